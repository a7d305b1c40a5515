"""A column of dates, read in the one way that suits all of them."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.options import option
from jaxgarch.data.values.clock import Clock, clock_of, plain_clock
from jaxgarch.data.values.stamps import Stamp, split_stamp

_UNIT = "datetime64[us]"
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SETTLE = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
_ISO = re.compile(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?")
_NUMERIC = re.compile(r"-?[0-9]{1,19}(?:[.,][0-9]+)?(?:[eE]\+?[0-9]{1,2})?")
_YEAR_AND_PERIOD = re.compile(r"((?:1[6-9]|20)\d\d)([.,]?)(0?[1-9]|1[0-2])")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(0\d|1[0-2])([0-3]\d)(?:(\d\d)(\d\d)(\d\d)?)?")


def parse_dates(cells: Sequence[str], rows: np.ndarray, dayfirst: bool | None) -> Clock:
    """The cells as times, with notes on how they were read."""
    if all(map(_ISO.fullmatch, cells)):
        try:
            return plain_clock(np.array(cells, dtype=_UNIT))
        except ValueError:
            pass  # the slower path names the row
    first_row: dict[str, int] = {}
    for cell, row in zip(cells, rows.tolist(), strict=True):
        first_row.setdefault(cell, row)
    written, notes = spell_out(list(first_row)) or (list(first_row), [])
    stamps = []
    for text, (cell, row) in zip(written, first_row.items(), strict=True):
        stamp = split_stamp(text)
        if stamp is None:
            raise _not_a_date(cell, row)
        stamps.append(stamp)
    days, order = _settle_order(stamps, list(first_row.items()), dayfirst)
    place = {cell: i for i, cell in enumerate(first_row)}
    return clock_of(days, stamps, notes + order).take(np.array([place[cell] for cell in cells]))


def every_reading(cells: Sequence[str]) -> list[pd.DatetimeIndex]:
    """The cells as times, in each order of day, month and year that makes dates of them all."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return [pd.DatetimeIndex(np.array(cells, dtype=_UNIT))]
    if all(cell.isdecimal() and len(cell) in (8, 12, 14) for cell in cells):
        cells = (spell_out(cells) or (cells,))[0]
    stamps = [stamp for stamp in takewhile(bool, map(split_stamp, cells)) if stamp]
    if not stamps or len(stamps) < len(cells):
        return []
    forms = np.array([stamp.form for stamp in stamps])
    parts = np.array([stamp[1:4] for stamp in stamps])
    if _lack_years(forms, parts):
        return []
    seconds, offsets = np.array([stamp[4:6] for stamp in stamps], float).T
    zoned = seconds.any() and not np.isnan(offsets).any()  # a midnight stands for its day
    clock = np.round((seconds - offsets if zoned else seconds) * 1e6).astype("timedelta64[us]")
    found: list[pd.DatetimeIndex] = []
    for order in _ORDERS:
        days = _days(forms, parts, order)
        if not np.isnat(days).any():
            if np.isin(forms, ("xxx", "xmx", "my", "dmy")).all() and parts.max() < 100:
                days = _across_centuries(days)
            times = pd.DatetimeIndex(days.astype(_UNIT) + clock, tz="UTC" if zoned else None)
            found += [times] * (not any(map(times.equals, found)))
    return found


def _across_centuries(days: np.ndarray) -> np.ndarray:
    """Dates of two-digit years, each in the century that puts it nearest to its neighbour."""
    months = days.astype("datetime64[M]")
    leaps = np.append(0, np.round(np.diff(months).astype(float) / 1200).cumsum())
    shift = (1200 * (leaps.min() - leaps)).astype("int64").astype("timedelta64[M]")
    return (months + shift).astype("datetime64[D]") + (days - months)


