"""Simulated captures of a small block."""

import numpy as np

from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.ultrasound.simulate import Setup, simulate

MM = 1e-3
SMALL = {"elements": 24, "pitch": 1 * MM, "frequency": 3e6, "thickness": 35 * MM}


def hole(centre, diameter):
    return Obstacle(Curve(np.array([0, centre, diameter / 2]) * MM), "cavity")


def simulated(*flaws, **setup):
    return simulate(flaws, Setup(**SMALL | setup), np.random.default_rng(0))
