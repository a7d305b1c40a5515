"""Hansen's skewed t law, which is also Fernandez and Steel's once that is standardized."""

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions.student import log_peak
from jaxgarch.distributions.twopiece import LAMBDA, TwoPiece
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.quadrature import legendre


class SkewT(TwoPiece):
    """f(z) = b t(u / (1 + sign(u) lambda)) with u = b z + a  (Hansen, 1994).

    Here t is the t density of unit variance with ``eta`` degrees of freedom.
    """

    name = "skewt"
    nests = ("t",)
    limits = ("normal",)
    parameters = (Parameter("eta", 8.0, 2.05, 500.0, reciprocal=True), LAMBDA)

    def prepare(self, params: Params) -> Params:
        eta, peak = params.eta, log_peak(params.eta)
        params = self.standardized(params, 2 * jnp.exp(peak) * (eta - 2) / (eta - 1))
        return params.replace(log_norm=peak + jnp.log(params.slope))

    def logpdf(self, params: Params, z: Array) -> Array:
        eta, skew = params.eta, params["lambda"]
        u = params.slope * z + params.offset
        left, right = (1 / ((1 + side * skew) ** 2 * (eta - 2)) for side in (-1, 1))
        return params.log_norm - 0.5 * (eta + 1) * log(1 + u * u * jnp.where(u < 0, left, right))

    def negative_share(self, params: Params) -> Array:
        # Exact up to the mode, since a tail with barely a variance defeats quadrature.
        width, a, mode = 1 - params["lambda"], params.offset, self.centre(params)
        below = 0.5 * width * (width**2 + 2 * a * width * params.mean_size + a**2) / params.slope**2
        nodes, weights = legendre(24)
        z = mode * nodes
        return below - mode * jnp.sum(weights * z * z * jnp.exp(self.logpdf(params, z)))

    def size_moments(self, params: Params) -> tuple[Array, Array]:
        eta = params.eta
        return 2 * params.mean_size * (eta - 2) / (eta - 3), jnp.divide(3 * (eta - 2), eta - 4)

    def skewness(self, params: Params) -> Array:
        return jnp.where(params.eta > 3, super().skewness(params), jnp.nan)

    def kurtosis(self, params: Params) -> Array:
        return jnp.where(params.eta > 4, super().kurtosis(params), jnp.inf)

    def paper_form(self, params: Params) -> dict[str, Array]:
        """Their x is a t of unit scale."""
        eta, form = jnp.asarray(params.eta), super().paper_form(params)
        return {"nu": eta, **form, "scale": form["scale"] * jnp.sqrt(1 - 2 / eta)}

    def unbounded(self, params: Params) -> bool:
        return params["eta"] < 2.06
