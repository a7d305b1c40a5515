"""Forecasts as they would have been made at the time, and their backtests."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.progress import shown
from jaxgarch.core import averages
from jaxgarch.engine.runner import Runner
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation.batch import Solve, failure
from jaxgarch.estimation.problem import Observations
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting import risk
from jaxgarch.forecasting.doubts import one_warning
from jaxgarch.forecasting.forecaster import (
    NO_VARIANCE,
    NOT_POSITIVE,
    Fitted,
    Forecaster,
    compiled_steps,
)
from jaxgarch.inputs.options import Request
from jaxgarch.inputs.series import Data, check_estimable
from jaxgarch.studies.rolling import Backtest, Schedule

_DAYS_AT_A_TIME = 2_000_000  # of the windows held in memory together
_STEPS_AT_A_TIME = 2**21  # of the forecasts held in memory together


class Rolled(NamedTuple):
    backtest: Backtest
    shock_variances: np.ndarray  # for each row, summed over its days


class _Windows:
    """Stretches of a series without gaps, as views of the days that enter the likelihood."""

    def __init__(self, data: Data, schedule: Schedule) -> None:
        self.data, self.first = data, schedule.first
        self.before = np.append(0, data.used.cumsum())  # days used before each position

    def between(self, first: int, end: int) -> Observations:
        rows = slice(self.before[first], self.before[end])
        returns, regressors, _ = self.data.observations
        return Observations(returns[rows], regressors[rows])


def refit(
    asked: Request,
    data: Data,
    schedule: Schedule,
    placement: Placement,
    progress: bool,
    solve: Solve | None = None,
) -> list[Solution]:
    """On each window of a series without gaps."""
    windows, ends = _Windows(data, schedule), schedule.ends
    solutions, series, places = {}, [], []
    for i, end in enumerate(ends):
        window = windows.between(windows.first(end), end)
        try:
            check_estimable(window.returns, asked.free)
            series.append(window)
            places.append(i)
        except InputError as error:
            solutions[i] = failure(asked.process, f"Not fitted: {error}")
    solved = asked.solve(series, solve) if solve else asked.solve_all(series, placement)
    for i, solution in shown(solved, len(series), "refits", progress):
        solutions[places[i]] = solution
    return [solutions[i] for i in range(len(ends))]


def _source(
    asked: Request,
    windows: _Windows,
    fits: dict[int, Solution],
    ends: np.ndarray,
    days: np.ndarray,
    runner: Runner,
) -> Forecaster:
    """A forecaster for each of ``days``, from the fit whose window stopped at its ``ends``."""
    distinct, rows = np.unique(ends, return_inverse=True)
    last = days[np.searchsorted(ends, distinct, "right") - 1]
    fitted = []
    for end, stop in zip(distinct, last, strict=True):
        first = windows.first(end)
        origin = windows.between(first, end)
        data = origin if stop == end else windows.between(first, stop)
        fitted.append(
            Fitted(fits[end].theta, origin, data, 1 - len(origin.returns) / (end - first))
        )
    counts = windows.before[days] - windows.before[[windows.first(end) for end in distinct]][rows]
    rule, samples = asked.settings.initial_variance, [len(fit.origin.returns) for fit in fitted]
    return Forecaster(asked.process, fitted, rule, rows, counts, runner, np.array(samples))


def backtest_series(
    asked: Request,
    data: Data,
    schedule: Schedule,
    steps: np.ndarray,
    tails: risk.Tails,
    method: risk.Method,
    paths: int,
    seed: int,
    placement: Placement,
    progress: bool,
    solve: Solve | None = None,
) -> Backtest:
    """``refit``, and then ``roll``."""
    solutions = refit(asked, data, schedule, placement, progress, solve)
    terms = steps, tails, method, paths, seed, placement
    return roll(asked, data, schedule, solutions, *terms).backtest


def _parts(data: Data, schedule: Schedule, latest: np.ndarray) -> list[np.ndarray]:
    """The rows that have a fit, as many at a time as suits the memory."""
    days, covered = schedule.days, np.flatnonzero(latest)
    span = (
        len(data.values) if schedule.expanding else schedule.window + (days - latest)[covered].max()
    )
    size = max(1, _DAYS_AT_A_TIME * max(1, len(days) // len(schedule.ends)) // span)
    size = min(size, _STEPS_AT_A_TIME // compiled_steps(schedule.horizon))
    return np.split(covered, range(size, len(covered), size))


def roll(
    asked: Request,
    data: Data,
    schedule: Schedule,
    solutions: Sequence[Solution],
    steps: np.ndarray,
    tails: risk.Tails,
    method: risk.Method,
    paths: int,
    seed: int,
    placement: Placement,
) -> Rolled:
    """Each day's forecast from its refit. ``steps`` says which regressors' rows it may read."""
    model, windows, days = asked.model, _Windows(data, schedule), schedule.days
    good = dict(zip(schedule.ends.tolist(), solutions, strict=True))
    latest, outcomes = schedule.latest(solutions), schedule.outcomes(data)
    moments, risks = np.full((2, len(days)), np.nan), np.full((len(days), 2, len(tails)), np.nan)
    shares, shocks, errors = np.full((3, len(days)), np.nan)
    runner, covered, exists = placement.afterwards(), np.flatnonzero(latest), True
    with one_warning() as doubts:
        for rows in _parts(data, schedule, latest):
            source = _source(asked, windows, good, latest[rows], days[rows], runner)
            future = data.regressors[days[rows, None, None] + steps, np.arange(steps.shape[1])]
            found = source.moments(future, "auto", paths, seed)
            moments[:, rows] = found.mean.sum(1), found.total_variance[:, -1]
            shocks[rows], errors[rows] = found.residual_variance.sum(1), found.errors.mean(1)
            exists &= bool(found.exists.all())
            if method.name != "historical":
                assessor = risk.Risks(source, future, method, paths, seed)
                risks[rows], shares[rows] = assessor.assess(tails, outcomes[rows])
                undefined = np.isnan(risks[rows]).any((1, 2)) & bool(model.x_variance)
                moments[1, rows[undefined]] = np.nan
        if method.name == "historical":
            risks[covered], shares[covered] = schedule.historical(data, covered, tails)

    usual_error = float(np.median(np.nan_to_num(errors[covered])))
    notes = [averages.note_of(usual_error) if exists else NO_VARIANCE, *doubts.values()]
    if lost := int(np.isnan(moments[1, covered]).sum()):
        cause = NOT_POSITIVE if model.x_variance else "The variance overflows."
        notes.append(f"{lost} of {len(days)} forecasts are NaN, and are not tested. {cause}")
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    note = " ".join(filter(None, notes))
    tables = schedule.tables(data, tails, moments, risks, shares, solutions, asked.labels, note)
    return Rolled(Backtest(model, *tables), shocks)
