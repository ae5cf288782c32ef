"""The workflow's own steps. Each rule is one call to one of these."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path)


@click.group(hidden=True)
def step() -> None:
    """They are not a public interface."""


def _on_a_worker(command: Callable[..., None]) -> Any:
    for option in (
        click.option("--backend", type=click.Choice(["cpu", "gpu"]), default="cpu"),
        click.option("--threads", default=1),
        click.option("--gpu-share", default=0.9),
        click.argument("name"),
        click.argument("root", type=_PATH),
    ):
        command = option(command)
    return command


@step.command("plan")
@click.argument("listing", type=_PATH)
def plan_step(listing: Path) -> None:
    from trimoire.store.folder import Folder
    from trimoire.workflow.handover import RoundListing, load_start

    campaign = load_start(listing.parent)
    warnings = campaign.save(round_ := campaign.plan())
    RoundListing.of(Folder(campaign.run.output), round_, warnings).save(listing)


@step.command("batch")
@_on_a_worker
@click.option("--ranks", default=1)
def batch_step(root: Path, name: str, ranks: int, **settings: Any) -> None:
    from trimoire.execute.worker import Worker, work
    from trimoire.store.folder import Folder

    work(Folder(root), name, ranks, Worker(**settings))


@step.command("share")
@_on_a_worker
@click.option("--per-node", default=1)
def share_step(root: Path, name: str, per_node: int, **settings: Any) -> None:
    """One worker's batches, inside an allocation."""
    from trimoire.execute.worker import Worker, stop_on_sigterm
    from trimoire.store.folder import Folder

    folder, worker = Folder(root), Worker(**settings)
    worker.world.node_rank, worker.world.node_size = int(os.environ["SLURM_LOCALID"]), per_node
    stop_on_sigterm()
    for batch in json.loads((folder.work / name).read_text("utf-8"))[int(os.environ["SLURM_PROCID"])]:
        worker.store_logged_batch(folder, batch)


@step.command("probe")
@_on_a_worker
@click.option("--ranks", default=1)
def probe_step(root: Path, name: str, ranks: int, **settings: Any) -> None:
    from trimoire.cli.cluster_doctor import probe_rank

    probe_rank(root, name, ranks, **settings)


@step.command("gpu-check")
@click.argument("name")
@click.option("--small", is_flag=True)
def gpu_check_step(name: str, small: bool) -> None:
    from trimoire.cli.gpu_checks import run_step

    run_step(name, small)


@step.command("reduce")
@click.argument("start", type=_PATH)
def reduce_step(start: Path) -> None:
    from trimoire.campaign.reduce import reduce_run
    from trimoire.workflow.handover import load_start

    campaign = load_start(start)
    reduce_run(campaign.run, campaign.plan())


@step.command("report")
@click.argument("start", type=_PATH)
def report_step(start: Path) -> None:
    from trimoire.report.page import write_report
    from trimoire.workflow.handover import load_start

    write_report(load_start(start).run, may_fork=True)
