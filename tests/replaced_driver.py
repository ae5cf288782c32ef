"""The real CuPy with only its calls to CUDA's runtime and driver replaced: its pool, NVRTC and argument packing run.

CuPy's modules find each other's functions in tables of capsules as they are imported, so this runs in a process of its
own. Device memory is host memory, and a launch goes to the kernel's source as compiled for the CPU.
"""

import ctypes
import importlib.util
import itertools
import os
import re
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cupy_backends.cuda.api import driver, runtime

import trimoire

os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(dir=".")
gpu = SimpleNamespace(current=0, selected=set(), blocks={}, memory=2**30, capability=(8, 0), kernels=[])
gpu.pinned, _handles = [], itertools.count(64, 64)
_TYPES = {"PyObject *": ctypes.py_object, "int": ctypes.c_int, "unsigned int": ctypes.c_uint}
_kept, _of_thread = [], threading.local()


def replace(module, **functions):
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype, api.PyCapsule_New.restype = ctypes.c_char_p, ctypes.py_object
    for name, function in functions.items():
        signature = api.PyCapsule_GetName(ctypes.py_object(module.__pyx_capi__[name]))
        result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", signature.decode()).groups()
        types = [_TYPES.get(kind, ctypes.c_ssize_t) for kind in [result, *listed.split(", ")[:-1]]]
        callback = ctypes.PYFUNCTYPE(*types)(function)
        _kept.append((callback, signature))
        module.__pyx_capi__[name] = api.PyCapsule_New(callback, signature, None)
        setattr(module, name, function)


def allocate(size, *_):
    block = np.empty(size + 512, np.uint8)
    gpu.blocks[address := block.ctypes.data + -block.ctypes.data % 512] = block
    return address


def select(index):
    gpu.current = index
    gpu.selected.add(index)


def function_of(module, name):
    path = Path(trimoire.__file__).parents[2] / "tests/emulated_gpu/cupy/__init__.py"
    spec = importlib.util.spec_from_file_location("emulator", path)
    spec.loader.exec_module(emulator := importlib.util.module_from_spec(spec))
    listed = re.search(rf"\b{name}\((.*?)\)\n{{", SOURCE, re.DOTALL)[1].split(",")
    sizes = np.array([8 if "*" in parameter or "long" in parameter else 4 for parameter in listed])
    gpu.kernels.append((getattr(emulator.RawModule(SOURCE, _of_thread.options)._library, f"launch_{name}"), sizes))
    return len(gpu.kernels)


def launch(function, x, y, z, threads, threads_y, threads_z, shared, stream, arguments, extra):
    entry, sizes = gpu.kernels[function - 1]
    assert entry(np.array([x, y, threads, 0, len(sizes)]).ctypes, ctypes.c_void_p(arguments), sizes.ctypes) == 0


def nothing(*_):
    return None


replace(
    runtime,
    getDevice=lambda: gpu.current,
    setDevice=select,
    getDeviceCount=lambda: 2,
    getDeviceProperties=lambda i: {"name": b"replaced", "major": gpu.capability[0], "minor": gpu.capability[1]},
    deviceGetAttribute=lambda attribute, device: {75: gpu.capability[0], 76: gpu.capability[1]}.get(attribute, 0),
    memGetInfo=lambda: (gpu.memory, gpu.memory),
    runtimeGetVersion=lambda: 12090,
    malloc=allocate,
    hostAlloc=lambda size, *_: gpu.pinned.append(size) or allocate(size),
    free=lambda address: gpu.blocks.pop(address) is None,
    memsetAsync=lambda address, value, size, stream: ctypes.memset(address, value, size),
    memcpyAsync=lambda target, source, size, kind, stream: ctypes.memmove(target, source, size),
    **dict.fromkeys(
        ["streamCreateWithFlags", "streamCreateWithPriority", "eventCreateWithFlags"], lambda *_: next(_handles)
    ),
    **dict.fromkeys(["streamIsCapturing", "eventQuery", "pointerGetMemoryType"], lambda *_: 0),
    **dict.fromkeys(["freeHost", "streamDestroy", "streamSynchronize", "_ensure_context"], nothing),
    **dict.fromkeys(["eventRecord", "eventSynchronize", "eventDestroy"], nothing),
)
replace(
    driver, moduleLoadData=lambda image: 64, moduleGetFunction=function_of, launchKernel=launch, moduleUnload=nothing
)

