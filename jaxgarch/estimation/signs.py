"""The signs, at a maximum, that a margin's likelihood may have a higher one. Each is by series."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.covariance import held_inverse
from jaxgarch.estimation.landscape import Setting
from jaxgarch.estimation.optimality import diagonal
from jaxgarch.estimation.search import SAME, Candidates
from jaxgarch.numerics.trees import library

SHORT = 750  # returns, below which every usual start is tried
_WILD = 0.15  # one shock's share of the variance, from which it makes maxima of its own
_MISFIT = 0.7  # the Hessian over the scores' outer product, which is 1 under the right law
_RIVAL = 6.0  # a second maximum this close in log-likelihood suggests a third
_CLEAR = 8.0  # a shock's coefficient over its error with all else held, from which it is plain
_STRONG = 4.0  # its t ratio: on real windows, further starts gained only below 3
# Beta is sharp if its error is within this share of 1 - beta, in a brief and in a long sample.
# Below the first error it always is in a long one, and above the second it never is.
_SHARP_SHARE, _SHARP_ERROR, _VAGUE_ERROR = (0.33, 0.6), 0.012, 0.045
_RIDGE = 1e-4  # a scaled curvature so small that a second maximum may lie along it


def short(margins: Setting) -> np.ndarray:
    return margins.problem.sample.count < SHORT


def wild(margins: Setting, best: Candidates) -> np.ndarray:
    """One return dwarfs the others."""
    sample = margins.problem.sample
    return best.at.degeneracy.largest**2 > _WILD * sample.count * sample.variance


def misfit(best: Candidates) -> np.ndarray:
    """The tails are heavier than the law's, so a few returns steer the fit."""
    bent, varied = (
        diagonal(each).sum(1) for each in (best.optimality.hessian, best.optimality.outer)
    )
    return bent < _MISFIT * varied


def faint(margins: Setting, best: Candidates) -> np.ndarray:
    """Shocks move the variance so little that the likelihood is all but flat."""
    news = margins.process.news
    return ~(abs(best.x[:, news]) / best.optimality.scale[:, news] > _CLEAR).any(1) & news.any()


def errors(best: Candidates) -> np.ndarray:
    """The sandwich's, by series and parameter."""
    bread = held_inverse(best.optimality, "robust")[0]
    return diagonal(bread @ best.optimality.outer @ bread) ** 0.5 * best.optimality.scale


def strong(margins: Setting, best: Candidates, spread: np.ndarray) -> np.ndarray:
    """Shocks move the variance beyond doubt."""
    return ((abs(best.x) > _STRONG * spread) & (spread > 1e-8))[:, margins.process.news].any(1)


def vague(margins: Setting, best: Candidates, spread: np.ndarray) -> np.ndarray:
    """The data hardly say how long volatility lasts."""
    xp = library(spread)
    optimality, brief = best.optimality, margins.problem.sample.count[:, None] < 2 * SHORT
    allowed = xp.where(brief, *_SHARP_SHARE) * abs(1 - best.x)
    sharp = spread <= xp.minimum(xp.maximum(allowed, _SHARP_ERROR * ~brief), _VAGUE_ERROR)
    return (optimality.pinned | (~sharp & ~margins.held))[:, margins.process.memory].any(1)


def on_ridge(best: Candidates) -> np.ndarray:
    return best.optimality.curvatures[:, 0] < _RIDGE


def cornered(best: Candidates) -> np.ndarray:
    """The maximum lies along a ridge, or where two constraints meet."""
    return on_ridge(best) | (best.optimality.active.sum(1) > 1)


def rivalled(best: Candidates, values: np.ndarray, within: float = _RIVAL) -> np.ndarray:
    """Another start ended at another maximum, and not far below."""
    gaps = abs(values - best.at.value[:, None])
    return ((gaps > 10 * SAME) & (gaps < within)).any(1)
