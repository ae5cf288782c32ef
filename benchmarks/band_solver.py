"""The band solver against a plain loop of complex `numpy.linalg.eigh`, on one core.

The loop is handed its matrices. trimoire's time includes the basis, the assembly and the weights on the layers.
"""

import numpy as np
from threadpoolctl import threadpool_limits
from timing import race, timed

import trimoire
from trimoire.api.eigenstates import states
from trimoire.campaign.run import load_run
from trimoire.estimate.goal import Goal

COUNT = 12


def compare(angles: list[float], shift: str) -> None:
    bands = trimoire.bands(angles=angles, shift=shift, points=10, count=COUNT)
    goal = Goal.of(load_run(bands.config).config)
    problem = goal.problem(goal.cutoffs(goal.W, 0))
    matrices = [trimoire.hamiltonian(bands.config, q).matrix.toarray() for q in bands.q]
    plain = np.array([np.linalg.eigvalsh(H)[(len(H) - COUNT) // 2 :][:COUNT] for H in matrices])
    assert np.abs(plain - bands.energy).max() < 1e-8
    with threadpool_limits(1):
        seconds = race(
            {
                "plain": timed(lambda: [np.linalg.eigh(H) for H in matrices], len(matrices)),
                "ours": timed(lambda: [states(problem, q, COUNT + 2).layer_weights() for q in bands.q], len(matrices)),
            }
        )
    times = f"{1000 * seconds['plain']:.1f} | {1000 * seconds['ours']:.1f} | {seconds['plain'] / seconds['ours']:.1f}"
    print(f"| {angles}, {shift} | {len(matrices[0])} | {times} |")


if __name__ == "__main__":
    print("| System | Rows | eigh (ms) | trimoire (ms) | Times faster |\n" + "|---" * 5 + "|")
    compare([1.55, 0, 1.55], "AA")
    compare([-1.8, 0, 1.8], "AB")
