"""What programs written against a release import and test for."""

import subprocess
import sys

import farshape
from farshape import api
from farshape.inverse.array.result import Image


def test_the_documented_paths_of_the_outlines_lead_to_the_table_in_use():
    script = (
        "from farshape.inverse.gauss_newton.outlines.outline import FLAT, PLACE_SD, Outline\n"
        "from farshape.inverse.gauss_newton.outlines import OUTLINES\n"
        "from farshape.inverse.fitting import outlines\n"
        "assert OUTLINES is outlines.OUTLINES and Outline is outlines.Outline"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_captures_results_are_still_a_reconstruction_and_a_location():

    assert issubclass(api.Sizing, farshape.Reconstruction)
    assert issubclass(Image, farshape.Location)
