"""When each return began, and when the next is due. A MIDAS term sees only what ended before."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.dates import forward_readings
from jaxgarch.inputs.drivers import EDGE, on_own_clock

_RECENT = 60  # returns, whose dates show when the next is due
_DAY = pd.Timedelta(days=1)


def return_dates(index: pd.Index) -> pd.DatetimeIndex:
    """Without their zone."""
    found = forward_readings(index)
    if not found or found[0].hasnans:
        raise InputError(
            "+midas needs the date of each return, to tell its period; give the returns as a "
            "Series on dates."
        )
    return on_own_clock(found[0])


def _months(dates: pd.DatetimeIndex) -> int:
    """Those that each return spans, if it is monthly or slower."""
    step = _step(dates) / _DAY
    return round(step / 30.4) if step > 25 else 0


def _step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    return pd.Timedelta(np.median(np.diff(dates.asi8)), dates.unit) if len(dates) > 1 else _DAY


def beginnings(stamps: pd.DatetimeIndex, sample: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """When each return may have begun. One over a week or more must not see a value within it."""
    if months := _months(sample):
        # A stamp in the middle of a month may end a return that began in the month before.
        astride = int(EDGE < np.median(sample.day) < 30 - EDGE)
        return (stamps.to_period("M") - (months - 1 + astride)).to_timestamp()
    return stamps - (step - _DAY) if (step := _step(sample)) > 4 * _DAY else stamps


def next_date(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """When the next return is due, holidays aside."""
    last, step = dates[-1], _step(dates)
    if months := _months(dates):
        return last + pd.DateOffset(months=months)
    if step > 4 * _DAY:
        return last + step
    recent = dates[-_RECENT:]
    if step < _DAY / 2 and last.time() < max(dates[-100 * _RECENT :].time):
        return last + step
    weekdays = (
        set(recent.day_of_week) if len(recent) > 10 and step >= _DAY / 2 else set(dates.day_of_week)
    )
    return next(day for n in range(1, 8) if (day := last + n * _DAY).day_of_week in weekdays)
