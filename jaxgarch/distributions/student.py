"""Student's t law."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.base import Distribution
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_beta
from jaxgarch.numerics.student import Student, from_normal


def log_peak(nu: Array) -> Array:
    """The log density at 0 of the t law of unit variance."""
    return -log_beta(nu / 2, 0.5) - 0.5 * jnp.log(nu - 2)


def lower_mean(nu: Array, peak: Array, x: Array) -> Array:
    """E[z 1(z < x)] under the t law of unit variance, given its ``log_peak``."""
    return (2 - nu) / (nu - 1) * jnp.exp(peak - 0.5 * (nu - 1) * jnp.log1p(x * x / (nu - 2)))


class StudentT(Distribution):
    """f(z) is proportional to (1 + z^2 / (nu - 2))^(-(nu + 1) / 2)  (Bollerslev, 1987)."""

    name = "t"
    symmetric = True
    limits = ("normal",)
    parameters = (Parameter("nu", 8.0, 2.05, 500.0, reciprocal=True),)

    def prepare(self, params: Params) -> Params:
        return params.replace(log_norm=log_peak(params.nu))

    def logpdf(self, params: Params, z: Array) -> Array:
        return params.log_norm - 0.5 * (params.nu + 1) * log(1 + z * z * (1 / (params.nu - 2)))

    def cdf(self, params: Params, z: ArrayLike) -> Array:
        return Student.of(params.nu).cdf(jnp.asarray(z) * jnp.sqrt(params.nu / (params.nu - 2)))

    def ppf(self, params: Params, p: ArrayLike) -> Array:
        nu, score = jnp.asarray(params.nu), ndtri(jnp.asarray(p, float))
        return jnp.where(jnp.isinf(score), score, from_normal(nu, score) * jnp.sqrt(1 - 2 / nu))

    def partial_mean(self, params: Params, x: ArrayLike) -> Array:
        return lower_mean(params.nu, params.log_norm, jnp.asarray(x, float))

    def skewness(self, params: Params) -> Array:
        return jnp.where(params.nu > 3, 0.0, jnp.nan)

    def kurtosis(self, params: Params) -> Array:
        return jnp.where(params.nu > 4, 3 + jnp.divide(6, params.nu - 4), jnp.inf)

    def paper_form(self, params: Params) -> dict[str, Array]:
        return {"nu": jnp.asarray(params.nu), "scale": jnp.sqrt(1 - 2 / params.nu)}

    def unbounded(self, params: Params) -> bool:
        return params["nu"] < 2.06
