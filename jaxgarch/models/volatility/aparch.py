"""Asymmetric power ARCH."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.base import Average, Ordered, Volatility
from jaxgarch.models.volatility.garch import OMEGA
from jaxgarch.numerics.elementary import power
from jaxgarch.parts import Parameter, Params

DELTA = Parameter("delta", 1.5, 0.05, 4.0)
GAMMA_LIMIT = 0.9999


class Power(Volatility):
    """A model whose level is sigma^delta."""

    kinked = True

    def rescale(self, params: Params, factor: Array) -> Params:
        return params.replace(omega=params.omega * factor**params.delta)

    def variance(self, params: Params, level: Array) -> Array:
        return power(level, 2 / params.delta)

    def level(self, params: Params, variance: Array) -> Array:
        return variance ** (params.delta / 2)

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Array:
        return average(power(jnp.abs(shocks), params.delta))


@dataclass(frozen=True)
class APARCH(Power, Ordered):
    """sigma[t]^delta = omega + alpha (|e[t-1]| - gamma e[t-1])^delta + beta sigma[t-1]^delta.

    Ding, Granger and Engle (1993).
    """

    name = "aparch"
    affine = True
    nests = ("gjr", "garch", "arch", "igarch", "ewma")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            OMEGA,
            Parameter("alpha", 0.08, lower=0, size=self.p),
            Parameter("gamma", 0.3, -GAMMA_LIMIT, GAMMA_LIMIT, size=self.p),
            Parameter("beta", 0.9, lower=0, size=self.q),
            DELTA,
        )

    def starts(self) -> list[dict[str, Any]]:
        names = ("omega", "alpha", "gamma", "beta", "delta")
        rows = [
            (0.025, 0.08, 0.4, 0.91, 1.2),
            (0.1, 0.12, 0.3, 0.79, 1.5),
            (0.008, 0.04, 0.4, 0.96, 1.2),
            (0.015, 0.06, 0.2, 0.92, 2.0),
            (0.5, 0.2, 0.1, 0.3, 2.0),
        ]
        return self.spread([dict(zip(names, row, strict=True)) for row in rows])

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        # (|e| - gamma e)^delta is |e|^delta times a constant for each sign: one power for all lags.
        size = power(jnp.abs(shock), params.delta)
        rise = jnp.where(shock > 0, size, 0.0)
        return Params(rise=rise, fall=size - rise, presample=jnp.zeros_like(size), level=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        """As in arch: a shock of the given size, without a sign."""
        none = jnp.zeros_like(level)
        return Params(rise=none, fall=none, presample=level, level=level)

    def sample_record(self, params: Params, shocks: Array, average: Average) -> Params:
        """Laurent's (2004) rule: the shock term is its sample mean."""
        means = jax.tree.map(average, self.record(params, shocks, shocks))
        return means.replace(level=self.level(params, average(shocks**2)))

    def prepare(self, params: Params) -> Params:
        return params.replace(
            after_rise=params.alpha * (1 - params.gamma) ** params.delta,
            after_fall=params.alpha * (1 + params.gamma) ** params.delta,
        )

    def step(self, params: Params, past: Params) -> Array:
        news = weigh(params.after_rise, past.rise) + weigh(params.after_fall, past.fall)
        news += weigh(params.alpha, past.presample)
        return params.omega + news + weigh(params.beta, past.level)

    def persistence(self, params: Params, law: Distribution) -> Array:
        def response(z: Array) -> Array:
            slope = jnp.where(z > 0, params.after_rise.sum(), params.after_fall.sum())
            return slope * power(jnp.abs(z), params.delta)

        return law.expect(params, response) + params.beta.sum()
