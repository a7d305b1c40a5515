"""Tests between two fits of the same data."""

from __future__ import annotations

import math

import numpy as np

from jaxgarch.errors import InputError
from jaxgarch.models.model import Model
from jaxgarch.results.fit import Fit, record_of
from jaxgarch.statistics.forecast_tests import diebold_mariano
from jaxgarch.statistics.hypothesis import TestResult

_RATIO = "likelihood_ratio"
# The variation of the statistic's root along that path, per log of the sample's length. Twice the
# stationary value, since a root on the unit circle adds maxima that trade against the mean.
_PATH = 1.6


def _check_comparable(first: Fit, second: Fit, nested: bool = False) -> None:
    if not np.array_equal(
        record_of(first).data.observations.returns, record_of(second).data.observations.returns
    ):
        raise InputError("The two fits are not of the same returns, in the same unit.")
    if all(fit.model.volatility.measured for fit in (first, second)) and nested:
        one, other = (record_of(fit).data.observations.regressors[:, -1] for fit in (first, second))
        if not np.array_equal(one, other):
            raise InputError("The two fits are not of the same realized measure; use vuong_test.")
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


def _common_roots(restricted: Fit, general: Fit) -> int:
    """The pairs of an AR and an MA root that the larger model adds, which can cancel anywhere."""

    def count(fit: Fit, name: str) -> int:
        held = record_of(fit).request.settings.fixed
        return sum(label.startswith(name) and held.get(label) != 0 for label in fit.model.labels)

    return min(count(general, name) - count(restricted, name) for name in ("ar[", "ma["))


def _robust(statistic: float, freedom: int, differences: np.ndarray) -> float:
    """The chi-square value as rare as the ratio is when the law may be wrong.

    The ratio's scale is the scores' variance over the curvature, between the two fits. The squares
    of the daily differences measure the first, and the ratio itself the second. Few days hold most
    of those squares, so the scaled ratio is read against an F law with their effective number.
    """
    from scipy.special import chdtri, fdtrc

    squares = differences**2
    if not statistic > 0 or not squares.any():
        return 0.0
    scaled = statistic * min(1.0, statistic / squares.sum())
    tail = fdtrc(freedom, squares.sum() ** 2 / (squares @ squares), scaled / freedom)
    return float(min(chdtri(freedom, tail), scaled))


def _supremum_tail(statistic: float, freedom: int, days: int) -> float:
    """Davies' (1987) bound for the largest chi-square along the path of a common root."""
    from scipy.special import chdtrc, gammaln

    if statistic < freedom:
        return 1.0
    log_density = (freedom - 1) / 2 * math.log(statistic) - statistic / 2
    crossings = math.exp(log_density - freedom / 2 * math.log(2) - gammaln(freedom / 2))
    return min(1.0, chdtrc(freedom, statistic) + _PATH * math.log(days) * crossings)


def _check_nested(restricted: Fit, general: Fit) -> None:
    if restricted.model.regimes is None and general.model.regimes is not None:
        raise InputError(
            "With one regime the transition probabilities are not identified, so the ratio is not "
            "chi-square; compare these models by AIC or BIC."
        )
    small, large = record_of(restricted).request, record_of(general).request
    nested = _nesting(restricted.model, general.model)[0] and small.free < large.free
    if not (nested and large.settings.fixed.items() <= small.settings.fixed.items()):
        raise InputError(f"{restricted.model} is not nested in {general.model}; use vuong_test.")
    if small.settings.initial_variance != large.settings.initial_variance:
        raise InputError("The two fits have different start-up rules, so they are not nested.")
    if "two-step" in (small.method, large.method) and general.model.distribution.parameters:
        raise InputError("A two-step fit does not maximize the likelihood; use method='joint'.")


def likelihood_ratio_test(restricted: Fit, general: Fit, *, classical: bool = False) -> TestResult:
    """Test a model against one that nests it. The order of the two does not matter.

    The p-value allows for a wrong law and for cancelling ARMA roots. ``classical`` gives the plain
    chi-square one.
    """
    from scipy.special import chdtrc

    _check_comparable(restricted, general, nested=True)
    restricted, general = sorted((restricted, general), key=lambda fit: record_of(fit).request.free)
    _check_nested(restricted, general)
    small, large = restricted.model, general.model
    freedom = record_of(general).request.free - record_of(restricted).request.free
    statistic = 2 * (general.loglikelihood - restricted.loglikelihood)
    notes, scaled = [f"chi-square with {freedom} degrees of freedom"], max(statistic, 0.0)
    if _nesting(small, large)[1]:
        notes.append("approximate, since the smaller model lies on a boundary of the larger")
    if statistic < -1e-3:
        notes.append(f"the larger model fits worse, {_why_worse(small, large)}")
    if classical:
        return TestResult(_RATIO, statistic, chdtrc(freedom, scaled), "; ".join(notes))
    if any(record_of(fit).is_filtered for fit in (restricted, general)):
        return TestResult(_RATIO, statistic, math.nan, "no p-value; a filtered fit is no maximum")
    if small.targeting != large.targeting:
        reason = "no p-value; a target is another estimate and no restriction, so use it in both"
        return TestResult(_RATIO, statistic, math.nan, reason)
    # A test of the normal law takes that law as right.
    if small.distribution.parameters or small.distribution == large.distribution:
        scaled = _robust(
            scaled, freedom, record_of(general).all_terms - record_of(restricted).all_terms
        )
        notes[0] += f", scaled to {scaled:.4g} in case the law is wrong"
    pvalue = chdtrc(freedom, scaled)
    if (roots := _common_roots(restricted, general)) > 0:
        pvalue = _supremum_tail(scaled, freedom - 1, general.nobs * roots)
        notes.append("an upper bound, since under the smaller model any AR and MA roots can cancel")
    if small.volatility.is_inert(dict(restricted.params)):
        notes.append("it may reject too often, since without ARCH terms beta is not identified")
    return TestResult(_RATIO, statistic, pvalue, "; ".join(notes))


def _why_worse(small: Model, large: Model) -> str:
    if small.distribution.name in large.distribution.limits:
        return "as its law only approaches the smaller's"
    if large.volatility.can_diverge:
        return "as it may have been kept to stable filters: see its message"
    return "so its start-up or limits differ, or it missed a maximum: try start="


def vuong_test(first: Fit, second: Fit, *, classical: bool = False) -> TestResult:
    """Vuong's (1989) two-sided test of models that are not nested. Positive favours ``first``.

    The p-value allows for an advantage that persists. ``classical`` takes the days as independent.
    """
    _check_comparable(first, second)
    differences = record_of(first).terms - record_of(second).terms
    if differences.std() < 1e-10:
        return TestResult("vuong", 0.0, 1.0, "the two fits give the same densities")
    statistic = float(math.sqrt(len(differences)) * differences.mean() / differences.std())
    note = f"favours {first.model if statistic > 0 else second.model}"
    if _nesting(first.model, second.model)[0] or _nesting(second.model, first.model)[0]:
        note += "; the models are nested, so prefer likelihood_ratio_test"
    if classical:
        return TestResult("vuong", statistic, math.erfc(abs(statistic) / math.sqrt(2)), note)
    return TestResult(
        "vuong",
        statistic,
        diebold_mariano(record_of(first).terms, record_of(second).terms).pvalue,
        note,
    )
