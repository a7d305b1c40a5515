"""The test that a MIDAS series has no effect, and the intervals of one that has."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from common import LEVEL, Case, Outcome, Section
from regressors import event
from scipy import signal
from simulate import Setting, garch

import jaxgarch as jg

_LAGS, _EFFECT, _DECLINE = 12, 0.5, 3.0
_EACH = 10  # samples that share one low-frequency series


def _driver(setting: Setting, days: pd.DatetimeIndex, freq: str, rho: float) -> pd.Series:
    """AR(1) of variance 1, from long before the first day."""
    periods = pd.period_range("1990", days[-1], freq=freq)
    shocks = setting.rng.normal(size=len(periods))
    return pd.Series(signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks), periods, name="z")


def _panels(setting: Setting, days: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    longer = Setting(setting.dof, len(days), setting.draws, setting.rng)
    returns = garch(longer, 0.04, 0.9, 0.08)[0]
    for part in np.array_split(returns, max(len(returns) // _EACH, 1)):
        yield pd.DataFrame(part.T, days)


def no_effect(
    freq: str | None, rho: float, setting: Setting, **options: object
) -> Iterator[Outcome]:
    """Without a `freq`, of past realized variance, which takes a further year of returns."""
    days = pd.bdate_range("2010", periods=setting.days + 261 * (freq is None))
    for panel in _panels(setting, days):
        z, label = (_driver(setting, days, freq, rho), "theta[z]") if freq else (None, "theta[rv]")
        fits = jg.fit_many(panel, "gjr+midas", midas=z, **options)
        plain = jg.fit_many(panel[-setting.days :], "gjr")
        for name in fits.converged.index[fits.converged & plain.converged]:
            fit = fits[name]
            yield Outcome("p-value of theta", fit.pvalues[label] <= LEVEL)
            yield Outcome(
                "likelihood ratio", jg.likelihood_ratio_test(plain[name], fit).pvalue <= LEVEL
            )


def effect(setting: Setting) -> Iterator[Outcome]:
    days, lags = pd.bdate_range("2010", periods=setting.days), np.arange(1, _LAGS + 1)
    if setting.days < 1000:  # each interval then takes seconds
        setting = replace(setting, draws=-(-setting.draws // 4))
    weights = (1 - lags / (_LAGS + 1)) ** (_DECLINE - 1)
    for panel in _panels(setting, days):
        z = _driver(setting, days, "M", 0.9)
        past = np.column_stack([z[days.to_period("M") - lag] for lag in lags])
        root = np.exp(_EFFECT * past @ weights / weights.sum() / 2)
        fits = jg.fit_many(panel.mul(root, axis=0), "gjr+midas", midas=z)
        for name in fits.converged.index[fits.converged]:
            low, high = fits[name].conf_int().loc["theta[z]"]
            yield Outcome("interval of theta misses", not low <= _EFFECT <= high)


SECTIONS = {
    "midas": Section(
        "MIDAS: the test that a series has no effect",
        [
            Case("Monthly, AR 0.9", partial(no_effect, "M", 0.9)),
            Case("Weekly, AR 0.5", partial(no_effect, "W", 0.5)),
            Case("Monthly, humped", partial(no_effect, "M", 0.5, midas_shape="humped")),
            Case("Realized variance", partial(no_effect, None, 0.0)),
            Case("With an effect", effect),
        ],
        draws=200,
    ),
    "scale_events": Section(
        "Dummies in x_scale without effect", [event("garch", "x_scale", "garch")], draws=400
    ),
}
