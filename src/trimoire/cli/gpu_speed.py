"""`trimoire measure-gpu`: the speed of this machine's GPU on real matrices, as a table for a bug report."""

import time
from collections.abc import Iterator

from trimoire.config.reader import parse_config
from trimoire.estimate.goal import Goal
from trimoire.estimate.requests import Requests
from trimoire.execute.engines import choose_engine, self_check
from trimoire.kpm.cuda import Device, NoGpuError
from trimoire.kpm.cusparse import cusparse_seconds
from trimoire.kpm.ellpack import sliced_ellpack
from trimoire.kpm.gpu import GpuMoments
from trimoire.kpm.matrix import steps_for
from trimoire.matrices.problem import Cutoffs, Problem
from trimoire.probes.moments import RandomSample, SeedDisc
from trimoire.store.outcomes import MemoryStore
from trimoire.version import __version__

# Like the levels of the DoS of (−1.4°, 0, 2.8°): whether relaxed, W, `drop`, and any fold with its `drop`.
_MATRICES = {
    "rigid, coarse": (False, 0.2, 5e-3, 0, 0),
    "rigid, fine": (False, 0.3, 1e-4, 0, 0),
    "relaxed, folded": (True, 0.235, 1e-4, 0.74, 4e-4),
    "relaxed, coarse": (True, 0.25, 4e-5, 0, 0),
    "relaxed, fine": (True, 0.29, 5e-6, 0, 0),
}
_HEADER = "Matrix", "Rows", "Blocks a row", "Padding", "Slowest warp", "Host (ms)"
_ON_DEVICE = "GPU (ms)", "Share of the roofline", "Times faster than cuSPARSE", "Cores to feed it"


def speed_table(radius: float, order: int) -> Iterator[str]:
    """Markdown. Without a GPU, it has the columns that the host can measure."""
    try:
        device: Device | None = Device()
    except NoGpuError as error:
        device = None
        yield f"No GPU can be used ({error}), so only the host is measured.\n"
    if device:
        difference = self_check(choose_engine("gpu", 0.9), "single")
        yield f"trimoire {__version__} on {device.name}, which matches the reference to {difference:.0e}.\n"
    header = _HEADER + _ON_DEVICE * bool(device)
    yield f"| {' | '.join(header)} |\n{'|---' * len(header)}|"
    for name, figures in measured_matrices(radius, order, device):
        yield f"| {' | '.join([name, *figures.values()])} |"


def measured_matrices(radius: float, order: int, device: Device | None) -> Iterator[tuple[str, dict[str, str]]]:
    """The name of each matrix, with its figures by their headings."""
    for name, (relaxed, W, drop, fold, fold_drop) in _MATRICES.items():
        goal = Goal.of(parse_config({"stack": {"angles": [-1.4, 0, 2.8]}, "relaxation": relaxed}))
        kept = {"drop": drop, "fold": fold, "fold_drop": fold_drop}
        cutoffs = Cutoffs(W=W, L=1.5 * radius + 9, precision="single", graded="W" if relaxed else "", **kept)  # type: ignore[arg-type]
        problem = Requests(MemoryStore()).problem(goal, cutoffs)
        yield name, dict(zip(_HEADER[1:] + _ON_DEVICE, _row(problem, SeedDisc(radius), order, device), strict=False))


def _row(problem: Problem, disc: SeedDisc, order: int, device: Device | None) -> list[str]:
    for index in range(2):  # the first compiles, and fills the caches
        start = time.perf_counter()
        matrix, seeds = RandomSample(0, disc, index).prepare(problem)
        sliced = sliced_ellpack(matrix, problem.interval, 64 // disc.vectors)[0]
        host = time.perf_counter() - start
    blocks = len(matrix.column)
    cells = [f"{matrix.rows:,}", f"{blocks / matrix.rows:.1f}", f"{len(sliced.column) / blocks - 1:.1%}"]
    cells += [f"{sliced.slowest_warp():.2f}", f"{1000 * host:.0f}"]
    if not device:
        return cells
    engine = GpuMoments(device, 0.9)
    seconds = min(engine.several([(matrix, seeds)], problem.interval, order)[1] for _ in range(2))
    moved = steps_for(order) * (20 * blocks + 24 * matrix.rows * seeds.count)  # the matrix, x, and y in and out
    share = f"{moved / seconds / device.bandwidth:.0%}" if device.bandwidth else "unknown"
    peer = cusparse_seconds(device, matrix.to_scipy(), seeds.count, steps_for(order))
    return [*cells, f"{1000 * seconds:.1f}", share, f"{peer / seconds:.2g}", f"{host / seconds:.1f}"]
