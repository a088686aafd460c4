"""Simulated captures of a small block."""

import warnings
from pathlib import Path

import numpy as np

import farshape
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.ultrasound.simulate import Setup, simulate

MM = 1e-3
WHOLE_BLOCKS = Path(__file__).parents[1] / "reference/blocks"
SMALL = {"elements": 24, "pitch": 1 * MM, "frequency": 3e6, "thickness": 35 * MM}


def hole(centre, diameter):
    return Obstacle(Curve(np.array([0, centre, diameter / 2]) * MM), "cavity")


def simulated(*flaws, **setup):
    return simulate(flaws, Setup(**SMALL | setup), np.random.default_rng(0))


def whole_block(name, **stated):
    """Of steel, 22 mm thick, under 24 elements at 3 MHz, by finite differences.

    That simulator shares nothing with farshape's. Its grid makes a void up to 0.2 mm too large.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*clipped")  # the firing's own pulse is
        return farshape.read_data(WHOLE_BLOCKS / f"{name}.mat", **{"cs": 3230} | stated)


def changed(capture, **changes):
    return farshape.Capture(**{k: v for k, v in vars(capture).items() if k != "notes"} | changes)
