"""What the search of `gauss-newton` costs on one thread, in units of U.

Run it on a quiet machine: make bench, or python benchmarks/search.py [--only TABLE]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from unit import unit

import farshape
from farshape.forward import coupled, tuned
from farshape.forward.kinds import KINDS
from farshape.forward.kinds.kind import Body
from farshape.forward.mesh import Mesh
from farshape.forward.scene import Obstacle
from farshape.forward.simulate import simulate
from farshape.forward.survey import Survey
from farshape.geometry.curve import Curve
from farshape.geometry.shapes import named_shape
from farshape.inverse.fitting.outlines import OUTLINES

HOST = farshape.Medium(lam=2, mu=1)
SOFT = farshape.Medium(lam=1, mu=0.4, density=0.8)
STIFF = farshape.Medium(lam=4, mu=3, density=2)
FLAWS = [("cavity", None), ("rigid", None), ("inclusion", SOFT), ("inclusion", STIFF)]
SHAPES = ("pear", "peanut", "kite")
NODES, MODES, REPEATS = 33, 10, 101


def survey(directions: int = 22) -> farshape.Measurements:
    """Backscatter over half the circle at two frequencies: 24 rows for each direction."""
    names = ("omega", "incident_wave", "incident_deg", "wave", "observation_deg")
    axes = [np.pi, 2 * np.pi], ["P", "S"], [210, 270, 330], ["P", "S"]
    values = np.ix_(*axes, np.linspace(0, 180, directions))
    return farshape.Measurements(medium=HOST, **dict(zip(names, values, strict=True)))


def scene(count: int, seed: int) -> list[Obstacle]:
    """Obstacles on a ring. A lone one takes each kind in turn, and every fifth is a crack."""
    rng = np.random.default_rng([count, seed])
    centres = 2 * np.exp(2j * np.pi * (np.arange(count) / count + rng.random()))
    sizes = rng.uniform(0.4, 0.8, count) * np.exp(2j * np.pi * rng.random(count))
    if count == 1 and seed % 5 == 4:
        return [Obstacle(Curve.segment(-sizes[0], sizes[0]).moved(centres[0]), "crack")]
    return [
        Obstacle(named_shape(rng.choice(SHAPES)).scaled(size).moved(centre), *FLAWS[turn % 4])
        for turn, (size, centre) in enumerate(zip(sizes, centres, strict=True), seed % 5)
    ]


def measured(count: int, seed: int, directions: int = 22) -> farshape.Measurements:
    return simulate(
        scene(count, seed),
        survey(directions),
        nodes=96,
        noise=0.03,
        rng=np.random.default_rng(seed),
    )


def scrambled(seed: int) -> farshape.Measurements:
    data = measured(1, seed)
    return data.replace(values=np.random.default_rng(seed).permutation(data.values))


def in_wrong_medium(seed: int) -> farshape.Measurements:
    """The stated cp is a fifth too high."""
    return measured(1, seed).replace(medium=farshape.Medium.from_speeds(cp=2.4, cs=1))


def mixed(seed: int) -> farshape.Measurements:
    """Each frequency sees another scene."""
    low, high = measured(2, seed), measured(3, seed)
    return low.replace(values=np.where(low.omega < 4, low.values, high.values))


# How to make each set of data from a seed, and how many seeds to take.
CASES = {
    "one obstacle": (partial(measured, 1), 10),
    "two obstacles": (partial(measured, 2), 5),
    "three obstacles": (partial(measured, 3), 5),
    "scrambled values": (scrambled, 3),
    "a wrong medium": (in_wrong_medium, 5),
    "another scene at each frequency": (mixed, 3),
}


def laboratory() -> farshape.Measurements:
    """As the Institut Fresnel's files: 36 line sources, 49 receivers each, 8 frequencies."""
    sent = 10.0 * np.arange(36)[None, :, None]
    like = farshape.Measurements(
        medium=farshape.Medium(mu=1),
        omega=np.pi * np.arange(1, 9)[:, None, None],
        incident_wave="SH",
        wave="SH",
        incident_deg=sent,
        observation_deg=(sent + np.linspace(-120, 120, 49)) % 360,
        source_distance=4.8,
        receiver_distance=5.1,
    )
    rod = named_shape("disc").scaled(0.1).moved(0.2j)
    inside = farshape.Medium(mu=1, density=3)
    return simulate([Obstacle(rod, "inclusion", inside)], like, nodes=64, noise=0.1)


