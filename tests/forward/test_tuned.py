"""The tuned solver against the readable one, on random scenes and surveys."""

import numpy as np
import pytest
from scipy.special import hankel1

from farshape.forward import coupled, tuned
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import Mesh
from farshape.forward.survey import Survey
from farshape.forward.tuned import series
from farshape.geometry import star
from farshape.geometry.curve import Curve, angles
from farshape.measurements.rows import Measurements
from farshape.medium import Medium
from farshape.ultrasound.element import Reciprocal

HOST = Medium(lam=1.7, mu=1.2, density=0.9)
TUNED = {name: kind for name, kind in KINDS.items() if type(kind) in tuned.KINDS}
SCENES = [
    ["rigid"],
    ["cavity"],
    ["inclusion"],
    ["crack"],
    ["rigid", "rigid"],
    ["inclusion", "cavity", "rigid", "inclusion"],
]
RANGES = {"far": (np.inf, np.inf), "near": (4.5, 30.0), "near receivers": (np.inf, 6.0)}
# Rounding leaves the readable solver's derivative by the bulk modulus of a smaller one right to
# only 1e-5, so those are held to a disc's series.
SMALLEST_INCLUSION = 0.15


def random_bodies(kinds, rng, smallest=0.03, fewest=8):
    bodies = []
    for number, name in enumerate(kinds):
        centre = 2.2 * np.exp(2j * np.pi * (number + rng.uniform(0, 0.1)) / len(kinds))
        size = np.exp(rng.uniform(np.log(smallest), 0))
        size = max(size, SMALLEST_INCLUSION) if name == "inclusion" else size
        count = 2 * int(rng.integers(fewest, fewest + 12)) + 1
        if name == "crack":
            half = size * np.exp(1j * rng.uniform(0, 7))
            points = Curve.segment(centre - half, centre + half).nodes(2 * count)
        else:
            shape = np.append(star.disc(centre, size), rng.normal(0, 0.05, 6))
            points = star.nodes(shape, 2 * count)
        material = rng.normal(0, 0.5, len(KINDS[name].material_sd))
        bodies.append(Body(KINDS[name], Mesh(points), KINDS[name].medium(material, HOST)))
    return bodies


def random_survey(waves, distances, rng, paired=False):
    """Every source with every receiver or, if ``paired``, each with one of its own."""
    omega, sent, incidence, wave, observation = np.ix_(
        rng.uniform(0.5, 7, 2), waves, rng.uniform(0, 360, 5), waves, rng.uniform(0, 360, 4)
    )
    data = Measurements(
        medium=HOST,
        omega=omega,
        incident_wave=sent,
        incident_deg=incidence,
        wave=wave,
        observation_deg=(incidence + 170) % 360 if paired else observation,
        source_distance=distances[0],
        receiver_distance=distances[1],
    )
    return Survey(data)


def jacobian(solution, motions):
    rows, pages = zip(*solution.derivatives(motions), strict=True)
    return np.vstack(pages)[np.argsort(np.concatenate(rows))]


def assert_agree(bodies, survey, rng, error=1e-7, rough=False):
    motions = [
        np.exp(1j * np.outer(angles(2 * body.mesh.count), [0, 1, -2, 3]) + 1j * rng.uniform(0, 7))
        for body in bodies
    ]
    fast, readable = tuned.solve(bodies, survey, rough=rough), coupled.solve(bodies, survey)
    assert type(fast) is not type(readable)
    assert np.abs(fast.values - readable.values).max() < error * np.abs(readable.values).max()
    found, wanted = jacobian(fast, motions), jacobian(readable, motions)
    assert (np.abs(found - wanted).max(axis=0) <= 10 * error * np.abs(wanted).max(axis=0)).all()


@pytest.mark.parametrize("kinds", SCENES, ids="+".join)
@pytest.mark.parametrize("waves", [["P", "S"], ["SH"]], ids="".join)
@pytest.mark.parametrize("distances", RANGES)
def test_values_and_derivatives_are_the_readable_solvers(kinds, waves, distances):
    rng = np.random.default_rng([SCENES.index(kinds), len(waves), len(distances)])
    for paired in (False, True):
        survey = random_survey(waves, RANGES[distances], rng, paired)
        assert_agree(random_bodies(kinds, rng), survey, rng)


