"""The summary of a multivariate fit."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.inputs.dates import label
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.constancy import engle_sheppard
from jaxgarch.multivariate.filter import normalized
from jaxgarch.multivariate.shrinkage import shrinkage
from jaxgarch.results.summary import Summary, number

_MOST_SHOWN = 8  # series whose correlations fit across a page
_LAGS = 5


def _facts(book: Book) -> dict[str, str]:
    days = book.dates.index
    span = "" if days.dtype.kind == "i" else f", {label(days[0])} to {label(days[-1])}"
    facts = {"Series": f"{len(book.names):,}", "Common dates": f"{len(days):,}{span}"}
    timetable = book.timetable
    if carried := sum(timetable.carried):
        facts["Carried"] = f"{carried:,} returns, to the next common date"
    if lost := sum(timetable.dropped):
        facts["Left out"] = f"{lost:,} returns before or after the common dates"
    if timetable.last.max() > timetable.common[-1]:
        facts["As of"] = label(book.newest().data.as_of)
    if not book.traded.all():
        facts["Traded by all"] = f"{book.traded.sum():,} dates"
    if book.is_filtered:
        facts["Estimated on"] = f"{len(book.origin.common):,} other dates"
    if not book.solution.converged:
        return facts | {"Converged": "NO"}
    if book.composite:
        weight = shrinkage(*book.estimated.data.shape)
        amount = "as it was saved" if book.process.raw_moments else f"by {weight:.1%}"
        facts["Likelihood"] = "composite" + f", with the target shrunk {amount}" * (weight > 0)
    else:
        facts["Log-likelihood"] = f"{book.loglikelihood:.3f}"
    if not math.isnan(pvalue := engle_sheppard(book.data, _LAGS).pvalue):
        facts["Constancy test"] = "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.4f}"
    return facts | {"Standard errors": "allow for the margins and the target", "Converged": "yes"}


class BookSummary(Summary):
    """Print it, or show it in a notebook. ``table`` has the estimates as numbers."""

    def __init__(self, book: Book) -> None:
        solution, names = book.solution, [*map(printable, book.names)]
        self.title = printable(book.title) + ("" if solution.converged else "  (NOT CONVERGED)")
        self.facts, self.message = (
            _facts(book),
            printable(f"{solution.message} {book.staleness()}".strip()),
        )
        theta, half = solution.theta, NormalDist().inv_cdf(0.975) * solution.std_err
        columns = {"coef": theta, "std err": solution.std_err}
        columns |= {"2.5%": theta - half, "97.5%": theta + half}
        self.table = pd.DataFrame(columns, book.process.layout.labels)
        tables = [self.table.map(number)]
        if not solution.converged:
            tables = [tables[0][["coef"]].set_axis(["stopped at"], axis=1)]
        elif len(names) <= _MOST_SHOWN:
            matrix = pd.DataFrame(normalized(book.last), names, names)
            tables.append(matrix.map("{:.3f}".format).rename_axis(columns="next correlation"))
        else:
            pairs = normalized(book.last)[np.triu_indices(len(names), 1)]
            figures = {"lowest": pairs.min(), "mean": pairs.mean(), "highest": pairs.max()}
            tables.append(pd.DataFrame(figures, ["next correlation"]).map("{:.3f}".format))
        self.show(tables)
