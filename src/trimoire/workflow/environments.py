"""The software that the workflow's jobs run in: this very environment, or with `--sdm conda` one from `envs/`."""

import shlex
import sys
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from trimoire import bundled
from trimoire.store.atomic import write_text


class Software(NamedTuple):
    """A conda environment's file, and the shell's words for a Python that can import trimoire."""

    environment: str
    python: str


def software_of(workflow: Any, gpu: bool) -> Software:
    source = bundled.ROOT / "envs" / f"{'gpu' if gpu else 'cpu'}.yaml"
    if not any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
        return Software(str(source), shlex.quote(sys.executable))
    # Snakemake builds a copy of the file in a folder of its own, where relative paths lead nowhere. So the environment
    # gets the libraries, and the jobs import the very code that planned them, through a link.
    folder = Path(".snakemake", "trimoire").absolute()
    libraries = [line for line in metadata.requires("trimoire") or () if "extra ==" not in line]
    document = yaml.safe_load(source.read_text("utf-8"))
    document["dependencies"][-1] = {"pip": [f"--constraint {bundled.ROOT / 'requirements.lock'}", *libraries, "mpich"]}
    write_text(folder / source.name, yaml.safe_dump(document), durable=False)
    (link := folder / "code" / "trimoire").parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(Path(bundled.__file__).parent)
    return Software(str(folder / source.name), f"env PYTHONPATH={shlex.quote(str(link.parent))} python")
