"""``connectedness``: from a user's panel to Diebold and Yilmaz's table."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.options import one_of, whole
from jaxgarch.inputs.types import Panel
from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness import checks
from jaxgarch.multivariate.connectedness.data import CommonDays, common_days
from jaxgarch.multivariate.connectedness.flags import causes, explanations, stale_series
from jaxgarch.multivariate.connectedness.links import Links, tabulate
from jaxgarch.multivariate.connectedness.result import Connectedness
from jaxgarch.multivariate.connectedness.rolling import rolling_vars
from jaxgarch.multivariate.connectedness.shares import SHOCKS, Decomposition, Estimates, VarBatch
from jaxgarch.multivariate.connectedness.varying import MOST_SLOPES, varying_vars
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits

_PRIOR, _FORGETTING = 200, 0.99
_MEMORY = 100  # days, about those that the time-varying VAR rests on
_LONGEST = 2000  # steps: a band's form has the square of them
_LEAST_FACTOR = 0.8  # which remembers five days


def connectedness(
    frame: Panel | Fits[Fit],
    lags: int = 4,
    horizon: int = 10,
    shocks: str = "generalized",
    *,
    window: int | None = None,
    dynamic: str | None = None,
    kind: str | None = None,
    prior: int | None = None,
    forgetting: float | tuple[float, float] | None = None,
) -> Connectedness:
    """The share of each series' forecast error variance that is due to each series' shocks.

    Args:
        frame: returns, or levels such as log range variances, as a DataFrame, mapping or array of
            days by series. Or ``Fits``, whose log conditional volatilities are used.
        lags: of the VAR, which has a constant.
        horizon: the days ahead, which is the number of moving-average matrices that are summed.
        shocks: ``"generalized"`` (Diebold and Yilmaz, 2012), or ``"cholesky"`` (2009), in which
            a series moves only later columns on the same day.
        window: fit a VAR to every run of so many days, and date it by the last.
        dynamic: ``"tvp"`` lets the VAR drift from day to day, by a Kalman filter.
        kind: ``"returns"`` are added up over a date that another series lacks, and ``"levels"``
            are not. By default each series' own values tell which it is.
        prior: the first days, from which ``"tvp"`` takes its start; by default 200.
        forgetting: its factors for the slopes and for the covariance; by default 0.99 for both.
    """
    lags = whole("lags", lags)
    one_of("shocks", shocks, SHOCKS)
    how = Decomposition(whole("horizon", horizon, most=_LONGEST), shocks)
    _check_dynamics(window, dynamic, prior, forgetting)
    data = common_days(frame, kind, lags)
    data = data._replace(values=checks.standardized(data.names, data.values, lags))
    days, size = data.values.shape
    if window is not None:
        days = _part("window", window, data, lags)
        method, estimates = _rolling(data, lags, days)
    elif dynamic:
        days = _part("prior", _PRIOR if prior is None else prior, data, lags)
        method, estimates = _varying(data, lags, days, _factors(forgetting))
    else:
        method, estimates = "", _whole(data, lags)

    tables, explosive, singular = tabulate(estimates, how)
    stale = stale_series(data.values, days if window else _MEMORY)[-len(tables) :] & bool(method)
    flags = pd.Series(causes(explosive, singular, stale), data.index[-len(tables) :], name="flag")
    doubts = list(explanations(flags, data, stale, window is not None))
    if np.isnan(tables).any((1, 2, 3)).all():
        raise InputError(" ".join(["No date has a table.", *doubts]))
    doubts = list(filter(None, [checks.overfitting(days, size, lags), *doubts]))
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    message = " ".join([data.note, *doubts]).strip()
    return Connectedness(Links(data, lags, how, method, estimates, tables[:, 0], flags, message))


def _check_dynamics(window: object, dynamic: object, prior: object, forgetting: object) -> None:
    if dynamic is not None:
        one_of("dynamic", dynamic, ("tvp",))
        if window is not None:
            raise InputError("A time-varying VAR has no window; pass window or dynamic, not both.")
    elif prior is not None or forgetting is not None:
        raise InputError("prior and forgetting are for dynamic='tvp'; add that, or leave them out.")


def _part(option: str, given: object, data: CommonDays, lags: int) -> int:
    """The days in a part of the sample that must carry a VAR."""
    days = whole(option, given)
    checks.check_length(days, len(data.names), lags, option)
    if days > len(data.index):
        raise InputError(
            f"{option}={days} is longer than the {len(data.index):,} days that the series share; "
            f"use a shorter {option}, or more days."
        )
    return days


def _factors(forgetting: object) -> tuple[float, float]:
    factors = _FORGETTING if forgetting is None else forgetting
    given = numbers(np.array(factors, object).ravel(), "forgetting")
    if len(given) not in (1, 2) or not ((given >= _LEAST_FACTOR) & (given <= 1)).all():
        raise InputError(
            f"forgetting is a factor from {_LEAST_FACTOR} to 1, or one for the slopes and one for "
            f"the covariance, such as (0.99, 0.96); not {forgetting!r}."
        )
    return float(given[0]), float(given[-1])


def _whole(data: CommonDays, lags: int) -> Estimates:
    _, slopes, residuals = var.least_squares(data.values, lags)
    # Series that explode together look collinear, and a trend's root is 1 up to rounding.
    checks.check_stable(data.names, data.values, slopes)
    checks.check_errors(data.names, data.values, lags)
    no = np.zeros(1, bool)
    return [partial(VarBatch, slopes[None], (residuals.T @ residuals)[None], no, no)]


def _rolling(data: CommonDays, lags: int, window: int) -> tuple[str, Estimates]:
    try:
        checks.check_errors(data.names, data.values, lags)
    except InputError:
        _whole(data, lags)  # which names an explosion, if that is the cause
        raise
    return f"windows of {window:,} days", rolling_vars(data.values, lags, window)


def _varying(
    data: CommonDays, lags: int, prior: int, forgetting: tuple[float, float]
) -> tuple[str, Estimates]:
    if (count := lags * len(data.names) ** 2) > MOST_SLOPES:
        raise InputError(
            f"A time-varying VAR with {count:,} slopes is too large, as it can have "
            f"{MOST_SLOPES:,}; use fewer lags or series, or a window."
        )
    _whole(data, lags)
    where = f" in the first {prior:,} days, which give the prior"
    first = checks.standardized(data.names, data.values[:prior], lags, where)
    checks.check_errors(data.names, first, lags, where)
    method = f"time-varying, with forgetting factors {forgetting[0]:g} and {forgetting[1]:g}"
    return method, [partial(VarBatch, *varying_vars(data.values, lags, prior, forgetting))]
