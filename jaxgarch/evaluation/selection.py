"""Tests between two fits of the same data."""

from __future__ import annotations

import math

import numpy as np

from jaxgarch.errors import InputError
from jaxgarch.evaluation.hypothesis import TestResult
from jaxgarch.models.model import Model
from jaxgarch.results.fit import Fit


def _check_comparable(first: Fit, second: Fit) -> None:
    if not np.array_equal(first._data.observations.returns, second._data.observations.returns):
        raise InputError("The two fits are not of the same returns, in the same unit.")
    for fit in (first, second):
        if not fit.converged:
            raise InputError(f"The {fit.model} fit did not converge, so no test of it is valid.")


def _nesting(small: Model, large: Model) -> tuple[bool, bool]:
    """Whether ``large`` contains ``small``, and whether only on a boundary."""
    inner, outer, law = small.volatility, large.volatility, large.distribution
    orders = [(getattr(inner, n, 1), getattr(outer, n, 1)) for n in "pq"]
    regimes = small.regimes, large.regimes
    nested = (
        small.mean.p <= large.mean.p
        and small.mean.q <= large.mean.q
        and small.mean.constant <= large.mean.constant
        and set(small.x) <= set(large.x)
        and set(small.x_variance) <= set(large.x_variance)
        and small.in_mean in (None, large.in_mean)
        and small.targeting >= large.targeting
        and (type(inner) is type(outer) or inner.name in outer.nests)
        and all(low <= high for low, high in orders)
        and (
            type(small.distribution) is type(law)
            or small.distribution.name in law.nests + law.limits
        )
        and len({r and (r.name, r.count) for r in regimes}) == 1
        and getattr(regimes[0], "shape", False) <= getattr(regimes[1], "shape", False)
    )
    boundary = small.distribution.name in law.limits or any(low < high for low, high in orders)
    return nested, boundary or (inner.name in outer.edges)


def likelihood_ratio_test(restricted: Fit, general: Fit) -> TestResult:
    """Test a model against one that nests it. The order of the two does not matter."""
    from scipy.special import chdtrc

    _check_comparable(restricted, general)
    restricted, general = sorted((restricted, general), key=lambda fit: fit.num_params)
    if restricted.model.regimes is None and general.model.regimes is not None:
        raise InputError(
            "With one regime the transition probabilities are not identified, so the ratio is not "
            "chi-square; compare these models by AIC or BIC."
        )
    small, large = restricted._request, general._request
    nested, boundary = _nesting(restricted.model, general.model)
    freedom = general.num_params - restricted.num_params
    if not (nested and freedom and large.settings.fixed.items() <= small.settings.fixed.items()):
        raise InputError(f"{restricted.model} is not nested in {general.model}; use vuong_test.")
    if small.settings.initial_variance != large.settings.initial_variance:
        raise InputError("The two fits have different start-up rules, so they are not nested.")
    if "two-step" in (small.method, large.method) and general.model.distribution.parameters:
        raise InputError("A two-step fit does not maximize the likelihood; use method='joint'.")
    statistic = 2 * (general.loglikelihood - restricted.loglikelihood)
    notes = [f"chi-square with {freedom} degrees of freedom"]
    if boundary:
        notes.append("approximate, since the smaller model lies on a boundary of the larger")
    if statistic < -1e-3:
        notes.append("the larger model fits worse, as it only approaches the smaller")
    pvalue = float(chdtrc(freedom, max(statistic, 0.0)))
    return TestResult("likelihood_ratio", statistic, pvalue, "; ".join(notes))


def vuong_test(first: Fit, second: Fit) -> TestResult:
    """Vuong's (1989) two-sided test of models that are not nested. Positive favours ``first``."""
    _check_comparable(first, second)
    differences = first._terms - second._terms
    if differences.std() < 1e-10:
        return TestResult("vuong", 0.0, 1.0, "the two fits give the same densities")
    statistic = float(math.sqrt(len(differences)) * differences.mean() / differences.std())
    note = f"favours {first.model if statistic > 0 else second.model}"
    if _nesting(first.model, second.model)[0] or _nesting(second.model, first.model)[0]:
        note += "; the models are nested, so prefer likelihood_ratio_test"
    return TestResult("vuong", statistic, math.erfc(abs(statistic) / math.sqrt(2)), note)
