"""The real command, with Snakemake, real processes and real MPI ranks."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from support import (
    LAPTOP,
    ROOT,
    allowing,
    batch_times,
    command,
    config,
    dataset,
    difference,
    reference,
    run_in_process,
    table,
    wait_for,
    write_config,
)

import trimoire
from trimoire.campaign.current_results import retire_other_results
from trimoire.campaign.rounds import Campaign
from trimoire.campaign.run import load_run
from trimoire.config.sweep import point_name
from trimoire.execute.mpi import local_launcher
from trimoire.report.helpers import meanwhile
from trimoire.store.attempts import FAILED, STARTED, record_attempt
from trimoire.store.folder import Folder
from trimoire.workflow.environments import software_of
from trimoire.workflow.status import batch_states

pytestmark = allowing("sampling error")  # these grids are coarse on purpose
SNAKEMAKE = "snakemake", "--snakefile", str(ROOT / "Snakefile")
SLOW = config(truncation={"W": 0.3, "L": 14}, spectrum={"resolution": 0.004, "points": 201}, dos={"N": 6})


def planned_batch(document):
    campaign = Campaign(load_run(document), LAPTOP)
    campaign.save(round_ := campaign.plan())
    return round_.jobs[0].batch.name


def worker(name, ranks):
    return [sys.executable, "-m", "mpi4py", "-m", "trimoire", "step", "batch", "results", name, "--ranks", str(ranks)]


@pytest.mark.long
def test_the_reference_dos_through_snakemake_and_what_a_rerun_redoes():
    case = reference("dos-tight-binding")
    write_config({"output": "leak", "stack": {"angles": [1, 0, 2], "mass": [0.1, 0, 0]}})
    snakemake = *SNAKEMAKE, "--configfile", write_config(config(case["config"], compute={"batches": 3}), "case.yaml")
    assert re.search(r"^batch +3$", command(*snakemake, "-n"), re.MULTILINE) and not Path("results").exists()
    assert "The results are in" in command(*snakemake, "--cores", "all")
    for name, expected in case["expected"].items():
        assert difference(dataset("results/dos.h5", name), expected) < 6e-5
    assert {"dos.png", "dos.pdf", "convergence-N.png", "geometry-atoms.png"} <= set(os.listdir("results/figures"))
    said = command(*snakemake, "--cores", "all", "-R", "batch")
    assert "Nothing to be done" in said and "To redo one, move its file" in said

    before, curve = batch_times(), dataset("results/dos.h5", "dos")
    Path("results/batches", lost := min(before)).unlink()
    Path("results/figures/dos.png").unlink()
    command("trimoire", "run", "case.yaml")
    assert {name for name, time in batch_times().items() if before.get(name) != time} == {lost}
    assert np.array_equal(dataset("results/dos.h5", "dos"), curve) and Path("results/figures/dos.png").exists()


@pytest.mark.parametrize("options", [[], ["--keep-going"]], ids=["by itself", "through Snakemake"])
@allowing("sum rule")
@pytest.mark.long
def test_mpi_ranks_a_sweep_and_a_hostile_folder_name(options):
    output = "é $(touch pwned) '\"{name}; <script>alert(1)<b>"
    document = config(
        output=output, dos={"N": 1}, ldos={"path": ["K1", "K2"], "points": 1}, compute={"ranks": 3, "batches": 2}
    )
    potentials = {"stack.potential": [[0, 0, 0], [0.02, 0, -0.02]]}
    command("trimoire", "run", write_config(config(document, sweep=potentials)), *options)
    assert np.array_equal(dataset(f"{output}/stack.potential=0,0,0/dos.h5", "dos"), trimoire.dos(document).dos)
    assert "rank 2:" in Path(output, "logs", min(batch_times(output))).with_suffix(".log").read_text()
    assert set(os.listdir()) - {".snakemake"} == {"config.yaml", output}
    text = Path(output, "report.html").read_text()
    assert "<script" not in text and not re.search(r'src="(?!data:)|href="\w+://', text)
    assert {"field-map.png", "sweep-ldos.png"} <= set(os.listdir(f"{output}/figures"))


def test_more_ranks_than_tasks_and_a_launcher_that_does_not_match():
    name = planned_batch(config(dos={"N": 1}, compute={"batches": 1}))
    assert "launcher does not match" in command(*worker(name, 3), status=1)
    assert "rank 2: 0 tasks" in command("mpiexec", "-n", "3", *worker(name, 3))
    assert run_in_process(config(dos={"N": 1})) == []


def test_one_rank_needs_no_mpi_library():
    name = planned_batch(config(compute={"batches": 1}))
    step = "trimoire", "step", "batch", "results", name
    assert "needs an MPI library" in command(*step, "--ranks", "2", status=1, MPI4PY_LIBMPI="absent.so")
    command(*step, MPI4PY_LIBMPI="absent.so")
    assert run_in_process(config()) == []


def test_one_ranks_failure_ends_the_job_and_status_tells_why():
    document = config(SLOW, spectrum={"resolution": 0.0001, "points": 4001}, compute={"batches": 1})
    rank = ["-n", "1", *worker(planned_batch(document), 2)]
    done = subprocess.run(["mpiexec", *rank, ":", *rank, "--backend", "gpu"], timeout=120, capture_output=True)
    assert done.returncode != 0 and batch_times() == {}
    said = command("trimoire", "status", write_config(document))
    assert (
        "1 failed" in said
        and "must run on a GPU" in said
        and "rerun: trimoire run config.yaml results/batches/" in said
    )


@pytest.mark.parametrize("earlier", [[], [(0, STARTED, "on a"), (1, FAILED, "An old cause.")]], ids=["first", "retry"])
@pytest.mark.parametrize("order", [1, -1], ids=["start first", "failure first"])
def test_status_tells_a_ranks_failure_in_whichever_order_the_ranks_wrote(earlier, order):
    folder, name = Folder(Path("results")), planned_batch(config(compute={"batches": 1}))
    for event in earlier + [(0, STARTED, "on b"), (1, FAILED, "The cause.")][::order]:
        record_attempt(folder, name, *event)
    record_attempt(folder, name, 0, FAILED, "Stopped by SIGTERM.")
    assert [state.cause for state in batch_states(folder)["failed"]] == ["The cause."]
    record_attempt(folder, name, 0, STARTED, "on c")
    assert "on c and was killed without notice" in batch_states(folder)["failed"][0].cause


@pytest.mark.long
def test_a_killed_run_resumes_and_two_runs_are_kept_apart():
    write_config(config(SLOW, compute={"batches": 1}))
    first = subprocess.Popen(["trimoire", "run", "config.yaml"], start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: len(list(Path("results/.work/finished-tasks").glob("*.npz"))) >= 2)
        os.killpg(first.pid, signal.SIGSTOP)
        assert re.search(r"1 running.*silent for \d+ s", command("trimoire", "status", "config.yaml"), re.DOTALL)
        assert "Another run is using" in command("trimoire", "run", "config.yaml", status=1)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    assert "killed without notice" in command("trimoire", "status", "config.yaml")
    command("trimoire", "run", "config.yaml")
    log = Path("results/logs", min(batch_times())).with_suffix(".log").read_text()
    assert int(re.search(r"(\d+) were saved earlier", log)[1]) >= 2
    assert np.array_equal(dataset("results/dos.h5", "dos"), trimoire.dos(SLOW).dos)

    victim = Path("results/batches", min(batch_times()))
    victim.write_bytes(victim.read_bytes()[:2000])
    command(*shlex.split(re.search(r"rerun: (.*)", command("trimoire", "status", "config.yaml"))[1]))
    assert "1 done, 0 running, 0 failed" in command("trimoire", "status", "config.yaml")


@pytest.mark.parametrize("words", [("trimoire", "run"), ("trimoire", "plan"), (*SNAKEMAKE, "-c1", "--configfile")])
def test_a_bad_config_exits_with_2_before_any_work(words):
    said = command(*words, write_config(config(truncation={"W": 0.9})), status=2)
    assert "truncation.W is 0.9" in said and "Traceback" not in said and not Path("results").exists()


def test_an_output_folder_that_cannot_be_made_is_refused_by_name():
    Path("scratch").symlink_to("unmounted/disk")
    said = command("trimoire", "run", write_config(config() | {"output": "scratch/run"}), status=2)
    assert "output is scratch/run" in said and "Traceback" not in said


def test_plan_computes_nothing_and_labels_a_guess():
    known = command("trimoire", "plan", write_config(config()))
    assert all(word in known for word in ("orbitals", "memory", "tasks", "batches", "time", "meV", "connected"))
    assert "guess" not in known and "guess" in command("trimoire", "plan", write_config(config(truncation=None)))
    assert not Path("results").exists()


@pytest.mark.long
def test_the_unedited_slurm_profile_dry_runs_and_asks_for_gpus_unless_told_otherwise():
    dry_run = *SNAKEMAKE, "--profile", str(ROOT / "slurm"), "-n"
    write_config(config(compute={"backend": "auto"}))
    assert re.search(r"resources:.*\bgpu=1", said := command(*dry_run)) and "mpi=srun" not in said
    write_config(config(compute={"ranks": 2}))
    assert re.search(r"resources:.*mpi=srun --mpi=pmi2", said := command(*dry_run)) and not re.search(r"\bgpu=\d", said)


def test_help_loads_no_numerical_library():
    said = command(sys.executable, "-X", "importtime", "-m", "trimoire", "--help")
    assert "doctor" in said and "numpy" not in said and "snakemake" not in said


def test_a_file_system_that_refuses_locks_stops_nothing(monkeypatch):
    def flock(*arguments):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr("fcntl.flock", flock)
    assert trimoire.dos(config(), folder="results").dos.any() and batch_times()


@pytest.mark.long
def test_a_home_that_cannot_be_written_and_a_damaged_compiler_cache_stop_nothing(monkeypatch):
    for name in ("XDG_CACHE_HOME", "MPLCONFIGDIR", "CUPY_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    Path("home").write_text("not even root can make a folder in a file")
    setting = {"HOME": str(Path("home").absolute()), "NUMBA_CACHE_DIR": str(Path("numba").absolute())}
    write_config(config(compute={"backend": "auto", "batches": 1}))
    assert re.search(r"^batch +1$", command("trimoire", "run", "-n", **setting), re.MULTILINE)
    script = "import trimoire; trimoire.dos('config.yaml', tolerance=0.4)"
    command(sys.executable, "-c", script, **setting)
    cached = list(Path("numba").rglob("*.nb?"))
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:40])
    command("prlimit", "--fsize=100", sys.executable, "-c", script, **setting)  # and now the disk is full too


def test_the_patches_fit_the_locked_plugins_and_one_that_does_not_says_so_in_a_line():
    script = "from trimoire.workflow.slurm_plugin import *; guard_slurm_executor(None)"
    assert command(sys.executable, "-c", script) == ""
    older = "import snakemake_executor_plugin_slurm_jobstep as s; s.Executor.run_job = s.Executor.cancel; "
    (line,) = command(sys.executable, "-c", f"{older}{script}; assert s.subprocess is subprocess").splitlines()
    assert "this version of snakemake-executor-plugin-slurm-jobstep" in line


@pytest.mark.long
def test_as_a_module_in_a_script_with_options_of_its_own():
    write_config(config(stack={"angles": [-2, 0, 5]}, output="outer"))
    Path("Snakefile").write_text(
        f"module mine:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: {config(compute={'batches': 1})!r}\n"
        "use rule * from mine as mine_*\n"
        "rule copy:\n    default_target: True\n    input: 'results/dos.csv'\n    output: 'copy.csv'\n"
        "    shell: 'cp {input} {output}'\n"
    )
    script = """
