"""Errors of slopes that rest on few days, such as an event's.

The fit takes up those days' shocks, so their scores understate the error. They are also too few to
measure it. What the model expects of such days makes up the shortfall, and sets a floor.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.estimation.curvature import on_cusp
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.optimality import diagonal
from jaxgarch.estimation.problem import Problem
from jaxgarch.estimation.sparing import sparing
from jaxgarch.estimation.status import Floors
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.specification import SLOTS
from jaxgarch.numerics.algebra import gram_inverse
from jaxgarch.numerics.trees import Field, branch, library, put, take

# Days behind a slope. The floor holds in full up to the first, and not at all from the second.
_SPARSE, _DENSE = 50.0, 200.0
_SKEWED = 40.0  # days, below which the estimate of a slope in the variance is far from normal
_LONE = 3.5  # days, so few that the mean may fit them all
_SINGLE = 1.1  # days, since the other terms take a little of one day's leverage


class Leverage(NamedTuple):
    """By series and parameter."""

    floors: Floors
    unseen: np.ndarray  # what the scores lack where they stand in for the Hessian
    skewed: np.ndarray  # whether no symmetric interval is right
    lone: np.ndarray  # whether it can take the variance of its days to 0


class Effects(NamedTuple, Generic[Field]):
    """Of the intercepts and slopes. The first axis is the mean over sigma, and then log h."""

    slopes: Field  # by day and parameter
    at_once: Field  # by day: the effect of a unit of that day's own intercept
    spread: Field  # the mean square of a day's score
    bend: Field  # the mean of its curvature


def _terms(process: Process) -> np.ndarray:
    return process.layout.mask("mu", process.model.intercept, *SLOTS)


def effects(process: Process, theta: Array, blunt: Array, sample: Sample[Array]) -> Effects:
    volatility, law, params = process.volatility, process.law, process.prepare(theta)
    places = np.eye(len(theta))[_terms(process)]

    def moments(moves: Array) -> tuple[Array, tuple[Array, Array]]:
        moved = process.prepare(theta + moves @ places).replace(blunt=blunt)
        mean, variance = process.evaluate(moved, sample).days.moments()
        return jnp.stack([mean, jnp.log(variance)]), (mean, variance)

    slopes, (mean, variance) = jax.jacfwd(moments, has_aux=True)(jnp.zeros(len(places)))
    z, one = (sample.returns - mean) / jnp.sqrt(variance), jnp.ones(len(mean))

    def slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda at: jax.jvp(function, (at,), (one,))[1]

    def along(direction: Array) -> tuple[Array, Array]:
        def term(move: Array) -> Array:
            wider = move * direction[1]
            own = (z - move * direction[0]) * jnp.exp(-wider / 2)
            found = law.logpdf(params, own) - wider / 2
            if process.measured:
                day = own, variance * jnp.exp(wider), sample.regressors[:, -1]
                found += process.measured.measure_term(params, *day)
            return found

        spread = sample.average(jnp.where(on_cusp(law, params, z), 0.0, slope(term)(0 * one)) ** 2)
        return spread, spread if law.kinked else -sample.average(slope(slope(term))(0 * one))

    @jax.vmap
    def shifted(variance: Array, shift: Array) -> Array:
        level = volatility.shifted(params, volatility.level(params, variance), shift)
        return jnp.log(volatility.variance(params, level))

    scales = jnp.stack([variance**-0.5, one]) * sample.observed
    at_once = scales * jnp.stack([one, slope(partial(shifted, variance))(0 * one)])
    return Effects(slopes * scales[..., None], at_once, *jax.vmap(along)(jnp.eye(2)))


def _design(process: Process, sample: Sample[np.ndarray]) -> np.ndarray:
    """Series by the two equations, days and terms: what each term is multiplied by."""
    layout, terms, xp = process.layout, _terms(process), library(sample.returns)
    slopes, in_mean = layout.mask(*SLOTS)[terms], process.location[terms]
    columns = sample.regressors[..., : slopes.sum()] @ np.eye(len(slopes))[slopes] + ~slopes
    columns *= (np.arange(columns.shape[1]) < sample.count[:, None])[..., None]
    return xp.stack([columns * in_mean, columns * ~in_mean], 1)


def _regression(
    columns: np.ndarray, ratios: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares with errors of variance ``ratios`` in each equation.

    For each term: its variance, the mean leverage of the days behind it (1/k for a dummy of k
    days), and how the others move with it.
    """
    inverse = gram_inverse((columns.mT @ columns).sum(1))
    shares = ((columns @ inverse[:, None]) ** 2 * ratios).sum(1)
    variances = shares.sum(1)
    leverage = (shares**2).sum(1) / (variances + (variances == 0)) ** 2
    return variances, library(columns).nan_to_num(leverage), inverse / diagonal(inverse)[..., None]


