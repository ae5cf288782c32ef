"""The `trimoire` command. Imports wait until a command needs them, so that `--help` answers at once."""

import gc
import os
import sys
from pathlib import Path

import click

from trimoire import bundled
from trimoire.allocator import keep_freed_memory
from trimoire.caches import prepare_caches
from trimoire.cli.steps import step
from trimoire.errors import ConfigError, RunError
from trimoire.terminal import spell_out_symbols
from trimoire.version import __version__

_PATH = click.Path(path_type=Path)
_CONFIG = click.argument("config", type=_PATH, default="config.yaml")
_PROFILE = click.option("--profile", help="The folder of a Snakemake profile for Slurm, such as slurm.")


def main() -> None:
    # Work is shared by batch and by task. More threads from BLAS would only compete with those.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
    gc.set_threshold(100_000)  # imports and Snakemake's graph make many objects and little garbage
    keep_freed_memory()
    prepare_caches()
    spell_out_symbols()
    try:
        sys.exit(cli(prog_name="trimoire", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        click.echo(f"error: {error.format_message()} See `trimoire --help`.", err=True)
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted. Finished tasks are kept, and the same command resumes.", err=True)
        os._exit(130)  # without waiting for the threads that are still computing
    except (ConfigError, RunError, OSError) as error:
        click.echo(f"error: {error}", err=True)
        sys.stdout.flush()
        os._exit(2 if isinstance(error, ConfigError) else 1)


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except KeyboardInterrupt:
            raise click.Abort from None  # Click would print an empty line first


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Densities of states, bands, STM maps and gate maps of twisted stacks of graphene, MoTe2 and WSe2.

    Start with `trimoire init`, then `trimoire run`. The exit status is 0 for success, 2 for a bad config or bad usage,
    and 1 for a failed run.
    """


cli.add_command(step)


@cli.command()
@click.argument("folder", type=_PATH, default=".")
@click.option(
    "--example", metavar="NAME", help="Start from an example, or from the notebook `tour`. `list` names them."
)
def init(folder: Path, example: str | None) -> None:
    """Write a commented config, its JSON schema, the Slurm profile and a script for sbatch."""
    from trimoire.cli.init import init_command

    init_command(folder, example)


@cli.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[CONFIG]")
def run(words: tuple[str, ...]) -> None:
    """Compute what CONFIG (config.yaml) asks for, on all cores of this machine or of this Slurm job.

    \b
    --cores 4                  use fewer cores
    --config tolerance=0.05    change keys of the config
    --profile slurm            submit each batch as a Slurm job
    -n                         list the jobs; this and all other options go to Snakemake
    """
    from trimoire.cli.run import run_command

    run_command(list(words))


@cli.command()
@_CONFIG
@click.option("--slurm", is_flag=True, help="Plan for the profile in slurm/, not for this machine.")
@_PROFILE
def plan(config: Path, slurm: bool, profile: str | None) -> None:
    """Show the matrix size, memory, tasks, batches and time. Computes no batch."""
    from trimoire.cli.forecast import plan_command

    own = "slurm" if Path("slurm").is_dir() else str(bundled.ROOT / "slurm")
    plan_command(config, profile or (own if slurm else None))


@cli.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[CONFIG] [--config KEY=VALUE ...]")
def status(words: tuple[str, ...]) -> None:
    """Show the batches done, running and failed, with each failure's cause and rerun command."""
    from trimoire.cli.status import status_command

    status_command(list(words))


@cli.command("measure-gpu")
@click.option("--radius", type=click.FloatRange(1, 100), default=36.0, help="The matrices grow as its square.")
@click.option("--order", type=click.IntRange(2), default=2048, help="The number of Chebyshev moments.")
def measure_gpu(radius: float, order: int) -> None:
    """Time the GPU kernel beside cuSPARSE, and print a table to paste into a bug report."""
    from trimoire.cli.gpu_speed import speed_table

    for line in speed_table(radius, order):
        click.echo(line)


@cli.command("test-gpu")
@click.option("--small", is_flag=True, help="Use tiny matrices, as a device that is emulated on a CPU needs.")
def test_gpu(small: bool) -> None:
    """Check this machine's GPU on every kind of task and on a whole DoS, and time it. It takes a few minutes."""
    from trimoire.cli import gpu_checks

    rows = []
    for row in gpu_checks.test_gpu(small):
        click.echo(f"{row.check}: {row.verdict}", err=True)
        rows.append(row)
    click.echo(f"\ntrimoire {__version__}\n\n| Check | Result | Detail |\n|---|---|---|")
    for row in rows:
        click.echo(f"| {' | '.join(row)} |")
    sys.exit(int(any(row.verdict == "FAILED" for row in rows)))


@cli.command()
@click.argument("config", type=_PATH, required=False)
@_PROFILE
def doctor(config: Path | None, profile: str | None) -> None:
    """Check the CPU and GPU kernels against the reference, and check MPI and Slurm.

    With --profile, submit one short job as a batch of CONFIG would be, and report what each of its ranks saw.
    """
    from trimoire.cli.cluster_doctor import diagnose_cluster
    from trimoire.cli.doctor import diagnose

    verdicts = []
    for name, verdict, detail in diagnose_cluster(config, profile) if profile else diagnose():
        click.echo(f"{name:10}{verdict:8}{detail}")
        verdicts.append(verdict)
    sys.exit(int("FAILED" in verdicts))
