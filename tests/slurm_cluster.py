"""A real Slurm with two nodes, each in a network namespace of its own and with two declared GPUs."""

import os
import shutil
import socket
import stat
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
from support import wait_for

CONFIG = """
ClusterName=test
SlurmctldHost={host}(10.77.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool/%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters={selection}
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
ReturnToService=2
KillWait=5
MessageTimeout=4
GresTypes=gpu
NodeName=n1 NodeAddr=10.77.0.1 {cpus} RealMemory=20000 Gres=gpu:a100:2 Features=fast
NodeName=n2 NodeAddr=10.77.0.2 {cpus} RealMemory=20000 Gres=gpu:a100:2 Features=fast
PartitionName=gpu Nodes=n[1-2] Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes=n[1-2] MaxTime=4 State=UP
"""


def why_not():
    if missing := [
        tool for tool in ("slurmctld", "slurmd", "munged", "ip", "unshare", "g++") if not shutil.which(tool)
    ]:
        return f"a test cluster needs {', '.join(missing)}; .ci/run installs them"
    if os.geteuid() or subprocess.run(["unshare", "-n", "true"]).returncode:
        return "a test cluster needs root, for its network namespaces and device files"
    return None


@contextmanager
def slurm_cluster(cpus="CPUs=4", selection="CR_CPU_Memory"):
    """`login` is the words that run a command on the login node, which shares the first node's namespace."""
    with ExitStack() as stack:

        def daemon(*words):
            process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", ignore_cleanup_errors=True)))
        home.chmod(0o755)
        for name in ("state", "spool/n1", "spool/n2"):
            (home / name).mkdir(parents=True)
        (home / "slurm.conf").write_text(
            CONFIG.format(cpus=cpus, selection=selection, home=home, host=socket.gethostname().split(".")[0])
        )
        for index in range(2):
            os.mknod(home / f"gpu{index}", stat.S_IFCHR | 0o666, os.makedev(1, 3))
        (home / "gres.conf").write_text(f"Name=gpu Type=a100 File={home}/gpu[0-1]\n")
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o400)

        holders = [daemon("unshare", "-n", "sh", "-c", f"touch {home}/up{n} && exec sleep infinity") for n in (1, 2)]
        wait_for(lambda: (home / "up1").exists() and (home / "up2").exists(), 20)
        spaces = [os.readlink(f"/proc/{holder.pid}/ns/net") for holder in holders]  # noqa: PTH115
        nodes = [("nsenter", "-t", str(holder.pid), "-n", "env", f"SLURM_CONF={home}/slurm.conf") for holder in holders]
        login = nodes[0]
        cable = f"ip link add eth0 type veth peer name eth0 netns {holders[1].pid}"
        subprocess.run([*login, *cable.split()], check=True)
        for number, node in enumerate(nodes, 1):
            network = f"ip link set lo up && ip address add 10.77.0.{number}/24 dev eth0 && ip link set eth0 up"
            subprocess.run([*node, "sh", "-c", network], check=True)

        def kill_node(number):
            """Every process in that node's namespace, which only this cluster has started."""
            for process in psutil.process_iter():
                with suppress(OSError, psutil.Error):
                    inside = os.readlink(f"/proc/{process.pid}/ns/net") == spaces[number - 1]  # noqa: PTH115
                    if inside and process.pid != holders[number - 1].pid:
                        process.kill()

        stack.callback(kill_node, 1)
        stack.callback(kill_node, 2)
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon("munged", "-F", "--force", *(f"--{option}={home}/munge.{name}" for option, name in files.items()))
        wait_for((home / "munge.socket").exists, 20)
        daemon(*login, "slurmctld", "-D")

        def start_node(number):
            """With shared memory of its own. MPICH names its segments by job, and every test cluster has a job 1."""
            start = f"mount -t tmpfs shm /dev/shm && exec slurmd -D -N n{number}"
            daemon(*nodes[number - 1], "unshare", "-m", "sh", "-c", start)

        def wait_until_idle():
            idle = *login, "sinfo", "-hp", "gpu", "-o", "%D %T"
            wait_for(lambda: subprocess.run(idle, capture_output=True).stdout == b"2 idle\n", 60)

        start_node(1)
        start_node(2)
        wait_until_idle()
        yield SimpleNamespace(login=login, start_node=start_node, kill_node=kill_node, wait_until_idle=wait_until_idle)
