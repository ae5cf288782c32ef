"""Bands followed through their crossings. A result lists energies by rank, which turns each crossing into a kink."""

import numpy as np
from scipy.optimize import linear_sum_assignment

ENDS = -1  # in place of a successor: the band leaves the range that was computed
_FORBIDDEN = 1e9


def successors(energy: np.ndarray, weights: np.ndarray, families: np.ndarray, per_segment: int) -> np.ndarray:
    """(momenta − 1, bands): the rank at the next momentum of the band that has each rank at this one.

    A band goes on as straight as it can, and keeps its weights on the layers. It never changes its `families` entry,
    (momenta, bands). Its slope is forgotten at each corner of the path.
    """
    count = energy.shape[1]
    following, slope = np.empty((len(energy) - 1, count), int), np.zeros(count)
    for step in range(len(following)):
        here, there = energy[step], energy[step + 1]
        expected = here + slope * (step % per_segment > 0)
        usual = max(np.abs(there - here).max(), 1e-12)
        cost = ((expected[:, None] - there) / usual) ** 2
        cost += ((weights[:, step, :, None] - weights[:, step + 1, None]) ** 2).sum(axis=0)
        cost += _FORBIDDEN * (families[step, :, None] != families[step + 1])
        ranks, chosen = linear_sum_assignment(cost)
        following[step] = _without_jumps(chosen, cost[ranks, chosen], np.abs(there[chosen] - here) / usual)
        slope[chosen] = np.where(following[step] == ENDS, 0, there[chosen] - here)
    return following


def _without_jumps(chosen: np.ndarray, cost: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Where one band leaves at the top and another enters at the bottom, the matching must pair the two."""
    return np.where((cost >= _FORBIDDEN) | (rise > 3), ENDS, chosen)


def curves(following: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each unbroken band, as the indices of its momenta and its rank at each."""
    finished, open_ = [], {rank: [(0, rank)] for rank in range(following.shape[1])}
    for step, ranks in enumerate(following.tolist(), 1):
        finished += [open_[rank] for rank, successor in enumerate(ranks) if successor == ENDS]
        arriving = {successor: open_[rank] for rank, successor in enumerate(ranks)}
        open_ = {rank: arriving.get(rank, []) for rank in range(len(ranks))}
        for rank, curve in open_.items():
            curve.append((step, rank))
    return [(np.array(curve)[:, 0], np.array(curve)[:, 1]) for curve in (*finished, *open_.values())]
