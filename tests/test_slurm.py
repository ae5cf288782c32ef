"""The shipped profile on a real Slurm. GPU jobs run the real CUDA source on the emulated device."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from slurm_cluster import slurm_cluster, why_not
from support import (
    EMULATED_GPU,
    ROOT,
    allowing,
    batch_times,
    command,
    config,
    dataset,
    difference,
    wait_for,
    write_config,
)

import trimoire

pytestmark = allowing("sampling error")  # these grids are coarse on purpose


@pytest.fixture
def login():
    if reason := why_not():
        pytest.skip(reason)
    # What a user edits, and faster polling.
    profile = re.sub(r".*slurm_account.*\n", "", (ROOT / "slurm/config.yaml").read_text())
    profile = profile.replace("status-checks: 10", "status-checks: 2").replace("latency-wait: 60", "latency-wait: 5")
    Path("slurm").mkdir()
    Path("slurm/config.yaml").write_text(profile + "seconds-between-status-checks: 2\n")
    with slurm_cluster() as inside:
        yield inside


def test_a_cancelled_job_and_a_truncated_batch_end_in_the_bits_of_a_calm_local_run(login):
    document = config(truncation={"L": 5}, compute={"backend": "auto"}, dos={"N": 5})
    write_config(config(document, compute={"ranks": 2, "batches": 1}))
    snakemake = *login, "snakemake", "--snakefile", str(ROOT / "Snakefile"), "--profile", "slurm"
    with Path("run.log").open("w") as log:
        run = subprocess.Popen(snakemake, env=os.environ | {"PYTHONPATH": EMULATED_GPU}, stdout=log, stderr=log)
    try:
        wait_for(lambda: run.poll() is not None or list(Path("results/.work/finished-tasks").glob("*.npz")))
        command(*login, "scancel", "--partition=gpu")
        assert run.wait(600) == 0, Path("run.log").read_text()
    finally:
        run.kill()
    victim = Path("results/batches", min(batch_times()))
    log = Path("results/logs", victim.name).with_suffix(".log")
    assert log.with_suffix(".attempts").read_text().count("in Slurm job") == 2
    assert int(re.search(r"(\d+) were saved earlier", log.read_text())[1]) > 0
    assert sorted(re.findall(r"on emulated-(\d)", log.read_text())) == ["0", "1"]
    after_cancel = dataset("results/dos.h5", "dos_layer")

    victim.write_bytes(victim.read_bytes()[:3000])
    rerun = shlex.split(re.search(r"rerun: (.*)", command("trimoire", "status", "config.yaml"))[1])
    assert rerun[-2:] == ["--profile", "slurm"]
    command(*login, *rerun, PYTHONPATH=EMULATED_GPU)
    Path("results/dos.h5").unlink()
    command(*snakemake)

    command(
        "trimoire", "run", write_config(config(document, output="calm")), PYTHONPATH=EMULATED_GPU, EMULATED_GPUS="1"
    )
    assert np.array_equal(dataset("calm/dos.h5", "dos_layer"), after_cancel)
    assert np.array_equal(dataset("results/dos.h5", "dos_layer"), after_cancel)
    assert 0 < difference(after_cancel, trimoire.dos(config(document, compute={"backend": "cpu"})).dos_layer) < 1e-4


def second_rank():
    """The process of rank 1 of the job that runs in this test's folder."""
    for process in psutil.process_iter(["cwd", "cmdline", "environ"]):
        ours = process.info["cwd"] == str(Path.cwd()) and "mpi4py" in (process.info["cmdline"] or [])
        if ours and (process.info["environ"] or {}).get("PMI_RANK") == "1":
            return process
    return None


def test_a_killed_rank_does_not_hang_its_job(login):
    write_config(config(compute={"backend": "cpu", "ranks": 2, "batches": 1}))
    words = *login, "trimoire", "run", "config.yaml", "--profile", "slurm", "--retries", "0"
    run = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_for(second_rank).kill()
        assert run.wait(120) == 1
    finally:
        run.kill()
    assert batch_times() == {}


def test_pilots_are_jobs_on_a_cluster_without_gpus(login):
    document = config(dos=None, ldos={"path": ["K1"]}, truncation=None, model={"name": "continuum"}, tolerance=0.05)
    command(*login, "trimoire", "run", write_config(document), "--profile", "slurm")
    attempts = [path.read_text() for path in Path("results/logs").glob("*.attempts")]
    assert len(attempts) >= 2 and all("in Slurm job" in text for text in attempts)
    assert np.array_equal(dataset("results/ldos.h5", "ldos"), trimoire.ldos(document).ldos)


def test_a_job_that_cannot_use_its_gpu_fails(login):
    write_config(config(compute={"backend": "auto"}))
    said = command(*login, "trimoire", "run", "config.yaml", "--profile", "slurm", "--retries", "0", status=1)
    assert "must run on a GPU" in said and batch_times() == {}
