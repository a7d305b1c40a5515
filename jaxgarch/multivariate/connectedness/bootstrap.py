"""Intervals of the total and the nets, by a bootstrap of half samples in long blocks.

Each draw keeps a random half of the blocks, and each day keeps its own lags. So clusters of
volatility stay whole, and the VAR need not be the true model. A half sample strays from the whole
as far as the whole does from the truth, and has twice its bias, so the draws measure both.

They cannot show a level that all the blocks share. When volatilities move apart, correlations
wander for months, and a short sample's may be off from start to end. So the error is widened by
how much they are seen to wander.
"""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.shares import Decomposition, batch_size

_PIECES = 6  # of a block: the places at which the blocks may begin
_TILT = 0.9  # the half that is left out keeps a little weight, so that no draw is singular
_SPAN = 30  # days: more see slow wandering better, but with more noise
_MOST_WANDERING = 3  # more is a lasting change or a storm, which the blocks show anyway
_MEMORY = 40  # days of block, at which wandering of 1 doubles the variance; set by simulation
_OF_NETS = 1.25  # their most widening: a correlation counts both ways, so it largely cancels
_SHORT, _SHORT_PAIR = 250, 1000  # days that show too little of the wandering; and for two series


def caution(days: int, size: int) -> str:
    fewest = _SHORT_PAIR if size == 2 else _SHORT
    return (
        f"With {size} series and fewer than {fewest:,} days the total's interval may cover less "
        "than stated, if their volatilities cluster at different times."
    ) * (days < fewest)


def wandering(residuals: np.ndarray) -> float:
    """How far the covariance's shape moves over weeks, in units of its sampling variance.

    Only each day's direction counts, so heavy tails and a volatility that all share give about 0.
    """
    days, size = residuals.shape
    white = np.linalg.qr(residuals).Q
    unit = white / np.maximum(np.linalg.norm(white, axis=1, keepdims=True), np.finfo(float).tiny)
    chance, span = ((unit.T @ unit / days) ** 2).sum(), min(_SPAN, days // 4)
    alike = np.array([(np.vecdot(unit[k:], unit[:-k]) ** 2).mean() for k in range(1, span)])
    # Bartlett's variance ratio of the directions' outer products, less the part of their mean.
    ratio = 1 + 2 * (1 - np.arange(1, span) / span) @ (alike - chance) / (1 - chance)
    ratio /= 1 - span / days
    # Volatilities move 2 in size + 2 of the shape's dimensions, and directions alone keep
    # size / (size + 2) of the information on them.
    return float((ratio - 1) * (size + 2) ** 2 / (2 * size))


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
    """[figure, lower and upper]: Student's, about the estimate and about it less its bias.

    The result spans both, since the bias is itself unsure.
    """
    weights = np.vstack([np.ones(blocks * _PIECES), _weights(draws, blocks, rng)])
    figures, size = _resampled(values, lags, how, weights), values.shape[1]
    estimate, drawn = figures[0], figures[1:]
    centre = estimate - (drawn.mean(0) - estimate) / _TILT**2
    half = stdtrit(blocks - 1, 1 - alpha / 2) * drawn.std(0) / _TILT
    moves = np.clip(wandering(var.least_squares(values, lags).residuals), 0, _MOST_WANDERING)
    widening = np.sqrt(1 + moves * _MEMORY * blocks / len(values))
    half[0] *= widening
    half[1:] *= min(widening, _OF_NETS) if how.shocks == "generalized" else widening
    lower = np.maximum(np.minimum(centre, estimate) - half, [0] + [-100] * size)
    upper = np.minimum(np.maximum(centre, estimate) + half, [100] + [100 * (size - 1)] * size)
    return np.column_stack([lower, upper])
