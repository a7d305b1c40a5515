"""Asymmetric power ARCH."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.models.volatility.abilities import Cusped
from jaxgarch.models.volatility.garch import CORNERS, OMEGA, USUAL, as_starts
from jaxgarch.models.volatility.recursion import Average
from jaxgarch.models.volatility.sided import Sided
from jaxgarch.numerics.elementary import power

DELTA = Parameter("delta", 1.5, 0.05, 4.0)
GAMMA_LIMIT = 0.9999  # at 1 the derivative in delta is infinite


class Power(Cusped):
    """A model whose level is sigma^delta."""

    kinked = rugged = True

    def rescale(self, params: Params, factor: Array) -> Params:
        return params.replace(omega=params.omega * factor**params.delta)

    def variance(self, params: Params, level: Array) -> Array:
        return power(level, 2 / params.delta)

    def level(self, params: Params, variance: Array) -> Array:
        return variance ** (params.delta / 2)

    def shock_size(self, params: Params, shock: Array) -> Array:
        return power(jnp.abs(shock), params.delta)

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Array:
        return average(self.shock_size(params, shocks))

    def has_cusp(self, values: Mapping[str, float]) -> bool:
        return values["delta"] <= 1

    def blunted(self, params: Params, shock: Array) -> Array:
        """The shock, held constant under differentiation if it is within ``blunt`` of the cusp."""
        if "blunt" not in params:
            return shock
        return jnp.where(jnp.abs(shock) < params.blunt, lax.stop_gradient(shock), shock)


@dataclass(frozen=True)
class APARCH(Power, Sided):
    """sigma[t]^delta = omega + alpha (|e[t-1]| - gamma e[t-1])^delta + beta sigma[t-1]^delta.

    Ding, Granger and Engle (1993).
    """

    name = "aparch"
    news_labels = ("alpha",)
    nests = ("gjr", "garch", "arch", "igarch", "ewma", "tgarch", "avgarch")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            OMEGA,
            Parameter("alpha", 0.08, lower=0, size=self.p),
            Parameter("gamma", 0.3, -GAMMA_LIMIT, GAMMA_LIMIT, size=self.p),
            Parameter("beta", 0.9, lower=0, size=self.q),
            DELTA,
        )

    def starts(self) -> list[Values]:
        names = ("omega", "alpha", "gamma", "beta", "delta")
        rows = [
            (0.025, 0.08, 0.4, 0.91, 1.2),
            (0.1, 0.12, 0.3, 0.79, 1.5),
            (0.008, 0.04, 0.4, 0.96, 1.2),
            (0.015, 0.06, 0.2, 0.92, 2.0),
            (0.5, 0.2, 0.1, 0.3, 2.0),
        ]
        return self.spread([dict(zip(names, row, strict=True)) for row in rows])

    def corners(self) -> list[Values]:
        corners = [start | {"gamma": 0.0, "delta": 2.0} for start in as_starts(CORNERS)]
        one_sided = [corners[0] | {"alpha": 0.5, "gamma": gamma} for gamma in (0.9, -0.9)]
        return self.spread(corners + one_sided, evenly=True)

    def restrictions(self) -> list[Restriction]:
        garch = self.spread([start | {"gamma": 0.27} for start in as_starts(USUAL)])
        squares = [start | {"alpha": np.divide(start["alpha"], 1.08)} for start in garch]
        return [
            Restriction({"delta": 2.0}, squares + self.corners()),
            Restriction({"delta": 2.0, "gamma": 0.0}, garch + self.corners()[:-2]),
            *super().restrictions(),
        ]

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        """As in arch: a shock of the given size, without a sign."""
        none = jnp.zeros_like(level)
        return Params(rise=none, fall=none, presample=level, level=level)

    def prepare(self, params: Params) -> Params:
        # (|e| - gamma e)^delta is |e|^delta times a constant for each sign: one power for all lags.
        return params.replace(
            after_rise=params.alpha * (1 - params.gamma) ** params.delta,
            after_fall=params.alpha * (1 + params.gamma) ** params.delta,
        )
