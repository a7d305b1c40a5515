"""The generalized hyperbolic skew t law: one tail polynomial, the other exponential."""

import math

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.mixture import NormalMixture
from jaxgarch.numerics.bessel import BesselK
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_gamma


class GHSkewT(NormalMixture):
    """f(z) is proportional to r^-v K_v(|b| r) exp(b (z - m))  (Aas and Haff, 2006).

    Here v = (nu + 1) / 2 and r^2 = delta^2 + (z - m)^2. ``skew`` is b times the standard deviation
    of the mixing variable, so its square is the share of the variance that skewing accounts for.
    Unlike b, it keeps one range and about one meaning for every ``nu``.
    """

    name = "ghskewt"
    nests = ("t",)
    limits = ("normal",)
    parameters = (
        Parameter("nu", 8.0, 4.01, 500.0, reciprocal=True),
        Parameter("skew", 0.0, -0.99, 0.99),
    )

    def prepare(self, params: Params) -> Params:
        nu, flat = params.nu, 1 - params.skew**2
        origin, width = -params.skew * jnp.sqrt(nu / 2 - 2), jnp.sqrt((nu - 2) * flat)
        log_norm = (1 - nu) * math.log(2) / 2 - log_gamma(nu / 2) - math.log(math.pi) / 2
        return params.replace(
            steepness=jnp.abs(origin) / flat,
            drift=-origin / flat,
            origin=origin,
            width=width,
            log_norm=log_norm - jnp.log(width),
            bessel=BesselK.of((nu + 1) / 2),
        )

    def logpdf(self, params: Params, z: Array) -> Array:
        gap = z - params.origin
        student = -0.5 * (params.nu + 1) * log(1 + gap * gap * (1 / params.width**2))
        skewing = params.bessel.log_tilted(params.drift * gap, (params.drift * params.width) ** 2)
        return params.log_norm + student + skewing

    def centre(self, params: Params) -> Array:
        return params.origin * 4 / (params.nu + 2)

    def negative_share(self, params: Params) -> Array:
        # Integrate the light tail: the heavy one has barely a variance as nu nears 4.
        left, right = self.expect(params, lambda z: z * z * jnp.stack([z < 0, z >= 0]))
        return jnp.where(params.skew < 0, 1 - right, left)

    def mixing_cumulants(self, params: Params) -> tuple[Array, Array, Array]:
        half, mean = jnp.asarray(params.nu / 2), 1 - params.skew**2
        second = mean**2 / (half - 2)
        # At skew = 0 the higher cumulants do not count, and must not turn the sum into NaN.
        half = jnp.where(params.skew == 0, 5.0, half)
        excess = (30 * half - 66) / ((half - 3) * (half - 4))
        return second, 4 * mean * second / (half - 3), excess * second**2

    def skewness(self, params: Params) -> Array:
        exists = (params.nu > 6) | (params.skew == 0)
        return jnp.where(exists, super().skewness(params), jnp.copysign(jnp.inf, params.skew))

    def kurtosis(self, params: Params) -> Array:
        return jnp.where((params.nu > 8) | (params.skew == 0), super().kurtosis(params), jnp.inf)

    def paper_form(self, params: Params) -> dict[str, Array]:
        nu = jnp.asarray(params.nu)
        return {"nu": nu, "b": params.drift, "delta": params.width, "m": params.origin}
