"""A likelihood's exact Hessian in four stages, so that a recursion and a law compile apart.

A day's term is logpdf(z) - log(h) / 2. The recursion gives z and h, the law differentiates its own
density, and the recursion takes those derivatives back to its parameters by the chain rule. Each
stage returns a small summary, and arrays for the stages after it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.estimation.condensing import condensed
from jaxgarch.estimation.curvature import Curvature, Degeneracy, on_cusp, spikes
from jaxgarch.estimation.problem import Problem, Runs, constraints_at, flatten, theta_at
from jaxgarch.models.model import law_alone, lawless, process_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics import lanes
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.expansion import expand
from jaxgarch.numerics.forms import uses_simd
from jaxgarch.numerics.lanes import Numbers, dot, each_day, sums
from jaxgarch.numerics.qp import times
from jaxgarch.numerics.trees import Field, Tensor, as_numbers, library

SHAPES = 2  # laws with up to so many share a recursion's programs
# The work grows as the square of each, and past these BFGS on gradients is quicker.
_MOST_PARAMETERS, _MOST_STATES = 9, 4


class Subjects(NamedTuple):
    """The simplest model that has each stage's arithmetic, and so shares its program."""

    limits: Process
    recursion: Process
    law: Process


def is_separable(process: Process) -> bool:
    """Whether a day's term is the law's at one z, and the recursion is small.

    Where the law has a part in the filter, its shapes are parameters of the recursion too, and the
    chain rule adds what they do in each stage.
    """
    volatility, mean = process.volatility, process.mean
    if process.components > 1 or process.measured or process.integrates:
        return False
    if volatility.long_memory or process.editable:  # their lags do not say how large a state is
        return False
    if volatility.uses_law and not process.law.symmetric:
        return False  # the constants that standardize it would be differentiated anew for each day
    states = mean.p + mean.q + 2 * volatility.lags - 1
    return states <= _MOST_STATES and len(lawless(process).layout) <= _MOST_PARAMETERS


def subjects(process: Process) -> Subjects:
    recursion, law = lawless(process), process.law
    alike = law.symmetric and process.volatility.expectation != "none"
    alone = process_of(law_alone(law, constant=False))
    return Subjects(recursion if alike else process, recursion, alone)


def shape_count(process: Process) -> int:
    return sum(len(p.labels) for p in process.law.parameters)


class Limits(NamedTuple, Generic[Field]):
    theta: Field
    theta_jacobian: Field
    slack: dict[str, Array]
    slack_jacobian: Field
    persistence: Field


class Days(NamedTuple, Generic[Field]):
    """What a recursion needs of a problem, with the days dealt to lanes."""

    sample: Sample[Field]
    blunt: Field
    returns: Field
    regressors: Field
    runs: Runs[Field] | None = None  # which ``condensed`` makes further regressors of

    @property
    def dealt(self) -> tuple[Field, Field]:
        return self.returns, self.regressors

    @classmethod
    def of(cls, process: Process, problem: Problem) -> Days:
        sample, runs = problem.sample, problem.runs
        if process.model.midas and runs is None:
            xp = library(sample.returns)
            named, lags = xp.split(sample.regressors, [len(process.model.named)], axis=1)
            sample, runs = sample._replace(regressors=named), Runs(lags, xp.arange(len(lags)))
        dealt = lanes.dealt(sample.returns), lanes.dealt(sample.regressors)
        return cls(sample, problem.blunt, *dealt, runs)


class Filtered(NamedTuple):
    z: Array
    scale: Array  # 1 / sigma
    states: Numbers


class Sums(NamedTuple, Generic[Field]):
    """Of the log-likelihood, in one stage's parameters."""

    gradient: Field
    hessian: Field
    outer: Field


class Shapes(NamedTuple, Generic[Field]):
    value: Field
    sums: Sums[Field]
    theta: Field
    theta_slopes: Field


class Expanded(NamedTuple):
    """All that one pass leaves."""

    limits: Limits
    shapes: Shapes
    dynamics: Sums  # its matrices have further columns, for the shapes
    z: Array
    scale: Array
    terms: Array


