"""Which of many VARs are explosive. Their eigenvalues would cost thirty times all else."""

from __future__ import annotations

import numpy as np

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness.shares import batch_size

_BELOW_ONE = 0.9  # room for rounding, in bounds that prove stability below 1
_STRIDES = (8, 56, 128)  # days of forecast before each try at a proof; then squaring is cheaper
_SQUARINGS = 16  # they leave undecided a root within about 1e-4 of 1
# Each precision, and a power's norm over its trace beyond which rounding could mislead.
_PRECISIONS = ((np.float32, 1e2), (np.float64, 1e5))


def _tall(slopes: np.ndarray) -> np.ndarray:
    """[VAR, regressor, equation]."""
    return slopes.swapaxes(2, 3).reshape(len(slopes), -1, slopes.shape[2])


def _is_small(slopes: np.ndarray, squares: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Whether |u b|^2 < u S u* for the left eigenvector u of any root 1/z that is not stable.

    u b is u's first block times a polynomial q(z), so q* S^-1 q < 1 round the circle is enough.
    """
    count, lags, size = last.shape
    shifted = np.zeros((count, lags, lags, size))
    for k in range(1, lags):
        shifted[:, k, k:] = last[:, 1 : lags - k + 1]
    q = shifted.reshape(count, lags, lags * size) @ _tall(slopes)
    q[:, 0] = last[:, 0]
    products = q @ np.linalg.solve(squares, q.swapaxes(1, 2))
    waves = [products.trace(k, 1, 2) for k in range(1 - lags, lags)]
    return np.abs(waves).sum(0) < _BELOW_ONE


def _forecast(slopes: np.ndarray, last: np.ndarray, days: int) -> np.ndarray:
    """The newest rows after so many more days without shocks."""
    count, lags, size = last.shape
    tall, path = _tall(slopes), np.empty((count, 1, (days + lags) * size))
    path[:, 0, days * size :] = last.reshape(count, lags * size)
    for row in range(days * size, 0, -size):
        np.matmul(path[..., row : row + lags * size], tall, out=path[..., row - size : row])
    return path[..., : lags * size].reshape(last.shape)


def explosive_fits(slopes: np.ndarray, squares: np.ndarray, last: np.ndarray) -> np.ndarray:
    """As ``are_explosive``, for least squares fits. One forecast proves most of them stable.

    ``squares`` is the residuals' sum of squares S. ``last`` is b, [VAR, lag, series]: the sample's
    newest rows, less the regressors' means. With G the regressors' sum of squares and C the
    companion, the normal equations make G - C G C' at least S - b b'. So the left eigenvector u of
    a root that is not stable has |u b|^2 >= u S u*. Each day of forecast multiplies u b by that
    root, so there is none if the forecast ever becomes small.
    """
    found, left = np.zeros(len(slopes), bool), np.arange(len(slopes))
    for days in _STRIDES:
        with np.errstate(over="ignore", invalid="ignore"):
            last = _forecast(slopes, last, days)
            going = ~_is_small(slopes, squares, last)
        if not going.any():
            return found
        if not going.all():
            slopes, squares, last, left = slopes[going], squares[going], last[going], left[going]
    found[left] = are_explosive(slopes)
    return found


def _by_squaring(power: np.ndarray, limit: float) -> np.ndarray:
    """1 if explosive, -1 if stable, or 0.

    The largest root of a power is at most its norm, and at least the mean of its diagonal.
    """
    verdicts, left = np.zeros(len(power), int), np.arange(len(power))
    for _ in range(_SQUARINGS):
        power = power @ power
        flat = power.reshape(len(power), -1)
        norms = np.sqrt(np.vecdot(flat, flat))
        traces = np.abs(np.einsum("vii->v", power))
        stable, trusted = norms < _BELOW_ONE, norms < limit * np.maximum(traces, 1)
        grows = trusted & (_BELOW_ONE * traces > power.shape[1])
        verdicts[left[stable]], verdicts[left[grows]] = -1, 1
        if not (going := trusted & ~stable & ~grows).any():
            break
        if not going.all():
            power, left = power[going], left[going]
    return verdicts


def are_explosive(slopes: np.ndarray) -> np.ndarray:
    """As ``largest_root(slopes) >= 1``, which is left with the few that squaring cannot decide."""
    _, lags, size, _ = slopes.shape
    # The characteristic polynomial ends positive, so if it is negative at 1 it has a root beyond.
    verdicts = (np.linalg.slogdet(np.eye(size) - slopes.sum(1)).sign < 0).astype(int)
    step = batch_size(4 * (lags * size) ** 2)
    for precision, limit in _PRECISIONS:
        left = np.flatnonzero(verdicts == 0)
        for rows in (left[first : first + step] for first in range(0, len(left), step)):
            with np.errstate(over="ignore", invalid="ignore"):
                verdicts[rows] = _by_squaring(var.companion(slopes[rows]).astype(precision), limit)
    found = verdicts > 0
    if (undecided := verdicts == 0).any():
        found[undecided] = var.largest_root(slopes[undecided]) >= 1
    return found
