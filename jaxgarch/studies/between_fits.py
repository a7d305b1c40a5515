"""Tests between two fits of the same data."""

from __future__ import annotations

import math

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.dates import label
from jaxgarch.models.model import Model
from jaxgarch.results import no_effect
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.ratios import scaled_ratio
from jaxgarch.statistics.forecast_tests import diebold_mariano
from jaxgarch.statistics.hypothesis import TestResult
from jaxgarch.studies import nesting

RATIO = "likelihood_ratio"
# The variation of the statistic's root along that path, per log of the sample's length. Twice the
# stationary value, since a root on the unit circle adds maxima that trade against the mean.
_PATH = 1.6
_SAME = 1e-4  # the sum of squared daily differences of two fits a hundredth of an error apart


def alike(one: np.ndarray, other: np.ndarray) -> bool:
    """But for rounding, as between returns computed in two ways."""
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=1e-10 * one.std())


def _sample(fit: Fit) -> str:
    data = record_of(fit).data
    days = data.index[data.used]
    return f"{len(days)} from {label(days[0])} to {label(days[-1])}"


def _check_comparable(first: Fit, second: Fit, nested: bool = False) -> None:
    for fit in (first, second):
        if not fit.converged:
            raise InputError(f"The {fit.model} fit did not converge, so no test of it is valid.")
    if not alike(*(record_of(fit).data.observations.returns for fit in (first, second))):
        raise InputError(
            "The two fits are not of the same returns, in the same unit: one has "
            f"{_sample(first)}, and the other {_sample(second)}."
        )
    if all(fit.model.volatility.measured for fit in (first, second)) and nested:
        one, other = (record_of(fit).data.observations.regressors[:, -1] for fit in (first, second))
        if not alike(one - one.mean(), other - other.mean()):  # logs, so in any unit
            raise InputError("The two fits are not of the same realized measure; use vuong_test.")


def _common_roots(restricted: Fit, general: Fit) -> int:
    """The pairs of an AR and an MA root that the larger model adds, which can cancel anywhere."""

    def count(fit: Fit, name: str) -> int:
        held = record_of(fit).request.settings.fixed
        return sum(each.startswith(name) and held.get(each) != 0 for each in fit.model.labels)

    return min(count(general, name) - count(restricted, name) for name in ("ar[", "ma["))


def _supremum_tail(statistic: float, freedom: int, days: int) -> float:
    """Davies' (1987) bound for the largest chi-square along the path of a common root."""
    from scipy.special import chdtrc, gammaln

    if statistic < freedom:
        return 1.0
    log_density = (freedom - 1) / 2 * math.log(statistic) - statistic / 2
    crossings = math.exp(log_density - freedom / 2 * math.log(2) - gammaln(freedom / 2))
    return min(1.0, chdtrc(freedom, statistic) + _PATH * math.log(days) * crossings)


def _dimension(fit: Fit) -> int:
    return nesting.dimension(record_of(fit))


def _check_nested(restricted: Fit, general: Fit) -> None:
    if restricted.model.regimes is None and general.model.regimes is not None:
        raise InputError(
            "With one regime the transition probabilities are not identified, so the ratio is not "
            "chi-square; compare these models by AIC or BIC."
        )
    inner, outer = record_of(restricted), record_of(general)
    small, large = inner.request, outer.request
    if not (nesting.is_nested(inner, outer) and _dimension(restricted) < _dimension(general)):
        cause = ""
        if nesting.is_nested(inner, outer):
            cause = ", as it is the same model"
        elif not nesting.spans(inner, outer):
            cause = ", whose constants and regressors do not add up to its own"
        raise InputError(
            f"{restricted.model} is not nested in {general.model}{cause}; use vuong_test."
        )
    limit = large.settings.max_persistence
    if small.settings.max_persistence > limit and restricted.persistence > limit + 1e-6:
        raise InputError("The larger fit has a lower max_persistence, so the two are not nested.")
    if small.settings.initial_variance != large.settings.initial_variance:
        raise InputError("The two fits have different start-up rules, so they are not nested.")
    if "two-step" in (small.method, large.method) and general.model.distribution.parameters:
        raise InputError("A two-step fit does not maximize the likelihood; use method='joint'.")


