"""What follows from the parameters alone."""

from __future__ import annotations

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.models.latent.stochastic import Odds, Stochastic
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.regimes import chain
from jaxgarch.models.volatility.responses import Responses
from jaxgarch.numerics.trees import Tensor, Tree, library

_TINY = 1e-20
_SETTLING = 125  # days, twice: a variance that then still grows fourfold is taken to explode


def signed_square(process: Process, theta: Array) -> Array:
    """E[z |z|] under the law of a model with one regime."""
    return jnp.asarray(1 - 2 * process.law.negative_share(process.prepare(theta)))


def by_regime(process: Process, theta: Array) -> dict[str, Tensor]:
    """What follows from the parameters alone, per regime."""
    params, volatility = process.prepare(theta), process.volatility
    return {
        "persistence": process.persistences(params),
        "long_run": process.each(lambda own: volatility.long_run(own, process.law), params),
        "transition": params.transition,
        "ergodic": chain.ergodic(params.transition),
    }


def _settled(process: Process, theta: Array) -> Array:
    """Where average days lead from a variance of nearly 0, which is the same in every unit."""
    params, none = process.prepare(theta), jnp.zeros(process.model.width)
    tiny = jnp.asarray(_TINY)
    state = process.begin(params, Sample(jnp.zeros(1), none[None], jnp.asarray(1), tiny, tiny))

    def day(state: Tree, _: None) -> tuple[Tree, Array]:
        today = process.predict(params, state, none)
        return process.expect(params, state, none), today.weights @ today.variances

    halfway, last = lax.scan(day, state, length=2 * _SETTLING)[1].reshape(2, -1)[:, -1]
    return jnp.where((last < 4 * halfway) & (last > 1e3 * _TINY), last, jnp.nan)


def resting_variance(process: Process, theta: Array) -> Array:
    """Where a simulation starts: the long-run variance, or 1 if there is none.

    A hidden variance is spread about its start, which is then the long-run median.
    """
    if process.volatility.hidden:
        return process.volatility.variance(process.prepare(theta), jnp.zeros(()))

    def long_run(theta: Array) -> Array:
        found = by_regime(process, theta)
        return (found["ergodic"] * found["long_run"]).sum()

    way = long_run if process.volatility.states_long_run else partial(_settled, process)
    usual = way(lax.stop_gradient(theta))
    return lax.cond((usual > 0) & (usual < jnp.inf), way, lambda _: jnp.ones(()), theta)


def geometric_half_life(persistence: Tensor, idle: Tensor | float) -> Tensor:
    """In days, of an effect that shrinks by the factor ``persistence`` on those with trade."""
    return math.log(0.5) / library(persistence).log(persistence + idle * (1 - persistence))


def half_life(process: Process, theta: Array, variance: Array, idle: Array) -> Array:
    params = process.prepare(theta)
    return Responses(process.volatility, params, process.law, variance).half_life(idle)


def _hidden_impact(process: Stochastic, params: Params, variance: Array, shocks: Array) -> Array:
    """A shock tells of a hidden variance. Before it, the filter expects ``variance``."""
    none, one = jnp.zeros(process.model.width), jnp.ones(())
    state = process.begin(params, Sample(jnp.zeros(1), none[None], jnp.asarray(1), variance, one))

    def after(state: Odds, shock: Array) -> Odds:
        mean = process.predict(params, state, none).moments()[0]
        return process.advance(params, state, none, mean + shock)

    def expected(state: Odds) -> Array:
        return process.predict(params, state, none).moments()[1]

    usual = jnp.sqrt(expected(state)) * (-1.0) ** jnp.arange(2 * _SETTLING)
    state = lax.scan(lambda state, shock: (after(state, shock), None), state, usual)[0]
    scale = variance / expected(state)
    return scale * lax.map(lambda shock: expected(after(state, shock * scale**-0.5)), shocks)


def news_impact(process: Process, theta: Array, variance: Array, shocks: Array) -> Array:
    """Each regime's next variance after each shock, when all days before had ``variance``."""
    volatility = process.volatility
    if isinstance(process, Stochastic):
        return _hidden_impact(process, process.prepare(theta), variance, shocks)[None]

    def curve(params: Params) -> Array:
        responses = Responses(volatility, params, process.law, variance)
        records = jax.vmap(lambda shock: volatility.record(params, shock, responses.level))(shocks)
        after = jax.vmap(lambda record: volatility.follow(params, responses.past, record).level)(
            records
        )
        return jax.vmap(lambda level: volatility.variance(params, level))(after)

    return process.each(curve, process.prepare(theta))
