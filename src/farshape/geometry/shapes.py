"""The named shapes, about the origin: the three of Li, Sun and Xu (section 5), and a disc."""

from collections.abc import Callable

import numpy as np

from farshape.arrays import Complex, Real
from farshape.errors import unknown
from farshape.geometry.curve import Curve, angles, to_pairs

SHAPES: dict[str, Callable[[Real], Complex]] = {
    "kite": lambda t: np.cos(t) + 0.65 * np.cos(2 * t) - 0.65 + 1.5j * np.sin(t),
    "peanut": lambda t: 0.4 * np.sqrt(4 * np.cos(t) ** 2 + np.sin(t) ** 2) * np.exp(1j * t),
    "pear": lambda t: (5 + np.sin(3 * t)) / 6 * np.exp(1j * t),
    "disc": lambda t: np.exp(1j * t),
}


def named_shape(name: str) -> Curve:
    if name not in SHAPES:
        raise unknown("shape", name, SHAPES)
    return Curve.from_points(to_pairs(SHAPES[name](angles(256))))
