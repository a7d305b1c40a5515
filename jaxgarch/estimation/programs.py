"""Programs that serve any model whole: a descent by BFGS, and the exact curvature at a point."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.estimation.curvature import Curvature, Degeneracy, Target, on_cusp, spikes
from jaxgarch.estimation.problem import Problem, constraints_at, flatten, parameters_at
from jaxgarch.models.process import Evaluation, Process, Sample
from jaxgarch.models.targeting import target_errors
from jaxgarch.numerics.bfgs import Slope, minimize
from jaxgarch.numerics.trees import Field, Tensor, library

# Stay a hair inside each constraint, so that rounding never leaves a persistence above 1.
MARGIN = 1e-12
_INFEASIBLE = 1e6  # the price of a broken constraint, which no likelihood can pay


class Descent(NamedTuple, Generic[Field]):
    x: Field
    value: Field  # the negative log-likelihood, plus a heavy price for broken constraints
    done: Field
    inverse_hessian: Field | None = None  # from which BFGS can go on
    at: Curvature[Field] | None = None  # which Newton's method has at hand
    evaluations: Field | None = None


def priced(value: Tensor, violation: Tensor) -> Tensor:
    return value + _INFEASIBLE * library(value).maximum(violation - 1e-9, 0)


def slack_of(process: Process, params: Params, problem: Problem[Array]) -> Array:
    return flatten(constraints_at(process, params, problem)) - MARGIN


def slack_at(process: Process, x: Array, problem: Problem[Array]) -> tuple[Array, Array]:
    """The constraints' values and their Jacobian."""

    def slack(x: Array) -> tuple[Array, Array]:
        return (slack_of(process, parameters_at(process, x, problem), problem),) * 2

    return jax.jacfwd(slack, has_aux=True)(x)[::-1]


def cost_of(process: Process, params: Params, problem: Problem[Array]) -> Array:
    return process.cost(params) - process.evaluate(params, problem.sample).terms.sum()


def objective(process: Process, x: Array, problem: Problem[Array]) -> Array:
    return cost_of(process, parameters_at(process, x, problem), problem)


def descent(
    box: tuple[np.ndarray, np.ndarray],
    evaluate: Callable[[Tensor], Slope],
    constraints: int,
    x: Tensor,
    inverse_hessian: Tensor,
    budget: Tensor,
    gain: Tensor,
) -> Descent:
    """BFGS from ``x`` and a first inverse Hessian. A budget of 1 only scores x."""
    state, used = minimize(evaluate, x, inverse_hessian, box, constraints, budget, gain)
    best = state.iterate
    value = priced(best.value, best.violation)
    return Descent(best.x, value, state.done, best.inverse_hessian, evaluations=used)


def descend(
    process: Process,
    x: Array,
    inverse_hessian: Array,
    budget: Array,
    gain: Array,
    problem: Problem[Array],
) -> Descent:
    """A whole descent as one program."""
    constraints = jax.jit(lambda x: slack_at(process, x, problem))

    def evaluate(x: Tensor) -> Slope:
        return Slope(*jax.value_and_grad(objective, 1)(process, x, problem), *constraints(x))

    count = len(constraints.eval_shape(x)[0])
    return descent(process.layout.box, evaluate, count, x, inverse_hessian, budget, gain)


def regime_averages(evaluation: Evaluation, sample: Sample) -> tuple[Array, Array]:
    """Each regime's expected number of days, and its mean variance over them."""
    shares = jnp.where(sample.observed[:, None], evaluation.filtered, 0.0)
    return shares.sum(0), (shares * evaluation.days.variances).sum(0) / shares.sum(0)


def off_cusps(
    process: Process,
    params: Params,
    evaluation: Evaluation,
    sample: Sample,
    scores: Array,
    d_log_variance: Array | float = 0.0,
) -> Array:
    """Parameters by days. On the density's cusp, what moves it scores only through the variance."""
    days, law = evaluation.days, process.law
    if not law.kinked:
        return scores
    z = (sample.returns[:, None] - days.means) * lax.rsqrt(days.variances)
    cusps = process.across(partial(on_cusp, law), params, z.T).any(0)
    moving = process.location[:, None] | (not law.symmetric)
    scaled = process.counted(sample) & (process.components == 1)  # a mixture has no one variance
    return jnp.where(moving & cusps, jnp.where(scaled, -d_log_variance / 2, 0.0), scores)


def curvature(process: Process, x: Array, problem: Problem[Array]) -> Curvature:
    """One forward sweep over the gradient gives the Hessian and the daily scores."""
    size, targeting, sample = len(x), process.model.targeting, problem.sample

    def value(point: Array) -> tuple[Array, tuple[Params, Evaluation]]:
        params = parameters_at(process, point[:size], problem, point[size] if targeting else 0.0)
        evaluation = process.evaluate(params.replace(blunt=problem.blunt), sample)
        return process.cost(params) - evaluation.terms.sum(), (params, evaluation)

    def first_order(point: Array) -> tuple[tuple[Array, ...], tuple]:
        gradient, (params, evaluation) = jax.grad(value, has_aux=True)(point)
        slack = constraints_at(process, params, problem)
        rest = params, evaluation, slack, process.persistences(params).max()
        found = gradient[:size], evaluation.terms, params.flat, flatten(slack)
        if process.law.kinked and process.components == 1:
            return (*found, jnp.log(evaluation.days.variances[:, 0])), rest
        return found, rest

    point = jnp.append(x, 0.0) if targeting else x  # the target's error is one more coordinate
    (gradient, terms, theta, *_), linear, (params, evaluation, slack, persistence) = jax.linearize(
        first_order, point, has_aux=True
    )
    slopes = lax.map(linear, jnp.eye(len(point)))
    hessian, scores, d_theta, d_slack, *d_logs = (rows[:size] for rows in slopes)
    scores, target = off_cusps(process, params, evaluation, sample, scores, *d_logs), None
    if targeting:
        errors = target_errors(process, params, evaluation, sample)
        target = Target(errors @ errors, slopes[0][size], scores @ errors, slopes[2][size])
    shocks = sample.returns - evaluation.days.moments()[0]
    degeneracy = Degeneracy(
        *spikes(terms, shocks, sample.observed, sample.returns == problem.stale),
        *(regime_averages(evaluation, sample) if process.regimes > 1 else (None, None)),
    )
    cost = process.cost(params)
    expansion = cost - terms.sum(), gradient, hessian, scores @ scores.T, slack, d_slack.T
    found = Curvature(*expansion, theta, d_theta.T, persistence, degeneracy, target)
    return found if process.penalty is None else found._replace(penalty=cost)
