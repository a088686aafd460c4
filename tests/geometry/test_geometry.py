"""Curves, distances and bands, against closed forms and brute force."""

import numpy as np
import pytest
from scenes import KITE, polar
from scipy.spatial import KDTree

from farshape import InputError
from farshape.geometry import polygon, star
from farshape.geometry.band import coverage, coverage_along_normals, reach
from farshape.geometry.curve import Curve, angles, centroid, to_complex, to_pairs
from farshape.geometry.distance import hausdorff, matched, scene_distance


def circle(radius, centre=0j, count=2048):
    return polar(lambda t: radius + 0 * t, centre, count)


def test_distance_between_circles_is_their_offset_plus_their_difference():
    assert hausdorff(circle(1), circle(1.5, 0.3 + 0.4j)) == pytest.approx(1.0, abs=1e-5)
    assert hausdorff(circle(1), circle(1, count=1531)) < 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_distance_matches_a_search_over_dense_points(seed):
    other = np.append([-2, 3], np.random.default_rng(seed).normal(0, 0.2, 13))
    a, b = KITE.points(30_000), to_pairs(star.outline(other, 30_000))
    dense = max(KDTree(p).query(q[::2])[0].max() for p, q in ((a, b), (b, a)))
    found = hausdorff(KITE.points(2048), to_pairs(star.outline(other, 2048)))
    assert found == pytest.approx(dense, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_dropping_curves_early_never_loses_the_farthest_point_of_a_scene(seed):
    rng = np.random.default_rng(seed)
    stars = rng.normal(0, [2, 2, *[0.2] * 7], (3, 9))
    near = (stars + rng.normal(0, 10 ** rng.uniform(-2, 0), stars.shape) / 3)[: 2 + seed % 2]
    scenes = [[to_pairs(star.outline(each, 4096)) for each in own] for own in (stars, near)]
    a, b = map(np.vstack, scenes)
    dense = max(KDTree(p).query(q)[0].max() for p, q in ((a, b), (b, a)))
    assert scene_distance(*scenes) == pytest.approx(dense, abs=1e-3)


def test_reach_of_an_offset_circle_follows_the_cosine_rule():
    t = angles(100)
    for offset in (0.5, 2.0):
        under = 1 - (offset * np.sin(t)) ** 2
        exact = np.where(under > 0, offset * np.cos(t) + np.sqrt(np.abs(under)), 0).clip(0)
        curve = offset + np.exp(1j * angles(4096))
        assert np.abs(reach(curve[None], 0j, 100)[0] - exact).max() < 1e-4


def test_coverage_is_a_share_of_length():
    # Half of the unit circle about (0.5, 0) is within sqrt(1.25) of the origin.
    t = angles(4096)
    uneven = to_pairs(0.5 + np.exp(1j * (t + 0.6 * np.sin(t))))
    share = coverage(uneven, np.zeros(2), circle(0.1), circle(np.sqrt(1.25)))
    assert share == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.column_stack([np.cos(angles(64)), np.sin(2 * angles(64))]), "crosses itself"),
        (polar(lambda t: 0.5 + np.cos(t)), "crosses itself"),
        (np.vstack([circle(1, count=50)] * 2), "crosses itself"),
        (np.column_stack([np.cos(angles(64)), np.zeros(64)]), "crosses itself|no area"),
        (circle(1, count=4), "needs 8"),
        (np.full((20, 2), np.nan), "finite"),
    ],
)
def test_a_curve_that_bounds_no_obstacle_is_refused(points, message):
    with pytest.raises(InputError, match=message):
        Curve.from_points(points)


def test_centroid_of_a_triangle_is_the_mean_of_its_corners():
    assert centroid(np.array([[1.0, 1], [2, 1], [4, 1], [1, 7]])) == pytest.approx([2, 3])


def test_rounding_off_a_polygons_corners_is_pointed_out():
    rectangle = [[1, 0], [1, 0.5], [0, 0.5], [-1, 0.5], [-1, 0], [-1, -0.5], [0.2, -0.5], [1, -0.5]]
    with pytest.warns(UserWarning, match="rounds off 4 corner"):
        Curve.from_points(rectangle)


def test_a_repeated_closing_point_changes_nothing():
    points = KITE.points(64)
    closed = Curve.from_points(np.vstack([points, points[:1]]))
    assert hausdorff(closed.points(2048), KITE.points(2048)) < 1e-9


def test_coverage_along_normals_is_a_share_of_all_the_true_length():
    band = (circle(1), circle(0.1), circle(np.sqrt(1.25)))
    half_held, missed = circle(1, 0.5), circle(2, 9)
    assert coverage_along_normals([half_held], [band]) == pytest.approx(0.5, abs=1e-3)
    assert coverage_along_normals([half_held, missed], [band]) == pytest.approx(1 / 6, abs=1e-3)
    assert coverage_along_normals([half_held], []) == 0


def test_a_cracks_band_ends_at_its_tips():
    x = Curve.segment(0, 2).points(512)
    outward = to_pairs(polygon.normals(to_complex(x)))
    truth = Curve.segment(1 + 0.05j, 3 + 0.05j).points(4096)
    band = (x, x - 0.1 * outward, x + 0.1 * outward)
    assert coverage_along_normals([truth], [band]) == pytest.approx(0.55, abs=2e-3)


def test_distance_between_scenes_counts_an_obstacle_that_is_missed():
    pair, near = [circle(1), circle(1, 5)], [circle(1.1, 5), circle(1, 0.2)]
    assert scene_distance(pair, near) == pytest.approx(0.2, abs=1e-4)
    assert scene_distance(pair, pair[:1]) == pytest.approx(5, abs=1e-4)
    assert scene_distance(pair, []) == np.inf
    assert (matched(pair, near), matched(pair, [])) == ([(0, 1), (1, 0)], [])


@pytest.mark.parametrize("degrees", [0, 37, 90, -89])
def test_the_narrowest_rectangle_of_an_ellipse_a_triangle_and_a_segment(degrees):
    t, turn = angles(600), np.exp(1j * np.deg2rad(degrees))
    triangle = polygon.evenly(np.array([0, 4, 3.2 + 2.4j]), 6000)  # two sides of 4, one of 2.53
    for points, sizes in ((3 * np.cos(t) + 1j * np.sin(t), (6, 2)), (np.cos(t) + 0j, (2, 0))):
        found = polygon.narrowest_rectangle((5 + points * turn)[None])
        assert np.ravel(found[:2]) == pytest.approx(sizes, abs=1e-3)
        assert found[2] == pytest.approx([degrees], abs=0.2)  # the turn between two flat facets
    found = np.ravel(polygon.narrowest_rectangle((triangle * turn)[None]))
    assert found[:2] == pytest.approx([4, 2.4], abs=5e-3)
