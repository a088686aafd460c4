"""profiles/slurm on a real one-node Slurm: make test-slurm."""

import csv
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
from slurm_cluster import one_node_slurm
from tracking_support import SMOKE, client_of, states, study_folder

pytestmark = pytest.mark.slurm
# This cluster has no accounting database, and nobody else's jobs to be polite to.
PROFILE = ["--profile", "profiles/slurm", "--slurm-no-account", "--slurm-status-command=squeue"]
PROFILE += ["--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]


@pytest.fixture
def cluster(tmp_path_factory):
    with one_node_slurm(tmp_path_factory.mktemp("slurm")) as running:
        yield running
    assert not running.processes()


def submit(cluster, folder, *options):
    """Run the smoke study through Slurm, whose every socket must stay on loopback."""
    command, listening = [*SMOKE, *PROFILE, *options], set()
    with subprocess.Popen(command, cwd=folder, env=cluster.environment) as snakemake:
        try:
            deadline = time.monotonic() + 1200
            while snakemake.poll() is None:
                assert time.monotonic() < deadline
                for process in cluster.processes():
                    with suppress(psutil.NoSuchProcess):
                        sockets = process.net_connections()
                        listening |= {s.laddr.ip for s in sockets if s.status == "LISTEN"}
                assert listening == {"127.0.0.1"}
                time.sleep(1)
        finally:
            snakemake.kill()
    return snakemake.returncode


def jobs(cluster):
    """(comment, state, cores, memory, time limit) of each Slurm job so far."""
    listing = cluster.ask("squeue", "--noheader", "--states=all", "--format=%k|%T|%C|%m|%l")
    return [line.split("|") for line in listing.splitlines()]


def numbers(folder):
    with (folder / "results/smoke/metrics.csv").open() as stream:
        return [row | {"seconds": None} for row in csv.DictReader(stream)]


def test_the_smoke_study_gives_the_local_numbers_through_slurm(cluster, tmp_path):
    local, remote = study_folder(tmp_path / "local"), study_folder(tmp_path / "remote")
    assert submit(cluster, remote) == 0
    subprocess.run(SMOKE, cwd=local, check=True)
    assert numbers(remote) == numbers(local) != []

    submitted = jobs(cluster)
    assert 0 < len(submitted) < len(list(remote.glob("results/smoke/logs/*/*.log"))) / 2
    for comment, state, cores, memory, limit in submitted:
        assert "track" not in comment
        assert (state, cores) == ("COMPLETED", "1")
        assert memory != "0"
        assert limit != "UNLIMITED"
    assert states(client_of(remote / "results"), "smoke") == states(
        client_of(local / "results"), "smoke"
    )

    assert submit(cluster, remote) == 0
    assert len(jobs(cluster)) == len(submitted)


def test_a_sweep_of_a_users_own_method_gives_the_local_numbers_through_slurm(cluster, tmp_path):
    local, remote = study_folder(tmp_path / "local"), study_folder(tmp_path / "remote")
    own = [
        "--config",
        "matrix={apertures: o3i2, methods: [enkf, fit]}",
        "methods={fit: {function: 'examples/mine.py:least_squares_star'}}",
        "sweep={methods.fit.modes: [2, 4], apertures.o3i2.arcs: [[0, 90], [0, 120]]}",
    ]
    assert submit(cluster, remote, *own) == 0
    subprocess.run([*SMOKE, *own], cwd=local, check=True)
    assert numbers(remote) == numbers(local)
    assert len(numbers(remote)) == 6


def test_a_failed_case_costs_its_group_nothing(cluster, tmp_path):
    folder = study_folder(tmp_path / "study")
    # A prior this wide leaves the filter no particle that it can solve.
    assert submit(cluster, folder, "--config", "enkf={coefficient_sd: 200}") != 0
    assert [row["method"] for row in numbers(folder)] == ["gauss-newton"] * 2
    logged = states(client_of(folder / "results"), "smoke")
    assert {status for case, _, status, _ in logged if "enkf" in case} == {"FAILED"}
    logs = list(folder.glob("results/smoke/logs/reconstruct/*enkf*"))
    assert ["particles failed" in log.read_text() for log in logs] == [True] * 3  # each was tried

    finished = list(folder.glob("results/smoke/reconstructions/*gauss-newton*"))
    before = [path.stat().st_mtime_ns for path in finished]
    assert submit(cluster, folder) == 0
    assert len(numbers(folder)) == 4
    assert [path.stat().st_mtime_ns for path in finished] == before != []
