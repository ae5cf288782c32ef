"""Takes from Linux's Python what Windows or macOS lacks. Put this folder on PYTHONPATH, and set SIMULATED_SYSTEM."""

import multiprocessing.context
import os
import subprocess  # noqa: F401  # it looks for fcntl as it loads
import sys

import psutil  # noqa: F401  # it has a back end for each system, and that for Linux needs what is taken away

system = os.environ["SIMULATED_SYSTEM"]
multiprocessing.set_start_method("spawn")
del os.sched_getaffinity


def fork():
    raise AssertionError(f"{system} cannot fork safely")


os.fork = fork
if system == "macos":
    os.environ["NUMBA_CPU_NAME"] = "generic"
else:
    for name in ("fcntl", "resource", "mpi4py"):
        sys.modules[name] = None
    for name in ("sysconf", "getuid", "symlink"):
        delattr(os, name)
    for name in ("fork", "forkserver"):
        del multiprocessing.context._concrete_contexts[name]
