"""Many series through the one estimator: on threads, on devices, or on an executor."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Runner, cores
from jaxgarch.engine.workers import HERE, Placement
from jaxgarch.estimation import programs
from jaxgarch.estimation.influence import with_hac
from jaxgarch.estimation.problem import Given, Observations, Settings
from jaxgarch.estimation.routines import Drafts, Routines, draft_job
from jaxgarch.estimation.search import SHORT, solve
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.models.process import Process

_GROUP_DAYS = 100_000  # returns per group: a fraction of a second, so that Ctrl-C is prompt
_CHUNKS = 4  # of a vmap per group, so that series which need more starts still fill one
_DRAFT_DAYS, _DRAFT_SIZE = 11_000, 12  # days times effort, and parameters: a second or so at most

_drafted: Counter[str] = Counter()  # fits from drafts, by model

Solve = Callable[[Process, Sequence[Observations], Settings], Iterator[tuple[int, Solution]]]
Group = tuple[int, Sequence[Observations], Given | None]  # a padded length, and series that fit


def failure(process: Process, message: str) -> Solution:
    size = len(process.layout)
    nothing = np.full(size, np.nan), np.full((size, size), np.nan), np.nan
    return Solution(*nothing, False, message, status=Status.NOT_FINITE, persistence=np.nan)


def _solve(
    routines: Routines, settings: Settings, series: Sequence[Observations]
) -> list[Solution]:
    with np.errstate(all="ignore"):  # a point that is not finite is reported by its status
        found = solve(routines, series, settings)
        if settings.covariance != "hac":
            return found
        return with_hac(routines.process, routines.runner, series, found, settings.initial_variance)


def _solve_group(
    process: Process, settings: Settings, placement: Placement, group: Group
) -> list[Solution]:
    days, series, each = group
    routines = Routines(process, placement.runner(), days, settings.optimizer)
    return _solve(routines, replace(settings, each=each), series)


def _effort(process: Process) -> int:
    """About how many plain fits one fit of this model is worth."""
    return max(int(process.starts.always.sum()), 1) * process.regimes


def _days(process: Process, runner: Runner, count: int, series: int) -> int:
    work = partial(job, process, programs.descend)
    effort = max(_effort(process), len(process.starts.complete) * (count < SHORT))
    return padded_length(count, runner, work, series * effort)


def suits_a_draft(process: Process, days: int) -> bool:
    """Whether a fit is so light that a draft does not lose the time that it saves."""
    return days * _effort(process) <= _DRAFT_DAYS and len(process.layout) <= _DRAFT_SIZE


def routines_for(process: Process, settings: Settings, count: int, drafts: float) -> Routines:
    """For one series of ``count`` days: a draft, if the model has had fewer than ``drafts``."""
    runner = Runner.host().threaded
    days = _days(process, runner, count, 1)
    early = _drafted[process.signature] < drafts and settings.optimizer is None
    if early and not runner.has(job(process, programs.descend, days)):
        length = padded_length(count, runner, partial(draft_job, process))
        if suits_a_draft(process, length):
            _drafted[process.signature] += 1
            return Drafts(process, runner, length)
    return Routines(process, runner, days, settings.optimizer)


def solve_one(
    process: Process, data: Observations, settings: Settings, drafts: int = 1
) -> Solution:
    """A model's first ``drafts`` fits do not wait for its optimized programs to compile."""
    return _solve(routines_for(process, settings, len(data.returns), drafts), settings, [data])[0]


def solve_each(
    process: Process, series: Sequence[Observations], settings: Settings, drafts: int = 1
) -> Iterator[tuple[int, Solution]]:
    """As ``solve_many``, but one at a time on the CPU."""
    return enumerate(solve_one(process, data, settings, drafts) for data in series)


def _groups(process: Process, lengths: list[int], runner: Runner) -> list[tuple[int, list[int]]]:
    """Each group's padded length, and the positions of its series."""
    counts = Counter(lengths)
    for count, series in counts.items():  # all the work is counted before any length is settled
        _days(process, runner, count, series)
    padded = {count: _days(process, runner, count, 0) for count in counts}
    members, found = defaultdict(list), []
    for i, count in enumerate(lengths):
        members[padded[count]].append(i)
    for days, rows in members.items():
        if runner.strategy == "vmap":
            size = _CHUNKS * runner.width(job(process, programs.descend, days))
        else:
            most = _GROUP_DAYS // (days * _effort(process))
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
