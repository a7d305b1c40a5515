"""The heterogeneous autoregression of realized variance."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.estimation.influence import newey_west
from jaxgarch.estimation.problem import FEWEST
from jaxgarch.inputs.dates import forward_readings, label
from jaxgarch.inputs.options import MAX_HORIZON, whole
from jaxgarch.inputs.series import as_data
from jaxgarch.inputs.types import SeriesLike
from jaxgarch.results.dated import stamp

_REACH = 1.5  # times the largest measure, beyond which a forecast rests on no experience
_PAUSE = 15  # usual steps between dates: longer than any market's holidays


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
    _largest: float
    _doubt: str  # about the days that a forecast starts from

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
        """The expected measure 1 to ``horizon`` days ahead, in its own unit also for ``log``.

        ``attrs`` has the last day with a measure, ``as_of``, and any warning as its ``note``.
        """
        horizon, (constant, *slopes) = whole("horizon", horizon, 1, MAX_HORIZON), self.params
        lags, days = np.array(self.lags), np.arange(len(self._recent))[:, None]
        polynomial = np.append(1, -((days < lags) / lags) @ slopes)
        state = scipy.signal.lfiltic([1], polynomial, self._recent)
        found = scipy.signal.lfilter([1], polynomial, np.full(horizon, constant), zi=state)[0]
        if self.log:  # each day's error raises the mean of the exponential, as the residuals' would
            weights = scipy.signal.lfilter([1], polynomial, np.eye(1, horizon)[0])
            with np.errstate(over="ignore", invalid="ignore"):
                excess = [np.log(np.exp(w * self.resid.to_numpy()).mean()) for w in weights]
                found = np.exp(found + np.cumsum(excess))
        if note := " ".join(filter(None, [self._fault(polynomial, found), self._doubt])):
            warnings.warn(note, DataWarning, stacklevel=2)
        steps = pd.Series(found, pd.RangeIndex(1, horizon + 1, name="step"), name="variance")
        steps.attrs.update(as_of=stamp(self.resid.index[-1]), note=note)
        return steps

    def _fault(self, polynomial: np.ndarray, found: np.ndarray) -> str:
        remedy = "use a longer sample" + ", or log=True" * (not self.log)
        if (root := np.abs(np.roots(polynomial)).max(initial=0)) >= 1:
            return (
                f"The fit is not stationary (its largest root is {root:.3f}), as when a sample "
                f"ends in a storm, so its forecasts explode and cannot be trusted; {remedy}."
            )
        if not found.max() <= _REACH * self._largest:
            return (
                f"The forecast reaches {found.max():.3g}, far beyond the largest measure, "
                f"{self._largest:.3g}, so the sample cannot support it; {remedy}."
            )
        return "A forecast is not positive; use log=True." * bool((found <= 0).any())


def _oldest_first(realized: SeriesLike) -> SeriesLike:
    """Unlike a return, a day's measure is the same in whatever order the days came."""
    if isinstance(realized, pd.Series | pd.DataFrame) and realized.index.nlevels == 1:
        found = forward_readings(realized.index)
        if len(found) == 1 and not (found[0].is_monotonic_increasing or found[0].hasnans):
            return realized.iloc[np.argsort(found[0].asi8, kind="stable")]
    return realized


def _pause(index: pd.Index, rows: np.ndarray, longest: int) -> str:
    """Words for a long gap among the last days. ``rows`` are their places among the missing."""
    dates = next(iter(forward_readings(index)), None)
    steps = np.diff(rows if dates is None or dates.hasnans else dates.asi8)
    if not steps.all():
        warnings.warn(
            f"The date {label(index[(steps == 0).argmax()])} is repeated, and each of its rows "
            "counts as a day; keep one.",
            DataWarning,
            stacklevel=3,
        )
    recent = np.arange(len(steps)) > len(steps) - longest
    if not len(gaps := np.flatnonzero(recent & (steps > _PAUSE * np.median(steps[steps > 0])))):
        return ""
    return (
        f"The measure has no value between {label(index[gaps[-1]])} and "
        f"{label(index[gaps[-1] + 1])}, so the forecast takes days before that gap for recent "
        "ones; fill it, or use shorter lags."
    )


def fit_har(realized: SeriesLike, lags: Sequence[int] = (1, 5, 22), log: bool = False) -> HARFit:
    """Regress a daily measure on its means over the last so many days (Corsi, 2009).

    With ``log``, its log on the means of its logs. Missing days are left out, and dates are sorted.
    """
    data = as_data(_oldest_first(realized))
    data = data.part(rows := np.flatnonzero(data.present))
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
        float(data.values.max()),
        _pause(data.index, rows, longest),
    )
