"""GJR-GARCH."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.garch import GARCH
from jaxgarch.models.volatility.traits import Bound


def _leaning(start: Values, lean: float) -> Values:
    """A GARCH start with the same persistence, and gamma at ``lean`` times its alpha."""
    alpha = np.asarray(start["alpha"])
    return start | {"alpha": alpha * (1 - lean / 2), "gamma": alpha * lean}


@dataclass(frozen=True)
class GJR(GARCH):
    """h[t] = omega + (alpha + gamma 1[e[t-1] < 0]) e[t-1]^2 + beta h[t-1].

    Glosten, Jagannathan and Runkle (1993).
    """

    name = "gjr"
    nests = ("garch", *GARCH.nests)
    bounded = ("alpha", "gamma", "beta")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, alpha, beta = super().parameters
        return omega, alpha, Parameter("gamma", 0.0, size=self.p), beta

    def starts(self) -> list[Values]:
        return [_leaning(start, 1) for start in super().starts()]

    def corners(self) -> list[Values]:
        corners = super().corners()
        one_sided = [_leaning(start, lean) for start in corners[:1] for lean in (2, -2)]
        return [_leaning(start, 0) for start in corners] + one_sided

    def restrictions(self) -> list[Restriction]:
        symmetric = Restriction({"gamma": 0.0}, GARCH.starts(self) + GARCH.corners(self))
        return [symmetric, *super().restrictions()]

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        negative = jnp.where(shock < 0, shock**2, 0.0)
        return super().record(params, shock, level).replace(negative=negative)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        average = super().expected(params, level, negative_share)
        return average.replace(negative=negative_share * level)

    def news(self, params: Params, past: Params) -> Array:
        return super().news(params, past) + weigh(params.gamma, past.negative)

    def persistence(self, params: Params, law: Distribution) -> Array:
        return super().persistence(params, law) + params.gamma.sum() * law.negative_share(params)

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        positive = {"alpha + gamma is 0": params.alpha + params.gamma}
        return super().constraints(params, law, limit) | positive

    def moments(self, params: Params, law: Distribution) -> Array:
        """E z^2 over the rises, and over the falls."""
        share = law.negative_share(params)
        return jnp.array([1 - share, share])

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        """A rise weighs alpha and a fall alpha + gamma, and each takes its share in turn."""
        if name == "beta":
            return super().room(name, i, params, law)
        (rise, fall), taken = self.moments(params, law), np.arange(self.p) < i * (name == "gamma")
        falls = ((params.alpha + params.gamma) * taken).sum()
        left = 1 - rise * params.alpha.sum() - fall * falls
        if name == "alpha":
            return 0.0, left / rise
        return -params.alpha[i], left / fall - params.alpha[i]
