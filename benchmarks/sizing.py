"""The cost of imaging a capture and of sizing its flaw, in U timed in the same run.

python benchmarks/sizing.py [--repeats N]

Each `invert` is a whole process: imports, reading, the image, the fit, the picture and the files.
The measured notch runs if FARSHAPE_ULTRASOUND names its folder. Of the repeats, the least is given.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from captures import case
from scipy.signal import hilbert
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from unit import unit

import farshape
from farshape.inverse.array.tfm import Pairs, focused

SLOT = 2, 2  # a case of captures.py, and its seed: a slot under 64 elements


def plain_image(capture, x, y):
    """As a textbook has it, with the distances computed once."""
    ways = np.abs(x + 1j * y[:, None] - capture.element_x[:, None, None]) / capture.cp
    image = np.zeros(ways.shape[1:], complex)
    for trace, i, j in zip(hilbert(capture.traces), capture.transmit, capture.receive, strict=True):
        image += (2 - (i == j)) * np.interp(ways[i] + ways[j], capture.time, trace, 0, 0)
    return np.abs(image)


def timed(job, repeats):
    """The wall time and the CPU time, with that of all its processes, in U; and the seconds."""
    rows = []
    for _ in range(repeats):
        before, cpu, began = unit(), sum(os.times()[:4]), time.perf_counter()
        job()
        wall, cpu = time.perf_counter() - began, sum(os.times()[:4]) - cpu
        u = (before + unit()) / 2
        rows.append((wall / u, cpu / u, wall))
    return np.min(rows, axis=0)


def compared(name, jobs, repeats):
    """Rows for each job, with its speed beside the first's."""
    costs = {how: timed(job, repeats) for how, job in jobs.items()}
    first = next(iter(costs.values()))[0]
    return [
        [f"{name}, {how}", f"{wall:,.0f}", f"{cpu:,.0f}", f"{seconds:.2f}", f"{first / wall:.2f}"]
        for how, (wall, cpu, seconds) in costs.items()
    ]


def inversions(path, folder, *flags):
    def job(threads):
        words = ["-m", "farshape", "invert", path, "-o", folder / "out", "--threads", threads]
        return lambda: subprocess.run(
            [sys.executable, *words, *flags], check=True, stdout=subprocess.DEVNULL
        )

    return {"one thread": job("1"), "two threads": job("2")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1)
    repeats = parser.parse_args().repeats
    capture = case(*SLOT)[2]
    image = farshape.locate(capture)
    images = {
        "plain NumPy": lambda: plain_image(capture, image.x, image.y),
        "farshape": lambda: focused(Pairs(capture), image.x, image.y),
    }
    with threadpool_limits(limits=1):
        rows = compared(f"TFM of {image.indicator.size:,} pixels", images, 3)
    with tempfile.TemporaryDirectory() as name:
        farshape.write_data(capture, path := (folder := Path(name)) / "slot.mfmc")
        rows += compared("invert a simulated slot", inversions(path, folder), repeats)
        if (notch := Path(os.environ.get("FARSHAPE_ULTRASOUND", folder), "notch.mat")).is_file():
            rows += compared("invert the notch", inversions(notch, folder, "--cs", "3130"), repeats)
    heads = ["job", "wall (U)", "CPU (U)", "seconds", "speed"]
    print(tabulate(rows, heads, disable_numparse=True, colalign=["left", *["right"] * 4]))


if __name__ == "__main__":
    main()
