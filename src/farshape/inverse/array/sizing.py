"""Find the flaws of a capture, and size each by fitting its scattered field or on the image.

`size` has the steps, and `search` has those of the search for one indication's flaw. The misfit has
a minimum at every half wavelength of a size that the array sees only indirectly, such as a flaw's
height. So the search is for every flaw that could have made the echoes, and the answer weighs them.

- A *size profile* is the misfit as one such size is varied.
- The *closest* fit has the lowest misfit, and the *most probable* one the highest evidence.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from farshape.arrays import Complex
from farshape.errors import InputError, require_count
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Kind
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse.array import answer, from_image, starts
from farshape.inverse.array.answer import ArrayFit, Flaw, Minima
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import ArrayMisfit
from farshape.inverse.array.outlines import BOX, DISC, OVAL
from farshape.inverse.array.plane_waves import Region
from farshape.inverse.array.result import Image, Sizing
from farshape.inverse.farfield.search import Settings
from farshape.inverse.fitting.levenberg_marquardt import LevenbergMarquardt
from farshape.inverse.fitting.multistart import Round, Schedule, multistart
from farshape.inverse.fitting.parameters import ObstacleParameters, Obstacles, SceneParameters
from farshape.inverse.fitting.posterior import NEGLIGIBLE
from farshape.measurements.capture import Capture
from farshape.measurements.traces import Traces
from farshape.ultrasound.block import Block, find_block
from farshape.ultrasound.detection import Box, Indication
from farshape.ultrasound.gate import UnusableEchoesError, gate
from farshape.ultrasound.indications import detect, leftover, search_box, true_place
from farshape.ultrasound.tfm import Pairs, delayed

# A flaw in a solid is not rigid, though a rigid one can fit nearly as well, with a wrong height.
# An inclusion's solid trades against its size in more minima than the search can visit.
FLAWS = ("cavity", "crack")
IMAGING, TOTAL = 0.1, 1000  # the image's share of the progress, and the steps of the whole

Progress = Callable[[int, int], None]


class SearchSettings(NamedTuple):
    """A family is a kind and an outline: a crack, or a cavity as a disc, an oval or a box."""

    template_bins: int = 6  # frequencies on which the templates are matched: enough to place them
    search_bins: int = 8  # and on which the search goes on; a solve costs as much at each
    templates: int = 3  # of each family, that are fitted
    minima: int = 4  # of each size profile, that are fitted
    rivals: int = 6  # that are weighed at the end
    steps: int = 10  # of a fit; half do for a start from a profile, which is near its minimum
    same: float = 0.12  # scaled: two outlines are one within a quarter of the way between minima
    behind: float = 0.05  # of the echo's power: a family that explains so much less is given up
    final_tolerance: float = 0.1  # in chi2
    neighbour: float = 0.7  # of the residual that one flaw leaves: two must leave less
    explained: float = 0.5  # a flaw explains an indication if it leaves less of its amplitude


SEARCH = SearchSettings()


class Searched(NamedTuple):
    """One indication, after the search on a few frequencies."""

    instrument: ArrayInstrument
    fits: list[ArrayFit]  # the closest first
    profiles: list[list[starts.Trial]]

    def echoes(self, pairs: Pairs) -> Traces:
        """Like ``pairs.traces``, of the closest fit."""
        instrument = self.instrument
        return instrument.echoes.in_time(pairs, instrument.omega, instrument.spectra(self.fits[0]))

    def leftover(self, block: Block, pairs: Pairs, places: Complex) -> complex | None:
        """A peak of the image that this fit leaves. A poor fit's outline hides none."""
        best, region, point = self.fits[0], self.instrument.region, self.instrument.echoes.point
        outline = np.concatenate([each.curve.x for each in best.obstacles])
        if best.relative_residual > answer.TRUST.imperfect_among_others:
            outline = outline[:0]
        outline, after = region.centre + region.unit * outline, pairs.less(self.echoes(pairs))
        return leftover(pairs, after, point, places, outline, block.wall)


# What came of an indication: a fit, a measurement on the image, or the reason for neither.
Outcome = Searched | Flaw | str


