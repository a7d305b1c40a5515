"""Which of many VARs are explosive. Their eigenvalues would cost thirty times all else."""

from __future__ import annotations

import numpy as np

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness.shares import batch_size

_BELOW_ONE = 0.9  # room for rounding, in bounds that prove stability below 1
_SQUARINGS = 16  # they leave undecided a root within about 1e-4 of 1
# Each precision, and a power's norm over its trace beyond which rounding could mislead.
_PRECISIONS = ((np.float32, 1e2), (np.float64, 1e5))


def surely_stable(slopes: np.ndarray, squares: np.ndarray, last: np.ndarray) -> np.ndarray:
    """A proof for least squares fits, which most windows of returns pass.

    ``squares`` is the residuals' sum of squares S. ``last`` is b, [VAR, lag, series]: the sample's
    newest rows, less the regressors' means. With G the regressors' sum of squares and C the
    companion, the normal equations make G - C G C' at least S - b b'. So the left eigenvector u of
    a root 1/z outside the unit circle has |u b|^2 >= u S u*. And u b is u's first block times a
    polynomial q(z), so there is no such root if q* S^-1 q < 1 all round the circle.
    """
    lags = slopes.shape[1]
    terms = [last[:, 0]]
    terms += [
        (slopes[:, k:] @ last[:, 1 : lags - k + 1, :, None]).sum(1)[..., 0] for k in range(1, lags)
    ]
    q = np.stack(terms, -1)
    products = q.swapaxes(1, 2) @ np.linalg.solve(squares, q)
    waves = [products.trace(k, 1, 2) for k in range(1 - lags, lags)]
    return np.abs(waves).sum(0) < _BELOW_ONE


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
    count, lags, size, _ = slopes.shape
    verdicts, step = np.zeros(count, int), batch_size(4 * (lags * size) ** 2)
    for precision, limit in _PRECISIONS:
        left = np.flatnonzero(verdicts == 0)
        for rows in (left[first : first + step] for first in range(0, len(left), step)):
            with np.errstate(over="ignore", invalid="ignore"):
                verdicts[rows] = _by_squaring(var.companion(slopes[rows]).astype(precision), limit)
    found = verdicts > 0
    if (undecided := verdicts == 0).any():
        found[undecided] = var.largest_root(slopes[undecided]) >= 1
    return found
