"""Quantiles and tail integrals of one day's return."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.models.process import Mixture, Process

_HALVINGS = 48  # of the gap between the components' quantiles, which reaches rounding


def _by_component(today: Mixture) -> tuple[Array, Array, Array]:
    return today.weights[:, None], today.means[:, None], jnp.sqrt(today.variances)[:, None]


def below(process: Process, params: Params, today: Mixture, x: Array) -> tuple[Array, Array]:
    """P(r < x) and E[r 1(r < x)] at each x, on a day with trade."""
    weights, means, deviations = _by_component(today)
    shares, integrals = (
        process.across(method, params, (x - means) / deviations)
        for method in (process.law.cdf, process.law.partial_mean)
    )
    return (weights * shares).sum(0), (weights * (means * shares + deviations * integrals)).sum(0)


def quantiles(
    process: Process, params: Params, today: Mixture, idle: Array, levels: Array
) -> Array:
    """With probability ``idle`` there is no trade, and the return is exactly 0."""
    weights, means, deviations = _by_component(today)
    # The atom at 0 shifts the level one way below it and another above.
    traded = jnp.clip(jnp.concatenate([levels, levels - idle]) / (1 - idle), 1e-300, 1 - 1e-16)
    each = means + deviations * process.each(lambda own: process.law.ppf(own, traded), params)
    found = each[0]
    if process.components > 1:  # the mixture's quantile lies between its components'

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            shares = process.across(process.law.cdf, params, (middle - means) / deviations)
            short = (weights * shares).sum(0) < traded
            return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

        found = lax.fori_loop(0, _HALVINGS, halve, (each.min(0), each.max(0)))[0]
    lower, upper = found[: len(levels)], found[len(levels) :]
    return jnp.where(lower < 0, lower, jnp.maximum(upper, 0.0))


def tail(
    process: Process, size: int, theta: Array, today: Mixture, idle: Array, levels: Array
) -> tuple[Array, Array]:
    """The quantile Q at each of ``size`` levels, and the integral of Q from 0 to that level."""
    params = process.prepare(theta)
    found = quantiles(process, params, today, idle, levels)
    # At the atom Q is 0, so only traded days add to the integral.
    return found, (1 - idle) * below(process, params, today, found)[1]


def cumulative(process: Process, theta: Array, today: Mixture, x: Array) -> tuple[Array, Array]:
    """``below``, as a program."""
    return below(process, process.prepare(theta), today, x)
