"""Many models on one series, in one table."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from numbers import Integral, Real
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.progress import shown
from jaxgarch.common.scalars import plain
from jaxgarch.engine.workers import threads
from jaxgarch.estimation.batch import solve_once
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.inputs.checks import check_prices, without_unseen
from jaxgarch.inputs.dates import forward_readings, label
from jaxgarch.inputs.measures import completed, with_measure
from jaxgarch.inputs.midas import check_midas_wanted
from jaxgarch.inputs.options import Request
from jaxgarch.inputs.series import Data, aligned, as_data, check_estimable
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.forecast_tests import diebold_mariano, model_confidence_set
from jaxgarch.statistics.losses import LOSSES, TAIL_LOSSES, daily_losses, losses
from jaxgarch.studies.fit import fit_data
from jaxgarch.studies.race import Race
from jaxgarch.studies.rolling import Backtest

DEFAULT_MODELS = ("garch-normal", "garch-t", "gjr-t", "egarch-t", "gjr-skewt", "gjr-nig")
_CRITERIA = ("loglikelihood", "aic", "bic")
FEWEST_DAYS = 10
_SIDE_BY_SIDE = 12  # models, of which most only wait for a program that they share
_OTHER_UNIT = 15  # between a measure without the night, and an annual one or one in decimals
_GEOMETRIC = (
    "Past one step the expected variance of {} is infinite, so the geometric mean is judged, "
    "which runs low."
)
_SHOWN = [
    "converged",
    *_CRITERIA,
    "persistence",
    "QLIKE",
    "RMSE",
    *TAIL_LOSSES,
    "failed_refits",
    "rank_total",
    "dm_pvalue",
    "in_mcs",
]

Compared = TypeVar("Compared")  # a fit of one series, or of several
Forecasts = tuple[np.ndarray, np.ndarray]  # each day's mean and variance
Attempt = tuple[Fit | str, Forecasts | None]  # a fit or the reason for none, and its forecasts


@dataclass(frozen=True, repr=False)
class Comparison(Generic[Compared]):
    """``table`` has a row per model, in the order given; ``fits`` has those that were fitted."""

    table: pd.DataFrame
    fits: dict[str, Compared]
    notes: tuple[str, ...] = ()
    criterion: str = "bic"
    backtests: dict[str, Backtest] = field(default_factory=dict)  # those of a rolling comparison

    @property
    def best(self) -> Compared:
        """The converged fit with the lowest ``criterion``: BIC, unless ``select`` was given AIC."""
        sound = self.table.loc[self.table["converged"], self.criterion]
        if not len(sound):
            raise InputError(f"No model converged. {self.table['message'].iloc[0]}")
        return self.fits[sound.idxmin()]

    def _remarks(self) -> list[str]:
        failed = self.table.loc[~self.table["converged"], "message"]
        return [*self.notes, *(f"{name}: {why}" for name, why in failed.items())]

    def __repr__(self) -> str:
        text = self.table.filter(_SHOWN).to_string(float_format="{:.6g}".format, na_rep="")
        return "\n".join([text, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.table.filter(_SHOWN).to_html(border=0, float_format="{:.6g}".format, na_rep="")
        return table + "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())


def _from_date(index: pd.Index, first: object) -> np.ndarray:
    """Which labels are on or after this one. A time without a zone is on the other's own clock."""
    if not (readings := forward_readings(index)):
        return index >= first
    dates = readings[0]
    if isinstance(first, str) and index.inferred_type == "string" and first in index:
        return dates >= dates[(index == first).argmax()]  # however its day and month are written
    day = first.start_time if isinstance(first, pd.Period) else pd.Timestamp(first)
    if isinstance(dates, pd.PeriodIndex):
        return dates.end_time >= day.tz_localize(None)
    if dates.tz is None or day.tz is None:
        return dates.tz_localize(None) >= day.tz_localize(None)
    return dates >= day


def first_held_out(data: Data, holdout: object) -> int:
    """The position of the first day held out."""
    days = np.flatnonzero(data.present)
    if isinstance(number := plain(holdout), Integral):
        count = int(number)
    elif isinstance(number, Real):
        count = round(float(number) * len(days)) if 0 < float(number) < 1 else 0
    else:
        try:
            count = int(_from_date(data.index[days], holdout).sum())
        except (TypeError, ValueError):
            count = 0
    if not FEWEST_DAYS <= count < len(days):
        raise InputError(
            f"holdout is a number of days, a share or a first date that holds out at least "
            f"{FEWEST_DAYS} of the {len(days)} returns and leaves some to fit, not {holdout!r}."
        )
    return int(days[-count])


