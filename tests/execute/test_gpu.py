"""The CUDA source, run on the CPU through the product's host code, and compiled for real devices."""

import os
import re
import shutil
import sys
import warnings
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support import (
    EMULATED_GPU,
    ROOT,
    TINY,
    allowing,
    command,
    config,
    dataset,
    difference,
    make_problem,
    stack,
    write_config,
)

import trimoire
from trimoire import RunError
from trimoire.execute.engines import check_diagonaliser, choose_engine, local_backend, self_check
from trimoire.kpm import gpu
from trimoire.kpm.cuda import Device
from trimoire.kpm.cusparse import cusparse_seconds
from trimoire.kpm.filters import cpu_filtered
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import Seeds
from trimoire.kpm.reference import reference_filtered, reference_moments
from trimoire.memory import BoundedCache
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.probes import magnetic
from trimoire.probes.moments import Origin, RandomSample, SeedDisc

INTERVAL = Interval(-0.1, 1.9)
PROBLEM = make_problem(TightBinding(), stack(-2, 0, 3, mass=(0.02, 0, 0)), 0.15, 4, 0, "single", INTERVAL)


@pytest.fixture
def driver(monkeypatch):
    if not shutil.which("g++"):
        pytest.skip("the emulated GPU needs g++")
    monkeypatch.syspath_prepend(EMULATED_GPU)
    monkeypatch.setenv("EMULATED_GPUS", "2")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    forget_cupy()
    import cupy

    yield cupy.state
    forget_cupy()


def forget_cupy():
    for name in [name for name in sys.modules if name.startswith("cupy")]:
        del sys.modules[name]


def case(precision, vectors, by_vector=True):
    matrix, rng = Origin(1.71, 0.013).prepare(replace(PROBLEM, precision=precision))[0], np.random.default_rng(1)
    signs = sparse.csc_array(rng.choice([-1.0, 0, 1], (2 * matrix.rows, vectors)))
    return matrix, Seeds(signs, rng.integers(0, 3, vectors) if by_vector else None), INTERVAL


@pytest.mark.parametrize(("precision", "tolerance"), [("single", 2e-5), ("double", 1e-12)])
@pytest.mark.parametrize(("vectors", "by_vector"), [(6, True), (16, False), (30, True), (130, True)])
def test_the_cuda_kernel_matches_scipy_in_either_thread_order(driver, precision, tolerance, vectors, by_vector):
    arguments = *case(precision, vectors, by_vector), 131
    forwards = gpu.GpuMoments(Device(), 0.9)(*arguments)
    driver.backwards = True
    assert np.array_equal(gpu.GpuMoments(Device(), 0.9)(*arguments), forwards)
    assert difference(forwards, reference_moments(*arguments)) < tolerance


def test_thread_blocks_may_each_take_many_slices(driver, monkeypatch):
    monkeypatch.setattr(gpu, "_MAX_THREAD_BLOCKS", 3)
    arguments = *case("double", 40), 20
    assert difference(gpu.GpuMoments(Device(), 0.9)(*arguments), reference_moments(*arguments)) < 1e-12


def test_the_emulator_shows_a_missing_barrier(driver, monkeypatch):
    monkeypatch.setattr(gpu, "SOURCE", gpu.SOURCE.replace("__syncthreads();", ""))
    with pytest.raises(RunError, match="differs from the CPU reference"):
        self_check(choose_engine("gpu", 0.9), "single")


@pytest.mark.parametrize(("stream", "said"), [("_upload_stream", "had not finished"), ("_stream", "was freed")])
def test_the_emulator_shows_a_missing_wait(driver, monkeypatch, stream, said):
    device, wait_for = Device(), Device._wait_for
    monkeypatch.setattr(Device, "_wait_for", lambda self, on: on is getattr(self, stream) or wait_for(self, on))
    with pytest.raises(AssertionError, match=said):
        gpu.GpuMoments(device, 0.9)(*case("single", 6), 4)


