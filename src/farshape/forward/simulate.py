"""Synthetic data, checked against a second solve so that they are never silently wrong."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from farshape.arrays import Complex
from farshape.errors import InputError
from farshape.forward import coupled
from farshape.forward.kinds import KINDS
from farshape.forward.scene import Obstacle, Scene, checked_scene
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import polygon
from farshape.geometry.curve import Curve, Nodes, to_complex
from farshape.measurements.noise import add_noise
from farshape.measurements.rows import Measurements
from farshape.medium import WAVES

MAX_WAVELENGTHS = 100  # round a boundary
MAX_NODES = 1024
MAX_UNKNOWNS = 3600  # of a scene: its matrix and the kernels behind it then stay under 1 GB
MAX_CONTRAST = 1e9  # of an inclusion's modulus or density; past it, rounding hides the other solid
EXACT, USABLE = 2e-7, 1e-2  # relative differences between the two solves


def simulate(
    obstacles: Curve | Sequence[Obstacle],
    like: Measurements,
    *,
    nodes: int = 128,
    noise: float = 0.0,
    rng: np.random.Generator | None = None,
    noise_model: Callable[[Measurements, float, np.random.Generator], Measurements] = add_noise,
) -> Measurements:
    """The rows of ``like``, as the obstacles scatter them. A bare curve is one rigid obstacle.

    The mesh is refined until a finer solve agrees with the data, to ``EXACT`` or to a hundredth
    of the noise.
    """
    scene, survey = checked_scene(obstacles), Survey(like)
    require_solvable(scene, like, survey)
    tolerance = max(EXACT, noise / 100)
    if [each.kind for each in scene] == ["rigid"]:  # the paper's case, by the paper's solver
        values, error, nodes = _by_potentials(scene[0].curve, survey, nodes, tolerance)
        cause = "the curve has corners, thin parts or fine detail."
    else:
        values, error, nodes = _by_refining(scene, survey, nodes, tolerance)
        cause = "an outline has corners, thin parts or fine detail, or two nearly touch."
    if not error <= tolerance:
        message = (
            f"the simulated values are uncertain by {error:.0e} of the largest on {nodes} nodes: "
            + cause
        )
        if not error <= USABLE:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    exact = like.replace(values=values, skipped=0)
    return noise_model(exact, noise, rng or np.random.default_rng(0))


def _by_refining(
    scene: Scene, survey: Survey, nodes: int, tolerance: float
) -> tuple[Complex, float, int]:
    """The values, their relative error and the nodes on each boundary."""

    def on(count: int) -> Complex:
        bodies = [each.body(count | 1) for each in scene]
        values = np.empty(survey.rows, complex)
        for part in survey.apart():  # so that only one factorisation is held at a time
            rows = np.concatenate([page.rows for page in part.blocks[0].pages])
            values[rows] = coupled.solve(bodies, part).values[rows]
        return values

    fields = sum(KINDS[each.kind].displaced + KINDS[each.kind].loaded for each in scene)
    components = max(block.physics.components for block in survey.blocks)
    most = min(MAX_NODES, MAX_UNKNOWNS // (fields * components))
    # An inclusion can scatter nothing, so the error is measured against at least this.
    faint = 1e-3 * min(_length(each.curve) for each in scene) ** 2.5 * survey.ks**2
    faint = min(faint, 1e-3 / np.sqrt(survey.ks))
    nodes = min(max(nodes, 24), most)
    coarser = on(nodes * 2 // 3)
    while True:
        values = on(nodes)
        error = float(np.abs(values - coarser).max() / max(np.abs(values).max(), faint))
        if error <= tolerance or nodes >= most:
            return values, error, nodes | 1
        finer = nodes * 3 // 2
        coarser, nodes = values, finer if finer * 5 // 4 <= most else most
        if nodes < finer * 5 // 6:  # too near the last mesh to check it
            coarser = on(nodes * 3 // 4)


def _by_potentials(
    curve: Curve, survey: Survey, nodes: int, tolerance: float
) -> tuple[Complex, float, int]:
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
    return values, error, nodes


def _solve(nodes: Nodes, survey: Survey) -> Complex:
    values = Scattering(nodes, survey).values
    for _, physics, pages in survey.blocks:
        for page in pages:
            table = physics.second_solver(nodes, page.sources, page.receivers)
            if table is not None:
                values[page.rows] = table[page.source, page.receiver]
    return values


def require_solvable(
    obstacles: Curve | Sequence[Obstacle], like: Measurements, survey: Survey
) -> None:
    """Refuse, without solving, a scene that is impossible or that this survey cannot see."""
    scene = checked_scene(obstacles)
    nearest = min(like.source_distance.min(), like.receiver_distance.min())
    for number, obstacle in enumerate(scene, 1):
        which = f" of obstacle {number}" if len(scene) > 1 else ""
        wavelengths = _length(obstacle.curve) * survey.ks / (2 * np.pi)
        if not 1e-4 <= wavelengths <= MAX_WAVELENGTHS:
            raise InputError(
                f"the boundary{which} is {wavelengths:.3g} shear wavelengths long; the limits are "
                f"0.0001 and {MAX_WAVELENGTHS}. Are the shape, medium and frequency in the same "
                "units?"
            )
        if nearest <= (reach := np.abs(to_complex(obstacle.curve.points(1024))).max()):
            raise InputError(
                f"a source or receiver is at distance {nearest:g}, but the obstacle reaches "
                f"{reach:g} from the origin."
            )
        if obstacle.inside:
            _require_material(obstacle, like, wavelengths, f'"inside"{which}')


def _require_material(obstacle: Obstacle, like: Measurements, outer: float, name: str) -> None:
    inside, host = obstacle.inside, like.medium
    assert inside
    if inside.lam is None and any(WAVES[w].physics == "elastic" for w in np.unique(like.wave)):
        raise InputError(f"{name} needs lambda (or cp) as well as mu (or cs), for P and S waves.")
    ratios = np.array([inside.mu / host.mu, inside.density / host.density])
    wavelengths = outer * host.speed("S") / inside.speed("S")
    if np.abs(np.log(ratios)).max() > np.log(MAX_CONTRAST) or not (
        1e-4 <= wavelengths <= MAX_WAVELENGTHS
    ):
        raise InputError(
            f"{name} has {ratios[0]:.3g} times the host's mu and {ratios[1]:.3g} times its "
            f"density, and the boundary is {wavelengths:.3g} of its shear wavelengths long; the "
            f"limits are a factor of {MAX_CONTRAST:g}, and 0.0001 to {MAX_WAVELENGTHS} "
            "wavelengths. Are the two solids in the same units?"
        )


def _length(curve: Curve) -> float:
    return float(polygon.shares(to_complex(curve.points(1024))).sum())
