"""The few things that the GPU back end asks of CuPy."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trimoire.caches import prepare_caches
from trimoire.errors import RunError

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
    except (RuntimeError, OSError) as error:
        raise NoGpuError(str(error)) from error
    if count == 0:
        raise NoGpuError("no CUDA device is visible")
    return count


def compile_advice(error: str, capability: str) -> str:
    if re.search(r"gpu-architecture|-arch|NO_BINARY_FOR_GPU|no kernel image", error):
        remedy = (
            f"This CUDA cannot compile for compute capability {capability}. CUDA 13 needs 7.5 or more: on an older "
            "GPU, such as a V100, uninstall cupy-cuda13x and install the cuda12 extra, whatever the driver."
        )
    elif re.search(
        r"libnvrtc|nvrtc.*(not found|cannot open|No module)|Failure finding|CUDA headers", error, re.IGNORECASE
    ):
        remedy = (
            "CuPy cannot find NVRTC, CUDA's compiler. Install trimoire's cuda12 or cuda13 extra, which brings it, or "
            "load the site's CUDA module."
        )
    else:
        remedy = "Install the cuda12 or cuda13 extra that matches the driver, and try `trimoire doctor`."
    cause = " ".join(error.split())[:300]
    return f"The GPU kernel could not be compiled ({cause}). {remedy} Or set compute.backend to cpu."


class Device:
    def __init__(self, rank_on_node: int = 0) -> None:
        self.visible = visible_gpus()
        import cupy

        try:
            index = rank_on_node % self.visible
            self._cupy, self._device = cupy, cupy.cuda.Device(index)
            self._device.use()  # leaving `with device` would select GPU 0, and that opens a context there
            self._stream, self._upload_stream = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
            properties, free = cupy.cuda.runtime.getDeviceProperties(index), cupy.cuda.runtime.memGetInfo()[0]
        except RuntimeError as error:
            raise NoGpuError(str(error)) from error
        self.name = f"{properties['name'].decode()} (GPU {index} of {self.visible})"
        self._capability = f"{properties['major']}.{properties['minor']}"
        self.bandwidth = 250.0 * properties.get("memoryClockRate", 0) * properties.get("memoryBusWidth", 0)  # bytes/s
        self._pool = cupy.get_default_memory_pool()
        self.memory: int = free + self._pool.free_bytes()  # what other programs hold is not ours to plan with
        self._modules: dict[tuple[str, ...], Any] = {}

    @contextmanager
    def active(self, byte_limit: float) -> Iterator[None]:
        """Makes this the calling thread's device and stream. The limit also bounds what the memory pool keeps."""
        self._device.use()
        self._pool.set_limit(size=int(byte_limit))
        with self._stream:
            yield

    def make_room(self, needed: float) -> None:
        """The pool would split a cached block for a smaller array, and it cannot free a split block."""
        if self._pool.total_bytes() + needed > self._pool.get_limit():
            self._pool.free_all_blocks()

    def kernel(self, source: str, options: tuple[str, ...], name: str) -> Launch:
        try:
            if options not in self._modules:
                self._modules[options] = self._cupy.RawModule(code=source, options=options)
            launch: Launch = self._modules[options].get_function(name)
        except MemoryError:
            raise
        except Exception as error:  # CuPy, NVRTC, the driver and the loader each have their own
            raise RunError(compile_advice(f"{type(error).__name__}: {error}", self._capability)) from error
        return launch

    def upload(self, *arrays: np.ndarray) -> tuple[Any, ...]:
        """Copies on the device, made on a stream of their own while kernels run, and finished on return.

        They are allocated for the kernels' stream, because CuPy's pool keeps the blocks of each stream apart. A block
        may so be written at once, and no array may be freed while a kernel has yet to use it. `cupy.asarray` would
        stage each copy in pinned memory, and keep that.
        """
        copies = tuple(self._cupy.empty(array.shape, array.dtype) for array in arrays)
        for copy, array in zip(copies, arrays, strict=True):
            copy.set(np.ascontiguousarray(array), self._upload_stream)
        self._wait_for(self._upload_stream)
        return copies

    def zeros(self, size: int, dtype: Any) -> Any:
        return self._cupy.zeros(size, dtype)

    def finish(self) -> None:
        """Waits for the kernels that have been launched."""
        self._wait_for(self._stream)

    def download(self, array: Any) -> np.ndarray:
        self.finish()
        return np.asarray(array.get())

    def eigenpairs(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All those of a Hermitian matrix, in its own precision."""
        try:
            values, vectors = self._cupy.linalg.eigh(*self.upload(matrix))
        except MemoryError:
            raise
        except Exception as error:  # CuPy, cuSOLVER and the loader each have their own
            raise RunError(
                f"{self.name} could not diagonalise {len(matrix):,} rows ({type(error).__name__}: {error}). "
                "That needs cuSOLVER, which trimoire's cuda12 and cuda13 extras bring. Or set compute.backend to cpu."
            ) from error
        return self.download(values).astype(float), self.download(vectors)

    def _wait_for(self, stream: Any) -> None:
        # A blocking event sleeps where a plain wait would spin on the core that assembles the next matrix.
        stream.record(self._cupy.cuda.Event(block=True)).synchronize()

    def record(self, launches: Callable[[], None]) -> Callable[[], None]:
        """The launches as a CUDA graph, which replays them all for the price of one."""
        self._stream.begin_capture()
        try:
            launches()
        finally:
            graph = self._stream.end_capture()
        return lambda: graph.launch(self._stream)
