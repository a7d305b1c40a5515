"""An ARMA mean's deviations and shocks before the sample, from the first days in it.

Zeros would make the first day a measurement of mu with one shock's error, though a persistent
series lies many shocks from its mean.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.models.mean import Mean
from jaxgarch.numerics.forms import brief_loop
from jaxgarch.numerics.qp import times
from jaxgarch.numerics.trees import Tensor

_DAYS = 30  # that MA terms look ahead to. Every fit has so many, so no forecast sees its future
_DOUBLINGS = 17  # of the days that the series has run for, which outlasts the slowest root
_VAST = 1e8  # a variance, in shocks', at which an explosive mean's stops growing


def _stationary(ar: Array, ma: Array) -> Array:
    """The covariance of the past deviations and shocks, for shocks of variance 1."""
    size, newest = len(ar) + len(ma), np.eye(len(ar) + len(ma))[0]
    loading = 1.0 * np.isin(np.arange(size), (0, len(ar)))
    step = np.eye(size, k=-1) * (1 - loading[:, None])
    step += newest[:, None] * jnp.append(ar, ma) * (len(ar) > 0)

    def doubled(_: Array | int, known: tuple[Array, Array]) -> tuple[Array, Array]:
        total, step = known
        going = total[0, 0] < _VAST
        total += going * times(times(step, total), step.T)
        return total, jnp.where(going, times(step, step), step)

    first = jnp.asarray(np.outer(loading, loading)), jnp.asarray(step)
    return brief_loop(_DOUBLINGS, doubled, first)[0]


def _solve(matrix: Tensor, vector: Tensor) -> Array:
    """By Gauss and Jordan's elimination, which needs no pivots for a positive definite matrix."""

    def eliminate(i: Array | int, table: Array) -> Array:
        here = jnp.arange(len(table)) == i
        row, column = times(table.T, here), times(table[:, :-1], here)
        return table - (column - here)[:, None] * row / (column * here).sum()

    return brief_loop(len(vector), eliminate, jnp.column_stack([matrix, vector]))[:, -1]


def first_days(mean: Mean) -> int:
    """How many days say something about those before the sample."""
    return max(mean.p, mean.q, _DAYS * (mean.q > 0))


def backcast(mean: Mean, params: Params, deviations: Array, observed: Array) -> Params:
    """The past's expectation given the first days (Box and Jenkins, 1970), shrunk a little.

    The expectation alone would all but fit the first day. Shrunk, it leaves that day a shock of
    the usual size: for AR(1), sqrt(1 - ar^2) times its deviation (Prais and Winsten, 1954).
    """
    ar, ma = (params.get(name, jnp.zeros(0)) for name in ("ar", "ma"))
    # The usual orders have closed forms, since loops under a Hessian double the time to compile.
    if not mean.q:
        past, share = _reversed(ar, deviations * observed)
    elif max(mean.p, mean.q) == 1:
        past, share = _one_lag(ar, ma[0], deviations, observed)
    else:
        past, share = _regressed(mean, ar, ma, deviations, observed)
    past /= 1 + share**0.5
    return Params(deviation=past[: mean.p], shock=past[mean.p :])


def _reversed(ar: Array, deviations: Array) -> tuple[Array, Array]:
    """An AR series runs backward by the same rule. Its variance follows from Levinson's steps."""
    known, share = jnp.pad(deviations, (0, len(ar) - len(deviations))), jnp.ones(())
    for _ in range(len(ar)):
        known = jnp.append((ar * known).sum(), known[:-1])
    while len(ar):
        left = jnp.maximum(1 - ar[-1] ** 2, 1 / _VAST)
        ar, share = (ar[:-1] + ar[-1] * ar[:-1][::-1]) / left, share * left
    return known[::-1], share


def _one_lag(ar: Array, ma: Array, deviations: Array, observed: Array) -> tuple[Array, Array]:
    """The past reaches only the first day's mean, and its echo in the shocks is geometric."""
    root, days = ar.sum(), np.arange(len(deviations))
    echo = jnp.ones(len(days))
    for bit in 2 ** np.arange(len(days).bit_length()):  # ``ma ** days`` has no Hessian at 0
        echo *= jnp.where(days & bit, (-ma) ** int(bit), 1.0)
    later = jnp.pad(observed, (0, len(days)))[days[:, None] + days]
    grams = times(later, echo**2)
    innovations = deviations - root * jnp.pad(deviations, (1, 0))[:-1]
    variance = (root + ma) ** 2 / jnp.maximum(1 - root**2, 1 / _VAST)
    share = 1 / (1 + variance * grams[0])
    spread = jnp.append(ar * variance, 0.0) + root + ma
    return spread * share * (innovations * echo * grams).sum(), share


def _regressed(
    mean: Mean, ar: Array, ma: Array, deviations: Array, observed: Array
) -> tuple[Array, Array]:
    """The past's expectation, and a shock's share in the first day's variance and its echoes."""
    days, lags = len(deviations), max(mean.p, mean.q)
    # The past adds ``reach @ past`` to the first days' means, and MA terms echo that in the shocks.
    reach = jnp.stack(
        [jnp.concatenate([jnp.pad(a, (0, i))[i:] for a in (ar, ma)]) for i in range(lags)]
    )
    shocks, echo = jax.vmap(lambda ar, row: mean.shocks(Params(ar=ar, ma=ma), mean.initial(), row))(
        jnp.stack([ar, 0 * ar]), jnp.stack([deviations, jnp.eye(1, days)[0]])
    )
    echoes = jnp.stack([jnp.pad(echo, (i, 0))[:days] for i in range(lags)]) * observed
    gram = times(echoes, echoes.T)
    spread = times(_stationary(ar, ma), reach.T)
    shared = times(spread, gram)
    doubt = times(reach, shared)
    unseen = jnp.diag(1.0 * (gram.diagonal() == 0))  # lags beyond a very short sample
    past = times(shared, _solve(gram + times(gram, doubt) + unseen, times(echoes, shocks)))
    return jnp.asarray(past), 1 / (1 + times(reach[0], spread[:, 0]) * gram[0, 0])
