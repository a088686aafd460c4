"""Time and peak memory of whole `farshape invert` processes, as the rows grow tenfold.

Run it on a quiet machine: python benchmarks/invert.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "pear.csv"
SURVEY = "--shape pear --centre=-2,3 --incident-deg 0,22.5,45,67.5,90 --arc 0,180 --noise 0.03"
# The example's half circle holds 33 directions, so 330 rows; these hold ten times more each.
DIRECTIONS = [2 * (33 * 10**power - 1) for power in (1, 2)]
REPEATS = 3


def farshape(*arguments: object) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "farshape", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        files, out = [EXAMPLE], Path(scratch, "out")
        for directions in DIRECTIONS:
            files.append(Path(scratch, f"{directions}.csv"))
            farshape("simulate", *SURVEY.split(), "--directions", directions, "-o", files[-1])
        farshape("invert", EXAMPLE, "-o", out)  # warms the caches
        # Sizes alternate, so that a drift in the machine's speed falls on all alike.
        rounds = [[farshape("invert", file, "-o", out) for file in files] for _ in range(REPEATS)]
        print("| rows | seconds | peak MB | time ratio | memory ratio |\n|---|---|---|---|---|")
        before = None
        for file, runs in zip(files, zip(*rounds, strict=True), strict=True):
            rows = sum(line[0].isdigit() for line in file.read_text().splitlines())
            seconds, memory = map(statistics.median, zip(*runs, strict=True))
            ratios = f"{seconds / before[0]:.2f} | {memory / before[1]:.2f}" if before else "|"
            print(f"| {rows:,} | {seconds:.2f} | {memory:.0f} | {ratios} |")
            before = seconds, memory


if __name__ == "__main__":
    main()
