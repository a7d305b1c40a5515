"""Nonlinear asymmetric GARCH."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.garch import GARCH

_LEAN = 0.5  # gamma at the usual starts


def _leaning(start: Values, gamma: float) -> Values:
    """A GARCH start with the same persistence, and this gamma."""
    return start | {"alpha": np.divide(start["alpha"], 1 + gamma**2), "gamma": gamma}


@dataclass(frozen=True)
class NGARCH(GARCH):
    """h[t] = omega + alpha (e[t-1] - gamma sqrt(h[t-1]))^2 + beta h[t-1]  (Engle and Ng, 1993)."""

    name = "ngarch"
    affine = False
    rugged = True
    switches = ()
    news_labels = ("alpha",)
    nests = ("garch", *GARCH.nests)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, alpha, beta = super().parameters
        return omega, alpha, Parameter("gamma", _LEAN, -20, 20, size=self.p), beta

    def starts(self) -> list[Values]:
        return [_leaning(start, _LEAN) for start in super().starts()]

    def corners(self) -> list[Values]:
        corners = super().corners()
        shifted = [_leaning(start, gamma) for start in corners[:3] for gamma in (2, -2)]
        return [_leaning(start, 0) for start in corners] + shifted

    def restrictions(self) -> list[Restriction]:
        symmetric = Restriction({"gamma": 0.0}, GARCH.starts(self) + GARCH.corners(self))
        return [symmetric, *super().restrictions()]

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        return super().record(params, shock, level).replace(cross=shock * jnp.sqrt(level))

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        return super().expected(params, level, negative_share).replace(cross=0 * level)

    def news(self, params: Params, past: Params) -> Array:
        lean = params.alpha * params.gamma
        shift = weigh(lean * params.gamma, past.variance) - 2 * weigh(lean, past.cross)
        return super().news(params, past) + shift

    def persistence(self, params: Params, law: Distribution) -> Array:
        return super().persistence(params, law) + (params.alpha * params.gamma**2).sum()
