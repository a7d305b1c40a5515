"""Derivatives of figures that are simulated, by the likelihood ratio method (Glynn, 1990).

The gradient of an expectation over paths is its covariance with the paths' scores. Unlike the
derivative of a path itself, that holds across the jumps between regimes. A variance has the
control variates of ``averages``, whose expectation has a gradient of 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.core import filtering
from jaxgarch.core.averages import Paths, Squares, controlled, steadied
from jaxgarch.core.figures import signed_square
from jaxgarch.core.filtering import Case
from jaxgarch.engine.jobs import job
from jaxgarch.forecasting.forecaster import DRAWS_AT_A_TIME, Forecaster, compiled_steps, pad
from jaxgarch.models.process import Filter, Process
from jaxgarch.numerics.trees import take

_PATHS_PER_TASK = 125
_TAIL_PATHS = 1500  # beyond the quantile, which puts a standard error within about 2%
_MOST_DRAWS = 10**6  # days of all the paths together
_BAND = 0.5  # VaR moves as the mean of the quantiles within this share of p on either side


class Gradient(NamedTuple):
    """In the parameters, with the covariance of the simulation's error in it."""

    mean: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, paths: int) -> Gradient:
        """From a row for each of the paths whose term is not 0."""
        mean = terms.sum(0) / paths
        return cls(mean, (terms.T @ terms / paths - np.outer(mean, mean)) / paths)

    def times(self, factor: float) -> Gradient:
        return Gradient(factor * self.mean, factor**2 * self.noise)


def slopes(
    process: Process[Filter],
    steps: int,
    count: Array,
    returns: Array,
    measures: Array,
    weights: Array,
    future: Array,
    case: Case[Array],
) -> tuple[Array, Array]:
    """By path: its score, and the gradient of a weighted sum, with the path held.

    ``weights`` has a row for each day: that of its variance, and those of its two kinds of news.
    """

    def at(theta: Array) -> tuple[Array, Array]:
        params, first, _ = filtering.run(process, case._replace(theta=theta), count)
        signed = signed_square(process, theta) if process.regimes == 1 else None

        def day(carry: tuple, row: tuple[Array, ...]) -> tuple[tuple, None]:
            (state, density, variance), (value, measure, weight, regressors) = carry, row
            today = process.predict(params, state, regressors)
            term = process.log_density(params, today, value)
            if process.measured:
                term += process.measure_term(params, today, value, measure)
            moved = (
                process.advance(params, state, jnp.append(regressors, measure), value),
                density + term,
            )
            mean, own = today.moments()
            size, sign = Squares(1.0, signed).news(value, mean, own)
            variance += weight[0] * own + weight[1] * size + weight[2] * sign
            return (*filtering.only_if(value != 0, moved, (state, density)), variance), None

        def path(values: Array, own: Array) -> tuple[Array, Array]:
            start = first, jnp.zeros(()), jnp.zeros(())
            return lax.scan(day, start, (values, own, weights, future))[0][1:]

        return jax.vmap(path)(returns, measures)

    return jax.jacfwd(at)(case.theta)


def _slopes(
    source: Forecaster, i: int, future: np.ndarray, drawn: Paths, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    returns = drawn.returns
    steps, tasks = compiled_steps(len(future)), -(-len(returns) // _PATHS_PER_TASK)
    values, measures = (
        pad(pad(a, steps, 1), tasks * _PATHS_PER_TASK, 0).reshape(tasks, -1, steps)
        for a in (returns, returns if drawn.measures is None else drawn.measures)
    )
    common = source.counts[i], pad(weights, steps, 0), pad(future, steps, 0)
    count, weights, future = (np.broadcast_to(a, (tasks, *a.shape)) for a in common)
    work, rows = job(source.process, slopes, source.days, steps), np.full(tasks, source.rows[i])
    found = source.simulator.threaded.map(
        work, count, values, measures, weights, future, shared=source.cases, rows=rows
    )
    scores, moves = (np.asarray(a).reshape(-1, a.shape[-1])[: len(returns)] for a in found)
    return scores, moves


def of_volatility(
    source: Forecaster,
    i: int,
    future: np.ndarray,
    weights: np.ndarray,
    paths: int,
    seed: int,
    geometric: bool = False,
) -> tuple[Gradient, float]:
    """The gradient of a volatility's log, and the error that so many paths leave in that log.

    It is the root of the days' expected, weighted variance; if ``geometric``, of a geometric mean.
    """
    paths = min(paths, _MOST_DRAWS // len(future))
    drawn = source.simulate(i, future, paths, seed, singly=len(future) > paths)
    steady = steadied(drawn, None if geometric else source.squares(source.rows[i]))
    every = np.column_stack([weights, -steady.weights_of_news(weights)])
    scores, moves = _slopes(source, i, future, drawn, every)
    variances = (steady.variances @ weights)[:, None]
    if geometric:
        moves, levels = moves / variances, np.log(variances)
    else:
        moves, levels = moves / variances.mean(), variances / variances.mean()
    terms = (moves + (levels - levels.mean()) * scores) / 2
    # The news moves a gradient as it moves the variances: those weighed, and those they build on.
    controls = (drawn.variances - steady.variances) @ every[:, :2]
    return Gradient.of(controlled(terms, controls), paths), float(levels.std() / paths**0.5 / 2)


def of_risk(source: Forecaster, i: int, future: np.ndarray, p: float, seed: int) -> list[Gradient]:
    """The gradients of a long position's VaR and ES over the horizon."""
    most = min(10 * _MOST_DRAWS // len(future), DRAWS_AT_A_TIME // compiled_steps(len(future)))
    paths = min(math.ceil(_TAIL_PATHS / p), most)
    drawn = source.simulate(i, future, paths, seed)
    losses = -drawn.returns.sum(1)
    near, middle, far = np.quantile(losses, 1 - p * np.array([1 + _BAND, 1, 1 - _BAND]))
    worst = losses >= near
    scores = _slopes(source, i, future, take(drawn, worst), np.zeros((len(future), 3)))[0]
    band = (np.minimum(losses[worst], far) - near) / (2 * _BAND)
    excesses = band, np.maximum(losses[worst] - middle, 0)
    return [Gradient.of(each[:, None] * scores / p, paths) for each in excesses]