def realized_of(data: Data, realized: SeriesLike) -> np.ndarray:
    values = aligned(realized, data, "realized")
    if (wrong := (values < 0) | np.isinf(values)).any():
        first = f", but is {values[wrong.argmax()]:g} at {label(data.index[wrong.argmax()])}"
        raise InputError(f"realized needs one variance, 0 or more, for each return{first}.")
    values = np.where(data.present, values, np.nan)
    if (known := np.isfinite(values)).sum() >= FEWEST_DAYS:
        ratio = values[known].mean() / data.values[known].var()
        if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            warnings.warn(
                f"realized averages {ratio:.3g} times the returns' variance, so it seems to be in "
                "another unit than their square, and the losses are then meaningless.",
                DataWarning,
                stacklevel=3,
            )
    return values


def _for(model: Model, data: Data, options: FitOptions) -> Data:
    """With the columns that this model takes, of those that ``prepared`` has."""
    if data.long_run and not model.midas:
        data = replace(data, regressors=data.regressors[:, : len(model.named)])
        data = replace(data, long_run=replace(data.long_run, drivers=()))  # type: ignore[type-var]
    return with_measure(data, model, options.get("realized"))


def _try(asked: Request, data: Data, split: int, options: FitOptions) -> Attempt:
    try:
        data = _for(asked.model, data, options)
        past = data.part(slice(split)) if split else data
        fit = fit_data(without_unseen(asked, data, past), past, solve_once)
        if not fit.converged:
            return fit, None
        mean, variance = (
            record_of(fit).filtered(data, check=False) if split else record_of(fit)
        ).one_day
        return fit, (mean[split:], variance[split:])
    except InputError as error:
        return f"Not fitted: {error}", None


def prepared(returns: SeriesLike, asked: Sequence[Request], options: FitOptions) -> Data:
    """The series with its regressors, checked as far as all the models agree.

    The days that lack their MIDAS lags are left out for all, so that the figures compare.
    """
    models = [one.model for one in asked]
    check_midas_wanted(options, *models)
    if len(terms := {model.midas: model for model in models if model.midas}) > 1:
        raise InputError("The +midas models must have the same series, lags and shape.")
    data = completed(as_data(returns, asked[0].zeros), [*terms.values(), *models][0], options)
    check_estimable(data.observations.returns, 1)
    check_prices(max(asked, key=lambda one: one.process.mean.p), data)
    return data


def attempts(
    asked: dict[str, Request], data: Data, split: int, options: FitOptions, progress: bool
) -> dict[str, Attempt]:
    """Side by side, so that one model compiles while the next is traced.

    Lists tend to end with the model that compiles longest, so that one begins.
    """
    with threads(_SIDE_BY_SIDE) as pool:
        found = pool.map(lambda one: _try(one, data, split, options), reversed(asked.values()))
        return dict(zip(asked, [*shown(found, len(asked), "models", progress)][::-1], strict=True))


