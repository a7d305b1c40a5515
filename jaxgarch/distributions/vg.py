"""The variance gamma law."""

import math

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.mixture import NormalMixture
from jaxgarch.numerics.bessel import BesselK
from jaxgarch.numerics.gamma import log_gamma


class VG(NormalMixture):
    """f(z) is proportional to |z - m|^v K_v(a |z - m|) exp(b (z - m)), with v = shape - 1/2.

    ``shape`` is that of the gamma mixing law and ``skew`` is b / a  (Madan and Seneta, 1990).
    At m the density has a cusp if shape <= 1, and a pole if shape <= 1/2.
    """

    name = "vg"
    kinked = True
    limits = ("normal",)
    parameters = (
        Parameter("shape", 2.5, 0.25, 250.0, reciprocal=True),
        Parameter("skew", 0.0, -0.99, 0.99),
    )

    def prepare(self, params: Params) -> Params:
        shape, skew = params.shape, params.skew
        flat = 1 - skew**2
        a = jnp.sqrt(2 * shape * (1 + skew**2)) / flat
        log_norm = shape * jnp.log(flat / 2) + jnp.log(a * math.sqrt(2 / math.pi))
        return params.replace(
            steepness=a,
            drift=skew * a,
            origin=-2 * shape * skew / (a * flat),
            log_norm=log_norm - log_gamma(shape),
            bessel=BesselK.of(shape - 0.5),
        )

    def logpdf(self, params: Params, z: Array) -> Array:
        gap = z - params.origin
        rest = (params.steepness**2 - params.drift**2) * gap * gap
        return params.log_norm + params.bessel.log_tilted(params.drift * gap, rest)

    def centre(self, params: Params) -> Array:
        # With a large shape the density is smooth at m, which may lie far from the mode.
        return params.origin * jnp.where(params.shape < 4, 1, 1 / params.shape)

    def mixing_cumulants(self, params: Params) -> tuple[Array, Array, Array]:
        step = 2 / (params.steepness**2 - params.drift**2)
        return params.shape * step**2, 2 * params.shape * step**3, 6 * params.shape * step**4

    def paper_form(self, params: Params) -> dict[str, Array]:
        shape = jnp.asarray(params.shape)
        return {"lambda": shape, "a": params.steepness, "b": params.drift, "m": params.origin}

    def has_cusp(self, params: Params) -> bool:
        return params["shape"] <= 1.05

    def unbounded(self, params: Params) -> bool:
        return params["shape"] <= 0.5
