"""Synthetic data, checked against a second solve so that they are never silently wrong."""

import warnings

import numpy as np

from farshape.arrays import Complex
from farshape.errors import InputError
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry.curve import Curve, Nodes, to_complex
from farshape.measurements.noise import add_noise
from farshape.measurements.rows import Measurements

MAX_WAVELENGTHS = 100  # round the boundary
MAX_NODES = 1024
EXACT, USABLE = 2e-7, 1e-2  # relative differences between the two solves


def simulate(
    curve: Curve,
    like: Measurements,
    *,
    nodes: int = 128,
    noise: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Measurements:
    """The rows of ``like``, as scattered by a rigid obstacle with the boundary ``curve``.

    The mesh is doubled until a finer single-layer solve agrees with the data, to ``EXACT`` or to
    a hundredth of the noise.
    """
    survey = Survey(like)
    require_solvable(curve, like, survey)
    tolerance = max(EXACT, noise / 100)
    nodes += nodes % 2  # the alternating-point rule needs an even count
    while True:
        values = _solve(curve.nodes(nodes), survey)
        finer = Scattering(curve.nodes(min(nodes * 3 // 2, nodes + 256)), survey).values
        error = float(np.abs(values - finer).max() / np.abs(finer).max())
        if error <= tolerance or nodes >= MAX_NODES:
            break
        nodes = min(2 * nodes, MAX_NODES)
    if not error <= tolerance:
        # The single layer tolerates rough curves far better than the potentials do.
        values = finer
        coarser = Scattering(curve.nodes(nodes * 3 // 4), survey).values
        error = float(np.abs(coarser - finer).max() / np.abs(finer).max())
    if not error <= tolerance:
        message = (
            f"the simulated values are uncertain by {error:.0e} of the largest on {nodes} nodes: "
            "the curve has corners, thin parts or fine detail."
        )
        if not error <= USABLE:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    return add_noise(like.replace(values=values, skipped=0), noise, rng or np.random.default_rng(0))


def _solve(nodes: Nodes, survey: Survey) -> Complex:
    values = Scattering(nodes, survey).values
    for _, physics, pages in survey.blocks:
        for page in pages:
            table = physics.second_solver(nodes, page.sources, page.receivers)
            if table is not None:
                values[page.rows] = table[page.source, page.receiver]
    return values


def require_solvable(curve: Curve, like: Measurements, survey: Survey) -> None:
    x = to_complex(curve.points(1024))
    wavelengths = np.abs(x - np.roll(x, 1)).sum() * survey.ks / (2 * np.pi)
    if not 1e-4 <= wavelengths <= MAX_WAVELENGTHS:
        raise InputError(
            f"the boundary is {wavelengths:.3g} shear wavelengths long; the limits are 0.0001 and "
            f"{MAX_WAVELENGTHS}. Are the shape, medium and frequency in the same units?"
        )
    nearest = min(like.source_distance.min(), like.receiver_distance.min())
    if nearest <= np.abs(x).max():
        raise InputError(
            f"a source or receiver is at distance {nearest:g}, but the obstacle reaches "
            f"{np.abs(x).max():g} from the origin."
        )
