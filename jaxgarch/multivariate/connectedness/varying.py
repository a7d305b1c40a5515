"""A VAR whose slopes and covariance drift: a Kalman filter with forgetting factors.

It is Koop and Korobilis's filter, started as in Gabauer and Gupta (2018).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness.shares import VarBatch

MOST_SLOPES = 2500  # their covariance takes 50 MB, and is renewed every day
_FIRST_ERRORS = 0.1  # of a row's square, which stands for its error until there is a forecast
_SHRINK = 0.99  # of the slopes, in place of an update that is explosive
_SYMMETRIC = 16  # days between restoring symmetry, since forgetting makes rounding grow


def _prior(values: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slopes as [equation, regressor], their covariance, and that of the errors."""
    _, slopes, residuals = var.least_squares(values, lags)
    past = var.lagged(values, lags)
    past = past - past.mean(0)
    doubt = np.kron(np.eye(values.shape[1]), np.linalg.inv(past.T @ past))
    return np.hstack(list(slopes)), doubt, residuals.T @ residuals / len(residuals)


def varying_vars(
    values: np.ndarray, lags: int, prior: int, forgetting: tuple[float, float]
) -> VarBatch:
    """One for each day. A day whose update is ``explosive`` keeps the last stable slopes.

    The prior's covariance of the slopes is right for errors of variance 1 alone. So the series are
    standardized, or the result would depend on their units. From a day on which rounding breaks the
    filter, all are ``singular``.
    """
    values = (values - values.mean(0)) / values.std(0, ddof=1)
    (days, size), past = values.shape, var.lagged(values, lags)
    state, doubt, covariance = _prior(values[:prior], lags)
    slopes = np.tile(var.as_slopes(state.T), (days, 1, 1, 1))
    covariances = np.tile(covariance, (days, 1, 1))
    explosive, singular = np.full(days, var.largest_root(slopes[0]) > 1), np.zeros(days, bool)
    updated, doubt, inflation = state, np.asfortranarray(doubt), 1.0
    for day in range(1, days):
        x = past[max(day - lags, 0)]
        error = values[day] - updated @ x if day > lags else _FIRST_ERRORS**0.5 * values[day]
        covariance = forgetting[1] * covariance + (1 - forgetting[1]) * np.outer(error, error)
        covariances[day] = covariance
        if day < lags:
            continue
        # Each equation has the same regressors, so their Kronecker product is never formed.
        cross = inflation * (x @ doubt.T.reshape(size, len(x), -1))
        root, failed = lapack.dpotrf(covariance + cross.reshape(size, size, -1) @ x, lower=True)
        if failed or lapack.dpotrf(covariance)[1] or not np.isfinite(root).all():
            singular[day:], covariances[day:] = True, np.eye(size)
            break
        inverse = lapack.dtrtri(root, lower=True)[0]
        gain = (inverse @ cross).T
        updated = state + (gain @ (inverse @ (values[day] - state @ x))).reshape(size, -1)
        doubt = blas.dgemm(-1.0, gain, gain, inflation, doubt, trans_b=True, overwrite_c=True)
        if day % _SYMMETRIC == 0:
            doubt = np.asfortranarray(doubt + doubt.T) / 2
        slopes[day], inflation = var.as_slopes(updated.T), 1 / forgetting[0]
        explosive[day] = var.largest_root(slopes[day]) > 1
        if explosive[day]:
            slopes[day] = slopes[day - 1]
        state = _SHRINK * state if explosive[day] else updated
    return VarBatch(slopes, covariances, explosive & ~singular, singular)
