"""The numbers of a report. A step that cannot be taken leaves its reason, as text, in its place."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.quiet import quiet
from jaxgarch.dispatch.between_fits import likelihood_ratio_test
from jaxgarch.dispatch.compare import compare
from jaxgarch.engine.workers import HERE
from jaxgarch.estimation.batch import solve_few, solve_once
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.forecasting.risk import MODEL, tails_of
from jaxgarch.inputs.frequency import DAY, times_of, usual_step
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.midas import OPTIONS as MIDAS_OPTIONS
from jaxgarch.inputs.options import request
from jaxgarch.inputs.regressors import NOTHING
from jaxgarch.inputs.series import as_data, check_estimable, lacks_future
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.results.breaks import VarianceBreaks
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.describe import Description, describe
from jaxgarch.studies.backtest import backtest_series
from jaxgarch.studies.breaks import variance_breaks
from jaxgarch.studies.compare import Comparison
from jaxgarch.studies.fit import fit_data
from jaxgarch.studies.rolling import Backtest, Schedule, steps_ahead
from jaxgarch.studies.select import VOLATILITIES, select

Step = TypeVar("Step")

LEVELS = (0.01, 0.05)
RISK_PATHS = 50_000  # puts a ten-day 1% quantile within about 2%

_SHORTEST_WINDOW, _LONGEST_WINDOW = 250, 1000
_MOST_REFITS = 100  # bounds the backtest's time
_BACKTEST_PATHS = 10_000
_SHORTEST_REFIT = 20  # days: about a month
# By the usual days between two returns: the period's name, and how many of them to forecast.
_PERIODS = {(0.9, 2): ("day", 20), (6, 8): ("week", 13), (27, 32): ("month", 12)}


@dataclass(frozen=True)
class SampleSection:
    returns: pd.Series  # without missing values
    description: Description
    source: str  # what the file reader understood
    period: str
    horizon: int
    unit: str  # "%" if that is known
    skips_zeros: bool
    dated: bool


@dataclass(frozen=True)
class OutlookSection:
    forecast: pd.DataFrame
    risk: pd.DataFrame  # var and es, by horizon, position and p


@dataclass(frozen=True)
class BacktestSection:
    backtest: Backtest
    window: int
    refit_every: int


@dataclass(frozen=True)
class Study:
    sample: SampleSection
    comparison: Comparison
    selected: bool  # whether ``select`` chose the models

    @property
    def best(self) -> Fit | None:
        return self.comparison.best if self.comparison.table["converged"].any() else None


def conduct(
    sample: SampleSection,
    returns: SeriesLike,
    models: Sequence[Model | str] | None,
    progress: bool,
    options: FitOptions,
) -> Study:
    if models is None:
        measured = ["realgarch"] * (options.get("realized") is not None)
        kinds = [*VOLATILITIES, *measured] if measured else None
        comparison = select(returns, volatilities=kinds, progress=progress, **options)
    else:
        comparison = compare(returns, models, progress=progress, **options)
    return Study(sample, comparison, models is None)


def symmetry_pvalue(fit: Fit) -> float:
    """By the likelihood ratio, since gamma's t ratio misleads near a bound. NaN if untested."""
    asked = record_of(fit).request
    gammas = dict.fromkeys(fit.params.filter(regex="^gamma").index, 0.0)
    if (
        not gammas
        or fit.model.regimes
        or asked.process.measured
        or gammas.keys() & asked.settings.fixed.keys()
    ):
        return math.nan
    settings = replace(asked.settings, fixed=asked.settings.fixed | gammas)
    try:
        return likelihood_ratio_test(
            fit_data(replace(asked, settings=settings), record_of(fit).data, solve_once), fit
        ).pvalue
    except InputError:  # a two-step fit, or no maximum without asymmetry
        return math.nan


def breaks_of(fit: Fit) -> VarianceBreaks:
    """The fit has settled whether these are prices, and what their zeros mean."""
    return variance_breaks(fit.returns, zeros=record_of(fit).request.zeros, allow_prices=True)


