"""Which columns are series, and which are further fields of one.

A whole heading may settle it, as "Volume" beside "Close" does. One word of a heading never does:
the values are then asked.
"""

import re

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.data.layout.headings import Role, is_plain
from jaxgarch.data.layout.table import Column, Table
from jaxgarch.data.options import listing, option
from jaxgarch.data.values.numbers import find_decimal, parse_numbers

_ROWS = 500  # enough to tell how a column behaves


def may_be_ticker(column: Column) -> bool:
    """LOW, OPEN and DAY are shares as well as headings."""
    return re.fullmatch(r"[A-Z]{1,4}", column.heading.name) is not None


def _values(column: Column, table: Table) -> np.ndarray:
    rows = slice(first := next((i for i, c in enumerate(column.cells) if c), 0), first + _ROWS)
    values, cells = np.full(len(column.cells), np.nan), column.cells[rows]
    try:
        mark = find_decimal(cells, (), table.separator)[0]
        values[rows] = parse_numbers(cells, table.lines[rows], mark)
    except InputError:
        pass  # it is reported if the column is read
    return values


def _behaviour(values: np.ndarray) -> str | None:
    """As "prices", as "returns", or as neither, like a volume or a flag."""
    values = values[np.abs(values) > 0]
    if len(set(values.tolist())) < 3:
        return None
    if (values > 0).all():
        return "prices" if np.median(np.abs(np.diff(np.log(values)))) < 0.1 else None
    return "returns" if 0.1 < (values < 0).mean() < 0.9 else None


def _is_alike(values: np.ndarray, main: np.ndarray) -> bool:
    """Whether they can stand in one panel. A rate that is never negative can, among returns."""
    if (kind := _behaviour(main)) != "returns" or set(values[np.isfinite(values)]) <= {0, 1}:
        return kind is not None and kind == _behaviour(values)
    return kind == _behaviour(values) or np.nanmedian(values) < 3 * np.nanmean(np.abs(main))


def _is_rival(values: np.ndarray, main: np.ndarray) -> bool:
    """Whether they are of the main series' kind, and not just another price of the same thing."""
    if (kind := _behaviour(values)) is None or kind != _behaviour(main):
        return False
    both = (values > 0) & (main > 0)
    if kind == "returns" or both.sum() < 3:
        return True
    gaps = np.log(values[both] / main[both])
    tied = np.abs(np.diff(gaps)).mean() < 0.3 * np.abs(np.diff(np.log(main[both]))).mean()
    return not (tied or np.median(np.abs(gaps)) < 0.02)


def unnamed_bars(columns: list[Column], table: Table) -> list[Column]:
    """The first four columns, if they behave as open, high, low and close, and no heading tells."""
    named = any(column.heading.name for column in columns)
    if len(columns) < 4 or _is_told(columns):
        return []
    first, high, low, last = (_values(column, table) for column in columns[:4])
    inside = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last)) & (low > 0)
    # Four shares may keep this order by chance, but their prices would not lie so close.
    inside &= high < 1.5 * low
    if inside.sum() <= 0.95 * np.isfinite(last).sum():
        return []
    if not named:
        return columns[:4]
    # Named series, such as yields, may do both; but they do not change places every few days.
    rises = (last > first)[inside & (last != first)]
    alone = not any(_is_rival(_values(column, table), last) for column in columns[4:])
    return columns[:4] if alone and len(rises) > 9 and np.diff(rises).mean() > 0.25 else []


def _is_told(columns: list[Column]) -> bool:
    """Whether the headings say what the first four columns are, or point to another one."""

    def is_main(column: Column) -> bool:
        heading = column.heading
        return heading.role <= Role.RETURN and not (heading.role == Role.PRICE and heading.rest)

    if any(column.heading.owner for column in columns) or _is_field(columns[3]):
        return True
    known = is_main(columns[3]) and all(map(_is_field, columns[:3]))
    return known or any(map(is_main, columns[:3] + columns[4:]))


