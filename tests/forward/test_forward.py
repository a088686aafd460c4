"""The solvers against reference files, exact series and the laws that far fields obey."""

from pathlib import Path

import numpy as np
import pytest
from scenes import CIRCLE, KITE, PAPER, polar, rigid_discs, sh_survey, survey
from scipy.special import hankel1, jn_zeros, jv

import farshape
from farshape.forward import disc, potentials
from farshape.forward.simulate import simulate
from farshape.forward.single_layer import Scattering
from farshape.forward.survey import Survey
from farshape.geometry import star
from farshape.geometry.curve import Curve
from farshape.geometry.shapes import named_shape
from farshape.inverse.fitting.outlines import Star

REFERENCE = Path(__file__).parents[1] / "reference"
ELASTIC = ["disc", "kite", "kite_other_medium", "peanut", "pear"] + [
    f"disc_resonant_{mode}" for mode in ("p0", "s0", "s1")
]


def reference(name):
    path = REFERENCE / f"{name}.csv"
    facts = dict(line[2:].split(": ") for line in path.read_text().splitlines() if line[0] == "#")
    curve = named_shape(facts["true-shape"]).scaled(float(facts.get("radius", 1)))
    return curve.moved(complex(*map(float, facts["centre"].split()))), farshape.read_data(path)


def navier(curve, like, nodes=128):
    return Scattering(curve.nodes(nodes), Survey(like)).values


def helmholtz(curve, like, nodes=128):
    ((_, physics, (page,)),) = Survey(like).blocks
    table = potentials.far_field(
        curve.nodes(nodes), physics.kp, physics.ks, page.sources, page.receivers
    )
    values = np.empty(len(like), complex)
    values[page.rows] = table[page.source, page.receiver]
    return values


both_solvers = pytest.mark.parametrize("solver", [navier, helmholtz])


@both_solvers
@pytest.mark.parametrize("name", ELASTIC)
def test_elastic_solvers_match_the_reference_files(solver, name):
    curve, data = reference(name)
    assert np.abs(solver(curve, data) - data.values).max() < 1e-9


def test_sh_solver_matches_the_reference_file():
    curve, data = reference("kite_sh")
    assert np.abs(navier(curve, data) - data.values).max() < 1e-9


def test_disc_series_matches_the_reference_file():
    data = reference("disc")[1]
    for (observed, incident), series in disc.rigid(np.pi / 2, np.pi, 1).items():
        part = data.select((data.wave == observed) & (data.incident_wave == incident))
        angle = np.deg2rad(part.observation_deg - part.incident_deg)
        assert np.abs(disc.far_field(series, angle) - part.values).max() < 1e-12


@pytest.mark.parametrize("detuning", [0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4, -4e-4])
def test_data_are_right_at_and_near_a_resonance(detuning):
    radius, like = jn_zeros(0, 1)[0] / np.pi * (1 + detuning), survey(sent="PS")
    values = simulate(named_shape("disc").scaled(radius).moved(1 - 2j), like).values
    assert np.abs(values - rigid_discs(like, [1 - 2j], radius).values).max() < 1e-6


@pytest.mark.parametrize("distances", [(np.inf, np.inf), (6.0, 4.0), (5.0, np.inf)])
@pytest.mark.parametrize("size", [2.0, jn_zeros(0, 1)[0], jn_zeros(2, 1)[0]])
def test_sh_disc_matches_its_series_at_resonances_and_finite_range(size, distances):
    like = sh_survey(omega=size, source_distance=distances[0], receiver_distance=distances[1])
    n = np.arange(-40, 41)[:, None]
    source, receiver = distances
    arriving = 1j**n  # Jacobi-Anger for a plane wave, Graf for a line source
    if np.isfinite(source):
        arriving = (-1.0) ** n * hankel1(n, size * source) / hankel1(0, size * source)
    leaving = np.sqrt(2 / (np.pi * size)) * np.exp(-1j * np.pi * (n / 2 + 0.25))
    if np.isfinite(receiver):
        leaving = hankel1(n, size * receiver) * np.sqrt(receiver) * np.exp(-1j * size * receiver)
    turn = np.exp(1j * n * np.deg2rad(CIRCLE - 60))
    exact = -(arriving * jv(n, size) / hankel1(n, size) * leaving * turn).sum(axis=0)
    assert np.abs(navier(named_shape("disc"), like, 64) - exact).max() < 1e-9


@both_solvers
def test_far_field_obeys_reciprocity(solver):
    directions = np.arange(8) * 45.0
    u = solver(KITE, survey(directions, directions, sent="PS")).reshape(2, 8, 2, 8)
    u = u * (np.array([np.pi / 2, np.pi]) ** -1.5)[None, None, :, None]
    reversed_roles = np.roll(u, 4, axis=(1, 3)).transpose(2, 3, 0, 1)
    assert np.abs(u - reversed_roles).max() < 1e-9