def spell_out(cells: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Dates that are bare numbers, written as text, and a note; None if they are not such."""
    cells = [cell.removesuffix(".0") for cell in cells]
    compact = [_COMPACT.fullmatch(cell) for cell in cells]
    # One mistyped yyyymmdd must be named, not turn the column into something else.
    if sum(map(bool, compact)) > 0.9 * len(cells):
        return [
            "{}-{}-{} {}:{}:{}".format(*match.groups("00")) if match else cell
            for match, cell in zip(compact, cells, strict=True)
        ], []
    if periods := _year_and_period(cells):
        return periods
    if not cells or not all(map(_NUMERIC.fullmatch, cells)):
        return None

    def all_are(pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, cells))

    if all_are(r"(1[6-9]|20)\d\d"):
        return [f"{cell}-01-01" for cell in cells], []
    if all_are(r"(18|19|20)\d\d\.?(0[1-9]|1[0-2])"):
        return [f"{cell[:4]}-{cell[-2:]}-01" for cell in cells], []
    if all_are(r"[0-3]?\d[0-3]\d(19|20)\d\d"):
        return [f"{cell[:-6]}/{cell[-6:-4]}/{cell[-4:]}" for cell in cells], []
    if all_are(r"\d\d[0-3]\d\d\d"):
        return [f"{cell[:2]}/{cell[2:4]}/{cell[4:]}" for cell in cells], []
    # A spreadsheet takes 19.02.2001 for the number 19.022001, and drops its last zeros.
    if all_are(r"[0-3]?\d\.[01]\d(19\d{0,2}|2|20\d{0,2})"):
        parts = [(day, rest.ljust(6, "0")) for day, rest in (cell.split(".") for cell in cells)]
        return [f"{day}.{rest[:2]}.{rest[2:]}" for day, rest in parts], ["dates as dd.mmyyyy"]
    values = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    if values.min() > 3000 and values.max() < 80_000:
        whole = np.round((values - 25_569) * 86_400).astype("int64")
        return whole.astype("datetime64[s]").astype(str).tolist(), ["spreadsheet day numbers"]
    units = np.array([1, 1e3, 1e6, 1e9])
    seconds = np.abs(values)[:, None] / units
    fitting = (seconds > 1e8) & (seconds < 5e9)
    if not (largest := fitting[np.abs(values).argmax()]).any():
        return None
    # The unit may change within a file; but times near 1970 fit none, and take the largest's.
    per_second = fitting @ units if fitting.any(1).all() else largest @ units
    micro = np.round(values * (1e6 / per_second)).astype("int64")
    return micro.astype(_UNIT).astype(str).tolist(), ["Unix time, in UTC"]


def are_packed_dates(cells: Sequence[str]) -> bool:
    """Whether bare numbers can be dates, by a sample that has neighbours too."""
    return spell_out([*cells[:12], *cells[:: len(cells) // 200 + 1]]) is not None


def _year_and_period(cells: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Months as 2015.01, of which a spreadsheet makes October 2015.1; or quarters as 2015.1."""
    turned = (re.sub(r"^(\d\d)\.(\d{4})$", r"\2.\1", cell).rstrip(".") for cell in cells)
    found = [match for match in takewhile(bool, map(_YEAR_AND_PERIOD.fullmatch, turned)) if match]
    if len(found) < len(cells):
        return None
    counts, dotted = {match[3] for match in found}, all(match[2] for match in found)
    if counts == set("1234") and len({match[1] for match in found}) > 1:
        return [f"{match[1]}Q{match[3]}" for match in found], ["dates as years and quarters"]
    if dotted and any(count[0] == "0" for count in counts) and not counts & set("23456789"):
        months = [match[3].ljust(2, "0") for match in found]
    elif dotted and "10" in counts:
        months = [match[3] for match in found]
    else:
        return None
    written = [f"{match[1]}-{month}-01" for match, month in zip(found, months, strict=True)]
    return written, ["dates as years and months"]


def _not_a_date(cell: str, row: int) -> InputError:
    return InputError(
        f"Row {row} holds {quoted(cell)}, which is not a date of the Gregorian calendar; correct "
        f"the cell, name the column of dates with {option('date_column')}, or take the rows as "
        f"oldest first with {option('date_column', 'none')}."
    )


def _days(forms: np.ndarray, parts: np.ndarray, order: str) -> np.ndarray:
    """The dates if doubtful ones are in `order`; NaT where there is no such day."""
    a, b, c = parts[:, 0], parts[:, 1], parts[:, 2]
    year_first = (forms == "ymd") | (np.isin(forms, ("xxx", "xmx")) & (order == "ymd"))
    month_first = np.isin(forms, ("xxx", "xxy")) & (order == "mdy")
    year, month = np.where(year_first, a, c), np.where(month_first, a, b)
    day = np.where(year_first, c, np.where(month_first, b, a))
    # Prices lie in the past, so a two-digit year is the latest that is not far ahead.
    latest = datetime.date.today().year + 5
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year > 1000) & (year < 2262), days, np.datetime64("NaT", "D"))


