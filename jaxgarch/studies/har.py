"""The heterogeneous autoregression of realized variance."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from jaxgarch.errors import DataWarning, InputError
from jaxgarch.estimation.influence import newey_west
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.options import MAX_HORIZON, whole
from jaxgarch.inputs.series import FEWEST, as_data
from jaxgarch.inputs.types import SeriesLike


@dataclass(frozen=True, repr=False, eq=False)
class HARFit:
    """What ``fit_har`` returns. ``resid`` and ``rsquared`` are of the logs if ``log`` is true."""

    params: pd.Series
    param_cov: pd.DataFrame
    resid: pd.Series
    rsquared: float
    lags: tuple[int, ...]
    log: bool
    _recent: np.ndarray  # newest first

    def __repr__(self) -> str:
        title = f"HAR in {'logs' if self.log else 'levels'}: {self.nobs:,} days"
        table = pd.concat([self.params, self.std_err], axis=1).to_string()
        return f"{title}, R-squared {self.rsquared:.4f}\n{table}"

    @property
    def nobs(self) -> int:
        """The days that have all their lags."""
        return len(self.resid)

    @property
    def std_err(self) -> pd.Series:
        """Newey and West's, which allow for changing variance and autocorrelation."""
        return pd.Series(np.sqrt(np.diag(self.param_cov)), self.params.index, name="std_err")

    def forecast(self, horizon: int = 1) -> pd.Series:
        """The expected measure 1 to ``horizon`` days ahead, in its own unit also for ``log``."""
        horizon, (constant, *slopes) = whole("horizon", horizon, 1, MAX_HORIZON), self.params
        lags, days = np.array(self.lags), np.arange(len(self._recent))[:, None]
        polynomial = np.append(1, -((days < lags) / lags) @ slopes)
        state = scipy.signal.lfiltic([1], polynomial, self._recent)
        found = scipy.signal.lfilter([1], polynomial, np.full(horizon, constant), zi=state)[0]
        if self.log:  # each day's error raises the mean of the exponential, as the residuals' would
            weights = scipy.signal.lfilter([1], polynomial, np.eye(1, horizon)[0])
            excess = [np.log(np.exp(weight * self.resid.to_numpy()).mean()) for weight in weights]
            found = np.exp(found + np.cumsum(excess))
        elif (found <= 0).any():
            warnings.warn("A forecast is not positive; use log=True.", DataWarning, stacklevel=2)
        return pd.Series(found, pd.RangeIndex(1, horizon + 1, name="step"), name="variance")


def fit_har(realized: SeriesLike, lags: Sequence[int] = (1, 5, 22), log: bool = False) -> HARFit:
    """Regress a daily measure on its means over the last so many days (Corsi, 2009).

    With ``log``, its log on the means of its logs. Missing days are left out.
    """
    data = as_data(realized)
    data = data.part(data.present)
    spans = tuple(whole("Each lag", n) for n in np.ravel(lags).tolist())
    if not spans or len(set(spans)) < len(spans):
        raise InputError(f"lags are distinct numbers of days, such as (1, 5, 22), not {lags!r}.")
    if (wrong := data.values <= 0 if log else data.values < 0).any():
        value = data.values[wrong.argmax()]
        remedy = "give variances; log=True takes their logs" if value else "set it to NaN"
        raise InputError(
            f"The measure is {value:g} at {label(data.index[wrong.argmax()])}; {remedy}."
        )
    y, longest = np.log(data.values) if log else data.values, max(spans)
    if len(y) < longest + FEWEST:
        raise InputError(f"{len(y)} days are too few; these lags need {longest + FEWEST}.")
    past = np.lib.stride_tricks.sliding_window_view(y[:-1], longest)
    design = np.column_stack([np.ones(len(past)), *(past[:, -n:].mean(1) for n in spans)])
    sizes = np.abs(design).max(0) + 1e-300  # so that no column is lost for its unit
    if np.linalg.matrix_rank(design / sizes) < len(sizes):
        raise InputError("The measure is constant, or repeats itself exactly.")
    inverse = np.linalg.pinv(design / sizes) / sizes[:, None]
    slopes, labels = inverse @ y[longest:], ["const", *(f"har[{n}]" for n in spans)]
    errors = y[longest:] - design @ slopes
    return HARFit(
        pd.Series(slopes, labels, name="params"),
        pd.DataFrame(newey_west((inverse * errors).T), labels, labels),
        pd.Series(errors, data.index[longest:], name="resid"),
        float(1 - errors.var() / y[longest:].var()),
        spans,
        bool(log),
        y[: -longest - 1 : -1],
    )
