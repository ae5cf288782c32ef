"""The ranks of one batch. One rank needs no MPI library."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from trimoire.errors import RunError


def _library() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise RunError(
            f"compute.ranks above 1 needs an MPI library, and none could be loaded ({str(error).splitlines()[0]}). "
            "Load the site's MPI module or `pip install mpich`, or set compute.ranks to 1."
        ) from error
    return MPI


def library_name() -> str:
    """Found without starting MPI, which fails under a launcher that does not suit it."""
    try:
        import mpi4py
    except ImportError:
        _library()  # which says what to install
    mpi4py.rc.initialize = False
    try:
        return " ".join(_library().Get_library_version().strip("\0").split()[:8])
    finally:
        mpi4py.rc.initialize = True


def launcher_remedy(library: str) -> str:
    kind = "cray_shasta" if "cray" in library.lower() else "pmix" if "Open MPI" in library else "pmi2"
    return (
        f"On Slurm, set mpi_launcher in the profile to 'srun --mpi={kind}' (`srun --mpi=list` shows what the site "
        "has). Elsewhere, use that library's mpiexec."
    )


def local_launcher(ranks: int) -> list[str]:
    """The mpiexec of this environment, which the mpich wheel installs beside Python, or else the one on the path."""
    program = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    # Open MPI would bind each rank, with all its threads, to one core. Microsoft's MPI lacks the option.
    return [program, *(() if os.name == "nt" else ("--bind-to", "none")), "-n", str(ranks)]


class World:
    def __init__(self, ranks: int) -> None:
        self.size, self.rank, self.node_rank, self.node_size = ranks, 0, 0, 1
        self._comm: Any = None
        if ranks == 1:
            return
        mpi = _library()
        if mpi.COMM_WORLD.size != ranks:
            raise RunError(
                f"The batch was planned for {ranks} MPI ranks, and this process sees {mpi.COMM_WORLD.size}: the "
                f"launcher does not match the MPI library, {library_name()}. {launcher_remedy(library_name())}"
            )
        self._comm = mpi.COMM_WORLD
        node = self._comm.Split_type(mpi.COMM_TYPE_SHARED)
        self.rank, self.node_rank, self.node_size = self._comm.rank, node.rank, node.size

    def from_root(self, value: Any) -> Any:
        return self._comm.bcast(value) if self._comm else value

    def to_root(self, value: Any) -> list[Any]:
        """Every rank's value on rank 0, and nothing on the others."""
        return (self._comm.gather(value) or []) if self._comm else [value]

    def abort(self) -> None:
        """End every rank now, without waiting for the threads that are still computing."""
        if self._comm:
            self._comm.Abort(1)
        os._exit(1)
