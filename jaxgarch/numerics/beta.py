"""The regularized incomplete beta function, differentiable twice in all three arguments."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxgarch.numerics.gamma import log_beta

_DEPTH = 60  # the fraction needs about 2 sqrt(max(a, b)) pairs of terms


def betainc(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """I_x(a, b) for a and b up to about 1,000. The values are TensorFlow Probability's."""
    return _betainc(*jnp.broadcast_arrays(*(jnp.asarray(v, float) for v in (a, b, x))))


@jax.custom_jvp
def _betainc(a: Array, b: Array, x: Array) -> Array:
    from tensorflow_probability.substrates import jax as tfp  # slow to import

    return tfp.math.betainc(a, b, x)


@_betainc.defjvp
def _betainc_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return _betainc(*primals), jax.jvp(_continued_fraction, primals, tangents)[1]


def _continued_fraction(a: Array, b: Array, x: Array) -> Array:
    """I_x(a, b) at a fixed depth, so that JAX can differentiate it to any order."""
    inside = (x > 0) & (x < 1)
    x = jnp.where(inside, x, 0.5)
    flip = x > (a + 1) / (a + b + 2)
    a, b, x = jnp.where(flip, b, a), jnp.where(flip, a, b), jnp.where(flip, 1 - x, x)

    def deepen(rest: Array, m: Array) -> tuple[Array, None]:
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        return 1 + odd / (1 + even / rest), None

    fraction, _ = lax.scan(deepen, jnp.ones_like(x), jnp.arange(_DEPTH), reverse=True)
    tail = jnp.exp(a * jnp.log(x) + b * jnp.log1p(-x) - log_beta(a, b)) / (a * fraction)
    return jnp.where(inside, jnp.where(flip, 1 - tail, tail), 0)
