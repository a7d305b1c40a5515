"""Forecasts as they would have been made at the time, and their backtests."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Unpack

import numpy as np

from jaxgarch.engine.runner import Devices, Runner
from jaxgarch.engine.workers import Placement
from jaxgarch.errors import DataWarning, InputError
from jaxgarch.estimation.batch import Solve, failure, solve_many
from jaxgarch.estimation.problem import Observations
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting import risk
from jaxgarch.forecasting.forecaster import NO_VARIANCE, NOT_POSITIVE, Fitted, Forecaster
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.options import Request, check_draws, request
from jaxgarch.inputs.portfolios import as_weights
from jaxgarch.inputs.series import Data, check_estimable
from jaxgarch.inputs.types import FitOptions, Panel, SeriesLike, Weights
from jaxgarch.progress import shown
from jaxgarch.seeds import Seed, as_seed
from jaxgarch.studies.multivariate import Margins, plan_of
from jaxgarch.studies.portfolio_backtest import backtest_portfolio
from jaxgarch.studies.rolling import Backtest, Schedule, steps_ahead

_DAYS_AT_A_TIME = 2_000_000  # of the windows held in memory together


class _Windows:
    """Stretches of a series without gaps, as views of the days that enter the likelihood."""

    def __init__(self, data: Data, schedule: Schedule) -> None:
        self.data, self.first = data, schedule.first
        self.before = np.append(0, data.used.cumsum())  # days used before each position

    def between(self, first: int, end: int) -> Observations:
        rows = slice(self.before[first], self.before[end])
        return Observations(*(array[rows] for array in self.data.observations))


def _refit(
    asked: Request, windows: _Windows, ends: np.ndarray, progress: bool, solve: Solve
) -> list[Solution]:
    solutions, series, places = {}, [], []
    for i, end in enumerate(ends):
        data = windows.between(windows.first(end), end)
        try:
            check_estimable(data.returns, asked.free)
            series.append(data)
            places.append(i)
        except InputError as error:
            solutions[i] = failure(asked.process, f"Not fitted: {error}")
    for i, solution in shown(asked.solve(series, solve), len(series), "refits", progress):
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
    counts = windows.before[days] - windows.before[[windows.first(end) for end in ends]]
    return Forecaster(asked.process, fitted, asked.settings.initial_variance, rows, counts, runner)


def backtest(
    returns: SeriesLike | Panel,
    model: Margins = "garch",
    *,
    window: int = 1000,
    refit_every: int | None = 1,
    expanding: bool = False,
    horizon: int = 1,
    p: float | Sequence[float] = (0.01, 0.05),
    position: str = "long",
    risk_method: str = "model",
    tail: float | None = None,
    tails: risk.Laws | None = None,
    paths: int = 10_000,
    seed: Seed = 0,
    known_ahead: bool | str | Sequence[str] = (),
    correlation: str | None = None,
    joint: str | None = None,
    likelihood: str | None = None,
    weights: Weights = None,
    progress: bool = False,
    device: Devices = None,
    strategy: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[FitOptions],
) -> Backtest:
    """Forecast each day from the days before it, and test the risk. Takes ``fit``'s options.

    Args:
        window: the returns in each fit; with ``expanding``, in the first.
        refit_every: days between fits, or None for one fit and a hold-out. In between, and after
            a refit that fails, the last good parameters run on over the new returns.
        horizon: each row is about the sum of this many returns, ending on the row's date.
        p: tail probabilities.
        position: ``"long"``, ``"short"`` or ``"both"``.
        risk_method: as ``method`` in ``Fit.value_at_risk``, with its ``tail`` and ``tails``.
        known_ahead: the regressors whose future is known when a forecast is made, such as a
            calendar's; ``True`` means all. The others keep the first day's value over the horizon.
        correlation: with this, ``joint``, ``likelihood`` or ``weights``, the returns are a panel
            as for ``fit_multivariate``, and the risk is that of its weighted sum.
    """
    wanted = risk.tails_of(np.ravel(p).tolist(), position)
    placement = Placement(device, strategy, executor)
    risk.check_request(wanted)
    how = risk.Method.of(risk_method, tail, tails)
    if isinstance(model, Mapping) or any(
        a is not None for a in (correlation, joint, likelihood, weights)
    ):
        plan = plan_of(returns, model, correlation or "dcc", joint or "normal", likelihood, options)
        held = as_weights([data.name for data in plan.series], weights)
        schedule = Schedule.of(len(plan.series[0].values), window, refit_every, expanding, horizon)
        steps = steps_ahead(plan.requests[0].model, known_ahead, horizon)
        draws = check_draws(paths, horizon), as_seed(seed)
        return backtest_portfolio(
            plan, held, schedule, steps, wanted, how, *draws, placement, progress
        )
    asked = request(model, **options)
    data = series_of(returns, asked.model, asked.zeros, options)
    data = data.part(data.present)
    check(asked, data)
    schedule = Schedule.of(len(data.values), window, refit_every, expanding, horizon)
    steps, draws = (
        steps_ahead(asked.model, known_ahead, horizon),
        (check_draws(paths, horizon), as_seed(seed)),
    )
    return backtest_series(asked, data, schedule, steps, wanted, how, *draws, placement, progress)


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
    """Of a series without gaps. ``steps`` says which rows of the regressors a forecast may read."""
    model, windows, days, ends = asked.model, _Windows(data, schedule), schedule.days, schedule.ends
    solutions = _refit(
        asked, windows, ends, progress, solve or partial(solve_many, placement=placement)
    )
    good, latest = dict(zip(ends.tolist(), solutions, strict=True)), schedule.latest(solutions)
    moments, risks = np.full((2, len(days)), np.nan), np.full((len(days), 2, len(tails)), np.nan)
    covered, exists = np.flatnonzero(latest), True
    span = (
        len(data.values) if schedule.expanding else schedule.window + (days - latest)[covered].max()
    )
    size = max(1, _DAYS_AT_A_TIME * max(1, len(days) // len(ends)) // span)
    runner, outcomes = placement.afterwards(), schedule.outcomes(data)
    shares = np.full(len(days), np.nan)
    for rows in np.split(covered, range(size, len(covered), size)):
        source = _source(asked, windows, good, latest[rows], days[rows], runner)
        future = data.regressors[days[rows, None, None] + steps, np.arange(steps.shape[1])]
        found = source.moments(future, "auto", paths, seed)
        moments[:, rows] = found.mean.sum(1), found.total_variance[:, -1]
        exists &= bool(found.exists.all())
        if method.name == "historical":
            risks[rows], shares[rows] = schedule.historical(data, rows, tails)
        else:
            assessor = risk.Risks(source, future, method, paths, seed)
            risks[rows], shares[rows] = assessor.assess(tails, outcomes[rows])
            moments[1, rows[np.isnan(risks[rows]).any((1, 2)) & bool(model.x_variance)]] = np.nan

    notes = [] if exists else [NO_VARIANCE]
    if lost := int(np.isnan(moments[1, covered]).sum()):
        cause = NOT_POSITIVE if model.x_variance else "The variance overflows."
        notes.append(f"{lost} of {len(days)} forecasts are NaN, and are not tested. {cause}")
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    note = " ".join(notes)
    return Backtest(
        model, *schedule.tables(data, tails, moments, risks, shares, solutions, asked.labels, note)
    )
