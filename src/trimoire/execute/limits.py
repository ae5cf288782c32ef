"""The cores and the memory that this process may use: the least that the machine, its cgroups and Slurm allow.

Containers, JupyterHub and `sbatch --mem` limit through cgroups, which neither the affinity nor psutil shows.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")  # of the files that describe the cgroups


def usable_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _cgroups("cpu"):
        quota = _numbers_in(group / "cpu.max") or _numbers_in(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2:
            microseconds, period = quota
            limits.append(math.ceil(microseconds / period))
    if granted := _slurm_number("SLURM_CPUS_ON_NODE"):
        limits.append(granted)
    return min(limits)


def usable_memory() -> float:
    """The limit in bytes, which all processes of a job on this node share."""
    limits = [_installed_memory()]
    for group in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers_in(group / name)
    for_cores = _slurm_number("SLURM_MEM_PER_CPU") * _slurm_number("SLURM_CPUS_ON_NODE")
    if megabytes := _slurm_number("SLURM_MEM_PER_NODE") or for_cores:
        limits.append(megabytes * 2**20)
    return min(limits)


def _installed_memory() -> float:
    try:
        import psutil

        return psutil.virtual_memory().total
    except (OSError, AttributeError):  # the system does not tell, so no limit is known
        return 1e15


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of all above it. A container sees its own as the topmost."""
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, own = line.split(":", 2)  # version 2 has one tree, which names no controllers
            if not controllers or controller in controllers.split(","):
                tree = ROOT / "sys/fs/cgroup" / (controller if controllers else "")
                path = PurePosixPath(own.lstrip("/"))
                yield from (tree / group for group in (path, *path.parents))


def _numbers_in(*paths: Path) -> list[float]:
    """The positive numbers in these files. No limit is written as `max` or as −1."""
    try:
        words = [word for path in paths for word in path.read_text("utf-8").split()]
    except OSError:
        return []
    return [int(word) for word in words if word.isdigit() and int(word)]


def _slurm_number(variable: str) -> int:
    """The variable's value, or 0 if it has none."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0
