"""Elementary functions that are quick on a CPU."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.numerics.forms import uses_simd

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA_BITS = 52


@jax.custom_jvp
def log(x: Array) -> Array:
    """``jnp.log`` to two units in the last place.

    XLA calls the C library once per float64 element. This series is plain arithmetic, so it runs
    in SIMD lanes with the formula around it.
    """
    x = jnp.asarray(x)
    if x.dtype != jnp.float64 or x.size < 16 or not uses_simd():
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


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    """With derivatives of every order that take no further division."""
    return 1 / x


_reciprocal.defjvps(lambda tangent, value, _: -tangent * value * value)
log.defjvps(lambda tangent, _, x: tangent * _reciprocal(x))


@jax.custom_jvp
def exp(x: Array) -> Array:
    """``jnp.exp`` of a finite x, as exact as the rounding of x allows, for use in a recursion.

    XLA's is one long chain of operations with a division. This one is a shallow tree (Estrin's
    scheme), so the next day waits half as long.
    """
    x = jnp.asarray(x)
    if x.dtype != jnp.float64 or not uses_simd():
        return jnp.exp(x)
    doublings = x * (1 / math.log(2))
    k = jnp.rint(doublings)
    r = doublings - k
    terms: list[Array | float] = [math.log(2) ** n / math.factorial(n) for n in range(14)]
    while len(terms) > 1:
        pairs = [low + high * r for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, r = pairs + terms[2 * len(pairs) :], r * r
    exponent = jnp.clip(k, -1023, 1024).astype(jnp.int64) + 1023
    return terms[0] * lax.bitcast_convert_type(exponent << _MANTISSA_BITS, jnp.float64)


exp.defjvps(lambda tangent, value, _: tangent * value)


def arctan(x: Array) -> Array:
    """XLA's own is wrong in vectors of eight float64s, and so is ``arctan2(x, 1)``."""
    return jnp.arctan2(2 * x, 2.0)


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x, with its derivatives through 0."""
    small = jnp.abs(x) < 1e-3
    safe = jnp.where(small, 1.0, x)
    return jnp.where(small, 1 + x / 2 + x**2 / 6 + x**3 / 24, jnp.expm1(safe) / safe)


def power(x: Array, exponent: Array) -> Array:
    """``x ** exponent`` for x >= 0, with finite derivatives at 0."""
    zero = x == 0
    return jnp.where(zero, 0.0, jnp.exp(exponent * log(jnp.where(zero, 1.0, x))))
