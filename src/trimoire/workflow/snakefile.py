"""Everything that the Snakemake rules need to know, so that they hold no logic."""

import json
import math
import os
import re
import shlex
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from trimoire.campaign.current_results import retire_other_results, stamp_name, unpublish_if_incomplete
from trimoire.campaign.rounds import Site, local_cores, plan_round, tasks_in_memory
from trimoire.config import load_run, read_document
from trimoire.config.reader import normalised
from trimoire.errors import ConfigError, RunError
from trimoire.execute.engines import local_backend
from trimoire.execute.job import Job
from trimoire.execute.mpi import local_launcher
from trimoire.store.atomic import digest, is_locked, try_lock
from trimoire.store.outcomes import Folder
from trimoire.workflow import progress
from trimoire.workflow.handover import round_batches, save_start
from trimoire.workflow.status import batch_states

CONFIG_VARIABLE = "TRIMOIRE_CONFIG"
_JOB_VARIABLE = "TRIMOIRE_JOB_SETTINGS"
_SLURM_LAUNCHER = "srun --mpi=pmi2"


def plain_path(output: Path) -> str:
    """A name for the output folder that means nothing to Snakemake's wildcards or to a shell: itself, or a link."""
    if re.fullmatch(r"[A-Za-z0-9_/][A-Za-z0-9_./-]*", str(output)):
        return str(output)
    link = Path(".snakemake", "trimoire", digest(str(output.absolute())))
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(output.absolute(), target_is_directory=True)
    return str(link)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback, and exit with status 1 for a bad config too."""
    try:
        yield
    except (ConfigError, RunError, OSError) as error:
        say(f"error: {error}")
        os._exit(2 if isinstance(error, ConfigError) else 1)


class Batches:
    """The batch rule's view. A Slurm job parses the Snakefile again, and gets this from its environment."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.root: str = settings["root"]
        self.ranks: int = settings["ranks"]
        self.gpu_share: float = settings["gpu_share"]
        self.launcher: str = settings["launcher"]
        self.site = Site(**settings["site"])
        self.site_resources: dict[str, str] = settings["site_resources"]
        self.planned: dict[str, Job] = {}
        self.round_size = 1

    def job(self, name: str) -> Job:
        with _plain_errors():
            return self.planned.get(name) or Job.load(Folder(Path(self.root)).spec(name))

    def local_threads(self, wildcards: Any) -> int:
        """Locally, a batch takes its share of the cores: more if there are few batches, or if few fit in memory."""
        at_once = 1 if self.site.gpu else min(self.round_size, tasks_in_memory(self.job(wildcards.name).task_bytes))
        return max(self.ranks, self.site.cores // at_once)

    def local_pool(self, wildcards: Any, threads: int) -> int:
        return max(1, min(threads, tasks_in_memory(self.job(wildcards.name).task_bytes)) // self.ranks)

    def resources(self) -> dict[str, Any]:
        if not self.site.cluster:
            return {}

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            needed = self.job(wildcards.name).memory_bytes(self.ranks, max(threads, 1 + self.site.gpu), self.site.gpu)
            return math.ceil((500 + 1.3 * needed / 1e6) * 1.5 ** (attempt - 1))

        resources: dict[str, Any] = {"mem_mb": mem_mb, "tasks": self.ranks, "tasks_per_gpu": 0, "disk_mb": 1000}
        resources["runtime"] = lambda wildcards, attempt: self.job(wildcards.name).minutes(self.ranks, attempt)
        return (
            resources
            | self.site_resources
            | ({"gpu": self.ranks} if self.site.gpu else {})
            | ({"mpi": self.launcher} if self.ranks > 1 else {})
        )

    def command(self) -> str:
        """The worker's command line, as a Snakemake template. `-m mpi4py` makes a crash on one rank end them all."""
        python = f"{_literal(sys.executable)} -m"
        if self.ranks > 1:
            # Otherwise srun lets the other ranks wait for one that was killed, or that failed while MPI started.
            on_slurm = "SLURM_KILL_BAD_EXIT=1 {resources.mpi}" + " --gpus-per-task=1" * self.site.gpu
            python = f"{on_slurm if self.site.cluster else _literal(self.launcher)} -n {self.ranks} {python} mpi4py -m"
        return (
            f"{python} trimoire step batch {_literal(self.root)} {{wildcards.name}} "
            f"--backend {'gpu' if self.site.gpu else 'cpu'} --ranks {self.ranks} --gpu-share {self.gpu_share} "
            f"--threads {'{threads}' if self.site.cluster else '{params.pool}'}"
        )


def _literal(word: str) -> str:
    """Text that neither Snakemake's formatting nor the shell will change."""
    return shlex.quote(word).replace("{", "{{").replace("}", "}}")


class Start:
    """One start of the workflow, in the process that schedules it."""

    def __init__(self, workflow: Any) -> None:
        self.document = _document(workflow)
        self.run = load_run(self.document)
        self.folder, self.root = Folder(self.run.output), plain_path(self.run.output)
        self.work = f"{self.root}/.work/starts/{uuid.uuid4().hex[:8]}"
        settings, compute = workflow.resource_settings, self.run.config.compute
        defaults = dict(settings._parsed_default_resources.items())
        # The executor is not known yet, and a dry run has none. The profile's resources tell.
        cluster = settings.nodes is not None and any(name.startswith(("slurm_", "mpi_launcher")) for name in defaults)
        backend, notice = (compute.backend, None) if cluster else local_backend(compute.backend)
        self.site = Site(cluster, backend != "cpu", min(settings.cores or local_cores(), 4096))
        launcher = local_launcher()
        if cluster:
            launcher = str(defaults["mpi_launcher"].raw).strip("'\"") if "mpi_launcher" in defaults else _SLURM_LAUNCHER
        job_settings = {"root": self.root, "site": asdict(self.site), "launcher": launcher, **compute.model_dump()}
        # Snakemake would evaluate each of these as an expression for each job: a third of a large dry run.
        words = {name: str(defaults[name].raw) for name in ("slurm_partition", "slurm_account") if name in defaults}
        plain = {name: word for name, word in words.items() if re.fullmatch(r"[A-Za-z]\w*", word) and word != "None"}
        job_settings["site_resources"] = plain | {"mpi_launcher": launcher}
        os.environ[_JOB_VARIABLE] = json.dumps(job_settings)
        self.batches = Batches(job_settings)
        if not is_locked(self.folder.lock("run")):
            unpublish_if_incomplete(self.run)
        self._warned = self.run.warnings()
        for text in self._warned:
            say(f"warning: {text}")
        if notice:
            say(notice)

    @cached_property
    def first_round(self) -> list[str]:
        """Planned here as well as by the plan rule, so that a dry run can list its batches."""
        with _plain_errors():
            jobs = plan_round(self.run, self.site).jobs
        self.batches.planned = {job.batch.name: job for job in jobs}
        return list(self.batches.planned)

    def results(self) -> list[str]:
        """What the reduction is sure to write. Pilots may yet rule out a point of a sweep."""
        config, names = self.run.config, [stamp_name(self.run), "summary.json"]
        if config.sweep:
            return [f"{self.root}/{name}" for name in [*names, "sweep.csv"]]
        names += ["dos.h5", "dos.csv"] * bool(config.wanted_dos()) + ["ldos.h5"] * bool(config.ldos)
        return [f"{self.root}/{name}" for name in names]

    def geometry_stamp(self) -> str:
        return f"{self.root}/{stamp_name(self.run, 'geometry')}"

    def plan_of(self, wildcards: Any) -> list[str]:
        """A batch of the first round waits for the plan rule. Any other has its plan on disk already."""
        if not self.batches.planned and self.folder.spec(wildcards.name).exists():
            return []
        return [f"{self.work}/round-0.json"] if self.first_round and wildcards.name in self.batches.planned else []

    def batches_before(self, wildcards: Any) -> list[str]:
        previous = int(wildcards.round) - 1
        names = round_batches(Path(f"{self.work}/round-{previous}.json")) if previous else self.first_round
        self.batches.round_size = max(1, len(names))
        return [f"{self.root}/batches/{name}.h5" for name in names]

    def last_round(self, replan: Any) -> list[str]:
        """The first round with nothing left to do. `replan.get` suspends this until that round has been planned."""
        number = 0
        while self.first_round:
            number += 1
            path = replan.get(round=number).output[0]
            if not round_batches(Path(path)):
                return [path]
        return []

    def begin(self) -> None:
        with _plain_errors():
            try:
                # Held until this process ends, however it ends.
                self._lock = try_lock(self.folder.lock("run"))
            except OSError as error:
                raise ConfigError(
                    f"output is {self.run.output}, which cannot be written to: {error.strerror}. "
                    "Name a folder that you may write to, on a disk with free space."
                ) from error
            if self._lock is None:
                raise RunError(f"Another run is using {self.run.output}. Wait for it to end, or choose another output.")
            shutil.rmtree(self.folder.work / "starts", ignore_errors=True)
            retire_other_results(self.run)
            save_start(Path(self.work), self.document, self.site)
        progress.watch(self.folder, Path(self.work), every=60 if self.site.cluster else 10)

    def succeeded(self) -> None:
        if not (self.run.output / stamp_name(self.run)).exists():
            return
        for point in json.loads((self.run.output / "summary.json").read_text())["points"]:
            where = f"{point['name']}: " if point["name"] else ""
            for name in ("dos", "ldos"):
                if point.get(name, {}).get("converged") and not where:
                    parts = ", ".join(f"{part} {error:.2%}" for part, error in point[name]["budget"].items())
                    total = sum(point[name]["budget"].values())
                    say(f"{name}: the error is {total:.2%} ({parts}), within the tolerance.")
            for text in point.get("cautions", [point["left_out"]]):
                if not any(text in warned for warned in self._warned):
                    say(f"warning: {where}{text}")
        say(f"The results are in {self.run.output}. Open report.html first.")

    def failed(self) -> None:
        for failure in batch_states(self.folder, verify=False)["failed"][:5]:
            say(f"error: {failure.path}: {failure.cause}")
        say("Finished tasks are kept, and the same command resumes. `trimoire status CONFIG` lists what failed.")


def start(workflow: Any) -> tuple[Start | None, Batches]:
    with _plain_errors():
        if not workflow.is_main_process:
            return None, Batches(json.loads(os.environ[_JOB_VARIABLE]))
        begun = Start(workflow)
        return begun, begun.batches


def _document(workflow: Any) -> dict[str, Any]:
    """Read by our own reader, and never merged with the default config.yaml."""
    named = [os.environ.pop(CONFIG_VARIABLE)] if CONFIG_VARIABLE in os.environ else []
    default = "config.yaml" if Path("config.yaml").exists() else Path(str(workflow.basedir), "config.yaml")
    layers = [read_document(Path(path)) for path in [*named, *workflow.overwrite_configfiles] or [default]]
    document: dict[str, Any] = {}
    for layer in map(normalised, [*layers, workflow.config_settings.config or {}]):
        for key, value in layer.items():
            document[key] = document.get(key, {}) | value if isinstance(value, dict) else value
    return document
