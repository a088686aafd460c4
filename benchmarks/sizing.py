"""The cost of imaging a capture and of sizing its flaw, in U timed in the same run.

python benchmarks/sizing.py [--repeats N]

Each `invert` is a whole process: imports, reading, the image, the fit, the picture and the files.
The measured notch runs if FARSHAPE_ULTRASOUND names its folder. Figures are medians of the repeats.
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
from farshape.ultrasound.tfm import Pairs, focus

SLOT = 2, 2  # a case of captures.py, and its seed: a slot under 64 elements


def plain_image(capture, x, y):
    """As a textbook has it, with the distances computed once."""
    ways = np.abs(x + 1j * y[:, None] - capture.element_x[:, None, None]) / capture.cp
    image = np.zeros(ways.shape[1:], complex)
    for trace, i, j in zip(hilbert(capture.traces), capture.transmit, capture.receive, strict=True):
        image += (2 - (i == j)) * np.interp(ways[i] + ways[j], capture.time, trace, 0, 0)
    return np.abs(image)


def timed(job):
    """Seconds on the clock, seconds of CPU with those of all its processes, and U just after."""
    cpu, began = sum(os.times()[:4]), time.perf_counter()
    job()
    return time.perf_counter() - began, sum(os.times()[:4]) - cpu, unit()


def compared(name, jobs, repeats):
    """Rows for each job, with its speed beside the first's. They take turns, as U drifts."""
    rounds = np.array([[timed(job) for job in jobs.values()] for _ in range(repeats)])
    walls, cpus, units = rounds.T
    u, speeds = np.median(units), walls[0] / walls
    return [
        [
            f"{name}, {how}",
            *(f"{np.median(each) / u:,.0f}" for each in (wall, cpu)),
            f"{np.median(wall):.2f}",
            f"{np.median(speed):.2f} ({speed.min():.2f} to {speed.max():.2f})",
        ]
        for how, wall, cpu, speed in zip(jobs, walls, cpus, speeds, strict=True)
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
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    capture = case(*SLOT)[2]
    image = farshape.locate(capture)
    images = {
        "plain NumPy": lambda: plain_image(capture, image.x, image.y),
        "farshape": lambda: focus(Pairs.of(capture), image.x, image.y),
    }
    with threadpool_limits(limits=1):
        rows = compared(f"TFM of {image.indicator.size:,} pixels", images, repeats)
    with tempfile.TemporaryDirectory() as name:
        farshape.write_data(capture, path := (folder := Path(name)) / "slot.mfmc")
        rows += compared("invert a simulated slot", inversions(path, folder), repeats)
        if (notch := Path(os.environ.get("FARSHAPE_ULTRASOUND", folder), "notch.mat")).is_file():
            rows += compared("invert the notch", inversions(notch, folder, "--cs", "3130"), repeats)
    heads = ["job", "wall (U)", "CPU (U)", "seconds", "speed"]
    print(tabulate(rows, heads, disable_numparse=True, colalign=["left", *["right"] * 4]))


if __name__ == "__main__":
    main()
