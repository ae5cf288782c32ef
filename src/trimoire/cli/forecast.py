"""What `trimoire plan` prints: sizes, the paper's rules, and time, memory and disk. It stores nothing."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.campaign.forecast import Forecast, forecast
from trimoire.campaign.rounds import Campaign
from trimoire.cli.words import Words
from trimoire.config.schema import Config
from trimoire.estimate.sums import Sum
from trimoire.execute.engines import cpu_engine
from trimoire.execute.hardware import Hardware, threads_that_fit
from trimoire.execute.job import Job
from trimoire.execute.limits import usable_memory
from trimoire.execute.packing import pack
from trimoire.kpm.dense import all_eigenpairs
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import steps_for
from trimoire.matrices.costs import Cpu
from trimoire.matrices.sizes import matrix_size, reachable_sites
from trimoire.physics import bounds
from trimoire.physics.basis import truncated_basis
from trimoire.probes.base import EigenProbe
from trimoire.probes.moments import CellPoint, RandomSample, SeedDisc
from trimoire.probes.patches import DenseProbe
from trimoire.results.observable import Estimate
from trimoire.tasks.task import Task, seconds_in_one_process
from trimoire.units import duration
from trimoire.workflow import session
from trimoire.workflow.direct import ThisMachine
from trimoire.workflow.progress import say
from trimoire.workflow.site import Request, cluster_hardware

_COUNTED_SITES = 500_000  # larger bases are only estimated
_TIMED_SITES, _TIMED_ROWS = 30_000, 800
_OVERHEAD = 3  # the start, the reduction and the report, in units of this process's own start-up
_PLANNING = 1.5e-3  # seconds to plan, store and read one task
_WRITING = 8e6  # bytes of results in a second, with their figures
_RELAXING = 4  # seconds, for the displacements of an aperiodic stack at the harmonics that a guess leaves out
_BYTES_OF_A_NAME = 200
_REPORT_MEGABYTES, _STACKING_MEGABYTES = 1.5, 3  # for each point that is drawn; the second if it is relaxed
_GUESS = " (a guess, until the first rounds have run)"


def plan_command(config: Path, profile: str | None) -> None:
    run, start_up = Words(config).load()[1], time.process_time()
    print(session.opening_line(run))
    for text in run.warnings():
        say(f"warning: {text}")
    if profile:
        from trimoire.workflow.snakemake_options import options_of, parse_command

        options = options_of(parse_command(["--profile", profile])[1])
        hardware = cluster_hardware(run, options.words, options.threads)
    else:
        hardware = ThisMachine(run).hardware
    print("\n".join(plan_lines(Campaign(run, hardware), start_up)))


def plan_lines(campaign: Campaign, start_up: float) -> list[str]:
    run, hardware, round_, found = campaign.run, campaign.hardware, campaign.plan(), forecast(campaign)
    compute, asked, label = run.config.compute, round_.requests, _GUESS if found.is_guess else ""
    lines = [f"left out:    {name}. {why}" for name, why in round_.refusals.items()]
    lines += [f"The first point is {found.point.name}."] if run.config.sweep else []
    for estimate in found.estimates:
        lines += _describe(found.point.config, estimate, label)
    ranks = max((job.ranks(compute.ranks) for job in round_.jobs), default=compute.ranks)
    lines += [
        f"tasks:       {len(asked.missing)} to compute{' in the next round' if found.is_guess or found.tried else ''}, "
        f"{len(asked.used) - len(asked.missing)} stored",
        f"batches:     {len(round_.jobs)}, each of {ranks} rank(s)",
    ]
    if not (tasks := {task.key: task for task in (*found.tried, *found.others)}):
        return [*lines, "time:        nothing to compute"]
    jobs = pack(tasks, compute, hardware, None) if found.is_guess or found.tried else round_.jobs
    disk = sum(task.outcome_bytes + _BYTES_OF_A_NAME + len(task.probe.label) for task in tasks.values())
    disk += len(run.points) * sum(estimate.file_bytes for estimate in found.estimates)
    figures = _REPORT_MEGABYTES + (_STACKING_MEGABYTES if found.point.config.relaxation_constants else 0)
    megabytes = float(f"{disk / 1e6 + figures * min(4, len(run.points)):.2g}")
    return [
        *lines,
        f"disk:        about {megabytes:,g} MB{label}",
        *_cost(jobs, found, compute.ranks, hardware, start_up),
    ]


def _describe(config: Config, estimate: Estimate[Any], label: str) -> list[str]:
    problem = estimate.problem
    system, size, interval = problem.system, matrix_size(problem), problem.interval
    sites = reachable_sites(system, problem.W, problem.L)
    counted = sites < _COUNTED_SITES
    orbitals = system.material.orbitals * (
        len(truncated_basis(system, system.reference_K, problem.W, problem.L)) if counted else sites
    )
    lines = [
        estimate.title + label,
        f"  W:         {problem.W:g} 1/Å; sure to be connected from {bounds.connected_W(system):.4f} to "
        f"{system.material.W_limit:.4f}; the paper's rule gives {bounds.paper_W(system):.4f}",
    ]
    if problem.L:
        lines += [f"  L:         {problem.L:.4g} 1/Å; the paper's rule gives {bounds.paper_L(system, problem.W):.4g}"]
    lines += [
        f"  matrix:    {'' if counted else 'about '}{orbitals:,.0f} orbitals, about {4 * size.blocks:.2g} non-zeros"
    ]
    if isinstance(estimate.finest, Sum):
        lines += [
            f"  spectrum:  within {interval.lowest:.2f} to {interval.highest:.2f} eV",
            f"  order:     {estimate.finest.order}, for a resolution of "
            f"{1000 * config.spectrum.broadening().width(interval):.3g} meV ({config.spectrum.kernel})",
        ]
    return lines


def _cost(jobs: list[Job], found: Forecast, ranks: int, hardware: Hardware, start_up: float) -> list[str]:
    label = _GUESS if found.is_guess else ""
    largest, longest = max(jobs, key=lambda job: job.task_bytes), max(jobs, key=lambda job: job.seconds)
    tasks = [task for job in jobs for task in job.batch.tasks]
    if not any(job.uses_gpu for job in jobs):
        hardware = hardware.for_host_work()
    if hardware.gpu or hardware.cluster:
        unit = "one GPU, by a model that has not been checked on hardware" if hardware.gpu else "one nominal core"
        timing = f"about {duration(sum(job.seconds for job in jobs))} on {unit}{label}; "
        timing += f"the longest batch {duration(longest.seconds / longest.ranks(ranks))}"
    else:
        dearest = max(tasks, key=Task.seconds)
        cpu = measured_cpu(dearest, found.dense_slowness)
        cores = threads_that_fit(min(hardware.cores, len(tasks)), largest.task_bytes)
        seconds = seconds_in_one_process(found.others, cpu) / cores + found.tried_seconds + _OVERHEAD * start_up
        seconds += _PLANNING * len(found.others) + sum(each.file_bytes for each in found.estimates) / _WRITING
        if found.is_guess and dearest.problem.hamiltonian.relaxation and dearest.problem.L:
            seconds += _RELAXING
        timing = f"about {duration(seconds)} on {cores} core(s) of this machine{label}"
    threads, limit = hardware.cores, ""
    if not hardware.cluster:
        threads = threads_that_fit(max(1, threads // ranks), largest.task_bytes, largest.ranks(ranks))
        limit = f", of the {usable_memory() / 1e9:.3g} GB that may be used"
    memory = largest.ranks(ranks) * largest.rank_bytes(threads, hardware.gpu)
    lines = [f"memory:      about {memory / 1e9:.2f} GB for each batch{limit}{label}", f"time:        {timing}"]
    if hardware.cluster:
        lines += [f"request:     {Request.of(longest, hardware, {}, ranks).describe(longest)}"]
    return lines


def measured_cpu(task: Task, dense_slowness: float = 1) -> Cpu:
    """This machine's speed, from a few steps on a matrix like the task's. It absorbs the error of the size model."""
    problem = task.problem
    if isinstance(task.probe, DenseProbe):
        return Cpu(dense_slowness=dense_slowness)
    if isinstance(task.probe, EigenProbe):
        return Cpu(
            dense_slowness=_seconds_to_diagonalise(_TIMED_ROWS) / Cpu().whole_solution_seconds(_TIMED_ROWS, False)
        )
    shrink = min(1.0, _TIMED_SITES / reachable_sites(problem.system, problem.W, problem.L)) ** 0.5
    problem = replace(problem, L=problem.L * shrink)
    size, engine, probe = (
        matrix_size(problem),
        cpu_engine(),
        task.probe if isinstance(task.probe, CellPoint) else RandomSample(0, SeedDisc(4.0), 0),
    )
    wide = Interval(problem.interval.centre, 2 * problem.interval.half_width + 5)
    engine.moments(*probe.prepare(problem), wide, 2)  # compiles, and fills the caches
    order = max(20, min(2000, int(6e7 / size.blocks)))
    start = time.perf_counter()
    matrix, seeds = probe.prepare(problem)
    engine.moments(matrix, seeds, wide, 2)
    setup = time.perf_counter() - start
    engine.moments(matrix, seeds, wide, order)
    kernel = time.perf_counter() - start - setup
    of_a_block = kernel / (size.blocks * seeds.count * size.itemsize / 4 * steps_for(order))
    return Cpu(of_a_block, setup / size.blocks, dense_slowness)


def _seconds_to_diagonalise(rows: int) -> float:
    """It reads only one triangle, so any matrix will do."""
    matrix = np.random.default_rng(0).normal(size=(rows, 2 * rows)).astype(np.float32).view(np.complex64)
    all_eigenpairs(matrix[:50, :50].copy())
    with threadpool_limits(1):
        start = time.perf_counter()
        all_eigenpairs(matrix)
        return time.perf_counter() - start
