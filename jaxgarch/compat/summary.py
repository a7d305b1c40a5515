"""Our summary with arch's labels, and its ways of being written out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from jaxgarch.common.lazy import cached_property
from jaxgarch.inputs.dates import label
from jaxgarch.report.export import to_csv, to_latex
from jaxgarch.results.fit import Fit
from jaxgarch.results.summary import Summary, as_html, number, summary_cells

if TYPE_CHECKING:
    from jaxgarch.compat.tables import TextTable


class ArchSummary(Summary):
    """``estimates`` has our labels, and ``groups`` arch's under each of its titles."""

    def __init__(
        self,
        fit: Fit,
        estimates: pd.DataFrame,
        labels: dict[str, str],
        groups: dict[str, list[str]],
        heading: dict[str, object],
    ) -> None:
        super().__init__(fit, derived=False)
        self.groups, self.heading = groups, heading
        self.table = estimates.loc[list(labels)].rename(labels)
        for name in {"AIC", "BIC"} & self.facts.keys():
            self.facts[name] = f"{heading[name]:.3f}"
        cells = summary_cells(fit, estimates)[0]
        if "std err" in cells:
            cells.loc[fit.at_bounds, "std err"] = estimates["std err"].map(number) + " (at bound)"
        self.show([cells.loc[list(labels)].rename(labels).rename(label)])

    @cached_property
    def tables(self) -> list[TextTable]:
        """statsmodels' tables: the facts, and the estimates of each part that has any."""
        from jaxgarch.compat.tables import estimates_table, facts_table

        parts = [(title, self.table.loc[names]) for title, names in self.groups.items() if names]
        return [facts_table(self.title, self.heading), *(estimates_table(*part) for part in parts)]

    def as_text(self) -> str:
        return repr(self)

    def as_html(self) -> str:
        return as_html(self)

    def as_csv(self) -> str:
        return to_csv(self.table)

    def as_latex(self) -> str:
        return to_latex(self.table)
