"""Markets close at their own hours, and vendors date a week or a month by their own day."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.alignment import Rows, calendar_rows, local_times
from jaxgarch.inputs.series import Data

_OVERLAP, _SELDOM = 50, 0.1  # returns within another series' span, and the share on its stamps


class CoarserClock(NamedTuple):
    """For each series, a label for each return that it has."""

    unit: Literal["day", "week", "month"]
    times: list[pd.DatetimeIndex]
    usual: list[pd.Index]
    later: list[pd.Index]  # another reading: the nearest midnight, or weeks that begin on Sunday
    likely: bool = False  # whether that reading is the likelier one


def coarser_clocks(series: Sequence[Data]) -> Iterator[CoarserClock]:
    """Those on which the series may have more dates in common."""
    distinct = {id(data.index): data.index for data in series}
    clocks = {key: t for key, index in distinct.items() if (t := local_times(index)) is not None}
    if len(clocks) < len(distinct):
        return
    times = [clocks[id(data.index)][data.present] for data in series]
    if not all(own.is_normalized for own in clocks.values()):
        zones = {str(getattr(index, "tz", None)) for index in distinct.values()}
        ahead = pd.Timedelta(hours=12 * (zones in ({"UTC"}, {"None"})))
        days, later = [own.normalize() for own in times], [(t + ahead).normalize() for t in times]
        yield CoarserClock("day", times, days, later, zones == {"UTC"})
    step = max(times, key=len).diff().median()
    if step >= pd.Timedelta("28D"):
        months = [own.to_period("M") for own in times]
        yield CoarserClock("month", times, months, months)
    elif step >= pd.Timedelta("7D"):
        later = [(own + pd.Timedelta("1D")).to_period("W") for own in times]
        yield CoarserClock("week", times, [own.to_period("W") for own in times], later)


def common_places(series: Sequence[Data]) -> list[np.ndarray]:
    """Where each one's days in the likelihood lie, in the shortest calendar that holds them all."""
    if len({len(data.values) for data in series}) > 1 and not all(d.labelled for d in series):
        bare = next(data for data in series if not data.labelled)
        raise InputError(
            f"{quoted(bare.name)} has no dates and the series differ in length, so it is not known "
            "which returns fell on one day; give them dates, or pad the shorter ones with NaN."
        )
    rows = [Rows(d.index if d.labelled else None, len(d.values), quoted(d.name)) for d in series]
    found = [[own[data.used] for own, data in zip(calendar_rows(rows), series, strict=True)]]
    if _dates_in(found[0]) > max(map(len, found[0])):
        for labels in (each for c in coarser_clocks(series) for each in (c.usual, c.later)):
            if all(own.is_unique for own in labels):
                places = calendar_rows([Rows(own, len(own), "") for own in labels])
                pairs = zip(places, series, strict=True)
                found.append([own[data.used[data.present]] for own, data in pairs])
    return min(found, key=_dates_in)


def interleaved(places: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """The longest series and another, if their stamps fall between each other's."""
    longest = max(range(len(places)), key=lambda i: len(places[i]))
    grid = places[longest]
    for i, own in enumerate(places):
        inside = own[(own >= grid[0]) & (own <= grid[-1])]
        if len(inside) >= _OVERLAP and np.isin(inside, grid).mean() < _SELDOM:
            return longest, i
    return None


def _dates_in(places: list[np.ndarray]) -> int:
    return int(np.count_nonzero(np.bincount(np.concatenate(places))))
