"""Size random flaws from simulated captures, beside the -6 dB box of the same image.

python benchmarks/captures.py [--cases 0:24] [--seed N] [--keep FILE]

With --keep, the rows are added to a file and the table covers all that it holds, so that a run can
be made in pieces.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate

import farshape
from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve, angles, to_complex, to_pairs
from farshape.geometry.polygon import narrowest_rectangle
from farshape.ultrasound.simulate import Setup, simulate

MM = 1e-3
SHAPES = ("hole", "oval", "slot", "crack")
MATERIALS = {"aluminium": {"cp": 6300.0, "cs": 3130.0}, "steel": {"cp": 5900.0, "cs": 3230.0}}
ARRAYS = {
    "64 at 5 MHz": {"elements": 64, "pitch": 0.63 * MM, "frequency": 5e6},
    "32 at 4 MHz": {"elements": 32, "pitch": 1.0 * MM, "frequency": 4e6},
}
CLOSE = 0.2  # mm


def flaw(shape, rng):
    """About the origin. No slot is among the outlines that are fitted."""
    t = angles(256)
    if shape == "crack":
        half = rng.uniform(1, 3) * MM / 2 * np.exp(1j * np.deg2rad(rng.uniform(-60, 60)))
        return Obstacle(Curve.segment(-half, half), "crack")
    if shape == "hole":
        x = rng.uniform(0.8, 2.5) / 2 * np.exp(1j * t)
    elif shape == "oval":
        length = rng.uniform(1.5, 3)
        x = length / 2 * (np.cos(t) + 1j * rng.uniform(0.4, 0.75) * np.sin(t))
    else:
        flat = rng.uniform(1.3, 2.2)
        x, y = (np.tanh(flat * each) / np.tanh(flat) / 2 for each in (np.cos(t), np.sin(t)))
        x = rng.uniform(1.5, 3) * x + 1j * rng.uniform(0.5, 1.1) * y
    turned = x * MM * np.exp(1j * rng.uniform(0, np.pi))
    return Obstacle(Curve.from_points(to_pairs(turned)), "cavity")


def case(number, seed):
    """Each block of sixteen has every shape in every material under every array."""
    rng = np.random.default_rng([seed, number])
    shape = SHAPES[number % 4]
    array = list(ARRAYS)[number // 4 % 2]
    material = list(MATERIALS)[(number // 4 + number // 8) % 2]
    centred, place = flaw(shape, rng), complex(rng.uniform(-5, 5), -rng.uniform(15, 25)) * MM
    obstacle = Obstacle(centred.curve.moved(place), centred.kind)
    setup = Setup(**ARRAYS[array], **MATERIALS[material])
    about = {"case": number, "shape": shape, "array": array, "material": material}
    return about, obstacle, simulate([obstacle], setup, rng)


def scored(number, seed):
    about, obstacle, capture = case(number, seed)
    length, width, angle = np.ravel(
        narrowest_rectangle(to_complex(obstacle.curve.points(512))[None])
    )
    began = time.process_time()
    result = farshape.invert(capture, threads=1)  # so that its CPU time is all here
    row = about | {"angle": angle, "trust": result.trust, "seconds": time.process_time() - began}
    true = {"length": length} | ({"width": width} if obstacle.kind != "crack" else {})
    if not result.obstacles:
        missed = [[size / MM, 0, 0, 0, 0] for size in true.values()]
        return row | {"found": "nothing", "right": False, "sizes": missed}
    (found,), box = result.obstacles, sorted(result.location.indications[0].extent, reverse=True)
    sizes = [
        [each / MM for each in (size, getattr(found, name), *found.intervals[name], side)]
        for (name, size), side in zip(true.items(), box, strict=False)
    ]
    return row | {"found": found.kind, "right": found.kind == obstacle.kind, "sizes": sizes}


def summary(name, rows):
    true, fitted, low, high, box = np.array([each for row in rows for each in row["sizes"]]).T
    cells = [name, len(rows), sum(row["right"] for row in rows), len(true)]
    for error in (np.abs(fitted - true), np.abs(box - true)):
        cells += [np.sum(error <= CLOSE), f"{np.median(error):.2f}", f"{error.max():.2f}"]
    return [*cells, np.sum((low <= true) & (true <= high)), f"{np.median(high - low):.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="0:24")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    kept = options.keep and options.keep.exists()
    rows = [json.loads(line) for line in options.keep.read_text().splitlines()] if kept else []
    for number in range(*map(int, options.cases.split(":"))):
        rows.append(row := scored(number, options.seed))
        sizes = "; ".join("{:.2f} as {:.2f} ({:.2f} to {:.2f})".format(*s) for s in row["sizes"])
        print(
            "{case:2} {shape:5} at {angle:3.0f}°, {material}, {array}: {found}, {trust} trust, "
            "{seconds:.0f} s;".format(**row),
            sizes,
            flush=True,
        )
        if options.keep:
            options.keep.write_text("".join(json.dumps(each) + "\n" for each in rows))
    groups = {shape: [row for row in rows if row["shape"] == shape] for shape in SHAPES}
    table = [summary(name, some) for name, some in (groups | {"all": rows}).items() if some]
    errors = (f"within {CLOSE} mm", "median", "worst")
    heads = ["", "captures", "kinds right", "sizes", *errors, *(f"box: {each}" for each in errors)]
    print(tabulate(table, [*heads, "in interval", "median interval"], disable_numparse=True))


if __name__ == "__main__":
    main()
