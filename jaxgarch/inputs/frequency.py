"""How often a series has a return, by its own observations; and which series end early."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import forward_readings, label
from jaxgarch.inputs.series import Data

DAY = 86_400.0  # seconds, in which all times here are
_WEEK, _YEAR = 7 * DAY, 365.25 * DAY
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # in a second
# The usual numbers of periods in a year, each with the counts that are taken to mean it.
_USUAL = {
    252: (235, 265),
    365: (355, 370),
    52: (50, 53),
    12: (11.5, 12.5),
    4: (3.8, 4.2),
    1: (0.9, 1.1),
}
_LONGEST_HOLIDAY = 12 * DAY  # the lunar new year, with its weekends
_HALT = 2.5  # times a step that nine in ten do not exceed
_WEEKS_BACK = _WEEK * np.arange(1, 8)  # enough for a holiday or two to be outvoted
_NAMED = 10  # series in one warning


class RowTimes(NamedTuple):
    """Each row's time, or NaN."""

    local: np.ndarray
    universal: np.ndarray | None  # if there is a zone


def _seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return (dates.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def clock_of(index: pd.Index) -> RowTimes | None:
    """None if the labels are not dates. A month named by its first day counts at its last."""
    for dates in forward_readings(index)[:1]:
        if isinstance(dates, pd.PeriodIndex):
            dates = dates.to_timestamp()
        if (dates.day == 1).all() and dates.is_normalized:
            dates += pd.offsets.MonthEnd()
        local = _seconds(dates.tz_localize(None))
        return RowTimes(local, None if dates.tz is None else _seconds(dates.tz_convert(None)))
    return None


def times_of(data: Data) -> np.ndarray:
    """Of the returns that there are, on the local clock. Empty without dates."""
    clock = clock_of(data.index)
    return np.zeros(0) if clock is None else _known(clock.local[data.present])


def _known(times: np.ndarray) -> np.ndarray:
    return times[~np.isnan(times)]


def usual_step(times: np.ndarray) -> float:
    """The median time between two returns; NaN if there are not two."""
    steps = np.sort(times[1:] - times[:-1])
    return float(steps[len(steps) // 2]) if len(steps) else np.nan


def last_steps(data: Data, count: int) -> list[float]:
    """The times between its last returns, shortest first. Empty without dates."""
    rows = data.present.nonzero()[0][-count - 1 :]
    if isinstance(data.index, pd.DatetimeIndex):  # a clock would slow a panel's daily filter
        times, second = data.index.asi8[rows].tolist(), _TICKS[data.index.unit]
    elif isinstance(data.index, pd.RangeIndex) or not (clock := clock_of(data.index[rows])):
        return []
    else:
        times, second = clock.local.tolist(), 1
    return sorted([(end - start) / second for start, end in pairwise(times) if end > start])


def periods_per_year(times: np.ndarray) -> float | None:
    """Outside of long halts, and rounded to a usual number if that is near."""
    if not len(steps := np.diff(times)):
        return None
    steps = steps[steps <= max(_LONGEST_HOLIDAY, _HALT * np.quantile(steps, 0.9, method="lower"))]
    if not steps.sum():
        return None
    count = float(_YEAR / steps.mean())
    return next((n for n, (low, high) in _USUAL.items() if low <= count <= high), count)


def is_overdue(times: np.ndarray, wait: float, pace: float = 0.0) -> bool:
    """Whether a series would as a rule have had a return within ``wait`` of its last one.

    ``pace`` is the usual step of the series that it is compared with.
    """
    if (step := usual_step(times[-60:])) > _WEEK:
        # Months differ in length, so only another monthly series shows that one has just ended.
        return wait >= step * (0.9 if pace > 0.9 * step else 1.1)
    starts = times[-1] - _WEEKS_BACK
    starts = starts[starts >= times[0]]
    if wait >= _WEEK or not len(starts):
        return wait >= step
    # The same hours of earlier weeks tell a weekend or a night from a missing return.
    due = times.searchsorted(starts + wait, "right") > times.searchsorted(starts, "right")
    return bool(2 * np.count_nonzero(due) >= len(due))


def skips_a_return(times: np.ndarray, wait: float) -> bool:
    """Whether it would as a rule have had one before that which comes ``wait`` after its last."""
    return is_overdue(times, wait - usual_step(times) / 2)


def last_labels(series: Sequence[Data]) -> list[Hashable]:
    """Each one's ``as_of``. A panel's series share their index, and most end on its last row."""
    ends: dict[int, Hashable] = {}
    found = []
    for data in series:
        whole = len(data.values) and data.present[-1]
        if whole and id(data.index) not in ends:
            ends[id(data.index)] = data.as_of
        found.append(ends[id(data.index)] if whole else data.as_of)
    return found


def _late_by_date(series: Sequence[Data], clocks: list[RowTimes]) -> list[Data]:
    shared = [clock.universal for clock in clocks if clock.universal is not None]
    if len(shared) < len(clocks):  # a time without a zone compares only with local ones
        shared = [clock.local for clock in clocks]
    own = [_known(clock.local[data.present]) for data, clock in zip(series, clocks, strict=True)]
    ends = np.array([_known(t[data.present])[-1] for data, t in zip(series, shared, strict=True)])
    pace, waits = usual_step(own[ends.argmax()]), ends.max() - ends
    each = zip(series, own, waits.tolist(), strict=True)
    return [data for data, times, wait in each if wait and is_overdue(times, wait, pace)]


def _late_by_row(series: Sequence[Data]) -> list[Data]:
    """Without dates, only the rows of one table can be compared."""
    if not all(data.index.equals(series[0].index) for data in series):
        return []
    own = [np.flatnonzero(data.present) for data in series]
    last, each = max(rows[-1] for rows in own), zip(series, own, strict=True)
    return [data for data, rows in each if last - rows[-1] >= usual_step(rows)]


def overdue(series: Sequence[Data]) -> list[Data]:
    """Those which stop before the others, when they would as a rule have had another return."""
    if len(set(last_labels(series))) < 2:
        return []
    indexes = {id(data.index): data.index for data in series}
    clocks = {key: clock_of(index) for key, index in indexes.items()}
    dated = {data: clock for data in series if (clock := clocks[id(data.index)])}
    return _late_by_date([*dated], [*dated.values()]) if dated else _late_by_row(series)


def early_ends(series: Sequence[Data]) -> str:
    """A warning that names those, if there are any."""
    if not (late := overdue(series)):
        return ""
    names = ", ".join(f"{quoted(data.name)} ({label(data.as_of)})" for data in late[:_NAMED])
    more = f" and {len(late) - _NAMED:,} more" * (len(late) > _NAMED)
    return (
        f"{len(late):,} of {len(series):,} series end before the others: {names}{more}. Their "
        "figures are as of their own last returns; bring them up to date, or leave them out."
    )
