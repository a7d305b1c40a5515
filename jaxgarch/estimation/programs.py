"""The compiled programs behind every fit: a descent, and the exact curvature at a point."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.estimation.problem import Problem, constraints_at, parameters_at
from jaxgarch.models.process import Evaluation, Process, Sample
from jaxgarch.models.targeting import target_errors
from jaxgarch.numerics.bfgs import Slope, minimize
from jaxgarch.numerics.trees import Field, Tensor, library
from jaxgarch.parts import Params

# Stay a hair inside each constraint, so that rounding never leaves a persistence above 1.
_MARGIN = 1e-12
_INFEASIBLE = 1e6  # the price of a broken constraint, which no likelihood can pay
# Besides forgetting its start, a stable filter shows two of these: an ample sample, errors that
# shrink quickly (a Lyapunov exponent below this), and bearing its shocks at this multiple with
# either sign. They were set on 4,500 real windows, of which 78 invertible filters broke in a year.
_AMPLE, _QUICK, _STRESS = 500, -0.04, 3.0
# The log variances that count as broken, below the sample's and above the largest squared shock.
_COLLAPSE, _EXPLOSION = -8.0, 4.0


class Descent(NamedTuple, Generic[Field]):
    x: Field
    value: Field  # the negative log-likelihood, plus a heavy price for broken constraints
    done: Field
    inverse_hessian: Field  # from which a descent can go on


class Degeneracy(NamedTuple, Generic[Field]):
    """What shows a likelihood that is running away, or a regime without days."""

    highest: Field  # the largest daily log-likelihood
    at_stale: Field  # its mean over the days of the most repeated return
    days: Field  # the expected number in each regime
    variances: Field  # each regime's mean variance over its own days
    largest: Field  # the size of the largest shock
    stable: Field  # whether the filter forgets its start, and would bear larger shocks


class Target(NamedTuple, Generic[Field]):
    """How the sampling error of ``+target``'s variance, as a share of it, reaches the estimates."""

    variance: Field
    gradient: Field  # the gradient's derivative in it
    scores: Field  # its covariance with the sum of the scores
    theta: Field  # the parameters' derivative in it, with ``x`` held


class Curvature(NamedTuple, Generic[Field]):
    """The negative log-likelihood and its exact derivatives in ``x``."""

    value: Field
    gradient: Field
    hessian: Field
    outer: Field  # the sum of the daily scores' outer products
    theta: Field
    theta_jacobian: Field
    slack: dict[str, Array]
    slack_jacobian: Field
    persistence: Field
    degeneracy: Degeneracy[Field]
    target: Target[Field] | None


def flatten(slack: dict[str, Array]) -> Array:
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(slack))])


def slack_at(process: Process, x: Array, problem: Problem[Array]) -> tuple[Array, Array]:
    """The constraints' values and their Jacobian."""

    def slack(x: Array) -> tuple[Array, Array]:
        params = parameters_at(process, x, problem)
        return (flatten(constraints_at(process, params, problem)) - _MARGIN,) * 2

    return jax.jacfwd(slack, has_aux=True)(x)[::-1]


def objective(process: Process, x: Array, problem: Problem[Array]) -> Array:
    return -process.evaluate(parameters_at(process, x, problem), problem.sample).terms.sum()


def descent(
    process: Process,
    evaluate: Callable[[Tensor], Slope],
    constraints: int,
    x: Tensor,
    inverse_hessian: Tensor,
    budget: Tensor,
    gain: Tensor,
) -> Descent:
    """BFGS from ``x`` and a first inverse Hessian. A budget of 1 only scores x."""
    state = minimize(evaluate, x, inverse_hessian, process.layout.box, constraints, budget, gain)
    best = state.iterate
    price = _INFEASIBLE * library(x).maximum(best.violation - 1e-9, 0)
    return Descent(best.x, best.value + price, state.done, best.inverse_hessian)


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
    return descent(process, evaluate, count, x, inverse_hessian, budget, gain)


def _is_stable(process: Process, params: Params, shocks: Array, sample: Sample) -> Array:
    """Whether the filter is invertible (Wintenberger, 2013), with room to spare."""
    if not process.volatility.can_diverge:
        return jnp.ones((), bool)

    def run(factor: Array, jolt: Array) -> Array:
        return process.variances_under(params, sample, factor * shocks, jolt) / sample.variance

    factors = jnp.array([1, _STRESS, -_STRESS])
    runs, errors = jax.jvp(jax.vmap(run), (factors, jnp.zeros(3)), (jnp.zeros(3), jnp.ones(3)))
    exponent = jnp.log(jnp.abs(errors / runs)[0, :, sample.count - 1].max()) / sample.count
    ceiling = _STRESS**2 * (shocks**2).max() / sample.variance * math.exp(_EXPLOSION)
    sane = (runs[1:] > math.exp(_COLLAPSE)) & (runs[1:] < ceiling)
    signs = jnp.array([sample.count >= _AMPLE, exponent < _QUICK, (sane | ~sample.observed).all()])
    # Within its stabilizers a filter answers even a wild shock, and then recovers.
    within = flatten(process.each(process.volatility.stabilizers, params)).min() > -1e-7
    return (exponent < 1e-6) & (within | (signs.sum() >= 2))


