"""Exponential GARCH."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.base import Ordered
from jaxgarch.numerics.elementary import exp
from jaxgarch.parts import Parameter, Params

NORMAL_SIZE = math.sqrt(2 / math.pi)


@dataclass(frozen=True)
class EGARCH(Ordered):
    """log h[t] = omega + alpha (|z[t-1]| - sqrt(2/pi)) + gamma z[t-1] + beta log h[t-1].

    Nelson (1991), centred as for the normal whatever the law: another centre only moves omega.
    """

    name = "egarch"
    expectation = "log"
    kinked = True
    switches: ClassVar[tuple[str, ...]] = ("haas",)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.0),
            Parameter("alpha", 0.15, size=self.p),
            Parameter("gamma", 0.0, size=self.p),
            Parameter("beta", 0.97, lower=0, size=self.q),
        )

    def starts(self) -> list[dict[str, Any]]:
        rows = [(0.15, -0.05, 0.97), (0.25, -0.05, 0.88), (0.07, -0.02, 0.994), (0.3, 0.0, 0.3)]
        return self.spread([{"alpha": a, "gamma": g, "beta": b} for a, g, b in rows])

    def rescale(self, params: Params, factor: Array) -> Params:
        # Starting values are rescaled as plain numbers, which must not wake a JAX back end.
        shift = 2 * (math.log(factor) if isinstance(factor, float) else jnp.log(factor))
        return params.replace(omega=params.omega + shift * (1 - params.beta.sum()))

    def variance(self, params: Params, level: Array) -> Array:
        return jnp.exp(level)

    def level(self, params: Params, variance: Array) -> Array:
        return jnp.log(variance)

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        inverse = exp(-0.5 * level)
        size = jnp.abs(shock) * inverse - NORMAL_SIZE
        return Params(size=size, sign=shock * inverse, log_variance=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        none = jnp.zeros_like(level)
        return Params(size=none, sign=none, log_variance=level)

    def step(self, params: Params, past: Params) -> Array:
        return params.omega + weigh(params.beta, past.log_variance) + self.news(params, past)

    def news(self, params: Params, past: Params) -> Array:
        return weigh(params.alpha, past.size) + weigh(params.gamma, past.sign)

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.beta.sum()

    def why_stalled(self, values: dict[str, float]) -> str:
        # The recursion is then not invertible (Wintenberger, 2013).
        if values.get("alpha[1]", 0) >= 0:
            return ""
        return (
            "The likelihood rises toward a negative alpha, where EGARCH's recursion is unstable "
            "and has no regular maximum; use gjr or a longer sample."
        )
