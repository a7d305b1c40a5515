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
from jax.flatten_util import ravel_pytree

from jaxgarch.engine.jobs import job
from jaxgarch.engine.packing import Packing, pack
from jaxgarch.estimation.batch import margin_of
from jaxgarch.estimation.estimator import coordinates
from jaxgarch.estimation.problem import (
    Observations,
    Problem,
    Settings,
    constraints_at,
    flatten,
    parameters_at,
)
from jaxgarch.estimation.programs import regime_averages
from jaxgarch.estimation.status import Solution
from jaxgarch.estimation.weak_prior import PRIOR_SCALE, weak_prior
from jaxgarch.models.process import Process
from jaxgarch.numerics.forms import uses_simd
from jaxgarch.numerics.native import native
from jaxgarch.numerics.qp import box_rows, multipliers, times
from jaxgarch.numerics.trees import Field, Tree, take

_FAR = 1e30  # stands in for a bound at infinity
_WALL = 2.0  # how many times as fast the density falls past a constraint as the posterior does
_ORDER_WIDTH = 0.05  # the same as a length, for the regimes' order in log variance
_VISITS = 200  # steps outside the constraints before a chain counts as lost
_STRETCH = 25  # draws in one call, which nothing can interrupt
_BUFFERS, _WINDOW = (75, 50), 25  # Stan's: steps that tune no mass at each end; the first window
_TUNING = 8  # numbers that hold the dual averaging, with room to spare

LogPrior = Callable[[Array], Array]  # of one parameter, in the data's unit


class Sampling(NamedTuple):
    """What a chain is compiled for."""

    free: tuple[int, ...]
    ordered: bool  # whether regimes are kept in the order of their variances
    acceptance: float
    sampler: str  # its version


class Frame(NamedTuple, Generic[Field]):
    """The normal approximation at the maximum, in which the chains move."""

    centre: Field
    scale: Field  # of each free coordinate
    root: Field  # of their correlations
    force: Field  # with which the likelihood presses on each constraint
    width: Field  # over which the density falls past each
    prior_mean: Field  # of the free coordinates
    prior_precision: Field


class Walker(NamedTuple, Generic[Field]):
    """A chain between two stretches."""

    position: Field
    inverse_mass: Field
    tuning: Field  # the step size's dual averaging, as a vector; or NaN before it begins
    step_size: Field


class Chain(NamedTuple, Generic[Field]):
    theta: Field
    inside: Field  # whether each draw meets the constraints
    divergences: Field  # in the steps that led to it
    energy: Field
    log_density: Field


