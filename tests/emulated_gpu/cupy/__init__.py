"""A stand-in for the CUDA driver, under CuPy's name. It compiles the real kernel source as C++ and runs it on the CPU.

The product's host code runs unchanged on it. Device arrays are opaque, memory is counted, and a graph replays the
launches that it recorded. A stream does its work only when something waits for it, and new or freed memory holds
rubbish, so a missing wait or an early free shows. Set EMULATED_GPUS for the number of devices outside Slurm, and
EMULATED_FAULT for wrong sums.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
import threading
import weakref
from collections import Counter, deque
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

state = SimpleNamespace(memory=2**30, limit=0, used=0, peak=0, backwards=False, counts=Counter())
state.held_by_others, state.used_devices, state.arrays = 0, set(), weakref.WeakValueDictionary()
here = threading.local()  # each thread's stream, and the graph that it records. Other threads may go on meanwhile.
_running = threading.RLock()  # the compiled kernels keep their threads in static variables
_RUBBISH, _GUARD = 0xFF, 0xAB  # the first is NaN, or −1


class _Memory:
    """What a device array points to. Guard zones show a write outside it."""

    def __init__(self, shape, dtype):
        self.buffer = np.full(int(np.prod(shape)) * np.dtype(dtype).itemsize + 512, _GUARD, np.uint8)
        self.buffer[256:-256] = _RUBBISH
        self.values, self.is_written, self.is_freed = self.buffer[256:-256].view(dtype).reshape(shape), False, False

    def write(self, values):
        assert not self.is_freed, "a copy went to memory that was freed"
        self.values[...], self.is_written = values, True

    def for_a_kernel(self):
        assert self.is_written, "a kernel read memory whose copy had not finished"
        assert not self.is_freed, "a kernel read memory that was freed"
        return self.values.ctypes.data

    def free(self):
        state.used -= self.values.nbytes
        self.buffer[256:-256], self.is_freed = _RUBBISH, True

    @property
    def is_guarded(self):
        return (self.buffer[:256] == _GUARD).all() and (self.buffer[-256:] == _GUARD).all()


class ndarray:
    def __init__(self, shape, dtype):
        assert getattr(here, "graph", None) is None, "nothing is allocated while a graph is recorded"
        self._memory = _Memory(shape, dtype)
        self.nbytes, self.data = self._memory.values.nbytes, SimpleNamespace(ptr=id(self._memory))
        state.arrays[self.data.ptr] = self._memory
        state.used += self.nbytes
        weakref.finalize(self, self._memory.free)
        state.peak = max(state.peak, state.used)
        if state.used > min(state.limit or state.memory, state.memory - state.held_by_others):
            raise MemoryError("out of device memory")

    def set(self, values, stream):
        assert (values.shape, values.dtype) == (self._memory.values.shape, self._memory.values.dtype)
        stream.enqueue(partial(self._memory.write, values))

    def get(self):
        here.stream.synchronize()
        state.counts["downloads"] += 1
        return self._memory.values * 1.01 if os.environ.get("EMULATED_FAULT") else self._memory.values.copy()


empty = ndarray


def zeros(size, dtype):
    array = ndarray(size, dtype)
    here.stream.enqueue(partial(array._memory.write, 0))
    return array


def _eigh(matrix):
    """It holds the room that cuSOLVER would, and works when the stream gets to it."""
    given = matrix._memory
    values, vectors = (
        ndarray(len(given.values), given.values.real.dtype),
        ndarray(given.values.shape, given.values.dtype),
    )
    room, copy = ndarray(3 * given.values.size, given.values.dtype), given.values.copy()
    assert given.is_written and room.nbytes

    def work():
        for array, found in zip((values, vectors), np.linalg.eigh(copy), strict=True):
            array._memory.write(found)

    state.counts["diagonalisations"] += 1
    here.stream.enqueue(work)
    return values, vectors


linalg = SimpleNamespace(eigh=_eigh)


def get_default_memory_pool():
    """It caches nothing. `replaced_driver.py` runs the real one."""
    return SimpleNamespace(
        set_limit=lambda size: setattr(state, "limit", size),
        get_limit=lambda: state.limit,
        total_bytes=lambda: state.used,
        free_bytes=lambda: 0,
        free_all_blocks=lambda: None,
    )


class RawModule:
    def __init__(self, code, options):
        exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__ void (?:\S+\) )?(\w+)\(", code))
        text = f"{Path(__file__).with_name('shim.h').read_text()}\n{code}\n{exports}"
        name = hashlib.sha256(repr((text, options)).encode()).hexdigest()[:16]
        library = Path(os.environ.get("CUPY_CACHE_DIR") or tempfile.gettempdir(), f"emulated-{name}.so")
        if not library.exists():
            draft = library.with_suffix(f".{os.getpid()}")
            command = ["g++", "-O2", "-U_FORTIFY_SOURCE", "-shared", "-fPIC", *options, "-x", "c++", "-", "-o", draft]
            subprocess.run(command, input=text.encode(), check=True)
            draft.replace(library)
        self._library = ctypes.CDLL(str(library))

    def get_function(self, name):
        def run(grid, block, arguments):
            values = [np.array(a.for_a_kernel() if isinstance(a, _Memory) else a) for a in arguments]
            shape = np.array([*(*grid, 1)[:2], *block, state.backwards, len(values)])
            addresses, sizes = np.array([[value.ctypes.data for value in values], [value.nbytes for value in values]])
            entry = getattr(self._library, f"launch_{name}")
            assert entry(shape.ctypes, addresses.ctypes, sizes.ctypes) == 0, "the arguments do not match the kernel"
            assert all(argument.is_guarded for argument in arguments if isinstance(argument, _Memory))

        def launch(grid, block, arguments):
            """Like a real launch, it keeps the addresses and not the arrays."""
            assert all(isinstance(argument, ndarray | np.generic) for argument in arguments)
            work = partial(run, grid, block, [getattr(argument, "_memory", argument) for argument in arguments])
            if getattr(here, "graph", None) is not None:
                here.graph.append(work)
            else:
                state.counts["launches"] += 1
                here.stream.enqueue(work)

        return launch


class _Device:
    def __init__(self, index):
        assert 0 <= index < len(_visible())
        self.use = lambda: state.used_devices.add(index)


class _Stream:
    def __init__(self, non_blocking):
        self._queue, self._done, self._is_capturing = deque(), 0, False

    def __enter__(self):
        here.stream = self

    def __exit__(self, *error):
        del here.stream

    def enqueue(self, work):
        assert not self._is_capturing, "this would become a part of another thread's graph"
        self._queue.append(work)

    def synchronize(self, end=None):
        with _running:
            while self._queue and (end is None or self._done < end):
                self._done += 1
                self._queue.popleft()()

    def record(self, event):
        assert not self._is_capturing, "a stream that is being captured cannot be waited for"
        with _running:
            return SimpleNamespace(synchronize=partial(self.synchronize, self._done + len(self._queue)))

    def begin_capture(self):
        here.graph, self._is_capturing = [], True

    def end_capture(self):
        recorded, here.graph, self._is_capturing = here.graph, None, False

        def launch(stream):
            state.counts["launches"] += 1
            for work in recorded:
                stream.enqueue(work)

        return SimpleNamespace(launch=launch)


def _visible():
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        return [name for name in os.environ["CUDA_VISIBLE_DEVICES"].split(",") if name]
    return list(map(str, range(int(os.environ.get("EMULATED_GPUS", "0")))))


def _device_count():
    if not _visible():
        raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(_visible())


cuda = SimpleNamespace(
    Device=_Device,
    Stream=_Stream,
    Event=lambda block: None,
    device=SimpleNamespace(get_cusparse_handle=lambda: 1),
    runtime=SimpleNamespace(
        CUDA_R_32F=0,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda i: {"name": f"emulated-{_visible()[i]}".encode(), "major": 8, "minor": 0},
        memGetInfo=lambda: (state.memory - state.held_by_others, state.memory),
    ),
)
