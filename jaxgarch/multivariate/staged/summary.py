"""The summary of a multivariate fit."""

from __future__ import annotations

import math
from statistics import NormalDist

import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.staged.constancy import engle_sheppard
from jaxgarch.multivariate.staged.shrinkage import shrinkage
from jaxgarch.multivariate.summary import next_correlation, sample_facts
from jaxgarch.results.summary import Summary, number

_LAGS = 5


def _facts(book: StagedBook) -> dict[str, str]:
    facts = sample_facts(book)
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


class StagedSummary(Summary):
    """Print it, or show it in a notebook. ``table`` has the estimates as numbers."""

    def __init__(self, book: StagedBook) -> None:
        solution = book.solution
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
        else:
            tables.append(next_correlation(book))
        self.show(tables)
