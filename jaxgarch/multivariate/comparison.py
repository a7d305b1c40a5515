"""Tests and a table between multivariate fits of the same returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.dates import label
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.steadiness import all_steady
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.result import JointFit, book_of
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.weights import listed
from jaxgarch.statistics.hypothesis import TestResult
from jaxgarch.statistics.likelihood_ratio import robust_ratio
from jaxgarch.studies import nesting
from jaxgarch.studies.between_fits import RATIO, alike, vuong_of
from jaxgarch.studies.compare import Comparison


def _sample(book: Book) -> str:
    days = book.dates.index
    return f"{len(days):,} days of {listed(book.names)} from {label(days[0])} to {label(days[-1])}"


def _check_same(first: Book, second: Book) -> list[int]:
    """The place in the second of each series of the first."""
    if set(first.names) == set(second.names):
        places = [*map(second.names.index, first.names)]
        if all(map(alike, first.returns.T, second.returns.T[places])):
            if (first.traded != second.traded).any():
                raise InputError(
                    "One fit skips zero returns, so the likelihoods are of other days."
                )
            return places
    raise InputError(
        f"The fits are not of the same returns, in the same unit: one has {_sample(first)}, and "
        f"another {_sample(second)}."
    )


def _books(*fits: object) -> list[Book]:
    books = [book_of(fit) for fit in fits if isinstance(fit, JointFit)]
    if len(books) < len(fits):
        raise InputError("A multivariate fit can be set only against another of the same series.")
    for book in books:
        if not book.solution.converged:
            raise InputError(f"The {book.title} fit did not converge, so no test of it is valid.")
    _check_same(*books)
    return books


def _is_nested(small: Book, large: Book) -> bool:
    laws = small.joint.copula == large.joint.copula
    if not laws or len(small.joint.parameters) > len(large.joint.parameters):
        return False
    if isinstance(small, BekkBook) and isinstance(large, BekkBook):
        orders = (
            (b.form.axes, b.asymmetric, b.constant, b.lags) for b in (small.model, large.model)
        )
        return all(low <= high for low, high in zip(*orders, strict=True))
    if not (isinstance(small, StagedBook) and isinstance(large, StagedBook)):
        return False
    inner, outer = small.process.correlation, large.process.correlation
    pairs = zip(small.margins, (large.margins[i] for i in _check_same(small, large)), strict=True)
    return (inner == outer or inner.name in outer.nests) and all(
        nesting.is_nested(*p) for p in pairs
    )


def _adds_weights(small: Book, large: Book) -> bool:
    """Whether two BEKK models differ in their variances alone."""
    if not (isinstance(small, BekkBook) and isinstance(large, BekkBook)):
        return False
    return (small.model.mean, small.joint) == (large.model.mean, large.joint)


def likelihood_ratio(first: object, second: object, classical: bool) -> TestResult:
    small, large = sorted(_books(first, second), key=lambda book: book.num_params)
    if not (freedom := large.num_params - small.num_params) or not _is_nested(small, large):
        raise InputError(
            f"{small.title} is not nested in {large.title}; use vuong_test or compare."
        )
    differences = large.terms - small.terms
    statistic = 2 * float(differences.sum())
    notes, scaled = [f"chi-square with {freedom} degrees of freedom"], max(statistic, 0.0)
    if isinstance(large, StagedBook):
        notes.append("approximate, since a fit in two stages is not the likelihood's maximum")
    elif statistic < -1e-3:
        notes.append("the larger model fits worse, so it missed a maximum or its nu is at a bound")
    if not classical:
        if small.is_filtered or large.is_filtered:
            return TestResult(RATIO, statistic, np.nan, "no p-value; a filtered fit is no maximum")
        if small.joint == large.joint:  # a test of the normal law takes that law as right
            scaled = robust_ratio(scaled, freedom, differences)
            notes[0] += f", scaled to {scaled:.4g} in case the law is wrong"
    pvalue = chdtrc(freedom, scaled)
    if (
        not classical
        and _adds_weights(small, large)
        and (steady := all_steady(small.returns - small.one_day[0])) > pvalue
    ):
        pvalue = steady
        notes.append("the p-value is larger, as the variances may not move at all")
    return TestResult(RATIO, statistic, pvalue, "; ".join(notes))


def vuong(first: object, second: object, classical: bool) -> TestResult:
    one, other = _books(first, second)
    nested = _is_nested(one, other) or _is_nested(other, one)
    return vuong_of(one.terms - other.terms, (one.title, other.title), nested, classical)


def compare_fits(given: Mapping[str, object] | Sequence[object]) -> Comparison[JointFit]:
    """By the likelihood of the common dates, which is all that every kind of fit has."""
    each = given.values() if isinstance(given, Mapping) else given
    joint = [fit for fit in each if isinstance(fit, JointFit)]
    if len(joint) < len(given):
        raise InputError(
            "compare takes multivariate fits, or the returns of one series and models."
        )
    names = given if isinstance(given, Mapping) else (book_of(fit).title for fit in joint)
    if len(fits := dict(zip(names, joint, strict=True))) < len(joint):
        raise InputError("Two of the fits have one name; give a mapping from your own names.")
    rows, books = {}, {name: book_of(fit) for name, fit in fits.items()}
    for name, book in books.items():
        _check_same(next(iter(books.values())), book)
        value, count = book.terms.sum() if book.solution.converged else np.nan, book.num_params
        rows[name] = {
            "converged": book.solution.converged,
            "num_params": count,
            "loglikelihood": value,
            "aic": 2 * count - 2 * value,
            "bic": np.log(len(book.returns)) * count - 2 * value,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    for name in ("loglikelihood", "aic", "bic"):
        table[f"rank_{name}"] = table[name].rank(method="min", ascending=name != "loglikelihood")
    table["message"] = [fit.message for fit in fits.values()]
    return Comparison(table, fits, (f"Likelihoods are of {_sample(book)}.",))
