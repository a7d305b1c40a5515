"""Pearson's type IV law."""

import math

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.base import Distribution
from jaxgarch.numerics.elementary import arctan, log
from jaxgarch.numerics.gamma import log_abs_gamma, log_gamma


class PearsonIV(Distribution):
    """f(z) is proportional to (1 + u^2)^-m exp(-nu arctan u), with u = (z - location) / a.

    ``skew`` is -nu / sqrt(nu^2 + (2m - 2)^2), which has the sign of the skewness and keeps one
    range for every ``m``. At 0 the law is the t with 2m - 1 degrees of freedom.
    """

    name = "pearson4"
    nests = ("t",)
    limits = ("normal",)
    parameters = (
        Parameter("m", 4.5, 1.525, 250.5, reciprocal=True),
        Parameter("skew", 0.0, -0.99, 0.99),
    )

    def prepare(self, params: Params) -> Params:
        m, skew = params.m, params.skew
        root, cosine = jnp.sqrt(2 * m - 3), jnp.sqrt(1 - skew**2)
        width, twist = root * cosine, (2 - 2 * m) * skew / cosine
        log_norm = (2 * m - 2) * math.log(2) + 2 * log_abs_gamma(m, twist / 2)
        log_norm -= jnp.log(math.pi * width) + log_gamma(2 * m - 1)
        return params.replace(origin=-skew * root, width=width, twist=twist, log_norm=log_norm)

    def logpdf(self, params: Params, z: Array) -> Array:
        u = (z - params.origin) * (1 / params.width)
        return params.log_norm - params.m * log(1 + u * u) - params.twist * arctan(u)

    def centre(self, params: Params) -> Array:
        return params.origin / params.m

    def skewness(self, params: Params) -> Array:
        value = 2 * params.skew * jnp.sqrt(2 * params.m - 3) / (params.m - 2)
        return jnp.where(params.m > 2, value, jnp.nan)

    def kurtosis(self, params: Params) -> Array:
        r = jnp.asarray(2 * params.m - 2)
        value = 3 * (r - 1) * (r - 2 + 8 * params.skew**2) / ((r - 2) * (r - 3))
        return jnp.where(r > 3, value, jnp.inf)

    def paper_form(self, params: Params) -> dict[str, Array]:
        m = jnp.asarray(params.m)
        return {"m": m, "nu": params.twist, "a": params.width, "location": params.origin}

    def unbounded(self, params: Params) -> bool:
        return params["m"] < 1.53
