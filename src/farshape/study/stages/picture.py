"""Draw the picture of each case in a batch, for its MLflow run."""

from farshape.plots import style
from farshape.plots.run import run_figure
from farshape.plots.scene import Outline, Scene
from farshape.study import store
from farshape.study.cases import list_cases
from farshape.study.job import Job
from farshape.study.origin import failed


def run(job: Job) -> None:
    pictures = job.files["pictures"]
    folder = pictures.parents[1]
    pictures.mkdir(parents=True, exist_ok=True)
    for case in list_cases(job.settings):
        if failed(store.load_origin(folder / case.result_file)):
            continue
        result = store.load_result(folder / case.result_file)
        truth = store.load(folder / case.truth_file)["boundary"] if case.simulated else None
        outline = Outline(
            case.method, result.boundary, result.centre, result.band(), result.band_reliable
        )
        style.save(run_figure(case.title, Scene(truth, [outline])), folder / case.picture_file)
