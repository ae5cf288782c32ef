"""Planning goes in rounds that only add: ask for everything, compute what is missing, and ask again."""

from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from trimoire.campaign.point import PointEstimates, estimate_all
from trimoire.campaign.run import Run, SweepPoint
from trimoire.errors import ConfigError, UnsolvedError
from trimoire.estimate.requests import Pending, Requests
from trimoire.execute.hardware import Hardware
from trimoire.execute.job import Job
from trimoire.execute.packing import check_sizes, pack
from trimoire.results.base import Result
from trimoire.store.displacements import needed_displacements, write_displacement
from trimoire.store.folder import Folder
from trimoire.store.outcomes import FolderStore, MemoryStore

Work = TypeVar("Work", bound=Sized)


def rounds(plan: Callable[[], Work]) -> Iterator[Work]:
    """Each round that has work in it. The caller does that work before it asks for the next."""
    while len(work := plan()):
        yield work


@dataclass
class Round:
    """What a run asks for, given what is stored."""

    requests: Requests
    jobs: list[Job] = field(default_factory=list)
    estimates: dict[str, PointEstimates] = field(default_factory=dict)  # by the name of each sweep point
    results: dict[str, dict[str, Result]] = field(default_factory=dict)  # of the points that have all their tasks
    refusals: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.jobs)


class _Finished(NamedTuple):
    estimates: PointEstimates
    results: dict[str, Result]
    requests: Requests


class Campaign:
    """A run with its store: the output folder, or memory."""

    def __init__(self, run: Run, hardware: Hardware, in_memory: bool = False, only: str | None = None) -> None:
        self.run, self.hardware, self._only = run, hardware, only
        self.store = MemoryStore() if in_memory else FolderStore(Folder(run.output))
        self.folder = self.store.folder if isinstance(self.store, FolderStore) else None
        self._finished: dict[str, _Finished] = {}
        self._refused: dict[str, Exception] = {}
        self._planned = False
        self.latest: Round

    def plan(self) -> Round:
        """Reads the store and writes nothing."""
        if not self.store.refresh() and self._planned:
            return self.latest
        self._planned = False
        self.latest = round_ = Round(Requests(self.store))
        for point in self.run.points:
            try:
                round_.requests.include(self._requests_of(point, round_))
            except (ConfigError, UnsolvedError) as error:
                self._refused[point.name] = error
                round_.refusals[point.name] = str(error)
                round_.estimates.pop(point.name, None)
                round_.results.pop(point.name, None)
        if len(round_.refusals) == len(self.run.points):
            raise self._refused[self.run.points[0].name]
        round_.jobs = pack(round_.requests.missing, self.run.config.compute, self.hardware, self.folder)
        self._planned = True
        return round_

    def save(self, round_: Round) -> list[str]:
        """Writes what the workers need, and returns any warnings."""
        if not isinstance(self.store, FolderStore):
            return []
        folder, said = self.store.folder, self.store.set_damaged_aside()
        planned = {job.batch.name for job in round_.jobs}
        for path in folder.specs():
            if path.stem not in planned and not folder.batch(path.stem).exists():
                path.unlink()
        for path, hamiltonian in needed_displacements(folder, round_.requests.hamiltonians).items():
            if not path.exists():
                write_displacement(path, hamiltonian)
        for job in round_.jobs:
            job.save(folder.spec(job.batch.name))
        self.store.save([] if round_.jobs else round_.requests.notes)
        return said

    def _requests_of(self, point: SweepPoint, round_: Round) -> Requests:
        """Each point asks by itself, so that its result never depends on which others are listed."""
        if point.refusal or point.name in self._refused:
            raise self._refused.get(point.name) or ConfigError(point.refusal)
        if point.name in self._finished:
            round_.estimates[point.name], round_.results[point.name], requests = self._finished[point.name]
            return requests
        requests = Requests(self.store)
        with suppress(Pending):
            round_.estimates[point.name] = estimates = estimate_all(point.config, requests, self._only)
            round_.results[point.name] = results = estimates.results()
            if not requests.missing:
                self._finished[point.name] = _Finished(estimates, results, requests)
        check_sizes(requests.missing.values(), self.run.config.compute, self.hardware)
        return requests
