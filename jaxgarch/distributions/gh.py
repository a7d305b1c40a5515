"""The generalized hyperbolic law."""

import math

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions.mixture import NormalMixture
from jaxgarch.numerics.bessel import BesselK, log_bessel_kve


class GH(NormalMixture):
    """f(z) is proportional to r^v K_v(a r) exp(b (z - m))  (Barndorff-Nielsen, 1977).

    Here v = lambda - 1/2 and r^2 = delta^2 + (z - m)^2. ``shape`` is delta sqrt(a^2 - b^2) and
    ``skew`` is b / a, as for the NIG, which is the case lambda = -1/2.
    """

    name = "gh"
    nests = ("nig",)
    limits = ("normal", "t", "vg", "ghskewt")
    parameters = (
        Parameter("shape", 2.0, 0.01, 1000.0, reciprocal=True),
        Parameter("skew", 0.0, -0.9999, 0.9999),
        Parameter("lambda", -0.5, -25.0, 25.0),
    )

    def starts(self) -> list[Values]:
        """The NIG, and either end of the ridge through it: toward the t and toward the VG."""
        return [{}, {"shape": 1.0, "lambda": -3.5}, {"shape": 0.7, "lambda": 2.0}]

    @property
    def multimodal(self) -> bool:
        return True

    def prepare(self, params: Params) -> Params:
        shape, skew, index = params.shape, params.skew, params["lambda"]
        flat = 1 - skew**2
        logs = log_bessel_kve(index + jnp.arange(3), shape)
        # W is a standard generalized inverse Gaussian variable times shape / (a^2 - b^2).
        first, second = shape * jnp.exp(jnp.diff(logs))
        a = jnp.sqrt(first * (1 + skew**2 / flat * (second - first)) / flat)
        log_norm = index * jnp.log(flat / shape) + jnp.log(a / math.sqrt(2 * math.pi))
        return params.replace(
            steepness=a,
            drift=skew * a,
            origin=-skew * first / (a * flat),
            log_norm=log_norm + shape - logs[0],
            bessel=BesselK.of(index - 0.5),
        )

    def logpdf(self, params: Params, z: Array) -> Array:
        gap, flat = z - params.origin, 1 - params.skew**2
        rest = params.shape**2 / flat + params.steepness**2 * flat * gap * gap
        return params.log_norm + params.bessel.log_tilted(params.drift * gap, rest)

    def centre(self, params: Params) -> Array:
        below = params["lambda"] - 1
        mixing_mode = (below + jnp.hypot(below, params.shape)) / self._rate(params)
        return params.origin + params.drift * mixing_mode

    def mixing_cumulants(self, params: Params) -> tuple[Array, Array, Array]:
        powers = jnp.arange(5)
        logs = log_bessel_kve(params["lambda"] + powers, params.shape)
        _, m1, m2, m3, m4 = jnp.exp(logs - logs[0]) * (params.shape / self._rate(params)) ** powers
        second, third = m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3
        return second, third, m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4

    def paper_form(self, params: Params) -> dict[str, Array]:
        return {
            "lambda": jnp.asarray(params["lambda"]),
            "a": params.steepness,
            "b": params.drift,
            "delta": params.shape / jnp.sqrt(self._rate(params)),
            "m": params.origin,
        }

    def has_cusp(self, params: Params) -> bool:
        return (params["shape"] < 0.05) & (params["lambda"] > -1) & (params["lambda"] <= 1.05)

    def unbounded(self, params: Params) -> bool:
        return (params["shape"] < 0.0105) & (params["lambda"] > -1) & (params["lambda"] <= 0.5)

    def _rate(self, params: Params) -> Array:
        """a^2 - b^2."""
        return params.steepness**2 * (1 - params.skew**2)
