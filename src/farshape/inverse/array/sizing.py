"""Find and size the flaws of a capture, each by fitting its whole scattered field.

`size` has the steps, and `search` has those of the search for one indication's flaw. The misfit has
a minimum at every half wavelength of a hidden size, so the search is for every flaw that could have
made the echoes, and the answer weighs them.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from farshape.errors import InputError, require_count
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Kind
from farshape.forward.scene import MAX_OBSTACLES
from farshape.inverse.array import answer, from_image, starts
from farshape.inverse.array.answer import ArrayFit, Flaw, Minima
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import ArrayMisfit
from farshape.inverse.array.outlines import BOX, DISC, OVAL, SHORT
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
from farshape.ultrasound.gate import UnusableEchoesError, gate
from farshape.ultrasound.indications import Box, bright_spots, detect, search_box, true_place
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
    final_mesh: float = 1.15  # times the nodes, for the last fits
    final_tolerance: float = 0.1  # in chi2
    spot: float = 0.3  # of an indication's amplitude: a second peak that may be a neighbour
    lone: float = 0.1  # of the echo: with less left, beyond noise, no neighbour is sought
    neighbour: float = 0.5  # two flaws must leave under this share of the power that one leaves
    explained: float = 0.5  # a flaw explains an indication if it leaves less of its amplitude


SEARCH = SearchSettings()
OFF = set(__import__("os").environ.get("OFF", "").split(","))


class Searched(NamedTuple):
    """One indication, after the search on a few frequencies."""

    instrument: ArrayInstrument
    fits: list[ArrayFit]  # the closest first
    profiles: list[list[starts.Trial]]

    def echoes(self, pairs: Pairs) -> Traces:
        """Like ``pairs.traces``, of the closest fit."""
        instrument = self.instrument
        return instrument.echoes.in_time(pairs, instrument.omega, instrument.spectra(self.fits[0]))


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
    kinds = [KINDS[name] for name in FLAWS if settings.kind in ("auto", name)]
    room = MAX_OBSTACLES if settings.count == "auto" else int(settings.count)

    with threadpool_limits(limits=1):
        # 1. Find the intact block's echoes, and refuse a capture through water or a wedge.
        block = find_block(Pairs.of(capture))
        # 2. Take them out, image what is left, and list the indications.
        limits = None if box is None else search_box(box)
        detection = detect(block, limits, lambda n, total: report(int(IMAGING * TOTAL * n / total), TOTAL))
        pairs = rest = block.without_echoes()

        # 3. Take the indications in turn, the strongest first.
        outcomes: list[Searched | Flaw | str] = []  # a text says why one was not sized
        for number, indication in enumerate(detection.indications):
            point, extent = true_place(pairs, indication), float(np.hypot(*indication.extent))
            before, now = (abs(delayed(each, point).sum()) for each in (pairs, rest))

            def searched(share: float, number: int = number) -> None:
                done = (number + share) / len(detection.indications)
                report(int(TOTAL * (IMAGING + (1 - IMAGING) * done)), TOTAL)

            if now < SEARCH.explained * before:
                outcomes.append(answer.EXPLAINED)
            elif reason := from_image.hidden(block, point, [o for o in outcomes if isinstance(o, Flaw)]):
                outcomes.append(reason)
            elif not room:
                outcomes.append("no more flaws are sized in one run")
            # 4. Measure a crack from the back wall, or a long flaw, on the image.
            elif flaw := from_image.measure(block, rest, indication, settings.members, rng):
                outcomes.append(flaw)
                room -= 1
            else:
                # 5. Gate any other's echoes, search for the flaw, and subtract its echoes.
                try:
                    echoes = gate(block, rest, point, extent)
                except UnusableEchoesError as error:
                    outcomes.append(str(error))
                    continue
                region = Region.about(capture, point, extent, echoes.wall)
                instrument = ArrayInstrument(echoes, region, settings.calibration != "frequency")
                spots = [point, *bright_spots(rest, point, SEARCH.spot, block.wall)[1:2]]
                outcomes.append(found := search(instrument, kinds, spots, room > 1, searched))
                rest = replace(rest, traces=rest.traces - found.echoes(pairs))
                room -= len(found.fits[0].obstacles)

        # 6. Take the block's echoes out again, now without the flaws'. Fit each flaw to what the
        #    others leave, weigh its minima for the intervals, and check it on halves of the band.
        known = pairs.traces - rest.traces
        pairs = block.without_echoes(known) if known.any() and "again" not in OFF else pairs
        flaws: list[list[Flaw] | str] = []
        for each in outcomes:
            if isinstance(each, Searched):
                own = replace(pairs, traces=pairs.traces - known + each.echoes(pairs))
                minima = _finish(block, own, each)
                flaws.append(answer.fitted(block, each.instrument, minima, settings.members, rng))
            else:
                flaws.append([each] if isinstance(each, Flaw) else each)
        # 7. Give the flaws, or else the all-clear if nothing casts doubt on it.
        result = answer.sizing(block, pairs, detection, flaws)
    report(TOTAL, TOTAL)
    return replace(result, seconds=time.perf_counter() - began)


def search(
    instrument: ArrayInstrument,
    kinds: Sequence[Kind],
    spots: Sequence[complex],
    may_be_two: bool,
    progress: Callable[[float], None],
) -> Searched:
    """The minima of the misfit on a few frequencies. ``spots`` are the image's peaks, in metres."""
    # a. Match every template at every tilt and place. Fit the best of each family a little, and
    #    calibrate the elements on the closest fit.
    few, region = instrument.sample(SEARCH.template_bins), instrument.region
    spots = [(each - region.centre) / region.unit for each in spots]
    if instrument.echoes.wall:
        trials = starts.at_peak(few, kinds, spots)
    else:
        matcher = starts.TemplateMatcher(instrument.direct(SEARCH.template_bins))
        trials = [matcher.place(each) for kind in kinds for each in starts.templates(kind, region.longest)]
    progress(0.3)
    placed = [each.flaws for each in sorted(trials, key=lambda t: t.chi2) if few.is_valid(each.flaws)]
    fits = _fit_all(instrument, few, _best_of_families(placed, SEARCH.templates), steps=3)
    instrument.calibrate(fits[0].obstacles)
    progress(0.4)

    # b. Fit the best two of each family. Take size profiles through each family that comes near,
    #    fit their minima, and calibrate again.
    few = instrument.sample(SEARCH.search_bins)
    fits = _fit_all(instrument, few, _best_of_families(_scenes(fits), 2), SEARCH.steps)
    if "b" not in OFF:
        limit = fits[0].model.chi2 + SEARCH.behind * few.chi2_of_nothing
        leaders = _best_of_families(_scenes(fit for fit in fits if fit.model.chi2 < limit), 1)
        profiles = [p for each in leaders for p in starts.size_profiles(few, _square_off(each))]
        fits = _fit_all(instrument, few, [*leaders, *_minima(profiles)], SEARCH.steps // 2)
    if "recal" not in OFF:
        instrument.calibrate(fits[0].obstacles)
    progress(0.7)

    # c. Fit the closest again, and the best in the other outlines. If much is left and the image
    #    has two peaks, try two flaws.
    few, scenes = instrument.sample(SEARCH.search_bins), _scenes(fits)[: SEARCH.rivals]
    fits = _fit_all(instrument, few, [*scenes, *_other_outlines(scenes[0])], SEARCH.steps)
    if may_be_two and len(spots) == 2 and (left := fits[0].relative_residual) > SEARCH.lone:
        two = _fit_all(instrument, few, starts.neighbours(kinds, spots, region.sight), SEARCH.steps)
        if two:
            profiles = starts.size_profiles(few, two[0].obstacles)
            two = _fit_all(instrument, few, [*_scenes(two), *_minima(profiles)], SEARCH.steps)
        if two and two[0].relative_residual ** 2 < SEARCH.neighbour * left**2:
            instrument.calibrate(two[0].obstacles)
            few = instrument.sample(SEARCH.search_bins)
            fits = _fit_all(instrument, few, _scenes(two)[: SEARCH.rivals], SEARCH.steps)

    # d. Take size profiles through the most probable and fit their minima; once more, if that
    #    finds a better.
    for _ in range(1 if "twice" in OFF else 2):
        best = _by_evidence(instrument, fits)[0]
        profiles = starts.size_profiles(few, best)
        fits = _fit_all(instrument, few, [*_scenes(fits), *_minima(profiles)], SEARCH.steps // 2)
        if _is_among(_by_evidence(instrument, fits)[0], [best]):
            break
    progress(0.9)
    return Searched(instrument, fits, profiles)


def _finish(block: Block, pairs: Pairs, searched: Searched) -> Minima:
    """Refine the mesh, and the plane waves round the most probable flaws. Calibrate a last time,
    and fit on every frequency those whose evidence is not negligible."""
    instrument, fits, profiles = searched
    instrument.echoes = gate(block, pairs, instrument.echoes.point, instrument.echoes.extent)
    scenes = _by_evidence(instrument, fits)[: SEARCH.rivals]
    instrument.tally.refinement = SEARCH.final_mesh
    closest = next(fit for fit in fits if fit.obstacles in scenes)
    instrument.calibrate(closest.obstacles, around=() if "near" in OFF else sum(scenes, ()))
    weighed = _weigh(instrument, instrument.sample(SEARCH.search_bins), scenes, steps=0)
    least = weighed[0].log_evidence(weighed[0].sigma) - NEGLIGIBLE
    scenes = _scenes(fit for fit in weighed if fit.log_evidence(fit.sigma) > least)
    final = _weigh(instrument, instrument.misfit, scenes, SEARCH.steps)
    return Minima(final, _scenes(weighed), profiles, fits[0].misfit.chi2_of_nothing)


def image_of(
    capture: Capture, box: float | Box | None = None, progress: Progress | None = None
) -> Image:
    limits, report = None if box is None else search_box(box), progress or (lambda done, total: None)
    with threadpool_limits(limits=1):
        return Image.of(detect(find_block(Pairs.of(capture)), limits, report))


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
    if settings.calibration == "none":
        raise InputError(
            'a capture\'s pulse is unknown, so "calibration" cannot be none. Use frequency, which '
            "takes the elements to be alike, or channel."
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
        LevenbergMarquardt(misfit, SceneParameters(each), sigma).run(steps, SEARCH.final_tolerance).fit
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
    """The first ``count`` of each, among scenes of one flaw."""
    families: dict[object, list[Obstacles]] = {}
    for (flaw,) in scenes:
        families.setdefault((flaw.kind, flaw.outline), []).append((flaw,))
    return [each for family in families.values() for each in family[:count]]


def _square_off(scene: Obstacles) -> Obstacles:
    """A wrong size rounds a box off, which would hide the corners of the right one."""
    (flaw,) = scene
    if "square" in OFF:
        return scene
    return (replace(flaw, shape=np.append(flaw.shape[: SHORT + 1], starts.BOXY)[: len(flaw.shape)]),)


def _other_outlines(scene: Obstacles) -> list[Obstacles]:
    (flaw,) = scene
    others = [each for each in (DISC, OVAL, BOX) if each is not flaw.outline and flaw.kind.closed and "others" not in OFF]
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
