"""What follows from the parameters alone."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.models.process import Process
from jaxgarch.models.regimes import chain
from jaxgarch.models.volatility.responses import Responses
from jaxgarch.numerics.trees import Tensor, library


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


def geometric_half_life(persistence: Tensor, idle: Tensor | float) -> Tensor:
    """In days, of an effect that shrinks by the factor ``persistence`` on those with trade."""
    return math.log(0.5) / library(persistence).log(persistence + idle * (1 - persistence))


def half_life(process: Process, theta: Array, variance: Array, idle: Array) -> Array:
    params = process.prepare(theta)
    return Responses(process.volatility, params, process.law, variance).half_life(idle)


def news_impact(process: Process, theta: Array, variance: Array, shocks: Array) -> Array:
    """Each regime's next variance after each shock, when all days before had ``variance``."""
    volatility = process.volatility

    def curve(params: Params) -> Array:
        responses = Responses(volatility, params, process.law, variance)
        records = jax.vmap(lambda shock: volatility.record(params, shock, responses.level))(shocks)
        after = jax.vmap(lambda record: volatility.follow(params, responses.past, record).level)(
            records
        )
        return jax.vmap(lambda level: volatility.variance(params, level))(after)

    return process.each(curve, process.prepare(theta))
