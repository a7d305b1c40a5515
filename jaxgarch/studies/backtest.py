"""Forecasts as they would have been made at the time, and their backtests."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from jaxgarch.engine.runner import Devices, Runner
from jaxgarch.engine.workers import Placement
from jaxgarch.errors import ConvergenceWarning, DataWarning, InputError
from jaxgarch.estimation.batch import failure
from jaxgarch.estimation.problem import Observations
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting import risk
from jaxgarch.forecasting.forecaster import NO_VARIANCE, NOT_POSITIVE, Fitted, Forecaster
from jaxgarch.forecasting.risk import MEASURES, column
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.options import MAX_HORIZON, Request, check_draws, request, whole
from jaxgarch.inputs.series import Data, as_data, attach, check_estimable
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.progress import shown
from jaxgarch.seeds import Seed, as_seed
from jaxgarch.statistics.risk_tests import of_own_forecasts
from jaxgarch.text import printable

_DAYS_AT_A_TIME = 2_000_000  # of the windows held in memory together


@dataclass(frozen=True, repr=False)
class Backtest:
    """``forecasts`` by date forecast, ``tests`` by position and level, ``refits`` by date made."""

    model: Model
    forecasts: pd.DataFrame
    tests: pd.DataFrame
    refits: pd.DataFrame

    @property
    def failed_refits(self) -> int:
        """How many refits did not converge. The last good parameters stood in for each."""
        return int((~self.refits["converged"]).sum())

    def __repr__(self) -> str:
        counts = f"{len(self.forecasts)} forecasts, {len(self.refits)} refits"
        title = f"Backtest of {self.model}: {counts}, {self.failed_refits} failed"
        return f"{title}\n{self.tests.to_string(float_format='{:.4g}'.format)}"


class _Windows:
    """Stretches of a series without gaps, as views of the days that enter the likelihood."""

    def __init__(self, data: Data, window: int, expanding: bool) -> None:
        self.data, self.window, self.expanding = data, window, expanding
        self.before = np.append(0, data.used.cumsum())  # days used before each position

    def first(self, end: int) -> int:
        return 0 if self.expanding else end - self.window

    def between(self, first: int, end: int) -> Observations:
        rows = slice(self.before[first], self.before[end])
        return Observations(*(array[rows] for array in self.data.observations))


def _refit(
    asked: Request, windows: _Windows, ends: np.ndarray, progress: bool, placement: Placement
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
    for i, solution in shown(asked.solve_all(series, placement), len(series), "refits", progress):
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


def _steps_ahead(model: Model, known_ahead: bool | str | Sequence[str], horizon: int) -> np.ndarray:
    """For each step and regressor, how far past the first day forecast its value is read."""
    names = [*model.x, *model.x_variance]
    if isinstance(known_ahead, bool | np.bool_ | None):
        known = names if known_ahead else []
    else:
        known = [*map(printable, known_ahead if is_list_like(known_ahead) else [known_ahead])]
    if unknown := [name for name in known if name not in names]:
        raise InputError(f"known_ahead names {unknown}, but the regressors are {names}.")
    held = [name for name in dict.fromkeys(names) if name not in known]
    if held and horizon > 1:
        warnings.warn(
            f"The future of {held} is unknown when a forecast is made, so each keeps its last "
            "known value over the horizon; name those that are known in known_ahead.",
            DataWarning,
            stacklevel=3,
        )
    return np.arange(horizon)[:, None] * np.isin(names, known)


def _tests(forecasts: pd.DataFrame, tails: risk.Tails, horizon: int) -> pd.DataFrame:
    rows = forecasts.iloc[::horizon]  # the tests need periods that do not overlap
    common = {
        "returns": rows["realized"].to_numpy(),
        "volatility": rows["variance"].to_numpy() ** 0.5,
    }
    tables = {}
    for p, position in tails:
        risks = {
            name: rows[column(short, p, position)].to_numpy() for short, name in MEASURES.items()
        }
        tables[position, p] = of_own_forecasts(common | risks, p, position)
    return pd.concat(tables, names=["position", "p"])


def backtest(
    returns: SeriesLike,
    model: Model | str = "garch",
    *,
    window: int = 1000,
    refit_every: int | None = 1,
    expanding: bool = False,
    horizon: int = 1,
    p: float | Sequence[float] = (0.01, 0.05),
    position: str = "long",
    risk_method: str = "model",
    paths: int = 10_000,
    seed: Seed = 0,
    known_ahead: bool | str | Sequence[str] = (),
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
        risk_method: as ``method`` in ``Fit.value_at_risk``.
        known_ahead: the regressors whose future is known when a forecast is made, such as a
            calendar's; ``True`` means all. The others keep the first day's value over the horizon.
    """
    asked = request(model, **options)
    model = asked.model
    data = attach(as_data(returns, asked.zeros), model, options.get("x"), options.get("x_variance"))
    data = data.part(data.present)
    check(asked, data)
    tails = risk.tails_of(np.ravel(p).tolist(), position)
    risk.check_request(tails, risk_method)
    total, horizon = len(data.values), whole("horizon", horizon, 1, MAX_HORIZON)
    if whole("window", window) + 2 * horizon > total:
        raise InputError(
            f"A window of {window} leaves too few of the {total} returns; use a shorter one."
        )
    seed, steps = as_seed(seed), _steps_ahead(model, known_ahead, horizon)
    # Day t is the first one forecast, so only the returns before position t are known.
    days = np.arange(window, total - horizon + 1)
    ends = days[:: total if refit_every is None else whole("refit_every", refit_every)]
    windows = _Windows(data, window, expanding)
    placement = Placement(device, strategy, executor)
    solutions = _refit(asked, windows, ends, progress, placement)
    good = {int(end): fit for end, fit in zip(ends, solutions, strict=True) if fit.converged}
    if not good:
        raise InputError(f"No window could be fitted. {solutions[-1].message}")
    if len(good) < len(ends):
        failed = f"{len(ends) - len(good)} of {len(ends)} refits failed; see .refits."
        warnings.warn(failed, ConvergenceWarning, stacklevel=2)

    latest = np.maximum.accumulate(np.where(np.isin(days, list(good)), days, 0))
    moments, risks = np.full((2, len(days)), np.nan), np.full((len(days), 2, len(tails)), np.nan)
    covered, exists = np.flatnonzero(latest), True
    span = total if expanding else window + (days - latest)[covered].max()
    size = max(1, _DAYS_AT_A_TIME * max(1, len(days) // len(ends)) // span)
    runner = placement.afterwards()
    for rows in np.split(covered, range(size, len(covered), size)):
        source = _source(asked, windows, good, latest[rows], days[rows], runner)
        future = data.regressors[days[rows, None, None] + steps, np.arange(steps.shape[1])]
        found = source.moments(future, "auto", check_draws(paths, horizon), seed)
        moments[:, rows] = found.mean.sum(1), found.total_variance
        exists &= bool(found.exists.all())
        if risk_method == "historical":
            past = (data.values[windows.first(day) : day] for day in days[rows])
            risks[rows] = [risk.historical(values, horizon, tails) for values in past]
        else:
            risks[rows] = risk.model_risk(source, future, tails, risk_method, paths, seed)
            moments[1, rows[np.isnan(risks[rows]).any((1, 2)) & bool(model.x_variance)]] = np.nan

    notes = [] if exists else [NO_VARIANCE]
    if lost := int(np.isnan(moments[1, covered]).sum()):
        cause = NOT_POSITIVE if model.x_variance else "The variance overflows."
        notes.append(f"{lost} of {len(days)} forecasts are NaN, and are not tested. {cause}")
        warnings.warn(notes[-1], DataWarning, stacklevel=2)
    columns = {
        "made": data.index[days - 1],
        "mean": moments[0],
        "variance": moments[1],
        "realized": np.convolve(data.values[window:], np.ones(horizon), "valid"),
    }
    for i, tail in enumerate(tails):
        columns |= {column("var", *tail): risks[:, 0, i], column("es", *tail): risks[:, 1, i]}
    forecasts = pd.DataFrame(columns | {"refit": latest == days}, data.index[days + horizon - 1])
    forecasts.attrs.update(horizon=horizon, note=" ".join(notes))
    made = (
        data.index[ends - 1].set_names("made") if data.index.nlevels == 1 else data.index[ends - 1]
    )
    refits = pd.DataFrame([fit.theta for fit in solutions], made, asked.labels)
    for name in ("loglikelihood", "converged", "message"):
        refits[name] = [getattr(fit, name) for fit in solutions]
    return Backtest(model, forecasts, _tests(forecasts, tails, horizon), refits)
