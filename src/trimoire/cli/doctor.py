"""Checks of this machine: the kernels against the reference, MPI, and Slurm."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator

from trimoire.errors import RunError
from trimoire.execute.engines import choose_engine, self_check
from trimoire.execute.mpi import local_launcher
from trimoire.kpm.cuda import NoGpuError, visible_gpus

_MPI_PROBE = "from trimoire.execute.mpi import World; w = World(2); w.to_root(w.rank) and print('two ranks talk')"


class _Absent(Exception):
    """Something optional is not there, which is no failure."""


def diagnose() -> Iterator[tuple[str, str, str]]:
    """(what, ok | absent | FAILED, detail)"""
    checks: dict[str, Callable[[], str]] = {"CPU": lambda: _kernel("cpu"), "GPU": _gpu, "MPI": _mpi, "Slurm": _slurm}
    return verdicts(checks)


def verdicts(checks: dict[str, Callable[[], str]]) -> Iterator[tuple[str, str, str]]:
    for name, check in checks.items():
        try:
            yield name, "ok", check()
        except _Absent as absence:
            yield name, "absent", str(absence)
        except Exception as error:  # whatever a driver raises is the diagnosis
            yield name, "FAILED", str(error)


def _kernel(backend: str) -> str:
    engine = choose_engine(backend, 0.5)
    single, double = self_check(engine, "single"), self_check(engine, "double")
    return f"{engine.name} matches the SciPy reference to {single:.0e} in single precision and {double:.0e} in double"


def _gpu() -> str:
    try:
        visible_gpus()
    except NoGpuError as error:
        raise _Absent(f"No GPU can be used ({error}), so runs use the CPU.") from None
    return _kernel("gpu")


def _mpi() -> str:
    launcher, *options = local_launcher(2)
    if not shutil.which(launcher):
        raise _Absent(
            "No mpiexec. It is needed only for compute.ranks above 1: load the site's MPI or `pip install mpich`."
        )
    _output([launcher, *options, sys.executable, "-m", "mpi4py", "-c", _MPI_PROBE])
    return f"two ranks exchange a message under {launcher}"


def _slurm() -> str:
    if not shutil.which("sbatch"):
        raise _Absent("No sbatch. It is needed only for `--profile slurm`.")
    if not shutil.which("sinfo") or subprocess.run(["sinfo", "--version"], capture_output=True, timeout=60).returncode:
        raise _Absent("Slurm's commands are installed, but no cluster is configured.")
    return "partitions: " + "; ".join(
        _output(["sinfo", "--noheader", "--format=%P, resources %G, limit %l"]).splitlines()
    )


def _output(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60)
    if done.returncode:
        lines = [line for line in done.stderr.splitlines() if "error" in line.lower()] or [done.stderr.strip()]
        raise RunError(f"{command[0]} failed: {lines[-1]}")
    return done.stdout
