"""Keep the resolved config and the package versions beside the results."""

import yaml

from farshape.atomic import write_text
from farshape.study.job import Job


def run(job: Job) -> None:
    config = yaml.safe_dump(job.settings["config"], sort_keys=False, default_flow_style=None)
    heading = "# The config of these results, with every default and override applied.\n"
    write_text(job.files["config"], heading + config)
    write_text(job.files["versions"], "".join(f"{line}\n" for line in job.settings["versions"]))
