"""Intervals of the total and the nets, by a bootstrap of half samples in long blocks.

Each draw keeps a random half of the blocks, and each day keeps its own lags. So clusters of
volatility stay whole, and the VAR need not be the true model. A half sample strays from the whole
as far as the whole does from the truth, and has twice its bias, so the draws measure both.
"""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.shares import Decomposition, batch_size

_PIECES = 6  # of a block: the places at which the blocks may begin
_TILT = 0.9  # the half that is left out keeps a little weight, so that no draw is singular
_SHORT = 1500  # days, below which one storm may be most of a sample


def caution(days: int) -> str:
    return (
        f"With fewer than {_SHORT:,} days the total's interval may cover less than stated, if "
        "tails are heavy or the series' volatilities cluster at different times."
    ) * (days < _SHORT)


def _weights(draws: int, blocks: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, piece]. Each half comes with its complement, so their errors cancel in the bias."""
    pairs, pieces = -(-draws // 2), blocks * _PIECES
    signs = rng.permuted(np.tile([_TILT, -_TILT], (pairs, blocks // 2)), axis=1)
    block = (np.arange(pieces) + rng.integers(_PIECES, size=(pairs, 1))) % pieces // _PIECES
    signs = np.take_along_axis(signs, block, 1)
    return 1 + np.vstack([signs, -signs])


def _figures(squares: np.ndarray, size: int, how: Decomposition) -> np.ndarray:
    """From sums of squares of the constant, the lags and the series: the total, then the nets."""
    cross = squares[:, :-size, -size:]
    coefficients = np.linalg.solve(squares[:, :-size, :-size], cross)
    covariance = squares[:, -size:, -size:] - cross.swapaxes(1, 2) @ coefficients
    tables = how.tables(var.as_slopes(coefficients[:, 1:]), covariance)[:, 0]
    return np.column_stack([shares.total(tables), shares.net(tables)])


def _resampled(
    values: np.ndarray, lags: int, how: Decomposition, weights: np.ndarray
) -> np.ndarray:
    """The figures under each row of ``weights``. A draw needs only the pieces' sums of squares."""
    rows = np.column_stack([np.ones(len(values) - lags), var.lagged(values, lags), values[lags:]])
    width, count = rows.shape[1], weights.shape[1]
    parts = np.split(rows, np.arange(1, count) * len(rows) // count)
    pieces, step = np.array([(part.T @ part).ravel() for part in parts]), batch_size(width**2)
    sums = (weights[first : first + step] @ pieces for first in range(0, len(weights), step))
    return np.vstack([_figures(s.reshape(-1, width, width), values.shape[1], how) for s in sums])


def intervals(
    values: np.ndarray,
    lags: int,
    how: Decomposition,
    alpha: float,
    draws: int,
    blocks: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """[figure, lower and upper]: Student's interval about the estimate less its bias.

    It is stretched to hold the estimate itself, since a large bias is itself unsure.
    """
    weights = np.vstack([np.ones(blocks * _PIECES), _weights(draws, blocks, rng)])
    figures, size = _resampled(values, lags, how, weights), values.shape[1]
    estimate, drawn = figures[0], figures[1:]
    centre = estimate - (drawn.mean(0) - estimate) / _TILT**2
    half = stdtrit(blocks - 1, 1 - alpha / 2) * drawn.std(0) / _TILT
    lower = np.maximum(np.minimum(centre - half, estimate), [0] + [-100] * size)
    upper = np.minimum(np.maximum(centre + half, estimate), [100] + [100 * (size - 1)] * size)
    return np.column_stack([lower, upper])
