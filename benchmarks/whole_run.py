"""A whole run, start-up included, against SciPy on the same products and against the paper's grid rule.

    python benchmarks/whole_run.py examples/magic-dos.yaml examples/magic-dos-grid.yaml

The first config is run into its own output folder, which must not exist yet. The second is only timed on a sample.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from threadpoolctl import threadpool_limits
from timing import peer_matrix, race, scipy_product, timed

from trimoire.campaign.rounds import Site, local_cores, plan_round
from trimoire.config import Run, load_run, read_document
from trimoire.execute.job import Job
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.matrix import Seeds, steps_for
from trimoire.store.outcomes import Folder
from trimoire.tasks.batch import Task


def scipy_seconds(run: Run) -> float:
    """Core-seconds for SciPy's bare complex products, timed on one matrix of each problem."""
    tasks = [task for spec in Folder(run.output).specs() for task in Job.load(spec).batch.tasks]
    vector_steps, examples = Counter(), {task.problem: task.probe for task in tasks}
    for problem, probe, order, _ in tasks:
        vector_steps[problem] += probe.expected_vectors(problem.stack, problem.W, problem.L) * steps_for(order)
    seconds = race({problem: scipy_product(peer_matrix(problem, probe)) for problem, probe in examples.items()}, 3)
    return sum(seconds[problem] * count for problem, count in vector_steps.items())


def task_seconds(task: Task) -> float:
    """Scaled up from 32 of its vectors and 200 of its steps."""
    matrix, seeds = task.problem.prepare(task.probe)
    some = Seeds(seeds.vectors[:, :32], seeds.part[:32])
    runs = {
        order: timed(lambda order=order: cpu_moments(matrix, some, task.problem.interval, order)) for order in (2, 402)
    }
    seconds = race(runs, 1)
    return (seconds[402] - seconds[2]) / (200 * some.count) * seeds.count * steps_for(task.order)


def grid_seconds(run: Run) -> float:
    """Core-seconds for the finest grid alone, without the N study, from one task of each pair of layers."""
    tasks = plan_round(run, Site(False, False, 1)).design.designs[""].dos.request.tasks
    by_pair = [[task for task in tasks if task.probe.outer == outer] for outer in (0, 2)]
    return sum(len(of_pair) * task_seconds(of_pair[len(of_pair) // 2]) for of_pair in by_pair)


def main(config: str, grid_config: str | None = None) -> None:
    run, cores = load_run(read_document(Path(config))), local_cores()
    if run.output.exists():
        sys.exit(f"{run.output} exists, so the run would not start afresh. Move it away.")
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "trimoire", "run", config], check=True)
    wall = time.perf_counter() - start
    kernel = json.loads((run.output / "summary.json").read_text())["cost"]["kernel_seconds"]
    print(f"{wall:.0f} s on {cores} cores, {1 - kernel / cores / wall:.0%} of it outside the kernel", flush=True)
    with threadpool_limits(1):
        print(f"SciPy would take {scipy_seconds(run) / cores / wall:.1f} times as long for the products alone")
        if grid_config:
            grid = grid_seconds(load_run(read_document(Path(grid_config)))) / cores
            print(f"The grid rule would take {grid / 3600:.1f} h, {grid / wall:.0f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
