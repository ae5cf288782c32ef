"""Limits on cores and memory, and what a job asks for against what it then holds."""

import os
import re
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import CLUSTER, EMULATED_GPU, command, config, plan, write_config

from trimoire.campaign.rounds import Campaign
from trimoire.campaign.run import load_run
from trimoire.execute import limits
from trimoire.workflow.site import Request

VERSION_1 = "4:memory:/docker/one\n1:cpu,cpuacct:/docker/one\n0::/"


@pytest.mark.parametrize(
    ("own", "files", "variables", "cores", "memory"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, {}, 64, 256e9),
        ("0::/", {"cpu.max": "250000 100000", "memory.max": "2000000000"}, {}, 3, 2e9),
        ("0::/job/step", {"job/memory.max": "3000000000", "job/step/memory.max": "max"}, {}, 64, 3e9),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "800000 100000"}, {}, 4, 256e9),
        (VERSION_1, {"memory/docker/one/memory.limit_in_bytes": "1000000000"}, {}, 64, 1e9),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, {}, 1, 256e9),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, {}, 64, 256e9),
        ("", {}, {"SLURM_MEM_PER_NODE": "4096", "SLURM_CPUS_ON_NODE": "6"}, 6, 2**32),
        ("", {}, {"SLURM_MEM_PER_CPU": "512", "SLURM_CPUS_ON_NODE": "2"}, 2, 2**30),
        ("0::/", {"memory.max": "1000000000"}, {"SLURM_MEM_PER_NODE": "0"}, 64, 1e9),
    ],
)
def test_the_least_of_all_limits_counts(monkeypatch, own, files, variables, cores, memory):
    for name, text in ({"proc/self/cgroup": own} | {f"sys/fs/cgroup/{key}": files[key] for key in files}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")
    monkeypatch.setattr(limits, "ROOT", Path.cwd())
    monkeypatch.setattr(limits, "_installed_memory", lambda: 256e9)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    monkeypatch.setattr(os, "environ", variables)
    assert (limits.usable_cores(), limits.usable_memory()) == (cores, memory)


@contextmanager
def cgroup(controller, files):
    """A new cgroup within this process's own. It gives the words that run a command in it."""
    lines = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    own = next((path for _, names, path in lines if controller in names.split(",")), None)
    try:
        (group := Path(f"/sys/fs/cgroup/{controller}{own}", f"trimoire-{uuid.uuid4().hex}")).mkdir()
    except OSError:
        yield None
        return
    try:
        for name, value in files.items():
            (group / name).write_text(str(value))
        yield "sh", "-c", f'echo $$ > {group}/cgroup.procs && exec "$@"', "sh"
    finally:
        group.rmdir()


LARGE = config(truncation={"W": 0.4, "L": 75}, spectrum={"resolution": None, "order": 4}, dos=None)
LARGE |= {"stack": {"twists": [1.4, 2.8]}, "ldos": {"path": ["K1", "K2"], "points": 3}}


@pytest.mark.long
def test_a_run_fits_itself_into_a_limit_on_memory():
    """The limit is a real cgroup where the machine allows one, and else Slurm's word."""
    (job,) = plan(LARGE).jobs
    megabytes = round(job.rank_bytes(1.5, gpu=False) / 2**20)
    with cgroup("memory", {"memory.limit_in_bytes": megabytes * 2**20}) as inside:
        inside = inside or ("env", f"SLURM_MEM_PER_NODE={megabytes}")
        assert f"of the {megabytes * 2**20 / 1e9:.3g} GB" in command(*inside, "trimoire", "plan", write_config(LARGE))
        command(*inside, "trimoire", "run")
        write_config(config(LARGE, truncation={"L": 150}))
        assert "One matrix needs" in command(*inside, "trimoire", "run", status=2)
    assert ", 1 core(s) of" in next(Path("results/logs").glob("*.log")).read_text()


@pytest.mark.long
def test_a_run_starts_no_more_threads_than_it_has_cores():
    with cgroup("cpu", {"cpu.cfs_period_us": 100_000, "cpu.cfs_quota_us": 100_000}) as inside:
        command(*inside or ("env", "SLURM_CPUS_ON_NODE=1"), "trimoire", "run", write_config(config()), "--cores", "16")
    assert ", 1 core(s) of" in next(Path("results/logs").glob("*.log")).read_text()


# The device's memory is not the host's, so this worker's device holds and computes nothing.
WORKER = """
import sys
from pathlib import Path
import numpy as np
from trimoire.allocator import keep_freed_memory
from trimoire.execute import worker
from trimoire.kpm.gpu import GpuMoments
from trimoire.store.folder import Folder
keep_freed_memory()
worker.self_check = lambda engine, precision: 0
worker.threads_that_fit = lambda wanted, *limits: wanted
def nothing(self, matrix, launches, recurrence):
    return [np.zeros((len(launch.tiles), 32 * recurrence.turns, 3, 2)) for launch in launches], 0.0
GpuMoments._run = nothing
worker.Worker("gpu", 4, 0.9).store_batch(Folder(Path("results")), sys.argv[1], print)
print("peak", int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)
"""


@pytest.mark.parametrize(("L", "samples"), [(22, 12), (65, 3)], ids=["many in a launch", "one in a launch"])
@pytest.mark.long
def test_a_gpu_worker_holds_no_more_than_its_job_asks_for(L, samples):
    document = {"stack": {"twists": [1.4, 2.8]}, "relaxation": {"harmonics": 2}, "compute": {"drop": 1e-4}}
    document |= {
        "truncation": {"W": 0.2, "L": L},
        "spectrum": {"order": 4},
        "dos": {"method": "stochastic", "N": samples},
    }
    campaign = Campaign(load_run(document), CLUSTER)
    campaign.save(round_ := campaign.plan())
    (job,) = round_.jobs
    printed = command(sys.executable, "-c", WORKER, job.batch.name, PYTHONPATH=EMULATED_GPU, EMULATED_GPUS="1")
    without_cuda = job.rank_bytes(4, gpu=False)
    assert without_cuda / 3 < int(re.search(r"peak (\d+)", printed)[1]) < without_cuda
    assert (
        Request.of(job, CLUSTER, {}, 1).rank_megabytes(job, 4, 1)
        > job.rank_bytes(4, gpu=True) / 1e6
        > without_cuda / 1e6
    )


def test_work_for_the_host_is_in_jobs_that_ask_for_no_gpu():
    document = {"stack": {"twists": [4]}, "truncation": {"W": 0.25}, "bands": {"count": 2}, "ldos": {"path": ["K1"]}}
    words = {"slurm_partition": "gpu", "cpu_partition": "cpu", "gres": "gpu:a100:1", "constraint": "a100"}
    shapes = {job.uses_gpu: Request.of(job, CLUSTER, words, 1).shape() for job in plan(document, CLUSTER).jobs}
    assert (shapes[True]["slurm_partition"], shapes[True]["gres"]) == ("gpu", "gpu:a100:1")
    assert {key: value for key, value in shapes[False].items() if value} == {"slurm_partition": "cpu", "tasks": 1}
