"""The model run on over average days."""

from __future__ import annotations

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxgarch.common.parts import Params
from jaxgarch.core.filtering import Start, run
from jaxgarch.core.moments import Dynamics, by_calendar_day
from jaxgarch.models.latent.stochastic import Stochastic
from jaxgarch.models.mean import Mean
from jaxgarch.models.process import Filter, Mixture, Process
from jaxgarch.models.volatility.responses import Responses, unless_idle
from jaxgarch.numerics.trees import Field


class Outlook(NamedTuple, Generic[Field]):
    """Expected days 1, 2, ... ahead, each given that it has trade."""

    days: Mixture[Field]
    arma: Dynamics[Field]
    exists: Field  # whether every expected variance is finite; if not, it is exp E[log h]


def autoregression(process: Process, lags: int, ar: Array, past: Array, forcing: Array) -> Array:
    """The path of a mean with these AR terms from ``past``, newest first, under each day's push."""
    state = Params(deviation=past, shock=jnp.zeros(0))
    return Mean(lags).deviations(Params(ar=ar), state, forcing)


def _log_correction(process: Process, params: Params, horizon: int) -> tuple[Array, Array, Array]:
    """For a model linear in log h: what days' shocks add to log E[h] and to E[log h].

    A shock z moves log h, j days on, by an amount that is linear in its size on each side of 0.
    Days are independent, so the expectations of those amounts multiply.
    """
    volatility, law = process.volatility, process.law
    if process.measured:
        excess = jnp.append(0.0, process.measured.log_excess(params, law, horizon - 1).cumsum())
        return excess, 0 * excess, jnp.ones(horizon, bool)
    responses = Responses(volatility, params, law, 1.0)
    slopes = responses.slopes(horizon - 1)
    # The forecast's own steps take ``expected`` records, and not those of a shock of 0.
    assumed = responses.after_record(volatility.expected(params, responses.level, 0.5), horizon - 1)
    base = responses.after_shocks(jnp.zeros(1), horizon - 1)[0] - assumed

    def effect(z: Array) -> Array:
        sided = jnp.where(z < 0, slopes[0][:, None], slopes[1][:, None])
        return base[:, None] + sided * volatility.shock_size(params, z)

    limits = volatility.steepest_slopes(params, law)
    finite = [(s <= 1e-14) | (s < limit) for s, limit in zip(slopes, limits, strict=True)]
    mean = jnp.log(law.expect(params, lambda z: jnp.exp(jnp.minimum(effect(z), 500.0))))
    terms = mean, law.expect(params, effect), 1.0 - (finite[0] & finite[1])
    arithmetic, geometric, diverging = (jnp.append(0.0, jnp.cumsum(term)) for term in terms)
    return arithmetic, geometric, diverging == 0


def _growth(process: Stochastic, params: Params, steps: int, idle: Array) -> Array:
    """Of each point's variance, by calendar day: a day without trade leaves it as it was."""
    traded = process.growth(params, steps)

    def thinned() -> Array:
        return jnp.asarray(by_calendar_day(traded.T, idle[None])).T  # type: ignore[arg-type]

    return lax.cond(idle > 0, thinned, lambda: traded)


def _dynamics(process: Process, params: Params, pasts: Params) -> Dynamics:
    """The mean's step is linear, so its derivatives say all there is to it."""
    mean = process.mean
    origin, unflatten = ravel_pytree(mean.initial())

    def step(past: Array, shock: Array) -> tuple[Array, Array]:
        deviation = mean.predict(params, unflatten(past)) + shock
        return deviation, ravel_pytree(mean.advance(unflatten(past), deviation, shock))[0]

    (weights, _), (transition, loading) = jax.jacfwd(step, (0, 1))(origin, jnp.zeros(()))
    return Dynamics(jnp.hstack(jax.tree.leaves(pasts)), weights, transition, loading)


def outlook(
    process: Process[Filter],
    steps: int,
    count: Array,
    horizon: Array,
    idle: Array,
    future: Array,
    case: Start,
) -> Outlook:
    """``steps`` days of forecasts after ``count`` days, of which ``horizon`` will be used.

    Under a chance ``idle`` of no trade, all that is linear in the state stays exact.
    """
    params, state, _ = run(process, case, count)

    def day(state: Filter, regressors: Array) -> tuple[Filter, tuple[Mixture, Params]]:
        after = unless_idle(idle, process.expect(params, state, regressors), state)
        return after, (process.predict(params, state, regressors), process.mean_past(state))

    (days, pasts), exists = lax.scan(day, state, future)[1], jnp.ones((), bool)
    if process.volatility.expectation == "log" and steps > 1:
        arithmetic, geometric, finite = process.each(
            lambda own: _log_correction(process, own, steps), params
        )
        exists = finite[:, horizon - 1].all()
        days = days._replace(
            variances=days.variances * jnp.exp(jnp.where(exists, arithmetic, geometric)).T
        )
    if isinstance(process, Stochastic) and steps > 1:
        days = days._replace(variances=days.variances * _growth(process, params, steps, idle))
    return Outlook(days, _dynamics(process, params, pasts), exists)