def _is_field(column: Column) -> bool:
    return column.heading.role == Role.ASIDE and is_plain(column.heading.name)


def _best_of_each(columns: list[Column]) -> list[Column]:
    """For each share that has a column headed as a price or a return, the best such."""
    owned = any(column.heading.owner for column in columns)
    weakest = Role.VALUE if owned else Role.RETURN
    named = [c for c in columns if c.heading.role <= weakest and c.content != "empty"]
    best: dict[str, Role] = {}
    for column in named:
        best[column.whose] = min(column.heading.role, best.get(column.whose, Role.VALUE))
    return [column for column in named if column.heading.role == best[column.whose]]


def series_columns(columns: list[Column], table: Table, every: bool) -> list[Column]:
    """The best column of each series. Without `every`, a plain "Close" hides the others."""
    if four := unnamed_bars(columns, table):
        return four[3:]
    chosen = _best_of_each(columns)
    tickers = [c for c in columns if c.heading.role == Role.UNKNOWN and may_be_ticker(c)]
    if 2 * len(tickers) >= len(columns) and all(map(may_be_ticker, chosen)):
        kinds = [_behaviour(_values(column, table)) for column in (chosen + tickers)[:2]]
        if not (len(columns) == 2 and chosen and kinds == ["prices", "returns"]):  # PRC and RETX
            return [c for c in columns if may_be_ticker(c) or not _is_field(c)]
    owners = {column.whose for column in chosen}
    fields = [
        c
        for c in columns
        if c not in chosen
        and c.whose in owners
        and (c.heading.owner or c.heading.role <= Role.ASIDE)
        and (c.heading.owner or c.heading.role != Role.UNKNOWN)
        and (c.whose or c.heading.role < Role.VALUE or is_plain(c.heading.name))
    ]
    others = [c for c in columns if c not in chosen and c not in fields]
    bare = [c for c in others if c.heading.role == Role.ASIDE and not c.whose]
    is_quote = bool(chosen) and len(fields) + len(bare) > 1
    if (exact := [c for c in chosen if not c.whose]) and (is_quote or not every):
        adjusted = [c for c in chosen if c.heading.role == Role.ADJUSTED]
        others += [c for c in chosen if c not in (adjusted or exact)]
        chosen = adjusted or exact
    if every and exact and not is_quote:
        main = _values(exact[0], table)
        chosen += [c for c in others if not _is_field(c) and _is_alike(_values(c, table), main)]
    elif every or not (exact or is_quote):
        chosen += _further(chosen, others, table, every, is_quote)
    if not chosen:
        raise InputError(
            f"None of the columns {listing([column.name for column in columns])} is a closing "
            f"price or a return; choose one with {option('column')}."
        )
    return sorted(chosen, key=lambda column: column.position)


def _further(
    chosen: list[Column], others: list[Column], table: Table, every: bool, is_quote: bool
) -> list[Column]:
    """Those of the other columns that are series too."""
    aside = [c for c in others if c.heading.role == Role.ASIDE]
    sure = [] if is_quote else [c for c in others if c not in aside]
    weak = [c for c in sure if c.heading.role == Role.VALUE and not c.whose]
    if every and not is_quote:
        sure += [c for c in aside if not _is_field(c)]
    elif weak and not chosen and any(column.content != "empty" for column in weak):
        sure = weak
    mains = [column for column in chosen + sure if column.content != "empty"]
    if not mains:
        return sure + [c for c in aside if c not in sure and not _is_field(c)]
    main, doubtful = _values(mains[0], table), [c for c in others if c not in sure]
    if every and not chosen:
        kind = _behaviour(main)
        return sure + [c for c in doubtful if kind and _behaviour(_values(c, table)) == kind]
    if not every:  # a day's high is no rival of the one series in its table
        doubtful = [c for c in doubtful if not _is_field(c)]
    return sure + [c for c in doubtful if _is_rival(_values(c, table), main)]
