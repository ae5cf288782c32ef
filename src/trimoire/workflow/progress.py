"""How far a run is: a live bar in a terminal or a notebook, and a plain line now and then elsewhere."""

import html
import sys
import threading
import time
from typing import Any, Self

from trimoire.estimate.budget import percent
from trimoire.units import duration

PLANNING, WRITING = "Planning the next round", "Writing the results and the report"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and hasattr(ipython.get_ipython(), "kernel"))


class Progress:
    """Shows nothing."""

    def __init__(self, every: float = 0.2) -> None:
        self._every, self._rounds, self._label = every, 0, PLANNING
        self._since = self._shown = time.monotonic()
        self._at_start = 1.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def start_stage(self, label: str) -> None:
        """Work between the rounds, whose length is not known."""
        self._label, self._since, self._at_start = label, time.monotonic(), 1.0

    def start_round(self, phase: str, error: float | None, tasks: int, done: float = 0.0) -> None:
        self._rounds += 1
        so_far = "" if error is None else f", error so far {percent(error)}"
        self._label = f"Round {self._rounds}: {phase}, {tasks} task{'s' * (tasks != 1)}{so_far}"
        self._since = self._shown = time.monotonic()
        self._at_start = done
        self._show(done, "")

    def update(self, done: float) -> None:
        """`done` is the round's share that is finished."""
        if (now := time.monotonic()) - self._shown >= self._every and self._at_start < done < 1:
            self._shown = now
            self._show(done, f"about {duration((now - self._since) * (1 - done) / (done - self._at_start))} left")

    def close(self) -> None:
        pass

    def _show(self, done: float, left: str) -> None:
        pass


class _Lines(Progress):
    """It is never silent for much longer than `every`, even while one long task runs."""

    def __init__(self, every: float) -> None:
        super().__init__(every)
        self._closed = threading.Event()
        threading.Thread(target=self._fill_silences, daemon=True).start()

    def _fill_silences(self) -> None:
        while not self._closed.wait(self._every / 10):
            if (now := time.monotonic()) - self._shown >= 1.2 * self._every:
                self._shown = now
                say(f"{self._label}: still working, after {duration(now - self._since)}")

    def close(self) -> None:
        self._closed.set()

    def _show(self, done: float, left: str) -> None:
        say(f"{self._label}{f': {done:.0%}, {left}' if left else ''}")


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import console, progress

        super().__init__()
        columns = "{task.description}", progress.BarColumn(20), progress.TaskProgressColumn(), "{task.fields[left]}"
        spinner = progress.SpinnerColumn("line")
        self._bar = progress.Progress(spinner, *columns, console=console.Console(stderr=True), transient=True)
        self._task = self._bar.add_task("", total=1, left="")

    def start_stage(self, label: str) -> None:
        super().start_stage(label)
        self._show(0, "")

    def _show(self, done: float, left: str) -> None:
        self._bar.update(self._task, description=self._label, completed=done, left=left)
        self._bar.start()

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar(Progress):
    _handle: Any = None

    def start_stage(self, label: str) -> None:
        super().start_stage(label)
        if self._handle:
            self._show(0, "")

    def _show(self, done: float, left: str) -> None:
        from IPython.display import HTML, display

        bar = HTML(f'<progress value="{done:.3f}"></progress> {html.escape(self._label)} {left}')
        if self._handle:
            self._handle.update(bar)
        else:
            self._handle = display(bar, display_id=True)

    def close(self) -> None:
        self._label = f"Done after {self._rounds} round{'s' * (self._rounds != 1)}."
        if self._handle and sys.exc_info()[0] is None:
            self._show(1, "")


def progress_display(wanted: bool | None, every: float = 8) -> Progress:
    """None shows a bar where one can be drawn, and nothing elsewhere."""
    if wanted is False:
        return Progress()
    if in_notebook():
        return _NotebookBar()
    if sys.stderr and sys.stderr.isatty():
        return _Bar()
    return _Lines(every) if wanted else Progress()