def test_the_emulator_shows_a_matrix_that_is_freed_early(driver, monkeypatch):
    matrices, upload, download = [], Device.upload, Device.download

    def borrowed(self, *arrays):
        copies = upload(self, *arrays)
        if len(arrays) < 4:
            return copies
        matrices.append(copies)
        return tuple(map(weakref.proxy, copies))

    monkeypatch.setattr(Device, "upload", borrowed)
    gpu.GpuMoments(Device(), 0.9)(*case("single", 6), 4)
    monkeypatch.setattr(Device, "download", lambda self, array: matrices.clear() or download(self, array))
    with pytest.raises(AssertionError, match="was freed"):
        gpu.GpuMoments(Device(), 0.9)(*case("single", 6), 4)


def test_a_task_that_finds_no_room_beside_others_runs_alone(driver, monkeypatch):
    arguments, zeros, refusals = (*case("single", 6), 4), Device.zeros, [MemoryError("in pieces")]
    expected = gpu.GpuMoments(Device(), 0.9)(*arguments)

    def refusing_once(self, size, dtype):
        if refusals and dtype == np.int32:
            raise refusals.pop()
        return zeros(self, size, dtype)

    monkeypatch.setattr(Device, "zeros", refusing_once)
    assert np.array_equal(gpu.GpuMoments(Device(), 0.9)(*arguments), expected) and not refusals


def test_the_peer_gets_narrow_indices_and_may_choose_row_major_vectors(driver):
    assert cusparse_seconds(Device(), case("single", 6)[0].to_scipy(), 16, 3) > 0
    assert driver.counts["row-major products"] > 0


def test_a_batch_for_the_host_opens_no_gpu(driver):
    trimoire.bands(twists=[4], W=0.25, count=2, points=1, backend="gpu")
    assert not driver.used_devices


