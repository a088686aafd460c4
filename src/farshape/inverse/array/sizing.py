"""Size the strongest indication of a capture, by fitting its whole scattered field."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from farshape.arrays import Complex, Real
from farshape.errors import InputError, require_count
from farshape.forward.kinds import KINDS
from farshape.geometry import star
from farshape.geometry.curve import to_complex, to_pairs
from farshape.inverse.array import exhibits
from farshape.inverse.array.answer import answer
from farshape.inverse.array.compression import Region
from farshape.inverse.array.crew import Crew
from farshape.inverse.array.gate import gated
from farshape.inverse.array.image import image_of as image_of
from farshape.inverse.array.instrument import Instrument
from farshape.inverse.array.outlines import BOX, DISC, OVAL, SEGMENT
from farshape.inverse.array.result import Box, Image, Sizing
from farshape.inverse.array.search import search
from farshape.inverse.array.tfm import Pairs
from farshape.inverse.finding import packed
from farshape.inverse.gauss_newton.answer import STAR_MODES, STAR_POINTS
from farshape.inverse.gauss_newton.method import Settings
from farshape.inverse.gauss_newton.misfit import Effort
from farshape.measurements.capture import Capture, counted_from_one

# A flaw in a solid is not rigid, though a rigid one can fit nearly as well, with a wrong height.
# An inclusion's solid trades against its size in more minima than the search can visit.
FLAWS = ("cavity", "crack")
METHOD = "gauss-newton"
IMAGING, TOTAL = 0.1, 1000  # the image's share of the progress, and the steps of the whole

Progress = Callable[[int, int], None]


def require_method(method: object) -> None:
    if method != METHOD:
        name = method if isinstance(method, str) else "a method of your own"
        raise InputError(f"{name} cannot size a flaw from an array's traces. Use {METHOD}.")


def size(
    capture: Capture,
    settings: Settings,
    rng: np.random.Generator,
    *,
    box: float | Box | None = None,
    image: Image | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Sizing:
    """``image`` saves forming it again."""
    if settings.count not in ("auto", 1):
        raise InputError(
            f'a capture\'s flaws are sized one at a time, so "count" cannot be {settings.count}. '
            "Pick each with --box."
        )
    if settings.kind not in ("auto", *FLAWS):
        raise InputError(
            f'a flaw in a capture is fitted as a {" or a ".join(FLAWS)}, so "kind" cannot be '
            f"{settings.kind}."
        )
    if settings.calibration == "none":
        raise InputError(
            'a capture\'s pulse is unknown, so "calibration" cannot be none. Use frequency, which '
            "takes the elements to be alike, or channel."
        )
    require_count("threads", threads, 1, 4096)
    began, report = time.perf_counter(), progress or (lambda done, total: None)
    image = image or image_of(
        capture, box, lambda n, of: report(int(IMAGING * TOTAL * n / of), TOTAL)
    )

    def searched(share: float) -> None:
        report(int(TOTAL * (IMAGING + (1 - IMAGING) * share)), TOTAL)

    constants = *KINDS.values(), DISC, OVAL, BOX, SEGMENT
    with threadpool_limits(limits=1), Crew(threads, Effort(), constants) as crew:
        if image.indications:
            result = _sized(capture, image, settings, rng, crew, searched)
        else:
            result = replace(_sound(image, boxed=box is not None), set_aside=_named(capture.dead))
    report(TOTAL, TOTAL)
    notes = (*capture.notes, *result.notes)
    return replace(result, notes=notes, seconds=time.perf_counter() - began)


def _sized(
    capture: Capture,
    image: Image,
    settings: Settings,
    rng: np.random.Generator,
    crew: Crew,
    progress: Callable[[float], None],
) -> Sizing:
    pairs, indication = Pairs(capture), image.indications[0]
    echoes = gated(pairs, indication, image.back_wall)
    region = Region.about(capture, echoes.point, float(np.hypot(*indication.extent)))
    instrument = Instrument(echoes, region, crew, settings.calibration != "frequency")
    kinds = [KINDS[name] for name in (FLAWS if settings.kind == "auto" else [settings.kind])]
    found = search(instrument, kinds, progress)
    finding, members, trust, notes = answer(instrument, found, settings.members, rng)
    finding = finding.in_units(region.unit, capture.medium)
    finding = replace(finding, boundary=finding.boundary + to_pairs(np.array(region.centre)))

    def stars(outlines: Complex) -> Real:
        centre = complex(to_complex(finding.centroid))
        return star.nearest(region.centre + region.unit * outlines, centre, STAR_MODES)

    best, tones = found.fits[0], instrument.tones
    (part,), misfit = best.guess.parts, instrument.misfit()
    fars, path = misfit.fars(part), best.guess.path
    left, rows = misfit.left(misfit.matched(fars)[0]), np.array([tone.filled for tone in tones])
    white = np.array([tone.white for tone in tones])
    noise = white if white.all() else left / rows
    misfits = np.array([step.misfit for step in path])
    facts, points = packed([finding])
    return Sizing(
        method=METHOD,
        location=image,
        history=stars(np.array([step.parts[0].points(STAR_POINTS) for step in path])),
        history_solves=np.array([*(step.solves for step in path[:-1]), crew.effort.solves]),
        history_misfit=misfits / misfits[-1] * np.sum(left / noise) / rows.sum(),
        ensemble=stars(members),
        misfit=float(np.sum(left / noise) / rows.sum()),
        noise={
            tone.beams.omega: float(np.sqrt(each / tone.power))
            for tone, each in zip(tones, left, strict=True)
        },
        noise_estimated=True,
        verdict="good" if trust == "high" else "poor",
        band_reliable=trust != "low",
        trust=trust,
        explained=1 - min(instrument.structure, 1),
        set_aside=_named([*capture.dead, *echoes.elements[instrument.elements.faulty]]),
        notes=(*_left_out(instrument, image), *notes),
        stop_reason="converged" if best.converged else "iteration limit",
        forward_solves=crew.effort.solves,
        replaced=0,
        seconds=0.0,
        obstacle_facts=facts,
        obstacle_points=points,
        **exhibits.of(pairs, instrument, found, fars, to_complex(finding.boundary)),
    )


def _named(elements: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"element {each + 1}" for each in sorted(elements))


def _left_out(instrument: Instrument, image: Image) -> Iterator[str]:
    echoes, region = instrument.echoes, instrument.region
    if len(faulty := echoes.elements[instrument.elements.faulty]):
        yield f"Dead or reversed elements were set aside: {counted_from_one(faulty)}."
    if echoes.clipped:
        yield (
            f"The flaw's own echo is clipped for {echoes.clipped:,} pairs of elements, which were "
            "left out. Lower the gain to use them."
        )
    if echoes.crowded:
        yield (
            f"For {echoes.crowded:,} pairs of elements the echo is too near the back wall's or an "
            "end of the record, so they were left out."
        )
    others = np.array([complex(each.x, each.y) for each in image.indications[1:]])
    if (np.abs(others - region.centre) < region.radius * region.unit).any():
        yield "Another indication is so near that its echo is in the gate, and may spoil the size."


def _sound(image: Image, boxed: bool) -> Sizing:
    """With no indication. Only a back wall shows that the array was coupled to the block."""
    seen = image.back_wall is not None
    where = "in the box" if boxed else "between the surface and the back wall" if seen else ""
    note = f"No obstacle was found: nothing {where} stands out from the image's background."
    if not seen:
        note = f"{' '.join(note.split())} Nor does a back wall, so the traces may be noise alone."
    elif not boxed:
        left, right = 1e3 * image.x[[0, -1]]
        note += f" The image spans x = {left:.0f} to {right:.0f} mm; --box looks further aside."
    point = star.disc(complex(*image.point), 1e-12)[None]
    facts, points = packed([])
    return Sizing(
        method=METHOD,
        location=image,
        history=point,
        history_solves=np.zeros(1, np.intp),
        ensemble=point,
        misfit=1.0,
        noise={},
        noise_estimated=True,
        verdict="good" if seen else "poor",
        band_reliable=False,
        trust="high" if seen else "low",
        explained=0.0,
        notes=(note,),
        stop_reason="no obstacle",
        forward_solves=0,
        replaced=0,
        seconds=0.0,
        obstacle_facts=facts,
        obstacle_points=points,
    )
