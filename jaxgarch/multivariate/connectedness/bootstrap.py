"""Intervals of the total and the nets, by a block bootstrap.

Each draw gives random weights to blocks of days, and each day keeps its own lags. So clusters of
volatility stay whole, the VAR need not be the true model, and a draw's least squares needs only the
blocks' sums of squares. The weights are never 0, so no draw is singular.
"""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.shares import Decomposition, batch_size

FEWEST_BLOCKS = 5


def usual_block(days: int) -> int:
    return max(min(round(days**0.5), days // FEWEST_BLOCKS), 1)


def _figures(squares: np.ndarray, size: int, how: Decomposition) -> np.ndarray:
    """From sums of squares of the constant, the lags and the series: the total, then the nets."""
    cross = squares[:, :-size, -size:]
    coefficients = np.linalg.solve(squares[:, :-size, :-size], cross)
    covariance = squares[:, -size:, -size:] - cross.swapaxes(1, 2) @ coefficients
    tables = how.tables(var.as_slopes(coefficients[:, 1:]), covariance)[:, 0]
    return np.column_stack([shares.total(tables), shares.net(tables)])


def resampled(values: np.ndarray, lags: int, how: Decomposition, weights: np.ndarray) -> np.ndarray:
    """The figures under each row of ``weights``, which has a column for each block."""
    rows = np.column_stack([np.ones(len(values) - lags), var.lagged(values, lags), values[lags:]])
    width, count = rows.shape[1], weights.shape[1]
    blocks = np.array([(block.T @ block).ravel() for block in np.array_split(rows, count)])
    step = batch_size(width**2)
    sums = (weights[first : first + step] @ blocks for first in range(0, len(weights), step))
    return np.vstack([_figures(s.reshape(-1, width, width), values.shape[1], how) for s in sums])


def intervals(
    values: np.ndarray,
    lags: int,
    how: Decomposition,
    alpha: float,
    draws: int,
    block: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """[figure, lower and upper]."""
    count = (len(values) - lags) // block
    weights = np.vstack([np.ones(count), rng.standard_exponential((draws, count))])
    estimate, *rest = resampled(values, lags, how, weights)
    found = np.array(rest)
    centre = 2 * estimate - found.mean(0)
    half = stdtrit(count - 1, 1 - alpha / 2) * found.std(0)
    return np.column_stack([centre - half, centre + half])
