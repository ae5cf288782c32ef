"""The few things that the GPU back end asks of CuPy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trimoire.caches import prepare_caches

Launch = Callable[[tuple[int, ...], tuple[int, ...], tuple[Any, ...]], None]


class NoGpuError(RuntimeError):
    pass


def visible_gpus() -> int:
    """At least one, or NoGpuError says why not."""
    prepare_caches()
    try:
        import cupy

        count: int = cupy.cuda.runtime.getDeviceCount()
    except ImportError as error:
        raise NoGpuError("CuPy is not installed" if error.name == "cupy" else "CuPy cannot be loaded") from error
    except RuntimeError as error:
        raise NoGpuError(str(error)) from error
    if count == 0:
        raise NoGpuError("no CUDA device is visible")
    return count


class Device:
    def __init__(self, rank_on_node: int = 0) -> None:
        self.visible = visible_gpus()
        import cupy

        try:
            index = rank_on_node % self.visible
            self._cupy, self._device = cupy, cupy.cuda.Device(index)
            with self._device:
                self._stream = cupy.cuda.Stream(non_blocking=True)
            properties = cupy.cuda.runtime.getDeviceProperties(index)
        except RuntimeError as error:
            raise NoGpuError(str(error)) from error
        self.name = f"{properties['name'].decode()} (GPU {index} of {self.visible})"
        self.memory: int = properties["totalGlobalMem"]
        self._modules: dict[tuple[str, ...], Any] = {}

    @contextmanager
    def active(self, byte_limit: float) -> Iterator[None]:
        """Makes this the calling thread's device and stream. The limit also bounds what the memory pool keeps."""
        with self._device, self._stream:
            self._cupy.get_default_memory_pool().set_limit(size=int(byte_limit))
            yield

    def kernel(self, source: str, options: tuple[str, ...], name: str) -> Launch:
        if options not in self._modules:
            self._modules[options] = self._cupy.RawModule(code=source, options=options)
        launch: Launch = self._modules[options].get_function(name)
        return launch

    def upload(self, array: np.ndarray) -> Any:
        return self._cupy.asarray(array)

    def zeros(self, size: int, dtype: Any) -> Any:
        return self._cupy.zeros(size, dtype)

    def download(self, array: Any) -> np.ndarray:
        # A blocking event sleeps where a plain wait would spin on the core that assembles the next matrix.
        self._stream.record(self._cupy.cuda.Event(block=True)).synchronize()
        return np.asarray(array.get())

    def record(self, launches: Callable[[], None]) -> Callable[[], None]:
        """The launches as a CUDA graph, which replays them all for the price of one."""
        self._stream.begin_capture()
        try:
            launches()
        finally:
            graph = self._stream.end_capture()
        return lambda: graph.launch(self._stream)
