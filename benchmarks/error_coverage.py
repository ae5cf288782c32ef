"""How often does the claimed error hold? Many seeds of the default method, against one much finer run.

    python benchmarks/error_coverage.py [SEEDS]

The finer run has a fifth of the tolerance, so it has a further level and about 25 times the samples. Its own error is
part of the measured distance. The status is 1 if fewer than 90% of a stack's runs hold.
"""

import sys

import numpy as np
from cases import config

import trimoire

CASES = [([-1.4, 0, 2.8], 8, 0.02), ([1.42, 0, -1.88], 5, 0.02)]


def main(seeds: int) -> int:
    print("| Angles (°) | σ (meV) | Tolerance | Runs that hold | Distance over claim: median | largest |")
    print("|---" * 6 + "|")
    failed = 0
    for angles, resolution, tolerance in CASES:
        finer = trimoire.dos(config(angles, resolution, tolerance / 5), method="stochastic", seed=10_000)
        ratios = []
        for seed in range(seeds):
            result = trimoire.dos(config(angles, resolution, tolerance), seed=seed)
            ratios.append(np.abs(result.dos - finer.dos).max() / result.error.max())
        held = int((np.array(ratios) <= 1).sum())
        print(
            f"| {', '.join(map(str, angles))} | {resolution} | {tolerance:.0%} | {held} of {seeds} "
            f"| {np.median(ratios):.2f} | {max(ratios):.2f} |",
            flush=True,
        )
        failed |= held < 0.9 * seeds
    return failed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 30))
