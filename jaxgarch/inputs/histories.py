"""New returns, put after the saved ones that precede them: a few days do not fix a variance."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.text import quoted
from jaxgarch.inputs.alignment import matching_rows
from jaxgarch.inputs.dates import forward_readings, label
from jaxgarch.inputs.frequency import skips_a_return, times_of
from jaxgarch.inputs.series import Data

_REVISION = 0.05  # of a standard deviation: what rounding of adjusted prices may change


class History(NamedTuple):
    returns: pd.Series
    before: Data  # the saved days that they begin with
    doubt: str = ""


def continued(old: Data, new: pd.Series, opening: Callable[[], Hashable]) -> History:
    """``opening`` gives the date of the price from which the new returns start, or None."""
    alone, days, name = History(new, old.part(slice(0))), new.index, quoted(new.name)
    if not isinstance(days, pd.DatetimeIndex) or not days.is_unique:
        return alone
    if (dates := _on_clock_of(days, old.index)) is None:
        return alone

    def places(some: pd.DatetimeIndex) -> np.ndarray:
        return matching_rows(some, old.index, len(some), len(dates), "The saved fit")

    def joined(count: int, later: pd.Series, shift: pd.Timedelta, doubt: str = "") -> History:
        first = pd.Series(old.values[:count], dates[:count] + shift)
        returns = pd.concat([first, later]).rename(new.name) if count else later
        return History(returns, old.part(slice(count)), doubt)

    rows = places(days)
    if len(shared := np.flatnonzero(rows >= 0)):
        changes = np.abs(new.to_numpy()[shared] - old.values[rows[shared]])
        if np.median(changes) <= _REVISION * old.values.std():
            count, first = rows[shared[0]], shared[0]
            return joined(count, new.iloc[first if count else 0 :], days[first] - dates[count])
    elif (start := opening()) is not None and places(pd.DatetimeIndex([start]))[0] == len(
        dates
    ) - 1:
        return joined(len(dates), new, start - dates[-1])
    elif days[0] > dates[-1]:
        ends = f"The saved returns of {name} end on {label(dates[-1])} and the file's"
        if start is not None:
            doubt = f"{ends} prices begin on {label(start)}; start them on that last day."
            doubt += " The returns in between are left out." * (start > dates[-1])
        else:  # returns do not say what they follow, so the series' own calendar must
            wait = (days[0].tz_localize(None) - dates[-1].tz_localize(None)).total_seconds()
            skipped = skips_a_return(times_of(old), wait)
            doubt = f"{ends} begin on {label(days[0])}; any in between are left out." * skipped
        return joined(len(dates), new, pd.Timedelta(0), doubt)
    doubt = f"{name} is not the series that was fitted, so only the file's returns are used."
    return alone._replace(doubt=doubt)


def _on_clock_of(days: pd.DatetimeIndex, index: pd.Index) -> pd.DatetimeIndex | None:
    """The saved labels as dates that can stand in one index with these, if each has its own."""
    for dates in forward_readings(index)[:1]:
        if isinstance(dates, pd.PeriodIndex):
            dates = dates.to_timestamp()
        if dates.hasnans or not dates.is_unique:
            return None
        if days.tz is not None and dates.tz is not None:
            return dates.tz_convert(days.tz)
        summer = np.ones(len(dates), bool)
        return dates.tz_localize(None).tz_localize(days.tz, summer, "shift_forward")
    return None
