"""A one-node Slurm on loopback, whose config, state and logs are all in one folder."""

import getpass
import ipaddress
import os
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import psutil
from tracking_support import free_port

CONFIG = """\
ClusterName=farshape
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
MinJobAge=3600
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=64000
PartitionName=test Nodes=node Default=YES MaxTime=INFINITE State=UP
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "slurm.conf"
        # Settings for a real cluster must not reach this one, nor the reverse.
        theirs = ("SLURM_", "SBATCH_", "SRUN_", "SQUEUE_", "SCANCEL_", "SINFO_")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(theirs)}
        self.environment["SLURM_CONF"] = str(self.config)
        self.environment["PATH"] = f"{folder / 'bin'}:{os.environ['PATH']}:/usr/sbin"
        self.daemons = []

    def ask(self, *command):
        return subprocess.check_output(command, env=self.environment, text=True).strip()

    def processes(self):
        """The daemons, and the steps that they started, which detach from them."""
        found = [psutil.Process(daemon.pid) for daemon in self.daemons if daemon.poll() is None]
        for process in psutil.process_iter(["name", "environ"]):
            own = (process.info["environ"] or {}).get("SLURM_CONF") == str(self.config)
            if own and process.info["name"] in ("slurmstepd", "srun"):
                found.append(process)
        return found

    def wait_for(self, expected, *command):
        for _ in range(120):
            if self.ask(*command) == expected:
                return
            time.sleep(0.5)
        logs = [path.read_text() for path in self.folder.glob("*.log")]
        raise AssertionError("\n".join([f"{command} never gave {expected!r}", *logs]))


def _stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


@contextmanager
def one_node_slurm(folder):
    cluster, host = Cluster(folder), socket.gethostname()
    path = cluster.environment["PATH"]
    assert shutil.which("slurmctld", path=path), "Install Slurm: apt-get install slurm-wlm"
    # Slurm binds to its host's address, and this one has no authentication.
    address = ipaddress.ip_address(socket.gethostbyname(host))
    assert address.is_loopback, f"{host} must resolve to loopback, but resolves to {address}."

    for name in ("state", "spool", "bin"):
        (folder / name).mkdir(parents=True)
    facts = {"host": host.partition(".")[0], "user": getpass.getuser(), "cpus": os.cpu_count()}
    cluster.config.write_text(
        CONFIG.format(folder=folder, ports=(free_port(), free_port()), **facts)
    )
    # The executor drops SLURM_CONF before it calls srun, which would then read /etc/slurm.
    srun = shlex.join(["env", f"SLURM_CONF={cluster.config}", shutil.which("srun")])
    (folder / "bin" / "srun").write_text(f'#!/bin/sh\nexec {srun} "$@"\n')
    (folder / "bin" / "srun").chmod(0o755)

    with ExitStack() as stack:
        for command in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "node"]):
            daemon = subprocess.Popen(command, env=cluster.environment, stderr=subprocess.DEVNULL)
            stack.callback(_stop, daemon)
            cluster.daemons.append(daemon)
        cluster.wait_for("idle", "sinfo", "--noheader", "--format=%t")
        try:
            yield cluster
        finally:
            cluster.ask("scancel", "--partition=test")
            cluster.wait_for("", "squeue", "--noheader")