@both_solvers
@pytest.mark.parametrize("sent", "PS")
def test_scattered_energy_is_what_the_forward_wave_loses(solver, sent):
    u = solver(KITE, survey(incident=[45], sent=sent)).reshape(2, 64)
    k, own = np.array([np.pi / 2, np.pi]), "PS".index(sent)
    scattered = 2 * np.pi * (np.abs(u) ** 2).mean(axis=1) @ (k[own] / k)
    lost = -np.sqrt(8 * np.pi / k[own]) * (np.exp(0.25j * np.pi) * u[own, 8]).real
    assert scattered == pytest.approx(lost, rel=1e-9)


@both_solvers
def test_a_translation_changes_only_the_phase(solver):
    like, (x, y) = survey(), (0.7, -1.3)
    k, theta = np.where(like.wave == "P", np.pi / 2, np.pi), np.deg2rad(like.observation_deg)
    phase = np.pi / 2 * (x / 2 + y * np.sqrt(3) / 2) - k * (x * np.cos(theta) + y * np.sin(theta))
    moved = solver(KITE.moved(complex(x, y)), like)
    assert np.abs(moved - np.exp(1j * phase) * solver(KITE, like)).max() < 1e-10


@both_solvers
def test_convergence_is_faster_than_any_fixed_order(solver):
    curve, data = reference("kite")
    errors = [np.abs(solver(curve, data, n) - data.values).max() for n in (24, 48, 96)]
    orders = -np.diff(np.log2(errors))
    assert orders[0] > 5
    assert orders[1] > orders[0] + 2


@pytest.mark.parametrize("step", [1, -1])
def test_unevenly_spaced_points_in_either_direction_give_the_same_data(step):
    data = reference("kite")[1]
    t = 2 * np.pi * (np.arange(1024) + np.random.default_rng(0).uniform(0, 0.8, 1024)) / 1024
    points = np.column_stack([np.cos(t) + 0.65 * np.cos(2 * t) - 2.65, 1.5 * np.sin(t) + 3])
    assert np.abs(farshape.simulate(points[::step], data).values - data.values).max() < 1e-6


def test_a_mesh_that_is_too_coarse_is_refined():
    curve, data = reference("kite")
    assert np.abs(simulate(curve, data, nodes=16).values - data.values).max() < 1e-6


@pytest.mark.parametrize(
    "like",
    [survey(sent=sent, waves=waves) for sent in "PS" for waves in ("P", "S", "PS")]
    + [sh_survey(), sh_survey(omega=[2, 4], source_distance=6, receiver_distance=7)],
)
def test_shape_derivative_agrees_with_central_differences(like):
    at, plan = np.array([0.3, -0.2, -0.1, 0.1, 0.05, 0.2, -0.1, 0.05, 0.1]), Survey(like)
    exact = np.empty((len(like), len(at)), complex)
    nodes = star.nodes(at, 64)
    motion = (Star().motion(at, 64) * nodes.normal.conj()[:, None]).real
    for rows, page in Scattering(nodes, plan).derivatives(motion):
        exact[rows] = page
    for column, step in zip(exact.T, 1e-5 * np.eye(len(at)), strict=True):
        ahead, behind = (Scattering(star.nodes(s, 64), plan).values for s in (at + step, at - step))
        assert np.abs((ahead - behind) / 2e-5 - column).max() < 1e-6 * np.abs(column).max()


def test_rows_with_no_common_angles_are_solved_in_pages():
    incident, observed = np.random.default_rng(0).uniform(0, 360, (2, 3000))
    like = farshape.Measurements(
        medium=PAPER,
        omega=np.pi,
        incident_wave="S",
        wave="P",
        incident_deg=incident,
        observation_deg=observed,
    )
    exact = disc.far_field(
        disc.rigid(np.pi / 2, np.pi, 1)["P", "S"], np.deg2rad(observed - incident)
    )
    assert len(Survey(like).blocks[0].pages) > 1
    assert np.abs(navier(named_shape("disc"), like, 32) - exact).max() < 1e-9


def test_noise_has_the_stated_size_for_each_wave():
    like = survey(incident=CIRCLE[:32])
    clean, noisy = (farshape.simulate("pear", like, noise=level).values for level in (0, 0.03))
    for wave in "PS":
        rows = like.wave == wave
        level = np.linalg.norm((noisy - clean)[rows]) / np.linalg.norm(clean[rows])
        assert level == pytest.approx(0.03, rel=0.05)


def test_an_obstacle_past_the_limits_is_refused():
    with pytest.raises(farshape.InputError, match="wavelengths long"):
        simulate(Curve.from_points(polar(lambda t: 1000 + 0 * t)), survey())
    with pytest.raises(farshape.InputError, match="source or receiver"):
        simulate(KITE, sh_survey(source_distance=3))
