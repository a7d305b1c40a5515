"""Wald tests that one series' past does not reach another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from jaxgarch.common.errors import InputError
from jaxgarch.engine.runner import Runner
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.search import restricted
from jaxgarch.multivariate.bekk.steadiness import steadiness
from jaxgarch.statistics.hypothesis import TestResult, undefined
from jaxgarch.statistics.likelihood_ratio import robust_ratio

_CARRIERS = {"both": "ABG", "shock": "AB", "volatility": "G"}
KINDS = (*_CARRIERS, "mean")
_WORTH_A_REFIT = 0.2  # a p-value above which no usual level rejects in any case


def kinds_of(book: BekkBook) -> list[str]:
    """Those that its model has."""
    return [*_CARRIERS] * (book.model.form.axes == 2) + ["mean"] * bool(book.model.lags)


def _carriers(book: BekkBook, source: int, target: int, kind: str) -> np.ndarray:
    """The places of the parameters that are tested."""
    if kind not in kinds_of(book):
        remedy = "mean='var(1)'" if kind == "mean" else "form='full'"
        what = "mean" if kind == "mean" else "variance"
        raise InputError(f"This {book.title} has no {what} spillovers; fit it with {remedy}.")
    places = book.layout.unpack(np.arange(len(book.layout)))
    if kind == "mean":
        return places.ar[:, target, source]
    names = (name for name in book.model.weights if name in _CARRIERS[kind])
    return np.array([places[name][source, target] for name in names])


def _ratio(book: BekkBook, rows: np.ndarray) -> float:
    """The scaled likelihood ratio against a fit with these parameters at 0."""
    runner = Runner.host().threaded
    theta = restricted(book.model, runner, book.sample, book.solution.theta, rows.tolist())
    differences = book.terms - replace(book, solution=book.solution._replace(theta=theta)).terms
    return robust_ratio(2 * differences.sum(), len(rows), differences)


def wald(book: BekkBook, source: int, target: int, kind: str, classical: bool) -> TestResult:
    """BEKK's likelihood is far from a parabola, so alone this test finds too many spillovers."""
    solution, name = book.solution, f"{kind}_spillover"
    if not solution.converged:
        raise InputError(f"The {book.title} fit did not converge, so no test of it is valid.")
    rows = _carriers(book, source, target, kind)
    errors, freedom = solution.std_err[rows], len(rows)
    if not (errors > 0).all():
        return undefined(name, "its parameters are not identified")
    correlations = solution.covariance[np.ix_(rows, rows)] / np.outer(errors, errors)
    ratios = solution.theta[rows] / errors
    statistic = ratios @ np.linalg.solve(correlations, ratios)
    note = f"chi-square with {freedom} degree{'s' * (freedom > 1)} of freedom"
    pvalue, fitted = chdtrc(freedom, statistic), book.estimated
    if classical:
        return TestResult(name, statistic, pvalue, note)
    bounds = {"": pvalue}
    if kind != "mean":
        steady = steadiness(fitted.shocks, target, [source, target])
        bounds["the target's variance may not move at all"] = steady
    if max(bounds.values()) < _WORTH_A_REFIT:
        bounds["a fit without the spillover is less sure"] = chdtrc(freedom, _ratio(fitted, rows))
    reason = max(bounds, key=bounds.__getitem__)
    note += f"; the p-value is larger, as {reason}" * bool(reason)
    return TestResult(name, statistic, bounds[reason], note)
