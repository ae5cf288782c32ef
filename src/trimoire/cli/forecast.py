"""What `trimoire plan` prints: sizes, the paper's rules, and time and memory. It computes no batch."""

import time
from dataclasses import replace

from trimoire.campaign import estimates as designing
from trimoire.campaign.rounds import Site, cut_into_jobs, plan_round, tasks_in_memory
from trimoire.config import Config, Run
from trimoire.estimate.task_sums import Ledger, Request
from trimoire.execute.engines import cpu_engine
from trimoire.execute.job import Job, task_seconds
from trimoire.kpm.interval import Interval
from trimoire.kpm.matrix import steps_for
from trimoire.physics import rules
from trimoire.physics.basis import truncated_basis
from trimoire.sampling.grid import GridRule
from trimoire.sampling.problem import Problem
from trimoire.sampling.sizes import Cpu, matrix_size, reachable_sites
from trimoire.sampling.stochastic import RandomSample, SeedDisc, StochasticRule
from trimoire.tasks.batch import Task
from trimoire.workflow.progress import duration

_COUNTED_SITES = 500_000  # larger bases are only estimated
_TIMED_SITES = 30_000
# What the workflow's short steps take, without and with pilots, in units of this process's own start-up
_OVERHEAD = {False: 11, True: 20}


def forecast(run: Run, site: Site) -> list[str]:
    start_up = time.process_time()
    round_ = plan_round(run, site)
    compute, waiting = run.config.compute, round_.design.waiting
    guesses = Ledger(round_.ledger.store, round_.ledger.intervals, dict(round_.ledger.missing))
    guessed = {point.name: designing.guess(point.config, guesses) for point in waiting}
    point = next(point for point in run.points if point.name in guessed or point.name in round_.design.designs)
    design = round_.design.designs.get(point.name)
    requests = [choice.request for choice in (design.dos, design.ldos) if choice] if design else guessed[point.name]

    lines = [f"A sweep of {len(run.points)} points. The first is {point.name}."] if run.config.sweep else []
    for request in requests:
        lines += _describe(point.config, request, " (a guess, until the pilots have run)" if design is None else "")
    lines += [
        f"tasks:       {len(round_.ledger.missing)} to compute{' in the next round' if waiting else ''}, "
        f"{len(round_.ledger.used) - len(round_.ledger.missing)} stored",
        f"batches:     {len(round_.jobs)}, each of {compute.ranks} rank(s)",
    ]
    jobs = cut_into_jobs(list(guesses.missing.values()), compute, site) if waiting else round_.jobs
    return lines + (
        _cost(jobs, compute.ranks, site, bool(waiting), start_up) if jobs else ["time:        nothing to compute"]
    )


def _describe(config: Config, request: Request, label: str) -> list[str]:
    problem, rule, stack = request.problem, request.rule, request.problem.stack
    if isinstance(rule, GridRule):
        title = f"DoS by the grid rule, N = {rule.N}"
    elif isinstance(rule, StochasticRule):
        margin = problem.L - rules.seed_extent(stack, problem.W, rule.disc.radius)
        title = (
            f"DoS by the stochastic rule, {rule.samples} samples, r = {rule.disc.radius:g} 1/Å, margin {margin:.1f} 1/Å"
        )
    else:
        title = f"LDoS at {len(request.tasks)} momenta"
    size, interval = matrix_size(problem), problem.interval
    sites = reachable_sites(stack, problem.W, problem.L)
    counted = sites < _COUNTED_SITES
    orbitals = 2 * (len(truncated_basis(stack, stack.dirac_point(1), problem.W, problem.L)) if counted else sites)
    return [
        title + label,
        f"  W:         {problem.W:g} 1/Å; sure to be connected from {rules.connected_W(stack):.4f} to "
        f"{rules.W_UPPER:.4f}; the paper's rule gives {rules.paper_W(stack):.4f}",
        f"  L:         {problem.L:.4g} 1/Å; the paper's rule gives {rules.paper_L(stack, problem.W):.4g}",
        f"  matrix:    {'' if counted else 'about '}{orbitals:,.0f} orbitals, about {4 * size.blocks:.2g} non-zeros",
        f"  spectrum:  within {interval.lowest:.2f} to {interval.highest:.2f} eV",
        f"  order:     {request.order}, for a resolution of "
        f"{1000 * config.spectrum.broadening().width(interval):.3g} meV ({config.spectrum.kernel})",
    ]


def _cost(jobs: list[Job], ranks: int, site: Site, guess: bool, start_up: float) -> list[str]:
    label = " (a guess, until the pilots have run)" if guess else ""
    largest = max(jobs, key=lambda job: job.task_bytes)
    tasks = [task for job in jobs for task in job.batch.tasks]
    total = sum(job.seconds for job in jobs)
    if site.gpu or site.cluster:
        unit = "one GPU, by a model that has not been checked on hardware" if site.gpu else "one nominal core"
        longest = max(job.seconds for job in jobs) / ranks
        timing = f"about {duration(total)} on {unit}{label}; the longest batch {duration(longest)}"
    else:
        dearest = max(tasks, key=lambda task: task_seconds(task, Cpu()))
        cpu, cores = measured_cpu(dearest), min(site.cores, len(tasks), tasks_in_memory(largest.task_bytes))
        seconds = sum(task_seconds(task, cpu) for task in tasks) / cores + _OVERHEAD[guess] * start_up
        timing = f"about {duration(seconds)} on {cores} core(s) of this machine{label}"
    memory = largest.memory_bytes(ranks, 1, site.gpu)
    return [f"memory:      about {memory / 1e9:.2f} GB for each batch{label}", f"time:        {timing}"]


def measured_cpu(task: Task) -> Cpu:
    """This machine's speed, from a few steps on a matrix like the task's. It absorbs the error of the size model."""
    problem: Problem = task.problem
    shrink = min(1.0, _TIMED_SITES / reachable_sites(problem.stack, problem.W, problem.L)) ** 0.5
    problem = replace(problem, L=problem.L * shrink)
    size, engine, probe = matrix_size(problem), cpu_engine(), RandomSample(0, SeedDisc(4.0), 0)
    wide = Interval(problem.interval.centre, 2 * problem.interval.half_width + 5)
    engine.moments(*problem.prepare(probe), wide, 2)  # compiles, and fills the caches
    order = max(20, min(2000, int(6e7 / size.blocks)))
    start = time.perf_counter()
    matrix, seeds = problem.prepare(probe)
    engine.moments(matrix, seeds, wide, 2)
    setup = time.perf_counter() - start
    engine.moments(matrix, seeds, wide, order)
    kernel = time.perf_counter() - start - setup
    return Cpu(kernel / (size.blocks * seeds.count * size.itemsize / 4 * steps_for(order)), setup / size.blocks)