def _weights(leverage: np.ndarray) -> np.ndarray:
    xp = library(leverage)
    return xp.log(xp.clip(leverage * _DENSE, 1, _DENSE / _SPARSE)) / xp.log(_DENSE / _SPARSE)


def _raw(
    process: Process, problem: Problem, thetas: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which terms are estimated, what they multiply, and the slopes' leverage by that alone."""
    terms, xp = _terms(process), library(thetas)
    free = (xp.isnan(problem.fixed)[:, terms] & xp.isfinite(thetas).all(1)[:, None])[:, None, None]
    design = _design(process, problem.sample) * free
    return free, design, _regression(design)[1] * process.layout.mask(*SLOTS)[terms]


def leverage_of(
    process: Process,
    problem: Problem,
    thetas: np.ndarray,
    effects_at: Callable[[np.ndarray], Effects],
) -> Leverage:
    """In NumPy or JAX."""
    layout, terms, xp = process.layout, _terms(process), library(thetas)
    in_mean, in_variance = layout.mask("x")[terms], layout.mask(*SLOTS[1:])[terms]
    (free, design, raw), places = _raw(process, problem, thetas), np.eye(len(layout))[terms]

    def measured(thetas: np.ndarray) -> Effects[np.ndarray]:
        return jax.tree.map(lambda a: xp.where(xp.isfinite(a), a, 0.0), effects_at(thetas))

    def expected(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bend = xp.where(fitted.bend > 0, fitted.bend, 1.0)[..., None, None]
        return _regression(slopes * free * bend**0.5, fitted.spread[..., None, None] / bend)

    fitted = measured(thetas)
    # A regressor whose large values come on volatile days is less sparse than it looks.
    share = xp.minimum(raw, _regression(design * fitted.at_once[..., None])[1])
    weights, (variances, own, directions) = _weights(share), expected(fitted.slopes)
    # A heavy-tailed law gains nothing over the plain mean on one day, and its full gain on many.
    gain = xp.fmax(fitted.bend[:, :1] ** 2 / fitted.spread[:, :1] - 1, 0.0)
    variances *= 1 + in_mean * gain * own**0.5

    def halfway() -> np.ndarray:
        # Days that were calm by chance seem to fix their variance closely. Halfway back to no
        # effect, the t ratio is close to the root of the likelihood ratio.
        back = (thetas[:, terms] * weights * in_variance / 2) @ places
        if problem.centres is not None:
            effect = (back[:, layout.slices["x_variance"]] * problem.centres).sum(1)
            back -= effect[:, None] * layout.centred
        found = expected(measured(thetas - back).slopes)[0]
        return xp.where(in_variance, xp.fmax(variances, found), variances)

    floors = variances
    if in_variance.any():
        floors = branch((weights * in_variance).any(), halfway, lambda: variances)

    def placed(values: np.ndarray) -> np.ndarray:
        found = xp.nan_to_num(1.0 * values) @ places
        return (places.T @ found if values.ndim > 2 else found).astype(values.dtype)

    single = in_mean & (raw > 1 / _SINGLE)
    return Leverage(
        Floors(*map(placed, (floors, weights, own * variances, directions, single))),
        placed(weights * own / variances),
        placed(in_variance & (share > 1 / _SKEWED)),
        placed(in_variance & (raw > 1 / _LONE)),
    )


def leverage(margins: Margins, thetas: np.ndarray, blunts: np.ndarray) -> Leverage | None:
    """None if every slope rests on many days, which the regressors alone can show."""
    process, problem = margins.process, margins.problem
    if not process.model.named:
        return None
    if not len(rows := np.flatnonzero(_weights(_raw(process, problem, thetas)[2]).any(1))):
        return None
    work = sparing(job(process, effects, margins.days), process, len(rows))
    found = leverage_of(
        process,
        take(problem, rows),
        thetas[rows],
        lambda at: margins.runner.map(work, at, blunts[rows], shared=problem.sample, rows=rows),
    )
    nothing = jax.tree.map(lambda a: np.zeros((len(thetas), *a.shape[1:]), a.dtype), found)
    return put(nothing, rows, found)
