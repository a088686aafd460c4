"""Draw one figure of the study in each format, and write its numbers."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from farshape.arrays import Real
from farshape.atomic import write_text
from farshape.geometry import star
from farshape.geometry.curve import to_pairs
from farshape.inverse.array.result import Sizing
from farshape.plots import capture, comparison, measured, numbers, overview, paper, report, style
from farshape.plots.bodies import Body
from farshape.plots.run import notice_figure
from farshape.plots.scene import Outline, Scene
from farshape.plots.sweep import Quantity, Series, map_figure, sweep_figure
from farshape.study import store
from farshape.study.cases import Case, list_cases, sweep_of
from farshape.study.job import Job
from farshape.study.origin import failed
from farshape.study.series import along, grouped, swept_values
from farshape.study.sweep import LOCATION, in_words
from farshape.study.truth import load_truth
from farshape.study.units import unit_of

LOCATION_ERROR = "location's distance from a centre"
SHOWN_MEMBERS, MEMBER_POINTS = 40, 128


def run(job: Job) -> None:
    drawing, wanted, file = Drawing(job), job.settings["figures"], job.files["numbers"]
    with style.chosen(wanted.get("style"), wanted.get("width_mm")):
        if drawing.cases:
            figure: Figure = getattr(drawing, job.settings["kind"])()
        else:
            figure = notice_figure("Every case of this figure failed.")
        if heading := drawing.heading():
            style.add_heading(figure, heading)
        write_text(file, numbers.to_csv(figure))
        for kind in sorted(wanted["formats"], key="eps".__eq__):  # last: it changes the figure
            style.save(figure, file.parents[1] / f"{file.stem}.{kind}")


class Drawing:
    """The stored results of a figure's finished cases. The other public methods are the kinds
    of figure.
    """

    def __init__(self, job: Job) -> None:
        self.folder, self.settings = job.files["numbers"].parents[2], job.settings
        self._listed = list_cases(job.settings)
        self.cases = [case for case in self._listed if not failed(self._origin(case))]
        self._remarks: list[str] = []

    def heading(self) -> str:
        """What the panels' titles leave unsaid, with any swept value that all the cases share."""
        values = swept_values(self.cases)
        held = in_words(each[0] for each in values.values() if len(each) == 1)
        return "; ".join([*self._remarks, *[f"at {held}"] * bool(held)])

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
        panels = grouped(self.cases, lambda case: self.settings["apertures"][case.aperture][1])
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
        panels, (case, *_) = grouped(self.cases, self._title), self.cases
        self._remarks.append(f"{case.shape}, {case.data} data")
        return paper.boundary_figure(
            {title: self._scene(cases, band=True) for title, cases in panels.items()}
        )

    def overview(self) -> Figure:
        several = len({case.data for case in self.cases}) > 1
        cells = grouped(self.cases, lambda c: (c.shape + f", {c.data}" * several, c.aperture))
        return overview.overview_figure(
            {place: self._scene(cases, scored=True) for place, cases in cells.items()}
        )

    def ensemble(self) -> Figure:
        (case,) = self.cases
        result = store.load_result(self.folder / case.result_file)
        last, kept = len(result.history) - 1, result.history_ensembles
        if kept is None or result.history_ensemble_steps is None:
            self._remarks.append("this method keeps only its last ensemble")
            members = dict.fromkeys(
                np.linspace(0, last, 6).astype(int).tolist(), result.ensemble[:0]
            )
        else:
            members = dict(zip(result.history_ensemble_steps.tolist(), kept, strict=True))
        members[last], steps = result.ensemble, {}
        for step, stars in members.items():
            outline = Outline.of(case.method, result, band=False, centre=False)
            if step < last:
                estimate = to_pairs(star.outline(result.history[step], MEMBER_POINTS))
                outline = replace(outline, bodies=[Body(estimate)])
            curves = to_pairs(star.outline(stars[:SHOWN_MEMBERS], MEMBER_POINTS))
            title = f"iteration {step}" if step else "start"
            steps[title] = curves, Scene(self._truth(case), [outline])
        return paper.ensemble_figure(steps)

    def cost(self) -> Figure:
        return comparison.cost_figure(self._pairs("forward_solves", "hausdorff"))

    def time(self) -> Figure:
        return comparison.cost_figure(self._pairs("seconds", "hausdorff"), "seconds")

    def coverage(self) -> Figure:
        levels = np.array(self._scores[self.cases[0].id]["levels"])
        methods = grouped(self.cases, self._series)
        shares = {name: self._column(cases, "coverages") for name, cases in methods.items()}
        return comparison.coverage_figure(levels, shares)

    def noise(self) -> Figure:
        name, quantity = self._error
        pairs = self._pairs("noise", name)
        return comparison.noise_figure(pairs, quantity.label, of_methods=name == "hausdorff")

    def location(self) -> Figure:
        if self.cases[0].method == LOCATION:
            errors = self._strips(self.cases, self._series, lambda c: c.aperture, "located_error")
            return comparison.strip_figure(errors, "aperture", LOCATION_ERROR)

        def scene(case: Case) -> str:
            return str(self._scores[case.id]["true_scene"])

        # Every method has the same location, which counts once.
        once = {(case.located, case.data): case for case in self.cases}.values()
        errors = self._strips(once, lambda case: case.aperture, scene, "located_error")
        return comparison.strip_figure(errors, "true scene", LOCATION_ERROR)

    def metric(self) -> Figure:
        name = self.settings["metric"]
        values = self._strips(self.cases, self._series, lambda c: c.aperture, f"metrics.{name}")
        return comparison.strip_figure(values, "aperture", name, of_methods=True)

    def sweep(self) -> Figure:
        key, quantities = self.settings["key"], dict([self._error])
        if self.cases[0].method != LOCATION:
            quantities["percent"] = Quantity("inside the 90% band (%)", False, mean=True)
            quantities["seconds"] = Quantity("seconds")
            for name in self.settings["metrics"]:
                quantities[f"metrics.{name}"] = Quantity(name, logarithmic=False)
        lines, self._remarks = along(key, self.cases, sweep_of(self.settings))
        self.cases = [case for cases in lines.values() for case in cases]
        series = [
            Series(
                label,
                None if cases[0].method == LOCATION else cases[0].method,
                {
                    value: {name: self._column(own, name) for name in quantities}
                    for value, own in grouped(cases, lambda case: case.cells.get(key)).items()
                },
            )
            for label, cases in lines.items()
        ]
        values = [each.cell for each in swept_values(self._listed)[key]]
        return sweep_figure(key, values, series, quantities)

    def sweep_map(self) -> Figure:
        values, (name, quantity) = swept_values(self._listed), self._error
        keys = sorted(values, key=lambda key: -len(values[key]))
        errors = {}
        both = (case for case in self.cases if len(case.swept) == 2)
        for method, cases in grouped(both, lambda case: case.method).items():
            cells = grouped(cases, lambda case: (case.cells[keys[0]], case.cells[keys[1]]))
            errors[method] = {place: self._column(own, name) for place, own in cells.items()}
        if not errors:
            return notice_figure("Every case of this figure failed.")
        sides = {key: [each.cell for each in values[key]] for key in keys}
        return map_figure(sides, errors, quantity.label)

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

    @property
    def _error(self) -> tuple[str, Quantity]:
        if self.cases[0].method == LOCATION:
            return "located_error", Quantity(LOCATION_ERROR, logarithmic=False)
        return "hausdorff", Quantity(style.DISTANCE)

    def _series(self, case: Case) -> str:
        """The name of its method or, with none, of its locator."""
        located = case.method == LOCATION
        return str(self._scores[case.id]["location"]["locator"]) if located else case.method

    def _column(self, cases: Iterable[Case], name: str) -> Real:
        def value(case: Case) -> Any:
            scores = self._scores[case.id]
            match name.split(".", 1):
                case ["metrics", own]:
                    return scores["metrics"][own]
                case ["located_error"]:  # scores of format 2 have only the second
                    return scores.get("location", {}).get("location_error", scores.get("esm_error"))
                case ["percent"]:
                    return 100 * scores["coverage"]
            return case.noise if name == "noise" else scores[name]

        return np.array([value(case) for case in cases], float)

    def _pairs(self, x: str, y: str) -> dict[str, tuple[Real, Real]]:
        series = grouped(self.cases, self._series)
        return {name: (self._column(own, x), self._column(own, y)) for name, own in series.items()}

    def _strips(
        self,
        cases: Iterable[Case],
        series: Callable[[Case], str],
        group: Callable[[Case], str],
        name: str,
    ) -> dict[str, dict[str, Real]]:
        return {
            label: {place: self._column(part, name) for place, part in grouped(own, group).items()}
            for label, own in grouped(cases, series).items()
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
