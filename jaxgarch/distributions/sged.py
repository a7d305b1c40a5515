"""The skewed generalized error law."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxgarch.common.parts import Params
from jaxgarch.distributions.ged import GED
from jaxgarch.distributions.twopiece import LAMBDA, TwoPiece
from jaxgarch.numerics.gamma import log_gamma
from jaxgarch.numerics.quadrature import in_pieces, weighted_sum

_GED = GED()


class SkewGED(TwoPiece):
    """The GED with its halves stretched by 1 - lambda and 1 + lambda: rugarch's ``sged``."""

    name = "sged"
    kinked = True
    nests = ("ged", "normal")
    parameters = (*GED.parameters, LAMBDA)

    def prepare(self, params: Params) -> Params:
        params = _GED.prepare(params)
        return self.standardized(params, _size_moment(params, 1))

    def logpdf(self, params: Params, z: Array) -> Array:
        return _GED.logpdf(params, _unskewed(params, z)[0]) + jnp.log(params.slope)

    def cdf(self, params: Params, z: ArrayLike) -> Array:
        x, width = _unskewed(params, z)
        tail = width * _GED.cdf(params, -jnp.abs(x))
        return jnp.where(x < 0, tail, 1 - tail)

    def ppf(self, params: Params, p: ArrayLike) -> Array:
        p, skew = jnp.asarray(p, float), params["lambda"]
        left = p < (1 - skew) / 2
        width = jnp.where(left, 1 - skew, 1 + skew)
        x = _GED.ppf(params, jnp.where(left, p, 1 - p) / width)
        return (width * jnp.where(left, x, -x) - params.offset) / params.slope

    def partial_mean(self, params: Params, x: ArrayLike) -> Array:
        # Over the tail beyond x, since the two sides of x sum to a mean of 0.
        x, width = _unskewed(params, x)
        shift = jnp.where(x < 0, -params.offset, params.offset) * _GED.cdf(params, -jnp.abs(x))
        return width * (width * _GED.partial_mean(params, x) + shift) / params.slope

    def expect(self, params: Params, fn: Callable[[Array], Array]) -> Array:
        # Cut also at the two shoulders, where a large nu drops the density like a cliff.
        mode, reach = self.centre(params), jnp.exp(params.log_width) / params.slope
        low, high = jnp.where(mode < 0, mode, 0), jnp.where(mode < 0, 0, mode)
        left = jnp.minimum(mode - (1 - params["lambda"]) * reach, low)
        right = jnp.maximum(mode + (1 + params["lambda"]) * reach, high)
        nodes, weights = in_pieces(left, low, high, right)
        return weighted_sum(fn, nodes, weights, self.logpdf(params, nodes))

    def size_moments(self, params: Params) -> tuple[Array, Array]:
        return _size_moment(params, 3), _size_moment(params, 4)

    def tail_rates(self, params: Params) -> tuple[Array, Array]:
        rate = _GED.tail_rates(params)[0] * params.slope
        return rate / (1 - params["lambda"]), rate / (1 + params["lambda"])

    def paper_form(self, params: Params) -> dict[str, Array]:
        return {"nu": jnp.asarray(params.nu), **super().paper_form(params)}

    def has_cusp(self, params: Params) -> bool:
        return _GED.has_cusp(params)

    def unbounded(self, params: Params) -> bool:
        return _GED.unbounded(params)


def _size_moment(params: Params, order: int) -> Array:
    """E|x|^order under the GED."""
    first, own = log_gamma(jnp.array([1, order + 1]) / params.nu)
    return jnp.exp(order * params.log_width + own - first)


def _unskewed(params: Params, z: ArrayLike) -> tuple[Array, Array]:
    """The GED's value for each z, and the stretch of its side."""
    u = params.slope * jnp.asarray(z, float) + params.offset
    width = jnp.where(u < 0, 1 - params["lambda"], 1 + params["lambda"])
    return u / width, width
