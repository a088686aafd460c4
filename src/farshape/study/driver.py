"""The name by which a Snakefile of release 0.1 imports its study."""

from farshape.workflow.released import Study

__all__ = ["Study"]
