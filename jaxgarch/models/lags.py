"""Buffers of past values, newest first."""

from numbers import Integral

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.errors import InputError

MAX_ORDER = 50  # the Hessian costs the square of this


def weigh(coefficients: Array | None, lags: Array) -> Array:
    """sum coefficients[i] lags[i], over as many lags as there are coefficients."""
    if coefficients is None:
        return jnp.zeros(())
    # A product and a sum fuse into the loop around them; a matrix product would be a call.
    return (coefficients * lags[: len(coefficients)]).sum()


def push(lags: Array, newest: Array) -> Array:
    return jnp.concatenate([newest[None], lags])[:-1]


def check_order(owner: str, order: int, least: int) -> None:
    if not isinstance(order, Integral) or not least <= order <= MAX_ORDER:
        raise InputError(
            f"The order of {owner} must be a whole number from {least} to {MAX_ORDER}, "
            f"not {order}; 1 or 2 is usual."
        )
