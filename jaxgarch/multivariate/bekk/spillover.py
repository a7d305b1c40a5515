"""Wald tests that one series' past does not reach another."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from jaxgarch.common.errors import InputError
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.statistics.hypothesis import TestResult, undefined

_CARRIERS = {"both": "ABG", "shock": "AB", "volatility": "G"}
KINDS = (*_CARRIERS, "mean")


def kinds_of(book: BekkBook) -> list[str]:
    """Those that its model has."""
    return [*_CARRIERS] * (book.model.form.axes == 2) + ["mean"] * bool(book.model.lags)


def wald(book: BekkBook, source: int, target: int, kind: str) -> TestResult:
    model, solution, name = book.model, book.solution, f"{kind}_spillover"
    if not solution.converged:
        raise InputError(f"The {book.title} fit did not converge, so no test of it is valid.")
    if kind not in kinds_of(book):
        remedy = "mean='var(1)'" if kind == "mean" else "form='full'"
        raise InputError(f"A {book.title} has no {kind} spillovers to test; fit it with {remedy}.")
    places = model.layout.unpack(np.arange(len(model.layout)))
    rows = (
        places.ar[:, target, source]
        if kind == "mean"
        else np.array(
            [places[key][source, target] for key in model.weights if key in _CARRIERS[kind]]
        )
    )
    errors = solution.std_err[rows]
    if not (errors > 0).all():
        return undefined(name, "its parameters are not identified")
    ratios, correlations = solution.theta[rows] / errors, solution.covariance[np.ix_(rows, rows)]
    statistic = ratios @ np.linalg.solve(correlations / np.outer(errors, errors), ratios)
    note = f"chi-square with {len(rows)} degrees of freedom"
    return TestResult(name, statistic, chdtrc(len(rows), statistic), note)
