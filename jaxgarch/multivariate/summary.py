"""What the summaries of multivariate fits share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.inputs.dates import label
from jaxgarch.multivariate.book import Book, normalized

_MOST_SHOWN = 8  # series whose correlations fit across a page


def sample_facts(book: Book) -> dict[str, str]:
    days = book.dates.index
    span = "" if days.dtype.kind == "i" else f", {label(days[0])} to {label(days[-1])}"
    facts = {"Series": f"{len(book.names):,}", "Common dates": f"{len(days):,}{span}"}
    timetable = book.timetable
    if carried := sum(timetable.carried):
        facts["Carried"] = f"{carried:,} returns, to the next common date"
    if lost := sum(timetable.dropped):
        facts["Left out"] = f"{lost:,} returns outside the common dates"
    if timetable.last.max() > timetable.common[-1]:
        facts["As of"] = label(book.newest().as_of)
    if not book.traded.all():
        facts["Traded by all"] = f"{book.traded.sum():,} dates"
    if book.is_filtered:
        facts["Estimated on"] = f"{len(book.origin.common):,} other dates"
    return facts


def next_correlation(book: Book) -> pd.DataFrame:
    """As text."""
    names, matrix = [*map(printable, book.names)], normalized(book.last)
    if len(names) <= _MOST_SHOWN:
        table = pd.DataFrame(matrix, names, names).rename_axis(columns="next correlation")
    else:
        pairs = matrix[np.triu_indices(len(names), 1)]
        figures = {"lowest": pairs.min(), "mean": pairs.mean(), "highest": pairs.max()}
        table = pd.DataFrame(figures, ["next correlation"])
    return table.map("{:.3f}".format)
