"""Everything that the Snakemake rules need to know, so that they hold no logic."""

import itertools
import json
import os
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from trimoire.campaign.current_results import is_current, stamp_name, unmark_if_incomplete
from trimoire.campaign.rounds import Campaign, Round, rounds
from trimoire.campaign.run import load_run
from trimoire.config.document import read_document
from trimoire.config.keys import merged
from trimoire.errors import ConfigError, RunError
from trimoire.execute.engines import local_backend
from trimoire.execute.hardware import Hardware
from trimoire.execute.limits import usable_cores
from trimoire.results.observable import wanted_observables
from trimoire.store.folder import Folder
from trimoire.store.locks import is_locked
from trimoire.workflow import session, slurm_plugin
from trimoire.workflow.batch_rule import BatchRule, plain_path
from trimoire.workflow.environments import software_of
from trimoire.workflow.handover import RoundListing, save_start
from trimoire.workflow.progress import WRITING, progress_display, say
from trimoire.workflow.site import cluster_hardware
from trimoire.workflow.snakemake_options import current_options, is_command
from trimoire.workflow.status import failure_lines

COMMAND_VARIABLE = "TRIMOIRE_COMMAND"  # what `trimoire` hands to the Snakefile


def _job_variable(workflow: Any) -> str:
    """What hands the batch rule's settings to a job. Each module has its own."""
    return f"TRIMOIRE_JOB_SETTINGS_{workflow.modifier.namespace or ''}"


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback, and exit with status 1 for a bad config too."""
    try:
        yield
    except (ConfigError, RunError, OSError) as error:
        say(f"error: {error}")
        if not is_command():
            raise  # a script may want to go on
        os._exit(2 if isinstance(error, ConfigError) else 1)


class Start:
    """One start of the workflow, in the process that schedules it."""

    def __init__(self, workflow: Any) -> None:
        command = json.loads(os.environ.pop(COMMAND_VARIABLE, "{}"))
        self._workflow, self._is_module = workflow, not workflow.modifier.is_main_snakefile()
        self.only: list[str] = command.get("batches", [])  # to be computed, and nothing else
        self.document, self._overrides = _document(workflow, command)
        self.run, self._options = load_run(self.document), current_options(workflow)
        self.folder, self.root = Folder(self.run.output), plain_path(self.run.output)
        self._is_run = "step" not in command
        self.work = f"{self.root}/.work/{'starts' if self._is_run else 'probes'}/{uuid.uuid4().hex[:8]}"
        compute, words, notice = self.run.config.compute, self._options.words, None
        if self._options.on_cluster:
            self.hardware = cluster_hardware(self.run, words, self._options.threads)
            slurm_plugin.guard_slurm_executor(self.folder)
        else:
            backend, notice = local_backend(compute.backend)
            self.hardware = Hardware(
                False, backend != "cpu", min(workflow.resource_settings.cores or usable_cores(), 4096)
            )
        step = command.get("step", "batch")
        software = software_of(workflow, self.hardware.gpu)
        settings = step, compute.ranks, compute.gpu_share, self.hardware, words
        self.batches = BatchRule(self.root, self.work, *settings, *software)
        os.environ[_job_variable(workflow)] = json.dumps(asdict(self.batches))
        self._campaign, self._listings = Campaign(self.run, self.hardware), 0
        if not is_locked(self.folder.lock("run")):
            unmark_if_incomplete(self.run)
        for text in [session.opening_line(self.run), *(f"warning: {text}" for text in self.run.warnings()), notice]:
            if text and self._is_run:
                say(text)

    @cached_property
    def _first_round(self) -> Round:
        """Planned while Snakemake builds its graph, so that a dry run can list its batches."""
        with _plain_errors():
            round_ = self._campaign.plan()
            self._check_options(round_)
        self.batches.planned |= {job.batch.name: job for job in round_.jobs}
        if self._is_module and self._workflow.executor_plugin and not self._workflow.dryrun:
            self._begin(round_)  # Snakemake calls no `onstart` of a module
        return round_

    def _check_options(self, first: Round) -> None:
        """Those that Snakemake makes known only after it has read the Snakefile."""
        workflow = self._workflow
        if workflow.touch and (first.jobs or not is_current(self.run, "report")):
            raise ConfigError("--touch cannot make results, and this run is unfinished. Run it without --touch.")
        if workflow.executor_plugin and workflow.non_local_exec and not self.hardware.cluster:
            raise ConfigError("The jobs go to a cluster. Name its slurm_partition among the default resources.")
        if workflow.dag_settings.forceall or any("batch" in str(name) for name in workflow.dag_settings.forcerun):
            say(
                "A stored batch is never computed again, since it would give the same numbers. To redo one, move its "
                f"file out of {self.folder.root / 'batches'} and run again."
            )

    def results(self) -> list[str]:
        """What the reduction is sure to write. A point of a sweep may yet be left out."""
        config, names = self.run.config, [stamp_name(self.run), "summary.json"]
        if config.sweep:
            names += ["sweep.csv"]
        else:
            for observable in wanted_observables(config):
                names += [f"{observable.name}.h5", *(f"{table}.csv" for table in observable.tables.names)]
            names += ["relaxation.h5"] if config.relaxation_constants else []
        return [f"{self.root}/{name}" for name in names]

    def targets(self, replan: Any) -> list[Any]:
        """The last round is asked for by itself, so that the graph shows the later rules before it is known."""
        if self.only:
            return list(map(self.batches.marker, self.only))
        return [lambda wildcards: self.last_round(replan), *self.results(), f"{self.root}/report.html"]

    def batches_before(self, wildcards: Any) -> list[str]:
        previous = int(wildcards.round) - 1
        names = self._listing(previous).batches if previous else [job.batch.name for job in self._first_round.jobs]
        return list(map(self.batches.marker, names))

    def last_round(self, replan: Any) -> list[str]:
        """The first round with nothing left to do. `replan.get` suspends this until that round has been planned."""
        numbers = itertools.count()

        def plan() -> Round | RoundListing:
            number = next(numbers)
            return RoundListing.load(Path(replan.get(round=number).output[0])) if number else self._first_round

        count = len(list(rounds(plan)))
        return [f"{self.work}/round-{count}.json"] if count else []

    def begin(self) -> None:
        self._begin(self._first_round)

    def _begin(self, first: Round) -> None:
        with _plain_errors():
            if not self._is_run:
                return
            self._lock = session.lock_output(self.run)
            shutil.rmtree(self.folder.work / "starts", ignore_errors=True)
            session.clear_the_way(self.run, self._overrides, self._options.repeat, say)
            save_start(Path(self.work), self.document, self.hardware)
            warnings = self._campaign.save(first)
            RoundListing.of(self.folder, first, warnings).save(Path(self.work, "round-0.json"))
        if self.hardware.cluster:  # a job's Snakemake must write a cache, and its home may be read-only
            os.environ["XDG_CACHE_HOME"] = str(self.folder.work.absolute() / "cache")
        self._progress = progress_display(True, every=60 if self.hardware.cluster else 8)
        self._listing_now = self._announce()
        threading.Thread(target=self._watch, daemon=True).start()

    def succeeded(self) -> None:
        if self._is_run:
            self._progress.close()
        if self._is_run and is_current(self.run) and not self.only:
            say("\n".join(session.closing_lines(self.run)))

    def failed(self) -> None:
        if self._is_run:
            self._progress.close()
            for line in failure_lines(self.folder, [path.stem for path in self.folder.specs()]):
                say(f"error: {line}")
            say("Finished tasks are kept, and the same command resumes. `trimoire status CONFIG` lists what failed.")

    def _listing(self, number: int) -> RoundListing:
        return RoundListing.load(Path(self.work, f"round-{number}.json"))

    def _announce(self) -> RoundListing:
        listing = self._listing(self._listings)
        self._listings += 1
        for text in listing.warnings:
            say(f"warning: {text}")
        if listing.batches:
            self._progress.start_round(listing.phase, listing.error, listing.tasks, listing.share_done(self.folder))
        else:
            self._progress.start_stage(WRITING)
        return listing

    def _watch(self) -> None:
        while True:
            time.sleep(5 if self.hardware.cluster else 1)
            with suppress(OSError):  # no further round yet
                self._progress.update(self._listing_now.share_done(self.folder))
                self._listing_now = self._announce()


def start(workflow: Any) -> tuple[Start | None, BatchRule]:
    with _plain_errors():
        if workflow.is_main_process:
            begun = Start(workflow)
            return begun, begun.batches
        slurm_plugin.keep_site_variables()
        settings = json.loads(os.environ[_job_variable(workflow)])
        return None, BatchRule(**settings | {"hardware": Hardware(**settings["hardware"])})


def _document(workflow: Any, command: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config, and what the command line changed in it. It is never merged with the default config.yaml."""
    if not workflow.modifier.is_main_snakefile():
        if workflow.config:
            return merged(workflow.config), {}
        say("warning: The module has no `config:` block, so trimoire reads the workflow's own config file.")
    default = "config.yaml" if Path("config.yaml").exists() else Path(str(workflow.current_basedir), "config.yaml")
    files = [read_document(Path(path)) for path in workflow.overwrite_configfiles]
    first, *others = [command["config"], *files] if command else files or [read_document(Path(default))]
    overrides = merged(*others, workflow.config_settings.config or {}, command.get("overrides", {}))
    return merged(first, overrides), overrides
