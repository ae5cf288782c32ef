"""Is the true error of `auto` within its tolerance? Each stack is run again with everything much finer.

    python benchmarks/auto_check.py [NUMBER ...]

The finer run has 1.2 times W, 8 1/Å more margin and a tenth of `drop` or less. It uses the grid rule where that is
affordable, and else another seed and three times the samples. Its own error is part of the measured difference.
"""

import math
import sys
import time
import warnings

import numpy as np

import trimoire
from trimoire.physics import rules
from trimoire.physics.lattice import Stack

# angles, resolution in meV, tolerance, and the finer run's grid
CASES = [
    ([-1.4, 0, 2.8], 5, 0.01, None),
    ([-(3**0.5) / 2, 0, 0.5**0.5], 15, 0.01, None),
    ([1.7, 0, 1.7], 20, 0.01, 12),
    ([-2, 0, 2], 12, 0.01, 24),
    ([1.5, 0, 3.1], 15, 0.01, 18),
    ([1.1, 0, 5], 15, 0.04, None),
    ([-5, 0, 4], 20, 0.01, 36),
    ([-0.7, 0, 1.5], 20, 0.03, None),
    ([-2.4, 0, 3.3], 2, 0.1, None),
]


def finer(result: trimoire.DosResult, N: int | None) -> trimoire.DosResult:
    config = result.config
    stack, cut = Stack(tuple(np.radians(config["stack"]["angles"]))), config["truncation"]
    W = min(0.85, 1.2 * cut["W"])
    margin = 8 + cut["L"] - rules.seed_extent(stack, cut["W"], config["dos"].get("radius", 0))
    config["compute"]["drop"] = min(3e-5, config["compute"]["drop"] / 10)
    if N or not result.samples:
        config["truncation"] = {"W": W, "L": rules.paper_L(stack, W) + margin}
        config["dos"] = {"method": "grid", "N": max(N or 0, 2 * config["dos"].get("N", 0))}
    else:
        config["truncation"] = {"W": W, "L": rules.seed_extent(stack, W, config["dos"]["radius"]) + margin}
        config["dos"] |= {"seed": 1, "N": math.ceil(math.sqrt(3 * result.samples))}
    return trimoire.dos(config)


def main(numbers: list[int]) -> int:
    warnings.simplefilter("ignore", trimoire.TrimoireWarning)
    print("| angles (°) | σ (meV) | tolerance | claimed | true | finer run's bar | W | L | sampling | time (s) |")
    print("|---" * 10 + "|")
    missed = 0
    for angles, resolution, tolerance, N in (CASES[number] for number in numbers):
        start = time.perf_counter()
        spectrum = {"resolution": resolution / 1000, "points": 801}
        result = trimoire.dos({"stack": {"angles": angles}, "spectrum": spectrum, "tolerance": tolerance})
        seconds, better = time.perf_counter() - start, finer(result, N)
        true, cut = np.abs(result.dos - better.dos).max() / better.dos.max(), result.config["truncation"]
        sampling = f"{result.samples} samples" if result.samples else f"N = {result.config['dos']['N']}"
        print(
            f"| {', '.join(f'{angle:.3g}' for angle in angles)} | {resolution} | {tolerance:.0%} "
            f"| {sum(result.budget.values()):.2%} | {true:.2%} | {better.budget['sampling']:.2%} "
            f"| {cut['W']} | {cut['L']:.0f} | {sampling} | {seconds:.0f} |",
            flush=True,
        )
        missed += bool(true > tolerance)
    return missed


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or list(range(len(CASES)))))
