"""Workbooks and Parquet files to rows of cells."""

from __future__ import annotations

import datetime
import decimal
import io
import os
import pickle
import re
import subprocess
import sys

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.formats import sheets
from jaxgarch.data.formats.compound import BARE, repacked
from jaxgarch.data.formats.delimited import unwrapped
from jaxgarch.data.formats.grid import Grid, is_datum
from jaxgarch.data.formats.markup import tables_in
from jaxgarch.data.formats.records import cells_in, is_lone_sheet
from jaxgarch.data.limits import LIMITS, check_limit, check_shape
from jaxgarch.data.options import listing, option, position
from jaxgarch.data.values.numbers import Stored
from jaxgarch.data.values.zones import named_zone

Rows = list[list[object]]


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, int | float | decimal.Decimal) and not isinstance(value, bool):
        return Stored(value)
    if isinstance(value, datetime.date | datetime.time):
        place = str(getattr(value, "tzinfo", ""))
        return value.isoformat() + (f"[{place}]" if "/" in place and named_zone(place) else "")
    return str(value).strip()


def _sheets(data: bytes, sheet: str | int | None) -> tuple[list[str], dict[str, Rows]]:
    wanted = None if sheet is None else str(sheet).strip().casefold()
    done = subprocess.run(
        [sys.executable, "-P", sheets.__file__],
        input=pickle.dumps((data, wanted, LIMITS)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if b"ModuleNotFoundError" in done.stderr:
        raise ImportError("Reading a workbook needs python-calamine; install it.")
    if re.search(rb"memory allocation|MemoryError|capacity overflow|limit exceeded", done.stderr):
        check_limit(LIMITS["cells"] + 1, "cells")
    done.check_returncode()
    names, tables, sizes = pickle.loads(done.stdout)
    for unit, count in sizes.items():
        check_limit(count, unit)
    return names, tables


def read_workbook(data: bytes, sheet: str | int | None) -> Grid:
    """The named sheet of a workbook, or the only one that holds a table."""
    if is_lone_sheet(data):
        cells = cells_in(data)
        height, width = (max(places) + 1 for places in zip(*cells, strict=True))
        check_shape(height, width)
        rows: Rows = [[cells.get((i, j)) for j in range(width)] for i in range(height)]
        return _grid(["Sheet1"], {"Sheet1": rows}, sheet)
    try:
        names, tables = _sheets(repacked(data) if data.startswith(BARE) else data, sheet)
    except subprocess.CalledProcessError:
        if data.startswith((b"PK", BARE)):
            raise
        names, tables = _sheets(repacked(data), sheet)
    return _grid(names, tables, sheet)


def read_markup(text: str, sheet: str | int | None) -> Grid | None:
    """The same of a web page or of a workbook in XML; None if it has no table of numbers."""
    tables = tables_in(text)
    for rows in tables.values():
        check_shape(len(rows), max(map(len, rows), default=0))
    if not any(_data_rows(rows) > 2 for rows in tables.values()):
        return None
    return _grid(list(tables), tables, sheet)


def _data_rows(rows: Rows) -> int:
    return sum(any(is_datum(_cell(value)) for value in row[:50]) for row in rows[:100])


def _grid(names: list[str], tables: dict[str, Rows], sheet: str | int | None) -> Grid:
    name = _only_table(tables) if sheet is None else names[position(sheet, names, "sheet")]
    rows, lines = [], []
    for line, values in enumerate(tables[name], 1):
        # A workbook stores codes and packed dates as it does every number.
        cells = [_cell(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(cells)
            lines.append(line)
    notes = [f"sheet {quoted(name)}"] if len(names) > 1 else []
    return unwrapped(Grid(rows, lines, None, notes))


def _only_table(tables: dict[str, Rows]) -> str:
    counts = {name: _data_rows(rows) for name, rows in tables.items()}
    full = [name for name, count in counts.items() if 4 * count > max(counts.values())]
    if len(full) > 1:
        raise InputError(
            f"The workbook has data in the sheets {listing(full)}; "
            f"choose one with {option('sheet')}."
        )
    return (full or list(tables))[0]


def read_parquet(data: bytes) -> Grid:
    """A Parquet table under its column names. Its first record is row 1."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns)
    groups = (about.row_group(i) for i in range(about.num_row_groups))
    check_limit(sum(group.total_byte_size for group in groups), "bytes")
    # Repeated text stays a dictionary, or one long value in every row could fill the memory.
    table = pq.ParquetFile(io.BytesIO(data), read_dictionary=file.schema.names).read()
    headings, columns = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_nested(column.type):
            continue
        cells: list[str] = []
        for chunk in column.chunks:
            if pa.types.is_dictionary(chunk.type):
                values = [_cell(value) for value in chunk.dictionary.to_pylist()]
                cells += ["" if i is None else values[i] for i in chunk.indices.to_pylist()]
            else:
                cells += map(_cell, chunk.to_pylist())
        # pandas writes an unnamed index, and two levels of headings, in these ways.
        levels = re.fullmatch(r"\('(.*)', '(.*)'\)", name)
        headings.append(levels.groups() if levels else (re.sub(r"^__index_level_.*", "", name), ""))
        columns.append(cells)
    header = [list(level) for level in zip(*headings, strict=True) if any(level)]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Grid(header + rows, [0] * len(header) + list(range(1, len(rows) + 1)))
