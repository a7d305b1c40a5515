"""A realized measure, and all else that a model takes, set on the days of the returns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.drivers import LongRun
from jaxgarch.inputs.midas import check_midas_wanted, drivers_for, next_lags, with_lags
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import (
    Data,
    aligned,
    as_data,
    attach,
    continued_steps,
    future_regressors,
)
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model


def with_measure(data: Data, model: Model, realized: object) -> Data:
    """If the model takes a measure, with its log as the last column of the regressors."""
    if not model.volatility.measured:
        return data
    if realized is None:
        raise InputError(
            f"{model.volatility} needs each day's realized variance as realized= (--realized), "
            "such as range_variance or realized_variance gives."
        )
    values = aligned(realized, data, "realized")
    wrong = data.used & ~((values > 0) & np.isfinite(values))
    if wrong.any():
        first, count = values[wrong.argmax()], f"{wrong.sum():,} of {data.used.sum():,} days"
        if np.isnan(values).all():
            raise InputError(
                "realized has no date in common with the returns; give it their index."
            )
        fault = "has no value" if np.isnan(first) else f"is {first + 0.0:g}"
        remedy = "give variances, not logs" if first < 0 else "fill it, or leave those returns out"
        raise InputError(
            f"realized {fault} at {label(data.index[wrong.argmax()])}, but {model.volatility} "
            f"takes its log, which fails on {count}; {remedy}."
        )
    logs = np.log(np.where(data.used, values, np.nan))
    if data.used.sum() > 1 and np.ptp(logs[data.used]) < 1e-10:
        raise InputError("realized is constant, so it says nothing of the variance.")
    return replace(data, regressors=np.column_stack([data.regressors, logs]))


def check_wanted(options: Mapping[str, object], *models: Model) -> None:
    """Refuse a measure, or MIDAS options, that none of these models takes."""
    check_midas_wanted(options, *models)
    if options.get("realized") is not None and not any(
        model.volatility.measured for model in models
    ):
        raise InputError(
            f"{models[0]} takes no realized measure; use realgarch, or lag it as x_variance."
        )


def measure_of(realized: object, name: Hashable) -> object:
    """One series' own, from a panel of measures."""
    if isinstance(realized, np.ndarray) and realized.ndim == 2:
        realized = dict(enumerate(realized.T))
    if isinstance(realized, pd.DataFrame | Mapping) and name in realized:
        return realized[name]
    if realized is not None:
        raise InputError(
            f"realized needs a column for each series, and has none for {quoted(name)}."
        )
    return None


def completed(data: Data, model: Model, options: FitOptions, known: LongRun | None = None) -> Data:
    """With its named regressors, and any MIDAS lags: of the series given, or of those ``known``."""
    data = attach(data, model, Exogenous.of(options))
    if model.midas is None or not data.present.any():
        return data
    return with_lags(data, model, drivers_for(data, model.midas, options.get("midas"), known))


def series_of(
    returns: SeriesLike, model: Model, zeros: str, options: FitOptions, known: LongRun | None = None
) -> Data:
    """The series with all that the model takes besides."""
    check_wanted(options, model)
    data = completed(as_data(returns, zeros), model, options, known)
    return with_measure(data, model, options.get("realized"))


def days_ahead(data: Data, model: Model, days: int, given: Exogenous) -> np.ndarray:
    """The regressors of so many days after the last return."""
    dates = data.index[data.present] if model.named else None
    found = future_regressors(model, days, continued_steps(data, model, given), dates)
    if model.midas is None:
        return found
    return np.hstack([found, np.tile(next_lags(data, model.midas), (days, 1))])
