"""Several fits in one table, as journals print them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from html import escape

import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable
from jaxgarch.inputs.options import whole
from jaxgarch.report.export import Figure
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit

_STARS = (0.1, 0.05, 0.01)
_TESTS = {
    "weighted_ljung_box": "Ljung-Box p",
    "weighted_li_mak": "Li-Mak p",
    "anderson_darling": "Anderson-Darling p",
    "nyblom": "Nyblom p",
}
_NOTE = "Standard errors in brackets. * p < 0.1, ** p < 0.05, *** p < 0.01."


@dataclass(frozen=True, repr=False)
class SideBySide:
    """Print it, or pass it to ``to_latex`` or ``to_csv``. ``table`` holds its cells as text."""

    table: pd.DataFrame
    note: str

    def __repr__(self) -> str:
        def aligned(cell: str) -> str:  # digits stand under digits, and marks hang to the right
            return cell + " " * (len(_STARS) - len(cell) + len(cell.rstrip("*)")))

        lines = self.table.map(aligned).to_string().splitlines()
        return "\n".join([*map(str.rstrip, lines), self.note])

    def _repr_html_(self) -> str:
        table = self.table.to_html(border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{escape(self.note)}</p></div>'


def _figure(value: float, decimals: int, stars: int = 0, bracketed: bool = False) -> str:
    if math.isnan(value):
        return ""
    # A figure that would round away, as omega does for decimal returns, keeps two digits.
    small = 0 < abs(value) < 10 ** (1 - decimals) / 2
    return Figure.of(f"{value:.1e}" if small else f"{value:.{decimals}f}", stars, bracketed)


def _column(fit: Fit, digits: int, diagnostics: bool) -> dict[tuple[str, str], str]:
    """Cells by their row's name and kind."""
    cells = {("Observations", "fit"): _figure(fit.nobs, 0)}
    if not fit.converged:
        return cells | {("Log-likelihood", "fit"): "not converged"}
    fixed, errors, pvalues = record_of(fit).request.settings.fixed, fit.std_err, fit.pvalues
    for label, value in fit.params.items():
        why = "fixed" if label in fixed else "at bound" if label in fit.at_bounds else "none"
        cells[label, "estimate"] = _figure(value, digits, sum(pvalues[label] < s for s in _STARS))
        cells[label, "error"] = _figure(errors[label], digits, bracketed=True) or f"({why})"
    cells["Persistence", "fit"] = _figure(fit.persistence, digits)
    criteria = record_of(fit).criteria.values()
    for name, value in zip(("Log-likelihood", "AIC", "BIC"), criteria, strict=True):
        cells[name, "fit"] = Figure.of(f"{value:.2f}")
    if diagnostics:
        tests = fit.diagnostics().tests["pvalue"].dropna()
        cells |= {(n, "fit"): Figure.of(f"{tests[k]:.3f}") for k, n in _TESTS.items() if k in tests}
    return cells


def _merged(orders: Iterable[Iterable[str]]) -> list[str]:
    """Each label once, after the one that it follows in the first model to have it."""
    found: list[str] = []
    for order in orders:
        place = 0
        for label in order:
            if label not in found:
                found.insert(place, label)
            place = found.index(label) + 1
    return found


def side_by_side(
    fits: Iterable[Fit] | Mapping[Hashable, Fit], *, digits: int = 4, diagnostics: bool = True
) -> SideBySide:
    """A column for each fit: estimates with stars, errors in brackets, criteria and tests.

    Args:
        fits: a list, a mapping by heading, ``Fits`` or a ``Comparison``.
        digits: the decimals of the estimates.
        diagnostics: whether to add the p-values of the tests of the residuals.
    """
    given = getattr(fits, "fits", [fits] if isinstance(fits, Fit) else fits)
    members = list(given.values() if isinstance(given, Mapping) else given)
    if not members or not all(isinstance(fit, Fit) for fit in members):
        raise InputError("side_by_side takes one or more fits, in a list or a mapping by heading.")
    names = [*map(printable, given if isinstance(given, Mapping) else (f.model for f in members))]
    if len(set(names)) < len(names):
        names = [f"({i}) {name}" for i, name in enumerate(names, 1)]
    columns = [_column(fit, whole("digits", digits, 1, 15), diagnostics) for fit in members]
    labels = _merged(fit.params.index for fit in members if fit.converged)
    figures = "Persistence", "Log-likelihood", "AIC", "BIC", *_TESTS.values(), "Observations"
    rows = [(label, kind) for label in labels for kind in ("estimate", "error")]
    rows += [(name, "fit") for name in figures if any((name, "fit") in each for each in columns)]
    cells = [[column.get(row, "") for column in columns] for row in rows]
    index = [printable(name) * (kind != "error") for name, kind in rows]
    table = pd.DataFrame(cells, index, names, dtype=object)
    table.attrs.update(rule=2 * len(labels), footnote=_NOTE)
    return SideBySide(table, _NOTE)
