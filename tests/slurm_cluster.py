"""A real single-node Slurm with two declared GPUs, in a network namespace of its own."""

import os
import shutil
import socket
import stat
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import wait_for

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
KillWait=5
GresTypes=gpu
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=20000 Gres=gpu:2
PartitionName=gpu Nodes={host} Default=YES MaxTime=INFINITE State=UP
"""


def why_not():
    if missing := [
        tool for tool in ("slurmctld", "slurmd", "munged", "ip", "unshare", "g++") if not shutil.which(tool)
    ]:
        return f"a test cluster needs {', '.join(missing)}; .ci/run installs them"
    if os.geteuid() or subprocess.run(["unshare", "-n", "true"]).returncode:
        return "a test cluster needs root, for its network namespace and device files"
    return None


@contextmanager
def slurm_cluster():
    """Yields the words that run a command on the cluster's login node."""
    with ExitStack() as stack:

        def daemon(*words):
            process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", ignore_cleanup_errors=True)))
        home.chmod(0o755)
        for name in ("state", "spool", "bin"):
            (home / name).mkdir()
        (home / "slurm.conf").write_text(CONFIG.format(home=home, host=socket.gethostname().split(".")[0]))
        for index in range(2):
            os.mknod(home / f"gpu{index}", stat.S_IFCHR | 0o666, os.makedev(1, 3))
        (home / "gres.conf").write_text(f"Name=gpu File={home}/gpu[0-1]\n")
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o400)
        # Snakemake's job step removes SLURM_CONF from the environment.
        (home / "bin/srun").write_text(f'#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {shutil.which("srun")} "$@"\n')
        (home / "bin/srun").chmod(0o755)

        network = f"ip link set lo up && ip address add 127.0.0.2/8 dev lo && touch {home}/up && exec sleep infinity"
        holder = daemon("unshare", "-n", "sh", "-c", network)
        wait_for((home / "up").exists, 20)
        inside = "nsenter", "-t", str(holder.pid), "-n", "env", f"SLURM_CONF={home}/slurm.conf"
        inside += (f"PATH={home}/bin:{os.environ['PATH']}",)
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon("munged", "-F", "--force", *(f"--{option}={home}/munge.{name}" for option, name in files.items()))
        wait_for((home / "munge.socket").exists, 20)
        daemon(*inside, "slurmctld", "-D")
        daemon(*inside, "slurmd", "-D")
        wait_for(lambda: b"idle\n" in subprocess.run([*inside, "sinfo", "-ho", "%T"], capture_output=True).stdout, 60)
        stack.callback(subprocess.run, [*inside, "scancel", "--partition=gpu"])
        yield inside
