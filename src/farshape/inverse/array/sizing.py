"""Size the strongest indication of a capture, by fitting its whole scattered field.

`size` has the steps, and `search` has those of the search among flaws. The misfit has a minimum at
every half wavelength of a hidden size, so the search is for every flaw that could have made the
echoes, and the answer weighs them.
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
from farshape.inverse.array import answer, starts
from farshape.inverse.array.answer import ArrayFit, Minima
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import ArrayMisfit
from farshape.inverse.array.outlines import BOX, DISC, OVAL, SHORT
from farshape.inverse.array.plane_waves import Region
from farshape.inverse.array.result import Image, Sizing
from farshape.inverse.farfield.search import Settings
from farshape.inverse.fitting.levenberg_marquardt import LevenbergMarquardt
from farshape.inverse.fitting.multistart import Round, Schedule, multistart
from farshape.inverse.fitting.parameters import ObstacleParameters, singles
from farshape.inverse.fitting.posterior import NEGLIGIBLE
from farshape.measurements.capture import Capture
from farshape.ultrasound.gate import gate
from farshape.ultrasound.indications import Box, detect, search_box
from farshape.ultrasound.tfm import Pairs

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


SEARCH = SearchSettings()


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
    _require_settings(settings)
    require_count("threads", threads, 1, 4096)
    began, report = time.perf_counter(), progress or (lambda done, total: None)

    def searched(share: float) -> None:
        report(int(TOTAL * (IMAGING + (1 - IMAGING) * share)), TOTAL)

    # 1. Image the block by the total focusing method, and list its indications.
    image = image or image_of(
        capture, box, lambda done, total: report(int(IMAGING * TOTAL * done / total), TOTAL)
    )
    if image.indications:
        with threadpool_limits(limits=1):
            # 2. Gate the strongest indication's echoes, and take them to frequencies.
            pairs, indication = Pairs(capture), image.indications[0]
            echoes = gate(pairs, indication, image.back_wall)
            # 3. Reduce the traces to the far fields of whatever lies in a disc about it.
            region = Region.about(capture, echoes.point, float(np.hypot(*indication.extent)))
            instrument = ArrayInstrument(echoes, region, settings.calibration != "frequency")
            # 4. Search for every flaw that fits, calibrating the elements on the way.
            names = FLAWS if settings.kind == "auto" else [settings.kind]
            minima = search(instrument, [KINDS[name] for name in names], searched)
            # 5. Weigh those flaws for the intervals, and check the best on halves of the band.
            result = answer.flaw(pairs, image, instrument, minima, settings.members, rng)
    else:
        result = answer.no_flaw(capture, image, boxed=box is not None)
    report(TOTAL, TOTAL)
    notes = (*capture.notes, *result.notes)
    return replace(result, notes=notes, seconds=time.perf_counter() - began)


def search(
    instrument: ArrayInstrument, kinds: Sequence[Kind], progress: Callable[[float], None]
) -> Minima:
    """The minima of the misfit. All but the last step use a few of the frequencies."""
    # a. Match every template at every tilt and place. Fit the best of each family a little, and
    #    calibrate the elements on the closest fit.
    few = instrument.sample(SEARCH.template_bins)
    grid = [each for kind in kinds for each in starts.templates(kind, instrument.region.longest)]
    matcher, trials = starts.TemplateMatcher(few), []
    for done, template in enumerate(grid, 1):
        trials.append(matcher.place(template))
        progress(0.25 * done / len(grid))
    trials.sort(key=lambda trial: trial.chi2)
    placed = [trial.flaw for trial in trials if few.is_valid((trial.flaw,))]
    fits = _fit_all(instrument, few, _best_of_families(placed, SEARCH.templates), steps=3)
    instrument.calibrate(fits[0].obstacles)
    progress(0.35)

    # b. Fit the best two of each family. Take size profiles through each family that comes near,
    #    fit their minima, and calibrate again.
    few = instrument.sample(SEARCH.search_bins)
    fits = _fit_all(instrument, few, _best_of_families(_flaws(fits), 2), SEARCH.steps)
    limit = fits[0].model.chi2 + SEARCH.behind * few.chi2_of_nothing
    leaders = _best_of_families(_flaws(fit for fit in fits if fit.model.chi2 < limit), 1)
    progress(0.45)
    profiles = [each for flaw in leaders for each in starts.size_profiles(few, _square_off(flaw))]
    progress(0.6)
    fits = _fit_all(instrument, few, [*leaders, *_minima(profiles)], SEARCH.steps // 2)
    instrument.calibrate(fits[0].obstacles)
    progress(0.7)

    # c. Fit the closest again, and the best in the other outlines. Take size profiles through the
    #    most probable and fit their minima; once more, if that finds a better.
    few, flaws = instrument.sample(SEARCH.search_bins), _flaws(fits)[: SEARCH.rivals]
    fits = _fit_all(instrument, few, [*flaws, *_other_outlines(flaws[0])], SEARCH.steps)
    for _ in range(2):
        best = _by_evidence(instrument, fits)[0]
        profiles = starts.size_profiles(few, best)
        fits = _fit_all(instrument, few, [*_flaws(fits), *_minima(profiles)], SEARCH.steps // 2)
        if _is_among(_by_evidence(instrument, fits)[0], [best]):
            break
    progress(0.85)

    # d. Refine the mesh, and the plane waves round the most probable flaws. Calibrate a last time,
    #    and fit on every frequency those whose evidence is not negligible.
    flaws = _by_evidence(instrument, fits)[: SEARCH.rivals]
    instrument.tally.refinement = SEARCH.final_mesh
    closest = next(fit for fit in fits if fit.obstacles[0] in flaws)
    instrument.calibrate(closest.obstacles, around=tuple(flaws))
    weighed = _weigh(instrument, instrument.sample(SEARCH.search_bins), flaws, steps=0)
    least = weighed[0].log_evidence(weighed[0].sigma) - NEGLIGIBLE
    flaws = _flaws(fit for fit in weighed if fit.log_evidence(fit.sigma) > least)
    fits = _weigh(instrument, instrument.misfit, flaws, SEARCH.steps)
    return Minima(fits, _flaws(weighed), profiles, few.chi2_of_nothing)


def image_of(
    capture: Capture, box: float | Box | None = None, progress: Progress | None = None
) -> Image:
    with threadpool_limits(limits=1):
        return Image.of(detect(Pairs(capture), None if box is None else search_box(box), progress))


def require_method(method: object) -> None:
    if method != answer.METHOD:
        name = method if isinstance(method, str) else "a method of your own"
        raise InputError(f"{name} cannot size a flaw from an array's traces. Use {answer.METHOD}.")


def _require_settings(settings: Settings) -> None:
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
    if settings.calibration in ("none", "turntable"):
        raise InputError(
            f'a capture\'s pulse is unknown and its array stands still, so "calibration" cannot be '
            f"{settings.calibration}. Use frequency, which takes the elements to be alike, or "
            "channel."
        )


def _fit_all(
    instrument: ArrayInstrument, misfit: ArrayMisfit, flaws: list[ObstacleParameters], steps: int
) -> list[ArrayFit]:
    """Distinct fits, the closest first. The prior hardly counts, so that no detail is lost."""
    flaws = [each for each in _distinct(flaws) if misfit.is_valid((each,))]
    schedule = Schedule(
        rounds=(Round(steps=1, survivors=len(flaws)),) * steps,
        behind=1.0,
        margin=4 * NEGLIGIBLE * instrument.inflation,
        tolerance=instrument.inflation**0.5,
        optimism=3.0,
        keep_dropped=True,
    )
    fits = multistart(misfit, singles(flaws), misfit.sigma, schedule)
    return _distinct_fits(sorted(fits, key=lambda fit: fit.model.chi2 + fit.scene.penalty))


def _weigh(
    instrument: ArrayInstrument, misfit: ArrayMisfit, flaws: list[ObstacleParameters], steps: int
) -> list[ArrayFit]:
    """Distinct fits under the model's error, the most probable first."""
    sigma = instrument.effective_sigma(misfit)
    fits = [
        LevenbergMarquardt(misfit, scene, sigma).run(steps, SEARCH.final_tolerance).fit
        for scene in singles(flaws)
    ]
    return _distinct_fits(sorted(fits, key=lambda fit: -fit.log_evidence(sigma)))


