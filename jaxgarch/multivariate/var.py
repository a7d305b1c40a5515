"""Vector autoregressions: y[t] = c + slopes[0] y[t-1] + ... + e[t]. Slopes are [..., lag, i, j]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError

_DAYS_PER_TERM = 3  # of one equation: with fewer, least squares mostly fits the noise


class Autoregression(NamedTuple):
    constant: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray  # days by series, without the days that serve only as lags


def lagged(values: np.ndarray, lags: int) -> np.ndarray:
    """From [..., day, series]: for each day from ``lags`` on, the rows before it, newest first."""
    days = values.shape[-2]
    rows = [values[..., lags - lag : days - lag, :] for lag in range(1, lags + 1)]
    return np.concatenate([values[..., lags:, :0], *rows], -1)


def as_slopes(coefficients: np.ndarray) -> np.ndarray:
    """From [..., column of ``lagged``, equation]."""
    size = coefficients.shape[-1]
    return coefficients.reshape(*coefficients.shape[:-2], -1, size, size).swapaxes(-1, -2)


def least_squares(values: np.ndarray, lags: int) -> Autoregression:
    """Of days by series. The columns are scaled, so that no unit is too small to count."""
    past, now = lagged(values, lags), values[lags:]
    centred, scales = past - past.mean(0), past.std(0)
    found = np.linalg.lstsq(centred / scales, now - now.mean(0))[0] / scales[:, None]
    constant = now.mean(0) - past.mean(0) @ found
    return Autoregression(constant, as_slopes(found), now - now.mean(0) - centred @ found)


def companion(slopes: np.ndarray) -> np.ndarray:
    """The matrix that moves the last ``lags`` rows on by a day."""
    *batch, lags, size, _ = slopes.shape
    found = np.tile(np.eye(lags * size, k=-size), (*batch, 1, 1))
    found[..., :size, :] = np.moveaxis(slopes, -3, -2).reshape(*batch, size, lags * size)
    return found


def largest_root(slopes: np.ndarray) -> np.ndarray:
    """Its modulus. From 1 on, shocks never die out."""
    return np.abs(np.linalg.eigvals(companion(slopes))).max(-1)


def days_needed(size: int, lags: int) -> int:
    return lags + _DAYS_PER_TERM * (size * lags + 1)


def check_days(days: int, size: int, lags: int, what: str = "days") -> None:
    if days < (needed := days_needed(size, lags)):
        raise InputError(
            f"{days:,} {what} are too few for {lags} lag{'s' * (lags != 1)} of {size} series, "
            f"which need {needed:,}; use fewer lags or series, or more days."
        )
