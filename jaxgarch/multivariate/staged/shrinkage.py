"""A wide panel's second moments, with less of their noise and all that they know precisely."""

from __future__ import annotations

import numpy as np

# Series for each day, between which the weight rises. A steeper rise would give better inverses,
# and blur a hedge that takes most of the series.
_FEW, _MANY = 0.1, 2.0
_FOLDS = 5
_FLOOR = 1e-8  # of a variance, which keeps collinear series invertible


def shrinkage(days: int, size: int) -> float:
    """The weight of the cleaned moments beside the sample's, which rises without a jump."""
    return float(np.clip((size / days - _FEW) / (_MANY - _FEW), 0, 1))


def shrunk(moment: np.ndarray, values: np.ndarray, weight: float) -> np.ndarray:
    """``moment`` keeps its diagonal. It is the mean product of ``values``, days by series."""
    values = values / np.sqrt((values**2).mean(0) + 1e-300)
    root = _structure(values)
    cleaned = root @ _cross_validated(np.linalg.solve(root, values.T).T) @ root.T
    scales = np.sqrt(moment.diagonal() / cleaned.diagonal())
    return moment + weight * (cleaned * np.outer(scales, scales) - moment)


def toward_average(moment: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """As a portfolio saved in format 3 was shrunk: by one weight (Ledoit and Wolf, 2004)."""
    days, size = shocks.shape
    if size < _FEW * days:
        return moment
    apart, products, squares = ~np.eye(size, dtype=bool), shocks.T @ shocks / days, shocks**2
    noise = (squares.T @ squares / days - products**2)[apart].mean() / days
    weight = min(noise / (products[apart].var() + 1e-300), 1.0)
    return moment + weight * (np.where(apart, moment[apart].mean(), moment[~apart].mean()) - moment)


def _structure(values: np.ndarray) -> np.ndarray:
    """A square root of the moments of the clear factors, with the clear links in what they leave.

    With more series than days a hedge is no axis of the sample, so it must be taken out first.
    """
    (days, size), moment = values.shape, values.T @ values / len(values)
    sizes, axes = np.linalg.eigh(moment)
    # Noise alone gives axes up to Marchenko and Pastur's edge, and one of twice that is clear.
    clear = np.clip(sizes / (1 + (size / days) ** 0.5) ** 2 - 1, 0, 1)
    common = axes * (sizes * clear) @ axes.T
    order = np.argsort(moment.sum(1))  # any order will do that is not the columns' own
    rest = (moment - common)[np.ix_(order, order)] + _FLOOR * np.eye(size)
    root = np.zeros((size, size))
    for i in range(size):
        chosen = _regressors(rest[: i + 1, : i + 1], 3 * np.log(size) / days, days // 4)
        slopes = np.linalg.solve(rest[np.ix_(chosen, chosen)], rest[chosen, i])
        root[order[i]] = slopes @ root[order[chosen]]
        root[order[i], i] = np.sqrt(max(rest[i, i] - slopes @ rest[chosen, i], _FLOOR))
    root -= axes * clear @ axes.T @ root  # as in the sample, so that an index is its members' sum
    return np.linalg.cholesky(common + root @ root.T)


def _regressors(moment: np.ndarray, chance: float, most: int) -> list[int]:
    """For the last series, those that each explain a larger share of it than ``chance``."""
    left, links = moment.diagonal().copy(), moment[-1].copy()
    chosen: list[int] = []
    axes = np.zeros((0, len(moment)))
    while len(chosen) < min(most, len(moment) - 1):
        gains = links[:-1] ** 2 / np.maximum(left[:-1], _FLOOR)
        if gains[best := int(gains.argmax())] <= chance * max(left[-1], _FLOOR):
            break
        axis = (moment[best] - axes[:, best] @ axes) / np.sqrt(max(left[best], _FLOOR))
        left, links, axes = left - axis**2, links - axis[-1] * axis, np.vstack([axes, axis])
        chosen.append(best)
    return chosen


def _cross_validated(values: np.ndarray) -> np.ndarray:
    """The sample's axes, each with the variance that axes of its rank have on days left out.

    This is nonlinear shrinkage by cross-validation (Bartz, 2016).
    """
    from scipy.optimize import isotonic_regression

    (days, size), total = values.shape, values.T @ values
    variances = np.zeros(size)
    for fold in range(_FOLDS):
        unseen = values[fold::_FOLDS]
        variances += ((unseen @ np.linalg.eigh(total - unseen.T @ unseen)[1]) ** 2).sum(0) / days
    if (
        unranked := size - days + len(values[::_FOLDS]) + 1
    ) > 1:  # axes of which a fold knew nothing
        variances[:unranked] = variances[:unranked].mean()
    axes = np.linalg.eigh(total)[1]
    return axes * np.maximum(isotonic_regression(variances).x, _FLOOR) @ axes.T
