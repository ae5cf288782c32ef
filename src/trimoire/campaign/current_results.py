"""The results in an output folder belong to one config. When it changes, they are moved out of the way."""

from pathlib import Path

from trimoire.config import Run
from trimoire.store.atomic import digest, write_text
from trimoire.version import __version__


def stamp_name(run: Run, stage: str = "reduce") -> str:
    """A file of this name says that what the stage wrote is for this config."""
    return f".work/current-{stage}-{_config_digest(run)}"


def publish(run: Run, relative: str) -> Path:
    """The path for a result. It is noted first, so that only files of ours are ever moved."""
    listing = _listing(run)
    listing.parent.mkdir(parents=True, exist_ok=True)
    with listing.open("a", encoding="utf-8") as file:
        file.write(f"{relative}\n")
    return run.output / relative


def mark_current(run: Run, stage: str = "reduce") -> None:
    write_text(run.output / stamp_name(run, stage), "")


def unpublish_if_incomplete(run: Run) -> None:
    """If a result has been deleted, the stages count as not done, and so they make it again."""
    listing = _listing(run)
    names = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
    if not all((run.output / name).exists() for name in names):
        for stamp in run.output.glob(".work/current-*"):
            stamp.unlink()


def retire_other_results(run: Run) -> None:
    for stamp in run.output.glob(".work/current-*"):
        if not stamp.name.endswith(_config_digest(run)):
            stamp.unlink()
    for listing in run.output.glob(".work/published-*"):
        if listing == _listing(run):
            continue
        attic = run.output / "superseded" / listing.name.removeprefix("published-")
        for relative in set(listing.read_text(encoding="utf-8").splitlines()):
            if (old := run.output / relative).is_file():
                (attic / relative).parent.mkdir(parents=True, exist_ok=True)
                old.replace(attic / relative)
                for folder in old.parents[: relative.count("/")]:
                    if not any(folder.iterdir()):
                        folder.rmdir()
        listing.unlink()


def _listing(run: Run) -> Path:
    return run.output / ".work" / f"published-{_config_digest(run)}"


def _config_digest(run: Run) -> str:
    """Of what decides the results: not where they are kept, and not how the work is shared."""
    sharing = {"backend", "ranks", "batches", "batch_minutes", "gpu_memory", "gpu_bandwidth", "gpu_share"}
    return digest([__version__, run.config.model_dump(mode="json", exclude={"output": True, "compute": sharing})])
