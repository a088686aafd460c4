"""gauss-newton finds the count, the kinds, the outlines and the materials, and admits doubt."""

import re
from pathlib import Path

import numpy as np
import pytest
from scenes import CIRCLE, SOFT, STIFF, obstacle, sh_survey, survey

import farshape
from farshape.forward.kinds import KINDS
from farshape.forward.scene import Obstacle
from farshape.forward.simulate import simulate
from farshape.geometry.curve import Curve, angles, to_pairs
from farshape.geometry.distance import hausdorff, matched, scene_distance
from farshape.inverse.fitting.outlines import OUTLINES

T = angles(256)
BACK = survey(np.arange(13) * 15.0, 190 + 40 * np.arange(5), sent="PS", omega=[np.pi, 2 * np.pi])
ROUND = sh_survey(CIRCLE[::2], (0, 120, 240), omega=[np.pi, 2 * np.pi])
HOLE = obstacle("pear", 0.6, 20, (1, -0.5), "cavity")


def invert(scene, like, noise=0.03, **settings):
    return farshape.invert(simulate(scene, like, nodes=64, noise=noise), settings=settings)


def drawn(z, kind):
    return Obstacle(Curve.from_points(to_pairs(z)), kind)


def assert_found(scene, result, within=0.025):
    truth, found = [o.curve.points(1024) for o in scene], [o.boundary for o in result.obstacles]
    assert (len(found), result.verdict) == (len(truth), "good")
    assert scene_distance(truth, found) < within
    for i, j in matched(truth, found):
        true, seen = scene[i], result.obstacles[j]
        assert (seen.kind, seen.kind_probability > 0.9) == (true.kind, True)
        if true.inside:
            assert seen.inside["cs"] == pytest.approx(true.inside.speed("S"), rel=0.05)
            assert seen.inside["density"] == pytest.approx(true.inside.density, rel=0.05)


@pytest.mark.parametrize(
    ("flaw", "like"),
    [
        (HOLE, BACK),
        (obstacle("peanut", centre=(-1, 2)), ROUND),
        (obstacle("peanut", 0.8, 60, (0, 1), "inclusion", SOFT), BACK),
        (obstacle("pear", 0.7, 0, (-2, 0), "inclusion", STIFF), ROUND),
    ],
    ids=["cavity", "rigid SH", "soft", "stiff SH"],
)
def test_the_kind_is_found_without_being_told(flaw, like):
    result = invert([flaw], like)
    assert_found([flaw], result)
    assert result.notes == ()
    if flaw.inside:
        cp = pytest.approx(flaw.inside.speed("P"), rel=0.05) if like is BACK else None
        assert result.obstacles[0].inside.get("cp") == cp


@pytest.mark.parametrize("like", [BACK, ROUND], ids=["elastic", "SH"])
@pytest.mark.parametrize("length", [1.0, 4.5])
def test_a_crack_gets_its_length_and_angle(like, length):
    crack = [Obstacle(Curve.segment(-1j, length * np.exp(0.5j) - 1j).moved(-1), "crack")]
    result = invert(crack, like)
    assert_found(crack, result)
    (found,) = result.obstacles
    assert found.width == 0 and found.intervals["width"] == (0, 0)
    for name, true in (("length", length), ("angle_deg", np.rad2deg(0.5))):
        low, high = found.intervals[name]
        assert abs(getattr(found, name) - true) < 1.5 * (high - low) < 0.05 * true


def test_three_obstacles_of_three_kinds_come_largest_first():
    scene = [
        obstacle("disc", 0.3, centre=(0.2, -1.5)),
        obstacle("pear", 0.8, centre=(-2, 0), kind="cavity"),
        obstacle("disc", 0.5, centre=(1.6, 1), kind="inclusion", inside=SOFT),
    ]
    result = invert(scene, ROUND)
    assert_found(scene, result)
    assert [each.kind for each in result.obstacles] == ["cavity", "inclusion", "rigid"]
    assert np.array_equal(result.boundary, result.obstacles[0].boundary)


def test_a_faint_second_obstacle_is_not_taken_for_unstated_noise():
    scene = [HOLE, obstacle("disc", 0.08, centre=(-3, 2), kind="cavity")]
    data = simulate(scene, ROUND, nodes=64, noise=0.05).replace(noise=None)
    assert_found(scene, farshape.invert(data), within=0.05)


def test_a_known_count_and_kind_are_kept():
    pair = [obstacle("disc", r, centre=(x, -1), kind="cavity") for r, x in ((0.45, 0), (0.4, 1.3))]
    assert_found(pair, invert(pair, BACK, kind="cavity", count=2))
    wrong = invert([HOLE], ROUND.select(ROUND.omega < 4), kind="rigid", count=1)
    assert ([each.kind for each in wrong.obstacles], wrong.verdict) == (["rigid"], "poor")