def regime_averages(evaluation: Evaluation, sample: Sample) -> tuple[Array, Array]:
    """Each regime's expected number of days, and its mean variance over them."""
    shares = jnp.where(sample.observed[:, None], evaluation.filtered, 0.0)
    return shares.sum(0), (shares * evaluation.days.variances).sum(0) / shares.sum(0)


def off_cusps(
    process: Process, params: Params, evaluation: Evaluation, sample: Sample, scores: Array
) -> Array:
    """Parameters by days. A residual on the density's cusp has no score in what moves the cusp."""
    days, law = evaluation.days, process.law
    if not law.kinked:
        return scores
    z = (sample.returns[:, None] - days.means) * lax.rsqrt(days.variances)
    cusps = 0.0 if law.symmetric else process.each(law.centre, params)
    moving = process.location[:, None] | (not law.symmetric)
    return jnp.where(moving & (jnp.abs(z - cusps) < 1e-5).any(1), 0.0, scores)


def _degeneracy(
    process: Process, params: Params, evaluation: Evaluation, problem: Problem[Array]
) -> Degeneracy:
    sample, terms = problem.sample, evaluation.terms
    stale = sample.observed & (sample.returns == problem.stale)
    shocks = jnp.where(sample.observed, sample.returns - evaluation.days.moments()[0], 0.0)
    return Degeneracy(
        jnp.where(sample.observed, terms, -jnp.inf).max(),
        jnp.where(stale, terms, 0.0).sum() / stale.sum(),
        *regime_averages(evaluation, sample),
        jnp.abs(shocks).max(),
        _is_stable(process, params, shocks, sample),
    )


def _expansion(
    process: Process, x: Array, problem: Problem[Array]
) -> tuple[Array, Array, Callable[[], Curvature]]:
    """The value, the gradient, and a function that goes on to all the rest."""
    size, targeting = len(x), process.model.targeting

    def value(point: Array) -> tuple[Array, tuple[Params, Evaluation]]:
        params = parameters_at(process, point[:size], problem, point[size] if targeting else 0.0)
        evaluation = process.evaluate(params.replace(blunt=problem.blunt), problem.sample)
        return -evaluation.terms.sum(), (params, evaluation)

    def first_order(point: Array) -> tuple[tuple[Array, ...], tuple]:
        gradient, (params, evaluation) = jax.grad(value, has_aux=True)(point)
        slack = constraints_at(process, params, problem)
        rest = params, evaluation, slack, process.persistences(params).max()
        return (gradient[:size], evaluation.terms, params.theta, flatten(slack)), rest

    point = jnp.append(x, 0.0) if targeting else x  # the target's error is one more coordinate
    (gradient, terms, theta, _), linear, (params, evaluation, slack, persistence) = jax.linearize(
        first_order, point, has_aux=True
    )

    def second_order() -> Curvature:
        """One forward sweep over the gradient gives the Hessian and the daily scores."""
        slopes = lax.map(linear, jnp.eye(len(point)))
        hessian, scores, d_theta, d_slack = (rows[:size] for rows in slopes)
        scores = off_cusps(process, params, evaluation, problem.sample, scores)
        target = None
        if targeting:
            errors = target_errors(process, params, evaluation, problem.sample)
            target = Target(errors @ errors, slopes[0][size], scores @ errors, slopes[2][size])
        return Curvature(
            -terms.sum(),
            gradient,
            hessian,
            scores @ scores.T,
            theta,
            d_theta.T,
            slack,
            d_slack.T,
            persistence,
            _degeneracy(process, params, evaluation, problem),
            target,
        )

    return -terms.sum(), gradient, second_order


def curvature(process: Process, x: Array, problem: Problem[Array]) -> Curvature:
    return _expansion(process, x, problem)[2]()


def draft(
    process: Process, x: Array, curved: Array, problem: Problem[Array]
) -> tuple[Slope, Curvature]:
    """One program for a whole fit: what a step of BFGS needs, and if ``curved`` the curvature."""
    value, gradient, second_order = _expansion(process, x, problem)
    wanted = jax.jit(second_order)
    nothing = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), wanted.eval_shape())
    slope = Slope(value, gradient, *slack_at(process, x, problem))
    return slope, lax.cond(curved, wanted, lambda: nothing)
