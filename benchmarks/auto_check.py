"""Is the true error of `auto` within its tolerance? Each stack is run again with everything much finer.

    python benchmarks/auto_check.py [NUMBER ...]

The finer run has 1.2 times W, 8 1/Å more margin, a tenth of `drop` or less, another seed and four times the samples, or
1.5 times N. Its own sampling error is printed, because it is part of the measured difference.
"""

import math
import sys
import time
import warnings

import numpy as np

import trimoire
from trimoire.physics import rules
from trimoire.physics.lattice import Stack

# angles, resolution in meV, tolerance
CASES = [
    ([-1.4, 0, 2.8], 6, 0.03),
    ([-(3**0.5) / 2, 0, 0.5**0.5], 10, 0.03),
    ([1.7, 0, 1.7], 20, 0.02),
    ([-2, 0, 2], 10, 0.03),
    ([1.5, 0, 3.1], 15, 0.03),
    ([1.1, 0, 5], 8, 0.03),
    ([-5, 0, 4], 20, 0.01),
    ([-0.7, 0, 1.5], 20, 0.01),
    ([-2.2, 0, 3.6], 2, 0.08),
]


def finer(result: trimoire.DosResult) -> trimoire.DosResult:
    config = result.config
    stack, W = Stack(tuple(np.radians(config["stack"]["angles"]))), config["truncation"]["W"]
    extent = rules.seed_extent(stack, 0.2 * W, 0) if result.samples else rules.paper_L(stack, 0.2 * W)
    config["truncation"] = {"W": min(0.85, 1.2 * W), "L": config["truncation"]["L"] + extent + 8}
    config["compute"]["drop"] = min(3e-5, config["compute"]["drop"] / 10)
    config["dos"] |= {"seed": 1, "N": math.ceil(2 * result.samples**0.5 or 1.5 * config["dos"]["N"])}
    return trimoire.dos(config)


def main(numbers: list[int]) -> int:
    warnings.simplefilter("ignore", trimoire.TrimoireWarning)
    print("| angles (°) | σ (meV) | tolerance | claimed | true | finer run's bar | W | L | sampling | time (s) |")
    print("|---" * 10 + "|")
    missed = 0
    for angles, resolution, tolerance in (CASES[number] for number in numbers):
        start = time.perf_counter()
        spectrum = {"resolution": resolution / 1000, "points": 801}
        result = trimoire.dos({"stack": {"angles": angles}, "spectrum": spectrum, "tolerance": tolerance})
        seconds, better = time.perf_counter() - start, finer(result)
        true, cut = np.abs(result.dos - better.dos).max() / better.dos.max(), result.config["truncation"]
        sampling = f"{result.samples} samples" if result.samples else f"N = {result.config['dos']['N']}"
        print(
            f"| {', '.join(f'{angle:.3g}' for angle in angles)} | {resolution} | {tolerance:.0%} "
            f"| {sum(result.budget.values()):.2%} | {true:.2%} | {better.budget['sampling']:.2%} "
            f"| {cut['W']} | {cut['L']:.0f} | {sampling} | {seconds:.0f} |",
            flush=True,
        )
        missed += true > tolerance
    return missed


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or list(range(len(CASES)))))
