"""The public library: simulate, locate and invert, on NumPy arrays."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from farshape.errors import InputError, require_count, unknown
from farshape.files.formats import read_data, write_data
from farshape.forward import simulate as forward
from farshape.geometry.curve import Curve
from farshape.geometry.shapes import named_shape
from farshape.inverse import esm, methods, starts
from farshape.inverse.problem import Estimate, Problem
from farshape.inverse.reconstruct import Method, reconstruct
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.rows import Measurements
from farshape.medium import Medium

__all__ = [
    "Estimate",
    "InputError",
    "Location",
    "Measurements",
    "Medium",
    "Problem",
    "Reconstruction",
    "invert",
    "locate",
    "read_data",
    "simulate",
    "write_data",
]


def simulate(
    shape: str | ArrayLike,
    like: Measurements,
    *,
    centre: ArrayLike | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Measurements:
    """The rows of ``like``, in order, as a rigid obstacle scatters them.

    ``shape`` is "kite", "peanut", "pear" or "disc", about the origin, or (n, 2) points in order
    along a smooth closed curve. ``centre`` (x, y) shifts it. ``noise`` is a relative level.
    """
    curve = named_shape(shape) if isinstance(shape, str) else Curve.from_points(shape)
    if centre is not None:
        shift = np.asarray(centre, dtype=float)
        if shift.shape != (2,) or not np.isfinite(shift).all():
            raise InputError(f'"centre" must be two finite numbers, found {centre!r}.')
        curve = curve.moved(complex(*shift))
    return forward.simulate(curve, like, noise=noise, rng=_generator(seed))


def locate(data: Measurements, *, box: esm.Box | None = None) -> Location:
    """Where the obstacle is, roughly, by extended sampling with discs of several sizes.

    ``box`` is a half-width about the origin or (xmin, xmax, ymin, ymax); by default the
    half-width is 2.5 shear wavelengths.
    """
    return starts.locate(data, box)


def invert(
    data: Measurements,
    *,
    method: str | Method = "gauss-newton",
    seed: int = 0,
    box: esm.Box | None = None,
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reconstruction:
    """The obstacle's boundary, its band and a verdict, in the units of ``data``.

    ``method`` is "gauss-newton", "enkf" or a function (problem, settings, rng) -> `Estimate`.
    ``settings`` holds the keys of that method's config section. ``box`` is as for `locate`.
    ``threads`` defaults to every core and changes no number. ``progress`` gets (done, total).
    """
    chosen: Any = dict(settings or {})
    if isinstance(method, str):
        kind = methods.load(method).Settings
        known = [field.name for field in dataclasses.fields(kind)]
        for key in chosen.keys() - known:
            raise unknown(f"{method} setting", key, known)
        chosen = kind(**chosen)
    return reconstruct(
        data,
        method,
        chosen,
        _generator(seed),
        box=box,
        threads=_cores() if threads is None else threads,
        progress=progress,
        check_time_factor=True,
    )


def _generator(seed: int) -> np.random.Generator:
    require_count("seed", seed, 0, 2**63)
    return np.random.default_rng(seed)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
