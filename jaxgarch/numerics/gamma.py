"""The log gamma function in a form that is cheap to compile and to differentiate."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_SHIFT = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


def _stirling() -> tuple[np.ndarray, np.ndarray]:
    """New arrays each time, since JAX remembers the precision in which it first met one."""
    return np.array(_STIRLING), np.arange(1.0, 2 * len(_STIRLING), 2)


def log_gamma(x: ArrayLike) -> Array:
    """log Gamma(x) for x > 0, by Stirling's series at x + 8.

    XLA expands ``lgamma``, ``digamma`` and ``polygamma`` to hundreds of operations at every use.
    """
    return _derivative(0, jnp.asarray(x) * 1.0)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _derivative(order: int, x: Array) -> Array:
    """Of that series. Each is one sum of powers, which is far less to trace than autodiff's."""
    (terms, powers), far = _stirling(), x + _SHIFT
    log_far = jnp.log(far)
    if not order:
        series = (terms * jnp.exp(-powers * log_far[..., None])).sum(-1)
        pair = x * (x + 7)  # (x + k)(x + 7 - k) = pair + k (7 - k)
        rising = pair * (pair + 6) * (pair + 10) * (pair + 12)
        return (far - 0.5) * log_far - far + _HALF_LOG_TWO_PI + series - jnp.log(rising)
    # The first derivative is log(far), and these multiples of inverse powers of x + shifts.
    shifts = np.r_[np.arange(_SHIFT), np.full(len(terms) + 2, _SHIFT)]
    terms = np.r_[-np.ones(_SHIFT), -0.5, -powers * terms, 0.0]
    powers = np.r_[np.ones(_SHIFT + 1), powers + 1, 0.0]
    for taken in range(1, order):
        terms, powers = -powers * terms, powers + 1
        terms[-1] += taken == 1  # from the log
    series = (terms * jnp.exp(-powers * jnp.log(x[..., None] + shifts))).sum(-1)
    return series + log_far if order == 1 else series


@_derivative.defjvp
def _(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _derivative(order, *primals), _derivative(order + 1, *primals) * tangents[0]


def log_abs_gamma(x: Array, y: Array) -> Array:
    """log |Gamma(x + iy)| for x > 0, in real arithmetic."""
    far = x + _SHIFT
    log_modulus, angle = 0.5 * jnp.log(far * far + y * y), jnp.arctan2(y, far)
    terms, powers = _stirling()
    series = jnp.sum(terms * jnp.exp(-powers * log_modulus) * jnp.cos(powers * angle))
    rising = 0.5 * jnp.sum(jnp.log((x + np.arange(_SHIFT)) ** 2 + y * y))
    return (far - 0.5) * log_modulus - y * angle - far + _HALF_LOG_TWO_PI + series - rising


def log_beta(a: ArrayLike, b: ArrayLike) -> Array:
    """log B(a, b)."""
    a, b = jnp.broadcast_arrays(a, b)
    terms = log_gamma(jnp.stack([a, b, a + b]))
    return terms[0] + terms[1] - terms[2]
