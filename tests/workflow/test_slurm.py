"""The shipped profile on a real Slurm. GPU jobs run the real CUDA source on the emulated device."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import contextmanager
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

pytestmark = allowing("sampling error", "sum rule")  # these grids are coarse on purpose


def write_profile(resources="", more=""):
    """What a user edits, and faster polling."""
    profile = re.sub(r".*slurm_account.*\n", resources, (ROOT / "slurm/config.yaml").read_text())
    profile = profile.replace("status-checks: 10", "status-checks: 1").replace("latency-wait: 60", "latency-wait: 5")
    Path("slurm").mkdir(exist_ok=True)
    Path("slurm/config.yaml").write_text(f"{profile}seconds-between-status-checks: 1\n{more}")


@pytest.fixture(autouse=True)
def _compile_once(monkeypatch):
    """In a job, Numba's cache would move to the node. An empty name keeps it beside the source."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")


@pytest.fixture
def cluster():
    if reason := why_not():
        pytest.skip(reason)
    write_profile()
    with slurm_cluster() as running:
        yield running


@pytest.fixture
def login(cluster):
    return cluster.login


def stand_in(name, script):
    """A command that does `script` first, and then is the real one. Returns the PATH that finds it."""
    Path("bin").mkdir(exist_ok=True)
    Path("bin", name).write_text(f'#!/bin/bash\ncd {Path.cwd()}\n{script}\nexec {shutil.which(name)} "$@"\n')
    Path("bin", name).chmod(0o755)
    return f"{Path.cwd()}/bin:{os.environ['PATH']}"


@contextmanager
def in_the_background(*words, **environment):
    with Path("run.log").open("w") as log:
        run = subprocess.Popen(words, env=os.environ | environment, stdout=log, stderr=log)
    try:
        yield run
    finally:
        run.kill()


def ends_well(run):
    assert run.wait(400) == 0, Path("run.log").read_text()
    return Path("run.log").read_text()


def checkpoints():
    return list(Path("results/.work/finished-tasks").glob("*.npz"))


def logs():
    return "".join(path.read_text() for path in Path("results/logs").glob("*.log"))


def second_rank():
    """The process of rank 1 of the job that runs in this test's folder."""
    for process in psutil.process_iter(["cwd", "cmdline", "environ"]):
        ours = process.info["cwd"] == str(Path.cwd()) and "mpi4py" in (process.info["cmdline"] or [])
        if ours and (process.info["environ"] or {}).get("PMI_RANK") == "1":
            return process
    return None


def is_pending(login):
    return "PD" in command(*login, "squeue", "-ho", "%t")


def restart_soon(login):
    """A requeued job would wait two minutes. It cannot start at once: a node refuses a job that it has just ended."""
    command(*login, "scontrol", "update", "jobid=1", "starttime=now+3")


RUN = "trimoire", "run", "--profile", "slurm"
SLOW = config(truncation={"W": 0.3, "L": 16}, spectrum={"resolution": 0.002, "points": 401}, dos={"N": 8})


def test_a_cancelled_job_and_a_truncated_batch_end_in_the_bits_of_a_calm_local_run(login):
    # The grid is large enough for the job to last until its tasks are worth saving.
    document = config(truncation={"L": 5}, compute={"backend": "auto"}, dos={"N": 10})
    write_config(config(document, compute={"ranks": 2, "batches": 1}))
    snakemake = *login, "snakemake", "--snakefile", str(ROOT / "Snakefile"), "--profile", "slurm"
    with in_the_background(*snakemake, PYTHONPATH=EMULATED_GPU) as run:
        rank = wait_for(second_rank)
        wait_for(checkpoints)
        rank.suspend()  # the job is short, and must not finish before scancel reaches it
        command(*login, "scancel", "--partition=gpu")
        ends_well(run)
    victim = Path("results/batches", min(batch_times()))
    log = Path("results/logs", victim.name).with_suffix(".log")
    assert log.with_suffix(".attempts").read_text().count("in Slurm job") == 2
    assert int(re.search(r"(\d+) were saved earlier", log.read_text())[1]) > 0
    assert len(set(re.findall(r"on emulated-(\d).* of (n\d)", log.read_text()))) == 2, "each rank has its own GPU"
    after_cancel = dataset("results/dos.h5", "dos_layer")

    victim.write_bytes(victim.read_bytes()[:3000])
    rerun = shlex.split(re.search(r"rerun: (.*)", command("trimoire", "status", "config.yaml"))[1])
    assert rerun[-2:] == ["--profile", "slurm"]
    command(*login, *rerun, PYTHONPATH=EMULATED_GPU)
    Path("results/dos.h5").unlink()
    command("trimoire", "run", PYTHONPATH=EMULATED_GPU)

    command(
        "trimoire", "run", write_config(config(document, output="calm")), PYTHONPATH=EMULATED_GPU, EMULATED_GPUS="1"
    )
    assert np.array_equal(dataset("calm/dos.h5", "dos_layer"), after_cancel)
    assert np.array_equal(dataset("results/dos.h5", "dos_layer"), after_cancel)
    assert 0 < difference(after_cancel, trimoire.dos(config(document, compute={"backend": "cpu"})).dos_layer) < 1e-4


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
    document = config(dos=None, ldos={"path": ["K1"]}, truncation=None, model={"name": "continuum"}, tolerance=0.2)
    command(*login, "trimoire", "run", write_config(document), "--profile", "slurm")
    attempts = [path.read_text() for path in Path("results/logs").glob("*.attempts")]
    assert len(attempts) >= 2 and all("in Slurm job" in text for text in attempts)
    assert np.array_equal(dataset("results/ldos.h5", "ldos"), trimoire.ldos(document).ldos)


