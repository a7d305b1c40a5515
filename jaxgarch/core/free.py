"""Free parameters: a flat vector, of which every value meets the bounds and constraints.

Each parameter in turn takes a point of the interval that those before it leave, by the logistic
function. So the Jacobian is triangular. Constraints that give no such intervals, as those of a
user's model, are met by drawing the vector in along the line to the model's usual start.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.models.mean import ROOT_LIMIT
from jaxgarch.models.process import Process
from jaxgarch.models.regimes.switching import LEAST
from jaxgarch.models.volatility.traits import Bound
from jaxgarch.numerics.implicit import root_of
from jaxgarch.numerics.opaque import opaque
from jaxgarch.numerics.trees import least_at

_EDGE = 1e-12  # how near to a bound a value is taken to lie when it is on it
_PAST = 1e-6  # how far past one it may lie by rounding
_FARTHEST = 100.0  # from the usual start that a vector is drawn in to
_RADII = _FARTHEST * 0.85 ** np.arange(63, -1, -1)  # at which to look for a constraint
_HALVINGS = 50

Place = int | slice
Take = Callable[[Place, Bound, Bound], Array]  # the value at a place of the vector, in an interval


def _is_open(bound: Bound) -> bool:
    return isinstance(bound, float) and math.isinf(bound)


def _inside(u: Array, low: Bound, high: Bound) -> tuple[Array, Array]:
    """A point of the interval, and the log of its slope in u."""
    if _is_open(low) and _is_open(high):
        return u, 0 * u
    if _is_open(low) or _is_open(high):
        return (low + jnp.exp(u) if _is_open(high) else high - jnp.exp(u)), u
    width = (high - low) * (1 - 4 * jnp.finfo(u.dtype).eps)  # rounding must not reach the end
    slope = jnp.log(width) + jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
    return low + width * jax.nn.sigmoid(u), slope


def _outside(value: Array, low: Bound, high: Bound) -> Array:
    """The inverse: finite on a bound, and NaN past it."""
    if _is_open(low) and _is_open(high):
        return value
    if _is_open(low) or _is_open(high):
        gap = value - low if _is_open(high) else high - value
        return jnp.log(jnp.where(gap == 0, _EDGE**2, gap))
    edge = max(_EDGE, float(jnp.finfo(value.dtype).eps))
    share = (value - low) / jnp.maximum(high - low, edge**2)
    inside = (value > low - _PAST) & (value < high + _PAST)
    return jnp.where(inside, jax.scipy.special.logit(jnp.clip(share, edge, 1 - edge)), jnp.nan)


def _walk(process: Process, take: Take) -> Array:
    """The whole vector, with partial autocorrelations in place of the ARMA terms."""
    layout, volatility, law = process.layout, process.volatility, process.law
    suffixes = [f"_{k + 1}" for k in range(process.regimes)] if process.regimes > 1 else [""]
    later = {name + suffix for name in volatility.bounded for suffix in suffixes}
    later |= {"p"} if process.regimes > 1 else set()
    theta = jnp.zeros(len(layout))
    for p in layout.parameters:
        where = layout.slices[p.name]
        if p.labels and p.name not in later and not layout.derived[where].any():
            lagged = p.name in ("ar", "ma") and process.location[where].all()
            ends = (-ROOT_LIMIT, ROOT_LIMIT) if lagged else layout.bounds(where.start)
            theta = theta.at[where].set(take(where, *map(float, ends)))
    for suffix in suffixes:
        for name in volatility.bounded:
            for i, place in enumerate(np.flatnonzero(layout.mask(name + suffix)).tolist()):
                if not layout.derived[place]:
                    every = layout.unpack(theta)
                    own = {key.removesuffix(suffix): value for key, value in every.items()}
                    room = volatility.room(name, i, law.prepare(Params(own)), law)
                    theta = theta.at[place].set(take(place, *room))
    others = process.regimes - 1
    for i in range(process.regimes * others):
        place, earlier = layout.slices["p"].start + i, i % others
        left = 1 - theta[place - earlier : place].sum() - LEAST * (others - earlier)
        theta = theta.at[place].set(take(place, LEAST, left))
    return theta


def _lag_terms(process: Process) -> list[tuple[slice, int]]:
    orders = ("ar", process.mean.p, 1), ("ma", process.mean.q, -1)
    return [(process.layout.slices[name], sign) for name, order, sign in orders if order > 1]


def _from_partial(partial: Array) -> tuple[Array, Array]:
    """A stationary mean's terms by Levinson's steps, and the log Jacobian (Monahan, 1984)."""
    terms, lags = partial[:1], np.arange(1, len(partial) + 1)
    for last in partial[1:]:
        terms = jnp.append(terms - last * terms[::-1], last)
    return terms, (lags // 2 * jnp.log1p(-partial) + (lags - 1) // 2 * jnp.log1p(partial)).sum()


def _to_partial(terms: Array) -> Array:
    if len(terms) == 1:
        return terms
    fewer = (terms[:-1] + terms[-1] * terms[:-1][::-1]) / (1 - terms[-1] ** 2)
    return jnp.append(_to_partial(fewer), terms[-1])


def _spread(process: Process, u: Array) -> tuple[Array, Array]:
    slopes = [jnp.zeros(())]

    def take(place: Place, low: Bound, high: Bound) -> Array:
        value, slope = _inside(u[place], low, high)
        slopes.append(slope.sum())
        return value

    theta = _walk(process, take)
    for where, sign in _lag_terms(process):
        terms, slope = _from_partial(sign * theta[where])
        theta, slopes = theta.at[where].set(sign * terms), [*slopes, slope]
    return theta, jnp.stack(slopes).sum()


def _gathered(process: Process, theta: Array) -> Array:
    u = jnp.zeros(len(theta))
    for where, sign in _lag_terms(process):
        theta = theta.at[where].set(sign * _to_partial(sign * theta[where]))

    def take(place: Place, low: Bound, high: Bound) -> Array:
        nonlocal u
        u = u.at[place].set(_outside(theta[place], low, high))
        return theta[place]

    _walk(process, take)
    return u


def _slack(process: Process, u: Array) -> Array:
    """The values of the constraints that no interval meets."""
    volatility, law, found = process.volatility, process.law, dict[str, Array]()
    if process.regimes == 1:
        params = process.prepare(_spread(process, u)[0])
        if not volatility.bounded:
            found |= volatility.constraints(params, law, jnp.ones(()))
        if process.model.targeting or process.model.midas:
            targeted = process.targetable
            found |= targeted.target_constraints(targeted.prepare_target(params, law), law)
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, map(jnp.asarray, found.values()))])


def _ray(process: Process, u: Array) -> tuple[Array, Array, Array, Array] | None:
    """From the usual start to u, in what the constraints depend on; None if there are none.

    It gives that step, its length, the length at which a constraint is met, and its dimension.
    """
    if not jax.eval_shape(lambda u: _slack(process, u), u).size:
        return None
    centre = _gathered(process, jnp.asarray(process.starts.complete[0]))
    moving = (jax.jacfwd(lambda u: _slack(process, u))(centre) != 0).any(0)
    step = moving * (u - centre)
    step += moving * (step == 0).all() * 1e-15  # some direction, at the start itself
    length = jnp.sqrt((step**2).sum())

    def least(radius: Array) -> Array:
        return _slack(process, centre + radius * step / length).min()

    def halve(_: int, ends: Array) -> Array:
        middle = ends.mean()
        return ends.at[jnp.where(least(middle) > 0, 0, 1)].set(middle)

    def search() -> tuple[Array, Array]:
        broken = ~(jax.vmap(least)(jnp.asarray(_RADII)) > 0)
        ends = lax.dynamic_slice(jnp.append(0.0, _RADII), [least_at(~broken)], [2])
        return lax.fori_loop(0, _HALVINGS, halve, ends)[0], broken.any()

    radius, met = opaque(search)
    reach = root_of(lambda r: jnp.where(met, least(r[0]), r - radius), radius[None])[0]
    return step, length, jnp.where(met, reach, _FARTHEST), moving.sum()


def from_free(process: Process, free: Array) -> tuple[Array, Array]:
    """The parameters, with 0 for those that are derived, and the log Jacobian of the others."""
    kept = np.flatnonzero(~process.layout.derived)
    u, squeeze = jnp.zeros(len(process.layout)).at[kept].set(free), jnp.zeros(())
    if (ray := _ray(process, u)) is not None:
        step, length, reach, size = ray
        ratio = length / reach
        shrink = jnp.tanh(ratio) / ratio
        log_slope = 2 * (math.log(2) - ratio - jax.nn.softplus(-2 * ratio))
        u, squeeze = u + (shrink - 1) * step, log_slope + (size - 1) * jnp.log(shrink)
    theta, slope = _spread(process, u)
    return theta, slope + squeeze


def to_free(process: Process, theta: Array) -> Array:
    """The inverse of ``from_free``. It has NaN for parameters that are not allowed."""
    u = _gathered(process, theta)
    if (ray := _ray(process, u)) is not None:
        step, length, reach, _ = ray
        ratio, edge = length / reach, max(_EDGE, float(jnp.finfo(u.dtype).eps))
        stretch = jnp.arctanh(jnp.minimum(ratio, 1 - edge)) / ratio
        u += (jnp.where(ratio < 1 + 1e-3, stretch, jnp.nan) - 1) * step
    return u[~process.layout.derived]
