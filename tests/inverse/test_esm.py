"""Extended sampling, against the paper's equations solved one point at a time."""

import numpy as np
import pytest
from scenes import CIRCLE, KITE, polar, sh_survey, survey

import farshape
from farshape.forward.simulate import simulate
from farshape.geometry.shapes import named_shape
from farshape.inverse.location import esm

K = {"P": np.pi / 2, "S": np.pi}
SEEN = CIRCLE[:33]


def plain_indicator(data, waves, z):
    """The disc's operator comes from a boundary solve at z, and g from the normal equations."""
    ball = named_shape("disc").moved(z)
    if len(waves) == 1:
        kernel = simulate(ball, sh_survey(SEEN, CIRCLE, omega=K[waves]), nodes=48).values
        kernel, weight, scale = kernel.reshape(64, -1).T, 1, 1j * K[waves]
    else:
        k = np.repeat([K["P"], K["S"]], 64)
        kernel = simulate(ball, survey(SEEN, CIRCLE, sent="PS"), nodes=48).values
        kernel, weight, scale = kernel.reshape(128, -1).T * np.sqrt(k / np.pi), np.pi / k, 1
    f = kernel * 2 * np.pi / 64
    normal = f.conj().T @ f + 1e-5 * np.eye(f.shape[1])
    g = np.linalg.solve(normal, f.conj().T @ data.values.reshape(2, -1).T / scale)
    return np.sqrt((weight * np.abs(g.T) ** 2).sum(axis=1)).sum()


@pytest.mark.parametrize("waves", ["P", "S", "PS"])
def test_one_svd_gives_the_tikhonov_solution_at_every_point(waves):
    data = simulate(KITE, survey(SEEN, [0, 60], waves), noise=0.03)
    found = esm.locate(data, esm.Settings())
    cells = [(80, 30), (50, 50), (3, 97), (71, 12)]
    fast = np.array([found.indicator[cell] for cell in cells])
    plain = np.array([plain_indicator(data, waves, found.x[j] + 1j * found.y[i]) for i, j in cells])
    assert found.indicator.shape == (101, 101)
    assert fast / fast[0] == pytest.approx(plain / plain[0], rel=1e-5)


@pytest.mark.parametrize("radius", [0.2, 1, 2])
@pytest.mark.parametrize("like", [survey(), sh_survey()])
def test_an_obstacle_of_any_size_is_located(radius, like):
    shape = polar(lambda t: radius * (1 + 0.15 * np.cos(3 * t)))
    found = farshape.locate(farshape.simulate(shape, like, centre=(1, -2), noise=0.03))
    assert np.linalg.norm(found.point - [1, -2]) < max(0.3, radius / 2)
    assert not found.on_edge


def test_a_box_moves_the_search_and_its_edge_is_reported():
    data = farshape.simulate("pear", survey(), centre=(6, 1), noise=0.03)
    assert farshape.locate(data).on_edge
    assert np.linalg.norm(farshape.locate(data, box=(0, 10, -4, 4)).point - [6, 1]) < 0.5
    for box, message in ((-1, "positive half-width"), (1e4, "limit")):
        with pytest.raises(farshape.InputError, match=message):
            farshape.locate(data, box=box)
