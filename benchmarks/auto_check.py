"""Is the true error of `auto` within its claim? Each stack is run again with everything much finer.

    python benchmarks/auto_check.py [NUMBER ...]

The finer run has 1.2 times W, 8 1/Å more margin and a tenth of `drop` or less. It uses the grid rule where that is
affordable, and else another seed and twice the samples, all at those cut-offs. Its own error is part of the measured
difference. The relaxed case checks the graded `drop` and the levels against one plain matrix at the same W.
"""

import math
import sys
import warnings

import numpy as np
from cases import STACKS, config

import trimoire
from trimoire.kpm.kernels import Kernel
from trimoire.kpm.reexpansion import reexpanded
from trimoire.physics import bounds

CASES = [
    *((config(*case[:3]), case[3]) for case in STACKS),
    (config([1.4, 2.8], 10, 0.02, potential=[0.1, 0, -0.1]), None),
    (config([2, 3], 12, 0.02, mass=[0.05, 0, 0.02]), None),
    (config([1.4, 2.8], 10) | {"ldos": {"points": 6}}, None),
    (config([2, 3], 8, potential=[0.1, 0, -0.1], mass=[0.05, 0, 0]) | {"ldos": {"points": 6}}, None),
    (config([-2.2, -3.1], 20) | {"relaxation": {}}, None),
]


def finer_ldos(result: trimoire.LdosResult) -> trimoire.LdosResult:
    used = result.config
    cut = used["truncation"]
    return trimoire.ldos(used, W=min(0.85, 1.2 * cut["W"]), L=1.4 * cut["L"] + 4, drop=used["compute"]["drop"] / 10)


def ldos_on_interval_of(better: trimoire.LdosResult, result: trimoire.LdosResult) -> np.ndarray:
    """The Jackson kernel's width depends a little on the interval, and sharp peaks would show that as an error."""
    order = better.moments.shape[-1]
    moments = reexpanded(
        np.pad(result.moments.mean(axis=0), ((0, 0), (0, order))), result.interval, better.interval, order
    )
    return Kernel("jackson", better.resolution).density(moments, better.interval, better.energy)


def finer(result: trimoire.DosResult, N: int | None) -> trimoire.DosResult:
    used = result.config
    stack, cut = result._config.system, used["truncation"]
    W = min(0.85, 1.2 * cut["W"])
    margin = 8 + cut["L"] - bounds.seed_extent(stack, cut["W"], used["dos"].get("radius", 0))
    used["compute"]["drop"] = min(3e-5, used["compute"]["drop"] / 10)
    if "relaxation" in used:  # a given drop is not graded, so it keeps more couplings even if it is larger
        used["compute"]["drop"], W, margin = 2e-5, cut["W"], margin - 8
    if N or not result.samples:
        used["truncation"] = {"W": W, "L": bounds.paper_L(stack, W) + margin}
        used["dos"] = {"method": "grid", "N": max(N or 0, 2 * used["dos"].get("N", 0))}
    else:
        used["truncation"] = {"W": W, "L": bounds.seed_extent(stack, W, used["dos"]["radius"]) + margin}
        used["dos"] |= {"seed": 1, "N": math.ceil(math.sqrt(max(48, 2 * result.samples)))}
    return trimoire.dos(used)


def title_of(document: dict) -> str:
    further = [key for key in ("potential", "mass", "relaxation") if key in document["stack"] | document]
    name = "LDoS" if "ldos" in document else "DoS"
    return f"{name} with {' and '.join(further)}" if further else name


def main(numbers: list[int]) -> int:
    warnings.simplefilter("ignore", trimoire.TrimoireWarning)
    print("| Case | Twists (°) | σ (meV) | Tolerance | Claimed error | Measured difference | The finer run's own bar |")
    print("|---" * 7 + "|")
    missed = 0
    for document, N in (CASES[number] for number in numbers):
        name = "ldos" if "ldos" in document else "dos"
        result = getattr(trimoire, name)(document)
        better = finer_ldos(result) if name == "ldos" else finer(result, N)
        curve = ldos_on_interval_of(better, result) if name == "ldos" else result.dos
        true = np.abs(curve - getattr(better, name)).max() / getattr(better, name).max()
        twists = ", ".join(f"{twist:.3g}" for twist in document["stack"]["twists"])
        print(
            f"| {title_of(document)} | {twists} | {1000 * result.resolution:g} "
            f"| {document['tolerance']:.0%} | {sum(result.budget.values()):.2%} | {true:.2%} "
            f"| {better.budget.get('sampling', 0):.2%} |",
            flush=True,
        )
        missed += bool(true > sum(result.budget.values()) + better.budget.get("sampling", 0))
    return missed


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or list(range(len(CASES)))))