from trimoire.execute.engines import SMALL_PROBLEM  # noqa: E402
from trimoire.kpm import gpu as host  # noqa: E402
from trimoire.kpm.cuda import Device  # noqa: E402
from trimoire.kpm.gpu import SOURCE, GpuMoments  # noqa: E402
from trimoire.kpm.interval import Interval  # noqa: E402
from trimoire.kpm.reference import reference_moments  # noqa: E402
from trimoire.physics.graphene.tight_binding import TightBinding  # noqa: E402
from trimoire.physics.hamiltonian import StackHamiltonian  # noqa: E402
from trimoire.probes.moments import GridPoint  # noqa: E402

INTERVAL, _options = Interval(0, 2.4), host.compile_options
host.compile_options = lambda *arguments: setattr(_of_thread, "options", _options(*arguments)) or _of_thread.options


def task(L):
    problem = SMALL_PROBLEM.but(
        hamiltonian=StackHamiltonian(TightBinding(), SMALL_PROBLEM.system), W=0.22, L=L, drop=1e-5, interval=INTERVAL
    )
    return *GridPoint(0, 1, 0, 3).prepare(problem), INTERVAL, 6


def run(engine, arguments):
    expected = reference_moments(*arguments)
    assert np.abs(engine(*arguments) - expected).max() < 1e-5 * expected.max()


def pool():
    """Tasks that each need most of the budget, and that leave cached blocks of other sizes."""
    import cupy

    run(GpuMoments(Device(), 0.9), task(12))
    budget = 1.02 * cupy.get_default_memory_pool().total_bytes()
    cupy.get_default_memory_pool().free_all_blocks()
    gpu.memory = int(budget)

    engine = GpuMoments(Device(), 1)
    for L in (12, 8, 12, 10.5, 6, 12):
        run(engine, task(L))

    def after_a_split_block():
        """One cached block is most of the budget. A task's first array would split it, and pin all of it."""
        cupy.get_default_memory_pool().free_all_blocks()
        with engine._device.active(gpu.memory):
            cupy.empty(int(0.7 * budget), np.uint8)
        run(engine, task(12))

    after_a_split_block()
    Device.make_room = lambda self, needed: None
    with pytest.raises(trimoire.RunError, match="ran out of memory"):
        after_a_split_block()


def one_cache():
    """What an upload has left in the pool serves the kernels' arrays, and no upload is staged in pinned memory."""
    import cupy

    device, pool = Device(), cupy.get_default_memory_pool()
    with device.active(gpu.memory):
        device.upload(np.ones(100_000))
        cached = pool.total_bytes()
        device.zeros(100_000, float)
    assert pool.total_bytes() == cached > 0
    run(GpuMoments(device, 0.9), task(12))
    assert not gpu.pinned


def threads():
    """Tasks of many sizes side by side, on a device that holds little more than the largest."""
    import cupy

    tasks = [task(L) for L in (12, 5, 8, 4, 10.5, 6, 3, 7) * 3]
    run(GpuMoments(Device(), 0.9), tasks[0])
    gpu.memory = int(1.02 * cupy.get_default_memory_pool().total_bytes())
    cupy.get_default_memory_pool().free_all_blocks()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(partial(run, GpuMoments(Device(), 1)), tasks))


def device():
    run(GpuMoments(Device(rank_on_node=1), 0.9), task(6))
    assert gpu.selected == {1}


def old_gpu():
    """This NVRTC refuses 3.5 as that of CUDA 13 refuses a V100."""
    gpu.capability = 3, 5
    with pytest.raises(trimoire.RunError, match=r"compute capability 3\.5.*cuda12"):
        run(GpuMoments(Device(), 0.9), task(6))


def no_nvrtc():
    import cuda.pathfinder

    def absent(name):
        raise cuda.pathfinder.DynamicLibNotFoundError(f'Failure finding "lib{name}.so": No such file')

    cuda.pathfinder.load_nvidia_dynamic_lib = absent
    with pytest.raises(trimoire.RunError, match="cannot find NVRTC"):
        run(GpuMoments(Device(), 0.9), task(6))
