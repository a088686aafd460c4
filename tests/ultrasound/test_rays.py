"""Travel times, and an element's directivity."""

import numpy as np
import pytest

from farshape.ultrasound.element import directivity
from farshape.ultrasound.paths import Path, View


@pytest.mark.parametrize("wave", ["P", "S"])
@pytest.mark.parametrize("sine", [-0.3, 0.1, 0.45, 0.8])
def test_directivity_is_the_surfaces_motion_under_the_returning_wave(wave, sine):
    """The reflected P and S waves are solved for, so that the surface is free of traction."""
    k = {"P": 0.5, "S": 1.0}
    along = -k[wave] * sine

    def plane(name, upward):
        q = np.array([along, upward * np.sqrt(k[name] ** 2 - along**2 + 0j)])
        p = -q / k[name] if name == "P" else np.array([q[1], -q[0]])
        return p, np.array([q[0] * p[1] + q[1] * p[0], 2 * (q @ p) + 2 * q[1] * p[1]])

    (p, stress), back = plane(wave, 1), [plane(name, -1) for name in "PS"]
    sizes = np.linalg.solve(np.transpose([each[1] for each in back]), -stress)
    downward = -(p + sizes @ [each[0] for each in back])[1]
    assert directivity(wave, np.array(sine), 0.5, 0) == pytest.approx(downward)


def test_a_ray_by_the_wall_takes_the_least_time_of_any_that_touches_it():
    speed, wall, element, point = 6000.0, -0.02, 0.004, -0.007 - 0.012j
    touches = np.linspace(-0.01, 0.01, 200_001) + 1j * wall
    lengths = np.abs(touches - element) + np.abs(point - touches)
    first_leg = touches[np.argmin(lengths)] - element
    path = Path(speed, wall)
    assert path.time(element, point) == pytest.approx(lengths.min() / speed, rel=1e-9)
    assert path.sine(element, point) == pytest.approx(first_leg.real / abs(first_leg), abs=1e-5)


def test_an_echo_that_changes_its_mode_goes_out_at_one_speed_and_back_at_the_other():
    x, view = np.array([0.0, 3.0]), View(Path(2.0), Path(1.0))
    arrival = view.arrival(x, np.array([0, 1]), np.array([1, 0]), -4j)
    assert arrival == pytest.approx([4 / 2 + 5 / 1, 5 / 2 + 4 / 1])
