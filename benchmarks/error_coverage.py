"""How often does the claimed error hold? Many seeds of the default method, against one much finer run.

    python benchmarks/error_coverage.py [SEEDS [CASE ...]]

The finer run has a fifth of the tolerance, so it has a further level and about 25 times the samples. Its own error is
part of the measured distance. The status is 1 if fewer than 95% of a stack's runs hold.
"""

import sys

import numpy as np
from cases import config

import trimoire

CASES = {
    "magic": config([-1.4, 0, 2.8], 8, 0.02),
    "helical": config([1.42, 0, -1.88], 5, 0.02),
    "relaxed": config([1.42, 0, -1.88], 15, 0.03) | {"relaxation": True},
    "relaxed-fine": config([1.42, 0, -1.88], 10, 0.01) | {"relaxation": True},
    "strained": config([-1.42, 0, -1.88], 12, 0.04) | {"strain": {"uniaxial": [0.004, 0, 0], "direction": 25}},
    "MoTe2": {"stack": {"twists": [3, 4]}, "model": "MoTe2", "spectrum": {"resolution": 0.006}, "tolerance": 0.04},
}


def main(seeds: int, names: list[str]) -> int:
    print("| Case | σ (meV) | Tolerance | Error holds | Sampling band holds | Distance over claim: median | largest |")
    print("|---" * 7 + "|")
    failed = 0
    for name in names:
        document = CASES[name]
        finer = trimoire.dos(document, tolerance=document["tolerance"] / 5, method="stochastic", seed=10_000)
        results = [trimoire.dos(document, seed=seed) for seed in range(seeds)]
        ratios = [(np.abs(result.dos - finer.dos) / result.error).max() for result in results]
        mean = np.mean([result.dos for result in results], axis=0)  # it has their bias, which the band leaves out
        in_band = sum((np.abs(result.dos - mean) <= result.sampling_error).all() for result in results)
        held = int((np.array(ratios) <= 1).sum())
        print(
            f"| {name} | {1000 * finer.resolution:g} | {document['tolerance']:.0%} | {held} of {seeds} "
            f"| {in_band} of {seeds} | {np.median(ratios):.2f} | {max(ratios):.2f} |",
            flush=True,
        )
        failed |= held < 0.95 * seeds
    return failed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(CASES)))
