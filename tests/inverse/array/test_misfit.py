"""The array's reduced traces and their misfit, against plain forms."""

import numpy as np
import pytest
from blocks import MM, hole, simulated, whole_block
from hypothesis import given, settings
from hypothesis import strategies as st

from farshape.forward import coupled
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import Mesh
from farshape.forward.physics import Probes, physics_for
from farshape.forward.quadrature import hankel
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.inverse.array import answer, plane_waves
from farshape.inverse.array.instrument import ArrayInstrument
from farshape.inverse.array.misfit import POINTS
from farshape.inverse.array.outlines import BOX, DISC, OVAL, SEGMENT
from farshape.inverse.fitting.levenberg_marquardt import evaluate
from farshape.inverse.fitting.outlines import Outline
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters
from farshape.ultrasound.block import find_block
from farshape.ultrasound.element import Reciprocal
from farshape.ultrasound.gate import gate
from farshape.ultrasound.tfm import Pairs


def test_a_few_plane_waves_give_the_traces_of_line_sources(monkeypatch):
    monkeypatch.setattr(plane_waves, "directivity", lambda wave, sine, *_: 1)
    capture, omega = simulated(), 2 * np.pi * 4e6
    region = plane_waves.Region.about(capture, (2 - 18j) * MM, 0)
    basis = plane_waves.PlaneWaveBasis(capture, capture.element_x, omega, region, (0.5j, 2.0))
    body = Obstacle(Curve(np.array([0.4j, 0.5j, 1])), "cavity").body(61)
    found = basis.traces(coupled.solve([body], basis.survey).values)

    ways = (region.centre - capture.element_x) / region.unit
    probes = Probes(np.full(24, "P"), np.full(24, basis.k), ways / abs(ways), abs(ways))
    physics = physics_for("elastic", region.medium, scaled := omega * region.unit / capture.cs)
    survey, size = Reciprocal(scaled, physics, probes), hankel(1, basis.k * abs(ways))
    values = coupled.solve([body], survey).values / physics.gain(probes)[np.triu_indices(24)[1]]
    expected = np.outer(size, size) * survey.matrix(values)
    found *= np.vdot(found, expected) / np.vdot(found, found)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


def test_reduced_rows_keep_every_difference_of_misfit_with_traces_missing():
    capture, rng = simulated(), np.random.default_rng(0)
    region = plane_waves.Region.about(capture, -18j * MM, 0)
    basis = plane_waves.PlaneWaveBasis(capture, capture.element_x, 2 * np.pi * 2e6, region)
    spectra, weights = rng.standard_normal((24, 24, 2)) @ [1, 1j], rng.random((24, 24)) < 0.4
    spectra, weights = spectra + spectra.T, 1.0 * (weights | weights.T)
    reduction = plane_waves.FrequencyBin(basis, np.ones(24), spectra, weights)
    far = 30 * rng.standard_normal((len(reduction.rows), 2)) @ [1, 1j]
    in_full = np.sum(weights * abs(spectra - basis.traces(far)) ** 2) - reduction.total
    reduced = np.sum(abs(reduction.rows - reduction.response @ far) ** 2) - reduction.power
    assert reduced == pytest.approx(in_full, rel=1e-5)


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([DISC, OVAL, BOX]))
def test_an_outlines_motion_is_the_difference_of_its_points(seed, outline):
    shape = np.random.default_rng(seed).normal(0, 0.7, len(outline.sd))
    expected = Outline.motion(outline, shape, 64)
    np.testing.assert_allclose(outline.motion(shape, 64), expected, atol=1e-5)


@pytest.fixture(scope="module")
def instrument():
    """Of a hole of 2 mm, calibrated on the true flaw."""
    capture = simulated(hole(2 - 20j, 2))
    block = find_block(Pairs.of(capture))
    echoes = gate(block, block.without_echoes(), (2 - 19j) * MM, 0)
    region = plane_waves.Region.about(capture, echoes.point, 0)
    found = ArrayInstrument(echoes, region, by_element=True)
    found.calibrate((disc(region, 2),))
    return found


def disc(region, diameter):
    """With the true hole's near face."""
    centre = (2 - 20j) * MM + region.sight * (diameter - 2) / 2 * MM
    at, size = (centre - region.centre) / region.unit, np.log(diameter / 2 * MM / region.unit)
    return ObstacleParameters(
        KINDS["cavity"], DISC, np.array([at.real, at.imag, size]), np.empty(0)
    )


@pytest.mark.parametrize("outline", [SEGMENT, DISC, OVAL], ids=lambda each: each.name)
def test_the_rows_and_their_derivatives_are_those_of_a_fine_mesh(instrument, outline):
    kind, misfit = KINDS["crack" if outline is SEGMENT else "cavity"], instrument.sample(2)
    shape = np.random.default_rng(len(outline.sd)).normal(0, 0.3, len(outline.sd))
    echo = misfit.solve((ObstacleParameters(kind, outline, shape, np.empty(0)),))
    pages = echo.derivatives([outline.motion(shape, POINTS)])
    for each, (rows, page) in zip(misfit.bins, pages, strict=True):
        fine = coupled.solve([Body(kind, Mesh(outline.nodes(shape, 162)))], each.basis.survey)
        ((_, slopes),) = fine.derivatives([outline.motion(shape, 162)])
        for found, far in ((echo.values[rows], fine.values), (page, slopes)):
            expected = each.response @ far
            assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def test_near_the_wall_the_derivatives_are_differences_of_the_traces():
    block = find_block(Pairs.of(whole_block("near_wall")))
    echoes = gate(block, block.without_echoes(), (-2 - 18.75j) * MM, 0)
    region = plane_waves.Region.about(block.pairs.capture, echoes.point, 0, echoes.wall)
    basis, step = plane_waves.AllPaths(echoes, 2 * np.pi * 3e6, region), 1e-5
    far, slope = np.random.default_rng(0).normal(0, 0.1, (2, basis.survey.rows, 2)) @ [1, 1j]
    expected = (basis.views(far + step * slope) - basis.views(far - step * slope)) / (2 * step)
    (found,) = basis.changes(far, slope[:, None])
    # Reciprocity holds for the wall's reflection as closely as the plane waves match.
    assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def halves_of(instrument, diameter, *rivals):
    """What the split-half check says of an answer with narrow intervals."""
    misfit, flaw = instrument.misfit, disc(instrument.region, diameter)
    fit = evaluate(misfit, SceneParameters((flaw,)), misfit.sigma)
    others = [disc(instrument.region, each) for each in rivals]
    size = diameter * MM / instrument.region.unit
    intervals = dict.fromkeys(("length", "width"), (0.99 * size, 1.01 * size))
    minima = answer.Minima([fit], [(each,) for each in (flaw, *others)], [], 1.0)
    return answer.check(minima, {flaw: intervals})


def test_the_halves_agree_on_the_true_size(instrument):
    assert halves_of(instrument, 2, 1, 3) is None


def test_the_halves_prefer_a_rival_of_the_true_size(instrument):
    assert "disagree on the size" in halves_of(instrument, 3, 2)


def test_the_halves_refuse_a_wrong_size_that_has_no_rival(instrument):
    assert "different sizes" in halves_of(instrument, 2.3)
