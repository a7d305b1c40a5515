"""A user's functions of the parameters: their errors, and tests that they are 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.engine import forks
from jaxgarch.inputs.options import critical_value, position_of
from jaxgarch.inputs.restrictions import linear_restrictions
from jaxgarch.models.process import Process
from jaxgarch.numerics import settings
from jaxgarch.numerics.differences import slope
from jaxgarch.numerics.trees import Tensor
from jaxgarch.results import no_effect
from jaxgarch.results.record import Record
from jaxgarch.results.restricted import ratio_pvalue
from jaxgarch.results.uncertainty import COLUMNS, as_note, check_converged, propagate
from jaxgarch.statistics.hypothesis import TestResult

Function = Callable[[Mapping[str, Array]], object]

_REDUNDANT = 1e-10  # an eigenvalue of the restrictions' correlations


class _Labelled(dict[str, Array]):
    def __init__(self, process: Process, theta: Tensor) -> None:
        super().__init__(zip(process.layout.labels, theta, strict=True))
        self.process = process

    def __missing__(self, label: str) -> Array:
        return self[self.process.layout.labels[position_of(self.process, label)]]


def _flat(function: Function, process: Process, theta: Tensor) -> Array:
    found = function(_Labelled(process, jnp.asarray(theta)))
    parts = found.values() if isinstance(found, Mapping) else jax.tree.leaves(found)
    return jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts])


def _values(function: Function, process: Process, theta: np.ndarray) -> np.ndarray:
    """Away from the estimates, where a point outside the function's domain is no mistake."""
    with settings.tracing(), np.errstate(all="ignore"):
        try:
            return np.asarray(_flat(function, process, theta))
        except (ArithmeticError, TypeError, ValueError):
            return np.full(1, np.nan)


def _differentiate(
    function: Function, record: Record
) -> tuple[list[object], np.ndarray, np.ndarray]:
    """The outputs' names, values and gradients."""
    process, solution = record.process, record.solution
    theta, flat = solution.theta, partial(_flat, function, process)
    errors = solution.std_err if solution.released is None else solution.released.diagonal() ** 0.5
    scales = np.where(errors > 0, errors, 1e-2 * np.abs(theta) + 1e-4)
    with settings.tracing():
        first = function(_Labelled(process, jnp.asarray(theta)))
        try:
            values = np.asarray(flat(theta))
        except (TypeError, ValueError):
            raise InputError(f"The function must return numbers, not {first!r:.60}.") from None
        try:
            claimed = np.asarray(jax.jacfwd(flat)(jnp.asarray(theta)))
        except Exception:  # it ran on numbers, so it is tracing that it cannot bear
            claimed = np.full((len(values), len(theta)), np.nan)

    def line(move: np.ndarray, distance: float) -> np.ndarray:
        return np.broadcast_to(_values(function, process, theta + distance * move), values.shape)

    moves = zip(np.diag(scales), (claimed * scales).T, strict=True)
    gradients = np.column_stack([slope(partial(line, move), own) for move, own in moves]) / scales
    gradients[:, np.isin(process.layout.labels, list(record.request.settings.fixed))] = 0.0
    named = isinstance(first, Mapping | pd.Series) and len(first) == len(values)
    return list(first.keys() if named else range(len(values))), values, gradients  # type: ignore[attr-defined]


def _evaluate(record: Record, function: Function) -> tuple[list[object], np.ndarray, np.ndarray]:
    if not callable(function):
        raise InputError("Pass a function of the parameters, such as lambda q: q['alpha[1]'] / 2.")
    return forks.safely(np.errstate(all="ignore")(partial(_differentiate, function, record)))


def delta_method(record: Record, function: Function, alpha: float) -> pd.DataFrame:
    quantile = critical_value(alpha)
    check_converged(record, "standard errors")
    names, values, gradients = _evaluate(record, function)
    covariance, reasons = propagate(record, gradients)
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
    for i in np.flatnonzero(~gradients.any(1)):
        reasons[i] = "near the estimates it does not move with any parameter that was estimated"
    for i in np.flatnonzero((np.abs(gradients[:, record.cancelling]) > 0).any(1)):
        reasons[i] = "the interval is not valid, as an AR and an MA root nearly cancel"
    for i in np.flatnonzero(~np.isfinite(values)):
        errors[i], reasons[i] = np.nan, "the function is not finite at the estimates"
    columns = values, errors, values - quantile * errors, values + quantile * errors
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), names)
    table.attrs["note"] = as_note(names, reasons)
    return table


def wald_test(record: Record, restrictions: str | Sequence[str] | Function) -> TestResult:
    from scipy.special import chdtrc

    check_converged(record, "valid test")
    solution, labels = record.solution, np.array(record.process.layout.labels)
    if isinstance(restrictions, Sequence) and all(isinstance(text, str) for text in restrictions):
        rows = linear_restrictions(record.process, restrictions)

        def gaps(theta: np.ndarray) -> np.ndarray:
            return rows @ np.append(theta, 1.0)

        values, gradients = gaps(solution.theta), rows[:, :-1]
    else:
        function = cast(Function, restrictions)

        def gaps(theta: np.ndarray) -> np.ndarray:
            return forks.safely(partial(_values, function, record.process, theta))

        _, values, gradients = _evaluate(record, function)
    covariance, reasons = propagate(record, gradients)
    if any(reasons) or not np.isfinite(values).all():
        return TestResult("wald", np.nan, np.nan, max(reasons) or "the function is not finite")
    involved = np.abs(gradients).sum(0) > 0
    if (involved & record.cancelling).any():
        return TestResult("wald", np.nan, np.nan, "an AR and an MA root nearly cancel")
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
    if not (errors > 1e-8 * np.abs(gradients) @ np.nan_to_num(solution.std_err)).all():
        raise InputError("A restriction is on nothing that was estimated, such as a fixed value.")
    spreads, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    ratios, kept = (values / errors) @ axes, spreads > _REDUNDANT
    if (np.abs(ratios[~kept]) > 1e-6 * (1 + np.abs(ratios).max())).any():
        raise InputError("The restrictions contradict each other, or the model.")
    statistic, freedom = (ratios[kept] ** 2 / spreads[kept]).sum(), int(kept.sum())
    notes = [f"chi-square with {freedom} degree{'s' * (freedom > 1)} of freedom"]
    if bound := [labels[i] for i in solution.at_bounds if involved[i]]:
        notes.append(f"approximate, with {', '.join(bound)} on a bound")
    lone = ((gradients != 0) & ((gradients != 0).sum(1) == 1)[:, None]).any(0)
    if further := no_effect.further_freedom(record, lone):
        notes.append(no_effect.note(further))
    pvalue = chdtrc(freedom + further, statistic)
    vague = (involved & record.process.dynamics).any() and "may cover less" in solution.message
    if vague or further:
        # A short sample's likelihood is far from quadratic, so its curvature says too much.
        short = further or "short a sample" in solution.message
        other = ratio_pvalue(record, gaps, gradients, freedom, further) if short else np.nan
        if np.isnan(other):
            plain = record.request.estimator == "likelihood"
            notes.append("it may reject too often here" + "; prefer likelihood_ratio_test" * plain)
        elif other > pvalue:
            notes.append(f"its p-value of {pvalue:.3g} is raised to that of the likelihood ratio")
            pvalue = other
    return TestResult("wald", statistic, pvalue, "; ".join(notes))
