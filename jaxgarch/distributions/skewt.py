"""Hansen's skewed t law, which is also Fernandez and Steel's once that is standardized."""

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.base import Distribution
from jaxgarch.distributions.student import log_peak
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.quadrature import legendre


class SkewT(Distribution):
    """f(z) = b t(u / (1 + sign(u) lambda)) with u = b z + a  (Hansen, 1994).

    Here t is the t density of unit variance with ``eta`` degrees of freedom.
    """

    name = "skewt"
    nests = ("t",)
    limits = ("normal",)
    parameters = (
        Parameter("eta", 8.0, 2.05, 500.0, reciprocal=True),
        Parameter("lambda", 0.0, -0.995, 0.995),
    )

    def prepare(self, params: Params) -> Params:
        eta, skew = params.eta, params["lambda"]
        peak = log_peak(eta)
        mean_size = 2 * jnp.exp(peak) * (eta - 2) / (eta - 1)  # E|t|
        offset = 2 * skew * mean_size
        slope = jnp.sqrt(1 + 3 * skew**2 - offset**2)
        log_norm = peak + jnp.log(slope)
        return params.replace(mean_size=mean_size, offset=offset, slope=slope, log_norm=log_norm)

    def logpdf(self, params: Params, z: Array) -> Array:
        eta, skew = params.eta, params["lambda"]
        u = params.slope * z + params.offset
        left, right = (1 / ((1 + side * skew) ** 2 * (eta - 2)) for side in (-1, 1))
        return params.log_norm - 0.5 * (eta + 1) * log(1 + u * u * jnp.where(u < 0, left, right))

    def centre(self, params: Params) -> Array:
        return -params.offset / params.slope

    def negative_share(self, params: Params) -> Array:
        # Exact up to the mode, since a tail with barely a variance defeats quadrature.
        width, a, mode = 1 - params["lambda"], params.offset, self.centre(params)
        below = 0.5 * width * (width**2 + 2 * a * width * params.mean_size + a**2) / params.slope**2
        nodes, weights = legendre(24)
        z = mode * nodes
        return below - mode * jnp.sum(weights * z * z * jnp.exp(self.logpdf(params, z)))

    def skewness(self, params: Params) -> Array:
        a, b = params.offset, params.slope
        value = (self._third(params) - 3 * a * b**2 - a**3) / b**3
        return jnp.where(params.eta > 3, value, jnp.nan)

    def kurtosis(self, params: Params) -> Array:
        eta, skew, a, b = params.eta, params["lambda"], params.offset, params.slope
        fourth = jnp.divide(3 * (eta - 2), eta - 4) * (1 + 10 * skew**2 + 5 * skew**4)
        value = (fourth - 4 * a * self._third(params) + 6 * a**2 * b**2 + 3 * a**4) / b**4
        return jnp.where(eta > 4, value, jnp.inf)

    def paper_form(self, params: Params) -> dict[str, Array]:
        """Fernandez and Steel's: location + scale * x, with x = xi |t| or -|t| / xi."""
        eta, skew = jnp.asarray(params.eta), params["lambda"]
        scale = jnp.sqrt((1 - skew**2) * (1 - 2 / eta)) / params.slope
        xi = jnp.sqrt((1 + skew) / (1 - skew))
        return {"nu": eta, "xi": xi, "location": self.centre(params), "scale": scale}

    def unbounded(self, params: Params) -> bool:
        return params["eta"] < 2.06

    def _third(self, params: Params) -> Array:
        """E[u^3]."""
        eta, skew = params.eta, params["lambda"]
        return 8 * skew * (1 + skew**2) * params.mean_size * (eta - 2) / (eta - 3)
