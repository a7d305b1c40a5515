"""Rows of text cells: the form in which every file format is handed on."""

from dataclasses import dataclass, field

from jaxgarch.data.values.numbers import is_number
from jaxgarch.data.values.stamps import split_stamp


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, without blank rows, and each row's number as an editor shows it."""

    rows: list[list[str]]
    lines: list[int]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def is_datum(cell: str) -> bool:
    """Whether `cell` is a number or a date."""
    return is_number(cell) or split_stamp(cell) is not None