def test_a_job_that_cannot_use_its_gpu_fails(login):
    write_config(config(compute={"backend": "auto"}))
    said = command(*login, "trimoire", "run", "config.yaml", "--profile", "slurm", "--retries", "0", status=1)
    assert "must run on a GPU" in said and batch_times() == {}


def test_a_run_outlives_a_submit_limit_a_silent_controller_and_a_job_that_vanishes(cluster):
    write_config(config(compute={"batches": 1}))
    limit = "sbatch: error: QOSMaxSubmitJobPerUserLimit"
    stand_in("sbatch", f'echo >> submitted; [ $(wc -l < submitted) -gt 2 ] || {{ echo "{limit}" >&2; exit 1; }}')
    # Six polls of five tries each fail. After them, the queue never shows the job again.
    path = stand_in("squeue", "echo >> polled; [ $(wc -l < polled) -gt 30 ]; exit $?")
    with in_the_background(*cluster.login, *RUN, "--retries", "2", PATH=path) as run:
        said = ends_well(run)
    assert "waits and tries again" in said and "Slurm does not answer" in said
    assert np.array_equal(dataset("results/dos.h5", "dos"), trimoire.dos(config()).dos)


def test_a_job_that_stays_preempted_is_tried_again(login):
    write_config(config(compute={"batches": 1}))
    stand_in("sbatch", "[ -e submitted ] || { touch submitted; echo 9999; exit 0; }")
    with in_the_background(
        *login, *RUN, PATH=stand_in("squeue", 'echo "9999|PREEMPTED"; [[ $* != *=9999* ]] || exit 0')
    ) as run:
        assert "left the queue unfinished" in ends_well(run)


def test_a_refusal_is_shown_in_slurms_words_and_not_tried_again(login):
    write_profile("  constraint: no_such_feature\n")
    write_config(config(compute={"batches": 1}))
    said = command(*login, *RUN, status=1, PATH=stand_in("sbatch", "echo >> submitted"))
    assert "Invalid feature specification" in said and Path("submitted").read_text() == "\n"
    assert re.search(r"1 failed.*Invalid feature specification", command("trimoire", "status"), re.DOTALL)


@pytest.mark.parametrize(
    ("resources", "ranks", "present", "absent"),
    [
        ("gres: gpu:a100:1; constraint: fast", 1, ["--gres=gpu:a100:1", "-C fast", "--cpus-per-task=2"], ["--gpus"]),
        ("gres: gpu:a100:1", 2, ["--ntasks=2", "--ntasks-per-node=1"], ["--gpus"]),
        (
            "gpu_model: a100; qos: normal",
            32,
            ["--ntasks=2", "--gpus=a100:2", "--gpus-per-task=a100:1", "--qos=normal", "--mem-per-cpu"],
            ["--mem "],
        ),
        ("slurm_account: 2024_017; slurm_extra: --exclusive", 2, ["-A 2024_017", "--exclusive --gpus-per-task=1"], []),
        ("slurm_account: 0123", 1, ["-A 0123", "-p short", "-t 4", "--gpus=1"], []),
    ],
)
def test_slurm_accepts_what_a_site_needs(login, resources, ranks, present, absent):
    write_profile("".join(f"  {line}\n" for line in resources.split("; ")))
    Path("slurm/config.yaml").write_text(
        Path("slurm/config.yaml").read_text().replace("partition: gpu", "partition: short")
    )
    write_config(config(dos={"N": 1}, compute={"backend": "auto", "ranks": ranks, "batches": 1}))
    stand_in("sacctmgr", "echo 2024_017; echo 0123; exit 0")
    path = stand_in(
        "sbatch", f'echo "${{@:1:$#-1}}" > asked; {shutil.which("sbatch")} --test-only "$@" 2> answer; exit 1'
    )
    command(*login, *RUN, status=1, PATH=path)
    asked = Path("asked").read_text()
    assert all(word in asked for word in present) and not any(word in asked for word in absent), asked
    assert "to start at" in Path("answer").read_text()


