"""What ties a study to Snakemake. A Snakefile imports `Study` from here."""

from farshape.workflow.snakefile import Study

__all__ = ["Study"]