def without_breaks(fit: Fit, found: VarianceBreaks) -> Fit | None:
    """The same model on returns whose stretches have one volatility; None if that says nothing.

    Dummies would be a new program to compile, where this runs the fit's own again.
    """
    record, volatility = record_of(fit), found.volatility.to_numpy()
    # Regressors and realized measures would keep their breaks, and regimes model them already.
    if record.data.regressors.size or fit.model.regimes or not volatility.all():
        return None
    levelled = record.data.values * fit.returns.std() / volatility
    try:
        again = fit_data(record.request, replace(record.data, values=levelled), solve_once)
    except InputError:
        return None
    return again if again.converged else None


def attempt(step: Callable[..., Step], *arguments: object) -> Step | str:
    try:
        return step(*arguments)
    except InputError as error:
        return str(error)


def sample_of(returns: SeriesLike, options: FitOptions) -> SampleSection:
    data = as_data(returns)
    check_estimable(data.observations.returns, 1)
    series = pd.Series(data.values, data.index, name=data.name).dropna()
    description = describe(data.values)
    description.moments["missing"] = data.missing
    gap = usual_step(times_of(data)) / DAY
    known = (found for (low, high), found in _PERIODS.items() if low <= gap <= high)
    period, horizon = next(known, ("period", 20))
    attrs = getattr(returns, "attrs", {})
    # attrs outlive arithmetic, so returns read from prices may have been rescaled since.
    percent = attrs.get("kind") == "prices" and 0.15 < series.std() < 20
    source = str(attrs.get("description", ""))
    # This refuses compare's own options: with a hold-out, the forecast would be out of date.
    general = options | {"fixed": None, "start": None}
    skips_zeros = request("garch", **general).zeros == "skip"
    unit, dated = "%" * bool(percent), not math.isnan(gap)
    return SampleSection(series, description, source, period, horizon, unit, skips_zeros, dated)


def outlook_of(fit: Fit, sample: SampleSection) -> OutlookSection:
    if lacks_future(record_of(fit).data, fit.model, NOTHING):
        raise InputError("It would need future values of the regressors.")
    forecast = fit.forecast(sample.horizon)
    tails = tails_of(LEVELS, "both")
    # Ten days is the regulators' horizon. Without a variance, a simulated ES never settles.
    finite = forecast.attrs["note"] != NO_VARIANCE
    horizons = (1, 10) if sample.period == "day" and finite else (1,)
    risks = np.vstack(
        [record_of(fit).risk(tails, horizon, paths=RISK_PATHS).T for horizon in horizons]
    )
    rows = [(horizon, position, p) for horizon in horizons for p, position in tails]
    return OutlookSection(
        forecast, pd.DataFrame(risks, pd.MultiIndex.from_tuples(rows), ["var", "es"])
    )


def trial_of(returns: SeriesLike, fit: Fit, progress: bool, options: FitOptions) -> BacktestSection:
    count = int(record_of(fit).data.present.sum())
    if count < 2 * _SHORTEST_WINDOW:
        raise InputError(
            f"A backtest needs at least {2 * _SHORTEST_WINDOW} returns, half to estimate on and "
            f"half to test on, and there are {count}."
        )
    if not fit.model.midas:
        options = cast(FitOptions, options | dict.fromkeys(MIDAS_OPTIONS))
    if not fit.model.volatility.measured:
        options = options | {"realized": None}
    window = min(_LONGEST_WINDOW, count // 2)
    every = max(_SHORTEST_REFIT, math.ceil((count - window) / _MOST_REFITS))
    asked = request(fit.model, **options)
    data = series_of(returns, asked.model, asked.zeros, options)
    data = data.part(data.present).part(slice(-count, None))  # the days of the comparison
    schedule, steps = Schedule.of(count, window, every, False, 1), steps_ahead(asked.model, (), 1)
    risks = tails_of(LEVELS, "long"), MODEL, _BACKTEST_PATHS, 0
    with quiet(r"\d+ of \d+ refits failed", ConvergenceWarning):  # the page counts them
        found = backtest_series(asked, data, schedule, steps, *risks, HERE, progress, solve_few)
    return BacktestSection(found, window, every)