def test_an_outline_that_is_no_star_is_drawn_and_its_history_stays_stars():
    horseshoe = [drawn((0.8 + 0.26 * np.cos(T)) * np.exp(1.7j * np.sin(T)), "rigid")]
    result = invert(horseshoe, ROUND, kind="rigid", count=1)
    assert_found(horseshoe, result, within=0.05)
    assert result.obstacles[0].outline == "free"
    assert result.history.shape[1] % 2 == result.ensemble.shape[1] % 2 == 1
    assert np.isfinite(result.history).all() and np.isfinite(result.ensemble).all()


def test_a_noisy_bar_is_drawn_as_a_box_and_sized():
    radius = ((np.cos(T) / 0.8) ** 12 + (np.sin(T) / 0.35) ** 12) ** (-1 / 12)
    bar = [drawn(radius * np.exp(1j * (T - 0.6)), "rigid")]
    (found,) = invert(bar, ROUND, noise=0.1, kind="rigid", count=1).obstacles
    assert found.outline == "box"
    assert [found.length, found.width] == pytest.approx([1.6, 0.7], abs=0.04)
    assert found.angle_deg == pytest.approx(np.rad2deg(-0.6), abs=2)


@pytest.mark.parametrize("noise", [{}, {"sigma": 0.14}, {"noise": 0.03}])
def test_noise_alone_gives_no_obstacle(noise):
    like = sh_survey(CIRCLE[::2], (0, 90))
    values = np.random.default_rng(0).normal(size=(len(like), 2)) @ [0.1, 0.1j]
    result = farshape.invert(like.replace(values=values, **noise))
    assert (result.obstacles, result.verdict, result.stop_reason) == ((), "poor", "no obstacle")
    assert result.notes[0].startswith("No obstacle")
    assert not result.fitted.any() and np.isfinite(result.band()).all()


def test_kinds_that_the_data_cannot_tell_apart_are_said_to_be_so():
    """Echoes within 20 degrees of one direction give only a strength, a phase and a slope."""
    result = invert([HOLE], sh_survey(np.arange(6) * 4.0, (190,)), noise=0.1)
    assert result.obstacles[0].kind_probability < 0.9
    assert any("cannot tell the kind" in note for note in result.notes)


def test_sources_that_leave_no_room_for_an_obstacle_are_refused():
    data = sh_survey(source_distance=0.02, values=0.1)
    with pytest.raises(farshape.InputError, match="Check the units of their distances"):
        farshape.invert(data)


def test_the_page_on_adding_a_kind_and_an_outline_works(monkeypatch):
    page = (Path(__file__).parents[3] / "docs/adding-a-kind.md").read_text()
    for table, name in ((KINDS, "heavy"), (OUTLINES, "ellipse")):
        monkeypatch.setitem(table, name, None)  # so that the example's entries are taken out again
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    (found,) = names["result"].obstacles
    assert (found.kind, found.outline) == ("heavy", "ellipse")
    assert found.inside["density"] == pytest.approx(2, rel=0.02)
    assert hausdorff(found.boundary, names["oval"].points(512)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene",
    [
        [
            obstacle(
                "pear", 0.7, 0, (1, 1), "inclusion", {"lambda": 0.15, "mu": 0.074, "density": 0.6}
            )
        ],
        [drawn((0.9 * np.cos(T) + 0.07j * np.sin(T)) * np.exp(0.4j), "cavity")],
        [obstacle("disc", 0.5, centre=c, kind="cavity") for c in ((-2, 0.5), (0, -1.2), (2, 0.9))],
        [
            obstacle("disc", 0.5, centre=(-2, 1), kind="cavity"),
            obstacle("disc", 0.45, centre=(0, -1.5)),
            obstacle("disc", 0.5, centre=(2, 1), kind="inclusion", inside=SOFT),
            obstacle("disc", 0.35, centre=(0.1, 1.2), kind="cavity"),
        ],
    ],
    ids=["very soft", "thin slot", "three holes", "four"],
)
def test_hard_scenes_are_found(scene):
    like = survey(np.arange(24) * 15.0, (30, 150, 270), sent="PS", omega=[np.pi, 2 * np.pi])
    assert_found(scene, invert(scene, like))


@pytest.mark.slow
def test_data_that_no_scene_explains_get_no_confident_kind():
    data = simulate([HOLE], BACK, noise=0.03).replace(medium=farshape.Medium(lam=5, mu=1))
    result = farshape.invert(data)
    assert result.verdict == "poor"
    assert all(each.kind_probability < 0.9 for each in result.obstacles)
