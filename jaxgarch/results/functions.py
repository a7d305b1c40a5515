"""A user's functions of the parameters: their errors, and tests that they are 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxgarch.engine import forks
from jaxgarch.errors import InputError
from jaxgarch.inputs.options import critical_value, position_of
from jaxgarch.inputs.restrictions import linear_restrictions
from jaxgarch.models.process import Process
from jaxgarch.numerics import settings
from jaxgarch.numerics.trees import Tensor
from jaxgarch.results.record import Record
from jaxgarch.results.uncertainty import COLUMNS, as_note, check_converged, propagate
from jaxgarch.statistics.hypothesis import TestResult

Function = Callable[[Mapping[str, Array]], object]

_STEP = 1e-4  # of a standard error, for a function that JAX cannot trace
_REDUNDANT = 1e-10  # an eigenvalue of the restrictions' correlations


class _Labelled(dict[str, Array]):
    def __init__(self, process: Process, theta: Tensor) -> None:
        super().__init__(zip(process.layout.labels, theta, strict=True))
        self.process = process

    def __missing__(self, label: str) -> Array:
        return self[self.process.layout.labels[position_of(self.process, label)]]


def _differentiate(
    function: Function, process: Process, theta: np.ndarray, steps: np.ndarray
) -> tuple[list[object], np.ndarray, np.ndarray]:
    """The outputs' names, values and gradients."""

    def flat(point: Tensor) -> Array:
        found = function(_Labelled(process, point))
        parts = found.values() if isinstance(found, Mapping) else jax.tree.leaves(found)
        return jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts])

    with settings.tracing(), np.errstate(all="ignore"):
        first = function(_Labelled(process, jnp.asarray(theta)))
        try:
            values = np.asarray(flat(jnp.asarray(theta)))
        except (TypeError, ValueError):
            raise InputError(f"The function must return numbers, not {first!r:.60}.") from None
        try:
            gradients = np.asarray(jax.jacfwd(flat)(jnp.asarray(theta)))
        except TypeError:  # it uses NumPy or math
            moves = [np.asarray(flat(theta + step) - flat(theta - step)) for step in np.diag(steps)]
            gradients = np.transpose(moves) / (2 * steps)
    named = isinstance(first, Mapping | pd.Series) and len(first) == len(values)
    return list(first.keys() if named else range(len(values))), values, gradients  # type: ignore[attr-defined]


def _evaluate(record: Record, function: Function) -> tuple[list[object], np.ndarray, np.ndarray]:
    if not callable(function):
        raise InputError("Pass a function of the parameters, such as lambda q: q['alpha[1]'] / 2.")
    theta, errors = record.solution.theta, record.solution.std_err
    steps = _STEP * np.where(errors > 0, errors, 1e-2 * np.abs(theta) + 1e-4)
    return forks.safely(partial(_differentiate, function, record.process, theta, steps))


def delta_method(record: Record, function: Function, alpha: float) -> pd.DataFrame:
    quantile = critical_value(alpha)
    check_converged(record, "standard errors")
    names, values, gradients = _evaluate(record, function)
    covariance, reasons = propagate(record, gradients)
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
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
        values, gradients = rows @ np.append(solution.theta, 1.0), rows[:, :-1]
    else:
        _, values, gradients = _evaluate(record, restrictions)  # type: ignore[arg-type]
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
    if (involved & record.process.dynamics).any() and "may cover less" in solution.message:
        notes.append("it may reject too often here; prefer likelihood_ratio_test")
    return TestResult("wald", statistic, chdtrc(freedom, statistic), "; ".join(notes))
