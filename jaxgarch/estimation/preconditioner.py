"""A first guess of the curvature at each starting point, so that a descent need not measure it.

Returns of unit variance carry much the same information per day whatever the market, so the
scores of one artificial series serve for all. The guess steers the first steps only: every
optimum is still checked with the exact Hessian of its own data.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from jaxgarch.estimation.problem import Observations, Problem, Settings, stack_problems
from jaxgarch.models.process import Process

_LENGTHS = (500, 2000)  # of the artificial series, for short and for long samples
_known: WeakKeyDictionary[Process, np.ndarray] = WeakKeyDictionary()


@lru_cache(maxsize=4)
def typical_returns(count: int) -> np.ndarray:
    """GARCH(1,1) with t errors, scaled to unit variance."""
    errors = np.random.RandomState(3).standard_t(6, count) / 1.5**0.5  # a stream that never changes
    returns, variance = np.empty(count), 1.0
    for day, error in enumerate(errors):
        returns[day] = variance**0.5 * error
        variance = 0.02 + 0.07 * returns[day] ** 2 + 0.91 * variance
    return (returns - returns.mean()) / returns.std()


def information(
    process: Process,
    days: int,
    starts: np.ndarray,
    counts: np.ndarray,
    outer: Callable[[np.ndarray, Problem], np.ndarray],
) -> np.ndarray:
    """The scores' outer product per day at these starts, for samples of these lengths.

    The usual starts are numbered first, and then the further ones. ``outer`` measures it, on
    ``days`` days, for a start that has not been asked for yet.
    """
    usual, further = process.starts.complete, process.further_starts.patches
    size, long = len(process.layout), (counts > _LENGTHS[1]).astype(int)
    if process not in _known:
        _known[process] = np.full((len(_LENGTHS), len(usual) + len(further), size, size), np.nan)
    known = _known[process]
    new = np.isnan(known[long, starts]).any((1, 2))
    for kind in set(long[new].tolist()):
        count, wanted = _LENGTHS[kind], np.unique(starts[new & (long == kind)])
        series = [Observations(typical_returns(count), np.zeros((count, 0)))]
        problem = stack_problems(process, series, Settings(initial_variance=1.0), days)
        points = np.concatenate([usual, np.where(np.isnan(further), usual[0], further)])[wanted]
        # Rounded, so that it does not matter which program measured it first.
        measured = (outer(process.layout.inward(points), problem) / count).astype(np.float32)
        known[kind, wanted] = np.nan_to_num(measured, posinf=0, neginf=0)
    return known[long, starts]
