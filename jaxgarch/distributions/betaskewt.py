"""The generalized beta skew t law."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions.base import Distribution
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_beta
from jaxgarch.numerics.quadrature import real_line, weighted_sum
from jaxgarch.numerics.student import Student


class BetaSkewT(Distribution):
    """g = c F^(ac - 1) (1 - F^c)^(b - 1) f / B(a, b), standardized; f and F are Student's.

    The tail exponents ``left`` = nu a c and ``right`` = nu b stand in for a and b, so that plain
    bounds keep the variance finite. With left = right = nu and c = 1 the law is the t.
    """

    name = "betaskewt"
    nests = ("t",)
    limits = ("normal",)
    parameters = (
        Parameter("nu", 8.0, 2.05, 500.0, reciprocal=True),
        Parameter("left", 8.0, 2.05, 500.0, reciprocal=True),
        Parameter("right", 8.0, 2.05, 500.0, reciprocal=True),
        Parameter("c", 1.0, 0.2, 10.0),
    )

    def starts(self) -> list[Values]:
        peaked, light = {"nu": 3.0, "left": 6.0, "right": 7.0}, {"nu": 60.0, "left": 25.0, "c": 0.5}
        leaning = {"nu": 50.0, "left": 15.0, "right": 35.0, "c": 7.0}
        return [{}, peaked, {"nu": 15.0, "c": 2.0}, light, leaning]

    @property
    def multimodal(self) -> bool:
        return True

    def prepare(self, params: Params) -> Params:
        a, b = self._exponents(params)
        params = params.replace(
            student=Student.of(params.nu), log_norm=jnp.log(params.c) - log_beta(a, b)
        )
        low, middle, high = lax.stop_gradient(self._landmarks(params))
        unit, (nodes, weights) = 0.5 * (high - low), real_line()
        logs = self._log_raw(params, middle + unit * nodes)
        first, second = weighted_sum(lambda u: jnp.stack([u, u * u]), nodes, unit * weights, logs)
        spread = unit * jnp.sqrt(second - first**2)
        return params.replace(
            raw_mean=middle + unit * first, raw_spread=spread, middle=-unit * first / spread
        )

    def logpdf(self, params: Params, z: Array) -> Array:
        x = params.raw_mean + params.raw_spread * z
        return self._log_raw(params, x) + jnp.log(params.raw_spread)

    def centre(self, params: Params) -> Array:
        return params.middle

    def paper_form(self, params: Params) -> dict[str, Array]:
        """z = location + scale * x, where x has the density g."""
        (a, b), scale = self._exponents(params), 1 / params.raw_spread
        shapes = {"nu": jnp.asarray(params.nu), "a": a, "b": b, "c": jnp.asarray(params.c)}
        return {**shapes, "location": -params.raw_mean * scale, "scale": scale}

    def unbounded(self, params: Params) -> bool:
        return (params["left"] < 2.06) & (params["right"] < 2.06)

    def _tail_exponents(self, params: Params) -> Array:
        return jnp.array([params.left, params.right])

    def _exponents(self, params: Params) -> tuple[Array, Array]:
        return jnp.divide(params.left, params.nu * params.c), jnp.divide(params.right, params.nu)

    def _log_raw(self, params: Params, x: Array) -> Array:
        """log g(x)."""
        log_density, log_tail = params.student.log_density_and_tail(x)
        floored = jnp.maximum(log_tail, -40)  # beyond this, 1 - F^c is c times the tail
        log_cdf = jnp.where(x < 0, log_tail, jnp.log1p(-jnp.exp(floored)))
        log_rest = log(-jnp.expm1(params.c * log_cdf)) + jnp.where(x < 0, 0, log_tail - floored)
        left, right = params.left / params.nu - 1, params.right / params.nu - 1
        return params.log_norm + log_density + left * log_cdf + right * log_rest

    def _landmarks(self, params: Params) -> Array:
        """Rough values of x at the middle of g and either side, to place quadrature nodes by."""
        a, b = self._exponents(params)
        # F^c is a beta variable, whose logit is about this wide on each side of its mode.
        core = 1 / a + 1 / b
        steps = np.array([-1, 0, 1]) * jnp.sqrt(core + 0.25 / jnp.array([a, a, b]) ** 2)
        log_cdf = -jnp.logaddexp(0, jnp.log(b / a) - jnp.minimum(steps, 600)) / params.c
        depth = jnp.maximum(-jnp.log(-4 * jnp.expm1(log_cdf)) - log_cdf, 0)
        return jnp.sign(log_cdf + np.log(2)) * jnp.sqrt(
            params.nu * jnp.expm1(2 * depth / params.nu)
        )
