"""Scores of answers made by hand, against distances and shares worked out on paper."""

import numpy as np
import pytest
from answers import answer, crack, disc

from farshape.geometry.curve import angles, to_pairs
from farshape.study import scoring
from farshape.study.truth import TrueObstacle

CIRCLE = np.exp(1j * angles(2048))
SOFT = {"cs": 0.5, "cp": 1.0}


def true_disc(centre, radius, kind="cavity", speeds=None):
    boundary = to_pairs(centre + radius * CIRCLE)
    return TrueObstacle(kind, to_pairs(np.array(centre, complex)), speeds or {}, boundary)


PAIR = [true_disc(-2, 0.5), true_disc(2, 1, "inclusion", SOFT)]


def compare(result, truth=PAIR):
    return scoring.compare(result, truth)


def test_obstacles_are_paired_by_place_and_not_by_order():
    inside = {"cs": 0.51, "cp": 0.96, "density": 3}
    scores = compare(answer(disc(2, 1.005, "inclusion", inside=inside), disc(-2, 0.6)))
    assert scores["kinds_right"] and scores["count_right"] and not scores["confidently_wrong"]
    assert scores["hausdorff"] == scores["distances"][-1] == pytest.approx(0.1, abs=1e-4)
    assert scores["speed_error"] == pytest.approx(0.04)
    # The band of 0.009 either way holds the large circle, which is two thirds of the length.
    assert scores["coverage"] == pytest.approx(2 / 3)
    assert scores["coverages"][scoring.LEVELS.index(0.4)] == 0
    assert scores["length_coverage"] == 0.5
    assert scores["location_error"] == 2
    assert (scores["true_scene"], scores["true_kinds"]) == ("2 obstacles", "cavity+inclusion")


@pytest.mark.parametrize(
    ("probability", "verdict", "confident"),
    [(0.99, "good", True), (0.6, "good", False), (0.99, "poor", False)],
)
def test_swapped_kinds_are_wrong_and_confident_only_without_a_warning(
    probability, verdict, confident
):
    swapped = disc(2, 1, probability=probability), disc(-2, 0.5, "inclusion", inside=SOFT)
    scores = compare(answer(*swapped, verdict=verdict))
    assert scores["count_right"] and not scores["kinds_right"]
    assert scores["confidently_wrong"] is confident
    assert "speed_error" not in scores


def test_a_missed_obstacle_counts_in_the_distance_and_in_the_coverage():
    scores = compare(answer(disc(-2, 0.5)))
    assert scores["hausdorff"] == pytest.approx(4.5, abs=1e-3)
    assert scores["coverage"] == pytest.approx(1 / 3)
    assert not scores["count_right"] and scores["confidently_wrong"]


def test_no_obstacle_is_infinitely_far_from_the_truth():
    nothing = answer(verdict="poor")
    scores = scoring.describe(nothing) | compare(nothing)
    assert (scores["hausdorff"], scores["coverage"], scores["kinds_right"]) == (np.inf, 0, False)
    assert (scores["obstacles"], scores["kinds"]) == (0, "none") and "length" not in scores


def test_a_crack_is_scored_along_its_length():
    truth = TrueObstacle("crack", np.zeros(2), {}, to_pairs(CIRCLE.real + 0j))
    scores = compare(answer(crack(0, 0.5)), [truth])
    assert scores["hausdorff"] == pytest.approx(0.5, abs=1e-4)
    assert scores["coverage"] == pytest.approx(0.509, abs=0.005)


def test_every_obstacles_sizes_are_scalars_for_mlflow():
    scores = scoring.describe(answer(disc(2, 1, "inclusion", inside=SOFT), disc(-2j, 0.5)))
    sizes = ("length", "length_high", "inside_cs", "obstacle2/width", "obstacle2/centroid_y")
    assert [scores[name] for name in sizes] == pytest.approx([2, 2.02, 0.5, 1, -2], abs=1e-4)
    assert (scores["kind"], scores["obstacle2/kind"]) == ("inclusion", "cavity")
