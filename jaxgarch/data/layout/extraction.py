"""A file's table with its dates and shares found, from which series are taken."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.formats.source import Source, load_grid
from jaxgarch.data.layout import choice
from jaxgarch.data.layout.headings import Role
from jaxgarch.data.layout.series_choice import series_columns
from jaxgarch.data.layout.table import Column, find_table
from jaxgarch.data.layout.timeline import find_timelines
from jaxgarch.data.options import Options, listing, matches, not_found, option
from jaxgarch.data.values.checks import Readings, infer_kind, tidy
from jaxgarch.data.values.clock import Times
from jaxgarch.data.values.codes import traded_prices, without_codes
from jaxgarch.data.values.numbers import find_decimal, is_missing, parse_numbers

Selection = tuple[str, Column, np.ndarray]  # a series' name, its column and its rows
_FIELDS = 100  # a table with more columns is of many series, not of one's fields
_MINUS = re.compile(r"[-(\u2212\u2013].*\d")


def _is_signed(column: Column) -> bool:
    return any(map(_MINUS.match, column.cells[:: len(column.cells) // 200 + 1]))


class Contents:
    """The series in one file. Faults of the whole file are raised on opening it."""

    def __init__(self, source: Source, options: Options) -> None:
        self.options = options
        self.table = table = find_table(load_grid(source, options))
        self.timelines = find_timelines(table, options)
        self.symbols = choice.find_symbols(table, self.timelines)
        self.labels = [column for timeline in self.timelines for column in timeline.columns]
        self.columns = choice.value_columns(
            table, self.labels + ([self.symbols] if self.symbols else [])
        )
        self._by_owner: dict[str, list[Column]] = {}
        for column in self.columns:
            self._by_owner.setdefault(column.whose, []).append(column)
        self.every_row = np.arange(len(table.lines))
        shares = self.symbols.cells if self.symbols else None
        self._times = [
            Times(line.clock(table.lines, options.dayfirst), shares) for line in self.timelines
        ]
        self._signed: dict[int, list[Column]] = {}
        self._marks: dict[int, tuple[str, str | None]] = {}

    def select_one(self) -> tuple[Selection, str]:
        """The one series that the options or the headings point to, and words for it."""
        table, symbols = self.table, self.symbols
        wanted, symbol = self.options.column, self.options.symbol
        if symbol is None and isinstance(wanted, str):
            named = matches(wanted, [column.name for column in table.columns])
            if not named and choice.rows_of(wanted, table, symbols) is not None:
                wanted, symbol = None, wanted
            elif not named and symbols and not wanted.isdecimal():
                names = [column.name for column in self.columns] + sorted(set(symbols.cells))
                raise not_found(wanted, names, "column")
        columns = self.columns
        rows = self.every_row if symbol is None else choice.rows_of(symbol, table, symbols)
        if rows is None:
            owners = [c.whose or c.name for c in columns]
            owned = matches(symbol, owners) or matches(symbol, [c.name for c in columns])
            if symbols or not owned:
                raise choice.no_such_symbol(symbol, symbols, columns)
            columns, rows = [columns[i] for i in owned], self.every_row
            if wanted is None and len(columns) == 1:
                return (columns[0].name, columns[0], rows), f"column {quoted(columns[0].name)}"
        if symbols and len(shares := list(dict.fromkeys(symbols.cells[i] for i in rows))) > 1:
            raise InputError(
                f"The file has rows for {len(shares):,} shares under {quoted(symbols.name)} "
                f"({listing(shares)}); choose one with {option('symbol')}."
            )
        try:
            column = choice.only_column(self._chosen(wanted, columns, every=False))
        except InputError as error:
            raise InputError(f"{error}{table.doubt}") from None
        whose = "" if symbol is None else f" of {quoted(symbol)}"
        return (column.name, column, rows), f"column {quoted(column.name)}{whose}"

    def select_all(self) -> list[Selection]:
        """Every series of a wide or a long table."""
        columns = self._chosen(self.options.column, self.columns, every=not self.symbols)
        if self.symbols:
            column = choice.only_column(columns)
            shares = choice.rows_by_symbol(self.symbols)
            return [(name, column, rows) for name, rows in shares.items()]
        names = [column.heading.owner or column.name for column in columns]
        counts = Counter(names)
        return [
            (name if counts[name] == 1 else f"{name} ({column.position})", column, self.every_row)
            for name, column in zip(names, columns, strict=True)
        ]

    def _chosen(self, wanted: str | int | None, columns: list[Column], every: bool) -> list[Column]:
        if wanted is None:
            return series_columns(columns, self.table, every)
        found = choice.named_columns(wanted, self.table, columns)
        if found[0] in self.labels:
            raise InputError(
                f"The column {quoted(found[0].name)} holds the dates; choose another "
                f"{option('column')}, counting from 0, or another {option('date_column')}."
            )
        return found

    def numbers(self, column: Column, rows: np.ndarray) -> np.ndarray:
        cells = [column.cells[i] for i in rows.tolist()]
        mark = self._decimal(column)[0]
        return parse_numbers(cells, self.table.lines[rows], mark, self.options.codes)

    def _timeline(self, column: Column) -> int:
        """Of tables side by side, a column belongs to the nearest dates on its left."""
        return max(sum(t.columns[0].position < column.position for t in self.timelines) - 1, 0)

    def written(self, name: str, column: Column, rows: np.ndarray) -> Readings:
        """One series, parsed, with every row as the file has it."""
        note, lines = self._decimal(column)[1], self.table.lines[rows]
        values = self.numbers(column, rows)
        series = Readings(name, values, None, lines, notes=(note,) if note else ())
        if not self.timelines:
            return series
        times = self._times[own := self._timeline(column)]
        zone = times.zone(rows)
        return replace(
            series,
            times=times.values[rows],
            notes=(*series.notes, *times.notes, *([f"times in {zone}"] if zone else [])),
            gregorian=self.timelines[own].order is None,
            zone=zone,
        )

    def observations(self, name: str, column: Column, rows: np.ndarray) -> Readings:
        """One series, parsed and in order."""
        return without_codes(tidy(self.written(name, column, rows), self.options.duplicates))

    def prices(self, series: Readings) -> Readings:
        """Those at which a trade or a quote stood."""
        idle = series.values == 0
        for i in np.flatnonzero(idle)[:2]:
            row = int(np.searchsorted(self.table.lines, series.rows[i]))
            cells = [c.cells[row] for c in self.columns if c.heading.role == Role.ASIDE]
            idle[i] = any(is_missing(cell) or not cell.strip("0.,") for cell in cells)
        return traded_prices(series, idle)

    def is_asked_for(self, column: Column) -> bool:
        """Whether the options name this very field, and not just its share."""
        field = column.name.removeprefix(column.heading.owner).strip()
        wanted, names = self.options.column, [column.name, field, str(column.position)]
        return self.options.kind == "prices" or (
            wanted is not None and bool(matches(wanted, names))
        )

    def signed_beside(self, column: Column) -> list[Column]:
        """The columns that may hold the returns or the changes of these prices."""
        if column.position not in self._signed:
            own = self._by_owner.get(column.whose, [])
            if len(self.columns) < _FIELDS:
                taken = {c.whose for c in self.columns if c.heading.role <= Role.PRICE}
                own = own + [c for c in self.columns if c.whose not in {*taken, column.whose}]
                own += [c for c in self._by_owner.get("", []) if c not in own]
            self._signed[column.position] = [
                c
                for c in own
                if c is not column
                and c.heading.owner == column.heading.owner
                and (c.heading.role == Role.RETURN or _is_signed(c))
                and self._timeline(c) == self._timeline(column)
            ]
        return self._signed[column.position]

    def left_out(self, selections: list[Selection]) -> list[str]:
        """The columns of numbers that are in none of the selections."""
        taken = {self.symbols, *self.labels, *(column for _, column, _ in selections)}
        return [c.name for c in self.table.columns if c.content == "number" and c not in taken]

    def kind(self, series: Readings, column: Column, rows: np.ndarray) -> str:
        """Whether the series holds prices or returns."""
        percent = any("%" in column.cells[i] for i in rows[:200])
        return self.options.kind or infer_kind(series, column.heading.role, percent)

    def _decimal(self, column: Column) -> tuple[str, str | None]:
        if self.options.decimal:
            return self.options.decimal, None
        if column.position not in self._marks:
            found = find_decimal(column.cells, self._samples(), self.table.separator)
            self._marks[column.position] = found
        return self._marks[column.position]

    def _samples(self) -> Iterator[str]:
        for column in self.columns[:30]:
            yield from column.cells[:: len(column.cells) // 100 + 1]
