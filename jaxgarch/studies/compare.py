"""Many models on one series, in one table."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from html import escape
from numbers import Integral
from typing import Unpack

import numpy as np
import pandas as pd

from jaxgarch.engine.runner import cores
from jaxgarch.errors import InputError
from jaxgarch.inputs.checks import check_prices
from jaxgarch.inputs.options import Request, one_of, request
from jaxgarch.inputs.series import Data, aligned, as_data, attach, check_estimable
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.progress import shown
from jaxgarch.results.fit import Fit, record_of
from jaxgarch.seeds import Seed, as_seed
from jaxgarch.statistics.forecast_tests import diebold_mariano, model_confidence_set
from jaxgarch.statistics.losses import LOSSES, daily_losses, losses
from jaxgarch.studies.fit import STUDY_DRAFTS, fit_data

DEFAULT_MODELS = ("garch-normal", "garch-t", "gjr-t", "egarch-t", "gjr-skewt", "gjr-nig")
_CRITERIA = ("loglikelihood", "aic", "bic")
_FEWEST_DAYS = 10
_SHOWN = [
    "converged",
    *_CRITERIA,
    "persistence",
    "QLIKE",
    "RMSE",
    "rank_total",
    "dm_pvalue",
    "in_mcs",
]

Forecasts = tuple[np.ndarray, np.ndarray]  # each day's mean and variance
Attempt = tuple[Fit | str, Forecasts | None]  # a fit or the reason for none, and its forecasts


@dataclass(frozen=True, repr=False)
class Comparison:
    """``table`` has a row per model, in the order given; ``fits`` has those that were fitted."""

    table: pd.DataFrame
    fits: dict[str, Fit]
    notes: tuple[str, ...] = ()
    criterion: str = "bic"

    @property
    def best(self) -> Fit:
        """The converged fit with the lowest ``criterion``: BIC, unless ``select`` was given AIC."""
        sound = [fit for fit in self.fits.values() if fit.converged]
        if not sound:
            raise InputError(f"No model converged. {self.table['message'].iloc[0]}")
        return min(sound, key=lambda fit: getattr(fit, self.criterion))

    def _remarks(self) -> list[str]:
        failed = self.table.loc[~self.table["converged"], "message"]
        return [*self.notes, *(f"{name}: {why}" for name, why in failed.items())]

    def __repr__(self) -> str:
        text = self.table[_SHOWN].to_string(float_format="{:.6g}".format, na_rep="")
        return "\n".join([text, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.table[_SHOWN].to_html(border=0, float_format="{:.6g}".format, na_rep="")
        return table + "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())


def _split(data: Data, holdout: object) -> int:
    """The position of the first day held out."""
    days = np.flatnonzero(data.present)
    if isinstance(holdout, float):
        count = round(holdout * len(days)) if 0 < holdout < 1 else 0
    elif isinstance(holdout, Integral):
        count = int(holdout)
    else:
        try:
            count = int((data.index[days] >= holdout).sum())
        except (TypeError, ValueError):
            count = 0
    if not _FEWEST_DAYS <= count < len(days):
        raise InputError(
            f"holdout is a number of days, a share or a first date that holds out at least "
            f"{_FEWEST_DAYS} of the {len(days)} returns and leaves some to fit, not {holdout!r}."
        )
    return int(days[-count])


def _realized(data: Data, realized: SeriesLike) -> np.ndarray:
    values = aligned(realized, data, "realized")
    if values.shape != data.values.shape or (values < 0).any() or np.isinf(values).any():
        raise InputError("realized needs one variance, 0 or more, for each return.")
    return np.where(data.present, values, np.nan)


def _try(asked: Request, data: Data, split: int) -> Attempt:
    try:
        fit = fit_data(asked, data.part(slice(split)) if split else data, STUDY_DRAFTS)
        if not fit.converged:
            return fit, None
        mean, variance = (record_of(fit).filtered(data) if split else record_of(fit)).one_day
        return fit, (mean[split:], variance[split:])
    except InputError as error:
        return f"Not fitted: {error}", None


def prepared(returns: SeriesLike, asked: Sequence[Request], options: FitOptions) -> Data:
    """The series with its regressors, checked as far as all the models agree."""
    regressors = options.get("x"), options.get("x_variance")
    data = attach(as_data(returns, asked[0].zeros), asked[0].model, *regressors)
    check_estimable(data.observations.returns, 1)
    check_prices(max(asked, key=lambda one: one.process.mean.p), data)
    return data


def attempts(
    asked: dict[str, Request], data: Data, split: int, progress: bool
) -> dict[str, Attempt]:
    """Side by side, so that one model compiles while the next is traced."""
    with ThreadPoolExecutor(cores()) as pool:
        found = pool.map(lambda one: _try(one, data, split), asked.values())
        return dict(zip(asked, shown(found, len(asked), "models", progress), strict=True))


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


def _differences(table: pd.DataFrame, daily: pd.DataFrame, seed: int) -> None:
    table["dm_pvalue"] = table["mcs_pvalue"] = np.nan
    table["in_mcs"] = False
    if len(daily) >= _FEWEST_DAYS:
        # Each of the others could have been the lowest: Bonferroni's bound on one side each.
        best, rivals = daily.mean().idxmin(), max((daily.shape[1] - 1) / 2, 1)
        for name in daily.columns.drop(best):
            pvalue = diebold_mariano(daily[name], daily[best]).pvalue
            table.loc[name, "dm_pvalue"] = np.minimum(rivals * pvalue, 1.0)
        found = model_confidence_set(daily, seed=seed)
        table.loc[found.index, "mcs_pvalue"] = found["pvalue"]
        table.loc[found.index, "in_mcs"] = found["included"]


def compare(
    returns: SeriesLike,
    models: Sequence[Model | str] = DEFAULT_MODELS,
    *,
    holdout: int | float | str | date | None = None,
    realized: SeriesLike | None = None,
    loss: str = "QLIKE",
    seed: Seed = 0,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Fit each model, and rank them by likelihood and by one-day losses. Takes ``fit``'s options.

    Args:
        holdout: the days to forecast and not to fit: a number, a share, or the first date.
        realized: each day's realized variance, in the returns' unit squared; by default the
            square of each model's own forecast error.
        loss: the one on which Diebold-Mariano tests, each against the lowest, and the 90% model
            confidence set are run.
    """
    one_of("loss", loss, tuple(daily_losses(np.ones(2), np.ones(2))))
    seed = as_seed(seed)
    models = [models] if isinstance(models, str | Model) else list(models)
    asked = {str(model): request(model, **options) for model in models}
    if not asked or len(asked) < len(models):
        raise InputError("Give at least one model, and no two of the same name.")
    data = prepared(returns, list(asked.values()), options)
    split = 0 if holdout is None else _split(data, holdout)
    truth = None if realized is None else _realized(data, realized)[split:]
    if truth is not None and np.isfinite(truth).sum() < _FEWEST_DAYS:
        raise InputError("realized has almost no dates in common with the returns.")
    return tabulate(asked, attempts(asked, data, split, progress), data, split, truth, loss, seed)


