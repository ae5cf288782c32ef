"""`trimoire run`. It drives the rounds itself, unless an option or a profile calls for Snakemake."""

import gc
import json
import logging
import os
from collections.abc import Callable
from typing import Any, NoReturn

from trimoire import bundled
from trimoire.campaign.rounds import Campaign, Round
from trimoire.campaign.run import Run
from trimoire.cli.words import Words, read_words
from trimoire.errors import ConfigError
from trimoire.estimate.requests import Requests
from trimoire.execute.job import Job
from trimoire.execute.limits import usable_cores
from trimoire.execute.worker import stop_on_sigterm
from trimoire.store.folder import Folder
from trimoire.workflow import session
from trimoire.workflow.allocation import Allocation, allocated_nodes
from trimoire.workflow.direct import ThisMachine, compute_rounds, reporter, write_results
from trimoire.workflow.progress import PLANNING, Progress, progress_display, say


def run_command(given: list[str]) -> None:
    words = read_words(given)
    document, run = words.load()
    if words.rest or os.environ.get("SNAKEMAKE_PROFILE"):
        options = [*words.rest, *(["--cores", words.cores] if words.cores else [])]
        hand_to_snakemake(options, {"config": document, "overrides": words.overrides, "batches": words.batches})
    with reporter(run, may_fork=min(words.core_count() or 2, usable_cores()) > 1 and not words.batches) as report:
        _run_directly(run, words, report)


def hand_to_snakemake(options: list[str], command: dict[str, Any]) -> NoReturn:
    from trimoire.workflow import snakemake_options
    from trimoire.workflow.start import COMMAND_VARIABLE

    parser, given = snakemake_options.parse_command([*options, "--snakefile", str(bundled.ROOT / "Snakefile")])
    if given.directory:
        raise ConfigError("--directory would move every relative path. Change to that folder, or set `output`.")
    if not (given.cores or given.jobs):
        given.cores = usable_cores()
    if not (given.dryrun or given.verbose or given.quiet is not None):
        # The progress lines say it better. Snakemake's own --quiet would hide its errors too.
        logging.getLogger("snakemake.logging").addFilter(lambda record: record.levelno >= logging.WARNING)
    os.environ[COMMAND_VARIABLE] = json.dumps(command)
    snakemake_options.run_snakemake(parser, given)


def _run_directly(run: Run, words: Words, report: Callable[[], None]) -> None:
    def warn(text: str) -> None:
        say(f"warning: {text}")

    cores = words.core_count()
    say(session.opening_line(run))
    for text in run.warnings():
        warn(text)
    nodes = [] if cores else allocated_nodes()
    machine = Allocation(run, nodes) if nodes else ThisMachine(run, cores)
    if machine.notice:
        say(machine.notice)
    campaign = Campaign(run, machine.hardware)
    with progress_display(True) as progress:
        progress.start_stage(PLANNING)
        first = campaign.plan()  # a config that planning refuses leaves nothing behind
    stop_on_sigterm()
    with session.lock_output(run):
        if words.batches:
            campaign.save(first)
            jobs = [Job.load(path) for name in words.batches if (path := Folder(run.output).spec(name)).exists()]
            machine.compute(campaign, Round(Requests(campaign.store), jobs or first.jobs), Progress())
            say("Stored. Give the command without the batch to finish the run.")
            return
        session.clear_the_way(run, words.overrides, [], say)
        with progress_display(True) as progress:
            computed = compute_rounds(campaign, machine.compute, progress, warn)
            repeated = write_results(campaign, computed, progress, report)
        say("\n".join(session.closing_lines(run, repeated)))
    gc.freeze()  # or Python would take a fifth of a second to tidy up
