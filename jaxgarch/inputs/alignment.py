"""Which row of another table belongs to each return, to each day ahead, and to a calendar."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.dates import Dates, check_order, forward_readings, label, readings


def matching_rows(
    own: pd.Index | None, other: pd.Index | None, days: int, rows: int, what: str
) -> np.ndarray:
    """For each of ``days`` returns, its place among the other's ``rows``, or -1 if it has none.

    An index is None where the data came without labels.
    """
    if own is not None and other is not None:
        alike = _alike(own, other)
        if alike and other.equals(own):
            return np.arange(days)
        by_label = other.get_indexer(own) if alike and other.is_unique else None
        if by_label is not None and (by_label >= 0).all():
            return by_label
        ours, theirs = forward_readings(own), readings(other)
        if ours and theirs and not (alike and own.nlevels > 1):  # other levels name the series
            return _by_date(ours, theirs, what)
        if alike and (bool(ours) == bool(theirs) or own.isin(other).any()):
            if by_label is None:
                raise InputError(f"{what} has repeated labels; keep one row for each.")
            return by_label
    if rows != days:
        raise InputError(
            f"{what} has {rows} rows for {days} returns, and they are matched by position; give "
            "it one row for each return, or put both on dates."
        )
    if other is not None:
        check_order(other, f"The dates of {what}", "sort it, and the returns, oldest first")
    return np.arange(days)


def _alike(own: pd.Index, other: pd.Index) -> bool:
    """Whether labels compare as they are. pandas would guess at text set against dates."""
    if own.nlevels != other.nlevels:
        return False
    if own.nlevels > 1:
        return all(map(_alike, own.levels, other.levels))
    own, other = (getattr(index, "categories", index) for index in (own, other))
    if own.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        return True
    return own.inferred_type == other.inferred_type and (
        own.dtype == other.dtype or own.inferred_type == "string"
    )


def _by_date(ours: list[Dates], theirs: list[Dates], what: str) -> np.ndarray:
    found, repeated = [], None
    for own, other in (pair for both in product(ours, theirs) for pair in _comparable(*both)):
        known = np.flatnonzero(other.notna())
        if len(own) == len(other) and (own == other).all():
            found.append(np.arange(len(own)))
        elif other[known].is_unique:
            found.append(np.append(known, -1)[other[known].get_indexer(own)])
        else:
            repeated = other[known][other[known].duplicated()][0]
    if not found:
        raise InputError(
            f"{what} has repeated dates, such as {label(repeated)}, so it cannot be aligned; "
            "keep one row for each return."
        )
    counts = [(rows >= 0).sum() for rows in found]
    best, *rivals = (rows for rows, n in zip(found, counts, strict=True) if n == max(counts))
    if any((rows != best).any() for rows in rivals):
        raise InputError(
            f"The dates of {what} match those of the returns in more than one way; give both a "
            "DatetimeIndex, in the same time zone."
        )
    return best


def _local(dates: Dates) -> pd.DatetimeIndex:
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _is_coarse(dates: Dates) -> bool:
    return isinstance(dates, pd.PeriodIndex) and dates.freqstr not in ("B", "D")


def local_times(index: pd.Index) -> pd.DatetimeIndex | None:
    """The labels on the clock of their own time zone, if they are dates."""
    return next((_local(dates) for dates in forward_readings(index)), None)


def _comparable(own: Dates, other: Dates) -> list[tuple[Dates, Dates]]:
    """Both on one clock, in each way that they may be meant; the likeliest comes first."""
    local = _local(own), _local(other)
    for periods in (own, other):
        if _is_coarse(periods):
            pair = local[0].to_period(periods.freq), local[1].to_period(periods.freq)
            # A month's figure is not known on each of its days, so it is not spread over them.
            if periods is own or pair[0].is_unique:
                return [pair]
    days = local[0].normalize(), local[1].normalize()
    untimed = [day.equals(time) for day, time in zip(days, local, strict=True)]
    once_a_day = all(day.dropna().is_unique for day in days)
    daily = once_a_day and any(untimed)
    zoned = [getattr(dates, "tz", None) is not None for dates in (own, other)]
    if not any(zoned) or all(untimed):
        return [days if daily else local]
    utc = [
        dates.tz_convert(None) if has_zone else time
        for dates, time, has_zone in zip((own, other), local, zoned, strict=True)
    ]
    if all(zoned):
        same = utc[0].isin(utc[1]), utc[1].isin(utc[0])
        # Two markets' closes may be one instant for a season, and they are one day all year.
        closes = once_a_day and days[0][same[0]].sort_values().equals(
            days[1][same[1]].sort_values()
        )
        return [days if (closes if same[0].any() else daily) else (utc[0], utc[1])]
    return [days if daily else local, (utc[0], utc[1])]  # a time without a zone may be either


class Rows(NamedTuple):
    """Those of one series."""

    labels: pd.Index | None  # None where the data came without labels
    size: int
    what: str  # the series, as a message names it


def calendar_rows(series: Sequence[Rows]) -> list[np.ndarray]:
    """The places of each series' rows in one calendar, which has the dates of all in order."""
    base = next((each for each in series if not any(map(_is_coarse, _dates(each)))), series[0])
    matched = [_rows_in(base, each) for each in series]
    others = [_insertions(base, *pair) for pair in zip(series, matched, strict=True)]
    extra, which = np.unique(np.concatenate(others), axis=0, return_inverse=True)
    if not len(extra):
        return matched
    places = np.arange(base.size) + np.searchsorted(extra[:, 0], np.arange(base.size), "right")
    inserted = (extra[:, 0] + np.arange(len(extra)))[which.ravel()]
    for rows, own in zip(matched, np.split(inserted, np.cumsum([*map(len, others)])), strict=False):
        found = rows >= 0
        rows[found], rows[~found] = places[rows[found]], own
    return matched


