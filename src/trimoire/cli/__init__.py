"""The `trimoire` command. Imports wait until a command needs them, so that `--help` answers at once."""

import gc
import logging
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from trimoire import bundled
from trimoire.errors import ConfigError, RunError
from trimoire.version import __version__

if TYPE_CHECKING:
    from trimoire.config import Run

_PATH = click.Path(path_type=Path)
_CONFIG = click.argument("config", type=_PATH)


def main() -> None:
    # Work is shared by batch and by task. More threads from BLAS would only compete with those.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    gc.set_threshold(100_000)  # imports and Snakemake's graph make many objects and little garbage
    try:
        cli(prog_name="trimoire")
    except (ConfigError, RunError, OSError) as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, ConfigError) else 1)


def _load(config: Path) -> "Run":
    from trimoire.config import load_run, read_document

    loaded = load_run(read_document(config))
    existing = next(path for path in (loaded.output.absolute(), *loaded.output.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ConfigError(f"output is {loaded.output}, but {existing} is a file. Name a folder.")
    return loaded


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """The density of states and the momentum LDoS of twisted trilayer graphene.

    Start with `trimoire init`, then `trimoire run config.yaml`. The exit status is 0 for success, 2 for a bad config
    or bad usage, and 1 for a failed run.
    """


@cli.command()
@click.argument("folder", type=_PATH, default=".")
def init(folder: Path) -> None:
    """Write a commented config, its JSON schema and the Slurm profile."""
    files = {
        "config.yaml": "workflow/template.yaml",
        "config.schema.json": "workflow/config.schema.json",
        "slurm/config.yaml": "slurm/config.yaml",
    }
    for name, source in files.items():
        if (target := folder / name).exists():
            click.echo(f"kept {target}, which already exists")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(bundled.ROOT / source, target)
            click.echo(f"wrote {target}")
    click.echo(f"Next: trimoire run {shlex.quote(str(folder / 'config.yaml'))}")


@cli.command(context_settings={"ignore_unknown_options": True})
@_CONFIG
@click.argument("snakemake_options", nargs=-1, type=click.UNPROCESSED)
def run(config: Path, snakemake_options: tuple[str, ...]) -> None:
    """Run the workflow, on all local cores unless told otherwise.

    Options after CONFIG go to Snakemake: -n for a dry run, --cores 4, --profile slurm.
    """
    output = _load(config).output
    from snakemake import cli as snakemake

    from trimoire.workflow.snakefile import CONFIG_VARIABLE, plain_path

    options = [
        str(Path(plain_path(output), "batches", Path(option).name)) if Path(option).match("batches/*.h5") else option
        for option in snakemake_options
    ]
    options += ["--snakefile", str(bundled.ROOT / "Snakefile")]
    given = snakemake.get_argument_parser().parse_args(options)
    if given.directory:
        raise ConfigError("--directory would move every relative path. Change to that folder, or set `output`.")
    if not (given.cores or given.jobs or given.profile):
        options += ["--cores", "all"]
    if not (given.dryrun or given.verbose or given.profile or given.quiet is not None):
        # The progress lines say it better. Snakemake's own --quiet would hide its errors too.
        logging.getLogger("snakemake.logging").addFilter(lambda record: record.levelno >= logging.WARNING)
    os.environ[CONFIG_VARIABLE] = str(config.absolute())
    snakemake.main(options)


@cli.command()
@_CONFIG
@click.option("--slurm", is_flag=True, help="Plan for the Slurm profile, not for this machine.")
def plan(config: Path, slurm: bool) -> None:
    """Show the matrix size, memory, tasks, batches and time. Computes no batch."""
    loaded = _load(config)
    from trimoire.campaign.rounds import Site, local_cores
    from trimoire.cli.forecast import forecast
    from trimoire.execute.engines import local_backend

    for text in loaded.warnings():
        click.echo(f"warning: {text}", err=True)
    backend = loaded.config.compute.backend
    gpu = (backend if slurm else local_backend(backend)[0]) != "cpu"
    click.echo("\n".join(forecast(loaded, Site(slurm, gpu, local_cores()))))


@cli.command()
@_CONFIG
def status(config: Path) -> None:
    """Show the batches done, running and failed, with each failure's cause and rerun command."""
    loaded = _load(config)
    from trimoire.campaign.current_results import stamp_name
    from trimoire.store.outcomes import Folder
    from trimoire.workflow.handover import started_on_cluster
    from trimoire.workflow.status import batch_states

    folder = Folder(loaded.output)
    states = batch_states(folder)
    click.echo(
        "batches: " + ", ".join(f"{len(states[name])} {name}" for name in ("done", "running", "failed", "waiting"))
    )
    profile = ["--profile", "slurm"] if started_on_cluster(folder) else []
    for failure in states["failed"]:
        command = shlex.join(["trimoire", "run", str(config), str(failure.path), "--force", *profile])
        click.echo(f"\n{failure.path}\n  cause: {failure.cause}\n  log:   {folder.attempts(failure.path.stem)}")
        click.echo(f"  rerun: {command}")
    current = (loaded.output / stamp_name(loaded)).exists()
    click.echo(
        "results: " + (f"those in {loaded.output} are for this config" if current else "none yet for this config")
    )


@cli.command()
def doctor() -> None:
    """Check the CPU and GPU kernels against the reference, and check MPI and Slurm."""
    from trimoire.cli.doctor import diagnose

    verdicts = []
    for name, verdict, detail in diagnose():
        click.echo(f"{name:6}{verdict:8}{detail}")
        verdicts.append(verdict)
    sys.exit(int("FAILED" in verdicts))


@cli.group(hidden=True)
def step() -> None:
    """The workflow's own steps. They are not a public interface."""


@step.command("plan")
@click.argument("listing", type=_PATH)
def plan_step(listing: Path) -> None:
    from trimoire.workflow.handover import write_round

    write_round(listing)


@step.command("batch")
@click.argument("root", type=_PATH)
@click.argument("name")
@click.option("--backend", type=click.Choice(["cpu", "gpu"]), default="cpu")
@click.option("--ranks", default=1)
@click.option("--threads", default=1)
@click.option("--gpu-share", default=0.9)
def batch_step(root: Path, name: str, backend: str, ranks: int, threads: int, gpu_share: float) -> None:
    from trimoire.execute.worker import work
    from trimoire.store.outcomes import Folder

    work(Folder(root), name, backend, ranks, threads, gpu_share)


@step.command("reduce")
@click.argument("start", type=_PATH)
def reduce_step(start: Path) -> None:
    from trimoire.campaign.reduce import reduce_run
    from trimoire.workflow.handover import load_start

    reduce_run(load_start(start)[0])


@step.command("geometry")
@click.argument("start", type=_PATH)
def geometry_step(start: Path) -> None:
    from trimoire.report.geometry import write_geometry
    from trimoire.workflow.handover import load_start

    write_geometry(load_start(start)[0])


@step.command("report")
@click.argument("start", type=_PATH)
def report_step(start: Path) -> None:
    from trimoire.report.page import write_report
    from trimoire.workflow.handover import load_start

    write_report(load_start(start)[0])
