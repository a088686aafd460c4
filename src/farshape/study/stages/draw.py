"""Draw one figure of the study, as PDF and PNG."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from farshape.arrays import Real
from farshape.inverse.array.result import Sizing
from farshape.plots import capture, comparison, measured, overview, paper, report, style
from farshape.plots.bodies import Body
from farshape.plots.run import notice_figure
from farshape.plots.scene import Outline, Scene
from farshape.study import store
from farshape.study.cases import Case, list_cases
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.truth import load_truth
from farshape.study.units import unit_of

K = TypeVar("K", bound=Hashable)


def run(job: Job) -> None:
    drawing = Drawing(job)
    if drawing.cases:
        figure: Figure = getattr(drawing, job.settings["kind"])()
    else:
        figure = notice_figure("Every case of this figure failed.")
    for kind in ("pdf", "png"):
        style.save(figure, job.files[kind])


def _grouped(cases: Iterable[Case], key: Callable[[Case], K]) -> dict[K, list[Case]]:
    groups = defaultdict(list)
    for case in cases:
        groups[key(case)].append(case)
    return groups


class Drawing:
    """The stored results of a figure's finished cases. Each public method is a kind of figure."""

    def __init__(self, job: Job) -> None:
        self.folder, self.settings = job.files["pdf"].parents[1], job.settings
        self._listed = list_cases(job.settings)
        self.cases = [case for case in self._listed if not failed(self._origin(case))]

    def _origin(self, case: Case) -> store.Origin:
        """That of the last result which the figure reads."""
        last = self.settings["reads"][-1]
        if last == "evaluate":
            return dict(self._scores[case.id]["origin"])
        file = case.location_file if last == "locate" else case.result_file
        return store.load_origin(self.folder / file)

    def indicator(self) -> Figure:
        locations = {
            self._title(case): store.load_location(self.folder / case.location_file, case.data)
            for case in self.cases
        }
        return paper.indicator_figure(locations, self._truth(self.cases[0]))

    def boundary(self) -> Figure:
        return paper.boundary_figure({self._title(c): self._scene([c]) for c in self.cases})

    def distance(self) -> Figure:
        panels = _grouped(self.cases, lambda case: self.settings["apertures"][case.aperture][1])
        return paper.distance_figure(
            {
                title: {self._title(case, 1): self._distances(case) for case in cases}
                for title, cases in panels.items()
            }
        )

    def poor_start(self) -> Figure:
        start = np.array(self.settings["start"])
        distances = self._distances(self.cases[0])
        return paper.poor_start_figure(self._scene(self.cases), start, distances)

    def bands(self) -> Figure:
        panels = _grouped(self.cases, self._title)
        return paper.boundary_figure(
            {title: self._scene(cases, band=True) for title, cases in panels.items()}
        )

    def overview(self) -> Figure:
        several = len({case.data for case in self.cases}) > 1
        cells = _grouped(self.cases, lambda c: (c.shape + f", {c.data}" * several, c.aperture))
        return overview.overview_figure(
            {place: self._scene(cases, scored=True) for place, cases in cells.items()}
        )

    def cost(self) -> Figure:
        solves, distances = self._by_method("forward_solves"), self._by_method("hausdorff")
        return comparison.cost_figure({name: (solves[name], distances[name]) for name in solves})

    def coverage(self) -> Figure:
        levels = np.array(self._scores[self.cases[0].id]["levels"])
        return comparison.coverage_figure(levels, self._by_method("coverages"))

    def noise(self) -> Figure:
        noise, distances = self._by_method("noise"), self._by_method("hausdorff")
        return comparison.noise_figure({name: (noise[name], distances[name]) for name in noise})

    def location(self) -> Figure:
        # Every method has the same location, which counts once.
        once = {(case.dataset, case.data): case for case in self.cases}.values()
        errors = {}
        for aperture, cases in _grouped(once, lambda case: case.aperture).items():
            scenes = _grouped(cases, lambda case: str(self._scores[case.id]["true_scene"]))
            errors[aperture] = {
                name: np.array([self._scores[case.id]["esm_error"] for case in own])
                for name, own in scenes.items()
            }
        return comparison.location_figure(errors)

    def measured(self) -> Figure:
        several = len({case.method for case in self.cases}) > 1
        return measured.measured_figure(
            {
                case.shape + f", {case.method}" * several: (
                    store.load_result(self.folder / case.result_file),
                    unit_of(self.folder / case.data_file),
                )
                for case in self.cases
            }
        )

    def fit(self) -> Figure:
        (case,) = self.cases
        result = store.load_result(self.folder / case.result_file)
        if isinstance(result, Sizing):
            return capture.sizing_figure(result)
        return report.reconstruction_figure(store.load_data(self.folder / case.data_file), result)

    @cached_property
    def _scores(self) -> dict[str, dict[str, Any]]:
        return store.load_scores(*{self.folder / case.score_file for case in self._listed})

    def _by_method(self, name: str) -> dict[str, Real]:
        return {
            method: np.array([(vars(case) | self._scores[case.id])[name] for case in cases])
            for method, cases in _grouped(self.cases, lambda case: case.method).items()
        }

    def _distances(self, case: Case) -> Real:
        return np.array(self._scores[case.id]["distances"])

    def _title(self, case: Case, parts: int = 2) -> str:
        return f"{case.aperture}: {', '.join(self.settings['apertures'][case.aperture][:parts])}"

    def _truth(self, case: Case) -> list[Body]:
        truth = load_truth(self.folder / case.truth_file).obstacles if case.simulated else []
        return [Body(each.boundary, each.kind) for each in truth]

    def _scene(self, cases: list[Case], *, band: bool = False, scored: bool = False) -> Scene:
        outlines = []
        for case in cases:
            result = store.load_result(self.folder / case.result_file)
            scores = self._scores[case.id] if scored else {}
            outline = Outline.of(case.method, result, band=band, centre=not band)
            wrong = not scores.get("kinds_right", True)
            outlines.append(replace(outline, distance=scores.get("hausdorff"), wrong=wrong))
        return Scene(self._truth(cases[0]), outlines)
