"""What the commands print and write for an array's capture. Text has millimetres and depths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farshape.cli import summary
from farshape.files.captures.reader import CaptureReading
from farshape.inverse.array.result import Image, Indication, Sizing
from farshape.measurements.capture import Capture
from farshape.plots.wording import MILLIMETRES, capture_findings, sizes

MM = 1e3
PICKED = 1.5  # P wavelengths to each side, in the box that picks an indication


def in_full(reading: CaptureReading) -> str:
    capture = reading.data
    pitch = np.median(np.diff(np.sort(capture.element_x)))

    def source(name: str, otherwise: str) -> str:
        return f"({reading.sources.get(name, otherwise)})"

    lines = [
        ("Format", reading.format),
        ("Frame", f"{reading.frame:,} of {reading.frames:,}"),
        (
            "Array",
            f"{len(capture.element_x)} elements, {MM * capture.element_width:.3g} mm wide at a "
            f"pitch of {MM * pitch:.3g} mm",
        ),
        ("Frequency", f"{capture.frequency / 1e6:.3g} MHz {source('frequency', 'of the echoes')}"),
        ("Traces", _matrix(capture)),
        (
            "Samples",
            f"{len(capture.time):,} at {1e-6 / capture.step:.4g} MHz, from "
            f"{1e6 * capture.time[0]:.4g} to {1e6 * capture.time[-1]:.4g} µs",
        ),
        (
            "Medium",
            f"cp {capture.cp:.5g} m/s {source('cp', '')}, "
            f"cs {capture.cs:.5g} m/s {source('cs', 'assumed')}",
        ),
        ("Wavelength", f"P {MM * capture.wavelength:.3g} mm"),
        *(("Ignored", f'"{each}"') for each in reading.ignored),
        *(("Note", each) for each in (*reading.notes, *capture.notes)),
    ]
    return "\n".join(f"{label:<13}{text}" for label, text in lines)


def in_a_line(reading: CaptureReading) -> str:
    capture = reading.data
    parts = [
        reading.format + f", frame {reading.frame:,}" * (reading.frames > 1),
        f"{len(capture.element_x)} elements at {capture.frequency / 1e6:.3g} MHz",
        _matrix(capture),
        f"cp {capture.cp:.5g}, cs {capture.cs:.5g} m/s",
    ]
    return f"Read     {'; '.join(parts)}"


def _matrix(capture: Capture) -> str:
    count, alive = len(capture.traces), len(np.union1d(capture.transmit, capture.receive))
    names = {alive**2: "a full matrix", alive * (alive + 1) // 2: "a half matrix"}
    return f"{names.get(count, 'part of a matrix')} of {count:,} traces"


def located(reading: CaptureReading, image: Image) -> str:
    lines = [in_a_line(reading), *_indications(reading.data, image)]
    notes = [*reading.notes, *reading.data.notes]
    if image.indications:
        notes.append(
            "The -6 dB box is not the flaw's size, and the pulse's delay adds to each depth. "
            "invert finds both."
        )
    return "\n".join([*lines, *summary.notes(notes)])


def _indications(capture: Capture, image: Image, sized: bool = False) -> Iterator[str]:
    count = len(image.indications)
    wall = "no back wall"
    if image.back_wall is not None:
        wall = f"the back wall {-MM * image.back_wall:.1f} mm deep"
    late = "; the pulse's delay adds to these depths" * sized
    yield f"Image    {count or 'no'} indication{'s' * (count > 1)}, and {wall}{late}"
    for number, each in enumerate(image.indications, 1):
        across, down = each.extent
        text = (
            f"{number:>7}  x {_mm(each.x)} mm, depth {_mm(-each.y)} mm, {each.level_db:.0f} dB; "
            f"-6 dB box {_mm(across)} mm wide and {_mm(down)} mm high"
        )
        if sized:
            text += f"; obstacle {each.obstacle}" if each.obstacle else "; not sized"
        if number > 1 and not each.obstacle:
            text += f"; pick it with --box={_box(each, PICKED * capture.wavelength)}"
        yield text


def _mm(length: float) -> str:
    return f"{round(MM * length, 2) + 0.0:.2f}"


def _box(indication: Indication, half: float) -> str:
    middles = (indication.x, -indication.y)
    return ",".join(f"{MM * (each + side):.1f}" for each in middles for side in (-half, half))


def in_words(capture: Capture, result: Sizing, *, kind_assumed: bool) -> str:
    verdict, trust = summary.judged(result)
    if result.trust == "fair":
        trust = "Trust    fair: the sizes stand, within their intervals; read the notes"
    lines = [verdict, trust, f"Found    {capture_findings(result)}"]
    lines[-1] += "; brackets hold 90% intervals" * bool(result.obstacles)
    for number, found in enumerate(result.obstacles, 1):
        (x, y), several = found.centroid, len(result.obstacles) > 1
        sure = "assumed" if kind_assumed else summary.probability(found.kind_probability)
        kind = "crack from the back wall" if found.breaks_wall else f"{found.kind}, {sure}"
        lines += [
            "",
            f"Obstacle {number}: {kind}; {found.trust} trust" if several else f"Obstacle {kind}",
            f"Centroid x {_mm(x)} mm, depth {_mm(-y)} mm",
            "Extent   {} mm in x, {} mm in depth".format(*map(_mm, found.extent)),
            *(f"{name.capitalize():<9}{text}" for name, text in sizes(found, MILLIMETRES).items()),
        ]
    lines += [""] * bool(result.obstacles)
    if result.noise:
        band = np.array(list(result.noise)) / (2e6 * np.pi)
        lines.append(
            f"Fit      explains {result.explained:.1%} of the echo's power, from {band[0]:.2g} to "
            f"{band[-1]:.2g} MHz"
        )
    lines += [
        _block(result),
        _inspected(result),
        *_indications(capture, result.location, sized=True),
    ]
    lines.append(
        f"Method   {result.method}: {result.forward_solves:,} solves in {result.seconds:.1f} s"
    )
    return "\n".join([*lines, *summary.notes(result.notes)])


def _block(result: Sizing) -> str:
    thick = f"{MM * result.thickness:.1f} mm thick" if result.thickness else "of unknown thickness"
    return f"Block    {thick}" + f"; the pulse peaks {1e6 * result.delay:.2f} µs late" * bool(
        result.delay
    )


def _inspected(result: Sizing) -> str:
    if not result.inspected:
        return "Region   none was inspected well enough to clear it"
    (left, right), (bottom, top) = (MM * np.array(result.inspected[axis]) for axis in "xy")
    return (
        f"Region   inspected x {left:.1f} to {right:.1f} mm, depth {-top:.1f} to {-bottom:.1f} mm"
    )


def record(capture: Capture, result: Sizing) -> dict[str, Any]:
    """The keys of summary.json that a capture adds, or has in another way."""
    image = result.location
    nothing = dict.fromkeys(("location", "centre", "centroid", "extent"))
    return ({} if result.obstacles else nothing) | {
        "rows": len(capture.traces),
        "skipped": len(capture.dead),
        "length_unit": "m",
        "indications": [
            {
                "point": [each.x, each.y],
                "level_db": each.level_db,
                "box": list(each.box),
                "obstacle": each.obstacle,
            }
            for each in image.indications
        ],
        "back_wall": image.back_wall,
        "delay": result.delay,
        "thickness": result.thickness,
        "inspected": result.inspected,
        "explained": None if np.isnan(result.explained) else result.explained,
    }