def size(
    capture: Capture,
    settings: Settings,
    rng: np.random.Generator,
    *,
    box: float | Box | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Sizing:
    _require_settings(settings)
    require_count("threads", threads, 1, 4096)
    began, report = time.perf_counter(), progress or (lambda done, total: None)
    room = MAX_OBSTACLES if settings.count == "auto" else int(settings.count)

    def part(start: float, share: float) -> Progress:
        return lambda done, total: report(int(TOTAL * (start + share * done / total)), TOTAL)

    with threadpool_limits(limits=1):
        # 1. Find the intact block's echoes, and refuse a capture through water or a wedge.
        block = find_block(Pairs.of(capture))
        # 2. Take them out, image what is left, and list the indications.
        limits = None if box is None else search_box(box)
        pairs = rest = block.without_echoes()
        detection = detect(block, pairs, limits, part(0, IMAGING))
        places = np.array([true_place(pairs, each) for each in detection.indications])

        # 3. Size the indications in turn, the strongest first, and subtract each fit's echoes.
        outcomes: list[Outcome] = []
        for number, indication in enumerate(detection.indications):
            share = (1 - IMAGING) / len(places)
            searching = part(IMAGING + number * share, share)
            found = _reason_to_skip(
                block, pairs, rest, places[number], outcomes, room
            ) or _size_one(block, rest, indication, places, settings, room, rng, searching)
            outcomes.append(found)
            if isinstance(found, Searched):
                rest, room = rest.less(found.echoes(pairs)), room - len(found.fits[0].obstacles)
            elif isinstance(found, Flaw):
                room -= 1

        # 4. Take the block's echoes out again, now without the flaws'. Fit each flaw to what the
        #    others leave, weigh its minima for the intervals, and check it on halves of the band.
        known: Traces = pairs.traces - rest.traces
        del rest  # it is as large as the capture
        pairs = block.without_echoes(known) if known.any() else pairs
        flaws: list[list[Flaw] | str] = []
        for each in outcomes:
            if isinstance(each, Searched):
                own = pairs.less(known - each.echoes(pairs))
                minima = _finish(block, own, each)
                spot = each._replace(fits=minima.fits).leftover(block, own, places)
                flaws.append(
                    answer.fitted(
                        block, each.instrument, minima, spot, len(places) > 1, settings.members, rng
                    )
                )
            else:
                flaws.append([each] if isinstance(each, Flaw) else each)
        # 5. Give the flaws, or else the all-clear if nothing casts doubt on it.
        result = answer.sizing(block, pairs, detection, flaws)
    report(TOTAL, TOTAL)
    return replace(result, seconds=time.perf_counter() - began)


def _reason_to_skip(
    block: Block, pairs: Pairs, rest: Pairs, point: complex, earlier: Sequence[Outcome], room: int
) -> str | None:
    """``rest`` is ``pairs`` without the echoes of the flaws that have been fitted."""
    before, now = (abs(delayed(each, point).sum()) for each in (pairs, rest))
    if now < SEARCH.explained * before:
        return answer.EXPLAINED
    if not room:
        return "no more flaws are sized in one run"
    return from_image.hidden(block, point, [each for each in earlier if isinstance(each, Flaw)])


def _size_one(
    block: Block,
    pairs: Pairs,
    indication: Indication,
    places: Complex,
    settings: Settings,
    room: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Outcome:
    """``places`` are those of all the indications, and ``room`` is for so many more flaws."""
    # A long flaw, or a crack from the back wall, is measured on the image. If the crack leans it is
    # fitted too. The measurement stands if that fit touches the wall, and is in doubt if it fails.
    measured = from_image.measure(block, pairs, indication, settings.members, rng)
    if isinstance(measured, str) or (measured and not from_image.leans(block, measured)):
        return measured
    # Any other's echoes are gated and fitted; as two flaws', if one leaves a peak beside it.
    point, extent = true_place(pairs, indication), float(np.hypot(*indication.extent))
    try:
        echoes = gate(block, pairs, point, extent)
    except UnusableEchoesError as error:
        return from_image.unconfirmed(measured) if measured else str(error)
    region = Region.about(pairs.capture, point, extent, echoes.wall)
    kinds = [KINDS[name] for name in FLAWS if settings.kind in ("auto", name)]
    found = search(
        ArrayInstrument(echoes, region, settings.calibration != "frequency"), kinds, progress
    )
    if measured and answer.touches_wall(found.fits[0]):
        return measured
    if measured and found.fits[0].relative_residual > answer.TRUST.imperfect:
        return from_image.unconfirmed(measured)
    if room > 1 and (spot := found.leftover(block, pairs, places)):
        return _add_neighbour(found, kinds, spot)
    return found


def search(instrument: ArrayInstrument, kinds: Sequence[Kind], progress: Progress) -> Searched:
    """The minima of the misfit on a few frequencies."""
    # a. Match every template at every tilt and place. Fit the best of each family a little, and
    #    calibrate the elements on the closest fit.
    few, region = instrument.sample(SEARCH.template_bins), instrument.region
    if instrument.echoes.wall:
        trials = starts.at_peak(few, kinds, region.scaled(instrument.echoes.point))
    else:
        matcher = starts.TemplateMatcher(instrument.direct(SEARCH.template_bins))
        trials = [
            matcher.place(each) for kind in kinds for each in starts.templates(kind, region.longest)
        ]
    progress(3, 10)
    placed = [
        each.flaws for each in sorted(trials, key=lambda t: t.chi2) if few.is_valid(each.flaws)
    ]
    fits = _fit_all(instrument, few, _best_of_families(placed, SEARCH.templates), steps=3)
    instrument.calibrate(fits[0].obstacles)
    progress(4, 10)

    # b. Fit the best two of each family. Take size profiles through each family that comes near,
    #    fit their minima, and calibrate again. Without this an upright notch passes for its top.
    few = instrument.sample(SEARCH.search_bins)
    scenes = [starts.in_time(few, each) for each in _best_of_families(_scenes(fits), 2)]
    fits = _fit_all(instrument, few, scenes, SEARCH.steps)
    limit = fits[0].model.chi2 + SEARCH.behind * few.chi2_of_nothing
    leaders = _best_of_families(_scenes(fit for fit in fits if fit.model.chi2 < limit), 1)
    profiles = [p for each in leaders for p in starts.size_profiles(few, each)]
    fits = _fit_all(instrument, few, [*leaders, *_minima(profiles)], SEARCH.steps // 2)
    instrument.calibrate(fits[0].obstacles)
    progress(7, 10)

    # c. Fit the leading candidates again, and try the first in each other family of outlines.
    few, scenes = instrument.sample(SEARCH.search_bins), _rivals(_scenes(fits))
    fits = _fit_all(instrument, few, [*scenes, *_other_outlines(scenes[0])], SEARCH.steps)
    progress(8, 10)

    # d. Take size profiles through the most probable, and fit their minima.
    return _profile(instrument, fits)


def _profile(instrument: ArrayInstrument, fits: list[ArrayFit]) -> Searched:
    few = fits[0].misfit
    profiles = starts.size_profiles(few, _by_evidence(instrument, fits)[0])
    fits = _fit_all(instrument, few, [*_scenes(fits), *_minima(profiles)], SEARCH.steps // 2)
    return Searched(instrument, fits, profiles)


def _add_neighbour(one: Searched, kinds: Sequence[Kind], spot: complex) -> Searched:
    """Two flaws, the second at ``spot``, if they explain much more than one."""
    instrument, region, few = one.instrument, one.instrument.region, one.fits[0].misfit
    seconds = list(starts.neighbours(kinds, region.scaled(spot), region.sight))
    # The one flaw may have been stretched over both, so the first starts small too.
    small = starts.neighbours(kinds, region.scaled(instrument.echoes.point), region.sight)
    firsts = [*one.fits[0].obstacles, *small]
    two = _fit_all(instrument, few, list(product(firsts, seconds)), SEARCH.steps)
    if two:
        two = _profile(instrument, two).fits
    if not two or two[0].relative_residual > SEARCH.neighbour * one.fits[0].relative_residual:
        return one
    instrument.calibrate(two[0].obstacles)
    few = instrument.sample(SEARCH.search_bins)
    return _profile(instrument, _fit_all(instrument, few, _rivals(_scenes(two)), SEARCH.steps))


def _finish(block: Block, pairs: Pairs, searched: Searched) -> Minima:
    """The final fits of one indication.

    Gate the echoes again from ``pairs``; refine the plane waves and calibrate a last time; rank the
    candidates on a few frequencies; drop the negligible; and fit the rest on every frequency.
    """
    instrument, fits, profiles = searched
    instrument.echoes = gate(block, pairs, instrument.echoes.point, instrument.echoes.extent)
    scenes = _rivals(_by_evidence(instrument, fits))
    closest = next(fit for fit in fits if fit.obstacles in scenes)
    instrument.calibrate(closest.obstacles, around=sum(scenes, ()))
    weighed = _weigh(instrument, instrument.sample(SEARCH.search_bins), scenes, steps=0)
    least = weighed[0].log_evidence(weighed[0].sigma) - NEGLIGIBLE
    scenes = _scenes(fit for fit in weighed if fit.log_evidence(fit.sigma) > least)
    final = _weigh(instrument, instrument.misfit, scenes, SEARCH.steps)
    return Minima(final, _scenes(weighed), profiles, fits[0].misfit.chi2_of_nothing)


def image_of(
    capture: Capture, box: float | Box | None = None, progress: Progress | None = None
) -> Image:
    limits = None if box is None else search_box(box)
    with threadpool_limits(limits=1):
        block = find_block(Pairs.of(capture))
        report = progress or (lambda done, total: None)
        return Image.of(detect(block, block.without_echoes(), limits, report))


def require_method(method: object) -> None:
    if method != answer.METHOD:
        name = method if isinstance(method, str) else "a method of your own"
        raise InputError(f"{name} cannot size a flaw from an array's traces. Use {answer.METHOD}.")


def _require_settings(settings: Settings) -> None:
    if settings.kind not in ("auto", *FLAWS):
        raise InputError(
            f'a flaw in a capture is fitted as a {" or a ".join(FLAWS)}, so "kind" cannot be '
            f"{settings.kind}."
        )
    if settings.calibration in ("none", "turntable"):
        raise InputError(
            f'a capture\'s pulse is unknown and its array stands still, so "calibration" cannot be '
            f"{settings.calibration}. Use frequency, which takes the elements to be alike, or "
            "channel."
        )


def _fit_all(
    instrument: ArrayInstrument, misfit: ArrayMisfit, scenes: list[Obstacles], steps: int
) -> list[ArrayFit]:
    """Distinct fits, the closest first. The prior hardly counts, so that no detail is lost."""
    scenes = _distinct(scenes)
    schedule = Schedule(
        rounds=(Round(steps=1, survivors=len(scenes)),) * steps,
        behind=1.0,
        margin=4 * NEGLIGIBLE * instrument.inflation,
        tolerance=instrument.inflation**0.5,
        optimism=3.0,
        keep_dropped=True,
    )
    fits = multistart(misfit, map(SceneParameters, scenes), misfit.sigma, schedule)
    return _distinct_fits(sorted(fits, key=lambda fit: fit.model.chi2 + fit.scene.penalty))


def _weigh(
    instrument: ArrayInstrument, misfit: ArrayMisfit, scenes: list[Obstacles], steps: int
) -> list[ArrayFit]:
    """Distinct fits under the model's error, the most probable first."""
    sigma = instrument.effective_sigma(misfit)
    fits = [
        LevenbergMarquardt(misfit, SceneParameters(each), sigma)
        .run(steps, SEARCH.final_tolerance)
        .fit
        for each in scenes
    ]
    return _distinct_fits(sorted(fits, key=lambda fit: -fit.log_evidence(sigma)))


def _by_evidence(instrument: ArrayInstrument, fits: list[ArrayFit]) -> list[Obstacles]:
    """The most probable first, under the model's error, without fitting again."""
    sigma = instrument.effective_sigma(fits[0].misfit)
    weighed = [replace(fit, sigma=sigma, model=fit.model_under(sigma)) for fit in fits]
    return _scenes(sorted(weighed, key=lambda fit: -fit.log_evidence(sigma)))


def _scenes(fits: Iterable[ArrayFit]) -> list[Obstacles]:
    return [fit.obstacles for fit in fits]


def _minima(profiles: list[list[starts.Trial]]) -> list[Obstacles]:
    return [each for profile in profiles for each in starts.minima(profile)[: SEARCH.minima]]


def _best_of_families(scenes: list[Obstacles], count: int) -> list[Obstacles]:
    """The first ``count`` of each."""
    families: dict[object, list[Obstacles]] = {}
    for scene in scenes:
        families.setdefault(frozenset(each.outline for each in scene), []).append(scene)
    return [each for family in families.values() for each in family[:count]]


def _rivals(scenes: list[Obstacles]) -> list[Obstacles]:
    """The first few, and the first of each family, which many near ties must not crowd out."""
    leaders = _best_of_families(scenes, 1)
    return [each for rank, each in enumerate(scenes) if rank < SEARCH.rivals or each in leaders]


def _other_outlines(scene: Obstacles) -> list[Obstacles]:
    (flaw,) = scene
    others = [each for each in (DISC, OVAL, BOX) if each is not flaw.outline and flaw.kind.closed]
    return [(replace(flaw, outline=each, shape=each.nearest(flaw.shape)),) for each in others]


def _is_among(scene: Obstacles, others: list[Obstacles]) -> bool:
    """Whatever their common place, since the depth is loosely held."""

    def centred(flaws: Obstacles) -> list[ObstacleParameters]:
        middle = complex(np.mean([each.centre for each in flaws]))
        return [each.move(-middle) for each in flaws]

    def is_same(a: ObstacleParameters, b: ObstacleParameters) -> bool:
        return a.kind is b.kind and a.outline is b.outline and a.distance(b) < SEARCH.same

    own = centred(scene)
    return any(all(any(is_same(a, b) for b in centred(each)) for a in own) for each in others)


def _distinct(scenes: list[Obstacles]) -> list[Obstacles]:
    kept: list[Obstacles] = []
    for each in scenes:
        if not _is_among(each, kept):
            kept.append(each)
    return kept


def _distinct_fits(fits: list[ArrayFit]) -> list[ArrayFit]:
    kept = _distinct(_scenes(fits))
    return [fit for fit in fits if fit.obstacles in kept]