def solves() -> None:
    print(f"One solve and its Jacobian, at two frequencies: {NODES} nodes, {MODES} modes, 528 rows")
    print("\n| kind | readable solve | tuned | readable Jacobian | tuned |\n|---|---|---|---|---|")
    plan, x = Survey(survey()), named_shape("pear").scaled(0.6).points(256) @ [1, 1j]
    for name, kind in KINDS.items():
        outline = OUTLINES["star" if kind.closed else "segment"]
        shape = outline.traced(x, MODES)
        motions = [outline.motion(shape, 2 * NODES)]
        inside = kind.medium(np.array(kind.material_starts[0]), HOST)
        nodes, laps = outline.nodes(shape, 2 * NODES), np.empty((REPEATS, 2, 2))
        for lap in laps:  # in turns, so that a drift in the machine's speed falls on all alike
            one = unit(3)
            for column, solver in enumerate((coupled, tuned)):
                start = time.process_time()
                solution = solver.solve([Body(kind, Mesh(nodes), inside)], plan)
                solved = time.process_time()
                list(solution.derivatives(motions))
                lap[:, column] = np.diff([start, solved, time.process_time()]) / one
        print(f"| {name} | {' | '.join(f'{each:.1f}' for each in np.median(laps, 0).ravel())} |")


def search(data: farshape.Measurements) -> tuple[float, bool]:
    """Its CPU time in U, with U taken before and after, and whether it explained the data."""
    before, start = unit(), time.process_time()
    found = farshape.invert(data, threads=1)
    return 2 * (time.process_time() - start) / (before + unit()), found.verdict == "good"


def searches() -> None:
    print("The search with nothing pinned, on 528 rows\n")
    print("| data | scenes | explained | median | largest |\n|---|---|---|---|---|")
    search(measured(1, 0))  # imports, and fills the caches
    for name, (make, count) in CASES.items():
        costs, good = zip(*(search(make(seed)) for seed in range(count)), strict=True)
        median = statistics.median(costs)
        print(f"| {name} | {count} | {sum(good)} | {median:,.0f} | {max(costs):,.0f} |")


def rows() -> None:
    print("The search on one obstacle of each kind, as the rows grow tenfold\n")
    print("| rows | median | largest ratio to the line above |\n|---|---|---|")
    search(measured(1, 0))
    before = None
    for directions in (22, 220, 2200):
        costs = np.array([search(measured(1, seed, directions))[0] for seed in range(5)])
        ratio = "" if before is None else f"{(costs / before).max():.1f}"
        print(f"| {24 * directions:,} | {np.median(costs):,.0f} | {ratio} |")
        before = costs


def process(*arguments: object) -> float:
    """The CPU time in U of one command that finds no compiled code."""
    before, command = unit(), [sys.executable, "-m", "farshape", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as cache:
        own = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NUMBA_CACHE_DIR": cache}
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | own) as running:
            _, status, usage = os.wait4(running.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return 2 * (usage.ru_utime + usage.ru_stime) / (before + unit())


def processes() -> None:
    print("`farshape invert` as a whole process, with its figures and an empty compiler cache\n")
    print("| data | U |\n|---|---|")
    sets = {"one obstacle, 528 rows": measured(1, 0), "a simulated rod, 14,112 rows": laboratory()}
    with tempfile.TemporaryDirectory() as scratch:
        files = {name: Path(scratch, f"{number}.csv") for number, name in enumerate(sets)}
        for name, data in sets.items():
            farshape.write_data(data, files[name])
        if folder := os.environ.get("FARSHAPE_FRESNEL"):
            for source in sorted(Path(folder).glob("dielTM_dec8f.*"))[:1]:
                files["the measured dielectric cylinder"] = path = Path(scratch, "cylinder.csv")
                process("import-fresnel", source, "-o", path)
        for name, path in files.items():
            units = process("invert", path, "-o", path.with_suffix(""), "--threads", 1)
            print(f"| {name} | {units:,.0f} |")


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (solves, searches, rows, processes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="one table, in place of all")
    only = parser.parse_args().only
    with threadpool_limits(limits=1):
        print(f"U = {unit(201) * 1e3:.3f} ms\n")
        for chosen in [only] if only else PARTS:
            PARTS[chosen]()
            print()
