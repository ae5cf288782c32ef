"""How often does the claimed error hold? Many seeds of the default method, against one much finer run.

    python benchmarks/error_coverage.py [SEEDS [CASE ...]]

The finer run has a third or a fifth of the tolerance, and its own error is part of the measured distance. An STM map
has no random numbers, so its seed draws the energies, and with them the cut-offs and the grids. The status is 1 if
fewer than 95% of a case's runs hold.
"""

import sys

import numpy as np
from cases import config

import trimoire

CASES = {
    "magic": config([1.4, 2.8], 8, 0.02),
    "helical": config([-1.42, -1.88], 5, 0.02),
    "relaxed": config([-1.42, -1.88], 15, 0.03) | {"relaxation": True},
    "relaxed-fine": config([-1.42, -1.88], 10, 0.01) | {"relaxation": True},
    "strained": config([1.42, -1.88], 12, 0.04) | {"strain": {"uniaxial": [0.004, 0, 0], "direction": 25}},
    "MoTe2": {"stack": {"twists": [3, 4]}, "model": "MoTe2", "spectrum": {"resolution": 0.006}, "tolerance": 0.04},
}
GATE_MAPS = {
    "gate map": config([2.4, 4.1], 25, 0.05)
    | {
        "model": "continuum",
        "gate_map": {"points": [31, 11], "field": [0, 3]},
        "gates": {"dielectric": "uniform", "permittivity": 8},
    },
}
STM_MAPS = {
    "STM map": config([2.4, 4.1], 25, 0.05) | {"model": "continuum", "stm": {"size": 400, "points": 61}},
}
ENERGIES = np.linspace(-0.19, 0.19, 20).round(3)


def of_a_dos(document: dict, seeds: int) -> list[float]:
    finer = trimoire.dos(document, tolerance=document["tolerance"] / 5, method="stochastic", seed=10_000)
    results = (trimoire.dos(document, seed=seed) for seed in range(seeds))
    return [(np.abs(result.dos - finer.dos) / result.error).max() for result in results]


def of_a_gate_map(document: dict, seeds: int) -> list[float]:
    """The worse of the DoS and the potentials."""
    finer, ratios = trimoire.gate_map(document, tolerance=document["tolerance"] / 3, seed=10_000), []
    for result in (trimoire.gate_map(document, seed=seed) for seed in range(seeds)):
        of_dos = np.abs(result.dos_per_area - finer.dos_per_area) / result.error
        ratios.append(max(of_dos.max(), (np.abs(result.potential - finer.potential) / result.potential_error).max()))
    return ratios


def of_stm_maps(document: dict, seeds: int) -> list[float]:
    finer, ratios = trimoire.stm(document, tolerance=document["tolerance"] / 5, energies=ENERGIES), []
    for seed in range(seeds):
        drawn = np.sort(np.random.default_rng(seed).choice(len(ENERGIES), 1 + seed % 3, replace=False))
        result = trimoire.stm(document, energies=ENERGIES[drawn])
        ratios.append(np.abs(result.maps - finer.maps[drawn]).max() / result.error)
    return ratios


def main(seeds: int, names: list[str]) -> int:
    print("| Case | σ (meV) | Tolerance | Error holds | Distance over claim: median | largest |\n" + "|---" * 6 + "|")
    failed = False
    for name in names:
        document = (CASES | GATE_MAPS | STM_MAPS)[name]
        distances = of_a_gate_map if name in GATE_MAPS else of_stm_maps if name in STM_MAPS else of_a_dos
        held = int((np.array(ratios := distances(document, seeds)) <= 1).sum())
        print(
            f"| {name} | {1000 * document['spectrum']['resolution']:g} | {document['tolerance']:.0%} "
            f"| {held} of {seeds} | {np.median(ratios):.2f} | {max(ratios):.2f} |",
            flush=True,
        )
        failed |= held < 0.95 * seeds
    return failed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or [*CASES, *GATE_MAPS, *STM_MAPS]))
