"""Dates of other calendars. They are not converted, but they tell the order of the rows."""

import re
from collections.abc import Sequence

import numpy as np

# Persian and Islamic years, Buddhist ones, and those of the Republic of China.
_YEARS = (*range(1300, 1500), *range(2450, 2650), *range(60, 140))
_YEAR_FIRST = re.compile(r"(\d{2,4})([-/.])(\d\d?)\2(\d\d?)|(\d{3,4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")


def _parts(cell: str) -> tuple[int, ...] | None:
    if found := _YEAR_FIRST.fullmatch(cell):
        return tuple(map(int, found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)))
    found = _YEAR_LAST.fullmatch(cell)
    return tuple(map(int, found.group(3, 2, 1))) if found else None


def is_foreign(cell: str) -> bool:
    """Whether the cell is a year, month and day that no Gregorian date could be taken for."""
    year, month, day = _parts(cell) or (0, 0, 0)
    return year > 99 and 0 < month < 13 and 0 < day < 32 and year in _YEARS


def foreign_order(cells: Sequence[str]) -> np.ndarray | None:
    """Stand-ins for such dates, in the same order; None unless all the cells are such or empty."""
    filled = [cell for cell in cells if cell]
    if not filled or not (is_foreign(filled[0]) or is_foreign(filled[-1])):
        return None
    parts = [_parts(cell) or (0, 0, 0) for cell in filled]
    if not all(y in _YEARS and 0 < m < 13 and 0 < d < 32 for y, m, d in parts):
        return None
    found = np.full(len(cells), "NaT", "datetime64[us]")
    found[[bool(cell) for cell in cells]] = (np.array(parts) @ [372, 31, 1]).astype("datetime64[s]")
    return found
