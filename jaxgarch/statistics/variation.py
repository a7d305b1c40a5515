"""Each day's variance from its sampled prices, where some intervals may have had no trade."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from jaxgarch.common.errors import DataWarning
from jaxgarch.statistics.hypothesis import Floats
from jaxgarch.statistics.ticks import Ticks

FEWEST = 3  # returns in a day
_FEW = 10  # moves in a day, among which bipower keeps about half of a jump of the day's own size
_FLAT = 0.05  # of the days; a share may be suspended on a few
_PARZEN = 3.5134  # the constant of its best bandwidth
_SPARSE = 20  # returns a day, which are too long for the noise of ticks to matter


@dataclass(frozen=True)
class _Moves:
    """A day's returns without those of stale prices."""

    returns: Floats
    lengths: Floats  # in time; all 1 if every interval has a return
    rounded: float = 0.0  # the zeros that were left out, though rounding made them


def _moves(day: Ticks, on_grid: bool) -> _Moves:
    returns = np.diff(day.values)
    sizes = np.abs(returns[returns != 0])
    # Rounding makes about half as many zeros as moves of one tick.
    smallest = max(int((sizes < 1.1 * sizes.min(initial=np.inf)).sum()) - 1, 0)
    zeros = len(returns) - len(sizes)
    if zeros > smallest:
        day = day.take(np.append(True, returns != 0))
        return _Moves(np.diff(day.values), np.diff(day.moments).astype(float), smallest / 2)
    lengths = np.diff(day.marks)
    if on_grid and (lengths <= 1).all():
        return _Moves(returns, np.ones(len(returns)))
    # With zeros of rounding, a price's moment is when it was last seen, and not when it was set.
    return _Moves(returns, np.diff(day.moments) + 0.0 if not zeros else np.maximum(lengths, 1.0))


def _growth(days: Sequence[_Moves]) -> float:
    """The power of its length that a return's variance grows with.

    It is 1 if the true price moves on between trades, and 0 if it moves only with them.
    """
    spread = joint = 0.0
    for day in days:
        moved = day.returns != 0
        longer = np.diff(np.log(day.lengths[moved]))
        spread += longer @ longer
        joint += longer @ np.diff(np.log(day.returns[moved] ** 2))
    return min(max(joint / spread, 0.0), 1.0) if spread else 0.0


def _bipower(day: _Moves, growth: float) -> float:
    """Two returns' product estimates the geometric mean of their variances, and not their mean."""
    r, shares = day.returns, day.lengths**growth
    means = (shares[1:] + shares[:-1]) / 2
    products = np.abs(r[1:] * r[:-1]) * means / np.sqrt(shares[1:] * shares[:-1])
    return np.pi / 2 * products.sum() * shares.sum() / means.sum() / (1 + day.rounded / len(r))


def _kernel(returns: Floats) -> float:
    """Parzen's, with Barndorff-Nielsen, Hansen, Lunde and Shephard's (2009) bandwidth."""
    n, dense = len(returns), returns @ returns
    sparse = np.add.reduceat(returns, np.arange(0, n, max(n // _SPARSE, 1)))
    noise = dense / (2 * n) / (sparse @ sparse or dense or 1.0)
    lags = min(math.ceil(_PARZEN * noise**0.4 * n**0.6), n - 1)
    x = np.arange(1, lags + 1) / (lags + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    products = scipy.signal.correlate(np.pad(returns, (0, lags)), returns, "valid")[1:]
    return max(dense + 2 * weights @ products, 0.0)


def variations(days: Sequence[Ticks], kind: str, on_grid: bool) -> Floats:
    """NaN for a day with too few returns. Without ``on_grid``, every tick has been kept."""
    found = np.full(len(days), np.nan)
    full = {i: day for i, day in enumerate(days) if len(day.values) > FEWEST}
    if kind == "sum":
        found[list(full)] = [(np.diff(day.values) ** 2).sum() for day in full.values()]
        if (flat := int((found == 0).sum())) > _FLAT * len(full):
            _warn(
                f"The price does not move on {flat:,} of {len(full):,} days, so their variance of "
                "0 says only that nothing traded; set them to NaN, or use a daily range."
            )
        return found
    moves = {i: _moves(day, on_grid) for i, day in full.items()}
    counts = [len(day.returns) for day in moves.values()]
    moves = {i: day for i, day in moves.items() if len(day.returns) >= FEWEST}
    if kind == "kernel":
        found[list(moves)] = [_kernel(day.returns) for day in moves.values()]
        return found
    growth = _growth(list(moves.values()))
    found[list(moves)] = [_bipower(day, growth) for day in moves.values()]
    if any(np.ptp(day.lengths) for day in moves.values()) and np.median(counts) < _FEW:
        _warn(
            f"The price moves only {np.median(counts):.0f} times on a usual day, which is too "
            "seldom to tell jumps from the rest; use kind='sum'."
        )
    return found


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