def tabulate(
    asked: dict[str, Request],
    results: dict[str, Attempt],
    data: Data,
    split: int = 0,
    truth: np.ndarray | None = None,
    loss: str = "QLIKE",
    seed: int = 0,
) -> Comparison:
    """The table of these attempts, with losses from position ``split`` on."""
    rows: dict[str, dict[str, float]] = {}
    daily = {}
    for name, (fit, forecasts) in results.items():
        row = rows[name] = {"converged": forecasts is not None, "num_params": asked[name].estimated}
        if isinstance(fit, Fit) and forecasts is not None:
            row |= {figure: getattr(fit, figure) for figure in (*_CRITERIA, "persistence")}
            row |= {"aic_per_obs": fit.aic / fit.nobs, "bic_per_obs": fit.bic / fit.nobs}
            means, terms = _scores(data.values[split:], truth, forecasts)
            row |= means
            daily[name] = terms[loss]
    names = ["converged", "num_params", *_CRITERIA, "aic_per_obs", "bic_per_obs", "persistence"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*names, *LOSSES])
    table = table.rename_axis("model")
    for name in (*_CRITERIA, *LOSSES):
        table[f"rank_{name}"] = table[name].rank(method="min", ascending=name != "loglikelihood")
    table["rank_total"] = table.filter(like="rank_").sum(axis=1, skipna=False)
    _differences(table, pd.DataFrame(daily).dropna(), seed)
    table["message"] = [fit if isinstance(fit, str) else fit.message for fit, _ in results.values()]
    notes = [f"Losses are {'on the hold-out' if split else 'in sample'}; the tests use {loss}."]
    if zeros := int(((data.values[split:] if truth is None else truth) == 0).sum()):
        notes.append(f"R2LOG and MAPE leave out the days whose realized variance is 0: {zeros}.")
    fits = {name: fit for name, (fit, _) in results.items() if isinstance(fit, Fit)}
    return Comparison(table, fits, tuple(notes))
