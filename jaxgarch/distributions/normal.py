"""The standard normal law."""

import math

from jax import Array

from jaxgarch.distributions.base import Distribution
from jaxgarch.parts import Params


class Normal(Distribution):
    name = "normal"
    symmetric = True

    def logpdf(self, params: Params, z: Array) -> Array:
        return -0.5 * (math.log(2 * math.pi) + z * z)
