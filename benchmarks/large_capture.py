"""The time and memory of `farshape invert` on a full matrix of 128 elements by 4,000 samples.

python benchmarks/large_capture.py

The file is a MATLAB v7 one in double precision, which is the form that needs the most memory.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.io import savemat

from farshape.forward.scene import Obstacle
from farshape.geometry.curve import Curve
from farshape.ultrasound.simulate import COUNTS, Setup, simulate

ELEMENTS, SAMPLES = 128, 4000


def write(path):
    """A hole of 2 mm, 30 mm deep. Noise alone follows the back wall."""
    rng, setup = np.random.default_rng(0), Setup(elements=ELEMENTS, thickness=0.06)
    half = simulate([Obstacle(Curve(np.array([0, -0.03j, 1e-3])), "cavity")], setup, rng)
    traces = rng.normal(0, setup.noise * COUNTS, (ELEMENTS, ELEMENTS, SAMPLES))
    for ends in ((half.transmit, half.receive), (half.receive, half.transmit)):
        traces[*ends, : len(half.time)] = half.traces
    tx, rx = np.divmod(np.arange(ELEMENTS**2), ELEMENTS)
    fields = {
        "time_data": traces.reshape(-1, SAMPLES).T,
        "time": half.step * np.arange(SAMPLES),
        "tx": tx + 1,
        "rx": rx + 1,
        "array": {"el_xc": setup.x, "el_x1": setup.x + setup.width / 2, "centre_freq": 5e6},
        "ph_velocity": setup.cp,
    }
    savemat(path, {"exp_data": fields})


def main():
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # so that the command inherits none of its memory
            pool.submit(write, path := Path(folder, "large.mat")).result()
        words = ["invert", path, "-o", Path(folder, "out"), "--cs", "3130", "--threads", "1"]
        report = "import atexit, resource, runpy; "
        report += "atexit.register(lambda: print(resource.getrusage(0).ru_maxrss // 1024, 'MB')); "
        report += "runpy.run_module('farshape', run_name='__main__')"
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", report, *words], check=True)
        print(f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
