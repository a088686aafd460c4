"""What one more run adds to a study beyond its own `seconds`, and how planning grows.

Run: .venv/bin/python benchmarks/runs.py
Each figure is the CPU time of Snakemake and all of its jobs, for a whole study from nothing.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml
from unit import unit

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"
TINY = {
    "study": "tiny",
    "matrix": {"shapes": "pear", "apertures": "o2i1", "data": "P", "methods": "enkf"},
    "esm": {"points": 21},
    "enkf": {"particles": 40, "iterations": 2},
}
FEW, MANY = 2, 12


def cost(config, *options):
    """In U, less the runs' own seconds."""

    def spent():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "overlay.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--cores", "1", *options]
        before, start = unit(), spent()
        subprocess.run(
            [*command, "--configfile", "overlay.yaml"], cwd=folder, check=True, capture_output=True
        )
        seconds = spent() - start
        for table in Path(folder).glob("results/*/metrics.csv"):
            seconds -= pd.read_csv(table)["seconds"].sum()
    return 2 * seconds / (before + unit())


def with_seeds(count):
    return TINY | {"matrix": TINY["matrix"] | {"seeds": list(range(count))}}


def with_values(count):
    return TINY | {"sweep": {"enkf.particles": list(range(40, 40 + count))}}


def planned(runs):
    """Both methods, and 50 runs for each seed."""
    matrix = {"shapes": "pear", "apertures": ["o1i1", "o3i2"], "data": "P"}
    sweep = {"enkf.particles": list(range(100, 124))}
    config = {"matrix": matrix | {"seeds": list(range(runs // 50))}, "sweep": sweep}
    return cost(config, "--dry-run")


def main():
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    cost(TINY, "results/tiny/metrics.csv")  # compiles or loads the kernel
    for name, study in (("seed", with_seeds), ("swept value", with_values)):
        added = (cost(study(MANY)) - cost(study(FEW))) / (MANY - FEW)
        print(f"One more {name}: {added:,.0f} U", flush=True)
    print(f"Planning 5,000 runs takes {planned(5000) / planned(500):.1f} times as long as 500.")


if __name__ == "__main__":
    main()
