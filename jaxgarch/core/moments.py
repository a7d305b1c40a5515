"""From the shocks' expected variances to those of returns, and of their sum.

A day without trade has a return of 0 and leaves every state as it was.
"""

from __future__ import annotations

from typing import Generic, NamedTuple

import numpy as np

from jaxgarch.numerics.trees import Field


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
    origins, size = arma.weights.shape
    traded = 1 - idle[:, None]
    daily = of_one_day(means, variances, idle[:, None])
    if not size:
        return daily, daily.cumsum(1)
    # The state is the mean's past, and then the sum so far.
    step = np.zeros((origins, size + 1, size + 1))
    step[:, :size, :size], step[:, size, :size], step[:, size, size] = (
        arma.transition,
        arma.weights,
        1.0,
    )
    loading = np.column_stack([arma.loading, np.ones(origins)])[:, :, None]
    moves = np.dstack([arma.past @ arma.transition.mT - arma.past, means])
    rest, covariance = idle[:, None, None], np.zeros_like(step)
    totals = np.empty_like(daily)
    for day in range(means.shape[1]):
        inherited = arma.weights[:, None] @ covariance[:, :size, :size] @ arma.weights[..., None]
        daily[:, day] += (traded * inherited[:, 0])[:, 0]
        move = moves[:, day, :, None]
        news = variances[:, day, None, None] * loading * loading.mT + rest * move * move.mT
        covariance = rest * covariance + (1 - rest) * (step @ covariance @ step.mT + news)
        totals[:, day] = covariance[:, size, size]
    return daily, totals


def of_simulated_sum(
    returns: np.ndarray, means: np.ndarray, variances: np.ndarray, idle: float
) -> np.ndarray:
    """The variance of paths' running sums, where ``variances`` is each day's expected one.

    The one-day errors are uncorrelated, so the variance of their sum is known. The returns' sum
    moves with it, and the ratio of the two is far less noisy than either.
    """
    known = of_one_day(means, variances, idle).mean(0).cumsum()
    spread = (returns - (1 - idle) * means).cumsum(1).var(0)
    return known * np.divide(
        returns.cumsum(1).var(0), spread, np.ones(len(known)), where=spread > 0
    )


def by_calendar_day(traded: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """From expectations by traded day: the number of days traded so far is binomial."""
    rest, result = idle[:, None], np.empty_like(traded)
    for step in range(result.shape[1]):
        result[:, step] = traded[:, 0]
        traded = rest * traded[:, :-1] + (1 - rest) * traded[:, 1:]
    return result
