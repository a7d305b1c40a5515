"""What a series is, and what is wrong with it."""

import datetime
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.layout.headings import Role
from jaxgarch.data.options import option
from jaxgarch.data.values.zones import in_zone

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 50, 100, 1000])


@dataclass(frozen=True)
class Readings:
    """One series' values with their times, if any, and their rows in the file."""

    name: str
    values: np.ndarray
    times: np.ndarray | None
    rows: np.ndarray
    missing: int = 0
    notes: tuple[str, ...] = ()
    gregorian: bool = True  # or else the times give only an order
    zone: datetime.tzinfo | None = None  # with one, the times are in UTC

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        if self.times is None or not self.gregorian:
            return None
        dates = in_zone(self.times, self.zone) if self.zone else pd.DatetimeIndex(self.times)
        return dates.rename("Date")

    def when(self, i: int | np.integer) -> str:
        return "" if self.dates is None else f" ({show_time(self.dates[i])})"

    def take(self, which: np.ndarray, *notes: str) -> "Readings":
        return replace(
            self,
            values=self.values[which],
            times=None if self.times is None else self.times[which],
            rows=self.rows[which],
            notes=self.notes + notes,
        )


def show_time(time: object) -> str:
    """A date, with its time of day unless that is midnight."""
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00")


def tidy(series: Readings, duplicates: str | None) -> Readings:
    """Without missing values, oldest first, and with repeated dates settled."""
    present = ~np.isnan(series.values)
    series = replace(series.take(present), missing=int((~present).sum()))
    if not present.any():
        raise InputError(f"{quoted(series.name)} has no values; choose another {option('column')}.")
    if series.times is None:
        return series
    if (undated := np.isnat(series.times)).any():
        raise InputError(
            f"Row {series.rows[undated.argmax()]} has a value but no date; "
            "add the date or remove the row."
        )
    steps = np.diff(series.times).astype("int64")
    order = np.argsort(series.times, kind="stable")
    if (steps < 0).any():
        backwards = (steps <= 0).all()
        if backwards and duplicates == "keep":
            order = np.arange(len(order))[::-1]
        series = series.take(order, "newest first in the file" if backwards else "sorted by date")
    return _settle_repeats(series, duplicates)


def _settle_repeats(series: Readings, duplicates: str | None) -> Readings:
    assert series.times is not None
    again = series.times[1:] == series.times[:-1]
    if not again.any():
        return series
    count = f"{again.sum():,} row{'s' * int(again.sum() > 1)} with a repeated date"
    if duplicates == "keep":
        return replace(series, notes=(*series.notes, f"{count} kept"))
    clash = again & (series.values[1:] != series.values[:-1])
    if duplicates is None and clash.any():
        i = clash.argmax()
        date = "A date" if series.dates is None else f"The date {show_time(series.dates[i])}"
        raise InputError(
            f"{date} is repeated with different values, in rows "
            f"{series.rows[i]} and {series.rows[i + 1]} ({count} in all); settle it with "
            'duplicates="first", "last" or "keep" (--duplicates).'
        )
    leaps = np.diff(np.log(series.values))[clash] if series.values.min() > 0 else np.empty(0)
    if len(leaps) > 4 and abs(np.median(leaps)) > 0.1:
        warnings.warn(
            f"The {count} hold far other prices, as of another share or unit; if so, the series "
            "is spliced from both.",
            DataWarning,
            stacklevel=6,
        )
    keep = np.append(~again, True) if duplicates == "last" else np.append(True, ~again)
    return series.take(keep, f"{count} dropped")


def _wanders(values: np.ndarray) -> bool:
    """Whether each value lies near the last, as levels do and returns do not."""
    scaled = values / (np.abs(values).max() or 1)
    return len(values) > 20 and bool(np.diff(scaled).var() < 0.3 * scaled.var())


def infer_kind(series: Readings, role: Role, percent: bool) -> str:
    """Prices or returns, judged from the heading and from the values."""
    values = series.values
    negative = (values < 0).sum() / max((values != 0).sum(), 1)
    if role <= Role.PRICE:
        return "prices"
    if _wanders(values):
        return "prices"
    if percent or (role == Role.RETURN and negative) or (negative > 0.2 and (values < 0).sum() > 1):
        return "returns"
    near_one = abs(np.median(values) - 1) < 0.02 and values.min() > 0 and np.ptp(values) > 0
    if near_one and (role == Role.RETURN or len(values) > 100):
        raise InputError(
            f"{quoted(series.name)} looks like gross returns, which scatter around 1; subtract 1 "
            f"from them, or insist with {option('kind', 'prices')}."
        )
    if role == Role.RETURN:
        raise InputError(
            f"{quoted(series.name)} is headed as returns but is never negative; say what it "
            f"holds with {option('kind', 'returns')} or {option('kind', 'prices')}."
        )
    return "prices"


def check_positive(series: Readings, may_be_returns: bool = True) -> None:
    """Refuse prices that have no logarithm."""
    if (bad := series.values <= 0).any():
        i = bad.argmax()
        returns = f", or use {option('kind', 'returns')} if these are returns"
        raise InputError(
            f"Row {series.rows[i]}{series.when(i)} gives {quoted(series.name)} the price "
            f"{series.values[i]:g}, but a price must be above zero; correct the cell, or leave it "
            f"out with {option('missing', f'{series.values[i]:.12g}')}{returns * may_be_returns}."
        )


def warn_of_jumps(series: Readings, among: np.ndarray | bool = True) -> None:
    """Warn of those of these moves that look like a bad tick, a split or a change of unit."""
    moves = np.diff(np.log(series.values))
    if np.count_nonzero(moves) < 5:
        return
    # The median ignores the jumps themselves; zeros are left out for thinly traded shares.
    large = np.abs(moves) > max(0.25, 12 * np.median(np.abs(moves[moves != 0])))
    found, undone = [], -1
    for i in np.flatnonzero(large & among).tolist():
        size = abs(moves[i])
        if i == undone:
            continue
        if i + 1 < len(moves) and abs(moves[i] + moves[i + 1]) < 0.2 * size:
            found.append((i, "and straight back, which looks like a bad tick"))
            undone = i + 1
        elif size > 0.6 or np.abs(size - _SPLITS).min() < 0.03:
            found.append((i, "at once, which looks like a split, a change of unit or a bad tick"))
    if found:
        i, verdict = found[0]
        when = series.when(i + 1)
        more = f" ({len(found):,} such moves in all)" if len(found) > 1 else ""
        warnings.warn(
            f"In row {series.rows[i + 1]}{when}, {quoted(series.name)} goes from "
            f"{series.values[i]:g} to {series.values[i + 1]:g} {verdict}{more}; "
            "check it, or use adjusted prices.",
            DataWarning,
            stacklevel=4,
        )
