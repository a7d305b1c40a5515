"""Tables as CSV and LaTeX, in which users' text stays text."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping
from numbers import Integral, Real
from os import PathLike

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.output import write_atomically
from jaxgarch.common.text import printable

_NUMERAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# A spreadsheet set to split on semicolons starts a new cell, and so a formula, after each.
_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+\-@])')
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


class Figure(str):
    """A number as text, with its stars or brackets, that LaTeX sets as mathematics."""

    latex: str

    @classmethod
    def of(cls, digits: str, stars: int = 0, bracketed: bool = False) -> Figure:
        frame = "({})" if bracketed else "{}"
        found = cls(frame.format(digits) + "*" * stars)
        marks = rf"\rlap{{$^{{{'*' * stars}}}$}}" if stars else ""
        found.latex = f"${frame.format(_mathematics(digits))}${marks}"
        return found


def _mathematics(number: str) -> str:
    digits, _, power = number.partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def to_csv(table: object, path: str | PathLike[str] | None = None) -> str:
    """A table as CSV, also written to ``path`` if there is one.

    ``table`` is a DataFrame or Series, or a result that has a main table: a summary, a comparison,
    ``Fits``, or a backtest (its tests). Numbers keep every digit. Text that a spreadsheet would
    run as a formula gets a leading apostrophe. Forecasts and risk get a last column, ``as_of``.
    """
    frame = _frame(table)
    # Simulated returns are read back as data, and a repeated date would be taken for theirs.
    header, body = _grid(frame if "returns" in frame.columns else _with_dates(frame))
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_csv, row) for row in header + body)
    return _deliver(buffer.getvalue(), path)


def to_latex(table: object, path: str | PathLike[str] | None = None) -> str:
    """A table as a LaTeX ``tabular`` with booktabs rules. Arguments as for ``to_csv``."""
    frame = _frame(table)
    notes = [frame.attrs.get("footnote")]
    if isinstance(day := _as_of(frame), str | int):
        notes.append(f"As of {day}.")
    else:
        frame = _with_dates(frame)
    header, body = _grid(frame)
    sides = "l" * frame.index.nlevels + "".join(_side(column) for _, column in frame.items())
    rows, foot = [*map(_latex_row, body)], []
    if rule := frame.attrs.get("rule"):
        rows.insert(rule, r"\midrule")
    if note := " ".join(filter(None, notes)):
        foot = [rf"\multicolumn{{{len(sides)}}}{{l}}{{\footnotesize {_latex(note)}}} \\"]
    lines = [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        *map(_latex_row, header),
        r"\midrule",
        *rows,
        r"\bottomrule",
        *foot,
        r"\end{tabular}",
    ]
    return _deliver("\n".join(lines) + "\n", path)


def _side(column: pd.Series) -> str:
    if column.dtype.kind in "iuf":
        return "r"
    return "c" if any(isinstance(cell, Figure) for cell in column) else "l"


def _frame(table: object) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        return table
    for name in ("table", "tests"):
        if isinstance(found := getattr(table, name, None), pd.DataFrame):
            return found
    raise InputError(
        f"A {type(table).__name__} is not a table; pass a DataFrame, a Series or fit.summary()."
    )


def _as_of(frame: pd.DataFrame) -> object:
    """The date of its figures, or each series' date, unless a column says so already."""
    return None if "as_of" in frame.columns else frame.attrs.get("as_of")


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    days = _as_of(frame)
    if isinstance(days, Mapping):
        by_series = "series" in frame.index.names
        names = frame.index.get_level_values("series") if by_series else frame.index
        each = [days.get(str(name)) for name in names]
        days = pd.array(each, object) if any(day is not None for day in each) else None
    return frame if days is None else frame.assign(as_of=days)


def _values(values: pd.Index | pd.Series) -> list[object]:
    """Python values, with dates as ISO text that has a time only if one of them needs it."""
    if values.dtype.kind == "M":
        return values.astype(str).where(values.notna(), "").tolist()
    return values.tolist()


def _levels(index: pd.Index) -> list[list[object]]:
    return [_values(index.get_level_values(level)) for level in range(index.nlevels)]


def _grid(frame: pd.DataFrame) -> tuple[list[list[object]], list[list[object]]]:
    """The header rows and the body rows, laid out as ``pandas.read_csv`` expects them."""
    names, levels = list(frame.index.names), _levels(frame.columns)
    if len(levels) == 1:
        header = [names + levels[0]]
    else:
        gap = [None] * (len(names) - 1)
        header = [[name, *gap, *row] for name, row in zip(frame.columns.names, levels, strict=True)]
        if any(name is not None for name in names):
            header.append(names + [None] * frame.shape[1])
    columns = _levels(frame.index) + [_values(column) for _, column in frame.items()]
    return header, [list(row) for row in zip(*columns, strict=True)]


def _missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and pd.isna(value)


def _csv(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if _missing(value):
        return ""
    text = _AFTER_SEMICOLON.sub(";'", printable(value))
    # Some spreadsheets trim spaces first, and read full-width signs as plain ones.
    start = unicodedata.normalize("NFKC", text).lstrip()
    is_formula = start.startswith(("=", "+", "-", "@")) and not _NUMERAL.fullmatch(text)
    is_debit = start.startswith("(") and _NUMERAL.fullmatch(start.strip("()"))  # read as negative
    return "'" + text if is_formula or is_debit else text


def _latex(value: object) -> str:
    if isinstance(value, Figure):
        return value.latex
    if _missing(value):
        return ""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return re.sub("-(?=-)", "-{}", printable(value).translate(_LATEX))
    if isinstance(value, Integral):
        return f"${value}$"
    number = float(value)
    if math.isinf(number):
        return r"$\infty$" if number > 0 else r"$-\infty$"
    # Likelihoods and criteria are compared by their differences, so they keep their decimals.
    return Figure.of(f"{number:.2f}" if 1e3 <= abs(number) < 1e9 else f"{number:.5g}").latex


def _latex_row(row: list[object]) -> str:
    line = " & ".join(map(_latex, row))
    # The line break or rule before it would take a leading [ or * as its own argument.
    return "{}" * line.lstrip().startswith(("[", "*")) + line + r" \\"


def _deliver(text: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        write_atomically(path, text)
    return text
