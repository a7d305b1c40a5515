"""Elementary functions that vectorize on a CPU."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA_BITS = 52


@jax.custom_jvp
def log(x: Array) -> Array:
    """``jnp.log`` to two units in the last place.

    XLA calls the C library once per float64 element. This series is plain arithmetic, so it runs
    in SIMD lanes with the formula around it.
    """
    x = jnp.asarray(x)
    if x.dtype != jnp.float64 or x.size < 16:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)  # log m = 2 atanh s, and |s| < 0.172
    square, series = s * s, jnp.zeros_like(s)
    for k in range(9, -1, -1):
        series = series * square + 2 / (2 * k + 1)
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), exponent * math.log(2) + s * series, edge)


log.defjvps(lambda tangent, _, x: tangent / x)


def power(x: Array, exponent: Array) -> Array:
    """``x ** exponent`` for x >= 0, with finite derivatives at 0."""
    zero = x == 0
    return jnp.where(zero, 0.0, jnp.exp(exponent * log(jnp.where(zero, 1.0, x))))