def likelihood_ratio(restricted: Fit, general: Fit, classical: bool) -> TestResult:
    from scipy.special import chdtrc

    _check_comparable(restricted, general, nested=True)
    for fit in (restricted, general):
        record_of(fit).request.check_plain("likelihood ratio test")
    restricted, general = sorted((restricted, general), key=_dimension)
    _check_nested(restricted, general)
    small, large = restricted.model, general.model
    freedom = _dimension(general) - _dimension(restricted)
    inner, outer, further = record_of(restricted), record_of(general), 0.0
    for name in nesting.added_series(inner, outer):  # its weights' parameters are no restrictions
        freedom -= len(no_effect.shape_labels(outer, name)) - len(
            no_effect.shape_labels(inner, name)
        )
        further += no_effect.freedom(outer, name) - 1
    statistic = 2 * (general.loglikelihood - restricted.loglikelihood)
    notes, scaled = [f"chi-square with {freedom} degrees of freedom"], max(statistic, 0.0)
    if nesting.of_models(small, large)[1]:
        notes.append("approximate, since the smaller model lies on a boundary of the larger")
    if statistic < -1e-3:
        notes.append(f"the larger model fits worse, {_why_worse(small, large)}")
    if classical:
        return TestResult(RATIO, statistic, chdtrc(freedom, scaled), "; ".join(notes))
    if any(record_of(fit).is_filtered for fit in (restricted, general)):
        return TestResult(RATIO, statistic, math.nan, "no p-value; a filtered fit is no maximum")
    if small.targeting != large.targeting:
        reason = "no p-value; a target is another estimate and no restriction, so use it in both"
        return TestResult(RATIO, statistic, math.nan, reason)
    # A test of the normal law takes that law as right.
    if small.distribution.parameters or small.distribution == large.distribution:
        scaled = scaled_ratio(inner, outer, scaled, freedom)
        notes[0] += f", scaled to {scaled:.4g} in case the law is wrong"
    pvalue = chdtrc(freedom + further, scaled)
    if further:
        notes.append(no_effect.note(further))
    if (roots := _common_roots(restricted, general)) > 0:
        pvalue = _supremum_tail(scaled, freedom - 1, general.nobs * roots)
        notes.append("an upper bound, since under the smaller model any AR and MA roots can cancel")
    if small.volatility.is_inert(dict(restricted.params)):
        notes.append("it may reject too often, since without ARCH terms beta is not identified")
    return TestResult(RATIO, statistic, pvalue, "; ".join(notes))


def _why_worse(small: Model, large: Model) -> str:
    if small.distribution.name in large.distribution.limits:
        return "as its law only approaches the smaller's"
    if large.volatility.can_diverge:
        return "as it may have been kept to stable filters: see its message"
    return "so its start-up or limits differ, or it missed a maximum: try start="


def vuong(first: Fit, second: Fit, classical: bool) -> TestResult:
    _check_comparable(first, second)
    one, other = record_of(first), record_of(second)
    # A day that one fit uses only to start up has no density under it.
    differences = (one.terms - other.terms)[max(one.process.uncounted, other.process.uncounted) :]
    plain = one.request.estimator == other.request.estimator == "likelihood"
    nested = plain and (nesting.is_nested(one, other) or nesting.is_nested(other, one))
    return vuong_of(differences, (first.model, second.model), nested, classical)


def vuong_of(
    differences: np.ndarray, models: tuple[object, object], nested: bool, classical: bool
) -> TestResult:
    """From the daily log densities of the first model, less those of the second."""
    if differences @ differences < _SAME:
        return TestResult("vuong", 0.0, 1.0, "the two fits give the same densities")
    statistic = float(math.sqrt(len(differences)) * differences.mean() / differences.std())
    note = f"favours {models[statistic <= 0]}"
    if nested:
        note += "; the models are nested, so prefer likelihood_ratio_test"
    if classical:
        return TestResult("vuong", statistic, math.erfc(abs(statistic) / math.sqrt(2)), note)
    return TestResult("vuong", statistic, diebold_mariano(differences, 0.0).pvalue, note)