from snakemake.api import *
with SnakemakeApi() as api:
    api.workflow(ResourceSettings(cores=2)).dag().execute_workflow()
"""
    command(sys.executable, "-c", script, "--my-own-option", "3")
    assert [float(row["dos"]) for row in table("copy.csv")] == trimoire.dos(config()).dos.tolist()
    assert not Path("outer").exists()


@pytest.mark.long
def test_lint_the_graph_touch_and_the_conda_environment():
    write_config(config())
    assert "Congratulations" in command(*SNAKEMAKE, "--lint")
    assert {"batch", "replan", "reduce", "report"} <= set(re.findall(r'label = "(\w+)', command(*SNAKEMAKE, "--dag")))
    said = command(*SNAKEMAKE, "-c1", "--touch", status=2)
    assert "unfinished" in said and "Traceback" not in said

    conda = SimpleNamespace(deployment_settings=SimpleNamespace(deployment_method=[SimpleNamespace(name="CONDA")]))
    file, python = software_of(conda, gpu=False)
    packages = yaml.safe_load(Path(file).read_text())["dependencies"][-1]["pip"]
    assert Path(packages[0].split(maxsplit=1)[1]).is_file() and any(name.startswith("numba") for name in packages)
    assert ".snakemake" in command(*shlex.split(python), "-c", "import trimoire; print(trimoire.__file__)")


@pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="Open MPI is not installed; .ci/run installs it")
def test_open_mpi_binds_no_rank_and_its_refusal_is_explained(monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    said = command("mpiexec.openmpi", *local_launcher(1)[1:], "nproc")
    assert int(said) == len(os.sched_getaffinity(0))
    monkeypatch.setattr("trimoire.workflow.direct.local_launcher", lambda ranks: ["mpiexec.openmpi", "-n", "5000"])
    with pytest.raises(trimoire.RunError, match=r"not enough slots.*Lower compute\.ranks"):
        trimoire.run(config(compute={"ranks": 2}))


@pytest.mark.long
def test_without_what_windows_lacks_and_with_its_encoding():
    write_config(config(output="résultat", sweep={"stack.potential.1": [0]}, ldos={"path": ["K1"]}))
    windows = {"SIMULATED_SYSTEM": "windows", "PYTHONPATH": str(ROOT / "tests/other_systems")}
    strict = sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning"
    said = command(*strict, "-m", "trimoire", "run", **windows, PYTHONIOENCODING="ascii")
    assert "report.html first" in said and not re.search(r"src/trimoire/\S+: EncodingWarning", said)
    command(*strict, "-c", "import trimoire; assert trimoire.load('résultat')[0].dos.dos.any()", **windows)


def test_a_file_that_is_open_elsewhere_is_named_and_a_folder_gets_a_name_that_windows_allows(monkeypatch):
    assert not set(point_name({"key": 'a:b*c?"d".'})) & set(':*?"') and point_name({"a": ":"}) != point_name({"a": "*"})
    run_in_process(config())

    def refuse(source, target):
        raise PermissionError(13, "The file is being used by another process")

    with monkeypatch.context() as patch, pytest.raises(trimoire.RunError, match="close it, and run again"):
        patch.setattr(Path, "replace", refuse)
        retire_other_results(load_run(config(tolerance=0.3)))
    assert trimoire.load("results").dos.any()


def test_the_report_does_not_wait_for_ever_on_its_helper():
    parent = os.getpid()
    with meanwhile(lambda: os.getpid() == parent or time.sleep(600), may_fork=True, patience=0.2) as result:
        assert result() is True


def test_a_helper_that_gets_ready_early_works_only_when_asked_and_is_replaced_if_it_fails():
    with meanwhile(lambda: (os.getpid(), Path("late").exists()), True, None, prepare=Path("ready").touch) as result:
        wait_for(Path("ready").exists)
        Path("late").touch()
        process, saw_it = result()
    assert saw_it and process != os.getpid()
    with meanwhile(os.getpid, True, None, prepare=lambda: os._exit(1)) as result:
        assert result() == os.getpid()
