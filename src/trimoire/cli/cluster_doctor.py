"""`trimoire doctor --profile`: one short job by the route of a batch, in which each rank writes down what it sees."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from trimoire.campaign.run import load_run
from trimoire.cli.doctor import verdicts
from trimoire.cli.run import hand_to_snakemake
from trimoire.config.document import read_document
from trimoire.errors import RunError
from trimoire.execute.engines import SMALL_PROBLEM, choose_engine, self_check
from trimoire.execute.job import Job
from trimoire.execute.limits import usable_cores
from trimoire.execute.mpi import World, launcher_remedy, library_name
from trimoire.execute.worker import node_name
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import steps_for
from trimoire.probes.moments import RandomSample, SeedDisc
from trimoire.store.atomic import write_text
from trimoire.store.attempts import read_attempts
from trimoire.store.folder import Folder
from trimoire.tasks.batch import Batch
from trimoire.tasks.task import Task
from trimoire.workflow.status import cause_in_log

_TIMED = SMALL_PROBLEM.but(L=12.0, interval=Interval(0.0, 1.7))
_ORDER = 128


def diagnose_cluster(config: Path | None, profile: str) -> Iterator[tuple[str, str, str]]:
    """The job has the back end, the ranks and the output folder of the config. Without one, two ranks if MPI loads."""
    config = config or (Path("config.yaml") if Path("config.yaml").exists() else None)
    document: dict[str, Any] = read_document(config) if config else {"stack": {"angles": [-1.4, 0, 2.8]}}
    if not config:
        with suppress(RunError):
            library_name()
            document["compute"] = {"ranks": 2}
    run = load_run(document)
    folder, ranks, seed = Folder(run.output), run.config.compute.ranks, uuid.uuid4().int >> 80
    batch = Batch(tuple(Task(_TIMED, RandomSample(seed, SeedDisc(4.0), rank), _ORDER, True) for rank in range(ranks)))
    Job(batch, 10.0, 1e8, "").save(folder.spec(batch.name))
    try:
        command = {"config": document, "batches": [batch.name], "step": "probe"}
        with suppress(SystemExit):
            hand_to_snakemake(["--profile", profile, "--retries", "0"], command)
        reports = {
            int(path.stem): json.loads(path.read_text("utf-8")) for path in _notes(folder, batch.name).glob("*.json")
        }
        for rank in sorted(reports):
            yield f"rank {rank}", "", ""
            yield from ((f"  {name}", verdict, detail) for name, verdict, detail in reports[rank])
        if ranks == 1 and reports:
            yield "MPI", "absent", "One rank needs no MPI library. Set compute.ranks above 1 to try the launcher."
        unfinished = [r for r in range(ranks) if len(reports.get(r, ())) < 5 + (ranks > 1)]
        if unfinished:
            yield "job", "FAILED", _why_silent(folder, batch.name, unfinished, reports)
    finally:
        folder.spec(batch.name).unlink(missing_ok=True)
        shutil.rmtree(folder.work / "probes", ignore_errors=True)


def _notes(folder: Folder, name: str) -> Path:
    return folder.work / "probes" / name


def _why_silent(folder: Folder, name: str, ranks: list[int], reports: dict[int, Any]) -> str:
    log = [cause_in_log(folder.log(name))] if folder.log(name).exists() else []
    causes = [cause for attempt in read_attempts(folder, name) for cause in attempt.failures.values()]
    cause = " ".join(causes + log)
    cause = cause or "Check that the nodes share this folder and this Python environment."
    if log and ("mpi" in cause.lower() or "pmi" in cause.lower() or reports):
        with suppress(RunError):
            cause += f" The launcher may not suit {library_name()}. {launcher_remedy(library_name())}"
    return f"Rank(s) {', '.join(map(str, ranks))} did not finish. {cause}"


def probe_rank(root: Path, name: str, ranks: int, backend: str, threads: int, gpu_share: float) -> None:
    """The notes are written after each check, because starting MPI under the wrong launcher can end the process."""
    rank = int(os.environ.get("SLURM_PROCID") or os.environ.get("PMI_RANK") or 0)
    path, found = _notes(Folder(root), name) / f"{rank}.json", []

    def write() -> str:
        write_text(path, "[]")
        return f"wrote to {root}"

    def kernel() -> str:
        engine = choose_engine(backend, gpu_share, int(os.environ.get("SLURM_LOCALID") or 0))
        difference = self_check(engine, "single")
        matrix, seeds = RandomSample(0, SeedDisc(4.0), 0).prepare(_TIMED)
        start = time.perf_counter()
        engine.moments(matrix, seeds, _TIMED.interval, _ORDER)
        rate = 8 * len(matrix.column) * seeds.count * steps_for(_ORDER) / (time.perf_counter() - start) / 1e9
        return f"{engine.name} matches the reference to {difference:.0e}; speed {rate:.3g} GFLOP/s on a small matrix"

    def mpi() -> str:
        world = World(ranks)
        return f"{library_name()}; rank {world.rank} of {world.size} heard from rank {world.from_root(world.rank)}"

    checks = {
        "output": write,
        "node": lambda: f"{node_name()}, Slurm job {os.environ.get('SLURM_JOB_ID', 'none')}",
        "cores": lambda: f"{threads} asked for, {usable_cores()} usable",
        "GPU": lambda: (
            f"CUDA_VISIBLE_DEVICES={os.environ.get('CUDA_VISIBLE_DEVICES', '')}"
            if backend == "gpu"
            else "none asked for"
        ),
        "kernel": kernel,
    }
    for verdict in verdicts(checks | ({"MPI": mpi} if ranks > 1 else {})):
        found.append(verdict)
        write_text(path, json.dumps(found))
