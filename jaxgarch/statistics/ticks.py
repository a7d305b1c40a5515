"""Intraday prices, cut into days and sampled, with a warning where they cannot be trusted."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxgarch.common.errors import DataWarning
from jaxgarch.statistics.hypothesis import Floats

_HOUR = 3600 * 10**9  # nanoseconds
_CLOSED = 4 * _HOUR  # longer than any break for lunch
_NIGHT = 3  # times the usual square, which a day's first move does not reach without a night in it
_SPELL, _PLAINLY = 9, 8  # days, and a ratio of pauses that thin trade does not reach in so few
_BOUNCE, _SMOOTH = -0.1, 0.2  # autocorrelations that put a sum of squares off by about a quarter


@dataclass(frozen=True)
class Ticks:
    """Log prices in order, with their moments, their days, and the intervals that they fall in."""

    values: Floats
    moments: np.ndarray
    days: np.ndarray
    marks: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Ticks:
        return Ticks(self.values[rows], self.moments[rows], self.days[rows], self.marks[rows])

    @property
    def opens(self) -> np.ndarray:
        """Which are the first of their day."""
        return np.diff(self.days, prepend=-(2**62)) != 0

    @property
    def moved(self) -> np.ndarray:
        return np.diff(self.values, prepend=np.nan) != 0

    def without_carried(self) -> Ticks:
        """Without yesterday's last price, where bars are filled with it until a day's first trade.

        It would bring the night's move into the day.
        """
        opens, moved, rows = self.opens, self.moved, np.arange(len(self.days))
        firsts, day = np.flatnonzero(opens), opens.cumsum() - 1
        carried = np.maximum.accumulate(rows * moved) < firsts[day]
        if not carried.any():
            return self
        counts = np.bincount(day, carried).astype(int)
        lasted = self.moments[firsts + np.maximum(counts - 1, 0)] - self.moments[firsts]
        squares, waking = np.diff(self.values) ** 2, carried[:-1] & moved[1:] & ~opens[1:]
        usual = squares[moved[1:] & ~opens[1:] & ~waking]
        if waking.sum() > 1 and len(usual):
            # On a few days the price may be the same by chance, so those need a plainer night.
            night = _NIGHT if 2 * waking.sum() >= len(firsts) - 1 else _NIGHT**3
            if squares[waking].mean() > night * usual.mean():
                return self.take(~carried)
        return self.take(~(carried & (lasted >= _CLOSED)[day]))

    def sampled(self) -> Ticks:
        """A day's first price and each interval's last, at the moment when it was set."""
        opens = self.opens
        kept = opens | np.append(opens[1:] | (np.diff(self.marks) != 0), True)
        set_at = np.maximum.accumulate(np.where(opens | self.moved, self.moments, -(2**63)))
        return Ticks(self.values[kept], set_at[kept], self.days[kept], self.marks[kept])

    def each_day(self) -> list[Ticks]:
        edges = [*np.flatnonzero(self.opens).tolist(), len(self.days)]
        return [self.take(slice(a, b)) for a, b in pairwise(edges)]

    def warn_if_cut(self) -> None:
        """Of days that end during trade, and so have the night in their middle."""
        gaps, opens = np.diff(self.moments, prepend=self.moments[0]), self.opens
        if opens.sum() < 3:
            return
        longest = np.maximum.reduceat(np.where(opens, 0, gaps), np.flatnonzero(opens))
        between = gaps[opens][1:]
        pause = _night(longest, between, 2)
        if not pause and len(between) > _SPELL:  # summer time may move a session across midnight
            within, across = (sliding_window_view(a, _SPELL) for a in (longest[1:], between))
            pause = _night(within, across, _PLAINLY)
        if pause:
            _warn(
                f"Trade runs on from one day into the next, and pauses for {pause / _HOUR:.0f} "
                "hours within a day, so the days seem to be cut on another clock than the "
                "market's; give its zone as tz= (--realized-zone), or its close as day_ends= "
                "(--realized-day-ends)."
            )

    def warn_if_dependent(self) -> None:
        """Of neighbouring returns that are far from independent, as no true price's are."""
        moves = self.take(self.opens | self.moved)
        returns = np.where(moves.opens[1:], 0, np.diff(moves.values))
        products = returns[1:] * returns[:-1]
        if products.sum() ** 2 <= 16 * (products @ products):  # within four standard errors
            return
        if (correlation := products.sum() / (returns @ returns)) < _BOUNCE:
            cause = "bounce between bid and ask, so the variance is overstated"
        elif correlation > _SMOOTH:
            cause = "are interpolated or averaged, so the variance is understated"
        else:
            return
        _warn(
            f"Neighbouring returns have a correlation of {correlation:.2f}, as when prices "
            f"{cause}; in realized_variance, use a longer every=, or kind='kernel'."
        )


def _night(longest: np.ndarray, between: np.ndarray, factor: float) -> float:
    """The usual pause within the days of any row where it outlasts that between them, or 0."""
    pause, usual = np.median(longest, -1), np.median(between, -1)
    return float(np.max(pause * (pause > np.maximum(_CLOSED, factor * usual))))


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
