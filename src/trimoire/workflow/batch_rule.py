"""The batch rule's view. A Slurm job parses the Snakefile again, and gets this from its environment."""

import math
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trimoire.errors import ConfigError
from trimoire.execute.hardware import Hardware
from trimoire.execute.job import Job
from trimoire.execute.limits import usable_cores
from trimoire.execute.mpi import local_launcher
from trimoire.store.folder import Folder
from trimoire.tasks.names import digest
from trimoire.workflow.site import Request


def plain_path(output: Path) -> str:
    """A name for the output folder that means nothing to Snakemake's wildcards or to a shell: itself, or a link."""
    if re.fullmatch(r"[A-Za-z0-9_/][A-Za-z0-9_./-]*", output.as_posix().removeprefix(output.drive)):
        return output.as_posix()
    link = Path(".snakemake", "trimoire", digest(str(output.absolute())))
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.symlink_to(output.absolute(), target_is_directory=True)
        except OSError as error:
            raise ConfigError(
                f"output is {output}. Snakemake needs a link to a name like that, and none can be made here "
                f"({error.strerror}). Use only letters, digits and _./- in it."
            ) from error
    return link.as_posix()


@dataclass
class BatchRule:
    root: str
    work: str  # of this start
    step: str  # the command that a job runs
    ranks: int
    gpu_share: float
    hardware: Hardware
    words: dict[str, str]
    environment: str
    python: str
    planned: dict[str, Job] = field(default_factory=dict)

    def marker(self, name: str) -> str:
        """What the rule declares. Snakemake deletes that before a job runs, so it must not be the batch itself."""
        return f"{self.work}/stored/{name}"

    def step_command(self, step: str, path: str | None = None) -> Callable[..., str]:
        """The command of a short step, as a rule's parameter. It works on `path`, or else on the rule's output."""
        return lambda wildcards, output: f"{self.python} -m trimoire step {step} {shlex.quote(path or str(output))}"

    def job(self, name: str) -> Job:
        if name not in self.planned:
            self.planned[name] = Job.load(Folder(Path(self.root)).spec(name))
        return self.planned[name]

    def resources(self) -> dict[str, Any]:
        """Snakemake pays for each function of each job, so what can be a constant is one."""
        if not self.hardware.cluster:
            return {}

        def minutes(wildcards: Any, attempt: int) -> int:
            return self.job(wildcards.name).minutes(self.ranks, attempt, self.hardware.minutes_limit)

        def megabytes(wildcards: Any, threads: int, attempt: int) -> int:
            return self._request(wildcards).rank_megabytes(self.job(wildcards.name), threads, attempt)

        def megabytes_a_core(wildcards: Any, threads: int, attempt: int) -> int:
            return math.ceil(megabytes(wildcards, threads, attempt) / threads)

        resources: dict[str, Any] = {"tasks_per_gpu": 0, "disk_mb": 1000, "runtime": minutes, "mem_mb": megabytes}
        resources |= self.words
        shape = Request(self.hardware, self.words, self.ranks).shape()
        for name, value in shape.items():
            if self.ranks > 1 or (self.hardware.gpu and value is not None):
                resources[name] = lambda wildcards, name=name: self._request(wildcards).shape()[name]
            elif value is not None:
                resources[name] = value
        if self.ranks > 1:
            resources["mem_mb_per_cpu"] = megabytes_a_core  # --mem would count for each node
        return resources

    def command(self, wildcards: Any, threads: int) -> str:
        """`-m mpi4py` makes a crash on one rank end them all."""
        request, python = self._request(wildcards), f"{self.python} -m"
        if not self.hardware.cluster:
            threads = max(1, min(threads, usable_cores()) // request.ranks)
        if request.ranks > 1:
            local = shlex.join(local_launcher(request.ranks))
            python = f"{request.launcher(threads) if self.hardware.cluster else local} {python} mpi4py -m"
        return (
            f"{python} trimoire step {self.step} {shlex.quote(self.root)} {wildcards.name} --ranks {request.ranks} "
            f"--backend {'gpu' if request.hardware.gpu else 'cpu'} --gpu-share {self.gpu_share} --threads {threads}"
        )

    def _request(self, wildcards: Any) -> Request:
        return Request.of(self.job(wildcards.name), self.hardware, self.words, self.ranks)
