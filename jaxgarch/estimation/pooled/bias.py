"""The bias that the series' own parameters leave in the shared ones.

A series' own level is fitted to the same days, so its score in the shared parameters does not
average 0 at the truth, and more series do not cure that. The score's mean is found on histories
drawn from the fit, and taken off (McCullagh and Tibshirani, 1990).
"""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.core.simulation import draw_day
from jaxgarch.engine.jobs import job
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.pooled.profile import Members, members_at
from jaxgarch.estimation.problem import Observations, stack_samples
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.trees import take

_BURN = 250  # days before a history, so that it begins at no special variance
_DAYS = 3000  # drawn for each series: more would take longer, and leave less noise in the estimates
_LONG, _MANY = 2000, 100  # days and series, from which half of the series show the little bias
_WILDEST = 8.0  # standard deviations of a series' score, at which a history's term is cut
_FEW = 20  # series: fewer are given as many days in all, since their noise averages out less
_MOST = 40  # histories of each series


def _scaled(process: Process, sample: Sample[Array], factor: Array) -> Sample[Array]:
    regressors = sample.regressors
    if process.measured:
        regressors = regressors.at[:, -1].add(2 * jnp.log(factor))
    spreads = sample.start * factor**2, sample.variance * factor**2
    return Sample(sample.returns * factor, regressors, sample.count, *spreads)


def history(
    process: Process, theta: Array, draws: Array, noise: Array | None, sample: Sample[Array]
) -> tuple[Sample[Array], Array]:
    """A sample like this one, and its score given its true first state, which averages 0.

    ``draws`` are uniform numbers; for a law without shapes, the shocks themselves.
    """
    # The first state is held while the parameters move, and APARCH's has a unit that moves with
    # them. So this works at unit size, unless a user's part may be another model there.
    size = jnp.ones(()) if process.editable else jnp.sqrt(sample.variance)

    def prepared(at: Array) -> Params:
        return process.prepare(process.rescale(at, 1 / size))

    params, days, sample = prepared(theta), len(sample.returns), _scaled(process, sample, 1 / size)
    z = process.law.draw(params, draws) if process.law.parameters else draws
    named = sample.regressors[:, : process.model.given_ahead]

    def day(carry: tuple, row: tuple) -> tuple[tuple, tuple]:
        after, _, drawn = draw_day(process, params, False, carry, row[0], row[1], z[0], row[2])
        return after, drawn

    def run(carry: tuple, regressors: Array, part: slice) -> tuple[tuple, tuple]:
        return lax.scan(
            day, carry, (regressors, z[part, None], None if noise is None else noise[part])
        )

    carry = process.begin(params, sample), jnp.ones(1)
    if process.volatility.reverts:
        usual = jnp.broadcast_to(named.mean(0), (_BURN, named.shape[1]))
        carry = run(carry, usual, slice(days, None))[0]
    returns, _, *measure = run(carry, named, slice(days))[1]
    returns = jnp.where(sample.observed, returns, 0.0)
    drawn = sample._replace(returns=returns, regressors=jnp.column_stack([named, *measure]))
    score = jax.grad(lambda at: process.evaluate(prepared(at), drawn, carry[0]).terms.sum())
    return _scaled(process, drawn, size), score(theta)


def _residuals(process: Process, theta: Array, sample: Sample[Array]) -> Array:
    mean, variance = process.evaluate(process.prepare(theta), sample).days.moments()
    return jnp.where(sample.observed, (sample.returns - mean) * lax.rsqrt(variance), jnp.nan)


def residuals(margins: Margins, thetas: np.ndarray) -> np.ndarray:
    """Standardized, series by days; NaN past a series' end."""
    work = job(margins.process, _residuals, margins.days)
    return np.asarray(margins.runner.map(work, thetas, margins.problem.sample))


def _shocks(margins: Margins, thetas: np.ndarray) -> np.ndarray:
    """All series' residuals. The normal law is only a working one, and tails add to the bias."""
    z = residuals(margins, thetas)
    z = z[np.isfinite(z)]
    return (z - z.mean()) / z.std()


def mean_gradient(
    margins: Margins, shared: np.ndarray, members: Members, rule: str | float, seed: int
) -> np.ndarray:
    """What the profile's gradient would average, were the ``members`` the truth."""
    process, rng, count = margins.process, np.random.default_rng(seed), len(members.moves)
    days = int(np.median(margins.problem.sample.count))
    if days > _LONG and count > _MANY:
        half = np.sort(rng.permutation(count)[: count // 2])
        margins, members = (
            replace(margins, problem=take(margins.problem, half)),
            take(members, half),
        )
    problem, at = margins.problem, members.point.at
    shape = len(at.theta), margins.days + _BURN
    shocks = None if process.law.parameters else _shocks(margins, at.theta)
    directions, found = np.nan_to_num(at.theta_jacobian) @ members.moves, []
    work = job(process, history, margins.days)
    for _ in range(min(max(round(_DAYS * max(_FEW / count, 1) / days), 1), _MOST)):
        draws = rng.random(shape) if shocks is None else rng.choice(shocks, shape)
        noise = rng.standard_normal(shape) if process.measured else None
        drawn, scores = margins.runner.map(work, at.theta, draws, noise, problem.sample)
        if rule == "backcast":
            each = zip(np.nan_to_num(drawn.returns), drawn.regressors, drawn.count, strict=True)
            series = [Observations(y[:count], x[:count]) for y, x, count in each]
            drawn = drawn._replace(start=stack_samples(process, series, rule, margins.days).start)
        again = replace(margins, problem=problem._replace(sample=drawn))  # type: ignore[arg-type]
        gradients = members_at(again, shared, members.point.x, near=True).gradients
        # The true score has most of the gradient's noise, and none of its mean.
        found.append(gradients + (np.asarray(scores)[:, None] @ directions)[:, 0])
    usable = np.isfinite(found).all(2, keepdims=True)
    terms = np.where(usable, found, 0.0)
    # A history whose own fit has run off would otherwise outweigh all the rest.
    information = np.linalg.pinv(members.total(at.outer) / len(at.theta), hermitian=True)
    sizes = np.sqrt(np.abs((terms @ information * terms).sum(2, keepdims=True)))
    terms /= np.maximum(sizes / _WILDEST, 1)
    return (terms.sum(0) / np.maximum(usable.sum(0), 1)).mean(0) * count
