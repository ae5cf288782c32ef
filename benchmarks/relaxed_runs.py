"""Whole commands with relaxation, against the same stack with rigid layers, and the relaxation's solver alone.

python benchmarks/relaxed_runs.py [NAME ...]
"""

import sys
import time

from cases import config
from timing import MAGIC
from whole_run import timed_run

from trimoire.config.sample import RelaxationSection
from trimoire.physics.relaxation.solver import solve

RUNS = {
    "mirror-bands": {"stack": {"angles": [1.55, 0, 1.55], "shift": "AA"}, "bands": {"points": 40}},
    "mirror-dos": config([1.55, 0, 1.55], 2, shift="AA"),
}


def main(names: list[str]) -> None:
    timed_run(config([-3, 0, 4], 50, 0.1) | {"relaxation": {}})  # compiles
    timed_run(config([3, 0, 3], 50, 0.1, shift="AA") | {"bands": {"points": 1}, "dos": {}})
    solve(MAGIC, RelaxationSection(harmonics=1).build())
    start = time.perf_counter()
    solve(MAGIC, RelaxationSection(harmonics=4).build())
    print(f"The solver at 4 harmonics: {time.perf_counter() - start:.2f} s")
    print("| Run | Rigid (s) | Relaxed (s) | Ratio | Errors | Memory, relaxed (GB) |\n" + "|---" * 6 + "|")
    for name in names:
        (rigid, _, first), (relaxed, memory, second) = (
            timed_run(RUNS[name] | {"relaxation": on}) for on in (False, True)
        )
        times = f"{rigid:.1f} | {relaxed:.1f} | {relaxed / rigid:.1f}"
        print(f"| {name} | {times} | {first:.2g}, {second:.2g} | {memory:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(RUNS))
