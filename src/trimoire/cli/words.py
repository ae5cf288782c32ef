"""The words after `trimoire run`: those that it acts on itself, and the rest, which are Snakemake's."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trimoire.campaign.run import Run, load_run
from trimoire.config.document import parse_document, read_document
from trimoire.config.keys import merged
from trimoire.errors import ConfigError
from trimoire.workflow.session import check_output


@dataclass
class Words:
    config: Path = Path("config.yaml")
    overrides: dict[str, Any] = field(default_factory=dict)
    cores: str | None = None
    batches: list[str] = field(default_factory=list)  # named as targets
    rest: list[str] = field(default_factory=list)

    def load(self) -> tuple[dict[str, Any], Run]:
        """The file's document, and the run with the overrides."""
        document = read_document(self.config)
        check_output(run := load_run(merged(document, self.overrides)))
        return document, run

    def core_count(self) -> int | None:
        if self.cores not in (None, "all") and not re.fullmatch(r"[1-9]\d{0,3}", self.cores or ""):
            raise ConfigError(f"--cores is {self.cores or 'empty'}. Give a whole number from 1, or all.")
        return int(self.cores) if self.cores and self.cores != "all" else None


def read_words(given: list[str]) -> Words:
    words, left, config = Words(), list(given), None
    while left:
        word = left.pop(0)
        if match := re.fullmatch(r"(?:--cores|-c)(?:=?(\w+))?", word):
            words.cores = match[1] or (left.pop(0) if left and not _is_config(left[0]) else "all")
        elif word in ("--config", "-C"):
            while left and re.match(r"[\w.]+=", left[0]):
                key, _, value = left.pop(0).partition("=")
                words.overrides = merged(words.overrides, _nested(key, value))
        elif Path(word).match("batches/*.h5"):
            words.batches.append(Path(word).stem)
        elif (
            not config and word[:1] != "-" and (not words.rest or (_is_config(word) and not _takes_a_file(words.rest)))
        ):
            config = Path(word)
        else:
            words.rest.append(word)
    words.config = config or words.config
    # A stored batch is never computed again, and a damaged one always is.
    words.rest = [word for word in words.rest if not (words.batches and word in ("--force", "-f"))]
    return words


def _is_config(word: str) -> bool:
    return Path(word).suffix.lower() in (".yaml", ".yml", ".json")


def _takes_a_file(before: list[str]) -> bool:
    return before[-1].startswith(("--configfile", "--profile", "--workflow-profile", "--slurm-partition-config"))


def _nested(key: str, text: str) -> dict[str, Any]:
    """`spectrum.resolution=0.01` is `spectrum={resolution: 0.01}`."""
    *sections, name = key.split(".")
    document = {name: text} if key == "output" else parse_document(f"{name}: {text}", f"--config {key}")
    for section in reversed(sections):
        document = {section: document}
    return document
