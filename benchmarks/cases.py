"""The stacks on which `auto` is checked and timed."""

# twists, resolution in meV, tolerance, and the grid of the finer run
STACKS = [
    ([1.4, 2.8], 5, 0.01, None),
    ([3**0.5 / 2, 0.5**0.5], 15, 0.01, None),
    ([-1.7, 1.7], 20, 0.01, 12),
    ([2, 2], 12, 0.01, 24),
    ([-1.5, 3.1], 15, 0.01, 18),
    ([-1.1, 5], 15, 0.04, None),
    ([5, 4], 20, 0.01, 36),
    ([0.7, 1.5], 20, 0.03, None),
    ([2.4, 3.3], 2, 0.1, None),
]


def config(twists: list[float], resolution: float, tolerance: float = 0.01, **stack: object) -> dict:
    spectrum = {"resolution": resolution / 1000, "points": 801}
    return {"stack": {"twists": twists, **stack}, "spectrum": spectrum, "tolerance": tolerance}
