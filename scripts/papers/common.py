"""The reader's files in, Markdown out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import jaxgarch as jg

Row = Sequence[object]


@dataclass(frozen=True)
class Folder:
    path: Path

    def returns(self, name: str, purpose: str) -> pd.Series | None:
        """A file's returns in percent, or None and a line that says what is skipped."""
        if not (self.path / name).is_file():
            say(f"Skipped {purpose}: the folder has no `{name}`.")
            return None
        return jg.read_returns(self.path / name, quiet=True)


def say(text: str) -> None:
    print(text, end="\n\n", flush=True)


def beside(ours: float, theirs: float | None, form: str) -> str:
    """Our figure, and the published one in brackets if there is one."""
    cell = format(ours, form) if math.isfinite(ours) else "-" if math.isnan(ours) else "inf"
    return cell if theirs is None else f"{cell} ({theirs:{form}})"


def cells(ours: Iterable[float], theirs: Iterable[float | None], forms: str) -> list[str]:
    """``beside`` along a row; ``forms`` has a format for each cell, separated by spaces."""
    return [beside(*cell) for cell in zip(ours, theirs, forms.split(), strict=True)]


def table(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Print a table, unless it has no rows. Short rows are padded."""
    padded = [[*row, *[""] * (len(header) - len(row))] for row in rows]
    if padded:
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *padded)]
        lines.insert(1, "|" + "---|" * len(header))
        say(f"### {title}\n\n" + "\n".join(lines))


def report_failures(fits: Mapping[str, jg.Fit]) -> None:
    for name, fit in fits.items():
        if not fit.converged:
            say(f"{name}: {fit.message}")
