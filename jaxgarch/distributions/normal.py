"""The standard normal law."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike

from jaxgarch.common.parts import Params
from jaxgarch.distributions.base import Distribution


class Normal(Distribution):
    """f(z) = exp(-z^2 / 2) / sqrt(2 pi)."""

    name = "normal"
    symmetric = True

    def logpdf(self, params: Params, z: Array) -> Array:
        return -0.5 * (math.log(2 * math.pi) + z * z)

    def cdf(self, params: Params, z: ArrayLike) -> Array:
        return ndtr(jnp.asarray(z, float))

    def ppf(self, params: Params, p: ArrayLike) -> Array:
        return ndtri(jnp.asarray(p, float))

    def partial_mean(self, params: Params, x: ArrayLike) -> Array:
        return -jnp.exp(self.logpdf(params, jnp.asarray(x, float)))

    def skewness(self, params: Params) -> Array:
        return jnp.asarray(0.0)

    def kurtosis(self, params: Params) -> Array:
        return jnp.asarray(3.0)

    def tail_rates(self, params: Params) -> tuple[float, float]:
        return math.inf, math.inf
