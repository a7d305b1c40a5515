"""The generalized error law."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaincc
from jax.typing import ArrayLike

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.base import Distribution
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_gamma
from jaxgarch.numerics.quadrature import half_line, unit_interval, weighted_sum


class GED(Distribution):
    """f(z) = nu exp(-|z / c|^nu) / (2 c Gamma(1 / nu)); normal at nu = 2  (Nelson, 1991)."""

    name = "ged"
    symmetric = True
    kinked = True
    nests = ("normal",)
    parameters = (Parameter("nu", 1.5, 0.2, 500.0, reciprocal=True),)

    def prepare(self, params: Params) -> Params:
        first, third = log_gamma(jnp.array([1, 3]) / params.nu)
        log_width = 0.5 * (first - third)
        log_norm = jnp.log(params.nu / 2) - log_width - first
        return params.replace(log_width=log_width, log_norm=log_norm)

    def logpdf(self, params: Params, z: Array) -> Array:
        # At z = 0 the power's derivatives are taken as 0, but for the normal's own curvature.
        zero = z == 0
        exponent = params.nu * (log(jnp.where(zero, 1, jnp.abs(z))) - params.log_width)
        power = jnp.exp(jnp.minimum(exponent, 80))  # capped so that no derivative overflows
        return params.log_norm - jnp.where(zero, (params.nu == 2) * 0.5 * z * z, power)

    def cdf(self, params: Params, z: ArrayLike) -> Array:
        z = jnp.asarray(z, float)
        tail = 0.5 * _upper_gamma(1 / params.nu, self._log_power(params, z))
        return jnp.where(z < 0, tail, 1 - tail)

    def ppf(self, params: Params, p: ArrayLike) -> Array:
        p = jnp.asarray(p, float)
        log_power = _invert_upper_gamma(1 / params.nu, 2 * jnp.minimum(p, 1 - p))
        size = jnp.exp(params.log_width + log_power / params.nu)
        return jnp.where(p == 0.5, 0, jnp.sign(p - 0.5) * jnp.where(p * (1 - p), size, jnp.inf))

    def partial_mean(self, params: Params, x: ArrayLike) -> Array:
        tail = _upper_gamma(2 / params.nu, self._log_power(params, jnp.asarray(x, float)))
        log_size = params.log_norm + 2 * params.log_width + log_gamma(2 / params.nu)
        return -jnp.exp(log_size) / params.nu * tail

    def expect(self, params: Params, fn: Callable[[Array], Array]) -> Array:
        # Cut at |z| = c, where a large nu drops the density like a cliff; beyond, use |z / c|^nu.
        (near, near_weights), (far, far_weights) = unit_interval(), half_line()
        far, far_weights = far[far < 500], far_weights[far < 500]
        outer = jnp.exp(np.log1p(far) / params.nu)
        sizes = jnp.concatenate([near, outer])
        weights = jnp.concatenate([near_weights, outer * (far_weights / (1 + far)) / params.nu])
        power = jnp.concatenate([jnp.exp(params.nu * np.log(near)), 1 + far])
        nodes, logs = jnp.exp(params.log_width) * sizes, params.log_norm + params.log_width - power
        return weighted_sum(lambda z: fn(z) + fn(-z), nodes, weights, logs)

    def skewness(self, params: Params) -> Array:
        return jnp.asarray(0.0)

    def kurtosis(self, params: Params) -> Array:
        first, third, fifth = log_gamma(jnp.array([1, 3, 5]) / params.nu)
        return jnp.exp(fifth + first - 2 * third)

    def tail_rates(self, params: Params) -> tuple[Array, Array]:
        rate = jnp.where(params.nu > 1, jnp.inf, jnp.where(params.nu == 1, math.sqrt(2), 0.0))
        return rate, rate

    def has_cusp(self, params: Params) -> bool:
        return params["nu"] <= 1.05

    def unbounded(self, params: Params) -> bool:
        return params["nu"] < 0.21

    def _log_power(self, params: Params, z: Array) -> Array:
        return params.nu * (jnp.log(jnp.abs(z)) - params.log_width)


def _upper_gamma(a: Array, log_x: Array) -> Array:
    """Q(a, x). For a small a, x underflows long before Q reaches 1, hence its log."""
    series = -jnp.expm1(a * log_x - log_gamma(a + 1))
    return jnp.where(log_x < -40, series, gammaincc(a, jnp.exp(jnp.clip(log_x, -40, 40))))


def _invert_upper_gamma(a: Array, q: Array) -> Array:
    """log x with Q(a, x) = q, by Newton's method on log Q, which is concave in log x."""
    log_scale = log_gamma(a)
    lower = (jnp.log1p(-q) + log_scale + jnp.log(a)) / a  # exact as x goes to 0
    upper = jnp.log(a - jnp.log(q) + jnp.sqrt(-2 * a * jnp.log(q)))  # a Chernoff bound

    def newton(_: int, log_x: Array) -> Array:
        tail = _upper_gamma(a, log_x)
        slope = jnp.exp(a * log_x - jnp.exp(log_x) - log_scale)
        return jnp.minimum(log_x + jnp.log(tail / q) * tail / slope, upper)

    return lax.fori_loop(0, 10, newton, lower)
