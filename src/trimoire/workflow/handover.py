"""What one start of the workflow leaves for its own jobs: the config, the site and the list of each round."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from trimoire.campaign.rounds import Site, plan_round, save_round
from trimoire.config import Run, load_run
from trimoire.store.atomic import write_text
from trimoire.store.outcomes import Folder


def save_start(start: Path, document: dict[str, Any], site: Site) -> None:
    """A copy, so that editing the config does not disturb a run under way."""
    write_text(start / "start.json", json.dumps({"config": document, "site": asdict(site)}))


def load_start(start: Path) -> tuple[Run, Site]:
    data = json.loads((start / "start.json").read_text())
    return load_run(data["config"]), Site(**data["site"])


def write_round(path: Path) -> None:
    run, site = load_start(path.parent)
    folder, round_ = Folder(run.output), plan_round(run, site)
    save_round(folder, round_)
    saved = set(folder.checkpoints.glob("[!.]*"))
    ours = sum(folder.checkpoint(task) in saved for task in round_.ledger.missing.values()) if saved else 0
    listing = {
        "batches": {job.batch.name: len(job.batch.tasks) for job in round_.jobs},
        "adaptive": bool(round_.design.waiting),
        "checkpointed": ours,
        "foreign_checkpoints": len(saved) - ours,
    }
    write_text(path, json.dumps(listing))


def round_batches(path: Path) -> list[str]:
    return list(json.loads(path.read_text())["batches"])


def started_on_cluster(folder: Folder) -> bool:
    return any(json.loads(path.read_text())["site"]["cluster"] for path in folder.work.glob("starts/*/start.json"))
