"""Whole commands, from start to report, against a peer in the same run.

    python benchmarks/whole_run.py [NAME ...]

The peer is release 0.2.0, commit 07749c6, which is unpacked beside this one and uses the same libraries. Each side
first makes one untimed run, so that its compiled kernels are cached.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import STACKS, config

RELEASE = "07749c6"
TINY = config([-2.5, 0, 3.5], 30) | {"truncation": {"W": 0.2, "L": 8}, "dos": {"N": 4}}
RELAXED, LDOS = {"relaxation": True}, {"ldos": {"points": 4}}  # 21 momenta
RUNS = {
    "tiny": TINY,
    "magic": config([-1.4, 0, 2.8], 3),
    "irrational": config([-(3**0.5) / 2, 0, 0.5**0.5], 1.5),
    "irrational-W": config([-(3**0.5) / 2, 0, 0.5**0.5], 3) | {"truncation": {"W": 0.1743}},
    "relaxed-magic": config([-1.4, 0, 2.8], 3) | RELAXED,
    "relaxed-helical": config([1.42, 0, -1.88], 5) | RELAXED,
    "relaxed-alternating": config([-1.42, 0, -1.88], 5) | RELAXED,
    "ldos-helical": config([1.42, 0, -1.88], 5) | RELAXED | LDOS,
    "ldos-alternating": config([-1.42, 0, -1.88], 5) | RELAXED | LDOS,
    **{f"stack-{number}": config(*case[:3]) for number, case in enumerate(STACKS)},
}
# The host's work for one task on relaxed level 1 of release 0.2.0. Both releases build it from its stored form.
HOST_TIME = """
import statistics, time
from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.kpm.ellpack import sliced_ellpack
from trimoire.matrices.problem import Cutoffs
from trimoire.matrices.problem import Problem
from trimoire.probes.moments import RandomSample
from trimoire.probes.moments import SeedDisc
try:
    from trimoire.allocator import keep_freed_memory
    keep_freed_memory()
except ImportError:
    pass
goal = Goal.of(parse_config({"stack": {"angles": [-1.4, 0, 2.8]}, "relaxation": {"harmonics": 4}}))
stored = goal.problem(Cutoffs(W=0.246, L=72, drop=4e-5, precision="single")).to_dict()
problem, laps = Problem.from_dict(stored | {"graded": "W", "interval": [0, 2]}), []
for index in range(15):
    start = time.perf_counter()
    matrix, seeds = RandomSample(0, SeedDisc(42.0), index).prepare(problem)
    sliced_ellpack(matrix, problem.interval, 4), seeds.vectors.tocoo()
    laps.append(time.perf_counter() - start)
print(statistics.median(laps))
"""


def timed_run(document: dict, environment: dict[str, str] | None = None) -> tuple[float, float, float]:
    """Seconds, the peak memory in GB, and the sum of the measured errors."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(document))
        words, start = [sys.executable, "-m", "trimoire", "run", "config.yaml"], time.perf_counter()
        process = subprocess.Popen(words, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"This run failed: {document}")
        point = json.loads(Path(folder, "results/summary.json").read_text())["points"][0]
        budget = next(
            point[name]["budget"]
            for name in ("bands", "dos", "ldos", "gates", "gate_map", "berry", "stm")
            if name in point
        )
        return seconds, usage.ru_maxrss / 1e6, sum(budget.values())


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        sides = os.environ | {"PYTHONPATH": f"{release}/src"}, dict(os.environ)
        for side in sides:
            timed_run(config([-3, 0, 4], 50, 0.1) | {"ldos": {"points": 1}, "dos": {}}, side)
            timed_run(config([-3, 0, 4], 50, 0.1) | {"ldos": {"points": 1}, "dos": {}} | RELAXED, side)
        print(f"| Run | {RELEASE} (s) | Now (s) | Times faster | Error, then and now | Memory now (GB) |")
        print("|---" * 6 + "|")
        for name in names:
            if name == "host":
                one_core = [side | {"OPENBLAS_NUM_THREADS": "1"} for side in sides]
                words = [sys.executable, "-c", HOST_TIME]
                turns = [[float(subprocess.check_output(words, env=side)) for side in one_core] for _ in range(2)]
                then, now = map(statistics.median, zip(*turns, strict=True))
                print(f"| host time of a task | {then:.3f} | {now:.3f} | {then / now:.1f} | | |", flush=True)
                continue
            laps = [[timed_run(RUNS[name], side) for side in sides] for _ in range(3 if name == "tiny" else 1)]
            (then, _, claimed), (now, memory, error) = (
                sorted(side)[len(laps) // 2] for side in zip(*laps, strict=True)
            )
            times = f"{then:.1f} | {now:.1f} | {then / now:.1f}"
            print(f"| {name} | {times} | {claimed:.2%}, {error:.2%} | {memory:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["host", *RUNS])
