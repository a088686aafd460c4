"""The public library: simulate, locate and invert, on NumPy arrays."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from farshape.arrays import Real
from farshape.errors import InputError, require_count, unknown
from farshape.files.formats import read_data, write_data
from farshape.forward import simulate as forward
from farshape.geometry.distance import scene_distance
from farshape.inverse import methods, result
from farshape.inverse.array import result as array_result
from farshape.inverse.location import esm, ladder
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.reconstruct import Method, reconstruct
from farshape.inverse.result import Location
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements
from farshape.medium import Medium
from farshape.scenes.build import placed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "Capture",
    "Estimate",
    "InputError",
    "Location",
    "Measurements",
    "Medium",
    "Problem",
    "Reconstruction",
    "hausdorff",
    "invert",
    "locate",
    "read_data",
    "simulate",
    "write_data",
]
_PAPERS = "finds one rigid obstacle"


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Reconstruction(result.Reconstruction):
    """The obstacles, how uncertain they are, and how well they explain the data.

    `obstacles` lists them, largest first; `boundary` and `band` describe the first.
    """

    # The numerics know no picture, so what a picture needs is added here.
    data: Measurements | None = dataclasses.field(default=None, repr=False)

    def plot(self) -> "Figure":
        """The picture that `farshape invert` writes. A notebook shows it; `savefig` saves it."""
        from farshape.plots.report import reconstruction_figure

        if self.data is None:
            raise InputError('this result has no "data" to plot; those from invert have.')
        return reconstruction_figure(self.data, self)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sizing(array_result.Sizing, Reconstruction):
    """The `Reconstruction` of a capture: its flaws, the strongest first, and what was inspected."""

    def plot(self) -> "Figure":
        from farshape.plots.capture import sizing_figure

        return sizing_figure(self)


def simulate(
    shape: str | os.PathLike[str] | ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]],
    like: Measurements,
    *,
    centre: ArrayLike | None = None,
    noise: float = 0.0,
    seed: int = 0,
    kind: str | None = None,
) -> Measurements:
    """The rows of ``like``, in order, as the obstacles scatter them.

    ``shape`` is "kite", "peanut", "pear" or "disc", about the origin, or (n, 2) points in order
    along a smooth closed curve: one obstacle of ``kind``, "rigid" by default, or "cavity". Or it
    is a scene: a scene file's path, a mapping with the keys of a shape, or a list of those.
    ``centre`` (x, y) shifts it. ``noise`` is a relative level.
    """
    from farshape.scenes.parse import obstacles_of  # its model is slow to import

    scene = obstacles_of(shape, kind, like.medium)
    if centre is not None:
        shift = np.asarray(centre, dtype=float)
        if shift.shape != (2,) or not np.isfinite(shift).all():
            raise InputError(f'"centre" must be two finite numbers, found {centre!r}.')
        scene = placed(scene, 1, complex(*shift))
    return forward.simulate(scene, like, noise=noise, rng=_generator(seed))


def locate(data: Measurements | Capture, *, box: esm.Box | None = None) -> Location:
    """Where the obstacle is, roughly, by extended sampling with discs of several sizes.

    ``box`` is a half-width about the origin or (xmin, xmax, ymin, ymax); by default the
    half-width is 2.5 shear wavelengths. A `Capture` gives its image by the total focusing method,
    with its ``indications`` and its ``back_wall``.
    """
    if isinstance(data, Capture):
        from farshape.inverse.array.sizing import image_of

        return image_of(data, box)
    return ladder.locate(data, box)


def invert(
    data: Measurements | Capture,
    *,
    method: str | Method = "gauss-newton",
    kind: str = "auto",
    count: int | str = "auto",
    calibration: str = "auto",
    seed: int = 0,
    box: esm.Box | None = None,
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reconstruction:
    """The obstacles' kinds, boundaries and bands, and a verdict, in the units of ``data``.

    ``method`` is "gauss-newton", "enkf", "esmda", "eki", "smoother", or a function
    (problem, settings, rng) -> `Estimate`.
    ``kind`` ("rigid", "cavity", "inclusion" or "crack") and ``count`` state what you know.
    ``calibration`` ("none", "frequency", "turntable" or "channel") states what is unknown of the
    instrument.
    ``settings`` holds the keys of that method's config section. ``box`` is as for `locate`.
    ``threads`` defaults to every core and changes no number. ``progress`` gets (done, total).
    For a `Capture`, it sizes up to ``count`` flaws in ``box``, each as a cavity or a crack.
    """
    known = {"kind": kind, "count": count, "calibration": calibration}
    stated = {key: each for key, each in known.items() if each != "auto"}
    chosen, rng = _settings(method, dict(settings or {}), stated), _generator(seed)
    threads = _cores() if threads is None else threads
    if isinstance(data, Capture):
        from farshape.inverse.array import sizing

        sizing.require_method(method)
        sized = sizing.size(data, chosen, rng, box=box, threads=threads, progress=progress)
        return with_data(sized, data)
    found = reconstruct(
        data,
        method,
        chosen,
        rng,
        box=box,
        threads=threads,
        progress=progress,
        seek_mistakes=True,
    )
    return with_data(found, data)


def hausdorff(a: ArrayLike | Reconstruction, b: ArrayLike | Reconstruction) -> float:
    """The study's distance: the farthest that a point of either side is from the other side.

    Each is a closed outline of (n, 2) points, a list of such, or a `Reconstruction`, which is
    drawn as finely as a study draws it. It is infinite if just one side has no outline.
    """
    return scene_distance(_outlines(a), _outlines(b))


def _outlines(given: Any) -> list[Real]:
    if isinstance(given, result.Reconstruction):
        return result.scored_outlines(given)
    expected = "expected an outline of (n, 2) finite points, or a list of such"
    try:
        several = not len(given) or np.ndim(given[0]) == 2
        outlines = [np.asarray(each, float) for each in (given if several else [given])]
    except (TypeError, ValueError, KeyError):
        raise InputError(f"{expected}; found {type(given).__name__}.") from None
    for each in outlines:
        if each.ndim != 2 or each.shape[1] != 2 or len(each) < 2 or not np.isfinite(each).all():
            raise InputError(f"{expected}; found the shape {each.shape}.")
    return outlines


def with_data(found: result.Reconstruction, data: Measurements | Capture) -> Reconstruction:
    """A result of the numerics, as the public class that can plot it."""
    fields = {each.name: getattr(found, each.name) for each in dataclasses.fields(found)}
    return Sizing(**fields) if isinstance(data, Capture) else Reconstruction(**fields, data=data)


def _settings(method: str | Method, given: dict[str, Any], stated: dict[str, Any]) -> Any:
    """``stated`` holds those of the kind, the count and the calibration that are not auto."""
    known = []
    if isinstance(method, str):
        known = [field.name for field in dataclasses.fields(methods.load(method).Settings)]
    for key, value in stated.items():
        if key not in known and value != {"kind": "rigid", "count": 1, "calibration": "none"}[key]:
            name = method if isinstance(method, str) else "a method of your own"
            does = "takes the values as calibrated" if key == "calibration" else _PAPERS
            raise InputError(f'{name} {does}, so "{key}" cannot be {value}. Use gauss-newton.')
        if key in known and given.setdefault(key, value) != value:
            raise InputError(f'"{key}" is given twice, as {value} and as {given[key]}.')
    if not isinstance(method, str):
        return given
    for key in given.keys() - known:
        raise unknown(f"{method} setting", key, known)
    return methods.load(method).Settings(**given)


def _generator(seed: int) -> np.random.Generator:
    require_count("seed", seed, 0, 2**63)
    return np.random.default_rng(seed)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
