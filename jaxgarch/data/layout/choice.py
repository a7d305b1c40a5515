"""Which columns hold values, which ones a user means, and which rows are whose."""

import re
from itertools import groupby

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.data.layout.headings import Role, meaning
from jaxgarch.data.layout.series_choice import may_be_ticker, series_columns
from jaxgarch.data.layout.table import Column, Table
from jaxgarch.data.layout.timeline import Timeline
from jaxgarch.data.options import listing, matches, not_found, option, position


def find_symbols(table: Table, timelines: list[Timeline]) -> Column | None:
    """The column that names the share in a table of one row per share and day."""
    taken = [column for timeline in timelines for column in timeline.columns]
    size = len(table.lines)
    dates = timelines[0].cells if timelines else [""] * size
    repeats = size - len(set(dates))
    labels = [column for column in table.columns if column not in taken]
    named = [column for column in labels if column.heading.role == Role.SYMBOL]
    days, numbers = size - repeats, [c for c in labels if c.content == "number"]

    def holds_codes(column: Column) -> bool:
        # A share is there on a good part of the days; a price in whole numbers is not.
        return _may_be_codes(column) and 5 * size > days * len(set(column.cells))

    for column in named + [c for c in labels if c.content == "text" or holds_codes(c)]:
        shares = len(set(column.cells))
        if numbers == [column] or not 1 < shares <= size / 2:
            continue
        if column in named and not (timelines and repeats):
            if not column.heading.rest and (column.content == "text" or holds_codes(column)):
                return column
        elif (column in named and _names_ticks(column, dates)) or (
            timelines
            and size - len(set(zip(dates, column.cells, strict=True))) < repeats / 10
            and (column in named or repeats > size / 5 or _is_stacked(column, dates, numbers))
        ):
            return column
    return None


def _names_ticks(column: Column, dates: list[str]) -> bool:
    """Whether it names the share of each trade, of which one share may have several at a time."""
    vague = column.heading.rest or column.name.casefold() in ("code", "id", "name")
    return not vague and len({date.partition(":")[2][:5] for date in dates[:5000]}) > 20


def _is_stacked(column: Column, dates: list[str], numbers: list[Column]) -> bool:
    """Whether it labels long blocks of rows, which disagree on the few dates that they share."""
    blocks = [len(list(run)) for _, run in groupby(column.cells)]
    values = [c.cells for c in numbers if c is not column]
    repeats = len(dates) - len(set(dates))
    copies = len(dates) - len(set(zip(dates, *values, strict=True)))
    return len(blocks) == len(set(column.cells)) and min(blocks) > repeats > 2 * copies


def _may_be_codes(column: Column) -> bool:
    """Whether whole numbers are long enough to name shares, and are headed as nothing else."""
    return column.heading.role in (Role.UNKNOWN, Role.SYMBOL) and (
        all(map(str.isdecimal, column.cells)) and max(map(len, column.cells)) > 2
    )


def rows_by_symbol(symbols: Column) -> dict[str, np.ndarray]:
    """Each share's rows, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for i, symbol in enumerate(symbols.cells):
        rows.setdefault(str(symbol), []).append(i)
    return {symbol: np.array(found) for symbol, found in rows.items()}


def rows_of(wanted: object, table: Table, symbols: Column | None) -> np.ndarray | None:
    """The rows of the share with this code or name, if any."""
    labels = [c for c in table.columns if c.content == "text" or c.heading.role == Role.SYMBOL]
    labels += [c for c in table.columns if _may_be_codes(c) and len(set(c.cells)) == 1]
    for column in ([symbols] if symbols else []) + labels:
        found = matches(wanted, column.cells)
        if not found and (code := str(wanted).lstrip("'0")).isdecimal():
            # Spreadsheets drop a code's first zeros, or guard them with an apostrophe.
            found = matches(code, [cell.lstrip("'0") for cell in column.cells])
        if found:
            return np.array(found)
    return None


def value_columns(table: Table, taken: list[Column]) -> list[Column]:
    """The columns of numbers that are not dates, codes or row numbers."""
    found = [
        column
        for column in table.columns
        if column not in taken
        and (
            column.content == "number"
            or (column.content == "empty" and column.heading.name)
            or (column.heading.role <= Role.PRICE and not column.heading.rest)
        )
    ]
    kept = [column for column in found if not _is_label(column)]
    if not any(column.content != "empty" for column in kept):
        kept = [column for column in found if column.content != "empty"]
    if not kept:
        raise InputError("The file holds no column of numbers besides its dates.")
    return kept


def _is_label(column: Column) -> bool:
    heading = column.heading
    if heading.role in (Role.DATE, Role.TIME) and (
        not heading.rest or meaning(heading.rest)[0] != Role.UNKNOWN
    ):
        return not may_be_ticker(column) or column.position == 0
    if heading.role == Role.SYMBOL and _may_be_codes(column) and len(set(column.cells)) == 1:
        return True
    if heading.role < Role.UNKNOWN or column.position > 1:
        return False
    if not all(cell.isdecimal() and len(cell) < 20 for cell in column.cells):
        return False
    steps = np.diff([float(cell) for cell in column.cells])
    unnamed = re.fullmatch(r"Unnamed: \d+|index|X|\.\.\.1|", heading.name) is not None
    distinct = len(set(column.cells)) == len(column.cells) and column.position == 0
    counts = len(steps) > 1 and abs(steps[0]) == 1 and bool((steps == steps[0]).all())
    counts = counts and (column.position == 0 or unnamed or int(column.cells[0]) < 2)
    return counts or (unnamed and distinct and min(map(int, column.cells)) < 10)


def named_columns(wanted: str | int, table: Table, columns: list[Column]) -> list[Column]:
    """The columns that `wanted` means: by name, by share, by field or by position."""
    names = [column.name for column in table.columns]
    if isinstance(wanted, str) and not matches(wanted, names):
        owners = [column.whose for column in columns]
        if wanted.strip() and (found := matches(wanted, owners)):
            return series_columns([columns[i] for i in found], table, every=False)
        fields = [column.name.removeprefix(column.heading.owner).strip() for column in columns]
        if found := matches(wanted, fields):
            return [columns[i] for i in found]
    return [table.columns[position(wanted, names, "column")]]


def only_column(columns: list[Column]) -> Column:
    """The one column with values, or an error that lists the candidates."""
    columns = [column for column in columns if column.content != "empty"] or columns
    if len(columns) > 1:
        raise InputError(
            f"The file has {len(columns):,} series, in the columns "
            f"{listing([column.name for column in columns])}; choose one by name or position "
            f"with {option('column')}."
        )
    return columns[0]


def no_such_symbol(wanted: object, symbols: Column | None, columns: list[Column]) -> InputError:
    """The error for a share that the table does not hold."""
    names = symbols.cells if symbols else [c.heading.owner or c.name for c in columns]
    return not_found(wanted, list(dict.fromkeys(names)), "symbol")
