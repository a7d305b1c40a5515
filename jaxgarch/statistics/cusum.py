"""Tests of one change in variance, from cumulative sums of squares."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from jaxgarch.statistics.hypothesis import Floats

_FEWEST = 26  # values that the robust test needs, as in Carrion-i-Silvestre and Sanso's micss
_RIDGE = 1e-12  # of the sum of squares: lags that repeat each other must still give a solution
_ROUNDING = 1e-9  # squares whose spread is a smaller share of their size are equal


class Peak(NamedTuple):
    """The largest gap between the running sum of squares and a straight line."""

    statistic: float
    before: int  # the number of values that precede the change


def plain_peak(values: Floats) -> Peak:
    """Inclan and Tiao's (1994) statistic, for independent normal values of mean 0."""
    squares = values * values
    mean = squares.mean()
    return _peak(squares - mean, 2 * mean**2)


def robust_peak(values: Floats) -> Peak:
    """Sanso, Arago and Carrion's (2004) kappa 2, scaled by the squares' long-run variance."""
    if len(values) < _FEWEST:
        return Peak(0.0, 0)
    squares = (values - values.mean()) ** 2
    if np.ptp(squares) <= _ROUNDING * squares.max():
        return Peak(0.0, 0)
    excess = squares - squares.mean()
    return _peak(excess, _long_run_variance(excess))


def _dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose threads make this fifty times slower on a busy machine."""
    return float(np.einsum("t,t", a, b))


def _peak(excess: Floats, variance: float) -> Peak:
    if not variance > 0:
        return Peak(0.0, 0)
    gaps = np.abs(np.cumsum(excess))
    last = int(gaps.argmax())
    return Peak(float(gaps[last]) / math.sqrt(len(excess) * variance), last + 1)


def whitened(values: Floats) -> tuple[Floats, Floats]:
    """The residuals and slopes of the autoregression that BIC picks. It drops a value per lag."""
    x, n = values - values.mean(), len(values)
    most = int(12 * (n / 100) ** 0.25)
    # Every regression's sums are those of the series padded with zeros, less the rows at its ends.
    rows = sliding_window_view(np.pad(x, most), most + 1)[:, ::-1]
    sums = linalg.toeplitz([_dot(x[lag:], x[: n - lag]) for lag in range(most + 1)])
    sums += _RIDGE * sums[0, 0] * np.eye(most + 1) - np.einsum("ti,tj", rows[n:], rows[n:])
    best, slopes = math.inf, np.zeros(1)
    for lags in range(1, most + 1):
        sums -= np.outer(rows[lags - 1], rows[lags - 1])
        cross = sums[0, 1 : lags + 1]
        tried = np.linalg.solve(sums[1 : lags + 1, 1 : lags + 1], cross)
        # BIC's exponential, which needs no log of a sum that may be 0.
        score = (sums[0, 0] - cross @ tried) * (n - most) ** (lags / (n - most))
        if score < best:
            best, slopes = score, tried
    return np.convolve(x, np.append(1, -slopes), "valid"), slopes


def _long_run_variance(x: Floats) -> float:
    """Bartlett's, prewhitened (Andrews and Monahan, 1992), with Sul, Phillips and Choi's cap."""
    (u, slopes), n = whitened(x), len(x)
    if not (spread := _dot(u[:-1], u[:-1])):
        return 0.0
    rho = _dot(u[1:], u[:-1]) / spread
    width = 1.1447 * (4 * rho**2 * n / max((1 - rho**2) ** 2, _ROUNDING)) ** (1 / 3)
    lags = min(int(width), len(u) - 1)
    # Bartlett's weighted autocovariances add up to the squares of the moving sums.
    totals = np.cumsum(np.pad(u, (lags + 1, lags)))
    moving = totals[lags + 1 :] - totals[: -lags - 1]
    return float(_dot(moving, moving) / (n * (lags + 1)) / max((1 - slopes.sum()) ** 2, 1 / n))
