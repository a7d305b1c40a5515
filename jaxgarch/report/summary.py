"""A fit's summary, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import math
import textwrap
from html import escape

import pandas as pd

from jaxgarch.results.fit import Fit
from jaxgarch.results.inputs import label
from jaxgarch.results.regime_fit import RegimeFit
from jaxgarch.text import printable

_WIDTH = 78
_ERRORS = {"robust": "robust (sandwich)", "hessian": "from the Hessian", "opg": "outer product"}


def number(value: float, digits: int = 5) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def _facts(fit: Fit) -> dict[str, str]:
    data, count = fit._data, max(fit.nobs, 1)
    days = data.index[data.present]
    returns = f"{fit.nobs:,}"
    if len(days) and not isinstance(days, pd.RangeIndex) and days.dtype.kind != "i":
        returns += f", {label(days[0])} to {label(days[-1])}"
    facts = {"Series": printable(data.name)} if data.name is not None else {}
    facts["Returns"] = returns
    left_out = [f"{data.missing:,} missing"] * bool(data.missing)
    if len(days) > fit.nobs:
        left_out.append(f"{len(days) - fit.nobs:,} zero returns ({data.idle:.0%})")
    if left_out:
        facts["Left out"] = ", ".join(left_out)
    if fit._origin is not data:
        facts["Estimated on"] = f"{len(fit._origin.observations.returns):,} other returns"
    facts["Log-likelihood"] = f"{fit.loglikelihood:.3f}"
    for name, value in (("AIC", fit.aic), ("BIC", fit.bic)):
        facts[name] = f"{value:.3f} ({value / count:.5f} per observation)"
    if not math.isnan(fit.persistence):
        half = f" (half-life {fit.half_life:.1f} periods)" if 0 < fit.half_life < math.inf else ""
        facts["Persistence"] = f"{fit.persistence:.5f}{half}"
    facts["Standard errors"] = _ERRORS[fit._request.settings.covariance]
    facts["Converged"] = "yes" if fit.converged else "NO"
    return facts


class Summary:
    """Print it, or show it in a notebook. ``table`` has the estimates as numbers."""

    def __init__(self, fit: Fit) -> None:
        self.title = printable(fit.model) + ("" if fit.converged else "  (NOT CONVERGED)")
        self.facts, self.message = _facts(fit), printable(fit.message)
        columns = {"coef": fit.params, "std err": fit.std_err, "t": fit.tvalues, "p": fit.pvalues}
        interval = fit.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        self.table = pd.concat([pd.DataFrame(columns), interval], axis=1)
        shown = self.table.map(number)
        shown["t"] = ["" if math.isnan(t) else f"{t:.2f}" for t in fit.tvalues]
        shown["p"] = ["" if math.isnan(p) else f"{p:.4f}" for p in fit.pvalues]
        shown.loc[fit.at_bounds, "std err"] = "at bound"
        shown.loc[list(fit._request.settings.fixed), "std err"] = "fixed"
        self._tables = [shown.rename(printable)]
        if isinstance(fit, RegimeFit) and math.isfinite(fit.loglikelihood):
            regimes = fit.regimes.T.map(number).add_prefix("regime ").rename_axis(columns=None)
            self._tables.append(regimes.rename(lambda name: name.replace("_", " ")))

    def __repr__(self) -> str:
        rule = "-" * _WIDTH
        lines = [self.title, "=" * _WIDTH, *(f"{k:<17}{v}" for k, v in self.facts.items())]
        for table in self._tables:
            lines += [rule, table.to_string(col_space=9)]
        return "\n".join([*lines, rule, textwrap.fill(self.message, _WIDTH)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{name}</th>'
            f'<td style="text-align:left">{escape(value)}</td></tr>'
            for name, value in self.facts.items()
        )
        tables = "".join(table.to_html(border=0) for table in self._tables)
        title, message = escape(self.title), escape(self.message)
        return f"<div><p><b>{title}</b></p><table>{rows}</table>{tables}<p>{message}</p></div>"
