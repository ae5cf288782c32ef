"""The host side of the CUDA kernel in `chebyshev.cu`, which describes the layout of the data."""

from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from trimoire.errors import RunError
from trimoire.kpm.cuda import Device
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import PARTS, BlockMatrix, Seeds, moments_from_products, steps_for

SOURCE = resources.files(__package__).joinpath("chebyshev.cu").read_text()
TEAMS = (4, 8, 16, 32)
_THREADS = 256
_MAX_THREAD_BLOCKS = 1024  # enough to fill any device; fixed, so that the order of the sums is too
_MAX_TILES = 65535  # CUDA's limit on gridDim.y
_GRAPH_STEPS = 32  # even, so that x and y are back in their places after each replay
_SUMS = 2 * PARTS


def compile_options(dtype: np.dtype, team: int) -> tuple[str, ...]:
    return (
        "-std=c++17",
        f"-DREAL={'float' if dtype.itemsize == 4 else 'double'}",
        f"-DTEAM={team}",
        f"-DTHREADS={_THREADS}",
    )


class _Layout(NamedTuple):
    team: int
    slices: int
    dtype: np.dtype

    @property
    def tile_values(self) -> int:
        return self.slices * 32 * 4

    @property
    def seeds_at_once(self) -> int:
        """So few that their indices and values fit in the room of y, which is allocated after them."""
        return self.tile_values // 4

    @property
    def thread_blocks(self) -> int:
        return min(_MAX_THREAD_BLOCKS, -(-self.slices * 32 // _THREADS))


class GpuMoments:
    def __init__(self, device: Device, memory_share: float) -> None:
        self._device, self._budget = device, device.memory * memory_share

    def __call__(self, matrix: BlockMatrix, seeds: Seeds, interval: Interval, order: int) -> np.ndarray:
        turns = -(-steps_for(order) // _GRAPH_STEPS)
        layout, sliced, tiles = self._fit(matrix, interval, seeds.count, turns)
        products = np.zeros((turns * _GRAPH_STEPS, PARTS, 2))
        with self._device.active(self._budget):
            on_device = tuple(map(self._device.upload, sliced))
            for first in range(0, seeds.count, tiles * 2 * layout.team):
                chosen = slice(first, first + tiles * 2 * layout.team)
                some = Seeds(seeds.vectors[:, chosen], None if seeds.part is None else seeds.part[chosen])
                # Tile by tile, so that the bits do not depend on how many were in flight.
                for of_tile in self._products(layout, on_device, some, turns):
                    with np.errstate(invalid="ignore", over="ignore"):
                        products += of_tile
        return moments_from_products(products, order)

    def _fit(
        self, matrix: BlockMatrix, interval: Interval, vectors: int, turns: int
    ) -> tuple[_Layout, tuple[np.ndarray, ...], int]:
        """The narrowest team that holds the vectors, or else the widest that fits, and how many tiles fit."""
        widest = next((team for team in TEAMS if 2 * team >= vectors), TEAMS[-1])
        for team in reversed(TEAMS[: TEAMS.index(widest) + 1]):
            sliced = sliced_ellpack(matrix, interval, 32 // team)
            layout = _Layout(team, len(sliced[0]) - 1, matrix.blocks.dtype)
            fixed = sum(array.nbytes for array in sliced) + 8192  # allocations are rounded up
            per_tile = layout.tile_values * 2 * layout.dtype.itemsize + 2 * team
            per_tile += _GRAPH_STEPS * (8 * _SUMS * (layout.thread_blocks + turns) + 4)
            if (tiles := int((self._budget - fixed) // per_tile)) >= 1:
                return layout, sliced, min(tiles, _MAX_TILES)
        raise RunError(
            f"A matrix of {2 * matrix.rows:,} orbitals needs {(fixed + per_tile) / 1e9:.3g} GB, and the GPU "
            f"may give {self._budget / 1e9:.3g} GB. Lower truncation.W or truncation.L, or raise compute.gpu_share."
        )

    def _products(self, layout: _Layout, matrix: tuple[Any, ...], seeds: Seeds, turns: int) -> np.ndarray:
        """The inner products (tiles, steps, PARTS, 2). Nothing returns to the host until the last step."""
        device, tile_size = self._device, 2 * layout.team
        options = compile_options(layout.dtype, layout.team)
        step, fold = (device.kernel(SOURCE, options, name) for name in ("chebyshev_step", "fold"))
        tiles = -(-seeds.count // tile_size)
        part = np.full(tiles * tile_size, -1, np.int8)
        if seeds.part is not None:
            part[: seeds.count] = seeds.part
        vector_part = device.upload(part)
        x, y = self._seeded(layout, seeds, tiles), device.zeros(tiles * layout.tile_values, layout.dtype)
        partial = device.zeros(_GRAPH_STEPS * tiles * layout.thread_blocks * _SUMS, np.float64)
        products = device.zeros(turns * _GRAPH_STEPS * tiles * _SUMS, np.float64)
        turn_counts = device.zeros(_GRAPH_STEPS * tiles, np.int32)

        def one_turn(opening: bool = False) -> None:
            for slot in range(_GRAPH_STEPS):
                iterates = (y, x) if slot % 2 else (x, y)
                numbers = np.int32(layout.slices), np.int32(slot), np.int32(opening and slot == 0)
                step((layout.thread_blocks, tiles), (_THREADS,), (*matrix, vector_part, *iterates, partial, *numbers))
            fold((_GRAPH_STEPS, tiles), (32,), (partial, products, turn_counts, np.int32(layout.thread_blocks)))

        one_turn(opening=True)
        if turns > 1:
            replay = device.record(one_turn)
            for _ in range(turns - 1):
                replay()
        return device.download(products).reshape(-1, tiles, PARTS, 2).transpose(1, 0, 2, 3)

    def _seeded(self, layout: _Layout, seeds: Seeds, tiles: int) -> Any:
        scatter = self._device.kernel(SOURCE, compile_options(layout.dtype, layout.team), "scatter")
        x = self._device.zeros(tiles * layout.tile_values, layout.dtype)
        entries = seeds.vectors.tocoo()
        row, component = np.divmod(entries.row.astype(np.int64), 2)
        tile, vector = np.divmod(entries.col.astype(np.int64), 2 * layout.team)
        index = tile * layout.tile_values + (row * 2 * layout.team + vector) * 2 + component
        for start in range(0, len(index), layout.seeds_at_once):
            piece = slice(start, start + layout.seeds_at_once)
            arrays = self._device.upload(index[piece]), self._device.upload(entries.data[piece].astype(layout.dtype))
            count = len(index[piece])
            scatter((-(-count // _THREADS),), (_THREADS,), (*arrays, x, np.int64(count)))
            del arrays
        return x


def sliced_ellpack(matrix: BlockMatrix, interval: Interval, height: int) -> tuple[np.ndarray, ...]:
    """(slice_start, column, blocks of 2X, row_part). Padding is zero blocks in column 0."""
    padding = -matrix.rows % height
    length = np.diff(matrix.row_start)
    widths = np.pad(length, (0, padding)).reshape(-1, height).max(axis=1)
    slice_start = np.concatenate([[0], np.cumsum(widths * height)]).astype(np.int64)
    row = np.arange(matrix.rows)
    row_origin = slice_start[row // height] + row % height - matrix.row_start[:-1] * height
    place = np.repeat(row_origin, length) + np.arange(len(matrix.column)) * height
    column, blocks = np.zeros(slice_start[-1], np.int32), np.zeros((slice_start[-1], 2, 2), matrix.blocks.dtype)
    column[place], blocks[place] = matrix.column, matrix.doubled(interval)
    return slice_start, column, blocks, np.pad(matrix.row_part, (0, padding))
