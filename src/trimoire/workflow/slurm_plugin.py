"""Patches to Snakemake's two Slurm plugins, for what they offer no hook for. Each is checked against their source."""

import inspect
import os
import re
import subprocess
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from trimoire.store.attempts import FAILED, record_attempt
from trimoire.store.folder import Folder
from trimoire.workflow import slurm
from trimoire.workflow.progress import say

_SITE_VARIABLES = "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_MPI_TYPE"
_POLLS_UNSEEN = 3  # before a job that the queue does not show is asked for by its number
_PASSING = re.compile(
    r"Submit\w*Limit|MaxSubmit|temporarily un|Unable to contact|timed out|Zero Bytes|Connection refused", re.IGNORECASE
)
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 60.0  # seconds between two submissions of one job


def fits(plugin: ModuleType, expected: dict[str, list[str]]) -> bool:
    """Whether the plugin's functions hold the text that a patch relies on. If they do not, it says so."""
    with suppress(AttributeError, OSError):
        if all(text in inspect.getsource(attrgetter(name)(plugin)) for name in expected for text in expected[name]):
            return True
    say(
        f"warning: trimoire does not know this version of {plugin.__name__.replace('_', '-')}, so jobs may be lost or "
        "fail to start. Install the one in trimoire's requirements: `pip check` names it."
    )
    return False


def keep_site_variables() -> None:
    """Both plugins delete nearly every SLURM_ variable, also those without which `srun` cannot work."""
    import snakemake_executor_plugin_slurm as submitter
    import snakemake_executor_plugin_slurm_jobstep as stepper

    kept = {name: os.environ[name] for name in _SITE_VARIABLES if name in os.environ}
    delete = getattr(submitter, "delete_slurm_environment", lambda: None)

    def popen(*arguments: Any, **options: Any) -> Any:
        return subprocess.Popen(*arguments, **options | {"env": options["env"] | kept})

    def delete_the_rest() -> None:
        delete()
        os.environ.update(kept)

    if fits(stepper, {"Executor.run_job": ["subprocess.Popen(", "env=popen_env"]}):
        stepper.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": popen})
    submitter.delete_slurm_environment = delete_the_rest


def guard_slurm_executor(folder: Folder) -> None:
    """Makes the plugin keep every job in sight, wait out passing refusals, and give up at once on lasting ones."""
    import snakemake_executor_plugin_slurm as plugin

    keep_site_variables()
    expected = {
        "Executor.__init__": ["delete_slurm_environment()"],
        "Executor.run_job": ["self._report_job_error_threadsafe(", "The error message was '"],
        "Executor.check_active_jobs": ["await query_job_status(", "self.report_job_success(", "self.report_job_error("],
    }
    if not fits(plugin, expected):
        return
    executor, guard = plugin.Executor, _Guard(folder)
    check, submit, query = executor.check_active_jobs, executor.run_job, plugin.query_job_status
    report_refusal = executor._report_job_error_threadsafe

    async def query_and_note(*arguments: Any) -> Any:
        answer = await query(*arguments)
        guard.states = answer[0]
        return answer

    async def check_active_jobs(self: Any, active: list[Any]) -> AsyncIterator[Any]:
        guard.states, verdicts = None, _Verdicts(self)
        with suppress(Exception):  # whatever an outage makes of the plugin's other questions to Slurm
            async for _ in check(verdicts, active):
                pass
        for job in guard.still_active(self, active, verdicts.given):
            yield job
        # The plugin would slow to one poll in three minutes, and a run has several rounds to wait for.
        usual = self.workflow.executor_settings.init_seconds_before_status_checks
        self.next_seconds_between_status_checks = min(self.next_seconds_between_status_checks, 3 * usual)

    def run_job(self: Any, job: Any) -> None:
        wait = _FIRST_WAIT
        while self.wait and threading.main_thread().is_alive():
            submit(verdicts := _Verdicts(self), job)
            if not verdicts.refusal:
                return
            if not guard.is_passing(job, verdicts.refusal[1]):
                job.attempt = job.restart_times + 1  # no retry
                report_refusal(self, *verdicts.refusal)
                return
            for _ in range(int(wait * 5)):
                time.sleep(0.2 * (self.wait and threading.main_thread().is_alive()))
            wait = min(2 * wait, _LONGEST_WAIT)

    def shutdown(self: Any, shut_down: Any = executor.shutdown) -> None:
        self.wait = False  # or it would wait for submissions that wait for room
        shut_down(self)

    plugin.query_job_status = query_and_note
    executor.check_active_jobs, executor.run_job, executor.shutdown = check_active_jobs, run_job, shutdown


