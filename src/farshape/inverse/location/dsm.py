"""The direct sampling method: propagate the far field back, and see where it focuses.

For each frequency, incident wave and observed wave, b(z) is the sum of u(e) exp(i k e.z) over the
directions e of observation. The indicator is the sum of |b|^2. It solves no equation, and has no
setting.
"""

import numpy as np

from farshape.arrays import Real
from farshape.forward.survey import split_by
from farshape.measurements.rows import Measurements


def indicator(data: Measurements, x: Real, y: Real) -> Real:
    """(len(y), len(x)), largest at the obstacle. The grid is in the data's units."""
    total = np.zeros((len(y), len(x)))
    source = (data.incident_wave, data.source_distance, data.incident_deg)
    for rows in split_by(data.omega, *source, data.wave):
        k = data.omega[rows[0]] / data.medium.speed(data.wave[rows[0]])
        theta = np.deg2rad(data.observation_deg[rows])
        along_x = np.exp(1j * np.outer(k * np.cos(theta), x))
        along_y = np.exp(1j * np.outer(y, k * np.sin(theta)))
        total += np.abs(along_y * data.values[rows] @ along_x) ** 2
    return total