def _scores(
    returns: np.ndarray, realized: np.ndarray | None, forecasts: Forecasts
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """The losses, and their daily terms. A variance is about the error of the model's own mean."""
    mean, variance = forecasts
    pair = (returns - mean) ** 2 if realized is None else realized, variance
    means, daily = losses(*pair), daily_losses(*pair)
    if realized is None:
        # These divide by the proxy, so each model's smallest error would decide its rank.
        pair = returns**2, variance + mean**2
        shared, terms = losses(*pair), daily_losses(*pair)
        for name in ("R2LOG", "MAPE"):
            means[name], daily[name] = shared[name], terms[name]
    return means, daily


def _differences(table: pd.DataFrame, daily: pd.DataFrame, seed: int, horizon: int) -> None:
    table["dm_pvalue"] = table["mcs_pvalue"] = np.nan
    table["in_mcs"] = False
    if len(daily) >= FEWEST_DAYS:
        # Each of the others could have been the lowest: Bonferroni's bound on one side each.
        best, rivals = daily.mean().idxmin(), max((daily.shape[1] - 1) / 2, 1)
        for name in daily.columns.drop(best):
            pvalue = diebold_mariano(daily[name], daily[best], horizon=horizon).pvalue
            table.loc[name, "dm_pvalue"] = np.minimum(rivals * pvalue, 1.0)
        found = model_confidence_set(
            daily,
            seed=seed,
            block_size=min(max(int(len(daily) ** 0.5), 2 * horizon), len(daily) // 2),
        )
        table.loc[found.index, "mcs_pvalue"] = found["pvalue"]
        table.loc[found.index, "in_mcs"] = found["included"]


def compare_rolling(
    asked: dict[str, Request],
    results: dict[str, Attempt],
    data: Data,
    truth: np.ndarray | None,
    race: Race,
    loss: str,
    progress: bool,
) -> Comparison:
    backtests, shocks = {}, {}
    for name, (fit, forecasts) in shown(list(results.items()), len(results), "backtests", progress):
        if isinstance(fit, Fit) and forecasts is not None:
            rolled = race.run(asked[name], record_of(fit).data)
            if isinstance(rolled, str):
                results[name] = rolled, None
            else:
                backtests[name], shocks[name] = rolled
    outcomes = race.over_the_horizon(data.values[data.present])
    common = np.all(
        [outcomes == outcomes, *(b.forecasts.notna().all(axis=1) for b in backtests.values())], 0
    )
    tails = {}
    for name, found in backtests.items():
        mean, variance = found.forecasts[["mean", "variance"]].to_numpy()[common].T
        if truth is not None and race.schedule.horizon > 1:
            # A sum of daily measures holds none of the covariances between the days.
            variance = shocks[name][common]
        results[name] = results[name][0], (mean, variance)
        tails[name] = {key: daily[common] for key, daily in race.tail_losses(found).items()}
    if truth is not None:
        truth = race.over_the_horizon(truth[data.present])[common]
    horizon = race.schedule.horizon
    whole = tabulate(asked, results, outcomes[common], truth, loss, race.seed, True, tails, horizon)
    failed = pd.Series(
        {name: found.failed_refits for name, found in backtests.items()}, dtype="Int64"
    )
    whole.table.insert(whole.table.shape[1] - 1, "failed_refits", failed)
    geometric = [name for name, b in backtests.items() if NO_VARIANCE in b.forecasts.attrs["note"]]
    notes = (
        f"Losses are of {common.sum():,} rolling forecasts, {horizon} day{'s' * (horizon > 1)} "
        f"ahead; the tests use {loss}. Likelihoods are of the whole sample.",
        *[_GEOMETRIC.format(", ".join(geometric))] * bool(geometric),
        "Of the variance losses, only QLIKE and MSE2 rank rightly by a noisy proxy (Patton, 2011).",
        *whole.notes[1:],
    )
    return replace(whole, notes=notes, backtests=backtests)


def tabulate(
    asked: dict[str, Request],
    results: dict[str, Attempt],
    outcomes: np.ndarray,
    truth: np.ndarray | None = None,
    loss: str = "QLIKE",
    seed: int = 0,
    held_out: bool = False,
    tails: dict[str, dict[str, np.ndarray]] | None = None,
    horizon: int = 1,
) -> Comparison:
    """The table of these attempts, whose forecasts are of ``outcomes``."""
    rows: dict[str, dict[str, float]] = {}
    daily = {}
    for name, (fit, forecasts) in results.items():
        row = rows[name] = {
            "converged": forecasts is not None,
            "num_params": asked[name].comparable,
        }
        if isinstance(fit, Fit) and forecasts is not None:
            row |= record_of(fit).criteria | {"persistence": fit.persistence}
            row |= {"aic_per_obs": row["aic"] / fit.nobs, "bic_per_obs": row["bic"] / fit.nobs}
            means, terms = _scores(outcomes, truth, forecasts)
            own = tails[name] if tails else {}
            row |= means | {key: values.mean() for key, values in own.items()}
            daily[name] = (terms | own)[loss]
    names = ["converged", "num_params", *_CRITERIA, "aic_per_obs", "bic_per_obs", "persistence"]
    scores = (*LOSSES, *TAIL_LOSSES * (tails is not None))
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*names, *scores])
    table = table.rename_axis("model")
    for name in (*_CRITERIA, *scores):
        table[f"rank_{name}"] = table[name].rank(method="min", ascending=name != "loglikelihood")
    table["rank_total"] = table.filter(like="rank_").sum(axis=1, skipna=False)
    _differences(table, pd.DataFrame(daily).dropna(), seed, horizon)
    table["message"] = [fit if isinstance(fit, str) else fit.message for fit, _ in results.values()]
    notes = [f"Losses are {'on the hold-out' if held_out else 'in sample'}; the tests use {loss}."]
    if truth is not None and (lacking := int((np.isnan(truth) & ~np.isnan(outcomes)).sum())):
        notes.append(f"The variance losses leave out the forecasts that realized lacks: {lacking}.")
    if zeros := int(((outcomes if truth is None else truth) == 0).sum()):
        notes.append(f"R2LOG and MAPE leave out the days whose realized variance is 0: {zeros}.")
    if any(each.process.measured for each in asked.values()):
        notes.append(
            "Likelihoods, criteria and num_params are of the returns, without any measure."
        )
    fits = {name: fit for name, (fit, _) in results.items() if isinstance(fit, Fit)}
    return Comparison(table, fits, tuple(notes))
