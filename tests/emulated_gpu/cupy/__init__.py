"""A stand-in for the CUDA driver, under CuPy's name. It compiles the real kernel source as C++ and runs it on the CPU.

The product's host code runs unchanged on it. Device arrays are opaque, memory is counted, and a graph replays the
launches that it recorded. Set EMULATED_GPUS for the number of devices outside Slurm, and EMULATED_FAULT for wrong sums.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
import threading
import weakref
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

state = SimpleNamespace(memory=2**30, limit=0, used=0, peak=0, backwards=False, counts=Counter())
recording = threading.local()  # as in CUDA's relaxed mode, other threads may go on
state.held_by_others, state.used_devices = 0, set()


def _release(size):
    state.used -= size


class ndarray:
    def __init__(self, values):
        assert getattr(recording, "steps", None) is None, "nothing is allocated or sent while a graph is recorded"
        # Guard zones show a write outside the array.
        self._buffer = np.full(values.nbytes + 512, 0xAB, np.uint8)
        self._values = self._buffer[256:-256].view(values.dtype).reshape(values.shape)
        self._values[...] = values
        self.nbytes = values.nbytes
        state.used += values.nbytes
        weakref.finalize(self, _release, values.nbytes)
        state.peak = max(state.peak, state.used)
        if state.used > min(state.limit or state.memory, state.memory - state.held_by_others):
            raise MemoryError("out of device memory")

    def get(self):
        assert getattr(recording, "steps", None) is None
        state.counts["downloads"] += 1
        return self._values * 1.01 if os.environ.get("EMULATED_FAULT") else self._values.copy()


def asarray(values):
    return ndarray(values)


def zeros(size, dtype):
    return ndarray(np.zeros(size, dtype))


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
            arrays = [argument for argument in arguments if isinstance(argument, ndarray)]
            assert all(isinstance(argument, ndarray | np.generic) for argument in arguments)
            values = [np.array(a._values.ctypes.data if isinstance(a, ndarray) else a) for a in arguments]
            shape = np.array([*(*grid, 1)[:2], *block, state.backwards, len(values)])
            addresses, sizes = np.array([[value.ctypes.data for value in values], [value.nbytes for value in values]])
            entry = getattr(self._library, f"launch_{name}")
            assert entry(shape.ctypes, addresses.ctypes, sizes.ctypes) == 0, "the arguments do not match the kernel"
            assert all((a._buffer[:256] == 0xAB).all() and (a._buffer[-256:] == 0xAB).all() for a in arrays)

        def launch(*launch_arguments):
            if getattr(recording, "steps", None) is not None:
                recording.steps.append(lambda: run(*launch_arguments))
            else:
                state.counts["launches"] += 1
                run(*launch_arguments)

        return launch


class _Context:
    def __enter__(self):
        return self

    def __exit__(self, *error):
        return None


class _Device:
    def __init__(self, index):
        assert 0 <= index < len(_visible())
        self.use = lambda: state.used_devices.add(index)


class _Stream(_Context):
    def __init__(self, non_blocking):
        pass

    def begin_capture(self):
        recording.steps = []

    def end_capture(self):
        recorded, recording.steps = recording.steps, None

        def launch(stream):
            state.counts["launches"] += 1
            for step in recorded:
                step()

        return SimpleNamespace(launch=launch)

    def record(self, event):
        return event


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
    Event=lambda block: SimpleNamespace(synchronize=lambda: None),
    runtime=SimpleNamespace(
        getDeviceCount=_device_count,
        getDeviceProperties=lambda i: {"name": f"emulated-{_visible()[i]}".encode(), "major": 8, "minor": 0},
        memGetInfo=lambda: (state.memory - state.held_by_others, state.memory),
    ),
)
