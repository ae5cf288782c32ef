"""Whole commands, timed for this checkout or for a release that is unpacked beside it and uses the same libraries."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RELEASE = "f73bf26"  # 0.3.0
Side = dict[str, str]  # the environment in which `trimoire` is one version or another
NOW: Side = dict(os.environ)
_UNITS = {"s": 1, "min": 60, "h": 3600, "kB": 1e-3, "MB": 1, "GB": 1e3}


class Run(NamedTuple):
    """What one command took."""

    seconds: float
    memory: float  # GB at the peak
    error: float  # the sum of its budget
    disk: float  # MB


def released() -> Side:
    """The release, which stays unpacked under `.venv` so that its kernels are compiled only once."""
    checkout = Path(__file__).parents[1]
    folder = checkout / ".venv" / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=checkout)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return NOW | {"PYTHONPATH": f"{folder}/src"}


def timed_run(document: dict, side: Side = NOW) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(document))
        words, start = [sys.executable, "-m", "trimoire", "run", "config.yaml"], time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=side, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"This run failed: {document}")
        point = json.loads(Path(folder, "results/summary.json").read_text())["points"][0]
        budget = next(each["budget"] for each in point.values() if isinstance(each, dict) and "budget" in each)
        disk = sum(path.stat().st_size for path in Path(folder, "results").rglob("*"))
        return Run(seconds, usage.ru_maxrss / 1e6, sum(budget.values()), disk / 1e6)


def forecast(document: dict) -> tuple[float, float]:
    """The seconds and the megabytes that `trimoire plan` expects."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(document))
        said = subprocess.check_output([sys.executable, "-m", "trimoire", "plan"], cwd=folder, text=True)
    found = (re.search(rf"{line}:\D*([\d.]+) ({'|'.join(_UNITS)})\b", said) for line in ("time", "disk"))
    seconds, megabytes = (float(match[1]) * _UNITS[match[2]] for match in found)
    return seconds, megabytes
