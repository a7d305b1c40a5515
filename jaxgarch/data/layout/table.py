"""Finding the table among titles, headers and notes."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.data.formats.grid import Grid, is_datum
from jaxgarch.data.layout.header import Heading, name_columns, placed
from jaxgarch.data.layout.headings import Role, meaning
from jaxgarch.data.limits import check_shape
from jaxgarch.data.values.numbers import is_missing, is_number
from jaxgarch.data.values.stamps import is_clock, split_stamp

_SUMMARY = 15  # fewer rows than this, above a far longer table, only sum it up


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, and what most of them are: number, date, clock, text or empty."""

    position: int
    heading: Heading
    cells: list[str]
    content: str

    @property
    def name(self) -> str:
        return self.heading.name or str(self.position)

    @property
    def whose(self) -> str:
        """The share that the header gives it to, if any."""
        return self.heading.owner or self.heading.rest


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and each row's number in the file."""

    columns: list[Column]
    lines: np.ndarray
    separator: str | None
    notes: list[str]
    doubt: str = ""  # why some columns have no names


@dataclass(frozen=True)
class _Layout:
    """Where a typical row has its dates and numbers."""

    dates: list[int]
    numbers: list[int]

    def is_data(self, row: list[str]) -> bool:
        if self.dates:
            return any(split_stamp(_at(row, i)) for i in self.dates)
        first = _at(row, self.numbers[0])
        if is_missing(first):
            return not self.is_header(row) and any(is_number(_at(row, i)) for i in self.numbers)
        return is_number(first)

    def is_damaged(self, row: list[str]) -> bool:
        """Whether a row at the table's edge begins like data and has numbers, unlike a note."""
        key = _at(row, (self.dates or self.numbers)[0])
        return key[:1].isdigit() and any(is_number(_at(row, i)) for i in self.numbers)

    def lacks_date(self, row: list[str]) -> bool:
        undated = bool(self.dates) and all(is_missing(_at(row, i)) for i in self.dates)
        return undated and 2 * sum(is_number(_at(row, i)) for i in self.numbers) > len(self.numbers)

    def may_hold_values(self, row: list[str]) -> bool:
        undated = not self.dates and (len(self.numbers) == 1 or all(map(is_missing, row)))
        return undated or any(is_number(_at(row, i)) for i in self.numbers)

    def is_header(self, row: list[str]) -> bool:
        cells = [_at(row, i) for i in self.numbers]
        labels = sum(_content_of(cell) == "text" for cell in cells if not is_missing(cell))
        dated = any(split_stamp(_at(row, i)) for i in self.dates)
        return not dated and labels > 0 and not any(map(is_number, cells))


def _at(row: list[str], i: int) -> str:
    return row[i] if i < len(row) else ""


def _content_of(cell: str) -> str:
    if is_number(cell):
        return "number"
    return "date" if split_stamp(cell) else "clock" if is_clock(cell) else "text"


