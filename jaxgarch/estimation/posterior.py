"""The posterior of a model's parameters, as a smooth density on all of space, and NUTS on it.

Bounds are met by a soft clip, which is linear away from them. Other constraints need not be linear
in any parameter, so the density is continued a little way past them, falling quickly, and a chain
records only its visits inside. Those are draws from the constrained posterior, exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.engine.jobs import job
from jaxgarch.engine.packing import Packing, pack
from jaxgarch.estimation.batch import routines_for
from jaxgarch.estimation.problem import (
    Observations,
    Problem,
    Settings,
    constraints_at,
    parameters_at,
    stack_problems,
)
from jaxgarch.estimation.programs import flatten, regime_averages
from jaxgarch.estimation.search import coordinates
from jaxgarch.estimation.status import Solution
from jaxgarch.models.process import Process
from jaxgarch.numerics.forms import uses_simd
from jaxgarch.numerics.native import native
from jaxgarch.numerics.qp import box_rows, multipliers, times
from jaxgarch.numerics.trees import Field, Tree

PRIOR_SCALE = 10.0  # of a parameter with an open side, for returns of unit variance
_FAR = 1e30  # stands in for a bound at infinity
_WALL = 2.0  # how many times as fast the density falls past a constraint as the posterior does
_ORDER_WIDTH = 0.05  # the same as a length, for the regimes' order in log variance
_VISITS = 200  # steps outside the constraints before a chain counts as lost

LogPrior = Callable[[Array], Array]  # of one parameter, in the data's unit


class Plan(NamedTuple):
    """What a chain is compiled for."""

    free: tuple[int, ...]
    ordered: bool  # whether regimes are kept in the order of their variances
    warmup: int
    draws: int
    acceptance: float
    sampler: str  # its version


class Frame(NamedTuple, Generic[Field]):
    """The normal approximation at the maximum, in which the chains move."""

    centre: Field
    scale: Field  # of each free coordinate
    root: Field  # of their correlations
    force: Field  # with which the likelihood presses on each constraint
    width: Field  # over which the density falls past each


class Chain(NamedTuple, Generic[Field]):
    theta: Field
    inside: Field  # whether each draw meets the constraints
    divergences: Field  # in the steps that led to it
    energy: Field
    log_density: Field


def _posterior(
    process: Process,
    plan: Plan,
    priors: Mapping[int, LogPrior],
    position: Array,
    frame: Frame[Array],
    problem: Problem[Array],
) -> tuple[Array, tuple[Array, Array]]:
    """The log density, and the parameters with whether they meet the constraints."""
    free, sample = np.array(plan.free), problem.sample
    low, high = (np.clip(bound[free], -_FAR, _FAR) for bound in process.layout.box)
    centre, u = frame.centre[free], times(frame.root, position)
    below, above = (low - centre) / frame.scale - u, u - (high - centre) / frame.scale
    moved = centre + frame.scale * (u + jax.nn.softplus(below) - jax.nn.softplus(above))
    x = jnp.where(np.isin(np.arange(len(frame.centre)), free), 0.0, frame.centre)
    x += times(np.eye(len(x))[:, free], jnp.clip(moved, low, high))
    total = -(jax.nn.softplus(below) + jax.nn.softplus(above)).sum()

    params = parameters_at(process, x, problem)
    weak = (high - low >= _FAR) & ~np.isin(free, list(priors))
    total -= (weak * (moved / PRIOR_SCALE) ** 2).sum() / 2
    if priors:  # a parameter's unit may depend on others, but never theirs on it
        slopes = jax.jacfwd(lambda x: parameters_at(process, x, problem).theta)(x)
        total += sum(f(params.theta[i]) + jnp.log(jnp.abs(slopes[i, i])) for i, f in priors.items())

    evaluation = process.evaluate(params, sample)
    past = jnp.maximum(-flatten(constraints_at(process, params, problem)), 0.0)
    outside = (past / frame.width) ** 2 / 2 + frame.force * past
    if plan.ordered:
        gaps = jnp.diff(jnp.log(regime_averages(evaluation, sample)[1]))
        outside = jnp.append(outside, (jnp.minimum(gaps, 0.0) / _ORDER_WIDTH) ** 2 / 2)
    total += evaluation.terms.sum() - outside.sum()
    return jnp.where(jnp.isnan(total), -jnp.inf, total), (params.theta, outside.sum() == 0)


def _quick(function: Callable[..., Tree], *like: object) -> Callable[..., Tree]:
    """As one native function where that pays, which must take and give a single array."""
    inputs, inner = Packing.of(like), jax.jit(function)
    if not uses_simd():
        return inner
    outputs, packed = (
        Packing.of(inner.eval_shape(*like)),
        native(lambda row: pack(inner(*inputs.unpack(row)))),
    )
    return lambda *arguments: outputs.unpack(packed(lax.optimization_barrier(pack(arguments))))


def chain(
    process: Process,
    plan: Plan,
    priors: Mapping[int, LogPrior],
    seed: Array,
    frame: Frame[Array],
    problem: Problem[Array],
) -> Chain:
    import blackjax

    evaluate = _quick(
        jax.value_and_grad(partial(_posterior, process, plan, priors), has_aux=True),
        frame.scale,
        frame,
        problem,
    )

    @jax.custom_jvp
    def density(position: Array) -> Array:
        return evaluate(position, frame, problem)[0][0]

    @density.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (value, _), gradient = evaluate(primals[0], frame, problem)
        return value, gradient @ tangents[0]

    for_start, for_warmup, for_draws = jax.random.split(
        jax.random.key(seed, impl="threefry2x32"), 3
    )
    start = jax.random.normal(for_start, (len(plan.free),))
    start = jnp.where(jnp.isfinite(density(start)), start, 0.0)
    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        density,
        is_mass_matrix_diagonal=False,
        target_acceptance_rate=plan.acceptance,
    )
    (state, tuning), _ = adaptation.run(for_warmup, start, plan.warmup)
    step = blackjax.nuts(density, **tuning).step

    def visit(carry: tuple) -> tuple:
        state, key, steps, so_far = carry
        key, own = jax.random.split(key)
        state, info = step(own, state)
        (value, (theta, inside)), _ = evaluate(state.position, frame, problem)
        found = Chain(theta, inside, so_far.divergences + info.is_divergent, info.energy, value)
        return state, key, steps + 1, found

    def draw(state: object, key: Array) -> tuple[object, Chain]:
        zero, none = jnp.zeros(()), jnp.zeros((), int)
        first = state, key, none, Chain(frame.centre, none > 0, none, zero, zero)
        state, _, _, found = lax.while_loop(lambda c: ~c[3].inside & (c[2] < _VISITS), visit, first)
        return state, found

    return lax.scan(draw, state, jax.random.split(for_draws, plan.draws))[1]


def sample(
    process: Process,
    data: Observations,
    settings: Settings,
    solution: Solution,
    plan: Plan,
    priors: Mapping[int, LogPrior],
    seeds: np.ndarray,
) -> Chain[np.ndarray]:
    """A chain for each seed, begun near the ``solution``."""
    routines, free = routines_for(process, settings, len(data.returns), np.inf), list(plan.free)
    problem = stack_problems(process, [data], settings, routines.days)
    problem = problem._replace(stabilized=np.array([solution.stabilized]))
    theta = solution.theta[None]
    x = coordinates(routines, problem, process.layout.inward(theta), theta)
    at = routines.curvature(problem, np.zeros(1, int), x)

    # Coordinates are of order 1, which stands in where the data say nothing.
    covariance = np.zeros((len(theta.T),) * 2)
    block = np.ix_(free, free)
    covariance[block] = np.linalg.inv(at.outer[0][block] + np.eye(len(free)))
    scale, jacobian = np.sqrt(covariance.diagonal()[free]), at.slack_jacobian[0]
    slack = np.concatenate([np.zeros(0), *map(np.ravel, jax.tree.leaves(at.slack))])
    rows = box_rows(x[0], *process.layout.box, slack, jacobian)
    force = multipliers(covariance, at.gradient[0], *rows)[2 * len(covariance) :]
    spread = np.sqrt((jacobian @ covariance * jacobian).sum(1)) + 1e-6
    root = np.linalg.cholesky(covariance[block] / np.outer(scale, scale))
    frame = Frame(x[0], scale, root, force, 1 / (_WALL / spread + force))

    work = job(process, chain, routines.days, plan)
    # A user's priors have no name that would tell a stored program from a stale one.
    private = object() if priors else None
    work = replace(work, function=partial(work.function, priors), native=False, private=private)
    frames = jax.tree.map(lambda a: np.broadcast_to(a, (len(seeds), *a.shape)), frame)
    return routines.runner.map(work, seeds, frames, shared=problem, rows=np.zeros(len(seeds), int))
