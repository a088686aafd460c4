"""Flaws that are measured on the image, because no outline's echo can be fitted to them.

A crack from the back wall shows as a faint tip above a bright corner. A flaw that is longer than
any that is sought shows its face.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farshape.arrays import Complex, Real
from farshape.forward.kinds import KINDS
from farshape.geometry.curve import to_complex
from farshape.inverse.array.answer import Flaw
from farshape.inverse.array.outlines import SEGMENT
from farshape.inverse.array.plane_waves import LONGEST
from farshape.inverse.fitting.parameters import ObstacleParameters
from farshape.inverse.fitting.posterior import ObstaclePosterior
from farshape.ultrasound.block import SIGMAS, Block
from farshape.ultrasound.detection import Indication
from farshape.ultrasound.indications import DETECTION, fine_image, true_place, within_6_db
from farshape.ultrasound.tfm import Pairs, coherence, delay_and_sum, delayed


class ImageSettings(NamedTuple):
    """Lengths are in P wavelengths at the centre frequency."""

    lean: float = 0.4  # the tangent of a wall crack's largest angle to the wall's normal
    # A corner is at least this many times as bright as a tip. A flaw that does not reach the wall
    # is about as bright as its shadow.
    corner: float = 2.5
    upright: float = 0.12  # the most by which grain moves a tip aside
    tip_sd: float = 0.08  # of a tip's depth: its echo's phase varies with the angle
    resolved: float = 0.9  # a lower tip is a shoulder on the corner's echo
    hidden_tip_sd: float = 0.12
    tip_explains: float = 0.7  # of the power that the corner alone leaves, or there is no tip
    face_sd: float = 0.25  # of each end of a long flaw, which is about half the focus's width


IMAGE = ImageSettings()
ON_WALL = "the back wall's echo is uneven there, as from a step, thinning or a hidden flaw's shadow"


def measure(
    block: Block, pairs: Pairs, indication: Indication, members: int, rng: np.random.Generator
) -> Flaw | str | None:
    """The flaw; or why one on the wall cannot be sized; or None if its echoes should be fitted.

    ``pairs`` has the block's own echoes taken out.
    """
    point, wavelength = true_place(pairs, indication), pairs.capture.wavelength
    height = point.imag - block.wall.y(point.real) if block.wall else np.inf
    on_wall = height <= DETECTION.margin * wavelength
    if np.hypot(*indication.extent) > LONGEST * wavelength:
        if height < wavelength:  # its image runs into the wall's
            return ON_WALL
        return _long_flaw(block, pairs, indication, members, rng)
    if block.wall is None:
        return None
    below, reach = point - 1j * height, wavelength / 2 + IMAGE.lean * abs(height)
    x, _, along = fine_image(pairs, below - reach, below + reach + 0.01j * wavelength)
    corner = complex(x[np.argmax(along[0])], below.imag)
    at_corner, at_tip = delayed(pairs, corner), delayed(pairs, point)
    if coherence(at_corner) < DETECTION.sharp * len(pairs):
        return ON_WALL if on_wall else None
    if not on_wall and abs(at_corner.sum()) < IMAGE.corner * abs(at_tip.sum()):
        return None
    deviation = IMAGE.tip_sd
    if height < IMAGE.resolved * wavelength:
        if (hidden_tip := _hidden_tip(block, pairs, corner)) is None:
            return "it is a corner on the back wall, such as a crack's or a pit's, and no tip shows"
        point, deviation = corner + 1j * hidden_tip, IMAGE.hidden_tip_sd
    flaw = _segment(block, corner, point, (0, deviation), members, rng)
    note = "Its length is its height, from the echoes of its tip and of its corner with the wall."
    return flaw._replace(
        finding=replace(flaw.finding, breaks_wall=True, trust="fair"), notes=[note]
    )


def leans(block: Block, measured: Flaw) -> bool:
    """Whether a tip lies aside of its corner, as a steep crack's does of its shadow."""
    if not measured.finding.breaks_wall:
        return False
    return bool(measured.finding.extent[0] > IMAGE.upright * block.pairs.capture.wavelength)


def unconfirmed(measured: Flaw) -> Flaw:
    """A leaning crack from the wall that no fit could tell from a steep one above the wall."""
    note = (
        "Its tip lies aside of its corner. It may instead be a shorter, steep crack at that tip, "
        "whose shadow on the wall passes for a corner."
    )
    return measured._replace(
        finding=replace(measured.finding, trust="low"), notes=[*measured.notes, note]
    )


