"""Whether breaks explain the returns better than volatility clustering alone does.

The robust statistic's limiting law needs a sample far longer than the memory of volatility. At the
persistence of daily returns it rejects most true nulls, and no critical value mends that: a clear
break and a slow GARCH give statistics alike. The likelihood tells a jump from a drift.
"""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special
from scipy.linalg import lapack

from jaxgarch.statistics.hypothesis import Floats

_FIRST_DAYS = 50  # whose mean square starts the variance
# The logs of the long-run variance, 1 - persistence, alpha / persistence and nu - 2.
_BOUNDS = np.log([(1e-3, 1e3), (1e-5, 1), (1e-3, 1), (0.5, 200)])
# With a scale and no offset, TNC gives another last digit at each call.
_STOP = {"ftol": 1e-4, "maxfun": 300, "scale": np.ones(4), "offset": np.zeros(4)}
_STARTS = np.log([*product([1], [0.003, 0.03, 0.3], [0.003, 0.03, 0.1], [3, 20])])


def log_pvalues(
    shocks: Floats, traded: NDArray[np.bool_], proposals: Iterable[tuple[int, ...]]
) -> dict[tuple[int, ...], float]:
    """Of GARCH(1,1)-t against the same with a scale for each stretch, for each set of cuts.

    The cuts were searched for, so the chi-square p-value is multiplied by the number of days once
    for each. Days without trade are left out, as a density can gain without limit on their ties.
    """
    squares, days = shocks[traded] ** 2, np.flatnonzero(traded)
    found = dict.fromkeys(proposals, 0.0)
    if not squares.any():
        return found
    null = _best_loglikelihood(squares)
    for cuts in found:
        stretch = np.unique(np.searchsorted(cuts, days, "right"), return_inverse=True)[1]
        levels = np.bincount(stretch, squares) / np.bincount(stretch)
        if len(levels) > 1 and levels.all():
            scales, added = levels[stretch], len(levels) - 1
            gain = _best_loglikelihood(squares / scales) - np.log(scales).sum() / 2 - null
            found[cuts] = min(0.0, _log_tail(2 * gain, added) + added * math.log(len(days)))
    return found


def _log_tail(ratio: float, dof: int) -> float:
    """The log of the chi-square tail, by its leading term where that underflows."""
    if tail := special.chdtrc(dof, max(ratio, 0)):
        return math.log(tail)
    return (dof / 2 - 1) * math.log(ratio / 2) - ratio / 2 - math.lgamma(dof / 2)


def _best_loglikelihood(squares: Floats) -> float:
    """Fitted here in NumPy, since compiling a model would take a hundred times as long."""
    size = squares.mean()
    scaled = squares / size
    start = min(_STARTS, key=lambda point: _loss(point, scaled)[0])
    # L-BFGS-B wakes BLAS's threads at each step, which takes far longer than the step.
    best = optimize.minimize(_loss, start, (scaled,), "TNC", True, bounds=_BOUNDS, options=_STOP)
    return float(-best.fun - len(squares) * math.log(size) / 2)


def _loss(point: Floats, squares: Floats) -> tuple[float, Floats]:
    """Minus the log-likelihood, and its gradient."""
    (level, decay, share, spare), n = np.exp(point), len(squares)
    alpha, beta = share * (1 - decay), (1 - share) * (1 - decay)
    before = squares[:_FIRST_DAYS].mean()
    pushes = level * decay + np.append((1 - decay) * before, alpha * squares[:-1])
    # h[t] - beta h[t - 1] = pushes[t] is a bidiagonal system. Its transpose gives the gradient.
    bands = np.full((2, n), -beta, order="F")
    h = lapack.dtbtrs(bands, pushes, "L", "N", "U")[0]
    sizes, half = squares / (spare * h), spare / 2 + 1
    logs, slopes = np.log1p(sizes).sum(), (1 - (spare + 3) * sizes / (1 + sizes)) / 2
    constant = special.betaln(half, 0.5) + math.log(spare) / 2
    loss = (np.log(h).sum() + (spare + 3) * logs) / 2 + n * constant

    worth = lapack.dtbtrs(bands, slopes / h, "L", "T", "U")[0]
    by_level = level * decay * worth.sum()
    by_alpha, by_beta = (np.sum(worth[1:] * past[:-1]) for past in (squares, h))
    by_decay = by_level - decay * (share * by_alpha + (1 - share) * by_beta + worth[0] * before)
    by_spare = slopes.sum() + spare * (logs + n * (special.psi(half) - special.psi(half + 0.5))) / 2
    return loss, np.array([by_level, by_decay, alpha * (by_alpha - by_beta), by_spare])
