"""Least squares VARs on every window.

Neighbouring windows share most of their rows. A group of them solves the shared core once, and each
window adds its own few rows by Woodbury's identity. No row is ever taken out of a sum, so a crash
leaves no rounding behind in later windows.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxgarch.multivariate import var
from jaxgarch.multivariate.connectedness.shares import Estimates, VarBatch, batch_size
from jaxgarch.multivariate.connectedness.stability import explosive_fits

_GROUP = 16  # windows: with more, each one's own system outgrows its part of the core's
_COLLINEAR = 1e-8  # the share of a column's variance that the others leave unexplained
_FRAGILE = 1e-6  # the same, or an inverse leverage, below which a core loses its windows' digits
_UNSHARED, _FEWEST = 2**18, 16  # multiplications that OpenBLAS keeps to one thread; rows worth it
_RIDGE, _FLAT = 1e-12, 1e-20  # lets a singular matrix be factored; squares that are only rounding


def _factor(squares: np.ndarray) -> np.ndarray:
    """Cholesky's, even of a singular matrix."""
    lifted, diagonal = squares.copy(), np.arange(squares.shape[-1])
    lifted[..., diagonal, diagonal] += _RIDGE * squares.diagonal(0, -2, -1) + _FLAT
    return np.linalg.cholesky(lifted)


def unexplained(squares: np.ndarray) -> np.ndarray:
    """The least share of a column's sum of squares that the columns before it do not explain."""
    sums, pivots = squares.diagonal(0, -2, -1), _factor(squares).diagonal(0, -2, -1) ** 2
    return np.where(sums > _FLAT, pivots / np.maximum(sums, _FLAT), 0).min(-1)


def _rows(spans: np.ndarray, lags: int, core: slice) -> np.ndarray:
    """[group, day, regressors and then series], in the core's own units and about its means."""
    own = spans[:, core.start : core.stop + lags]
    scales = np.ptp(own, axis=1, keepdims=True)
    spans = (spans - own[:, :1]) / np.where(scales > 0, scales, 1)
    rows = np.concatenate([var.lagged(spans, lags), spans[:, lags:]], -1)
    rows -= rows[:, core].mean(1, keepdims=True)
    return rows


def _squares(rows: np.ndarray) -> np.ndarray:
    """In small products, since BLAS shares a large one among threads that spin against ours."""
    count, days, width = rows.shape
    step, found = _UNSHARED // width**2, np.zeros((count, width, width))
    if step < _FEWEST:
        return rows.swapaxes(1, 2) @ rows
    for part in np.split(rows, range(step, days, step), 1):
        found += part.swapaxes(1, 2) @ part.copy()  # NumPy would halve a square, but more slowly
    return found


def error_covariance(values: np.ndarray, lags: int) -> np.ndarray:
    """Of one VAR of all the days, to about 1e-12 of the series' variances."""
    rows, size = np.hstack([var.lagged(values, lags), values[lags:]]), values.shape[1]
    root = _factor(_squares((rows - rows.mean(0))[None]))[0, -size:, -size:]
    return root @ root.T / len(rows)


def _groups(spans: np.ndarray, lags: int, group: int) -> VarBatch:
    """From [group, day, series], with one day to spare.

    In a group of several windows, ``singular`` marks a fragile core.
    """
    size, extra, days = spans.shape[2], group - 1, spans.shape[1] - lags - group
    width, rows = lags * size, _rows(spans, lags, slice(extra, days))
    core, edges = rows[:, extra:days], np.concatenate([rows[:, :extra], rows[:, days:-1]], 1)
    squares = _squares(core)
    singular = unexplained(squares) < (_FRAGILE if extra else _COLLINEAR)
    squares[singular] = np.eye(width + size)
    past, cross = edges[..., :width], squares[:, :width, width:]
    solved = np.linalg.solve(
        squares[:, :width, :width], np.concatenate([cross, past.swapaxes(1, 2)], 2)
    )
    shared, gains = solved[..., :size], solved[..., size:]
    errors = edges[..., width:] - past @ shared
    leverage = past @ gains + 1 / core.shape[1]  # the constant's part
    singular |= leverage.max((1, 2), initial=0) > 1 / _FRAGILE
    singular |= np.abs(errors).max((1, 2), initial=0) > _FRAGILE**-0.5
    leverage[singular], errors[singular] = 0, 0
    # A window has the last of the rows before the core and the first of those after: one run.
    own = np.arange(group)[:, None] + np.arange(extra)
    errors, leverage = errors[:, own], leverage + np.eye(2 * extra)
    weights = np.linalg.solve(leverage[:, own[:, :, None], own[:, None]], errors)
    coefficients = sliding_window_view(gains, extra, 2)[:, :, :group].swapaxes(1, 2) @ weights
    coefficients += shared[:, None]
    residual = errors.swapaxes(2, 3) @ weights
    residual += (squares[:, width:, width:] - cross.swapaxes(1, 2) @ shared)[:, None]

    slopes = var.as_slopes(coefficients.reshape(-1, width, size))
    residual = residual.reshape(-1, size, size)
    # The row after a window's last holds its newest days as lags.
    last = rows[:, days:, :width] - past[:, own].sum(2) / days
    explosive = explosive_fits(slopes, residual, last.reshape(-1, lags, size))
    return VarBatch(slopes, residual, explosive, singular.repeat(group))


def _windows(values: np.ndarray, lags: int, window: int, group: int, step: int) -> VarBatch:
    """Every window of ``values``. Those with a fragile core are solved alone, ``step`` at once."""
    padded = np.pad(values, ((0, group), (0, 0)), "edge")
    spans = sliding_window_view(padded, window + group, 0).swapaxes(1, 2)[::group]
    windows = sliding_window_view(padded, window + 1, 0).swapaxes(1, 2)
    found = VarBatch(*(part[: len(values) - window + 1] for part in _groups(spans, lags, group)))
    fragile = np.flatnonzero(found.singular & (group > 1))
    for rows in (fragile[i : i + step] for i in range(0, len(fragile), step)):
        for whole, part in zip(found, _groups(windows[rows], lags, 1), strict=True):
            whole[rows] = part
    return found


def rolling_vars(values: np.ndarray, lags: int, window: int) -> Estimates:
    """In batches of bounded size, oldest first. A window's first rows serve only as lags."""
    size, count = values.shape[1], len(values) - window + 1
    spare = window - lags - (lags + 1) * size - 1
    group = min(_GROUP, 1 + spare // 4)
    step = batch_size((lags + 1) * size * (window + group * size))
    days = step * group + window - 1
    return [
        partial(_windows, values[first : first + days], lags, window, group, step)
        for first in range(0, count, step * group)
    ]
