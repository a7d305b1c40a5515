"""Student's t law of unit scale, with derivatives in its degrees of freedom."""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import log_ndtr

from jaxgarch.numerics import chebyshev
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_beta
from jaxgarch.numerics.quadrature import half_line

_SHAPE_PANELS, _PANELS = 4, 16
_NEWTON_STEPS = 5  # from a guess within a few percent, to rounding


@cache
def _table() -> np.ndarray:
    """log of tail / density * (1 + x) / (1 + x^2 / nu), which is bounded for all nu and x >= 0.

    The ratio is integrated directly, since the tail itself underflows where its log is needed.
    """
    steps, weights = half_line(0.07)

    def log_ratio(shape: np.ndarray, position: np.ndarray) -> np.ndarray:
        nu, x = (2 * _SHAPE_PANELS / shape)[..., None], (3 / (_PANELS / position - 1))[..., None]
        u = steps * (1 + x * x / nu) / (1 + x)
        return np.log(np.exp(-0.5 * (nu + 1) * np.log1p(u * (2 * x + u) / (nu + x * x))) @ weights)

    shapes, xs = chebyshev.nodes(_SHAPE_PANELS, 12), chebyshev.nodes(_PANELS, 10)
    return chebyshev.tabulate(log_ratio, shapes, xs)


class Student(NamedTuple):
    """The law at one ``nu`` of at least 2. Build it with ``Student.of``."""

    nu: Array
    log_peak: Array
    polynomials: Array

    @classmethod
    def of(cls, nu: Array) -> "Student":
        nu = jnp.asarray(nu) * 1.0
        log_peak = -log_beta(nu / 2, 0.5) - 0.5 * jnp.log(nu)
        return cls(nu, log_peak, chebyshev.section(_table(), 2 * _SHAPE_PANELS / nu))

    def log_density_and_tail(self, x: Array) -> tuple[Array, Array]:
        """log f(x), and the log probability of the tail beyond x on its own side of 0."""
        size = jnp.where(x < 0, -x, x)
        log_kernel = log(1 + x * x / self.nu)
        log_density = self.log_peak - 0.5 * (self.nu + 1) * log_kernel
        position = _PANELS - 3 * _PANELS / (size + 3)
        ratio = chebyshev.evaluate(self.polynomials, 2 * _SHAPE_PANELS / self.nu, position)
        return log_density, log_density + log_kernel + ratio - log(1 + size)

    def cdf(self, x: Array) -> Array:
        tail = jnp.where(jnp.isinf(x), 0, jnp.exp(self.log_density_and_tail(x)[1]))
        return jnp.where(x < 0, tail, 1 - tail)


@jax.custom_jvp
def from_normal(nu: Array, w: Array) -> Array:
    """The quantile at the probability of each normal score ``w``."""
    law, wanted = Student.of(nu), log_ndtr(-jnp.abs(w), series_order=8)
    first = jnp.sqrt(nu * jnp.expm1(w * w * (nu - 1.5) / (nu - 1) ** 2))  # Bailey (1980), roughly

    def newton(_: int, x: Array) -> Array:  # in log(1 + x), in which a far tail is straight
        log_density, log_tail = law.log_density_and_tail(x)
        step = (log_tail - wanted) * jnp.exp(log_tail - log_density) / (1 + x)
        return jnp.maximum(x + (1 + x) * jnp.expm1(step), 0.0)

    return jnp.sign(w) * lax.fori_loop(0, _NEWTON_STEPS, newton, first)


@from_normal.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (nu, w), (d_nu, d_w), x = primals, tangents, from_normal(*primals)
    (log_density, log_tail), (_, slope) = jax.jvp(
        lambda nu: Student.of(nu).log_density_and_tail(x), (nu,), (jnp.ones_like(nu),)
    )
    by_w = jnp.exp(-(w * w + math.log(2 * math.pi)) / 2 - log_density)
    return x, by_w * d_w + jnp.sign(w) * slope * jnp.exp(log_tail - log_density) * d_nu
