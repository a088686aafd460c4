"""Which figures a study's cases allow, and the cases that each one shows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from farshape.scenes.model import Shape
from farshape.study.cases import MEASURED, Case
from farshape.study.config.model import Aperture, Config
from farshape.study.setup import arc_length

# Li, Sun and Xu, section 5: each shape's data, and the numbers of its three figures.
PAPER = {"kite": ("P", 1), "peanut": ("S", 5), "pear": ("full", 8)}
PANELS = ("o1i1", "o2i1", "o3i1", "o3i2", "o4i2", "o5i2")
FILTER = "enkf"
MAX_PANELS = 12
MAX_MEASURED = 24  # panels; the table has every file


@dataclass(frozen=True)
class Sheet:
    name: str
    kind: str  # a method of stages.draw.Drawing
    cases: list[Case]
    reads: tuple[str, ...]  # the rules whose results it needs, in their order
    settings: dict[str, Any] = field(default_factory=dict)


def poor_start_case(config: Config) -> Case:
    """The case of figure 4, whether or not the matrix has its twin with a good start."""
    return replace(_paper_case(config, "kite", PANELS[0]), poor_start=True)


def _paper_case(config: Config, shape: str, aperture: str) -> Case:
    noise, seed = config.matrix.noise[0], config.matrix.seeds[0]
    data = PAPER[shape][0]
    return Case(shape=shape, aperture=aperture, data=data, noise=noise, seed=seed, method=FILTER)


def sheets(config: Config, cases: list[Case]) -> Iterator[Sheet]:
    """Figures of single cases show the first noise level and seed; the others show all cases."""
    matrix = config.matrix
    yield from _paper_sheets(config, set(cases))
    rows = [case for case in cases if not case.poor_start]
    first = [c for c in rows if c.seed == matrix.seeds[0] and c.noise in (None, matrix.noise[0])]
    if first:
        yield Sheet("overview", "overview", first, ("reconstruct", "evaluate"))
    for shape in matrix.shapes:
        data = PAPER[shape][0] if shape in PAPER else None
        data = data if data in matrix.data else matrix.data[-1]
        apertures = matrix.apertures[:MAX_PANELS]
        shown = [c for c in first if (c.shape, c.data) == (shape, data) and c.aperture in apertures]
        if shown:
            yield Sheet(f"bands_{shape}", "bands", shown, ("reconstruct",), _titles(config, shown))
    if measured := [case for case in first if not case.simulated]:
        yield Sheet(MEASURED, "measured", measured[:MAX_MEASURED], ("reconstruct",))
    for case in measured:
        yield Sheet(f"fit_{case.shape}.{case.method}", "fit", [case], ("reconstruct",))
    if simulated := [case for case in rows if case.simulated]:
        swept = len({case.noise for case in simulated}) > 1
        varied = any(_is_beyond_the_paper(config.shapes[name]) for name in matrix.shapes)
        for kind in ("cost", "coverage", *["noise"] * swept, *["location"] * varied):
            yield Sheet(kind, kind, simulated, ("evaluate",))


def _is_beyond_the_paper(shape: Shape) -> bool:
    return [each.kind or "rigid" for each in shape.obstacles or [shape]] != ["rigid"]


def _paper_sheets(config: Config, cases: set[Case]) -> Iterator[Sheet]:
    kinds = {"indicator": "locate", "boundary": "reconstruct", "distance": "evaluate"}
    for shape, (_, first) in PAPER.items():
        shown = [_paper_case(config, shape, aperture) for aperture in PANELS]
        if cases.issuperset(shown):
            for number, (kind, rule) in enumerate(kinds.items(), first):
                name = f"fig{number:02}_{kind}_{shape}"
                yield Sheet(name, kind, shown, (rule,), _titles(config, shown))
    if (case := poor_start_case(config)) in cases:
        reads, start = ("reconstruct", "evaluate"), {"start": config.poor_start}
        yield Sheet("fig04_poor_start", "poor_start", [case], reads, start)


def _titles(config: Config, cases: list[Case]) -> dict[str, Any]:
    return {"apertures": {c.aperture: _describe(config.apertures[c.aperture]) for c in cases}}


def _describe(aperture: Aperture) -> list[str]:
    lengths = [f"{arc_length(*arc):g}°" for arc in aperture.arcs]
    repeated = len(lengths) > 1 and len(set(lengths)) == 1
    count = len(aperture.incidence)
    return [
        f"{len(lengths)} × {lengths[0]}" if repeated else " + ".join(lengths),
        f"{count} incidence{'s' * (count > 1)}",
    ]
