"""Where libraries keep their caches. Home folders are often read-only or full, above all on compute nodes."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_DEFAULTS = {"XDG_CACHE_HOME": "~/.cache", "CUPY_CACHE_DIR": "~/.cupy", "MPLCONFIGDIR": "~/.config/matplotlib"}


@cache
def prepare_caches() -> None:
    """Call it before Snakemake, CuPy, Numba or Matplotlib is imported."""
    for variable, default in _DEFAULTS.items():
        if not _takes_data(Path(os.path.expanduser(os.environ.get(variable) or default))):  # noqa: PTH111
            _use_temporary(variable)
    # Numba names its cache files without a lock, so nodes must not share them.
    if "SLURM_JOB_ID" in os.environ and "NUMBA_CACHE_DIR" not in os.environ:
        _use_temporary("NUMBA_CACHE_DIR")


def _takes_data(folder: Path) -> bool:
    """Tried, because `os.access` does not see a full quota."""
    try:
        with tempfile.TemporaryFile(dir=next(path for path in (folder, *folder.parents) if path.exists())) as file:
            file.write(b"x")
            file.flush()
    except OSError:
        return False
    return True


def _use_temporary(variable: str) -> None:
    with suppress(OSError):
        with tempfile.TemporaryFile() as ours:
            user = os.fstat(ours.fileno()).st_uid  # 0 on Windows, where each user has a temporary folder
        folder = Path(tempfile.gettempdir()) / f"trimoire-cache-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        # Compiled code is loaded from it, so it must be ours.
        os.environ[variable] = str(folder) if folder.lstat().st_uid == user else tempfile.mkdtemp()