def _dates(rows: Rows) -> list[Dates]:
    return [] if rows.labels is None else forward_readings(rows.labels)[:1]


def _rows_in(base: Rows, other: Rows) -> np.ndarray:
    """For each of the other's rows, its place among the base's, or -1."""
    index, places = base.labels, np.arange(base.size)
    if other.labels is index and other.size == base.size:
        return places
    for ours, theirs in product(_dates(base), filter(_is_coarse, _dates(other))):
        # A month's return ends on the last day that the base has in that month.
        periods = _local(ours).to_period(theirs.freq)
        places = np.flatnonzero(~periods.duplicated("last"))
        index = periods[places]
    theirs = matching_rows(index, other.labels, len(places), other.size, other.what)
    found = np.full(other.size, -1)
    found[theirs[theirs >= 0]] = places[theirs >= 0]
    return found


def _insertions(base: Rows, other: Rows, matched: np.ndarray) -> np.ndarray:
    """For each row that the base lacks: the base's row that it precedes, and its order there."""
    lacking = np.flatnonzero(matched < 0)
    if not len(lacking):
        return np.zeros((0, 2), int)
    clocks = [_comparable(*both)[0] for both in zip(_dates(base), _dates(other), strict=False)]
    for ours, theirs in clocks:
        if ours.is_monotonic_increasing and not theirs.hasnans:
            times = _local(theirs[lacking]).as_unit("us").asi8
            return np.column_stack([ours.searchsorted(theirs[lacking]), times])
    # Without dates a row goes just before its next neighbour that the base has, or at the end.
    known = np.flatnonzero(matched >= 0)
    after = np.searchsorted(known, lacking)
    neighbours = np.append(known, known.max(initial=0))[after]
    return np.column_stack([np.append(matched[known], base.size)[after], lacking - neighbours])


class Ahead(NamedTuple):
    """The rows for the days ahead, oldest first, and what is odd about their dates."""

    rows: np.ndarray
    doubt: str = ""


def following_rows(sample: pd.Index | None, other: pd.Index, horizon: int, what: str) -> Ahead:
    """The rows of ``other`` that follow the sample. Undated ones are taken as they stand."""
    ours = [] if sample is None or not len(sample) else forward_readings(sample)
    ours = [dates.dropna() for dates in ours if dates.notna().any()]
    theirs = [dates for dates in readings(other) if not dates.hasnans]
    if not theirs or len(other) < horizon:
        return Ahead(np.arange(len(other)))
    # A few dates such as 01/02/2024 are read in the way that leaves them in order.
    theirs.sort(key=lambda d: (not d.is_monotonic_increasing, not d.is_monotonic_decreasing))
    if not ours:
        return Ahead(np.argsort(theirs[0].asi8, kind="stable"))
    found = [_after(*_comparable(*both)[0], horizon, what) for both in product(ours, theirs)]
    rows, doubt = min(found, key=lambda ahead: (len(ahead.rows) < horizon, bool(ahead.doubt)))
    if len(rows) < horizon:
        raise InputError(doubt)
    return Ahead(rows, doubt)


def _after(own: Dates, other: Dates, horizon: int, what: str) -> Ahead:
    rows, last = np.argsort(other.asi8, kind="stable"), own.max()
    end = f"the last return ({label(last)})"
    if len(rows) > horizon:
        rows = rows[other[rows] > last]
        if not other[rows[: horizon + 1]].is_unique:
            return Ahead(rows[:0], f"{what} has repeated dates after {end}; keep one row of each.")
        if len(rows) < horizon:
            needed = f"give one for each of the {horizon} days ahead"
            return Ahead(rows, f"{what} has {len(rows)} rows dated after {end}; {needed}.")
        rows = rows[:horizon]
    used = "Its rows are used as the days ahead; check their dates, or pass an array."
    if other[rows[0]] <= last:
        return Ahead(rows, f"{what} starts at {label(other[rows[0]])}, not after {end}. {used}")
    times = own.append(other[rows])
    steps = np.diff(times.asi8)
    past, ahead = steps[: len(own) - 1], steps[len(own) - 1 :]
    if len(past) and (wide := ahead > past.max()).any():
        before, after = times[len(own) - 1 + wide.argmax() :][:2]
        gap = f"skips from {label(before)} to {label(after)}, further than the returns ever do"
        return Ahead(rows, f"After {end}, {what} {gap}. {used}")
    return Ahead(rows)
