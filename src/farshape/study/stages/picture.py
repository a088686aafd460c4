"""Draw the picture of each case in a batch, for its MLflow run."""

from pathlib import Path

from matplotlib.figure import Figure

from farshape.inverse.array.result import Sizing
from farshape.plots import style
from farshape.plots.bodies import Body
from farshape.plots.run import location_run_figure, run_figure
from farshape.plots.scene import Outline, Scene
from farshape.plots.wording import NO_UNIT
from farshape.study import store
from farshape.study.cases import Case, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.sweep import LOCATION
from farshape.study.truth import load_truth
from farshape.study.units import unit_of


def run(job: Job) -> None:
    folder = job.files["pictures"].parents[1]
    for case in list_cases(job.settings):
        (folder / case.picture_file).parent.mkdir(parents=True, exist_ok=True)
        if not failed(store.load_origin(folder / case.result_file)):
            style.save(_figure(folder, case), folder / case.picture_file)


def _figure(folder: Path, case: Case) -> Figure:
    obstacles = load_truth(folder / case.truth_file).obstacles if case.simulated else []
    truth = [Body(each.boundary, each.kind) for each in obstacles]
    unit = NO_UNIT if case.simulated else unit_of(folder / case.data_file)
    if case.method == LOCATION:
        location = store.load_location(folder / case.location_file, case.data)
        return location_run_figure(case.title, location, truth, unit)
    result = store.load_result(folder / case.result_file)
    if isinstance(result, Sizing):
        from farshape.plots.capture import sizing_figure  # which no simulated case needs

        return sizing_figure(result)
    scene = Scene(truth, [Outline.of(case.method, result, band=True, centre=True)])
    return run_figure(case.title, scene, result.location, unit)
