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
from trimoire.execute.hardware import Hardware, local_cores
from trimoire.observables.protocol import wanted_observables
from trimoire.store.folder import Folder
from trimoire.store.locks import is_locked
from trimoire.workflow import session, snakemake_internals
from trimoire.workflow.batch_rule import BatchRule, plain_path
from trimoire.workflow.handover import RoundListing, save_start
from trimoire.workflow.progress import progress_display, say
from trimoire.workflow.site import cluster_hardware
from trimoire.workflow.status import failure_lines

COMMAND_VARIABLE = "TRIMOIRE_COMMAND"  # what `trimoire` hands to the Snakefile
_JOB_VARIABLE = "TRIMOIRE_JOB_SETTINGS"


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would bury the message in a traceback, and exit with status 1 for a bad config too."""
    try:
        yield
    except (ConfigError, RunError, OSError) as error:
        say(f"error: {error}")
        os._exit(2 if isinstance(error, ConfigError) else 1)


class Start:
    """One start of the workflow, in the process that schedules it."""

    def __init__(self, workflow: Any) -> None:
        command = json.loads(os.environ.pop(COMMAND_VARIABLE, "{}"))
        self.only: list[str] = command.get("batches", [])  # to be computed, and nothing else
        self.document, self._overrides = _document(workflow, command)
        self.run, self._options = load_run(self.document), snakemake_internals.current_options()
        self.folder, self.root = Folder(self.run.output), plain_path(self.run.output)
        self._is_run = "step" not in command
        self.work = f"{self.root}/.work/{'starts' if self._is_run else 'probes'}/{uuid.uuid4().hex[:8]}"
        compute, words, notice = self.run.config.compute, self._options.words, None
        if self._options.on_cluster:
            self.hardware = cluster_hardware(compute, words, self._options.threads)
            snakemake_internals.guard_slurm_executor(self.folder)
        else:
            backend, notice = local_backend(compute.backend)
            self.hardware = Hardware(
                False, backend != "cpu", min(workflow.resource_settings.cores or local_cores(), 4096)
            )
        step = command.get("step", "batch")
        self.batches = BatchRule(self.root, self.work, step, compute.ranks, compute.gpu_share, self.hardware, words)
        os.environ[_JOB_VARIABLE] = json.dumps(asdict(self.batches))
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
        self.batches.planned |= {job.batch.name: job for job in round_.jobs}
        return round_

    def results(self) -> list[str]:
        """What the reduction is sure to write. A point of a sweep may yet be left out."""
        config, names = self.run.config, [stamp_name(self.run), "summary.json"]
        names += ["sweep.csv"] if config.sweep else [f"{o.name}.h5" for o in wanted_observables(config)]
        return [f"{self.root}/{name}" for name in names]

    def everything(self, replan: Any) -> list[str]:
        if self.only:
            return list(map(self.batches.marker, self.only))
        return [*self.last_round(replan), *self.results(), f"{self.root}/report.html"]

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
        with _plain_errors():
            if not self._is_run:
                return
            self._lock = session.lock_output(self.run)
            shutil.rmtree(self.folder.work / "starts", ignore_errors=True)
            session.clear_the_way(self.run, self._overrides, self._options.repeat, say)
            save_start(Path(self.work), self.document, self.hardware)
            warnings = self._campaign.save(self._first_round)
            RoundListing.of(self.folder, self._first_round, warnings).save(Path(self.work, "round-0.json"))
        if self.hardware.cluster:  # a job's Snakemake must write a cache, and its home may be read-only
            os.environ["XDG_CACHE_HOME"] = str(self.folder.work.absolute() / "cache")
        self._progress = progress_display(True, every=60 if self.hardware.cluster else 10)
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
        snakemake_internals.keep_site_variables()
        settings = json.loads(os.environ[_JOB_VARIABLE])
        return None, BatchRule(**settings | {"hardware": Hardware(**settings["hardware"])})


def _document(workflow: Any, command: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config, and what the command line changed in it. It is never merged with the default config.yaml."""
    default = "config.yaml" if Path("config.yaml").exists() else Path(str(workflow.basedir), "config.yaml")
    files = [read_document(Path(path)) for path in workflow.overwrite_configfiles]
    first, *others = [command["config"], *files] if command else files or [read_document(Path(default))]
    overrides = merged(*others, workflow.config_settings.config or {}, command.get("overrides", {}))
    return merged(first, overrides), overrides
