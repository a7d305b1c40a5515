"""The periods between the dates that several series share, and sums over them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jaxgarch.common.lazy import cached_property

_REGULAR = 0.7  # of the periods: weeks have one length so often, and months do not
_HALT = 10  # returns missed in a row: longer than any holiday
_WHOLE = 0.75  # of the usual dates in a period, which holidays leave it
_COARSE = 4  # dates between a series' returns, from which it is of a lower frequency


@dataclass(frozen=True, eq=False)
class Timetable:
    """The dates, as places in one calendar, of joined series; and what became of their returns."""

    common: np.ndarray
    own: tuple[np.ndarray, ...]  # by series: those, and its dates while another is halted or ended
    dropped: tuple[int, ...]  # by series: returns before the first date, or that fit no period
    carried: tuple[int, ...]  # by series: returns that were added to a later one

    @classmethod
    def tidy(cls, days: int, size: int) -> Timetable:
        return cls(dates := np.arange(days), (dates,) * size, (0,) * size, (0,) * size)

    def rows(self, series: int, dates: np.ndarray | None = None) -> np.ndarray | slice:
        """Where a series has these dates, by default the common ones."""
        own, dates = self.own[series], self.common if dates is None else dates
        return slice(None) if len(own) == len(dates) else own.searchsorted(dates)

    @cached_property
    def last(self) -> np.ndarray:
        return np.array([own[-1] for own in self.own])


def on_trading_days(present: np.ndarray) -> dict[int, np.ndarray]:
    """For each weekly or monthly series, by date: the last day up to it that the others have.

    A week may be dated by its Sunday, and a month by a holiday.
    """
    spans = present.shape[1] - present[:, ::-1].argmax(1) - present.argmax(1)
    dates, found = np.arange(present.shape[1]), {}
    coarse = [
        i
        for i in np.flatnonzero(spans > 2 * present.sum(1)).tolist()
        if np.median(np.diff(dates[present[i]])) >= _COARSE
    ]
    if 0 < len(coarse) < len(present):
        fine = np.delete(present, coarse, 0)
        of_all, of_any = (
            np.maximum.accumulate(np.where(w, dates, -1)) for w in (fine.all(0), fine.any(0))
        )
        latest = np.where(dates - of_all < _HALT, of_all, of_any)  # none waits for a halted one
        for i in coarse:
            own = dates[present[i]]
            near = (latest[own] > np.append(-1, own[:-1])) & (own - latest[own] < _HALT)
            if len(own) > 1 and latest[own[-1]] == latest[-1]:  # the others may end in mid-month
                near[-1] &= latest[-1] - own[-2] >= _WHOLE * np.median(np.diff(latest[own]))
            found[i] = np.append(dates, -1)
            found[i][own[near]] = latest[own[near]]
    return found


@dataclass(frozen=True, eq=False)
class Periods:
    """``present`` is series by dates: who has a return. No series or date is empty."""

    present: np.ndarray
    waits: bool = False  # whether all wait for a halted series, as a portfolio's return must

    @cached_property
    def _full(self) -> np.ndarray:
        """The dates that all have."""
        return np.flatnonzero(self.present.all(0))

    @cached_property
    def step(self) -> int:
        """The dates in a typical period."""
        return int(np.median(np.diff(self._full))) if len(self._full) > 1 else 1

    @cached_property
    def usual(self) -> np.ndarray:
        """Each series' returns in a typical period: 5 for days beside weeks."""
        if self.step == 1:
            return np.ones(len(self.present), int)
        return np.median(np.diff(self.present.cumsum(1)[:, self._full]), 1).astype(int)

    @cached_property
    def start(self) -> int:
        """The date after which the first period begins: the first on which all have a price."""
        if not len(self._full):
            return -1
        first, end = self.present.argmax(1), self._full[0]
        step = self.step if self.usual.max() > 1 else 1
        if step > 1 and (np.diff(self._full) == step).mean() < _REGULAR:
            return int(end)
        # A series' first price is not among its returns, so it is put one usual step before them.
        opened = first - np.maximum(step // self.usual, 1)
        start = opened.max()
        priced = (opened == start) | (start >= 0 and self.present[:, start])
        whole = self.present[:, max(start + 1, 0) : end + 1].sum(1) >= self.usual
        return max(int(start), -1) if priced.all() and whole.all() else int(end)

    @cached_property
    def gaps(self) -> list[np.ndarray]:
        """By series, rows of a first date and a length: where it has no return, before its end."""
        found = []
        for row in self.present[:, self.start + 1 :]:
            dates = self.start + 1 + np.flatnonzero(row)
            lengths = np.diff(dates) - 1
            found.append(np.column_stack([dates[:-1] + 1, lengths])[lengths > 0])
        return found

    @cached_property
    def halts(self) -> list[np.ndarray]:
        """The long ones of those."""
        steps = np.maximum(self.step // self.usual, 1)
        return [own[own[:, 1] > _HALT * step] for own, step in zip(self.gaps, steps, strict=True)]

    @cached_property
    def _last(self) -> np.ndarray:
        """Each series' last date, as a column."""
        return self.present.shape[1] - 1 - self.present[:, ::-1].argmax(1, keepdims=True)

    @cached_property
    def _away(self) -> np.ndarray:
        """Who is halted or has ended, and so is not waited for."""
        found = np.arange(self.present.shape[1]) > self._last
        for row, halts in zip(found, () if self.waits else self.halts, strict=False):
            for first, length in halts:
                row[first : first + length] = True
        return found

    @cached_property
    def _ends(self) -> np.ndarray:
        """The dates on which a period ends for those that are not away."""
        dates = np.flatnonzero((self.present | self._away).all(0))
        dates = dates[dates > self.start]
        if self.usual.max() == 1 or not len(dates):
            return dates
        # While the weekly series are away, days must not pass for weeks.
        ranks, step = np.arange(len(dates)), self.usual.max()
        sure = self.present[self.usual == self.usual.min()][:, dates].any(0)
        before = np.maximum.accumulate(np.where(sure, ranks, -1))
        after = np.minimum.accumulate(np.where(sure, ranks, ranks[-1])[::-1])[::-1]
        return dates[sure | (((after - ranks) % step == 0) & (ranks - before >= step))]

    def _before(self, ends: np.ndarray) -> np.ndarray:
        """The dates after which the periods with these ends begin."""
        return np.append(self.start, self._ends)[self._ends.searchsorted(ends)]

    @cached_property
    def common(self) -> np.ndarray:
        """The ends of the periods in which none is away."""
        absences = np.append(0, self._away.any(0).cumsum())
        before = self._before(self._ends)  # one that was away then returns for longer
        return self._ends[absences[self._ends + 1] == absences[np.maximum(before, 0)]]

    @cached_property
    def length(self) -> float:
        """The mean number of returns in a common period, of the series that has fewest."""
        before = self._before(self.common)
        counts = np.pad(self.present.cumsum(1), ((0, 0), (1, 0)))
        return float((counts[:, self.common + 1] - counts[:, before + 1]).mean(1).min())

    def own(self, series: int) -> np.ndarray:
        """The ends of a series' periods. In a daily panel its last return ends one in any case."""
        found = self._ends[self.present[series, self._ends]]
        last = self._last[series]
        return np.append(found, last) if self.usual.max() == 1 and found[-1] < last else found

    def sums(self, values: np.ndarray, ends: np.ndarray, centre: float = 0.0) -> np.ndarray:
        """Each end's value, or NaN, plus those since the end before, less ``centre`` each."""
        earlier = np.nan_to_num(values[: ends[-1] + 1] - centre, posinf=0, neginf=0)
        earlier[ends] = 0
        return values[ends] + np.add.reduceat(earlier, np.append(self.start, ends[:-1]) + 1)
