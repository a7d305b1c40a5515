"""Fernandez and Steel's (1998) way to skew a symmetric law, in Hansen's parameter."""

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.base import Distribution

LAMBDA = Parameter("lambda", 0.0, -0.995, 0.995)


class TwoPiece(Distribution):
    """f(z) = b g(u / (1 + sign(u) lambda)) with u = b z + a, for a symmetric g of unit variance.

    Their xi is the root of (1 + lambda) / (1 - lambda).
    """

    def standardized(self, params: Params, mean_size: Array) -> Params:
        """With a (``offset``) and b (``slope``), from E|x| under g."""
        skew = params["lambda"]
        offset = 2 * skew * mean_size
        slope = jnp.sqrt(1 + 3 * skew**2 - offset**2)
        return params.replace(mean_size=mean_size, offset=offset, slope=slope)

    def size_moments(self, params: Params) -> tuple[Array, Array]:
        """E|x|^3 and E x^4 under g."""
        raise NotImplementedError

    def centre(self, params: Params) -> Array:
        return -params.offset / params.slope

    def skewness(self, params: Params) -> Array:
        a, b = params.offset, params.slope
        return (self._raw_moments(params)[0] - 3 * a * b**2 - a**3) / b**3

    def kurtosis(self, params: Params) -> Array:
        (third, fourth), a, b = self._raw_moments(params), params.offset, params.slope
        return (fourth - 4 * a * third + 6 * a**2 * b**2 + 3 * a**4) / b**4

    def paper_form(self, params: Params) -> dict[str, Array]:
        """Fernandez and Steel's: location + scale * y, with y = xi |x| or -|x| / xi."""
        skew = params["lambda"]
        xi, scale = jnp.sqrt((1 + skew) / (1 - skew)), jnp.sqrt(1 - skew**2) / params.slope
        return {"xi": xi, "location": self.centre(params), "scale": scale}

    def _raw_moments(self, params: Params) -> tuple[Array, Array]:
        """E[u^3] and E[u^4]."""
        (third, fourth), skew = self.size_moments(params), params["lambda"]
        return 4 * skew * (1 + skew**2) * third, (1 + 10 * skew**2 + 5 * skew**4) * fourth