@pytest.mark.long
def test_test_gpu_runs_every_step_and_ends_with_one_table(driver):
    """A stand-in for the sanitizer notes that it was used."""
    Path("compute-sanitizer").write_text('#!/bin/sh\necho "$2" >> tools\nshift 4\nexec "$@"\n')
    Path("compute-sanitizer").chmod(0o755)
    Path("snakemake.py").write_text("raise ImportError")
    found = {"PYTHONPATH": f"{EMULATED_GPU}:{Path.cwd()}", "PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    printed = command("trimoire", "test-gpu", "--small", **found)
    rows = printed[printed.rindex("| Check |") :].splitlines()[2:]
    assert len(rows) > 10 and all(" | ok | " in row for row in rows), printed
    assert Path("tools").read_text().split() == ["memcheck", "racecheck"]
    assert "differs" in command(
        "trimoire", "test-gpu", "--small", status=1, PYTHONPATH=EMULATED_GPU, EMULATED_FAULT="1"
    )
    assert "No GPU can be used" in command("make", "-C", str(ROOT), "test-gpu", status=2, EMULATED_GPUS="0")


def test_a_long_recurrence_takes_few_launches_and_one_download(driver):
    gpu.GpuMoments(Device(), 0.9)(*case("single", 6), 2000)
    assert driver.counts["downloads"] == 1 and driver.counts["launches"] < 80


def test_vectors_in_flight_keep_to_their_share_of_memory_and_to_the_same_bits(driver):
    arguments = *case("single", 300), 10
    roomy = gpu.GpuMoments(Device(), 0.9)(*arguments)
    driver.memory, driver.peak = driver.peak, 0
    assert np.array_equal(gpu.GpuMoments(Device(), 0.5)(*arguments), roomy)
    assert 0.3 * driver.memory < driver.peak <= 0.5 * driver.memory
    with pytest.raises(RunError, match=r"needs .* GB"):
        gpu.GpuMoments(Device(), 0.001)(*arguments)


def test_several_matrices_share_a_launch_and_keep_their_bits(driver):
    wide = replace(PROBLEM, W=0.2, L=6)
    items = [RandomSample(0, SeedDisc(3.0), i).prepare(problem) for i, problem in enumerate([PROBLEM, wide, PROBLEM])]
    engine = gpu.GpuMoments(Device(), 0.9)
    together = engine.several(items, INTERVAL, 70)[0]
    assert driver.counts["downloads"] == 1
    for item, moments in zip(items, together, strict=True):
        assert np.array_equal(moments, engine(*item, INTERVAL, 70))
        assert difference(moments, reference_moments(*item, INTERVAL, 70)) < 2e-5


def test_no_host_work_is_done_while_the_device_is_held(driver, monkeypatch):
    engine, held = gpu.GpuMoments(Device(), 0.9), []
    for name in ("sliced_ellpack", "joined", "_launches", "moments_from_products"):
        original = getattr(gpu, name)
        monkeypatch.setattr(gpu, name, lambda *a, f=original: held.append(engine._lock.locked()) or f(*a))
    engine(*case("single", 6), 4)
    assert held == [False] * 4


def test_memory_that_others_hold_is_not_planned_with_and_running_out_is_explained(driver):
    arguments = *case("single", 300), 10
    early, roomy = gpu.GpuMoments(Device(), 0.9), gpu.GpuMoments(Device(), 0.9)(*arguments)
    driver.held_by_others = driver.memory - driver.peak // 2
    assert np.array_equal(gpu.GpuMoments(Device(), 0.9)(*arguments), roomy)
    with pytest.raises(RunError, match=r"ran out of memory.*compute.gpu_share"):
        early(*arguments)


def test_each_rank_takes_its_own_gpu(driver, monkeypatch):
    assert [choose_engine("gpu", 0.9, rank, 2).name[:10] for rank in (0, 1)] == ["emulated-0", "emulated-1"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3")
    assert choose_engine("gpu", 0.9, 1, 2).name.startswith("emulated-3")


def test_without_a_gpu_auto_falls_back_and_gpu_fails(driver, monkeypatch):
    assert local_backend("auto") == ("gpu", None)
    monkeypatch.setenv("EMULATED_GPUS", "0")
    for hardware in (False, True):
        monkeypatch.setattr("trimoire.execute.engines.has_gpu_hardware", lambda hardware=hardware: hardware)
        assert local_backend("auto")[0] == "cpu" and ("falls back" in str(local_backend("auto")[1])) == hardware
    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    with pytest.raises(RunError, match="must run on a GPU"):
        choose_engine(local_backend("auto")[0], 0.9)


def test_doctor_reports_a_device_that_computes_wrongly(driver):
    said = command("trimoire", "doctor", status=1, PYTHONPATH=EMULATED_GPU, EMULATED_FAULT="1")
    assert re.search(r"CPU +ok.*GPU +FAILED.*differs.*MPI +ok.*Slurm", said, re.DOTALL)


def real_cupy(script):
    import importlib.util

    if not importlib.util.find_spec("cupy"):
        pytest.skip("CuPy is not installed; .ci/run installs it")
    Path("script.py").write_text(script)
    return command(sys.executable, "script.py")


def test_the_kernel_compiles_for_a100_and_h100_with_no_spills():
    log = real_cupy("""
import numpy as np
from cupy.cuda import nvrtc
import trimoire
from trimoire.kpm.gpu import SOURCE, TEAMS, compile_options
for architecture in ("sm_80", "sm_90"):
    for dtype in ("float32", "float64"):
        for team in TEAMS:
            program = nvrtc.createProgram(SOURCE, "chebyshev.cu", [], [])
            options = [f"-arch={architecture}", "--ptxas-options=-v", "--no-cache"]
            options += compile_options(np.dtype(dtype), team, 3)
            nvrtc.compileProgram(program, options)
            assert nvrtc.getCUBIN(program)
            print(nvrtc.getProgramLog(program))
""")
    assert (
        re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log)
        == [("0",) * 3] * 64
    )


@pytest.mark.parametrize("scenario", ["pool", "one_cache", "threads", "device", "old_gpu", "no_nvrtc"])
@pytest.mark.long
def test_the_real_cupy_on_a_replaced_driver(scenario):
    assert real_cupy((ROOT / "tests/replaced_driver.py").read_text() + f"\n{scenario}()\nprint('passed')").endswith(
        "passed\n"
    )


def test_real_cupy_has_everything_that_the_emulator_stands_in_for():
    said = real_cupy("""
import cupy
from cupy import cuda
import trimoire
from trimoire.execute.engines import local_backend
print(local_backend("auto")[0], all(map(callable, [
    cupy.RawModule.get_function, cupy.empty, cupy.zeros, cupy.ndarray.get, cupy.ndarray.set,
    cuda.device.get_cusparse_handle, cupy.get_default_memory_pool,
    cuda.MemoryPool.set_limit, cuda.Device.use, cuda.runtime.memGetInfo,
    cuda.MemoryPool.get_limit, cuda.MemoryPool.total_bytes, cuda.MemoryPool.free_bytes,
    cuda.Stream.__enter__, cuda.Stream.begin_capture,
    cuda.Stream.end_capture, cuda.Stream.record, cuda.Graph.launch, cuda.Event.synchronize,
    cuda.runtime.getDeviceCount, cuda.runtime.getDeviceProperties, cupy.linalg.eigh,
])))
""")
    assert re.search(r"^[cg]pu True$", said, re.MULTILINE)


@pytest.mark.thorough
def test_measure_gpu_prints_a_table_with_little_padding_and_even_warps(driver):
    printed = command(
        "trimoire", "measure-gpu", "--radius", "10", "--order", "2", EMULATED_GPUS="0", PYTHONPATH=EMULATED_GPU
    )
    rows = [line.split(" | ") for line in printed.splitlines() if line.startswith("| re")]
    assert "No GPU" in printed
    assert len(rows) == 3
    assert all(float(row[3].strip("%")) <= 8 and float(row[4]) <= 1.15 for row in rows), printed
    on_device = command("trimoire", "measure-gpu", "--radius", "1", "--order", "2", PYTHONPATH=EMULATED_GPU)
    assert "cuSPARSE" in on_device
    assert all(line.count("|") == 11 for line in on_device.splitlines() if line.startswith("|"))


@allowing("NOT met", "against a larger W", "sum rule")
@pytest.mark.thorough
def test_a_strained_gated_sample_on_the_gpu_back_end_equals_that_on_a_cpu(driver):
    document = config(TINY, truncation={"W": 0.12, "L": 4}, spectrum={"resolution": 0.08}, dos={"N": 1})
    document |= {"gates": {"density": 1e12, "field": 0.3}, "strain": {"uniaxial": [0.003, 0, 0]}}
    on_a_gpu, on_a_cpu = (trimoire.gates(document, backend=backend).dos_per_area for backend in ("gpu", "cpu"))
    assert 0 < difference(on_a_gpu, on_a_cpu) < 1e-3


@allowing("NOT met", "against a larger W")
@pytest.mark.long
def test_stm_spectra_of_a_dichalcogenide_on_two_ranks_and_the_gpu_back_end_equal_those_on_a_cpu():
    document = {"stack": {"twists": [4, 5.3]}, "model": "MoTe2", "truncation": {"W": 0.15}, "tolerance": 0.4}
    document |= {"spectrum": {"resolution": 0.05}, "stm": {"positions": [[0, 0], [9, 4]]}}
    write_config(document | {"compute": {"ranks": 2, "backend": "gpu"}})
    command("trimoire", "run", PYTHONPATH=EMULATED_GPU, EMULATED_GPUS="2")
    assert 0 < difference(dataset("results/stm.h5", "spectra"), trimoire.stm(document).spectra) < 1e-3


@pytest.mark.parametrize(("precision", "tolerance"), [("single", 2e-5), ("double", 1e-12)])
@pytest.mark.parametrize("vectors", [5, 19])
def test_both_back_ends_filter_as_scipy_does_and_notice_a_narrow_interval(driver, precision, tolerance, vectors):
    matrix, seeds, _ = case(precision, vectors)
    random = np.random.default_rng(0)
    series, rows = random.normal(size=(71, 3)), random.permutation(matrix.rows)[:37]
    expected = reference_filtered(matrix, seeds.vectors, INTERVAL, series, rows)
    for filtered in cpu_filtered, gpu.GpuMoments(Device(), 0.9).filtered:
        assert difference(filtered(matrix, seeds.vectors, INTERVAL, series, rows), expected) < tolerance
        assert np.isinf(filtered(matrix, seeds.vectors, Interval(0, 0.8), series[:20], rows)).all()


def test_a_filter_whose_sums_do_not_fit_the_device_takes_fewer_vectors_at_once(driver):
    matrix, seeds, _ = case("single", 30)
    arguments = matrix, seeds.vectors, INTERVAL, np.random.default_rng(0).normal(size=(9, 24)), np.arange(matrix.rows)
    device = Device()
    of_all_vectors = 8 * 24 * matrix.rows * 30
    small = gpu.GpuMoments(device, 0.8 * of_all_vectors / device.memory)
    assert difference(small.filtered(*arguments), reference_filtered(*arguments)) < 2e-5


@pytest.mark.long
def test_stm_maps_on_the_gpu_back_end_equal_those_on_a_cpu(driver):
    keys = {"twists": [7, 9], "model": "continuum", "mass": [0.02, 0, 0], "W": 0.2, "L": 12, "resolution": 0.1}
    keys |= {"energies": [0.1], "stm": {"points": 5}, "tolerance": 0.5}
    with warnings.catch_warnings(action="ignore"):
        on_a_gpu, on_a_cpu = (trimoire.stm(**keys, backend=backend) for backend in ("gpu", "cpu"))
    assert driver.counts["launches"] and 0 < difference(on_a_gpu.maps, on_a_cpu.maps) < 1e-4


@allowing("sampling error", "under the bound", "under the rule", "sum rule")
@pytest.mark.parametrize(
    "keys",
    [{"sheets": "hBN-ABC-AB", "twists": [3, 5]}, {"twists": [4, -5.5], "hartree": {"harmonics": 1}}],
    ids=["five layers on hBN", "a Hartree potential"],
)
def test_gates_are_the_same_on_both_back_ends(driver, keys):
    given = {"model": "continuum", "W": 0.15, "L": 4, "N": 1, "resolution": 0.06, "density": 4e12, "field": 0.3}
    on_cpu, on_gpu = (trimoire.gates(**given, **keys, backend=backend) for backend in ("cpu", "gpu"))
    assert driver.used_devices
    assert on_gpu.potential == pytest.approx(on_cpu.potential, abs=2e-6)
    assert on_gpu.hartree_real == pytest.approx(on_cpu.hartree_real, abs=2e-6)


FAN = {"twists": [1.1], "model": "continuum", "window": [-0.06, 0.06], "resolution": 0.002, "tolerance": 0.05}


def test_only_the_large_matrices_of_a_fan_are_diagonalised_on_the_device(driver, monkeypatch):
    trimoire.landau(**FAN, flux="1/3", backend="gpu")
    assert not driver.counts["diagonalisations"]
    on_gpu = trimoire.landau(**FAN, flux="1/17", backend="gpu")
    assert driver.counts["diagonalisations"] == 1 + 3 and driver.used == 0  # the check, and three sectors
    monkeypatch.setattr(magnetic, "_PATCHES", BoundedCache(0))
    assert 0 < difference(on_gpu.dos_per_area, trimoire.landau(**FAN, flux="1/17", backend="cpu").dos_per_area) < 1e-3


def test_a_wrong_diagonalisation_is_refused_and_a_matrix_with_no_room_is_left_to_the_host(driver, monkeypatch):
    driver.memory = 1_000_000
    assert check_diagonaliser(choose_engine("gpu", 0.9), "single") < 1e-5 and not driver.counts["diagonalisations"]
    driver.memory = 2**30
    monkeypatch.setenv("EMULATED_FAULT", "1")
    with pytest.raises(RunError, match="differs from the CPU reference"):
        check_diagonaliser(choose_engine("gpu", 0.9), "single")
