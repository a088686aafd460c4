"""Traces from laws that fire or sum several elements.

No flaw is sized from them, so a file with any echo is refused. One of noise alone has an answer
whatever its laws are: it shows no obstacle.
"""

from typing import Any

import numpy as np

from farshape.errors import InputError
from farshape.files.captures.frame import FOCUSED
from farshape.measurements.capture import Capture

LOUD = 10.0  # over a trace's median size: 6.7 standard deviations, which noise does not reach
NOTE = (
    "The traces come from focused or steered laws, from which no flaw can be sized. They hold no "
    "echo, so each law was read as its middle element."
)


def blank(arguments: dict[str, Any]) -> Capture:
    """An echo too faint for any one trace may still show in the image, so both are searched."""
    from farshape.inverse.array.image import image_of

    try:
        capture = Capture(**arguments)
        sizes = (np.abs(trace - trace.mean()) for trace in capture.traces)
        if all(size.max() < LOUD * np.median(size) for size in sizes):
            image = image_of(capture)
            if not image.indications and image.back_wall is None:
                return capture
    except InputError:
        pass  # laws that share a middle element, say: they are still the cause
    raise InputError(FOCUSED)
