"""What a section is made of, and how its table is measured and printed."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats
from simulate import Setting

from jaxgarch.statistics.hypothesis import TestResult

LEVEL = 0.05
TOLERANCE = 1.5  # times the stated error rate
FALSE_ALARM = 0.001  # for a cell right at the limit; small, as there are hundreds of cells


@dataclass(frozen=True)
class Outcome:
    """What one sample gave for one row of a table."""

    row: str
    rejected: bool  # or an interval missed, or a sentence was false
    note: str = ""


@dataclass(frozen=True)
class Case:
    """A way to make samples, and the rows measured on them.

    run: yields an outcome per sample and row, for `setting.draws` samples.
    level: the stated error rate, or None for rows that are only shown, such as power.
    admits: by row, words that excuse too high a rate if the rejections without them keep the level.
    """

    label: str
    run: Callable[[Setting], Iterable[Outcome]]
    level: float | None = LEVEL
    admits: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    """One table. `draws` is the default number of samples in a cell."""

    title: str
    cases: Sequence[Case]
    draws: int = 1000
    days: Sequence[int] = (250, 1000, 2500)


def outcomes(results: pd.DataFrame | Iterable[TestResult], *only: str) -> list[Outcome]:
    """Tests at the 5% level, from a table of them or a list. NaN does not reject."""
    if isinstance(results, pd.DataFrame):
        rows = list(zip(results.index, results["pvalue"], results["note"], strict=True))
    else:
        rows = [(result.name, result.pvalue, result.note) for result in results]
    return [Outcome(name, p <= LEVEL, note) for name, p, note in rows if not only or name in only]


def report(section: Section, draws: int | None) -> list[str]:
    """Print the section's table, and return the cells that fail."""
    draws = draws or section.draws
    error = 100 * math.sqrt(LEVEL * (1 - LEVEL) / draws)
    print(f"## {section.title}\n\n{draws:,} samples a cell; standard error {error:.1f} at 5%.\n")
    settings = [(dof, days) for dof in (None, 5) for days in section.days]
    names = [f"{f't({dof})' if dof else 'normal'} {days:,}" for dof, days in settings]
    print(_line(["Data", "Test", *names]), "|" + "---|" * (len(names) + 2), sep="\n")
    failures = []
    for case in section.cases:
        columns = [_measure(case, dof, days, draws) for dof, days in settings]
        for row in dict.fromkeys(row for column in columns for row in column):
            cells = [_cell(case, row, column.get(row, [])) for column in columns]
            print(_line([case.label, row, *(text for text, _ in cells)]), flush=True)
            failures += [
                f"{section.title}: {case.label}, {row}, {name}"
                for name, (_, failed) in zip(names, cells, strict=True)
                if failed
            ]
    print()
    return failures


def _measure(case: Case, dof: int | None, days: int, draws: int) -> dict[str, list[Outcome]]:
    # A seed per cell, so that adding a case changes no other figure.
    rng = np.random.default_rng([zlib.crc32(case.label.encode()), dof or 0, days])
    rows: dict[str, list[Outcome]] = {}
    for outcome in case.run(Setting(dof, days, draws, rng)):
        rows.setdefault(outcome.row, []).append(outcome)
    return rows


def _cell(case: Case, row: str, found: list[Outcome]) -> tuple[str, bool]:
    """The cell's text, and whether it fails."""
    if not found:
        return "-", False
    notes = [outcome.note for outcome in found if outcome.rejected]
    text = f"{100 * len(notes) / len(found):.1f}"
    if case.level is None or len(notes) <= TOLERANCE * case.level * len(found):
        return text, False
    if row in case.admits:
        notes = [note for note in notes if case.admits[row] not in note]
        if len(notes) <= case.level * len(found):
            return f"{text} †", False
    failed = stats.binom.sf(len(notes) - 1, len(found), TOLERANCE * case.level) < FALSE_ALARM
    return (f"**{text}**" if failed else text), bool(failed)


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cells) + " |"