def _content(cells: list[str]) -> str:
    spread = cells[:: len(cells) // 20 + 1]
    sample = [cell for cell in spread if not is_missing(cell)]
    if len(sample) < 5:
        sample = list(islice((cell for cell in cells if cell and not is_missing(cell)), 20))
    votes = Counter(map(_content_of, sample))
    # A few words among numbers are reported by their row; they do not make a column text.
    votes["text"] //= 2
    return max(("date", "number", "clock", "text"), key=votes.__getitem__) if sample else "empty"


def _layout(rows: list[list[str]]) -> _Layout:
    sample = [row for row in rows[:: len(rows) // 60 + 1] if any(map(is_datum, row))]
    sample = sample or list(islice((row for row in rows if any(map(is_datum, row))), 60))
    dated = [row for row in sample if any(map(split_stamp, row[:50]))]
    if 3 * len(dated) > len(sample):
        sample = dated
    contents = [_content(list(cells)) for cells in zip_longest(*sample, fillvalue="")]
    dates = [i for i, content in enumerate(contents) if content == "date" and sample is dated]
    # A column with just a few dates belongs to a summary, not to the table.
    counts = {i: sum(split_stamp(_at(row, i)) is not None for row in sample) for i in dates}
    dates = [i for i in dates if 5 * counts[i] > max(counts.values())]
    numbers = [i for i, content in enumerate(contents) if content == "number"]
    if dates and not numbers:
        numbers = [i for i in range(max(map(len, rows))) if i not in dates]
    if not numbers:
        raise InputError("The file has no rows of numbers, only headings or text.")
    return _Layout(dates, numbers)


def find_table(grid: Grid) -> Table:
    """The file's first table, without the rows around it."""
    if not grid.rows:
        raise InputError("The file is empty.")
    grid = _upright(grid)
    rows, notes = grid.rows, list(grid.notes)
    layout = _layout(rows)
    start = _first_row(rows, layout)
    if start and (mended := _under_one_header(grid, start, layout)):
        return find_table(mended)
    above = rows[max(start - 40, 0) : start]
    body, following = _body(grid, start, layout)
    if following and len(body) < _SUMMARY and len(rows) - following > 3 * len(body):
        notes.append(f"a short table above row {grid.lines[following]} left out")
        return find_table(Grid(rows[following:], grid.lines[following:], grid.separator, notes))
    if following:
        _warn(f"Another table begins at row {grid.lines[following]}; only the first is read.")
    edges = [start - 1] * any(map(layout.is_header, above[:-1])) + [body[-1] + 1] * (not following)
    for i in edges:
        if i < len(rows) and layout.lacks_date(rows[i]):
            _warn(f"Row {grid.lines[i]} has values but no date, and is left out.")
    skipped = 0 if following else len(rows) - start - len(body)
    if skipped:
        notes.append(f"{skipped:,} row{'s' * (skipped > 1)} of notes left out")
    cells = [list(column) for column in zip_longest(*(rows[i] for i in body), fillvalue="")]
    contents = [_content(column) for column in cells]
    headings, width = name_columns(above, contents, cells[0])
    lines, doubt = np.array(grid.lines)[body], ""
    if width and _is_header_short([rows[i] for i in body], width, grid.separator):
        header = placed(next(row for row in above[::-1] if len(row) == width), contents, cells[0])
        notes.append(short_by := f"the header has {width} cells and the rows have {len(cells)}")
        headings, width = [Heading(name, *meaning(name)) for name in header], len(cells)
        doubt = f" Some columns go by position, since {short_by}."
    _check_widths([rows[i] for i in body], lines, width, grid.separator)
    short = [grid.lines[i] for i in body if 2 < len(rows[i]) < (width or 0)]
    if grid.separator and 0 < len(short) < len(body) / 2:
        notes.append(
            f"cells absent from row {short[0]}{' and others' * (len(short) > 1)} taken as its last"
        )
    columns = [
        Column(i, *parts) for i, parts in enumerate(zip(headings, cells, contents, strict=True))
    ]
    return Table(columns, lines, grid.separator, notes, doubt)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)


def _under_one_header(grid: Grid, start: int, layout: _Layout) -> Grid | None:
    """If later headers add, drop or move columns: with every cell under its own name."""
    top, key = grid.rows[start - 1], (layout.dates or layout.numbers)[0]

    def is_new_header(row: list[str]) -> bool:
        same = _at(row, key) == _at(top, key) != "" and 2 * len(set(row) & set(top)) > len(top)
        return same and len(set(row)) == len(row) and not layout.is_data(row)

    later = filter(is_new_header, grid.rows[start:])
    if len(set(top)) < len(top) or all(row == top for row in later):
        return None
    names, header, records, lines = dict.fromkeys(top), top, [], grid.lines[:start]
    for row, line in zip(grid.rows[start:], grid.lines[start:], strict=True):
        if is_new_header(row):
            names, header = names | dict.fromkeys(row), row
        else:
            _check_widths([row], np.array([line]), len(header), grid.separator)
            records.append(dict(zip(header, row, strict=False)))
            lines.append(line)
    check_shape(len(records), len(names))
    rows = [list(names), *([record.get(name, "") for name in names] for record in records)]
    notes = [*grid.notes, "columns matched by name under later headers"]
    return Grid(grid.rows[: start - 1] + rows, lines, grid.separator, notes)


def _upright(grid: Grid) -> Grid:
    """Turn a table whose dates run across the page."""
    for i, row in enumerate(grid.rows[:10]):
        if len(row) > 5 and all(map(split_stamp, row[-5:])) and len(set(row[-5:])) == 5:
            if sum(split_stamp(cell) is not None for cell in row) < 0.6 * len(row):
                break
            rows = [list(cells) for cells in zip_longest(*grid.rows[i:], fillvalue="")]
            notes = [*grid.notes, "dates run across, so rows and columns are exchanged"]
            return Grid(rows, list(range(1, len(rows) + 1)), grid.separator, notes)
    return grid


def _first_row(rows: list[list[str]], layout: _Layout) -> int:
    start = next((i for i, row in enumerate(rows) if layout.is_data(row)), 0)
    # A title may itself be a date or a number; the header then still lies ahead.
    for i in range(min(start + 10, len(rows) - 2), start, -1):
        if layout.is_header(rows[i]) and rows[i] not in rows[:start]:
            full = [row for row in rows[start:i] if layout.is_data(row) and any(row[1:])]
            known = any(meaning(cell)[0] != Role.UNKNOWN for cell in rows[i][:20])
            if (len(full) < 2 and known) or (not full and len(rows[i]) > 1):
                start = next((j for j in range(i, len(rows)) if layout.is_data(rows[j])), start)
                break
    # pandas heads unnamed columns with 0, 1, ...
    if start == 0 and len(rows) > 1 and rows[0] == ["", *map(str, range(len(rows[0]) - 1))]:
        return 1
    # Missing values and mistyped dates belong to the table, not to the header.
    while start > 1 and (
        all(map(is_missing, rows[start - 1])) or layout.is_damaged(rows[start - 1])
    ):
        start -= 1
    return start


def _body(grid: Grid, start: int, layout: _Layout) -> tuple[list[int], int]:
    """The rows of the table, and the row at which another table begins, or 0.

    A doubtful row inside the table is kept, so that its fault is reported by its number.
    """
    rows, key = grid.rows, (layout.dates or layout.numbers)[0]
    end = next((i for i in range(len(rows), start, -1) if layout.is_data(rows[i - 1])), len(rows))
    while end < len(rows) and (layout.is_damaged(rows[end]) or all(map(is_missing, rows[end]))):
        end += 1
    header = rows[max(start - 40, 0) : start]
    body: list[int] = []
    for i in range(start, end):
        row = rows[i]
        cell = _at(row, key)
        if (cell[:1].isdigit() and len(row) > 1) or layout.is_data(row):
            body.append(i)
        elif row[0].startswith("#") and not is_missing(row[0]):
            continue
        elif body and len(row) > 1 and layout.is_header(row):
            after = next((_at(r, key) for r in rows[i : i + 10] if layout.is_data(r)), "")
            ends = [_at(rows[j], key) for j in (body[0], body[-1])]
            if _is_another_table(row, header, after, ends):
                return body, i
        elif row not in header and layout.may_hold_values(row):
            body.append(i)
    if not body:
        raise InputError("The file holds no rows of numbers.")
    return body, 0


def _is_another_table(row: list[str], header: list[list[str]], after: str, ends: list[str]) -> bool:
    """Whether a header inside the data begins a new table, and not just a new page."""
    if row not in header:
        return sum(map(bool, row)) >= sum(map(bool, header[-1] if header else row)) and any(
            meaning(cell)[0] != Role.UNKNOWN or not row[0] for cell in row[:20]
        )
    return after.isdigit() and (len(after) != len(ends[1]) or after == ends[0])


def _is_header_short(rows: list[list[str]], width: int, separator: str | None) -> bool:
    """Whether every row has data beyond the header, and not because a cell was split."""
    if separator is None or len({len(row) for row in rows}) > 1 or len(rows[0]) <= width:
        return False

    def may_be_split(row: list[str]) -> bool:
        if split_stamp(f"{row[0]}, {row[1]}") and not is_clock(row[1]):
            return True
        pairs = (f"{a},{b}" for a, b in pairwise(row) if not re.fullmatch(r"\d{8}", a))
        return any(
            re.fullmatch(r"\D{0,3}[\d.]+,\d+(\.\d+)?\D{0,3}", p) and is_number(p) for p in pairs
        )

    sample = rows[:: len(rows) // 60 + 1]
    if separator in ", " and all(map(may_be_split, sample)):
        return False
    return any(is_datum(cell) for row in sample for cell in row[width:])


def _check_widths(
    rows: list[list[str]], lines: np.ndarray, width: int | None, separator: str | None
) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    if separator is None:
        return
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    width = width or usual
    for row, line in zip(rows, lines, strict=True):
        extra = [cell for cell in row[width:] if cell]
        # Beyond the header, a remark is harmless; digits are the tail of a number that was split.
        if extra and (any(map(is_datum, extra)) or len(row) > usual > width):
            raise InputError(
                f"Row {line} has {len(row)} cells where {width} are expected, ending in "
                f"{quoted(extra[-1])}; put quotation marks around cells that contain the "
                "separator, or give the header a cell for each column."
            )
        if separator.isspace() and separator != "\t" and 1 < len(row) < usual:
            raise InputError(
                f"Row {line} has {len(row)} cells where {usual} are expected, and spaces do not "
                "show which is absent; write NA in its place."
            )