@pytest.mark.parametrize("kinds", [each for each in SCENES if each != ["crack"]], ids="+".join)
@pytest.mark.parametrize("waves", [["P", "S"], ["SH"]], ids="".join)
@pytest.mark.parametrize("distances", RANGES)
def test_large_scenes_in_single_precision_are_near_the_readable_solvers(kinds, waves, distances):
    rng = np.random.default_rng([SCENES.index(kinds), len(waves), len(distances), 1])
    survey = random_survey(waves, RANGES[distances], rng)
    bodies = random_bodies(kinds, rng, smallest=0.7, fewest=tuned.LARGE // (2 * len(kinds)))
    soft = Medium(lam=rng.uniform(0.5, 3), mu=rng.uniform(0.3, 0.9), density=rng.uniform(0.5, 2))
    bodies = [body._replace(inside=body.inside and soft) for body in bodies]  # none is faint
    rough, exact = (tuned.solve(bodies, survey, rough=each).values for each in (True, False))
    assert not np.array_equal(rough, exact)
    assert_agree(bodies, survey, rng, error=1e-4, rough=True)


@pytest.mark.parametrize(("size", "density"), [(1e-3, 3.0), (1.0, 1.0001 * HOST.density)])
def test_a_tiny_or_a_faint_obstacle_keeps_double_precision(size, density):
    survey = random_survey(["P", "S"], RANGES["far"], np.random.default_rng(4))
    inside = Medium(lam=HOST.lam, mu=HOST.mu, density=density)
    bodies = [Body(KINDS["inclusion"], Mesh(star.nodes(star.disc(1j, size), 130)), inside)]
    rough, exact = (tuned.solve(bodies, survey, rough=each).values for each in (True, False))
    assert np.array_equal(rough, exact)


@pytest.mark.parametrize("radius", [0.03, 0.08])
@pytest.mark.parametrize("distances", RANGES)
def test_a_tiny_inclusions_derivatives_by_its_material_are_those_of_the_series(radius, distances):
    rng, kind = np.random.default_rng([int(100 * radius), len(distances)]), KINDS["inclusion"]
    survey, material = random_survey(["P", "S"], RANGES[distances], rng), rng.normal(0, 0.5, 3)
    body = Body(kind, Mesh(star.nodes(star.disc(0j, radius), 50)), kind.medium(material, HOST))
    found = jacobian(tuned.solve([body], survey), [np.ones((50, 1), complex)])[:, 1:]
    for column, step in zip(found.T, 1e-4 * np.eye(3), strict=True):
        ahead, behind = (
            tuned.discs.fields(kind, kind.medium(material + h, HOST), np.array([radius]), survey)[0]
            for h in (step, -step)
        )
        assert np.abs((ahead - behind) / 2e-4 - column).max() < 1e-6 * np.abs(column).max()


@pytest.mark.parametrize("kind", TUNED)
def test_sources_that_are_also_the_receivers_give_the_same(kind):
    rng = np.random.default_rng(1)
    omega, physics, (page,) = random_survey(["P"], RANGES["far"], rng).blocks[0]
    assert_agree(random_bodies([kind], rng), Reciprocal(omega, physics, page.receivers), rng)


def test_what_is_not_tuned_goes_to_the_readable_solver():
    class Other(type(KINDS["cavity"])):
        pass

    rng = np.random.default_rng(2)
    (body,), plain = random_bodies(["cavity"], rng), random_survey(["SH"], RANGES["far"], rng)
    mixed = random_survey(["SH"], (np.inf, np.reshape([np.inf, 9, 9, 9], (1, 1, 1, 1, 4))), rng)
    distant = body._replace(mesh=Mesh(body.mesh.points._replace(x=body.mesh.points.x + 2000)))
    for bodies, survey in (
        ([body._replace(kind=Other())], plain),
        ([body], mixed),
        ([body, distant], plain),
        ([], plain),
    ):
        values = tuned.solve(bodies, survey).values
        assert np.array_equal(values, coupled.solve(bodies, survey).values)
    assert tuned.simple(Other(), None, np.exp(1j * angles(14))[None], plain) is None


@pytest.mark.parametrize("k", [1e-3, 0.3, 4, 30, 250])
def test_a_series_holds_at_every_distance_up_to_its_span(k):
    def radial(r):
        return np.array([1j * hankel1(0, k * r), 1j * k * r * hankel1(1, k * r) / max(k, 1) ** 0.5])

    r, terms = np.linspace(1e-3, 1, 700), series.terms_for(k, 1)
    powers, logarithm = series.basis(2 * r**2 - 1, terms), -2 / np.pi * np.log(r)
    found = series.sum_series(series.fit_coefficients(radial, 1, terms), powers, logarithm)
    assert np.abs(found - radial(r)).max() < 1e-8


def test_hankel_functions_hold_near_and_far():
    x = np.geomspace(1e-3, 1e5, 999)
    assert np.abs(series.hankels(x, 2) / hankel1([[0], [1]], x) - 1).max() < 1e-9


@pytest.mark.parametrize("kind", TUNED.values(), ids=TUNED)
@pytest.mark.parametrize("waves", [["P", "S"], ["SH"]], ids="".join)
@pytest.mark.parametrize("distances", RANGES)
def test_discs_and_cracks_in_bulk_are_the_readable_solvers(kind, waves, distances):
    rng = np.random.default_rng([len(kind.name), len(waves), len(distances)])
    survey = random_survey(waves, RANGES[distances], rng, paired=distances == "near")
    inside = kind.medium(rng.normal(0, 0.3, len(kind.material_sd)), HOST)
    curves = [
        Curve(np.array([0, 0, abs(half)], complex)) if kind.closed else Curve.segment(-half, half)
        for half in (0.03, 0.4j, 1.3 * np.exp(1j))
    ]
    fields = tuned.simple(kind, inside, np.array([each.nodes(14).x for each in curves]), survey)
    for curve, field in zip(curves, fields, strict=True):
        count = 2 * int(12 + 18 * abs(curve.coefficients).sum()) + 1
        wanted = coupled.solve([Body(kind, Mesh(curve.nodes(2 * count)), inside)], survey).values
        assert np.abs(field - wanted).max() < 1e-6 * np.abs(wanted).max()


def test_a_curve_that_is_no_central_disc_is_not_solved_as_one():
    survey = random_survey(["SH"], RANGES["far"], np.random.default_rng(3))
    assert tuned.simple(KINDS["rigid"], None, 0.01 + np.exp(1j * angles(14))[None], survey) is None