def _hidden_tip(block: Block, pairs: Pairs, corner: complex) -> float | None:
    """The height of a tip whose echo overlaps its corner's.

    Along the crack, the image is taken as copies of the wall's own: one at the corner, which may
    have a slope, and one at the tip. Only the part that comes before the wall's echo is fitted,
    since the tip's mirror image and converted waves follow that.
    """
    wavelength, x = pairs.capture.wavelength, np.array([corner.real])
    heights = wavelength * np.arange(-2, 2.01, 0.02)
    wall = block.pairs.less(pairs.traces)
    pulse, image = (delay_and_sum(each, x, corner.imag + heights)[:, 0] for each in (wall, pairs))
    fitted = heights > -IMAGE.tip_sd * wavelength

    def left(*copies: Complex) -> float:
        design = np.column_stack([pulse, np.gradient(pulse), *copies])[fitted]
        return float(np.linalg.lstsq(design, image[fitted])[1].sum())

    trials = wavelength * np.arange(0.3, IMAGE.resolved + 0.3, 0.01)
    misfits = [left(np.interp(heights - each, heights, pulse, 0, 0)) for each in trials]
    best = int(np.argmin(misfits))
    clear = 0 < best < len(trials) - 1 and misfits[best] < (1 - IMAGE.tip_explains) * left()
    return float(trials[best]) if clear else None


def _long_flaw(
    block: Block, pairs: Pairs, indication: Indication, members: int, rng: np.random.Generator
) -> Flaw:
    """The line through the part of its image that is within 6 dB of the peak."""
    point, (left, right, bottom, top) = true_place(pairs, indication), indication.box
    shift = point - complex(indication.x, indication.y)
    x, y, fine = fine_image(pairs, complex(left, bottom) + shift, complex(right, top) + shift)
    pixels = x + 1j * y[:, None]
    row, column = map(int, np.unravel_index(np.argmin(np.abs(pixels - point)), pixels.shape))
    face = pixels[within_6_db(fine, (row, column))]
    direction = np.exp(0.5j * np.angle(np.mean((face - face.mean()) ** 2)))  # its principal axis
    along = ((face - face.mean()) / direction).real
    ends = face.mean() + direction * along.min(), face.mean() + direction * along.max()
    flaw = _segment(block, *ends, (IMAGE.face_sd, IMAGE.face_sd), members, rng)
    note = (
        "It is too long to be fitted, so this is the length of its image, down to -6 dB. A part "
        "that faces away from the array does not show, so it may be longer, or be a wide cavity."
    )
    return flaw._replace(
        finding=replace(flaw.finding, trust="low", kind_probability=0.5), notes=[note]
    )


def hidden(block: Block, point: complex, measured: Sequence[Flaw]) -> str | None:
    """Why a point cannot be sized, if it lies behind a long flaw."""
    for each in (flaw.finding for flaw in measured if not flaw.finding.breaks_wall):
        outline, margin = (
            to_complex(each.boundary),
            DETECTION.apart * block.pairs.capture.wavelength,
        )
        nearest = outline[np.argmin(np.abs(outline.real - point.real))]
        if point.imag < nearest.imag and abs(point.real - nearest.real) < margin:
            return "it lies behind a long flaw, and may be that flaw's converted echo"
    return None


def _segment(
    block: Block,
    start: complex,
    end: complex,
    deviations: tuple[float, float],
    members: int,
    rng: np.random.Generator,
) -> Flaw:
    """A crack between two points, each with a standard deviation in wavelengths."""

    def shape(start: complex, end: complex) -> Real:
        middle, half = (start + end) / 2, (end - start) / 2
        return np.array(
            [
                middle.real,
                middle.imag,
                np.log(abs(half)),
                np.angle(half / direction) + np.angle(direction),
            ]
        )

    direction, wavelength = end - start, block.pairs.capture.wavelength
    errors = rng.standard_normal((members, 2, 2)) @ [1, 1j] * deviations * wavelength
    scales = 1 + block.speed_error / SIGMAS * rng.standard_normal(members)
    shapes = [
        shape(start + a, start + (direction + b) * s)
        for (a, b), s in zip(errors, scales, strict=True)
    ]
    crack = ObstacleParameters(KINDS["crack"], SEGMENT, shape(start, end), np.empty(0))
    drawn = ObstaclePosterior(crack)
    drawn.steps[crack], drawn.kinds["crack"] = shapes - crack.shape, 1.0
    return Flaw(drawn.finding(), drawn.members, [])
