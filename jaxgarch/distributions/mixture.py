"""What the generalized hyperbolic laws share."""

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.distributions.base import Distribution


class NormalMixture(Distribution):
    """z = m + b W + sqrt(W) N, for a standard normal N and a positive W.

    ``prepare`` adds a (``steepness``), b (``drift``) and m (``origin``). The density's tails
    fall at the rates a + b and a - b.
    """

    def mixing_cumulants(self, params: Params) -> tuple[Array, Array, Array]:
        """The second, third and fourth cumulants of W."""
        raise NotImplementedError

    def skewness(self, params: Params) -> Array:
        second, third, _ = self.mixing_cumulants(params)
        return 3 * params.drift * second + params.drift**3 * third

    def kurtosis(self, params: Params) -> Array:
        second, third, fourth = self.mixing_cumulants(params)
        return 3 + 3 * second + 6 * params.drift**2 * third + params.drift**4 * fourth

    def tail_rates(self, params: Params) -> tuple[Array, Array]:
        return jnp.add(params.steepness, params.drift), jnp.subtract(params.steepness, params.drift)
