"""How many cores keep a GPU busy: this machine's time to assemble a task, over a modelled A100's to run it."""

import time

from trimoire.allocator import keep_freed_memory
from trimoire.api import computing  # noqa: F401  # it registers the observables
from trimoire.config.reader import parse_config
from trimoire.convergence.levels.ladder import levels_for, seed_disc, start_for
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.kpm.ellpack import sliced_ellpack
from trimoire.kpm.matrix import steps_for
from trimoire.probes.moments import RandomSample
from trimoire.store.outcomes import MemoryStore

BANDWIDTH = 1555e9 / 2  # bytes a second: half of an A100's
LAUNCH_SECONDS = 3e-6

keep_freed_memory()
print("| Twists | Relaxed | Level | Host (ms) | GPU (ms) | Cores |\n|---|---|---|---|---|---|")
for relaxation in False, {"harmonics": 5}:
    for twists, resolution in ([1.4, 2.8], 0.003), ([1.42, -1.88], 0.005):
        document = {"stack": {"twists": twists}, "relaxation": relaxation, "spectrum": {"resolution": resolution}}
        goal = Goal.of(parse_config(document))
        levels = levels_for(goal, seed_disc(goal, None), start_for(goal))
        for level, cutoffs in enumerate(levels.up_to(3)):
            problem, times = Requests(MemoryStore()).problem(goal, cutoffs), []
            for index in range(3):
                start = time.perf_counter()
                matrix, seeds = RandomSample(0, levels.disc, index).prepare(problem)
                sliced_ellpack(matrix, problem.interval, 64 // seeds.count)
                times.append(time.perf_counter() - start)
            blocks, steps = len(matrix.column), steps_for(goal.kernel.moments_needed(problem.interval))
            traffic = 20 * blocks + (24 * matrix.rows + 8 / 3 * blocks) * seeds.count
            host, gpu = min(times), steps * (LAUNCH_SECONDS + traffic / BANDWIDTH)
            print(
                f"| {twists} | {bool(relaxation)} | {level} | {1000 * host:.0f} | {1000 * gpu:.0f} | {host / gpu:.1f} |"
            )
