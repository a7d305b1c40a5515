"""Delimited text to rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from jaxgarch.common.errors import InputError
from jaxgarch.data.formats.grid import Grid, is_datum
from jaxgarch.data.limits import LIMITS, check_limit, check_shape
from jaxgarch.data.values.numbers import is_missing, is_number

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_PADDING = " \t\xa0\u200b\u200e\u200f\u202f\u3000\f"
_WHOLE_LINE = "\x1f"  # a separator that does not occur


def split_text(text: str, notes: list[str], unwrap: bool = True) -> Grid:
    """Find the separator and split `text` by it."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_limit(text.count("\n"), "rows")
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines)
    if separator.strip(" "):
        check_limit(text.count(separator), "cells")
    rows, numbers, width, end = [], [], 0, 0
    try:
        for cells, line in _records(lines, separator):
            start, end = end + 1, line
            if end > start and _swallows_rows(lines[start:end], separator):
                raise InputError(f"Row {start} opens a quotation mark that it does not close.")
            if any(cells):
                rows.append(cells)
                numbers.append(start)
                if len(cells) > width or len(rows) * width > LIMITS["cells"]:
                    width = max(width, len(cells))
                    check_shape(len(rows), width)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"Row {end + 1} cannot be split into cells; look for an unclosed quotation mark."
        ) from None
    grid = Grid(rows, numbers, separator, notes)
    return unwrapped(grid) if unwrap else grid


def unwrapped(grid: Grid) -> Grid:
    """Split again a table that a spreadsheet left whole in its first column."""
    if not grid.rows or any(any(row[1:]) for row in grid.rows):
        return grid
    middle = grid.rows[len(grid.rows) // 2][0]
    if is_datum(middle) or not re.search(r"[,;\t]", middle):
        return grid
    return split_text("\n".join(row[0] for row in grid.rows), grid.notes, unwrap=False)


def _swallows_rows(lines: list[str], separator: str) -> bool:
    """Whether the later lines of a quoted cell are rows of data, not a note or a heading."""
    return any(is_datum(line.split(separator)[0].strip('" ')) for line in lines)


def _records(lines: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    if separator == "  ":
        lines, separator = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines], "\t"
    elif separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield [_trim(cell) for cell in cells], reader.line_num


def _trim(cell: str) -> str:
    cell = cell.strip(_PADDING)
    # ="..." and a leading apostrophe keep a spreadsheet from converting a cell.
    if cell.startswith(('="', "'")):
        return cell.strip("'") if cell[0] == "'" else cell[1:].strip('"')
    return cell


def _find_separator(lines: list[str]) -> str:
    """The separator that leaves most of the text as whole numbers and dates."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:600] for line in filled[:: len(filled) // 30 + 1]]

    def score(separator: str) -> float:
        if separator != _WHOLE_LINE and not any(separator in line for line in sample):
            return -1
        rows = (cells for line in sample for cells, _ in _records([line], separator))
        understood = sum(len(cell) for cells in rows for cell in cells if is_datum(cell))
        # Spaces also stand inside dates and names, so they must win clearly.
        return understood * {"  ": 0.8, " ": 0.7}.get(separator, 1)

    candidates = [_WHOLE_LINE, *"\t;|,"]
    # A mark that stands in the header and in every row is not a decimal comma among spaces.
    marked = any(all(mark in line for line in sample) for mark in ";|,")
    if not marked or any(char.isdigit() for char in "".join(sample[:1])):
        candidates += ["  ", " "]
    best = max(candidates, key=score)
    if best == _WHOLE_LINE:
        return next((mark for mark in ", " if _two_columns(filled, mark)), best)
    return best


def _two_columns(lines: list[str], mark: str) -> bool:
    """Whether lines such as "1,250" are two numbers: the header is split too, or they count."""
    pairs = [line.strip().split(mark) for line in lines[:200]]
    if len(pairs) < 3 or len(pairs[0]) < 2 or any(len(p) != len(pairs[0]) for p in pairs):
        return False
    if mark == "," and not is_number(lines[0].strip()) and not is_missing(lines[0].strip()):
        return '"' not in lines[1]
    first = [pair[0] for pair in pairs[1:]]
    return all(part.isdecimal() and len(part) < 20 for part in first) and all(
        int(a) < int(b) for a, b in pairwise(first)
    )
