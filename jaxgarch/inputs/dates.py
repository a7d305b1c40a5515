"""The dates in an index, in whatever form it holds them."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable

Dates: TypeAlias = pd.DatetimeIndex | pd.PeriodIndex

_FIRST_YEAR, _LAST_YEAR = 1800, 2099  # a wider span would take more row numbers for dates
_MOSTLY = 0.9  # of ISO labels: a stray "Total" must not hide the order of the rest
_DATE_PART = re.compile(r"\d+|[^\W\d]{3,}")


def label(day: object) -> str:
    """A date without a needless midnight; anything else as it prints."""
    if isinstance(day, pd.Timestamp) and day == day.normalize():
        return day.date().isoformat()
    return printable(day)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, if every label is a date, a period or ISO 8601 text."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("date", "datetime", "string"):
        index = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
    return index if isinstance(index, pd.DatetimeIndex) and not index.hasnans else None


def readings(index: pd.Index) -> list[Dates]:
    """Every way to read the labels as dates: none, one, or several for text such as 01/02/03."""
    if isinstance(index, Dates):
        return [index]
    if isinstance(index, pd.RangeIndex) or not len(index):
        return []
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index)
    if isinstance(index, pd.IntervalIndex):
        return readings(index.right)
    if index.hasnans:
        known = ~index.isna()
        places = np.where(known, known.cumsum() - 1, -1)
        return [dates.take(places, fill_value=pd.NaT) for dates in readings(index[known])]
    if index.dtype.kind in "iuf":
        return _from_numbers(index.to_numpy(float))
    if index.inferred_type == "string":
        return list(_from_text(tuple(index.tolist())))
    plain = pd.Index(index.tolist())  # out of categories, Arrow arrays and objects
    if type(plain) is not pd.Index or plain.dtype.kind in "iuf" or plain.inferred_type == "string":
        return [] if plain.dtype.kind == "m" else readings(plain)
    if plain.inferred_type in ("date", "datetime", "datetime64"):
        zoned = any(getattr(day, "tzinfo", None) for day in plain)
        return [pd.to_datetime(plain, errors="coerce", utc=zoned)]
    return []


def _from_levels(index: pd.MultiIndex) -> list[Dates]:
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    found = [dates for level in levels for dates in readings(level)]
    if not found:
        # Year and month, or year, month and day, as a groupby leaves them.
        named = {str(level.name).lower(): level for level in levels if level.dtype.kind in "iu"}
        if "year" in named and "month" in named:
            months = 100 * named["year"].to_numpy(float) + named["month"].to_numpy(float)
            days = named.get("day")
            return _from_numbers(months if days is None else 100 * months + days.to_numpy(float))
    # A day of download or of expiry is the same in every row, and says nothing of the order.
    return [dates for dates in found if (dates != dates[0]).any()] or found


def _from_numbers(numbers: np.ndarray) -> list[Dates]:
    """yyyymmdd or yyyymm, if every number is one."""
    low, high = numbers.min(), numbers.max()
    for size in (100, 10_000):
        if _FIRST_YEAR * size < low <= high < (_LAST_YEAR + 1) * size and not (numbers % 1).any():
            digits = numbers.astype(np.int64) * (10_000 // size) + (size == 100)
            year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
            months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
            days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
            if ((month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)).all():
                dates = pd.DatetimeIndex(days)
                return [dates.to_period("M") if size == 100 else dates]
    return []


@lru_cache(maxsize=4)  # a panel's series share their labels, which take longer to parse than a fit
def _from_text(labels: tuple[str, ...]) -> tuple[Dates, ...]:
    from jaxgarch.data.values.dates import every_reading  # only text needs the file reader

    cells = [text.strip() for text in labels]
    if all(cell.isdecimal() and len(cell) in (6, 8) for cell in cells) and (
        numeric := _from_numbers(np.array([int(cell) for cell in cells], float))
    ):
        return tuple(numeric)
    found = every_reading(cells)
    if not found:
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        return (dates.tz_localize(None),) if dates.notna().mean() > _MOSTLY else ()
    if len(_DATE_PART.findall(cells[0])) < 3 and all((dates.day == 1).all() for dates in found):
        return tuple(dates.to_period("Q" if "Q" in cells[0].upper() else "M") for dates in found)
    return tuple(found)


def _step_back(dates: Dates) -> tuple[int, int] | None:
    """The rows of the first two neighbours that are out of order."""
    if dates.is_monotonic_increasing:
        return None
    rows = np.flatnonzero(dates.notna())
    back = np.flatnonzero(dates[rows[1:]] < dates[rows[:-1]])
    return (rows[back[0]], rows[back[0] + 1]) if len(back) else None


def forward_readings(index: pd.Index) -> list[Dates]:
    """The readings that run oldest first, or all of them if none does."""
    found = readings(index)
    return [dates for dates in found if _step_back(dates) is None] or found


def check_order(
    index: pd.Index,
    whose: str = "The dates",
    remedy: str = "sort the prices oldest first, then take returns",
) -> None:
    """Refuse dates that run backwards however they are read."""
    steps = [_step_back(dates) for dates in readings(index)]
    back = [step for step in steps if step is not None]
    if back and len(back) == len(steps):
        before, after = max(back)  # the reading that holds longest is the likeliest
        if index.nlevels > 1:
            remedy += ", one series at a time"
        raise InputError(
            f"{whose} run backwards ({_shown(index[after])} follows {_shown(index[before])}); "
            f"{remedy}."
        )


def _shown(day: object) -> str:
    return " ".join(map(label, day)) if isinstance(day, tuple) else label(day)
