"""The summary of a BEKK fit."""

from __future__ import annotations

import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.summary import next_correlation, sample_facts
from jaxgarch.results.summary import ERRORS, Summary, estimate_cells, number, pvalue_text


class BekkSummary(Summary):
    """Print it, or show it in a notebook. ``table`` has the estimates as numbers."""

    def __init__(
        self, book: BekkBook, table: pd.DataFrame, criteria: dict[str, float], tests: pd.DataFrame
    ) -> None:
        solution, self.table = book.solution, table
        self.title = book.title + ("" if solution.converged else "  (NOT CONVERGED)")
        self.facts, self.message = sample_facts(book), printable(solution.message)
        if not solution.converged:
            self.facts["Converged"] = "NO"
            self.show([table["coef"].map(number).to_frame("stopped at")])
            return
        self.facts |= {name: f"{value:.3f}" for name, value in criteria.items()}
        self.facts["Persistence"] = f"{book.persistence:.6f}"
        self.facts |= {"Standard errors": ERRORS[book.errors], "Converged": "yes"}
        cells = estimate_cells(table, [book.labels[i] for i in solution.at_bounds])
        spillovers = (
            tests.map(pvalue_text).rename(printable).rename_axis(columns="p of no spillover")
        )
        self.show([cells, spillovers, next_correlation(book)])
