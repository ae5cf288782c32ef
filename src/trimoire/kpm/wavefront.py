"""Several Chebyshev steps in one pass over a matrix that does not fit the cache.

The rows are cut into bands, each coupled only to the one before and the one after. So step n + 1 can follow one band
behind step n, while the rows are still in the cache. Each step meets the bands in order, so the bits stay the same.
"""

from typing import NamedTuple

import numpy as np

from trimoire.compiled import compiled

_CACHE_BYTES = 18e6  # of the last level. Too high a guess costs no more than one step a pass would.
_MOST_STEPS = 8
_LEAST_RUNS = 8  # in a band


class Wavefront(NamedTuple):
    band_start: np.ndarray  # (bands + 1,), in runs of rows
    depth: int  # steps in a pass


def wavefront(run_start: np.ndarray, last_column: np.ndarray, total_bytes: int) -> Wavefront:
    """`last_column` is the highest that each run holds, counted like `run_start`."""
    runs = len(last_column)
    reach = np.searchsorted(run_start, np.maximum.accumulate(last_column), side="right")
    start = [0, min(_LEAST_RUNS, runs)]
    while start[-1] < runs:
        start.append(min(max(reach[start[-1] - 1], start[-1] + _LEAST_RUNS), runs))
    band_bytes = total_bytes * np.diff(run_start[start]).max() / run_start[-1]
    return Wavefront(np.array(start), int(np.clip(_CACHE_BYTES / band_bytes - 1, 1, _MOST_STEPS)))


@compiled
def visits(band_start: np.ndarray, depth: int, steps: int) -> int:
    return -(-steps // depth) * (len(band_start) + depth - 2) * depth


@compiled
def visit(band_start: np.ndarray, depth: int, steps: int, number: int) -> tuple[int, int, int]:
    """The step, and its first and end run. At the ends of a pass there may be no runs."""
    fronts, lag = divmod(number, depth)
    passes, front = divmod(fronts, len(band_start) + depth - 2)
    step, band = passes * depth + lag, front - lag
    if step < steps and 0 <= band < len(band_start) - 1:
        return step, band_start[band], band_start[band + 1]
    return step, 0, 0
