"""Checks of arguments as arch spells them."""

from __future__ import annotations

from numbers import Integral

import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.options import one_of, whole


def choice(name: str, value: str, allowed: tuple[str, ...]) -> str:
    value = value.lower() if isinstance(value, str) else value
    one_of(name, value, allowed)
    return value


def position(name: str, when: object, index: pd.Index, default: int) -> int:
    """As in arch: a position, from the end if negative, or the first day on or after a date."""
    if when is None:
        return default
    if isinstance(when, Integral):
        return whole(name, when, -len(index), len(index)) + len(index) * (int(when) < 0)
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    try:
        day = when.start_time if isinstance(when, pd.Period) else pd.Timestamp(when)
        if dates.tz is not None and day.tz is None:
            day = day.tz_localize(dates.tz)
        if dates[0] <= day <= dates[-1]:
            return int(dates.searchsorted(day))
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a position, or a date within y's dates, not {when!r}.")
