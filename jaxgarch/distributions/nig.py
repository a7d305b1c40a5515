"""The normal inverse Gaussian law."""

import math

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.mixture import NormalMixture
from jaxgarch.numerics.bessel import log_tilted_k1


class NIG(NormalMixture):
    """f(z) = a delta K_1(a r) exp(shape + b (z - m)) / (pi r), with r^2 = delta^2 + (z - m)^2.

    ``shape`` is delta sqrt(a^2 - b^2) and ``skew`` is b / a  (Barndorff-Nielsen, 1997).
    """

    name = "nig"
    limits = ("normal",)
    parameters = (
        Parameter("shape", 2.0, 0.01, 1000.0, reciprocal=True),
        Parameter("skew", 0.0, -0.99, 0.99),
    )

    def prepare(self, params: Params) -> Params:
        shape, skew = params.shape, params.skew
        root, flat = jnp.sqrt(shape), 1 - skew**2
        a, width = root / flat, root * jnp.sqrt(flat)
        log_norm = jnp.log(a * a * width / math.pi) + shape
        return params.replace(
            steepness=a, drift=skew * a, origin=-skew * root, width=width, log_norm=log_norm
        )

    def logpdf(self, params: Params, z: Array) -> Array:
        gap = z - params.origin
        rest = params.shape / (1 - params.skew**2) * (params.shape + gap * gap)
        return params.log_norm + log_tilted_k1(params.drift * gap, rest)

    def centre(self, params: Params) -> Array:
        return params.origin * 1.5 / (1.5 + params.shape)

    def mixing_cumulants(self, params: Params) -> tuple[Array, Array, Array]:
        mean = jnp.asarray(1 - params.skew**2)
        step = mean / params.shape
        return mean * step, 3 * mean * step**2, 15 * mean * step**3

    def paper_form(self, params: Params) -> dict[str, Array]:
        return {"a": params.steepness, "b": params.drift, "delta": params.width, "m": params.origin}

    def unbounded(self, params: Params) -> bool:
        return params["shape"] < 0.0105
