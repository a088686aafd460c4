"""Every kind, alone and together, against reference files and the laws that far fields obey."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scenes import CIRCLE, PAPER, SOFT, STIFF, obstacle, rigid_discs, sh_survey, survey
from scipy.special import h1vp, hankel1, jn_zeros, jvp

import farshape
from farshape.forward import coupled
from farshape.forward.kinds import KINDS
from farshape.forward.mesh import Mesh
from farshape.forward.scene import Obstacle
from farshape.forward.simulate import simulate
from farshape.forward.survey import Survey
from farshape.geometry.curve import Curve, Nodes, angles
from farshape.geometry.shapes import named_shape

REFERENCE = Path(__file__).parents[1] / "reference" / "kinds"
CRACK = obstacle(kind="crack", ends=[[1, 1], [2.2, 1.5]])
SCENES = {
    "rigid": [obstacle("pear", centre=(1, 0))],
    "cavity": [obstacle("pear", centre=(1, 0), kind="cavity")],
    "soft": [obstacle("pear", 0.8, centre=(1, 0), kind="inclusion", inside=SOFT)],
    "stiff": [obstacle("peanut", kind="inclusion", inside=STIFF)],
    "crack": [CRACK],
    "mixed": [
        obstacle("pear", 0.7, centre=(-1.2, 0), kind="cavity"),
        obstacle("disc", 0.6, centre=(1, 1), kind="inclusion", inside=SOFT),
        obstacle("disc", 0.5, centre=(0.5, -1.2)),
    ],
}
every_scene = pytest.mark.parametrize("scene", SCENES.values(), ids=SCENES)


@pytest.mark.parametrize("name", sorted(path.stem for path in REFERENCE.glob("*.csv")))
def test_simulations_match_the_reference_files(name):
    listed = yaml.safe_load((REFERENCE / f"{name}.yaml").read_text())["obstacles"]
    data = farshape.read_data(REFERENCE / f"{name}.csv")
    error = np.abs(simulate([obstacle(**each) for each in listed], data).values - data.values)
    assert error.max() < (1e-7 if "crack" in name else 1e-9)


def test_two_rigid_discs_match_their_multipoles():
    like, scene = survey(sent="PS"), [obstacle("disc", 0.5, centre=(x, 0)) for x in (-1, 1)]
    exact = rigid_discs(like, [-1, 1], 0.5, top=20).values
    assert np.abs(simulate(scene, like).values - exact).max() < 1e-9


@pytest.mark.parametrize("distances", [(np.inf, np.inf), (6.0, 4.0)])
@pytest.mark.parametrize("order", [0, 1, 5, 12])
def test_an_sh_cavity_matches_its_series_at_resonances_and_finite_range(order, distances):
    size, (source, receiver) = jn_zeros(order, 1)[0], distances
    like = sh_survey(omega=size, source_distance=source, receiver_distance=receiver)
    n = np.arange(-50, 51)[:, None]
    arriving, leaving = 1j**n, np.sqrt(2 / (np.pi * size)) * np.exp(-1j * np.pi * (n / 2 + 0.25))
    if np.isfinite(source):
        arriving = (-1.0) ** n * hankel1(n, size * source) / hankel1(0, size * source)
        leaving = hankel1(n, size * receiver) * np.sqrt(receiver) * np.exp(-1j * size * receiver)
    turn = np.exp(1j * n * np.deg2rad(CIRCLE - 60))
    exact = -(arriving * jvp(n, size) / h1vp(n, size) * leaving * turn).sum(axis=0)
    assert np.abs(simulate([obstacle("disc", kind="cavity")], like).values - exact).max() < 1e-9


@pytest.mark.parametrize("kind", [{"kind": "cavity"}, {"kind": "inclusion", "inside": SOFT}, {}])
def test_a_scene_is_analytic_in_the_frequency_through_a_resonance(kind):
    radius = jn_zeros(1, 1)[0] / np.pi  # the disc's torsional mode
    scene = [obstacle("disc", radius, **kind), obstacle("disc", 0.3, centre=(2.5, 0))]
    like = survey(CIRCLE[::8], sent="S", omega=np.pi * (1 + 2e-4 * np.arange(-2, 3)))
    u = simulate(scene, like, nodes=72).values.reshape(5, -1)
    assert np.abs(np.array([1, -4, 6, -4, 1]) @ u).max() < 1e-8


@every_scene
@pytest.mark.parametrize("waves", [["P", "S"], ["SH"]], ids=["elastic", "SH"])
def test_far_field_obeys_reciprocity(scene, waves):
    directions, k = np.arange(8) * 45.0, np.pi / np.array([PAPER.speed(w) for w in waves])
    u = simulate(scene, survey(directions, directions, waves, waves), nodes=96).values
    u = u.reshape(len(k), 8, len(k), 8) * (k**-1.5)[:, None]
    assert np.abs(u - np.roll(u, 4, axis=(1, 3)).transpose(2, 3, 0, 1)).max() < 1e-9


@every_scene
@pytest.mark.parametrize("sent", ["P", "S", "SH"])
def test_scattered_energy_is_what_the_forward_wave_loses(scene, sent):
    waves = ["SH"] if sent == "SH" else ["P", "S"]
    k, own = np.pi / np.array([PAPER.speed(w) for w in waves]), waves.index(sent)
    u = simulate(scene, survey(CIRCLE, [45], waves, [sent]), nodes=96).values.reshape(-1, 64)
    scattered = 2 * np.pi * (np.abs(u) ** 2).mean(axis=1) @ (k[own] / k)
    lost = -np.sqrt(8 * np.pi / k[own]) * (np.exp(0.25j * np.pi) * u[own, 8]).real
    assert scattered == pytest.approx(lost, rel=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("like", [survey(sent="PS"), sh_survey(medium=PAPER)])
def test_an_inclusion_of_the_same_medium_scatters_nothing(like):
    same = Obstacle(named_shape("pear"), "inclusion", PAPER)
    assert np.abs(simulate([same], like).values).max() < 1e-11


def test_units_do_not_matter():
    like, metre = survey(CIRCLE[::4], sent="PS"), 1e-3
    steel = farshape.Medium(lam=1.6e11, mu=8e10, density=7850)
    real = like.replace(medium=steel, omega=np.pi * steel.speed("S") / metre)
    for scene in (SCENES["mixed"], [CRACK]):
        soft = farshape.Medium(lam=8e10, mu=3.2e10, density=6280)
        small = [Obstacle(o.curve.scaled(metre), o.kind, o.inside and soft) for o in scene]
        expected = simulate(scene, like).values
        assert np.abs(simulate(small, real).values / metre**0.5 - expected).max() < 1e-9


def test_a_lone_rigid_obstacle_is_simulated_as_its_bare_curve_is():
    (pear,) = SCENES["rigid"]
    assert np.array_equal(simulate([pear], survey()).values, simulate(pear.curve, survey()).values)


@pytest.mark.parametrize("name", ["cavity", "crack"])
def test_a_mesh_that_is_too_coarse_is_refined(name):
    like = survey(omega=3 * np.pi)
    coarse, fine = (simulate(SCENES[name], like, nodes=n).values for n in (16, 256))
    assert np.abs(coarse - fine).max() < 1e-6


@every_scene
@pytest.mark.parametrize(
    "like",
    [
        survey(CIRCLE[::8], (20, 130), sent="PS"),
        sh_survey(CIRCLE[::8], medium=PAPER, omega=[2, 4], source_distance=6, receiver_distance=7),
    ],
    ids=["elastic", "SH"],
)
def test_derivatives_agree_with_central_differences(scene, like):
    count, plan, rng = 81, Survey(like), np.random.default_rng(0)
    pushes = [
        Curve(rng.normal(size=(7, 2)) @ [1, 1j] / 7) if o.kind != "crack" else Curve.segment(1, 2j)
        for o in scene
    ]
    materials = [rng.normal(0, 0.3, len(KINDS[o.kind].material_sd)) for o in scene]

    def solved(change):
        bodies, rest = [], change
        for each, push, material in zip(scene, pushes, materials, strict=True):
            own, rest = np.split(rest, [1 + len(material)])
            points = np.array(each.curve.nodes(2 * count)) + own[0] * np.array(
                push.nodes(2 * count)
            )
            inside = KINDS[each.kind].medium(material + own[1:], PAPER)
            bodies.append(each.body(count)._replace(mesh=Mesh(Nodes(*points)), inside=inside))
        return coupled.solve(bodies, plan)

    size = sum(1 + len(material) for material in materials)
    exact = np.empty((len(like), size), complex)
    motions = [push.nodes(2 * count).x[:, None] for push in pushes]
    for rows, page in solved(np.zeros(size)).derivatives(motions):
        exact[rows] = page
    for column, step in zip(exact.T, 3e-5 * np.eye(size), strict=True):
        difference = (solved(step).values - solved(-step).values) / 6e-5
        assert np.abs(difference - column).max() < 1e-6 * max(np.abs(column).max(), 1e-3)


def test_moving_a_crack_changes_only_the_phase():
    like = survey(CIRCLE[::8], sent="S", waves="P")
    solution = coupled.solve([CRACK.body(41)], Survey(like))
    ((_, page),) = solution.derivatives([np.ones((82, 1), complex)])
    transfer = np.pi * (0.5 - np.cos(np.deg2rad(like.observation_deg)) / 2)
    assert np.abs(page[:, 0] - 1j * transfer * solution.values).max() < 1e-8


def discs(*xs, radius=1):
    return [obstacle("disc", radius, centre=(x, 0), kind="cavity") for x in xs]


def filled(**inside):
    return [obstacle("disc", kind="inclusion", inside=inside)]


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (lambda: discs(0, 2), r"1 and 2 touch near \(1, 0\)"),
        (lambda: discs(5, 0, 1.5), "2 and 3 overlap"),
        (lambda: discs(0, 0), "1 and 2 overlap"),
        (lambda: discs(0) + discs(0.2, radius=0.3), "obstacle 2 lies inside obstacle 1"),
        (lambda: discs(0, 3, 6, 9, 12), "1 to 4 obstacles, found 5"),
        (lambda: [], "1 to 4 obstacles, found 0"),
        (lambda: [*discs(-3), CRACK], "obstacle 2 is a crack, which cannot share"),
        (lambda: [obstacle(kind="crack", ends=[[1, 2], [1, 2]])], "no length"),
        (lambda: [obstacle(kind="crack", ends=[[1, 2], [1, np.nan]])], "finite"),
        (lambda: [obstacle("disc", kind="crack")], 'give its two "ends"'),
        (lambda: [obstacle(kind="cavity", ends=[[0, 0], [1, 0]])], "needs a closed outline"),
        (lambda: [obstacle("disc", kind="void")], 'unknown kind "void"'),
        (lambda: [obstacle("disc", kind="inclusion")], 'needs "inside"'),
        (lambda: [obstacle("disc", kind="cavity", inside=SOFT)], 'has no "inside"'),
        (lambda: filled(lam=-2, mu=1), "impossible medium"),
        (lambda: filled(mu=1), '"inside" needs lambda'),
        (lambda: filled(lam=1e11, mu=8e10, density=7850), "two solids in the same units"),
    ],
)
def test_an_impossible_scene_gets_one_message(scene, message):
    with pytest.raises(farshape.InputError, match=message):
        simulate(scene(), survey())


def test_an_obstacle_may_stand_in_the_bay_of_another():
    t = angles(256)
    z = (1 + 0.25 * np.cos(t)) * np.exp(2.2j * np.sin(t))
    bay = Obstacle(Curve.from_points(np.column_stack([z.real, z.imag])), "cavity")
    assert np.isfinite(simulate([bay, *discs(0, radius=0.3)], sh_survey(), noise=0.01).values).all()
