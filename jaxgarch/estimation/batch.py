"""Many series through the one estimator: on threads, on devices, or on an executor."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxgarch.engine import forks
from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length, snug_length
from jaxgarch.engine.runner import Runner, cores
from jaxgarch.engine.workers import HERE, Placement
from jaxgarch.estimation import newton, programs
from jaxgarch.estimation.estimator import solve
from jaxgarch.estimation.influence import with_hac
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.problem import Given, Observations, Settings, stack_problems
from jaxgarch.estimation.quasi_newton import QuasiNewton
from jaxgarch.estimation.signs import SHORT
from jaxgarch.estimation.sparing import worth_optimizing
from jaxgarch.estimation.stages import is_separable
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.estimation.stepped import Stepped, Tally
from jaxgarch.models.model import lawless
from jaxgarch.models.process import Process

_GROUP_DAYS = 100_000  # returns per group: a fraction of a second, so that Ctrl-C is prompt
_LONGEST = 200_000  # days, past which the stages' arrays would take more memory than all else
_CHUNKS = 4  # of a vmap per group, so that series which need more starts still fill one

# The models that this process has fitted. Either way a fit takes the same steps to the same point.
_fitted: set[str] = set()

Solve = Callable[[Process, Sequence[Observations], Settings], Iterator[tuple[int, Solution]]]
Group = tuple[int, Sequence[Observations], Given | None]  # a padded length, and series that fit


def failure(process: Process, message: str) -> Solution:
    size = len(process.layout)
    nothing = np.full(size, np.nan), np.full((size, size), np.nan), np.nan
    solution = Solution(*nothing, False, message, status=Status.NOT_FITTED, persistence=np.nan)
    return solution._replace(starts=0, evaluations=0)


def _effort(process: Process, count: int = SHORT) -> int:
    """About how many plain fits one fit of this model to so many returns is worth."""
    starts = process.starts
    return max(int((starts.always | (count < SHORT)).sum()), 1) * process.components


def _may_use_stages(runner: Runner, settings: Settings, days: int) -> bool:
    in_turn = runner.strategy == "loop" and runner.on_cpu
    return in_turn and settings.optimizer is None and days <= _LONGEST


def margins_of(
    process: Process, runner: Runner, series: Sequence[Observations], settings: Settings, days: int
) -> Margins:
    parts = process, runner, stack_problems(process, series, settings, days)
    if _may_use_stages(runner, settings, days) and newton.suits(process):
        return newton.Newton(*parts)
    return QuasiNewton(*parts, settings.optimizer)


def is_stepped(process: Process, settings: Settings, days: int) -> bool:
    """Not a recursion that always takes several starts: their many steps need no Hessian."""
    possible = _may_use_stages(Runner.host(), settings, days) and is_separable(process)
    return possible and _effort(lawless(process)) == 1


def margin_of(process: Process, data: Observations, settings: Settings, once: bool) -> Margins:
    """One series on the CPU. A model that is fitted only ``once`` gets no program of its own."""
    runner, count = Runner.host().threaded, len(data.returns)
    effort = _effort(process, count)
    if once and is_stepped(process, settings, days := padded_length(count)):
        problem = stack_problems(process, [data], settings, days)
        return Stepped(process, runner, problem, optimized=worth_optimizing(process, days, effort))
    days = padded_length(count, effort)
    found = margins_of(process, runner, [data], settings, days)
    if once and settings.optimizer is None and not worth_optimizing(process, days * effort):
        return QuasiNewton(process, runner, found.problem, optimized=False)
    return found


def _solve(margins: Margins, settings: Settings, series: Sequence[Observations]) -> list[Solution]:
    with np.errstate(all="ignore"):  # a point that is not finite is reported by its status
        found = solve(margins, settings)
        if settings.covariance != "hac":
            return found
        return with_hac(margins.process, margins.runner, series, found, settings.initial_variance)


def _solve_group(
    process: Process, settings: Settings, placement: Placement, group: Group
) -> list[Solution]:
    (days, series, each), runner = group, placement.runner()
    settings = replace(settings, each=each)
    return _solve(margins_of(process, runner, series, settings, days), settings, series)


def _solve_one(process: Process, settings: Settings, data: Observations, once: bool) -> Solution:
    return _solve(margin_of(process, data, settings, once), settings, [data])[0]


def solve_once(
    process: Process, series: Sequence[Observations], settings: Settings
) -> Iterator[tuple[int, Solution]]:
    """As ``solve_many``, for a study that makes a few fits of a model: it compiles least."""
    for i, data in enumerate(series):
        yield i, forks.safely(partial(_solve_one, process, settings.of([i]), data, True))


def solve_each(
    process: Process, series: Sequence[Observations], settings: Settings
) -> Iterator[tuple[int, Solution]]:
    """As ``solve_once`` for a model's first fit. A second is taken to be one of many."""
    for i, data in enumerate(series):
        first = process.signature not in _fitted
        _fitted.add(process.signature)
        yield i, forks.safely(partial(_solve_one, process, settings.of([i]), data, first))


def solve_few(
    process: Process, series: Sequence[Observations], settings: Settings
) -> Iterator[tuple[int, Solution]]:
    """As ``solve_many``, for up to a hundred fits. Stepping them is quicker, if each is plain."""
    counts, tally = [len(data.returns) for data in series] or [1], Tally()
    days = padded_length(max(counts))
    if _effort(process, min(counts)) > 1 or not is_stepped(process, settings, days):
        yield from solve_many(process, series, settings)
        return
    for i, data in enumerate(series):
        own = settings.of([i])
        problem = stack_problems(process, [data], own, days)
        margins = Stepped(process, Runner.host().threaded, problem, tally=tally)
        yield i, forks.safely(partial(_solve, margins, own, [data]))[0]


def _groups(process: Process, lengths: list[int], runner: Runner) -> list[tuple[int, list[int]]]:
    """Each group's padded length, and the positions of its series."""
    counts, work = Counter(lengths), Counter[int]()
    for count, series in counts.items():
        work[snug_length(count)] += series * _effort(process, count)
    padded = {count: padded_length(count, work[snug_length(count)]) for count in counts}
    members, found = defaultdict(list), []
    for i, count in enumerate(lengths):
        members[padded[count]].append(i)
    for days, rows in members.items():
        if runner.strategy == "vmap":
            size = _CHUNKS * runner.width(job(process, programs.descend, days))
        else:
            # A short series takes more steps, which outweighs their being quicker.
            most = _GROUP_DAYS // (max(days, SHORT) * _effort(process, days))
            size = max(1, min(most, -(-len(rows) // cores())))
        found += [(days, rows[first : first + size]) for first in range(0, len(rows), size)]
    return found


def solve_many(
    process: Process,
    series: Sequence[Observations],
    settings: Settings,
    placement: Placement = HERE,
) -> Iterator[tuple[int, Solution]]:
    """Each series' position and solution, as they finish. Closing it drops the work not begun."""
    groups = placement.plan(partial(_groups, process, [len(data.returns) for data in series]))
    # The work holds what is common, so that a worker meets one optimizer, and compiles it once.
    tasks = (
        (rows, (days, [series[i] for i in rows], settings.of(rows).each)) for days, rows in groups
    )
    work = partial(
        _solve_group, process, replace(settings, each=None), replace(placement, executor=None)
    )
    for rows, found in placement.each(work, tasks):
        if isinstance(found, Exception):
            found = [failure(process, f"Not fitted: its worker failed ({found!r}).")] * len(rows)
        yield from zip(rows, found, strict=True)