def _by_evidence(instrument: ArrayInstrument, fits: list[ArrayFit]) -> list[ObstacleParameters]:
    """The most probable first, under the model's error, without fitting again."""
    sigma = instrument.effective_sigma(fits[0].misfit)
    weighed = [replace(fit, sigma=sigma, model=fit.model_under(sigma)) for fit in fits]
    return _flaws(sorted(weighed, key=lambda fit: -fit.log_evidence(sigma)))


def _flaws(fits: Iterable[ArrayFit]) -> list[ObstacleParameters]:
    return [fit.obstacles[0] for fit in fits]


def _minima(profiles: list[list[starts.Trial]]) -> list[ObstacleParameters]:
    return [flaw for profile in profiles for flaw in starts.minima(profile)[: SEARCH.minima]]


def _best_of_families(flaws: list[ObstacleParameters], count: int) -> list[ObstacleParameters]:
    """The first ``count`` of each."""
    families: dict[object, list[ObstacleParameters]] = {}
    for flaw in flaws:
        families.setdefault((flaw.kind, flaw.outline), []).append(flaw)
    return [flaw for family in families.values() for flaw in family[:count]]


def _square_off(flaw: ObstacleParameters) -> ObstacleParameters:
    """A wrong size rounds a box off, which would hide the corners of the right one."""
    return replace(flaw, shape=np.append(flaw.shape[: SHORT + 1], starts.BOXY)[: len(flaw.shape)])


def _other_outlines(flaw: ObstacleParameters) -> list[ObstacleParameters]:
    others = [each for each in (DISC, OVAL, BOX) if each is not flaw.outline and flaw.kind.closed]
    return [replace(flaw, outline=each, shape=each.nearest(flaw.shape)) for each in others]


def _is_among(flaw: ObstacleParameters, others: list[ObstacleParameters]) -> bool:
    """Whatever their places, since the depth is loosely held."""
    alike = (o for o in others if o.kind is flaw.kind and o.outline is flaw.outline)
    return any(o.move(-o.centre).distance(flaw.move(-flaw.centre)) < SEARCH.same for o in alike)


def _distinct(flaws: list[ObstacleParameters]) -> list[ObstacleParameters]:
    kept: list[ObstacleParameters] = []
    for flaw in flaws:
        if not _is_among(flaw, kept):
            kept.append(flaw)
    return kept


def _distinct_fits(fits: list[ArrayFit]) -> list[ArrayFit]:
    kept = _distinct(_flaws(fits))
    return [fit for fit in fits if fit.obstacles[0] in kept]
