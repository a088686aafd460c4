"""Which figures a study's cases allow, and the cases that each one shows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from farshape.errors import InputError, unknown
from farshape.scenes.model import Shape
from farshape.study.cases import MEASURED, Case, list_cases, swept_keys, variants
from farshape.study.config.model import Aperture, Config
from farshape.study.setup import arc_length
from farshape.study.sweep import LOCATION, SIMULATE, Sweep

# Li, Sun and Xu, section 5: each shape's data, and the numbers of its three figures.
PAPER = {"kite": ("P", 1), "peanut": ("S", 5), "pear": ("full", 8)}
PANELS = ("o1i1", "o2i1", "o3i1", "o3i2", "o4i2", "o5i2")
FILTER = "enkf"
MAX_PANELS = 12
MAX_MEASURED = 24  # panels; the table has every file
# The paper's kinds of figure, each with the rule whose results it shows.
PAPER_KINDS = {"indicator": "locate", "boundary": "reconstruct", "distance": "evaluate"}
# Figures that are drawn when asked for. A name with no dot is left to the user's own rules.
NAMED = rf"(?:{'|'.join(PAPER_KINDS)}|ensemble)_[^./]+\.[^/]+"


@dataclass(frozen=True)
class Sheet:
    """One figure."""

    name: str
    kind: str  # a method of stages.draw.Drawing
    cases: list[Case]
    reads: tuple[str, ...]  # the rules whose results it needs, in their order
    sweep: Sweep  # the combinations of values that it shows
    settings: dict[str, Any] = field(default_factory=dict)


def poor_start_cases(config: Config, sweep: Sweep) -> list[Case]:
    """The case of figure 4, if the matrix has its twin with a good start."""
    matrix, shape, data = config.matrix, "kite", PAPER["kite"][0]
    has_data = shape in matrix.shapes and PANELS[0] in matrix.apertures and data in matrix.data
    if not (config.poor_start and has_data and FILTER in matrix.methods):
        return []
    draw: dict[str, Any] = {"noise": matrix.noise[0], "seed": matrix.seeds[0], "poor_start": True}
    case = Case(shape=shape, aperture=PANELS[0], data=data, method=FILTER, **draw)
    return variants(case, sweep.nearest_to_config())


def sheets(config: Config, sweep: Sweep, cases: list[Case]) -> Iterator[Sheet]:
    """Figures of single cases show the first noise level and seed; the others show all cases.

    Only the figures of a sweep show more than one combination of its values.
    """
    nearest = sweep.nearest_to_config()
    first = _first_cases(config, nearest)
    for shape, (data, number) in PAPER.items():
        method = FILTER if config.matrix.methods else LOCATION
        own = {c.aperture: c for c in first if (c.shape, c.data, c.method) == (shape, data, method)}
        kinds = PAPER_KINDS if config.matrix.methods else ["indicator"]
        for place, kind in enumerate(kinds if own.keys() >= {*PANELS} else (), number):
            shown = [own[aperture] for aperture in PANELS]
            yield _paper_sheet(f"fig{place:02}_{kind}_{shape}", kind, shown, config, nearest)
    for case in (case for case in cases if case.poor_start):
        reads, start = ("reconstruct", "evaluate"), {"start": config.poor_start}
        yield Sheet("fig04_poor_start", "poor_start", [case], reads, nearest, start)
    if config.matrix.methods:
        yield from _boundary_sheets(config, nearest, first)
    yield from _summary_sheets(config, sweep)
    simulated = [case for case in cases if case.simulated and not case.poor_start]
    keys, metrics = swept_keys(simulated), {"metrics": list(config.metrics)}
    for key in keys:
        yield Sheet(
            f"sweep_{key}", "sweep", simulated, ("evaluate",), sweep, {"key": key} | metrics
        )
    if len(keys) == 2 and any(len(case.swept) == 2 for case in simulated):
        yield Sheet("sweep_map", "sweep_map", simulated, ("evaluate",), sweep)


def named_sheet(name: str, config: Config, sweep: Sweep, cases: list[Case]) -> Sheet:
    """Such as indicator_kite.P, boundary_kite.P.enkf, or ensemble_ and the id of a case."""
    kind, _, rest = name.partition("_")
    assert re.fullmatch(NAMED, name)
    if kind == "ensemble":
        known = {case.id: case for case in cases if case.method != LOCATION}
        if rest not in known:
            raise InputError(f'{name}: no case of the study has the id "{rest}"; see metrics.csv.')
        one = replace(sweep, grids=[{each.key: [each.value] for each in known[rest].swept}])
        return Sheet(name, kind, [known[rest]], ("reconstruct",), one)
    matrix, parts = config.matrix, rest.split(".")
    lists = {"shape": matrix.shapes, "data": matrix.data, "method": matrix.methods}
    if kind == "indicator":
        del lists["method"]
    if len(parts) != len(lists):
        raise InputError(f"{name}: expected {kind}_{'.'.join(map(str.upper, lists))}.")
    for (what, listed), part in zip(lists.items(), parts, strict=True):
        if part not in listed:
            raise InputError(f"{name}: in the matrix, {unknown(what, part, listed or ['none'])}")
    nearest, wanted = sweep.nearest_to_config(), [*parts, *matrix.methods, LOCATION][:3]
    shown = [c for c in _first_cases(config, nearest) if [c.shape, c.data, c.method] == wanted]
    return _paper_sheet(name, kind, shown[:MAX_PANELS], config, nearest)


def _first_cases(config: Config, nearest: Sweep) -> list[Case]:
    matrix = config.matrix.plain()
    matrix |= {"noise": matrix["noise"][:1], "seeds": matrix["seeds"][:1]}
    return list_cases({"matrix": matrix}, nearest)


def _paper_sheet(name: str, kind: str, cases: list[Case], config: Config, nearest: Sweep) -> Sheet:
    return Sheet(name, kind, cases, (PAPER_KINDS[kind],), nearest, _titles(config, cases))


def _boundary_sheets(config: Config, nearest: Sweep, first: list[Case]) -> Iterator[Sheet]:
    matrix, solved = config.matrix, ("reconstruct",)
    yield Sheet("overview", "overview", first, (*solved, "evaluate"), nearest)
    for shape in matrix.shapes:
        data = PAPER[shape][0] if shape in PAPER else None
        data = data if data in matrix.data else matrix.data[-1]
        apertures = matrix.apertures[:MAX_PANELS]
        shown = [c for c in first if (c.shape, c.data) == (shape, data) and c.aperture in apertures]
        yield Sheet(f"bands_{shape}", "bands", shown, solved, nearest, _titles(config, shown))
    if measured := [case for case in first if not case.simulated]:
        yield Sheet(MEASURED, "measured", measured[:MAX_MEASURED], solved, nearest)
    for case in measured:
        yield Sheet(f"fit_{case.shape}.{case.method}", "fit", [case], solved, nearest)


def _summary_sheets(config: Config, sweep: Sweep) -> Iterator[Sheet]:
    """A study of location alone sets its locators side by side, as another does its methods."""
    matrix, solved = config.matrix, bool(config.matrix.methods)
    shown = sweep.nearest_to_config(for_each=None if solved else "locator")
    cases = [case for case in list_cases({"matrix": matrix.plain()}, shown) if case.simulated]
    varied = any(_is_beyond_the_paper(config.shapes[name]) for name in matrix.shapes)
    wanted = dict.fromkeys(("cost", "time", "coverage"), solved)
    wanted |= {"noise": len(matrix.noise) > 1, "location": varied or not solved}
    for kind in (kind for kind in wanted if wanted[kind] and cases):
        yield Sheet(kind, kind, cases, ("evaluate",), shown)
    for name in config.metrics if solved and cases else ():
        yield Sheet(f"metric_{name}", "metric", cases, ("evaluate",), shown, {"metric": name})


def _is_beyond_the_paper(shape: Shape) -> bool:
    return [each.kind or "rigid" for each in shape.obstacles or [shape]] != ["rigid"]


def _titles(config: Config, cases: list[Case]) -> dict[str, Any]:
    def aperture(case: Case) -> Aperture:
        varied = config.at({each.key: each.value for each in case.read_by(SIMULATE)})
        return Aperture.model_validate(varied["apertures"][case.aperture])

    return {"apertures": {case.aperture: _describe(aperture(case)) for case in cases}}


def _describe(aperture: Aperture) -> list[str]:
    lengths = [f"{arc_length(*arc):g}°" for arc in aperture.arcs]
    repeated = len(lengths) > 1 and len(set(lengths)) == 1
    count = len(aperture.incidence)
    return [
        f"{len(lengths)} × {lengths[0]}" if repeated else " + ".join(lengths),
        f"{count} incidence{'s' * (count > 1)}",
    ]
