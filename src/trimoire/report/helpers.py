"""Other processes that draw, while this one computes or draws something else."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def meanwhile(
    work: Callable[[], Any], may_fork: bool, patience: float | None, prepare: Callable[[], Any] | None = None
) -> Iterator[Callable[[], Any]]:
    """Yields a function for the work's result. If the other process fails, or outlasts `patience`, that does the work.

    With `prepare`, the other process does only that at once, and begins the work when its result is asked for.
    """
    # Python forks by default only where that is safe. Any other kind of process would start too slowly to help.
    if not may_fork or multiprocessing.get_start_method() != "fork":
        yield work
        return
    context = multiprocessing.get_context()
    here, there = context.Pipe()

    def helper() -> None:
        here.close()  # so that it ends if this process is killed
        with suppress(BaseException):
            if prepare:
                prepare()
                there.recv()
            there.send(work())

    def result() -> Any:
        with suppress(EOFError, OSError):
            if prepare:
                here.send("begin")
            if here.poll(patience):
                return here.recv()
        process.kill()
        return work()

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # the other threads are idle
        (process := context.Process(target=helper)).start()
    there.close()
    try:
        yield result
    finally:
        process.kill()
        process.join()