def _settle_order(
    stamps: list[Stamp], cells: list[tuple[str, int]], dayfirst: bool | None
) -> tuple[np.ndarray, list[str]]:
    forms = np.array([stamp.form for stamp in stamps])
    parts = np.array([stamp[1:4] for stamp in stamps])
    numeric = np.isin(forms, ("xxx", "xxy"))
    _check_forms(forms, parts, numeric, cells)
    orders = ["dmy"]
    if numeric.any():
        orders = ["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    if np.isin(forms, ("xxx", "xmx")).any() and not dayfirst:
        orders.append("ymd")
    readings = {order: _days(forms, parts, order) for order in orders}
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        raise _no_order(readings, cells)
    if "ymd" in valid and len(valid) > 1:
        # Taking days for years makes the series leap by a year from row to row.
        step = {order: _typical_step(days) for order, days in valid.items()}
        year_first = step.pop("ymd")
        if 3 * year_first < min(step.values()):
            valid = {"ymd": valid["ymd"]}
        elif 3 * min(step.values()) < year_first or dayfirst is not None:
            del valid["ymd"]
    (order, days), *others = valid.items()
    for other, other_days in others:
        if (differ := days != other_days).any():
            cell, row = cells[differ.argmax()]
            raise InputError(
                f"Dates such as {quoted(cell)} in row {row} can be read {_ORDERS[order]} or "
                f"{_ORDERS[other]}; say which with {_SETTLE}."
            )
    return days, [f"dates {_ORDERS[order]}"] if numeric.any() or order == "ymd" else []


def _typical_step(days: np.ndarray) -> float:
    steps = np.abs(np.diff(days).astype(float))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def _lack_years(forms: np.ndarray, parts: np.ndarray) -> bool:
    """Whether "Jan 15" is a day, which shows in the month seldom changing."""
    return bool(
        (forms == "my").all() and len(forms) > 2 and (np.diff(parts[:, 1]) == 0).mean() > 0.5
    )


def _check_forms(
    forms: np.ndarray, parts: np.ndarray, numeric: np.ndarray, cells: list[tuple[str, int]]
) -> None:
    if _lack_years(forms, parts):
        raise InputError(f"Dates such as {quoted(cells[0][0])} have no year; add it to them.")
    # A spreadsheet set to the other order converts, wrongly, just the days up to the 12th.
    converted = forms == "ymd"
    if (
        numeric.any()
        and converted.sum() > 1
        and (parts[converted, 2] <= 12).all()
        and (parts[numeric, :2].max(axis=1) > 12).all()
    ):
        raise InputError(
            f"Some dates are converted (row {cells[converted.argmax()][1]}) and some are text "
            f"(row {cells[numeric.argmax()][1]}), as when a spreadsheet swaps days and months; "
            "use the file as it was downloaded."
        )


def _no_order(readings: dict[str, np.ndarray], cells: list[tuple[str, int]]) -> InputError:
    bad = {order: np.isnat(days) for order, days in readings.items()}
    order = min(bad, key=lambda name: bad[name].sum())
    at = bad[order].argmax()
    cell, row = cells[at]
    if any(not wrong[at] for name, wrong in bad.items() if name != "ymd"):
        return InputError(
            f"Row {row} holds {quoted(cell)}, but other dates are {_ORDERS[order]}; "
            "write them all in one order."
        )
    stamp = split_stamp(cell)
    if stamp and stamp.form in ("xxx", "xxy") and not {"dmy", "mdy"} <= bad.keys():
        return InputError(
            f"Row {row} holds {quoted(cell)}, which is not a date when read {_ORDERS[order]}; "
            f"check the choice of {_SETTLE}."
        )
    return _not_a_date(cell, row)
