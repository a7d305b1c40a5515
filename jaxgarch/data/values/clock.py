"""Each row's time. Times within days keep their zone; a daily file's dates need none."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxgarch.data.values.stamps import Stamp
from jaxgarch.data.values.zones import fitting_zone, fixed_zone, named_zone, offsets_of

_INTRADAY = 1.5  # times a day; a daily file may well have a second row for its last day
# Winter's name, summer's, and winter's hours from UTC. One name alone is often used all year, or
# means several zones, so only a pair is believed.
_SEASONS = (
    *(("EST", "EDT", -5), ("CST", "CDT", -6), ("MST", "MDT", -7), ("PST", "PDT", -8)),
    *(("GMT", "BST", 0), ("WET", "WEST", 0), ("CET", "CEST", 1), ("MEZ", "MESZ", 1)),
    *(("EET", "EEST", 2), ("AEST", "AEDT", 10), ("NZST", "NZDT", 12)),
)


@dataclass(frozen=True)
class Clock:
    """Times as they are written, with their seconds east of Greenwich, NaN where none is given."""

    local: np.ndarray
    offsets: np.ndarray
    notes: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of zones

    def take(self, rows: np.ndarray) -> "Clock":
        """These rows; -1 stands for a row without a time."""
        local = np.append(self.local, np.datetime64("NaT", "us"))[rows]
        return replace(self, local=local, offsets=np.append(self.offsets, np.nan)[rows])


def plain_clock(local: np.ndarray, *notes: str) -> Clock:
    """Times without a zone."""
    return Clock(local, np.full(len(local), np.nan), notes)


def clock_of(days: np.ndarray, stamps: Sequence[Stamp], notes: Sequence[str]) -> Clock:
    """The days, at the times and in the zones of their stamps."""
    local = days.astype("datetime64[us]") + _span(np.array([stamp.seconds for stamp in stamps]))
    offsets = np.array([stamp.offset for stamp in stamps], float)
    names, written = np.array([stamp.zone for stamp in stamps]), {stamp.zone for stamp in stamps}
    for winter, summer, hours in _SEASONS:
        if written == {winter, summer}:
            offsets = 3600.0 * (hours + (names == summer))
    places = sorted(name for name in written if "/" in name)
    for name in places:
        rows = (names == name) & np.isnan(offsets)
        if rows.any() and (zone := named_zone(name)):
            times = pd.DatetimeIndex(local[rows])
            offsets[rows] = offsets_of(times.tz_localize(zone, "NaT", "NaT"))
    return Clock(local, offsets, tuple(notes), tuple(places))


def _span(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _count(times: np.ndarray, shares: np.ndarray) -> int:
    return int((~pd.DataFrame({"time": times, "share": shares}).duplicated()).sum())


class Times:
    """A table's times, in UTC if they have a zone. `shares` tells whose each row is."""

    def __init__(self, clock: Clock, shares: Sequence[str] | None) -> None:
        self._clock, self._dated = clock, ~np.isnat(clock.local)
        self.values, self.notes, self._zoned = clock.local, clock.notes, False
        local, offsets = clock.local[self._dated], clock.offsets[self._dated]
        days = local.astype("datetime64[D]")
        if np.isnan(offsets).all() or (local == days).all():
            return
        known, nobody = not np.isnan(offsets).any(), np.zeros(len(local))
        whose = nobody if shares is None else np.array(shares, object)[self._dated]
        self._zoned = known and _count(local, whose) > _INTRADAY * _count(days, whose)
        # Changing offsets within days could repeat or reorder the local times.
        unsafe = np.ptp(np.nan_to_num(offsets)) and _count(local, nobody) > _count(days, nobody)
        if self._zoned or (unsafe and (known or not clock.names)):
            self.values = clock.local - _span(np.nan_to_num(clock.offsets))
            self.notes += ("times in UTC",) * (not self._zoned)
        self._shared = self._fitting(np.arange(len(self.values))) if self._zoned else None

    def zone(self, rows: np.ndarray) -> datetime.tzinfo | None:
        """That of one series' rows. If no zone has all their offsets, the commonest is kept."""
        if not self._zoned or not self._dated[rows].any():
            return None
        return (
            self._shared
            or self._fitting(rows)
            or fixed_zone(pd.Series(self._clock.offsets[rows]).mode()[0])
        )

    def _fitting(self, rows: np.ndarray) -> datetime.tzinfo | None:
        rows = rows[self._dated[rows]]
        return fitting_zone(self.values[rows], self._clock.offsets[rows], self._clock.names)
