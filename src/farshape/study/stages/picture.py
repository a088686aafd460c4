"""Draw the picture of each case in a batch, for its MLflow run."""

from farshape.plots import style
from farshape.plots.run import run_figure
from farshape.plots.scene import Outline, Scene
from farshape.study import store
from farshape.study.cases import Case
from farshape.study.job import Job


def run(job: Job) -> None:
    for case in (Case(**fields) for fields in job.settings["cases"]):
        result = store.load_result(job.folder / case.result_file)
        truth = store.load(job.folder / case.truth_file)["boundary"] if case.simulated else None
        outline = Outline(
            case.method, result.boundary, result.centre, result.band(), result.band_reliable
        )
        style.save(run_figure(case.title, Scene(truth, [outline])), job.output(case.id))