def test_batches_and_requests_fit_the_partition_and_plan_shows_them(login):
    Path("slurm/config.yaml").write_text(
        Path("slurm/config.yaml").read_text().replace("partition: gpu", "partition: short")
    )
    write_config(config(SLOW, truncation={"L": 40}, dos={"N": 40}, compute={"batches": 1}))
    said = command(*login, "trimoire", "plan", "--slurm")
    assert "request:     4 min (the partition allows 4)" in said
    assert int(re.search(r"batches: +(\d+)", said)[1]) > 1 and int(re.search(r"longest batch (\d+) s", said)[1]) < 60


def test_an_executor_with_a_sites_own_profile_is_a_cluster_and_a_duplicate_job_deletes_nothing(login):
    Path("site").mkdir()
    polling = (
        "slurm-status-command: squeue\nslurm-init-seconds-before-status-checks: 1\nseconds-between-status-checks: 1"
    )
    Path("site/config.yaml").write_text(f"jobs: 2\n{polling}\n")
    words = "trimoire", "run", "--profile", "site", "--executor", "slurm"
    write_config(config(compute={"backend": "auto"}))
    assert re.search(r"resources:.*\bgpu=1", command(*login, *words, "-n"))

    write_config(config(compute={"batches": 1}))
    with in_the_background(*login, *words, PATH=stand_in("sbatch", 'set -- --hold "$@"')):
        wait_for(lambda: is_pending(login))
    command("trimoire", "run")
    before = batch_times()
    command(*login, "scontrol", "release", "1")
    wait_for(lambda: not command(*login, "squeue", "-h"))
    assert "COMPLETED" in command(*login, "scontrol", "show", "job", "1") and batch_times() == before


def test_ranks_on_two_nodes_lose_one_and_status_asks_slurm(cluster):
    write_profile("  slurm_extra: --ntasks-per-node=1\n")
    Path("slurm/config.yaml").write_text(Path("slurm/config.yaml").read_text().replace("srun --mpi=pmi2", "srun"))
    write_config(config(SLOW, compute={"ranks": 2, "batches": 1}))
    with in_the_background(*cluster.login, *RUN, SLURM_MPI_TYPE="pmi2") as run:
        wait_for(lambda: run.poll() is not None or (checkpoints() and "of n1" in logs() and "of n2" in logs()))
        cluster.kill_node(2)
        shutil.rmtree("results/.work/locks")  # as where a lock holds on one node only
        assert "1 running" in command(*cluster.login, "trimoire", "status")
        command(*cluster.login, "scontrol", "update", "nodename=n2", "state=down", "reason=dead")
        # A node that returns while Slurm still clears away the dead run can be left out of the next one.
        wait_for(lambda: is_pending(cluster.login))
        cluster.start_node(2)
        command(*cluster.login, "scontrol", "update", "nodename=n2", "state=resume")
        cluster.wait_until_idle()
        restart_soon(cluster.login)
        ends_well(run)
    assert "were saved earlier" in logs()
    assert np.array_equal(dataset("results/dos.h5", "dos"), trimoire.dos(SLOW).dos)


def test_one_allocation_uses_every_gpu_of_both_nodes_and_submits_nothing(login):
    document = config(truncation={"L": 5}, dos={"N": 6}, compute={"backend": "auto"})
    command("trimoire", "init")
    write_config(document)
    command(*login, "sbatch", "--wait", "--nodes=2", "--gres=gpu:2", "slurm/allocation.sh", PYTHONPATH=EMULATED_GPU)
    assert sorted(re.findall(r"on emulated-(\d).*, 2 core.* of (n\d)", logs())) == [
        (g, n) for g in "01" for n in ("n1", "n2")
    ]
    assert command(*login, "squeue", "-ht", "all", "-o", "%i") == "1\n"
    assert 0 < difference(dataset("results/dos.h5", "dos"), trimoire.dos(document, backend="cpu").dos) < 1e-4


