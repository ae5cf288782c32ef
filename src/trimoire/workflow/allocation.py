"""A run inside `sbatch` or `salloc`: every node, core and GPU of the job works, and no further job is submitted.

Each worker stores whole batches, so the workers exchange no messages and need no MPI library.
"""

import json
import os
import re
import sys
from collections import defaultdict
from typing import NamedTuple

from trimoire.campaign.rounds import Campaign, Round
from trimoire.campaign.run import Run
from trimoire.errors import ConfigError
from trimoire.execute.hardware import Hardware
from trimoire.execute.job import Job
from trimoire.store.atomic import write_text
from trimoire.store.folder import Folder
from trimoire.workflow import slurm
from trimoire.workflow.direct import Command, failed, run_commands
from trimoire.workflow.handover import RoundListing
from trimoire.workflow.progress import Progress, say

_CORES_A_PROCESS = 8  # more threads would wait for Python's lock
_ATTEMPTS = 3
# What the job asked for. A step would inherit it, and clash with the options that it is given.
_JOB_SHAPE = re.compile(
    r"(SLURM|SRUN)_(NTASKS|NPROCS|NNODES|TASKS_PER|CPUS_PER|GPUS|GPU_BIND|TRES_|GRES|CPU_BIND|DIST)"
)


class AlikeNodes(NamedTuple):
    """Nodes on which the job has the same share."""

    names: str
    nodes: int
    cores: int
    gpus: int

    def workers(self, gpu: bool) -> int:
        """On each node."""
        if gpu:
            return min(self.gpus, self.cores)
        return next(n for n in range(1, self.cores + 1) if not self.cores % n and self.cores <= n * _CORES_A_PROCESS)


def allocated_nodes() -> list[AlikeNodes]:
    """Empty outside a job, and if Slurm knows nothing of the job that the environment names."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return []
    # The last element of a job array has the array's own number, so Slurm shows its siblings too.
    records = re.split(
        r"^(?=JobId=)", slurm.ask("scontrol", "show", "job", "--details", job).stdout, flags=re.MULTILINE
    )
    shown = next((record for record in records if record.startswith(f"JobId={job} ")), "")
    # CPU_IDs lists every thread of the job's cores, also those that it may not use.
    nodes = slurm.host_names(os.environ.get("SLURM_JOB_NODELIST", ""))
    granted = dict(zip(nodes, slurm.counts(os.environ.get("SLURM_JOB_CPUS_PER_NODE", "")), strict=False))
    alike = defaultdict(list)
    for names, cpus, gres in re.findall(r"^\s*Nodes=(\S+) CPU_IDs=(\S+) Mem=\S+ GRES\w*=(\S*)", shown, re.MULTILINE):
        for name in slurm.host_names(names):
            alike[min(listed := slurm.range_size(cpus), granted.get(name, listed)), slurm.gpu_count(gres)].append(name)
    return [AlikeNodes(",".join(names), len(names), *share) for share, names in alike.items()]


class Allocation:
    def __init__(self, run: Run, node_sets: list[AlikeNodes]) -> None:
        self._compute, self._nodes = run.config.compute, node_sets
        gpus, backend = sum(alike.nodes * alike.gpus for alike in node_sets), self._compute.backend
        self._gpu = gpus > 0 and backend != "cpu"
        if backend == "gpu" and not gpus:
            raise ConfigError("compute.backend is gpu, and this job has none. Ask sbatch for GPUs, or use cpu or auto.")
        workers = sum(alike.nodes * alike.workers(self._gpu) for alike in node_sets)
        cores, nodes = sum(alike.nodes * alike.cores for alike in node_sets), sum(alike.nodes for alike in node_sets)
        self.hardware = Hardware(True, self._gpu, 1, workers)
        self.notice = f"Using this job's {nodes} node(s), with {cores} core(s){f' and {gpus} GPU(s)' * self._gpu}."

    def compute(self, campaign: Campaign, round_: Round, progress: Progress) -> None:
        folder, jobs = Folder(campaign.run.output), round_.jobs
        listing = RoundListing.of(folder, round_, [])
        environment = {name: value for name, value in os.environ.items() if not _JOB_SHAPE.match(name)}
        for attempt in range(_ATTEMPTS):
            if attempt:
                say(f"warning: {len(jobs)} batch(es) did not finish, and are tried again on the nodes that are left.")
                self._nodes = allocated_nodes() or self._nodes
            commands = self._commands(folder, jobs)
            run_commands(commands, folder, listing, progress, env=environment)
            if not (jobs := [job for job in jobs if not folder.batch(job.batch.name).exists()]):
                return
        raise failed(folder, [job.batch.name for job in jobs], commands[0][1])

    def _commands(self, folder: Folder, jobs: list[Job]) -> list[Command]:
        """One `srun` for each alike. The dearest batch goes to the worker that would finish it first."""
        node_sets = [alike for alike in self._nodes if alike.workers(self._gpu)]
        shares: list[list[list[str]]] = [[[] for _ in range(g.nodes * g.workers(self._gpu))] for g in node_sets]
        workers = [
            (names, 1 if self._gpu else alike.cores // alike.workers(False))
            for alike, share in zip(node_sets, shares, strict=True)
            for names in share
        ]
        loads = [0.0] * len(workers)
        for job in sorted(jobs, key=lambda job: -job.seconds):
            best = min(range(len(workers)), key=lambda i: (loads[i] + job.seconds) / workers[i][1])
            loads[best] += job.seconds
            workers[best][0].append(job.batch.name)
        commands = []
        for index, (alike, share) in enumerate(zip(node_sets, shares, strict=True)):
            write_text(path := folder.work / f"shares-{index}.json", json.dumps(share))
            per_node = alike.workers(self._gpu)
            threads = str(alike.cores // per_node)
            words = ["srun", "--overlap", "--mpi=none", "--export=ALL", "--kill-on-bad-exit=0", "--wait=0"]
            words += [f"--nodelist={alike.names}", f"--nodes={alike.nodes}", f"--ntasks={len(share)}"]
            words += [f"--ntasks-per-node={per_node}", f"--cpus-per-task={threads}"]
            words += [f"--gres=gpu:{alike.gpus}"] if self._gpu else []
            words += [sys.executable, "-m", "trimoire", "step", "share", str(folder.root.absolute()), path.name]
            words += ["--backend", "gpu" if self._gpu else "cpu", "--threads", threads, "--per-node", str(per_node)]
            commands.append(([*words, "--gpu-share", str(self._compute.gpu_share)], folder.log(f"nodes-{index}")))
        return [command for command, share in zip(commands, shares, strict=True) if any(share)]
