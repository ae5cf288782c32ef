"""`trimoire init`: the files that a new project starts from."""

import difflib
import shlex
import shutil
from itertools import groupby
from pathlib import Path

import click

from trimoire import bundled
from trimoire.errors import ConfigError

_ALWAYS = {
    "config.schema.json": "workflow/config.schema.json",
    "slurm/config.yaml": "slurm/config.yaml",
    "slurm/allocation.sh": "slurm/allocation.sh",
}


def init_command(folder: Path, example: str | None) -> None:
    if example == "list":
        for _, of_a_topic in groupby(_examples().values(), lambda path: path.parent):
            click.echo("".join(f"{path.stem:28}{_subject(path)}\n" for path in of_a_topic))
        return
    source = _example(example) if example else bundled.ROOT / "workflow/template.yaml"
    main = folder / (source.name if source.suffix == ".ipynb" else "config.yaml")
    if example and main.exists() and main.read_bytes() != source.read_bytes():
        main = folder / source.name  # the user's own config stays, and must not be taken for the example
    for target, original in (
        {main: source} | {folder / name: bundled.ROOT / at for name, at in _ALWAYS.items()}
    ).items():
        if target.exists():
            click.echo(f"kept {target}, which already exists")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, target)
            click.echo(f"wrote {target}")
    click.echo(f"Next: {'open' if main.suffix == '.ipynb' else 'trimoire run'} {shlex.quote(str(main))}")


def _examples() -> dict[str, Path]:
    """The examples by their names, which leave out the folders of their topics."""
    folder = bundled.ROOT / "examples"
    return {path.stem: path for path in sorted([*folder.glob("*/*.yaml"), *folder.glob("*.ipynb")])}


def _subject(path: Path) -> str:
    return (
        "A notebook on the Python functions." if path.suffix == ".ipynb" else path.read_text("utf-8").split("\n")[0][2:]
    )


def _example(name: str) -> Path:
    examples = {stem.lower(): path for stem, path in _examples().items()}
    if (wanted := Path(name).stem.lower()) not in examples:
        near = "".join(
            f" Did you mean {examples[stem].stem}?" for stem in difflib.get_close_matches(wanted, examples, 1)
        )
        raise ConfigError(f"There is no example called {name}.{near} `trimoire init --example list` names them all.")
    return examples[wanted]
