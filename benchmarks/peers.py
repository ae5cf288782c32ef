"""The kernel beside SciPy, MKL, pybinding and this machine's limits, on one core, in single precision.

SciPy and MKL are timed on the bare product and credited with two moments for it. trimoire is timed on whole steps.
"""

import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit
from rivals import mkl_products, pybinding_kpm
from scipy import sparse
from threadpoolctl import threadpool_limits
from timing import SIZES, Contender, magic_problem, peer_matrix, race, scipy_product, timed

from trimoire.kpm import simd
from trimoire.kpm.cpu import cpu_moments
from trimoire.kpm.matrix import BlockMatrix, Seeds
from trimoire.kpm.simd import aligned_zeros, row_bytes
from trimoire.matrices.problem import Problem
from trimoire.probes.moments import RandomSample, SeedDisc

PROBE = RandomSample(0, SeedDisc(6.0), 0)
VECTORS = row_bytes()[-1] // 8


@njit
def _multiply_adds(values: np.ndarray, count: int, width: tuple) -> None:
    factor = simd.load(values, 0, width)
    a, b, c = simd.load(values, 64, width), simd.load(values, 128, width), simd.load(values, 192, width)
    for _ in range(count):
        a = simd.multiply_add(a, factor, factor)
        b = simd.multiply_add(b, factor, factor)
        c = simd.multiply_add(c, factor, factor)
    simd.store(values, 64, simd.add(a, simd.add(b, c)))


def machine_limits() -> dict[str, Contender]:
    """Seconds for each FLOP, and for each byte of y ← x − y on arrays far larger than the cache."""
    values, count = aligned_zeros(256, np.dtype(np.float32)), 20_000_000
    x, y = np.ones((2, 64_000_000), np.float32)
    return {
        "flop": timed(lambda: _multiply_adds(values, count, (0,) * 2 * VECTORS), count * 3 * 2 * VECTORS * 2),
        "byte": timed(lambda: np.subtract(x, y, out=y), 3 * x.nbytes),
    }


def our_steps(problem: Problem, matrix: BlockMatrix, vectors: int, cores: int = 1) -> Contender:
    """Seconds for each vector-step: a long run less a run of one step, which leaves out the set-up."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2 * matrix.rows, vectors))
    seeds, steps = Seeds(sparse.csc_array(signs), None), int(1e8 / len(matrix.column))

    def run(order: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(lambda _: cpu_moments(matrix, seeds, problem.interval, order), range(cores)))
        return time.perf_counter() - start

    return lambda: (run(2 * steps + 2) - run(2)) / (steps * vectors * cores)


def compare(name: str) -> None:
    problem = magic_problem(*SIZES[name])
    matrix, H = PROBE.prepare(problem)[0], peer_matrix(problem, PROBE)
    real = matrix.to_scipy()
    contenders = {f"ours {count}": our_steps(problem, matrix, count) for count in (6, VECTORS)}
    contenders |= {"two cores": our_steps(problem, matrix, VECTORS, cores=2), **machine_limits()}
    contenders |= {"assembly": timed(lambda: PROBE.prepare(problem))}
    contenders |= {f"SciPy complex {count}": scipy_product(H, count) for count in (1, 16)}
    for label, given in (("complex", H), ("real", real), ("real blocks", real.tobsr((2, 2)))):
        for count in (16, 32):
            contenders |= {f"MKL {label} {count} {how}": run for how, run in mkl_products(given, count).items()}
    if name == "LDoS":
        contenders["pybinding complex"] = pybinding_kpm(H, problem.interval.lowest, problem.interval.highest)
    seconds = race(contenders)

    ours, blocks = seconds[f"ours {VECTORS}"], len(matrix.column)
    flops, traffic = 8 * blocks + 10 * matrix.rows, 20 * blocks / VECTORS + 24 * matrix.rows
    roof = max(flops * seconds["flop"], traffic * seconds["byte"])
    print(f"\nThe {name} matrix: {H.shape[0]:,} reachable orbitals, {H.nnz:,} complex non-zeros")
    print(f"  trimoire, {VECTORS} vectors   {ours * 1e6:8.1f} µs a vector-step, {flops / ours / 1e9:.1f} GFLOP/s")
    print(f"  trimoire, 6 vectors    {seconds['ours 6'] * 1e6:8.1f} µs")
    for peer in ("SciPy complex", "MKL complex", "pybinding complex", "MKL real"):
        if best := min((key for key in seconds if key.startswith(peer)), key=seconds.__getitem__, default=None):
            print(f"  {peer:22} {seconds[best] * 1e6:8.1f} µs, {seconds[best] / ours:5.1f} times ours ({best})")
    print(
        f"  limits: {1e-9 / seconds['flop']:.1f} GFLOP/s, {1e-9 / seconds['byte']:.1f} GB/s; we reach {roof / ours:.0%}"
    )
    print(f"  two cores against one: {ours / seconds['two cores']:.2f}")
    in_steps = seconds["assembly"] / (16 * seconds["SciPy complex 16"])
    print(f"  assembly: {seconds['assembly']:.2f} s, as long as {in_steps:.1f} SciPy steps of 16 vectors", flush=True)


def scaling() -> None:
    problems = {size: magic_problem(0.4324, L) for size, L in (("small", 23.2), ("large", 73.7463))}
    rows, memory, tasks = {}, {}, {}
    for size, problem in problems.items():
        tasks[size] = timed(lambda problem=problem: cpu_moments(*PROBE.prepare(problem), problem.interval, 300))
        rows[size] = PROBE.prepare(problem)[0].rows
        tracemalloc.start()
        tasks[size]()
        memory[size] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    ratios = [of["large"] / of["small"] for of in (rows, race(tasks, 11), memory)]
    print("\n{:.1f} times the sites take {:.1f} times the time and {:.1f} times the memory".format(*ratios))
    script = (
        "import trimoire; trimoire.ldos({'stack': {'twists': [1.4, 2.8]}, 'ldos': {'path': ['K2']},"
        "'truncation': {'W': 0.4324, 'L': 73.7463}, 'spectrum': {'order': 20}});"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    kilobytes = int(subprocess.check_output([sys.executable, "-c", script]))
    print(f"A process with the larger matrix peaks at {kilobytes / 1e6:.2f} GB")


if __name__ == "__main__":
    with threadpool_limits(1):
        for size in SIZES:
            compare(size)
        scaling()
