"""Which columns to model, and which rows belong to which share."""

import re

import numpy as np

from jaxgarch.data.headings import Role, meaning
from jaxgarch.data.numbers import find_decimal, parse_numbers
from jaxgarch.data.options import listing, matches, not_found, option, position
from jaxgarch.data.table import Column, Table
from jaxgarch.data.timeline import Timeline
from jaxgarch.errors import InputError


def find_symbols(table: Table, timelines: list[Timeline]) -> Column | None:
    """The column that names the share in a table of one row per share and day."""
    taken = [column for timeline in timelines for column in timeline.columns]
    size = len(table.lines)
    dates = timelines[0].cells if timelines else [""] * size
    repeats = size - len(set(dates))
    labels = [column for column in table.columns if column not in taken]
    named = [column for column in labels if column.heading.role == Role.SYMBOL]
    for column in named + [column for column in labels if column.content == "text"]:
        shares = len(set(column.cells))
        if not 1 < shares <= size / 2:
            continue
        if column in named and column.content == "text" and not (timelines and repeats):
            if not column.heading.rest:
                return column
        elif (
            timelines
            and size - len(set(zip(dates, column.cells, strict=True))) < repeats / 10
            and (column in named or repeats > size / 5)
        ):
            return column
    return None


def rows_by_symbol(symbols: Column) -> dict[str, np.ndarray]:
    """Each share's rows, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for i, symbol in enumerate(symbols.cells):
        rows.setdefault(str(symbol), []).append(i)
    return {symbol: np.array(found) for symbol, found in rows.items()}


def rows_of(wanted: object, table: Table, symbols: Column | None) -> np.ndarray | None:
    """The rows of the share with this code or name, if any."""
    labels = [c for c in table.columns if c.content == "text" or c.heading.role == Role.SYMBOL]
    for column in ([symbols] if symbols else []) + labels:
        if found := matches(wanted, column.cells):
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
        return not _may_be_ticker(column) or column.position == 0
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


def _may_be_ticker(column: Column) -> bool:
    """LOW, OPEN and DAY are shares as well as headings."""
    return re.fullmatch(r"[A-Z]{1,4}", column.heading.name) is not None


def series_columns(columns: list[Column], table: Table, every: bool) -> list[Column]:
    """The best column of each series that the table holds.

    With `every`, a heading as weak as "Value" does not hide the columns beside it.
    """
    if not any(column.heading.name for column in columns) and (close := bar_close(columns, table)):
        return [close]
    filled = [column for column in columns if column.content != "empty"]
    known = [column for column in filled if column.heading.role < Role.UNKNOWN]
    aside = [column for column in columns if column.heading.role == Role.ASIDE]
    unknown = [
        c for c in columns if c.heading.role >= Role.UNKNOWN and c.heading.role != Role.ASIDE
    ]
    if 2 * sum(map(_may_be_ticker, unknown)) >= len(columns) and all(map(_may_be_ticker, known)):
        return [c for c in columns if c not in aside or _may_be_ticker(c)]
    exact = [column for column in known if not column.heading.rest and not column.heading.owner]
    if exact:
        best = min(column.heading.role for column in exact)
        if best < Role.VALUE or aside or not (every or len(unknown) > 6):
            adjusted = [column for column in known if column.heading.role == Role.ADJUSTED]
            return adjusted or [column for column in exact if column.heading.role == best]
    groups: dict[str, list[Column]] = {}
    for column in known:
        groups.setdefault(column.heading.owner or column.heading.rest, []).append(column)
    chosen = [] if known and len(aside) > 1 else unknown
    for group in groups.values():
        best = min(column.heading.role for column in group)
        chosen += [column for column in group if column.heading.role == best]
    if not chosen:
        raise InputError(
            f"None of the columns {listing([column.name for column in columns])} is a closing "
            f"price or a return; choose one with {option('column')}."
        )
    return sorted(chosen, key=lambda column: column.position)


def bar_close(columns: list[Column], table: Table) -> Column | None:
    """The close, if the first four unnamed columns behave as open, high, low and close."""
    if len(columns) < 4:
        return None
    try:
        first, high, low, last = (
            parse_numbers(cells, table.lines, find_decimal(cells, (), table.separator)[0])
            for cells in (column.cells[:500] for column in columns[:4])
        )
    except InputError:
        return None
    inside = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last)) & (low > 0)
    # Four shares may keep this order by chance, but their prices would not lie so close.
    inside &= high < 1.5 * low
    return columns[3] if inside.sum() > 0.95 * np.isfinite(last).sum() else None


def named_columns(wanted: str | int, table: Table, columns: list[Column]) -> list[Column]:
    """The columns that `wanted` means: by name, by share, by field or by position."""
    names = [column.name for column in table.columns]
    if isinstance(wanted, str) and not matches(wanted, names):
        owners = [column.heading.owner or column.heading.rest for column in columns]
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
