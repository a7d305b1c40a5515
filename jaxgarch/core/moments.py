"""From the shocks' expected variances to those of returns, and of their sum.

A day without trade has a return of 0 and leaves every state as it was.
"""

from __future__ import annotations

from typing import Generic, NamedTuple

import numpy as np

from jaxgarch.numerics.trees import Field, library, sweep


class Dynamics(NamedTuple, Generic[Field]):
    """The ARMA mean of each origin, as a linear system in its past."""

    past: Field  # its expected value, by step
    weights: Field  # of the past in the next return
    transition: Field
    loading: Field  # of a shock in the next past


def of_one_day(mean: np.ndarray, variance: np.ndarray, idle: np.ndarray | float) -> np.ndarray:
    """The variance of a return that has these moments if there is trade."""
    return (1 - idle) * (variance + idle * mean**2)


def of_returns(
    means: np.ndarray, variances: np.ndarray, idle: np.ndarray, arma: Dynamics
) -> tuple[np.ndarray, np.ndarray]:
    """The variance of each day's return and of their sum so far, from its moments given trade."""
    (origins, size), xp = arma.weights.shape, library(means)
    daily, rest = of_one_day(means, variances, idle[:, None]), idle[:, None, None]
    if not size:
        return daily, daily.cumsum(1)
    # The state is the mean's past, and then the sum so far.
    step = xp.concatenate([arma.transition, arma.weights[:, None]], 1)
    step = xp.pad(step, [(0, 0), (0, 0), (0, 1)]) + np.diag(np.eye(size + 1)[-1])
    loading = xp.column_stack([arma.loading, xp.ones(origins)])[:, :, None]
    moves = xp.dstack([arma.past @ arma.transition.mT - arma.past, means])

    def day(covariance: np.ndarray, row: tuple) -> tuple[np.ndarray, tuple]:
        inherited = arma.weights[:, None] @ covariance[:, :size, :size] @ arma.weights[..., None]
        move, variance = row[0][..., None], row[1][:, None, None]
        news = variance * loading * loading.mT + rest * move * move.mT
        covariance = rest * covariance + (1 - rest) * (step @ covariance @ step.mT + news)
        return covariance, (inherited[:, 0, 0], covariance[:, size, size])

    inherited, totals = sweep(day, xp.zeros_like(step), (moves.swapaxes(0, 1), variances.T))[1]
    return daily + (1 - idle[:, None]) * inherited.T, totals.T


def of_simulated_sum(
    returns: np.ndarray, means: np.ndarray, variances: np.ndarray, idle: float
) -> np.ndarray:
    """The variance of paths' running sums, where ``variances`` is each day's expected one.

    The one-day errors are uncorrelated, so the variance of their sum is known. The returns' sum
    moves with it, and the ratio of the two is far less noisy than either.
    """
    known = of_one_day(means, variances, idle).mean(0).cumsum()
    spread = (returns - (1 - idle) * means).cumsum(1).var(0)
    where = library(spread).where
    return known * where(spread > 0, returns.cumsum(1).var(0) / where(spread > 0, spread, 1), 1)


def by_calendar_day(traded: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """From expectations by traded day: the number of days traded so far is binomial."""
    rest, xp = idle[:, None], library(traded)

    def day(ahead: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return rest * ahead + (1 - rest) * xp.roll(ahead, -1, 1), ahead[:, 0].copy()

    return sweep(day, traded, traded[0])[1].T
