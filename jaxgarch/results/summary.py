"""A fit's summary, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from html import escape

import pandas as pd

from jaxgarch.common.text import printable
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.drivers import PERIODS
from jaxgarch.models.midas import Term
from jaxgarch.results.estimates import Estimates, record_of
from jaxgarch.results.regimes import regime_table

_WIDTH = 78
ERRORS = {"robust": "robust (sandwich)", "hessian": "from the Hessian", "opg": "outer product"}
ERRORS["hac"] = "robust to autocorrelation (Newey-West)"
_DERIVED = (
    "persistence",
    "half-life",
    "long-run volatility",
    "next volatility",
    "next 1% VaR",
    "next 1% ES",
)


def number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return ""
    return (
        f"{value:.0f}"
        if value % 1 == 0 and abs(value) < 1e5
        else f"{value:#.{digits}g}".rstrip(".")
    )


def _looked_back(term: Term) -> str:
    unit = next(name for name, period in PERIODS.items() if period[0] == term.period[0])
    delay = f", with a delay of {term.delay}" * bool(term.delay)
    return f"{printable(term.name)}, {term.lags} {unit}{'s' * (term.lags > 1)}{delay}"


def _facts(fit: Estimates) -> dict[str, str]:
    data, count = record_of(fit).data, max(fit.nobs, 1)
    days = data.index[data.present]
    returns = f"{fit.nobs:,}"
    if len(days) and not isinstance(days, pd.RangeIndex) and days.dtype.kind != "i":
        returns += f", {label(days[0])} to {label(days[-1])}"
    facts = {"Series": printable(data.name)} if data.name is not None else {}
    facts["Returns"] = returns
    left_out = [f"{data.missing:,} missing"] * bool(data.missing)
    if len(days) > fit.nobs:
        left_out.append(f"{len(days) - fit.nobs:,} zero returns ({data.idle:.0%})")
    left_out += [f"{data.unlagged:,} without their MIDAS lags"] * bool(data.unlagged)
    if left_out:
        facts["Left out"] = ", ".join(left_out)
    if fit.model.midas:
        facts["Long run"] = "; ".join(map(_looked_back, fit.model.midas.terms))
    if record_of(fit).is_filtered:
        facts["Estimated on"] = f"{len(record_of(fit).origin.observations.returns):,} other returns"
    if math.isfinite(fit.loglikelihood):
        facts["Log-likelihood"] = f"{fit.loglikelihood:.3f}"
        if fit.model.volatility.measured:
            facts["Log-likelihood"] += f" ({fit.returns_loglikelihood:.3f} of the returns alone)"
    if not fit.converged:  # what follows has a meaning only at a maximum
        return facts | {"Converged": "NO"}
    for name, value in (("AIC", fit.aic), ("BIC", fit.bic)):
        facts[name] = f"{value:.3f} ({value / count:.5f} per observation)"
    if not math.isnan(fit.persistence):
        facts["Persistence"] = f"{fit.persistence:.5f}{_gloss(fit)}"
    kind = ERRORS[record_of(fit).request.settings.covariance]
    facts["Standard errors"] = "none" if record_of(fit).is_trained else kind
    return facts | {"Converged": "yes"}


def _gloss(fit: Estimates) -> str:
    if fit.model.regimes is not None:
        return " (the largest of the regimes')"
    if not 0 < fit.half_life < math.inf:
        return ""
    return f" (half-life {fit.half_life:,.1f} periods)"


def pvalue_text(p: float) -> str:
    return "" if math.isnan(p) else "<0.0001" if p < 0.0001 else f"{p:.4f}"


def estimate_cells(table: pd.DataFrame, at_bounds: Sequence[str]) -> pd.DataFrame:
    """A converged fit's table, as text."""
    shown = table.map(number)
    shown["t"] = ["" if math.isnan(t) else f"{t:.2f}" for t in table["t"]]
    shown["p"] = table["p"].map(pvalue_text)
    shown.loc[table["std err"].isna(), "std err"] = "none"
    shown.loc[at_bounds, "std err"] = "at bound"
    return shown


def summary_cells(fit: Estimates, table: pd.DataFrame) -> list[pd.DataFrame]:
    """The tables to show, as text."""
    if not fit.converged:
        return [table["coef"].map(number).rename(printable).to_frame("stopped at")]
    shown = estimate_cells(table, fit.at_bounds)
    shown.loc[list(record_of(fit).request.settings.fixed), "std err"] = "fixed"
    tables = [shown.rename(printable)]
    if fit.model.regimes is not None:
        regimes = (
            regime_table(record_of(fit))
            .T.map(number)
            .add_prefix("regime ")
            .rename_axis(columns=None)
        )
        tables.append(regimes.rename(lambda name: name.replace("_", " ")))
    return tables


def derived_cells(fit: Estimates) -> pd.DataFrame:
    """Those of ``Fit.derived`` that have an estimate, as text."""
    table = fit.derived().set_axis(list(_DERIVED)).dropna(subset="estimate")
    return table.map(number).set_axis(["estimate", "std err", "2.5%", "97.5%"], axis=1)


class Summary:
    """Print it, or show it in a notebook. ``table`` has the estimates as numbers."""

    def __init__(self, fit: Estimates, derived: bool = True) -> None:
        self.title = printable(fit.model) + ("" if fit.converged else "  (NOT CONVERGED)")
        self.facts, self.message = _facts(fit), printable(fit.message)
        columns = {"coef": fit.params, "std err": fit.std_err, "t": fit.tvalues, "p": fit.pvalues}
        interval = fit.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        self.table = pd.concat([pd.DataFrame(columns), interval], axis=1)
        more = [derived_cells(fit)] if derived and fit.converged else []
        self.show(summary_cells(fit, self.table) + more)

    def show(self, tables: list[pd.DataFrame]) -> None:
        """Print these tables of text under the facts."""
        self.cells = tables

    def __repr__(self) -> str:
        rule = "-" * _WIDTH
        lines = [self.title, "=" * _WIDTH, *(f"{k:<17}{v}" for k, v in self.facts.items())]
        for table in _filled(self):
            lines += [rule, *map(str.rstrip, table.to_string(col_space=9).splitlines())]
        message = textwrap.fill(self.message, _WIDTH, break_on_hyphens=False)
        return "\n".join([*lines, rule, message])

    def _repr_html_(self) -> str:
        return as_html(self)


def _filled(summary: Summary) -> list[pd.DataFrame]:
    return [table for table in summary.cells if (table != "").any(axis=None)]


def as_html(summary: Summary) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in summary.facts.items()
    )
    tables = "".join(table.to_html(border=0) for table in _filled(summary))
    tables = tables.replace("<td>", '<td style="text-align:right;padding-left:1em">')
    title, message = escape(summary.title), escape(summary.message)
    # The classes keep MathJax, in a notebook, from reading a name between $ signs as TeX.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b></p>'
        f"<table>{rows}</table>{tables}<p>{message}</p></div>"
    )