class _Verdicts:
    """Stands for the executor, and holds back what it would report."""

    def __init__(self, executor: Any) -> None:
        vars(self).update(_executor=executor, given={}, refusal=None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._executor, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._executor, name, value)

    def report_job_success(self, job: Any) -> None:
        self.given[job.external_jobid] = None

    def report_job_error(self, job: Any, msg: str = "", **details: Any) -> None:
        self.given[job.external_jobid] = {"msg": msg, **details}

    def _report_job_error_threadsafe(self, job: Any, msg: str) -> None:
        vars(self)["refusal"] = job, msg


class _Guard:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.states = folder, None
        self._unseen: Counter[str] = Counter()
        self._said: set[str] = set()

    def still_active(self, executor: Any, active: Iterable[Any], verdicts: dict[str, Any]) -> list[Any]:
        """Reports the others. A job that has failed or vanished is judged by its batch file."""
        if active and self.states is None:
            self._say_once("warning: Slurm does not answer. The run goes on, and keeps asking.")
        elif active:
            self._said -= {text for text in self._said if "not answer" in text}
        kept = []
        for job in active:
            number, failure = job.external_jobid, verdicts.get(job.external_jobid)
            marker = self._marker(job.job)
            if number not in verdicts and not self._has_vanished(job, marker):
                kept.append(job)
            elif marker and self.folder.batch(marker.name).exists():
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()
                executor.report_job_success(job)
            elif number in verdicts and not failure:
                executor.report_job_success(job)
            else:
                executor.report_job_error(job, **failure or {"msg": f"Job {number} left the queue unfinished. "})
        return kept

    @staticmethod
    def _marker(job: Any) -> Path | None:
        """What a batch's job declares. A workflow that uses ours as a module has other jobs too."""
        return next((path for path in map(Path, job.output) if path.parent.name == "stored"), None)

    def _has_vanished(self, job: Any, marker: Path | None) -> bool:
        number, resources = job.external_jobid, job.job.resources
        state = (self.states or {}).get(number)
        self._unseen[number] = 0 if state not in (None, "PREEMPTED") else self._unseen[number] + 1
        if self._unseen[number] < _POLLS_UNSEEN:
            return False
        if marker and marker.exists():
            return True
        cluster = resources.get("cluster") or resources.get("clusters") or resources.get("slurm_cluster")
        return self.states is not None and slurm.job_state(number, cluster) not in (None, *slurm.ALIVE)

    def is_passing(self, job: Any, message: str) -> bool:
        quoted = re.search(r"error message was '(.*?)'\.\n", message, re.DOTALL)
        words = " ".join((quoted[1] if quoted else message).split())
        # This sentence stands for many limits. Where Slurm names none, it is taken for the one on submissions.
        if _PASSING.search(words) or ("job submit limit" in words and not re.search(r"QOS[A-Z]|Assoc[A-Z]", words)):
            self._say_once(f"Slurm takes no job at present, so the run waits and tries again: {words}")
            return True
        if marker := self._marker(job):
            record_attempt(self.folder, marker.name, 0, FAILED, f"{slurm.REFUSAL} {words}")
        self._say_once(f"error: {slurm.REFUSAL} {words}\nMend the profile, and give the same command again.")
        return False

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)
