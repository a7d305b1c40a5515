"""Which columns hold the dates, and the time of each row."""

import re
from dataclasses import dataclass

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.data.layout.headings import Role, words
from jaxgarch.data.layout.table import Column, Table
from jaxgarch.data.options import Options, listing, option, position
from jaxgarch.data.values.calendars import foreign_order
from jaxgarch.data.values.clock import Clock, plain_clock
from jaxgarch.data.values.dates import are_packed_dates, parse_dates, spell_out
from jaxgarch.data.values.numbers import is_missing

_EIGHT_DIGITS = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[0-3]?\d[0-3]\d(19|20)\d\d")
FOREIGN = "the dates are of another calendar, and give only the order"
_PARTS = (
    ("year", "yr", "annee", "jahr", "ano"),
    ("month", "mon", "mois", "monat", "mes"),
    ("day", "jour", "tag", "dia"),
)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The dates of a table as text, joined from the columns that hold their parts."""

    columns: list[Column]
    cells: list[str]
    order: np.ndarray | None = None  # in place of times, for another calendar's dates

    def clock(self, lines: np.ndarray, dayfirst: bool | None) -> Clock:
        """Each row's time, NaT where it has none, and notes on the reading."""
        if self.order is not None:
            return plain_clock(self.order, FOREIGN)
        dated = [
            i for i, cell in enumerate(self.cells) if cell[:1].isdigit() or not is_missing(cell)
        ]
        places = np.full(len(self.cells), -1)
        places[dated] = np.arange(len(dated))
        return parse_dates([self.cells[i] for i in dated], lines[dated], dayfirst).take(places)


def find_timelines(table: Table, options: Options) -> list[Timeline]:
    """None, one, or one for each of several tables that stand side by side."""
    columns = table.columns
    if options.date_column is not None:
        names = [column.name for column in columns]
        if options.date_column == "none" and "none" not in names:
            return []
        column = columns[position(options.date_column, names, "date_column")]
        return [_foreign(column) or _with_clock(column, table)]
    candidates = [c for c in columns if c.position < 3 or c.content == "date" or _headed(c)]
    foreign = {c: line for c in candidates if (line := _foreign(c))}
    columns = [column for column in columns if column not in foreign]
    written = [column for column in columns if column.content == "date"]
    if not written and (joined := _from_parts(columns)):
        return [joined]
    found = written or [column for column in columns if _holds_dates(column)]
    if not found:
        if foreign:
            return list(foreign.values())[:1]
        for column in columns:
            if _unreadable_dates(column):
                return [_with_clock(column, table)]  # reading it names the first bad date
        return []
    named = [column for column in found if _headed(column)]
    plain = [column for column in named if not column.heading.rest]
    if len({column.heading.name for column in found}) == 1:
        return [_with_clock(column, table) for column in found]
    first = found[0]
    if (
        len(found) > 1
        and all(_starts_block(column, table.columns) for column in found)
        and (len({re.sub(r"[\W\d_]", "", column.heading.name) for column in found}) == 1)
    ):
        return [_with_clock(column, table) for column in found]
    # A day of download or of expiry is the same in every row.
    varied = [column for column in plain or named or found if len(set(column.cells)) > 1] or [first]
    if len(varied) > 1 and not plain and varied[0].position > 0:
        raise InputError(
            f"The columns {listing([column.name for column in varied])} all hold dates; "
            f"choose one with {option('date_column')}."
        )
    return [_with_clock(max(varied, key=lambda column: len(set(column.cells))), table)]


def _foreign(column: Column) -> Timeline | None:
    if column.heading.role <= Role.VALUE or column.heading.role in (Role.ASIDE, Role.SYMBOL):
        return None
    order = foreign_order(column.cells)
    varies = len(set(column.cells)) > 2  # or it is a code
    return Timeline([column], column.cells, order) if order is not None and varies else None


def _unreadable_dates(column: Column) -> bool:
    """Whether a column seems to hold dates. To ignore it could reverse the series unseen."""
    cells = column.cells[:200]
    headed = _headed(column) and not column.heading.rest
    if column.content == "text":
        yearly = all(re.search(r"(?<!\d)(1[349]|2[05])\d\d(?!\d)", cell) for cell in cells)
        return headed or (yearly and 2 * len(set(cells)) > len(cells))
    if column.content != "number" or not headed or column.position > 0:
        return False
    try:  # a count or a fractional year that rises says that the rows are in order
        return bool((np.diff([float(c.replace(",", ".")) for c in column.cells]) < 0).any())
    except ValueError:
        return True


def _starts_block(column: Column, columns: list[Column]) -> bool:
    return any(other.content == "number" for other in columns[column.position + 1 :][:1])


def _headed(column: Column) -> bool:
    return column.heading.role in (Role.DATE, Role.TIME)


def _holds_dates(column: Column) -> bool:
    """Whether bare numbers are dates: by their heading, or by standing first and in order."""
    if column.content not in ("number", "text"):
        return False
    if not _headed(column) and (column.position > 1 or column.heading.role < Role.UNKNOWN):
        return False
    cells = [cell for cell in column.cells if cell]
    if column.heading.role == Role.ASIDE or not are_packed_dates(cells):
        return False
    if _headed(column):
        return True
    if all(_EIGHT_DIGITS.fullmatch(cell) for cell in cells[:200]):
        return True
    try:
        values = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        return False
    steps = np.diff(values)
    in_order = len(steps) > 1 and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
    periods = len(steps) > 11 and values.max() < 2100  # such as 2015.01
    return bool(in_order and column.position == 0 and (periods or (values % 1 == 0).all()))


def _from_parts(columns: list[Column]) -> Timeline | None:
    named = {"".join(words(column.heading.name)): column for column in columns}
    year, month, day = (next((named[n] for n in names if n in named), None) for names in _PARTS)
    if year is None or month is None:
        return None
    days = day.cells if day else ["1"] * len(year.cells)
    cells = ["-".join(parts) for parts in zip(year.cells, month.cells, days, strict=True)]
    return Timeline([year, month, *([day] if day else [])], cells)


def _with_clock(dates: Column, table: Table) -> Timeline:
    """Join the dates with a column of times of day, if there is one."""
    cells = [cell.removesuffix("T00:00:00") for cell in dates.cells]
    if not any(":" in cell for cell in cells[:5]):
        after = table.columns[dates.position + 1 :]
        for column in after[:1] + table.columns:
            timed = column.heading.role == Role.TIME and not column.heading.rest
            if column is dates or not (timed or column in after[:1]):
                continue
            clocks = column.cells if column.content == "clock" else None
            if timed and all(re.fullmatch(r"\d{1,6}", cell) for cell in column.cells):
                size = 6 if max(map(len, column.cells)) > 4 else 4
                full = (cell.zfill(size).ljust(6, "0") for cell in column.cells)
                clocks = [f"{cell[:2]}:{cell[2:4]}:{cell[4:]}" for cell in full]
            if clocks:
                days = (spell_out(cells) or (cells,))[0]
                cells = [
                    f"{re.sub('[ T]00:00:00$', '', day)} {clock}".strip() if day else ""
                    for day, clock in zip(days, clocks, strict=True)
                ]
                return Timeline([dates, column], cells)
    return Timeline([dates], cells)
