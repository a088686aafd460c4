"""Draw the picture of each case in a batch, for its MLflow run."""

from farshape.inverse.array.result import Sizing
from farshape.plots import style
from farshape.plots.bodies import Body
from farshape.plots.capture import sizing_figure
from farshape.plots.run import run_figure
from farshape.plots.scene import Outline, Scene
from farshape.plots.wording import NO_UNIT
from farshape.study import store
from farshape.study.cases import list_cases
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.truth import load_truth
from farshape.study.units import unit_of


def run(job: Job) -> None:
    pictures = job.files["pictures"]
    folder = pictures.parents[1]
    pictures.mkdir(parents=True, exist_ok=True)
    for case in list_cases(job.settings):
        if failed(store.load_origin(folder / case.result_file)):
            continue
        result = store.load_result(folder / case.result_file)
        if isinstance(result, Sizing):
            style.save(sizing_figure(result), folder / case.picture_file)
            continue
        truth = load_truth(folder / case.truth_file).obstacles if case.simulated else []
        unit = NO_UNIT if case.simulated else unit_of(folder / case.data_file)
        scene = Scene(
            [Body(each.boundary, each.kind) for each in truth],
            [Outline.of(case.method, result, band=True, centre=True)],
        )
        figure = run_figure(case.title, scene, result.location, unit)
        style.save(figure, folder / case.picture_file)