def test_an_allocation_resumes_when_it_is_requeued(login):
    command("trimoire", "init")
    write_config(SLOW)
    command(*login, "sbatch", "--nodes=2", "--cpus-per-task=1", "--gres=none", "slurm/allocation.sh")
    wait_for(checkpoints)
    command(*login, "scontrol", "requeue", "1")
    wait_for(lambda: is_pending(login))
    restart_soon(login)
    wait_for(lambda: not command(*login, "squeue", "-h"), 300)
    assert "were saved earlier" in logs() and "of n1" in logs() and "of n2" in logs(), Path("slurm-1.out").read_text()
    assert np.array_equal(dataset("results/dos.h5", "dos"), trimoire.dos(SLOW).dos)


def test_doctor_reports_each_rank_and_names_the_launcher_that_would_suit(login):
    said = command(*login, "trimoire", "doctor", "--profile", "slurm", PYTHONPATH=EMULATED_GPU)
    assert (
        len(re.findall(r"output +ok.*\n.*node +ok.*n\d.*\n.*cores.*\n.*GPU.*=\d\n.*GFLOP.*\n.*MPI +ok +MPICH", said))
        == 2
    )
    Path("slurm/config.yaml").write_text(Path("slurm/config.yaml").read_text().replace("--mpi=pmi2", "--mpi=none"))
    said = command(*login, "trimoire", "doctor", "--profile", "slurm", status=1, PYTHONPATH=EMULATED_GPU)
    assert "set mpi_launcher in the profile to 'srun --mpi=pmi2'" in said and not batch_times()


def test_relaxed_bands_are_jobs_with_no_gpu_that_read_one_stored_displacement(login):
    document = {"stack": {"angles": [2.5, 0, 2.5], "shift": "AA"}, "relaxation": {"harmonics": 2}}
    document |= {
        "truncation": {"W": 0.22},
        "bands": {"points": 2, "count": 2},
        "compute": {"ranks": 2},
    }
    write_config(document)
    write_profile("  gres: gpu:a100:1\n  cpu_partition: short\n")
    command(*login, *RUN, PATH=stand_in("sbatch", 'echo "${@:1:$#-1}" >> asked'))
    assert "-p short" in (asked := Path("asked").read_text()) and not re.search("--gres|--gpus|-p gpu", asked)
    assert np.array_equal(dataset("results/bands.h5", "energy"), trimoire.bands(document).energy)
    assert len(list(Path("results/displacements").iterdir())) == 1 and "rank 1" in logs()


@pytest.mark.parametrize(
    ("cpus", "selection", "options"),
    [
        ("CPUs=8 CoresPerSocket=8 ThreadsPerCore=2", "CR_Core_Memory", []),
        ("CoresPerSocket=8 ThreadsPerCore=2", "CR_Core_Memory", ["--hint=nomultithread"]),
        ("CoresPerSocket=8 ThreadsPerCore=2", "CR_CPU_Memory", ["--threads-per-core=1"]),
    ],
)
def test_an_allocation_counts_its_cpus_on_nodes_with_two_threads_a_core(cpus, selection, options):
    if reason := why_not():
        pytest.skip(reason)
    write_config(config())
    with slurm_cluster(cpus, selection) as cluster:
        command(*cluster.login, "sbatch", "--gres=none", *options, str(ROOT / "slurm/allocation.sh"))
        wait_for(lambda: batch_times() or not command(*cluster.login, "squeue", "-h"))
    assert "1 node(s), with 4 core(s)" in Path("slurm-1.out").read_text() and batch_times()


def test_the_last_element_of_a_job_array_keeps_to_its_own_share(login):
    script = "from trimoire.workflow.allocation import allocated_nodes as f; print([g[1:] for g in f()])"
    last = f'if [ $SLURM_ARRAY_TASK_ID = 4 ]; then python -c "{script}" > part; mv part seen; else sleep 100; fi'
    command(*login, "sbatch", "--array=0-4", "--mem=100", "--wrap", last)
    wait_for(Path("seen").exists)
    assert Path("seen").read_text() == "[(1, 1, 0)]\n"


def test_the_fluxes_of_a_fan_are_jobs(login):
    document = {"stack": {"twists": [2]}, "model": "continuum", "tolerance": 0.1, "landau": {"flux": ["1/5", "1/4"]}}
    document |= {"spectrum": {"window": [-0.05, 0.05], "points": 51}, "compute": {"ranks": 2}}
    command(*login, "trimoire", "run", write_config(document), "--profile", "slurm")
    assert np.array_equal(dataset("results/landau.h5", "density"), trimoire.landau(document).density)
    assert "rank 1" in logs()
