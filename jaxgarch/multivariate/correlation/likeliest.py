"""The constant correlations that maximize a t likelihood."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.multivariate.correlation.base import second_moment
from jaxgarch.numerics.matrices import diagonal, invert, product, unit_diagonal

_SWEEPS = 16  # each about halves the error


def likeliest_under_t(nu: Array, shocks: Array, weights: Array, start: Array) -> Array:
    """By EM: far days weigh less, and a scoring step keeps the diagonal at 1."""
    _, size, groups = shocks.shape

    def sweep(r: Array, _: None) -> tuple[Array, None]:
        inverse = invert(r)[0]
        if groups == 1:
            solved = (shocks[:, :, 0] @ inverse[:, :, 0])[:, :, None]
        else:
            solved = (shocks[:, None] * inverse).sum(2)
        say = (nu + size) / (nu - 2 + (shocks * solved).sum(1))
        moment = second_moment(shocks * jnp.sqrt(say)[:, None], weights)
        multipliers = (invert(r * r)[0] * (1 - diagonal(moment))).sum(1)
        step = moment + product(r * multipliers, r)
        # Far from a nu that suits the data, that step can leave the positive definite matrices.
        sound = ~jnp.isnan(invert(lax.stop_gradient(step))[1])
        return unit_diagonal(jnp.where(sound, step, moment)), None

    return lax.scan(sweep, unit_diagonal(start), length=_SWEEPS)[0]
