"""The host side of the CUDA kernel in `chebyshev.cu`, which describes the layout of the data."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimoire.errors import RunError
from trimoire.kpm.cuda import Device
from trimoire.kpm.dense import all_eigenpairs
from trimoire.kpm.ellpack import TURNS, WARPS, Sliced, joined, sliced_ellpack
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import BlockMatrix, Seeds, moments_from_products, steps_for

SOURCE = resources.files(__package__).joinpath("chebyshev.cu").read_text("utf-8")
TEAMS = (4, 8, 16, 32)
_THREADS = 32 * WARPS
_MAX_THREAD_BLOCKS = 1024  # enough to fill any device; fixed, so that the order of the sums is too
_MAX_TILES = 65535  # CUDA's limit on gridDim.y
_GRAPH_STEPS = 32  # even, so that x and y are back in their places after each replay
_COPIES_TO_DIAGONALISE = 6  # the matrix, its eigenvectors, and the room that cuSOLVER asks for
_ROUNDING_UP = 8192  # bytes, for all allocations of a launch


def compile_options(dtype: np.dtype, team: int, parts: int) -> tuple[str, ...]:
    return (
        "-std=c++17",
        f"-DREAL={'float' if dtype.itemsize == 4 else 'double'}",
        f"-DTEAM={team}",
        f"-DTHREADS={_THREADS}",
        f"-DPARTS={parts}",
        f"-DGRAPH_STEPS={_GRAPH_STEPS}",
    )


Item = tuple[BlockMatrix, Seeds]


class _Packed(NamedTuple):
    matrix: Sliced
    position: np.ndarray  # of each row
    seeds: Seeds
    team: int
    fixed_bytes: int
    tile_bytes: int

    @property
    def tiles(self) -> int:
        return -(-self.seeds.count // (2 * self.team))

    @property
    def thread_blocks(self) -> int:
        return min(_MAX_THREAD_BLOCKS, -(-self.matrix.slices // (WARPS * TURNS)))


class _Series(NamedTuple):
    """What is summed along a recurrence of one tile."""

    position: np.ndarray  # of the rows that are wanted
    coefficients: np.ndarray  # (steps, series)


class _Recurrence(NamedTuple):
    """What all tiles of a launch share."""

    team: int
    turns: int  # of _GRAPH_STEPS steps
    parts: int
    series: _Series | None = None


class _Launch(NamedTuple):
    """Tiles that advance together, as the host has prepared them."""

    owners: list[int]  # the item of each tile
    tiles: np.ndarray  # (tiles, 4), as the kernel's Tile
    vector_part: np.ndarray
    seed_index: np.ndarray
    seed_value: np.ndarray
    device_bytes: int


class GpuMoments:
    """Any number of threads may call it. They prepare their work side by side, and hold the device only to run it."""

    def __init__(self, device: Device, memory_share: float) -> None:
        self._device, self._budget = device, math.floor(device.memory * memory_share)
        self._lock = threading.Lock()  # for running kernels
        self._room, self._reserved = threading.Condition(), 0.0

    def __call__(self, matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
        return self.several([(matrix, seeds)], interval, order)[0][0]

    def several(self, items: Sequence[Item], interval: Interval, order: int) -> tuple[list[np.ndarray], float]:
        """The moments of each, with the bits that it would have alone, and the seconds on the device."""
        turns, parts = -(-steps_for(order) // _GRAPH_STEPS), items[0][0].parts
        packed = [self._pack(*item, interval, turns) for item in items]
        # Each tile's sums take as much room as those of the largest.
        needed = sum(one.fixed_bytes for one in packed) + sum(p.tiles for p in packed) * max(
            p.tile_bytes for p in packed
        )
        together = needed <= self._budget and len({one.team for one in packed}) == 1
        products, seconds = np.zeros((len(items), turns * _GRAPH_STEPS, parts, 2)), 0.0
        for chosen in [list(range(len(items)))] if together else [[index] for index in range(len(items))]:
            members, first = {index: packed[index] for index in chosen}, packed[chosen[0]]
            matrix = joined([one.matrix for one in members.values()])
            at_once = _MAX_TILES if together else int((self._budget - first.fixed_bytes) // first.tile_bytes)
            launches = _launches(members, min(at_once, _MAX_TILES))
            results, on_device = self._run(matrix, launches, _Recurrence(first.team, turns, parts))
            seconds += on_device
            # Tile by tile, so that the bits do not depend on how many were in flight.
            for launch, of_tiles in zip(launches, results, strict=True):
                for owner, of_tile in zip(launch.owners, of_tiles, strict=True):
                    with np.errstate(invalid="ignore", over="ignore"):
                        products[owner] += of_tile
        return [moments_from_products(of_item, order) for of_item in products], seconds

    def filtered(
        self, matrix: BlockMatrix, seeds: sparse.csc_array, interval: Interval, series: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The `Filter` of this device."""
        turns, dtype = -(-len(series) // _GRAPH_STEPS), matrix.blocks.dtype
        coefficients = np.pad(series, ((0, turns * _GRAPH_STEPS - len(series)), (0, 0))).astype(dtype)
        of_a_vector = 2 * len(rows) * series.shape[1] * dtype.itemsize
        packed = self._pack(
            matrix, Seeds(seeds, None), interval, turns, of_a_vector, coefficients.nbytes + 8 * len(rows)
        )
        shared = _Recurrence(packed.team, turns, matrix.parts, _Series(packed.position[rows], coefficients))
        tiles, _ = self._run(packed.matrix, _launches({0: packed}, at_once=1), shared)
        return np.concatenate(tiles, axis=2)[:, :, : seeds.shape[1]]

    def diagonalised(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `Diagonaliser` of this device. A matrix for which it has no room is left to the host."""
        needed = _COPIES_TO_DIAGONALISE * matrix.nbytes + _ROUNDING_UP
        if needed <= self._budget:
            with self._reserving(needed), self._device.active(self._budget), self._lock, suppress(MemoryError):
                self._device.make_room(needed)
                return self._device.eigenpairs(matrix)
        return all_eigenpairs(matrix)

    def _pack(
        self,
        matrix: BlockMatrix,
        seeds: Seeds,
        interval: Interval,
        turns: int,
        vector_bytes: int = 0,
        series_bytes: int = 0,
    ) -> _Packed:
        """With the narrowest team that holds the vectors, or else the widest that fits."""
        widest = next((team for team in TEAMS if 2 * team >= seeds.count), TEAMS[-1])
        for team in reversed(TEAMS[: TEAMS.index(widest) + 1]):
            sliced, position = sliced_ellpack(matrix, interval, 32 // team)
            packed = _Packed(sliced, position, seeds, team, sum(array.nbytes for array in sliced) + _ROUNDING_UP, 0)
            tile_bytes = sliced.slices * 128 * 2 * sliced.blocks.itemsize + 2 * team + 32
            tile_bytes += _GRAPH_STEPS * (16 * matrix.parts * (packed.thread_blocks + turns) + 4)
            tile_bytes += 2 * team * vector_bytes + series_bytes
            if packed.fixed_bytes + tile_bytes <= self._budget:
                return packed._replace(tile_bytes=tile_bytes)
        raise RunError(
            f"A matrix of {2 * matrix.rows:,} orbitals needs {(packed.fixed_bytes + tile_bytes) / 1e9:.3g} GB, and the "
            f"GPU may give {self._budget / 1e9:.3g} GB. Lower truncation.W or truncation.L, or raise compute.gpu_share."
        )

    def _run(self, matrix: Sliced, launches: list[_Launch], shared: _Recurrence) -> tuple[list[np.ndarray], float]:
        """What the tasks of other threads hold can leave the pool's free memory in pieces. This one then runs alone."""
        needed = sum(array.nbytes for array in matrix) + launches[0].device_bytes
        with self._reserving(needed), suppress(MemoryError):
            return self._launched(matrix, launches, shared, needed)
        try:
            with self._reserving(self._budget):
                return self._launched(matrix, launches, shared, self._budget)
        except MemoryError as error:
            raise RunError(
                f"{self._device.name} ran out of memory ({error}). If another program shares it, lower "
                "compute.gpu_share. Otherwise lower truncation.W or truncation.L. Finished tasks are saved."
            ) from error

    def _launched(
        self, matrix: Sliced, launches: list[_Launch], shared: _Recurrence, room: float
    ) -> tuple[list[np.ndarray], float]:
        """The matrix is uploaded while another thread's kernels run."""
        options = compile_options(matrix.blocks.dtype, shared.team, shared.parts)
        with self._device.active(self._budget):
            self._device.make_room(room)
            on_device = self._device.upload(*matrix)
            try:
                with self._lock:
                    start = time.perf_counter()
                    try:
                        results = [self._products(options, on_device, launch, shared) for launch in launches]
                    finally:
                        self._device.finish()  # a failure must not free arrays that are still being cleared
                    return results, time.perf_counter() - start
            finally:
                del on_device  # before another thread is given its room

    @contextmanager
    def _reserving(self, size: float) -> Iterator[None]:
        """Waits until the tasks on the device leave room for this one. Several may take half, for the pool's sake."""
        with self._room:
            self._room.wait_for(lambda: not self._reserved or self._reserved + size <= self._budget / 2)
            self._reserved += size
        try:
            yield
        finally:
            with self._room:
                self._reserved -= size
                self._room.notify_all()

    def _products(
        self, options: tuple[str, ...], matrix: tuple[Any, ...], launch: _Launch, shared: _Recurrence
    ) -> np.ndarray:
        """The inner products (tiles, steps, parts, 2), or else the sums of a series.

        Nothing returns until the last step.
        """
        device, tiles, thread_blocks = self._device, len(launch.tiles), int(launch.tiles[:, 3].max())
        turns, sums = shared.turns, 2 * shared.parts
        step, fold, scatter = (device.kernel(SOURCE, options, name) for name in ("chebyshev_step", "fold", "scatter"))
        device.make_room(launch.device_bytes)
        described = device.upload(launch.tiles, launch.vector_part)
        values = int(128 * launch.tiles[:, 1].sum())
        x = device.zeros(values, launch.seed_value.dtype)
        # So few seeds at once that they fit in the room of y, which is allocated after them.
        for start in range(0, len(launch.seed_index), values // 4):
            index, value = (array[start : start + values // 4] for array in (launch.seed_index, launch.seed_value))
            seeds = device.upload(index, value)
            scatter((-(-len(index) // _THREADS),), (_THREADS,), (*seeds, x, np.int64(len(index))))
            device.finish()
            del seeds
            device.make_room(launch.device_bytes - x.nbytes)
        y = device.zeros(values, launch.seed_value.dtype)
        partial = device.zeros(_GRAPH_STEPS * tiles * thread_blocks * sums, np.float64)
        products = device.zeros(turns * _GRAPH_STEPS * tiles * sums, np.float64)
        turn_counts = device.zeros(_GRAPH_STEPS * tiles, np.int32)
        if series := shared.series:
            accumulate, wanted = device.kernel(SOURCE, options, "accumulate"), device.upload(*series)
            quads, count = len(series.position) * shared.team, series.coefficients.shape[1]
            filtered = device.zeros(4 * quads * count, launch.seed_value.dtype)

        def one_turn(opening: bool = False) -> None:
            for slot in range(_GRAPH_STEPS):
                iterates, numbers = (y, x) if slot % 2 else (x, y), (np.int32(slot), np.int32(opening and slot == 0))
                if series:
                    sizes = np.int64(quads), np.int32(count), np.int32(slot)
                    accumulate(
                        (-(-quads // _THREADS),), (_THREADS,), (iterates[0], *wanted, turn_counts, filtered, *sizes)
                    )
                step((thread_blocks, tiles), (_THREADS,), (*matrix, *described, *iterates, partial, *numbers))
            fold((_GRAPH_STEPS, tiles), (32,), (partial, products, turn_counts, np.int32(thread_blocks)))

        one_turn(opening=True)
        if turns > 1:
            replay = device.record(one_turn)
            for _ in range(turns - 1):
                replay()
        found = device.download(products).reshape(-1, tiles, shared.parts, 2).transpose(1, 0, 2, 3)
        if not series:
            return found
        of_series = device.download(filtered).reshape(len(series.position), count, 2 * shared.team, 2)
        squares = found[0, :, :, 0].sum(axis=1)
        return of_series if squares[-1] <= 1.01 * squares[0] else np.full_like(of_series, np.inf)


def _launches(members: dict[int, _Packed], at_once: int) -> list[_Launch]:
    first_slices = np.cumsum([0, *(one.matrix.slices for one in members.values())])
    tiles = [
        (owner, first_slice, tile)
        for (owner, one), first_slice in zip(members.items(), first_slices, strict=False)
        for tile in range(one.tiles)
    ]
    launches, tile_bytes = [], max(one.tile_bytes for one in members.values())
    for some in (tiles[start : start + at_once] for start in range(0, len(tiles), at_once)):
        described, parts, indices, values, start = [], [], [], [], 0
        for owner, first_slice, tile in some:
            one = members[owner]
            size, seeds = 2 * one.team, one.seeds
            chosen = slice(tile * size, (tile + 1) * size)
            entries = (seeds.vectors[:, chosen] if one.tiles > 1 else seeds.vectors).tocoo()
            row = entries.row.astype(np.int64)
            indices.append(4 * start + (one.position[row >> 1] * size + entries.col) * 2 + (row & 1))
            values.append(entries.data.astype(one.matrix.blocks.dtype))
            parts.append(np.full(size, -1, np.int8))
            if seeds.part is not None:
                parts[-1][: entries.shape[1]] = seeds.part[chosen]
            described.append((first_slice, one.matrix.slices, start, one.thread_blocks))
            start += 32 * one.matrix.slices
        arrays = np.array(described, np.int64), np.concatenate(parts), np.concatenate(indices), np.concatenate(values)
        launches.append(_Launch([owner for owner, _, _ in some], *arrays, len(some) * tile_bytes + _ROUNDING_UP))
    return launches
