"""One frame of traces as a reader returns it, and the checks that the formats share."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from farshape.arrays import Real
from farshape.errors import InputError

IN_CONTACT = "Only a linear array in contact with a flat surface is modelled."
FOCUSED = (
    "the traces come from focused or steered laws, which fire or sum several elements with delays. "
    "Only a full or half matrix capture, with one element to a law, is modelled."
)
# Patterns of the names of fields that, unless they are zero, show something between the array and
# the solid.
_COUPLING = {
    r"wedge": "a wedge",
    r"immersion|(water|couplant)_?(path|vel|speed)": "immersion",
    r"stand_?off|(location\.|probe_)angle": "a wedge or immersion",
}
STRAIGHT = 1e-3  # of the array's length: how far rounding may put an element off its line


@dataclass(frozen=True)
class Frame:
    arguments: dict[str, Any]  # of `Capture`, with None for what the file does not state
    sources: dict[str, str]  # the file's name for some of those
    frames: int  # in the file
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def coupling(name: str) -> str | None:
    """What a field of this name shows, if it is not zero: a wedge or immersion."""
    return next((what for words, what in _COUPLING.items() if re.search(words, name.lower())), None)


def frame_index(frame: int | None, frames: int) -> int:
    """The index, from 0, of the frame that the user counts from 1."""
    if not frames:
        raise InputError("the file holds no frame of traces.")
    if frame is not None and not 1 <= frame <= frames:
        held = "one frame" if frames == 1 else f"the frames 1 to {frames:,}"
        raise InputError(f"there is no frame {frame}: the file holds {held}.")
    return (frame or 1) - 1


def element_geometry(centres: Real, edges: list[Real]) -> tuple[Real, float | None]:
    """Each element's place along the array, and their width along it.

    ``centres`` is (elements, 3), with z into the solid. Each of ``edges`` is like it, and leads
    from the centres to the middle of an edge.
    """
    if not len(centres) or not np.isfinite(centres).all():
        raise InputError("the places of the elements must be finite numbers.")
    spread = centres - centres.mean(axis=0)
    axis = np.linalg.svd(spread[:, :2], full_matrices=False)[2][0]
    axis = axis * np.sign(axis[np.argmax(np.abs(axis))])
    x = centres[:, :2] @ axis
    slack = STRAIGHT * np.ptp(x)
    if np.abs(spread[:, :2] @ (axis[1], -axis[0])).max() > slack:
        raise InputError(f"this is a 2-D array: its elements are not on one line. {IN_CONTACT}")
    if np.abs(centres[:, 2]).max() > slack:
        raise InputError(
            f"the elements stand up to {1e3 * np.abs(centres[:, 2]).max():.3g} mm off the surface, "
            f"as on a wedge, in immersion or in a curved array. {IN_CONTACT}"
        )
    width = max((2 * float(np.median(np.abs(edge[:, :2] @ axis))) for edge in edges), default=0)
    return x, width if width > slack else None


def if_known(value: float) -> float | None:
    """None for zero or NaN, which writers put for a speed or a frequency they do not know."""
    return float(value) if value > 0 else None