def limits(process: Process, x: Array, problem: Problem[Array]) -> tuple[Limits, Array]:
    """And a row for each of the recursion's parameters: its value, slopes and bends in x."""

    outward = jax.jit(lambda x: theta_at(process, x, problem))

    @jax.jit
    def at(x: Array) -> tuple[tuple[Array, Array], tuple]:
        params = process.prepare(outward(x))
        slack = constraints_at(process, params, problem)
        return (params.flat, flatten(slack)), (params.flat, slack, process.persistences(params))

    (slopes, slack_jacobian), (theta, slack, persistences) = jax.jacfwd(at, has_aux=True)(x)
    size = len(lawless(process).layout)
    bends = jax.jacfwd(jax.jacfwd(outward))(x)
    columns = theta[:size], slopes[:size, :size], bends[:size, :size, :size].reshape(size, -1)
    found = Limits(theta, slopes, slack, slack_jacobian, persistences.max())
    return found, jnp.column_stack(columns)


def first_state(process: Process, theta: Array, days: Days[Array]) -> tuple[Numbers, Callable]:
    params = process.prepare(theta).replace(blunt=days.blunt)
    return as_numbers(process.begin(params, days.sample))


def state_count(process: Process, days: Days[np.ndarray]) -> int:
    theta = np.ones(len(process.layout))

    def first(theta: Array, days: Days[Array]) -> Numbers:
        near, days = _near(process, days, theta[:, None])
        return first_state(near, theta, days)[0]

    return len(jax.eval_shape(first, theta, days))


def _near(process: Process, days: Days[Array], point: Array) -> tuple[Process, Days[Array]]:
    if days.runs is None:
        return process, days
    process, sample = condensed(process, point[:, 0], days.sample, days.runs)
    return process, days._replace(
        sample=sample, regressors=lanes.dealt(sample.regressors), runs=None
    )


def filtered(process: Process, days: Days[Array], point: Array) -> tuple[None, Filtered]:
    process, days = _near(process, days, point)
    sample, params = days.sample, process.prepare(point[:, 0])
    first, restore = first_state(process, point[:, 0], days)

    def advance(state: Numbers, value: Array, regressors: Array) -> Numbers:
        return as_numbers(process.advance(params, restore(state), regressors, value))[0]

    def moments(state: Numbers, regressors: Array) -> tuple[Array, Array]:
        today = process.predict(params, restore(state), regressors)
        return today.means[0], today.variances[0]

    def in_turn() -> Numbers:
        rows = sample.returns, sample.regressors
        states = lax.scan(lambda state, row: (advance(state, *row), state), first, rows)[1]
        return list(map(lanes.dealt, states))

    scalar = len(first) == 1 and not (process.mean.p or process.mean.q or process.model.in_mean)
    if scalar and process.volatility.affine:
        zero = jnp.zeros(days.returns.shape)
        pushes, slopes = jax.jvp(
            lambda s: each_day(advance)([s], *days.dealt), (zero,), (zero + 1,)
        )
        [states] = lanes.carried(jnp.array([first]), [slopes], [pushes])[1]
    elif scalar and process.volatility.expectation == "log" and uses_simd():
        # An error in a log has no unit, so one tolerance serves all data.
        levels, found = lanes.shot(lambda s, *day: advance([s], *day)[0], first[0], *days.dealt)
        states = lax.cond(found, lambda: [levels], in_turn)
    else:
        states = in_turn()
    live = lanes.day_numbers(days.returns) < sample.count
    # In the padding a state may run away, so the first stands in for it.
    states = [jnp.where(live, state, own) for state, own in zip(states, first, strict=True)]
    mean, variance = each_day(moments)(states, days.regressors)
    scale = lax.rsqrt(jnp.where(live, variance, 1.0))
    return None, Filtered(jnp.where(live, (days.returns - mean) * scale, 1.0), scale, states)


