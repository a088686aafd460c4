"""The families of outlines, and the Jacobian of whole scenes drawn with them."""

import re
from pathlib import Path

import numpy as np
import pytest
from scenes import CIRCLE, KITE, survey

from farshape.forward.kinds import KINDS
from farshape.geometry.curve import angles, to_complex, to_pairs
from farshape.geometry.distance import hausdorff
from farshape.inverse.farfield.misfit import FarFieldMisfit
from farshape.inverse.fitting.calibration import Factors
from farshape.inverse.fitting.misfit import Tally
from farshape.inverse.fitting.outlines import OUTLINES
from farshape.inverse.fitting.parameters import ObstacleParameters, SceneParameters

T = angles(512)
OVAL = (0.9 * np.cos(T) + 0.6j * np.sin(T)) * np.exp(0.4j)
MISFIT = FarFieldMisfit(
    survey(CIRCLE[::8], (20, 130), sent="PS", values=1), Tally()
).in_double_precision()


def part(kind, outline, x=OVAL, spread=0.0):
    rng, family = np.random.default_rng(0), OUTLINES[outline]
    shape, material = family.traced(x, 4), np.array(KINDS[kind].material_starts[0])
    return ObstacleParameters(
        KINDS[kind], family, shape + rng.normal(0, spread, len(shape)), material
    )


@pytest.mark.parametrize(
    ("outline", "x", "within"),
    [
        ("star", (1 + 0.2 * np.sin(3 * T)) * np.exp(1j * T) + 2j, 1e-3),
        ("free", to_complex(KITE.points(512)), 0.02),
        ("box", OVAL + 3, 5e-3),
        ("segment", 1 + (2 + 1j) * np.cos(T), 1e-6),
    ],
)
def test_an_outline_traces_a_curve_of_its_own_family(outline, x, within):
    family = OUTLINES[outline]
    shape = family.traced(x, 32)
    assert hausdorff(to_pairs(family.points(shape, 512)), to_pairs(x)) < within
    assert np.allclose(family.points(family.with_modes(shape, 40), 64), family.points(shape, 64))


@pytest.mark.parametrize(
    "parts",
    [
        [part("rigid", "box", spread=0.02)],
        [part("crack", "segment")],
        [part("inclusion", "free", spread=0.02), part("cavity", "star", OVAL + 3, 0.02)],
    ],
    ids=["box", "segment", "free curve and star"],
)
def test_the_gradient_agrees_with_central_differences(parts):
    scene, counts, sigma = (
        SceneParameters(tuple(parts)),
        (73,) * len(parts),
        np.ones(len(MISFIT.data)),
    )
    solution = MISFIT.solve(scene.obstacles, counts)
    gradient = MISFIT.linearise(scene, counts, solution, Factors(), sigma).gradient
    for step in 1e-5 * np.random.default_rng(1).normal(size=(3, len(gradient))):
        ahead, behind = (
            MISFIT.chi2(MISFIT.solve(scene.add(h).obstacles, counts).values, sigma)
            for h in (step, -step)
        )
        scale = np.linalg.norm(gradient) * np.linalg.norm(step)
        assert abs((behind - ahead) / 4 - gradient @ step) < 1e-6 * scale


def test_a_scene_that_crosses_touches_or_nests_is_not_possible():
    outer = part("cavity", "star")
    looped = ObstacleParameters(
        KINDS["cavity"], OUTLINES["free"], np.array([0, 0, 0, 0, 0, 0.8, 0, 0, 0]), []
    )
    assert MISFIT.is_valid((outer, outer.move(3)))
    assert not MISFIT.is_valid((looped,))
    assert not MISFIT.is_valid((outer, outer.move(1)))
    assert not MISFIT.is_valid((outer, part("rigid", "star", OVAL / 3)))


def test_the_fitter_and_the_search_name_no_kind_and_no_outline():
    folder = Path(__file__).parents[3] / "src/farshape/inverse"
    names = re.compile("[\"']({})[\"']".format("|".join([*KINDS, *OUTLINES])))
    paths = [*folder.glob("farfield/*.py"), *folder.glob("fitting/*.py")]
    naming = [path.name for path in paths if names.search(path.read_text())]
    assert naming == ["diagnostics.py", "outlines.py"]  # the first for what the filter assumes


def test_the_released_import_paths_give_the_same_outlines():
    from farshape.inverse.gauss_newton.outlines import OUTLINES as released
    from farshape.inverse.gauss_newton.outlines.outline import FLAT, PLACE_SD, SIZE_SD, Outline

    assert released is OUTLINES and isinstance(released["star"], Outline)
    assert (np.isnan(FLAT), PLACE_SD, SIZE_SD) == (True, 5, 1)