def _posterior(
    process: Process,
    plan: Sampling,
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
    away = moved - frame.prior_mean
    total -= (away * times(frame.prior_precision, away)).sum() / 2
    if priors:  # a parameter's unit may depend on others, but never theirs on it
        slopes = jax.jacfwd(lambda x: parameters_at(process, x, problem).flat)(x)
        total += sum(f(params.flat[i]) + jnp.log(jnp.abs(slopes[i, i])) for i, f in priors.items())

    evaluation = process.evaluate(params, sample)
    past = jnp.maximum(-flatten(constraints_at(process, params, problem)), 0.0)
    outside = (past / frame.width) ** 2 / 2 + frame.force * past
    if plan.ordered:
        gaps = jnp.diff(jnp.log(regime_averages(evaluation, sample)[1]))
        outside = jnp.append(outside, (jnp.minimum(gaps, 0.0) / _ORDER_WIDTH) ** 2 / 2)
    total += evaluation.terms.sum() - outside.sum()
    return jnp.where(jnp.isnan(total), -jnp.inf, total), (params.flat, outside.sum() == 0)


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


def stretch(
    process: Process,
    plan: Sampling,
    priors: Mapping[int, LogPrior],
    seed: Array,
    first: Array,
    count: Array,
    adapting: Array,
    walker: Walker[Array],
    frame: Frame[Array],
    problem: Problem[Array],
) -> tuple[Walker, Array, Chain]:
    """``count`` draws from number ``first`` on, and their positions."""
    import blackjax
    from blackjax.adaptation.step_size import dual_averaging_adaptation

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

    begin, adapt, settle = dual_averaging_adaptation(plan.acceptance)
    fresh, restore = ravel_pytree(begin(walker.step_size))
    tuning = jnp.where(jnp.isnan(walker.tuning[0]), fresh, walker.tuning[: len(fresh)])
    root = jax.random.key(seed, impl="threefry2x32")
    zero, none = jnp.zeros(()), jnp.zeros((), int)
    blank = Chain(frame.centre, none > 0, none, zero, zero)

    def visit(carry: tuple) -> tuple:
        state, tuning, key, steps, so_far = carry
        key, own = jax.random.split(key)
        size = jnp.where(adapting, jnp.exp(restore(tuning).log_step_size), walker.step_size)
        state, info = blackjax.nuts(density, size, walker.inverse_mass).step(own, state)
        (value, (theta, inside)), _ = evaluate(state.position, frame, problem)
        found = Chain(theta, inside, so_far.divergences + info.is_divergent, info.energy, value)
        tuning = ravel_pytree(adapt(restore(tuning), info.acceptance_rate))[0]
        return state, tuning, key, steps + 1, found

    def draw(i: Array, carry: tuple) -> tuple:
        start: tuple = *carry[:2], jax.random.fold_in(root, first + i), none, blank
        most = jnp.where(adapting, 1, _VISITS)
        state, tuning, _, _, found = lax.while_loop(
            lambda c: ~c[4].inside & (c[3] < most), visit, start
        )
        new = state.position, found
        return state, tuning, jax.tree.map(lambda rows, row: rows.at[i].set(row), carry[2], new)

    start = jnp.where(jnp.isfinite(density(walker.position)), walker.position, 0.0)
    empty = jax.tree.map(lambda a: jnp.zeros((_STRETCH, *a.shape), a.dtype), (start, blank))
    state, tuning, (positions, found) = lax.fori_loop(
        0, count, draw, (blackjax.nuts.init(start, density), tuning, empty)
    )
    size = jnp.where(adapting, settle(restore(tuning)), walker.step_size)
    tuning = walker.tuning.at[: len(tuning)].set(tuning)
    return Walker(state.position, walker.inverse_mass, tuning, size), positions, found


def _windows(warmup: int) -> list[int]:
    """The lengths of the warm-up's phases. Each but the first and last estimates the mass."""
    (first, last), size = _BUFFERS, _WINDOW
    if first + last + size > warmup:
        first, last = int(0.15 * warmup), int(0.1 * warmup)
        size = warmup - first - last
    found, left = [first], warmup - first - last
    while left:
        found.append(size if 3 * size <= left else left)
        left, size = left - found[-1], 2 * size
    return [*found, last]


def _walk(
    run: Callable[..., tuple],
    seeds: np.ndarray,
    size: int,
    warmup: int,
    draws: int,
) -> Chain[np.ndarray]:
    starts = np.array([np.random.default_rng(seed).standard_normal(size) for seed in seeds])
    untuned, done = np.full((len(seeds), _TUNING), np.nan), 0
    walker = Walker(starts, np.tile(np.eye(size), (len(seeds), 1, 1)), untuned, np.ones(len(seeds)))

    def phase(steps: int, adapting: bool) -> tuple[np.ndarray, Chain]:
        nonlocal walker, done
        parts = []
        for count in np.diff([*range(0, steps, _STRETCH), steps]):
            each = (np.full(len(seeds), value) for value in (done, count, adapting))
            walker, *found = run(seeds, *each, walker)
            parts.append(take(tuple(found), np.s_[:, :count]))
            done += count
        return jax.tree.map(lambda *rows: np.concatenate(rows, 1), *parts)

    first, *windows, last = _windows(warmup)
    phase(first, True)
    for steps in windows:
        positions = phase(steps, True)[0]
        centred = positions - positions.mean(1, keepdims=True)
        spread = centred.mT @ centred / (steps - 1)
        shrunk = (steps * spread + 5e-3 * np.eye(size)) / (steps + 5)  # as in Stan
        walker = walker._replace(inverse_mass=shrunk, tuning=untuned)
    phase(last, True)
    return phase(draws, False)[1]


def sample(
    process: Process,
    data: Observations,
    settings: Settings,
    solution: Solution,
    plan: Sampling,
    priors: Mapping[int, LogPrior],
    seeds: np.ndarray,
    warmup: int,
    draws: int,
) -> Chain[np.ndarray]:
    """A chain for each seed, begun near the ``solution``."""
    margins, free = margin_of(process, data, settings, once=True), list(plan.free)
    problem = margins.problem._replace(stabilized=np.array([solution.stabilized]))
    margins, theta = replace(margins, problem=problem), solution.theta[None]
    x = coordinates(margins, process.layout.inward(theta), theta)
    with np.errstate(all="ignore"):
        at = margins.curvature(np.zeros(1, int), x)

    low, high = process.layout.box
    sampled, own = (np.isin(np.arange(len(low)), list(which)) for which in (free, priors))
    point = solution.theta, x[0], np.nan_to_num(at.theta_jacobian[0], posinf=0, neginf=0)
    prior = weak_prior(process, data, problem.sample.variance[0], *point)
    block = np.ix_(free, free)
    # A tenth of the weak prior's spread stands in where the data say nothing.
    vague = PRIOR_SCALE**2 * prior.precision(sampled)[block]
    covariance = np.zeros((len(theta.T),) * 2)
    covariance[block] = np.linalg.inv(at.outer[0][block] + vague)
    scale, jacobian = np.sqrt(covariance.diagonal()[free]), at.slack_jacobian[0]
    slack = np.concatenate([np.zeros(0), *map(np.ravel, jax.tree.leaves(at.slack))])
    rows = box_rows(x[0], *process.layout.box, slack, jacobian)
    force = multipliers(covariance, at.gradient[0], *rows)[2 * len(covariance) :]
    spread = np.sqrt((jacobian @ covariance * jacobian).sum(1)) + 1e-6
    root = np.linalg.cholesky(covariance[block] / np.outer(scale, scale))
    precision = prior.precision(sampled & ~own & (high - low >= _FAR))[block]
    width = 1 / (_WALL / spread + force)
    frame = Frame(x[0], scale, root, force, width, prior.mean[free], precision)

    work = job(process, stretch, margins.days, plan)
    # A user's priors have no name that would tell a stored program from a stale one.
    private = object() if priors else None
    work = replace(work, function=partial(work.function, priors), native=False, private=private)
    work = replace(work, widest=1)
    frames = jax.tree.map(lambda a: np.broadcast_to(a, (len(seeds), *a.shape)), frame)

    def run(*tasks: object) -> tuple:
        rows = np.zeros(len(seeds), int)
        return margins.runner.map(work, *tasks, frames, shared=problem, rows=rows)

    return _walk(run, seeds, len(free), warmup, draws)
