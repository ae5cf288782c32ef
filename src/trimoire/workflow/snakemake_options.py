"""What Snakemake has been told: by its command line and profiles, or through its Python interface."""

import inspect
import io
import re
import sys
from contextlib import redirect_stderr, suppress
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import yaml

from trimoire.errors import ConfigError
from trimoire.workflow.site import WORDS


class Options(NamedTuple):
    """What the command line and the profiles say."""

    on_cluster: bool
    words: dict[str, str]
    threads: int | None
    repeat: list[str]  # the options that choose the same site again


def parse_command(words: list[str]) -> tuple[Any, Any]:
    """Snakemake's parser and arguments, without its line on profiles, and with one line for bad usage."""
    from snakemake import cli

    said = io.StringIO()
    try:
        with redirect_stderr(said):
            return cli.parse_args(words)
    except SystemExit as stop:
        if not stop.code:
            raise
        cause = said.getvalue().strip().rpartition("error: ")[2].splitlines() or ["The options cannot be read"]
        raise ConfigError(f"{cause[0].rstrip('.')}. See `trimoire run --help`, and `snakemake --help`.") from None


def run_snakemake(parser: Any, arguments: Any) -> NoReturn:
    from snakemake import cli

    sys.exit(0 if cli.args_to_api(arguments, parser) else 1)


def _command_arguments() -> Any:
    frames = (caller.frame for caller in inspect.stack(0) if caller.function == "args_to_api")
    return next((frame.f_locals["args"] for frame in frames if frame.f_globals["__name__"] == "snakemake.cli"), None)


def is_command() -> bool:
    """Whether Snakemake runs as a command, and not inside a script."""
    return _command_arguments() is not None


def current_options(workflow: Any) -> Options:
    """While the Snakefile is read, the workflow does not know its executor yet, and a dry run never has one.

    Only the command's own arguments tell. In a script there are none, and a partition or an account means Slurm.
    """
    if arguments := _command_arguments():
        return options_of(arguments)
    given = workflow.resource_settings
    on_slurm = {"slurm_partition", "slurm_account"} & dict((given.default_resources or {}).items()).keys()
    resources = {"default_resources": given.default_resources, "set_resources": given.overwrite_resources}
    site = {"profile": (), "executor": "slurm" if on_slurm else None, "jobs": given.nodes}
    return options_of(SimpleNamespace(**resources, **site, set_threads=given.overwrite_threads))


def options_of(arguments: Any) -> Options:
    from snakemake import cli

    resources = [
        *(arguments.default_resources or {}).items(),
        *(arguments.set_resources or {}).get("batch", {}).items(),
    ]
    raw = {name: str(resource.raw) for name, resource in resources if name in WORDS}
    for profile in arguments.profile or ():
        # YAML 1.1 has read `0123` as 83 by now, so look at what the file says.
        with suppress(OSError, yaml.YAMLError, AttributeError, KeyError, TypeError):
            text = cli.get_profile_dir(str(profile))[1].read_text("utf-8")
            typed, read = (yaml.load(text, kind)["default-resources"] for kind in (yaml.BaseLoader, yaml.SafeLoader))
            raw |= {name: typed[name] for name in raw.keys() & typed.keys() if raw[name] == str(read[name])}
    plain = {
        name: re.fullmatch(r"""'([^']*)'|"([^"]*)"|((?:-|srun |mpi).*|[^\s'"()]+)""", v) for name, v in raw.items()
    }
    words = {name: match[match.lastindex] for name, match in plain.items() if match and match.lastindex}
    threads = str(getattr((arguments.set_threads or {}).get("batch"), "raw", ""))
    repeat = [word for profile in arguments.profile or () for word in ("--profile", str(profile))]
    on_cluster = arguments.executor not in (None, "local", "dryrun", "touch")
    if on_cluster and not repeat:
        repeat = ["--executor", arguments.executor, "--jobs", str(arguments.jobs), "--default-resources"]
        repeat += [f"{name}={value}" for name, value in raw.items()]
    if isinstance(getattr(arguments, "slurm_array_jobs", None), str):
        raise ConfigError("Job arrays hang when Slurm refuses one, so they are not supported. Remove slurm-array-jobs.")
    words = {name: word for name, word in words.items() if word not in ("", "None")}
    return Options(on_cluster, words, int(threads) if threads.isdigit() else None, repeat)