def _symmetric(lower: Array, size: int) -> Array:
    """The matrix whose lower triangle has these entries, row by row."""
    far, near = np.maximum(*np.indices((size, size))), np.minimum(*np.indices((size, size)))
    return lower[far * (far + 1) // 2 + near]


def _totals(*groups: Numbers) -> list[Array]:
    """The sums of each group's terms, from one loop."""
    ends = np.cumsum([len(group) for group in groups])
    return jnp.split(sums([term for group in groups for term in group]), ends[:-1])


def _products(scores: Numbers) -> Numbers:
    return [a * b for i, a in enumerate(scores) for b in scores[: i + 1]]


def law_inputs(process: Process, x: Field, problem: Problem[Field]) -> Field:
    """For ``densities``: the shapes in x, those that are fixed, and the days that count."""
    xp, start = library(x), len(x) - shape_count(process)
    span = xp.asarray([process.uncounted, problem.sample.count])
    return xp.concatenate([x[start:], problem.fixed[start:], span])


def densities(
    process: Process, width: int, inputs: Array, z: Array, scale: Array
) -> tuple[Shapes, tuple[Array, Numbers]]:
    """And by day: the terms, and the density's derivatives, with zeros up to ``width`` shapes."""
    law, count = process.law, shape_count(process)
    layout = process_of(law_alone(law, constant=False)).layout
    x, fixed, (first, last) = inputs[:count], inputs[count:-2], inputs[-2:]
    days, one, eye = lanes.day_numbers(z), jnp.ones(z.shape), jnp.eye(count)

    def outward(x: Array) -> Array:
        return jnp.where(jnp.isnan(fixed), layout.outward(jnp.append(1.0, x))[1:], fixed)

    @jax.jit
    def prepared(x: Array) -> object:
        return law.prepare(layout.unpack(jnp.append(1.0, outward(x))))

    def in_shapes(function: Callable[[Array], object]) -> Callable[[Array], tuple]:
        along = jax.vmap(lambda x, v: jax.jvp(function, (x,), (v,)), (None, 0), (None, 0))
        return lambda x: along(x, eye)

    def in_z(x: Array, z: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda z: logpdf(prepared(x), z), (z,), (one,))

    def counted(values: Array) -> Array:
        return jnp.where((days >= first) & (days < last), values, 0.0)

    logpdf = jax.jit(law.logpdf)
    (terms, slope), (scores, crosses) = in_shapes(lambda x: in_z(x, z))(x)
    bend = jax.jvp(lambda z: in_z(x, z)[1], (z,), (one,))[1]
    bends = in_shapes(lambda x: in_shapes(lambda x: logpdf(prepared(x), z))(x)[1])(x)[1]
    terms, slopes = counted(terms + log(scale)), [counted(score) for score in scores]
    # A residual on the density's cusp has no score in what moves the cusp.
    cusp = on_cusp(law, prepared(x), z)
    smooth = slopes if law.symmetric else [jnp.where(cusp, 0.0, score) for score in slopes]
    lower = [counted(bends[i, j]) for i in range(count) for j in range(i + 1)]
    [value], gradient, *triangles = _totals([terms], slopes, lower, _products(smooth))
    own = Sums(gradient, *(_symmetric(each, count) for each in triangles))
    spare = [jnp.zeros(z.shape)] * (width - count)
    rows = [*map(counted, (slope, bend, jnp.where(cusp, 0.0, slope), *crosses)), *spare]
    shapes = Shapes(value, own, *jax.jvp(outward, (x,), (jnp.ones(count),)))
    return shapes, (terms, [*rows, *smooth, *spare])


def dynamics(
    process: Process,
    width: int,
    days: Days[Array],
    point: Array,
    at: Filtered,
    law: Numbers,
) -> tuple[Sums, None]:
    process, days = _near(process, days, point)
    size, restore = len(point), first_state(process, point[:, 0], days)[1]
    numbers = lanes.day_numbers(at.z)
    live = 1.0 * (numbers < days.sample.count)
    counted = live * (numbers >= process.uncounted)

    @each_day
    def day(theta: Numbers, state: Numbers, value: Array, regressors: Array) -> tuple:
        params = process.complete(process.layout.unpack_numbers(theta))
        params, past = params.replace(blunt=days.blunt), restore(state)
        today = process.predict(params, past, regressors)
        after = as_numbers(process.advance(params, past, regressors, value))[0]
        return after, [today.means[0], today.variances[0]]

    # The term's derivatives in the day's mean and variance.
    (z, scale, states), (slope, bend, smooth), precision = at, law[:3], at.scale**2
    weights = [-scale * slope, -precision * (z * slope + counted) / 2]
    mixed = scale * precision * (z * bend + slope) / 2
    second = precision**2 * (z * (z * bend + 3 * slope) + 2 * counted) / 4
    found = expand(
        lambda theta, states: day(theta, states, *days.dealt),
        lambda theta: jnp.stack(first_state(process, theta, days)[0]),
        point[:, 0],
        states,
        weights,
        live,
    )
    lower, scores, crosses = [], [], []
    for moves, bends in zip(found.slopes, found.bends, strict=True):
        bent = [dot([precision * bend, mixed], moves), dot([mixed, second], moves)]
        lower += [own + dot(bent, other) for own, other in zip(bends, found.slopes, strict=False)]
        half_log = precision * moves[1] / 2
        in_z = -scale * moves[0] - z * half_log
        scores.append(smooth * in_z - counted * half_log)
        crosses += [in_z * each for each in law[3 : 3 + width]]
    shared = [score * each for score in scores for each in law[3 + width :]]
    slopes = [dot(weights, moves) for moves in found.slopes]
    gradient, hessian, outer, *sides = _totals(slopes, lower, _products(scores), crosses, shared)

    chain, curve = point[:, 1 : size + 1], point[:, size + 1 :].reshape(size, size, size)

    def in_x(square: Array, side: Array, extra: Array | float) -> Array:
        own = times(chain.T, times(square, chain)) + extra
        return jnp.hstack([own, times(chain.T, side.reshape(size, width))])

    bent_by_x = (gradient[:, None, None] * curve).sum(0)
    hessian = in_x(_symmetric(hessian, size) + found.opening, sides[0], bent_by_x)
    return Sums(times(chain.T, gradient), hessian, in_x(_symmetric(outer, size), sides[1], 0)), None


def shared_with(process: Process, problem: Problem) -> Problem:
    """For ``limits``: one series' problem, without its days or what this simpler model lacks."""
    size, sample = len(process.layout), problem.sample
    return problem._replace(
        sample=sample._replace(returns=sample.returns[:0], regressors=sample.regressors[:0]),
        fixed=problem.fixed[:size],
        units=problem.units[:size],
        guess=problem.guess[:size],
    )


def at_once(process: Process, x: Array, problem: Problem[Array], days: Days[Array]) -> Expanded:
    """The four stages within one program."""
    bounds, point = limits(process, x, problem)
    (recursion, days), width = _near(lawless(process), days, point), shape_count(process)
    at = filtered(recursion, days, point)[1]
    inputs = law_inputs(process, x, problem)
    shapes, (terms, law) = densities(process, width, inputs, at.z, at.scale)
    return Expanded(
        bounds, shapes, dynamics(recursion, width, days, point, at, law)[0], *at[:2], terms
    )


@cache
def _places(size: int, own: int, shapes: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices that add the entries of two stages' vectors, and matrices, to the whole model's."""
    first, last = np.eye(size)[:, :own], np.eye(size)[:, size - shapes :]
    side = np.pad(last, [(0, 0), (0, width - shapes)])
    rows = np.einsum("ia,jb->ijab", first, np.hstack([first, side]))
    rows[..., own:] += rows[..., own:].swapaxes(0, 1)
    squares = np.hstack([rows.reshape(size * size, -1), np.kron(last, last)])
    return np.hstack([first, last]), squares


def _joined(size: int, found: Expanded, field: int) -> Tensor:
    own, shapes = found.dynamics[field], found.shapes.sums[field]
    rows, columns = found.dynamics.hessian.shape
    places = _places(size, rows, len(shapes), columns - rows)[field > 0]
    entries = library(own).concatenate([own.ravel(), shapes.ravel()])
    return times(places, entries).reshape((size,) * own.ndim)


def curvature(size: int, found: Expanded) -> Curvature:
    """What a descent needs of a pass. ``completed`` adds the rest."""
    bounds, xp = found.limits, library(found.shapes.theta)
    jacobian = bounds.slack_jacobian
    if (missing := size - jacobian.shape[1]) > 0:
        jacobian = xp.concatenate([jacobian, xp.zeros((len(jacobian), missing))], axis=1)
    gradient, hessian, outer = (_joined(size, found, field) for field in range(3))
    values = -found.shapes.value, -gradient, -hessian, outer
    return Curvature(*values, bounds.slack, jacobian)


def completed(at: Curvature, found: Expanded, problem: Problem, days: Days) -> Curvature:
    bounds, shapes, xp = found.limits, found.shapes, library(found.shapes.theta)
    size, known = len(at.gradient), len(bounds.theta)
    own = size - len(shapes.theta)
    rows = times(bounds.theta_jacobian[:own], np.eye(known, size))
    z, scale, terms = map(xp.asarray, (found.z, found.scale, found.terms))
    live = lanes.day_numbers(z) < problem.sample.count
    return at._replace(
        theta=xp.concatenate([bounds.theta[:own], shapes.theta]),
        theta_jacobian=xp.concatenate([rows, shapes.theta_slopes[:, None] * np.eye(size)[own:]]),
        persistence=bounds.persistence,
        degeneracy=Degeneracy(*spikes(terms, z / scale, live, days.returns == problem.stale)),
    )
