"""Questions to Slurm's own commands. Each may fail, on a machine without Slurm or while its controller is down."""

import re
import subprocess
from typing import NamedTuple

ALIVE = {"PENDING", "CONFIGURING", "RUNNING", "COMPLETING", "SUSPENDED", "REQUEUED", "RESIZING", "SIGNALING", "STOPPED"}
GONE = "GONE"
REFUSAL = "Slurm refused the job:"


class Partition(NamedTuple):
    minutes_limit: float | None = None
    cores_per_gpu: int | None = None


def ask(*words: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            words, capture_output=True, text=True, errors="replace", timeout=60, stdin=subprocess.DEVNULL
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(words, 1, "", str(error))


def job_state(job_id: str, cluster: str | None = None) -> str | None:
    """Slurm's word for it, GONE if the job has left the queue, or None if Slurm does not answer."""
    options = [f"--clusters={cluster}"] if cluster else []
    answer = ask("squeue", "--noheader", "--all", "--states=all", "--format=%i|%T", f"--jobs={job_id}", *options)
    if answer.returncode:
        return GONE if "invalid job id" in answer.stderr.lower() else None
    states = dict(line.strip().split("|")[:2] for line in answer.stdout.splitlines() if "|" in line)
    return states.get(job_id, GONE)


def partition(name: str | None) -> Partition:
    """The tightest limits of the named partitions, or of the default one."""
    answer = ask("sinfo", "--noheader", "--format=%P|%l|%c|%G", *([f"--partition={name}"] if name else []))
    rows = [row for line in answer.stdout.splitlines() if len(row := line.strip().split("|")) == 4]
    rows = [row for row in rows if name or row[0].endswith("*")]
    limits = [limit for row in rows if (limit := minutes(row[1]))]
    cores = [int(row[2].rstrip("+")) // gpus for row in rows if (gpus := gpu_count(row[3])) and row[2][:1].isdigit()]
    return Partition(min(limits, default=None), min(cores, default=None))


def minutes(text: str) -> float | None:
    """Of `[days-][hours:]minutes:seconds`. None for `infinite`."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text)):
        return None
    days, hours, whole, seconds = (int(part or 0) for part in match.groups())
    return 1440 * days + 60 * hours + whole + seconds / 60


def gpu_count(gres: str) -> int:
    """In a list such as `gpu:a100:2(IDX:0-1),nvme:1`."""
    entries = [entry.removeprefix("gres/").split(":") for entry in re.sub(r"\(.*?\)", "", gres).split(",")]
    return sum(int(parts[-1]) if parts[-1].isdigit() else 1 for parts in entries if parts[0] == "gpu")


def range_size(ranges: str) -> int:
    """Of a list such as `0-3,8`."""
    ends = [part.partition("-") for part in ranges.split(",")]
    return sum(int(last or first) - int(first) + 1 for first, _, last in ends)


def counts(text: str) -> list[int]:
    """Of a list such as `4(x2),8`."""
    return [int(count) for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", text) for _ in range(int(times or 1))]


def host_names(names: str) -> list[str]:
    """Of a list such as `n[1-2]`."""
    return ask("scontrol", "show", "hostnames", names).stdout.split() if names else []
