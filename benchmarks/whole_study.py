"""The default study in a scratch folder, on two cores and then on one.

Run: .venv/bin/python benchmarks/whole_study.py [--once] [SNAKEMAKE OPTIONS]
Each run starts with an empty Numba cache, and with the package's bytecode as pip would leave it.
The two together take under ten minutes; --once leaves out the second.
"""

import compileall
import json
import os
import resource
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from unit import unit

import farshape

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"


def children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def largest_job(process):
    """The resident bytes, and the name, of the largest job that is running."""
    sizes = [(0, "")]
    with suppress(psutil.Error):
        for child in process.children(recursive=True):
            words = child.cmdline()
            if "farshape.study.stages" in words:
                log = Path(words[-1])
                sizes.append((child.memory_info().rss, f"{log.parent.name} {log.stem}"))
    return max(sizes)


def measure(cores, folder, options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    environment.pop("MLFLOW_TRACKING_URI", None)
    command = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, f"-c{cores}", *options]
    units, largest = [], (0, "")
    start, spent = time.perf_counter(), children()[0]
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            units.append(unit())
            largest = max(largest, largest_job(process))
            time.sleep(1)
    if process.returncode:
        sys.exit((folder / "log").read_text()[-3000:])
    wall, cpu = time.perf_counter() - start, children()[0] - spent
    batches = (json.loads(path.read_text()) for path in folder.glob("results/*/evaluations/*"))
    solves = sum(case["forward_solves"] for each in batches for case in each["cases"].values())
    u = statistics.median(units)
    print(
        f"{cores} core(s): {wall:.0f} s, {cpu:.0f} s of CPU, {solves:,} solves, "
        f"U = {1e3 * u:.3f} ms: {cpu / solves / u:.2f} U of CPU for each solve; "
        f"largest job seen: {largest[1]}",
        flush=True,
    )
    return wall, u


def main():
    options = [word for word in sys.argv[1:] if word != "--once"]
    compileall.compile_dir(Path(farshape.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        two, u_two = measure(2, Path(first), options)
        if "--once" not in sys.argv:
            one, u_one = measure(1, Path(second), options)
            print(f"speed-up on two cores: {one / two:.2f} ({one / u_one * u_two / two:.2f} in U)")
    peak = children()[1] * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory of the largest process: {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
