"""ARCH and GARCH."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.abilities import Targeted
from jaxgarch.models.volatility.ordered import Ordered

OMEGA = Parameter("omega", 0.02, lower=1e-9, unit=2)
# Pairs of alpha and beta.
USUAL = ((0.08, 0.9), (0.12, 0.78), (0.03, 0.965), (0.2, 0.3), (0.004, 0.995))
CORNERS = ((0.95, 0.0), (0.3, 0.0), (0.4, 0.59), (0.0, 0.9995), (0.0, 0.97), (0.8, 0.19))


def as_starts(pairs: Sequence[tuple[float, float]]) -> list[Values]:
    """With the omega that gives a variance of 1."""
    return [{"omega": 1 - a - b, "alpha": a, "beta": b} for a, b in pairs]


@dataclass(frozen=True)
class GARCH(Ordered, Targeted):
    """h[t] = omega + alpha e[t-1]^2 + beta h[t-1]  (Bollerslev, 1986)."""

    name = "garch"
    expectation = "linear"
    affine = True
    switches: ClassVar[tuple[str, ...]] = ("mrs", "gray", "haas")
    nests: ClassVar[tuple[str, ...]] = ("arch", "igarch", "ewma")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            OMEGA,
            Parameter("alpha", 0.08, lower=0, size=self.p),
            Parameter("beta", 0.9, lower=0, size=self.q),
        )

    def starts(self) -> list[Values]:
        return self.spread(as_starts(USUAL if self.q else [(0.3, 0.0), (0.7, 0.0), (0.05, 0.0)]))

    def corners(self) -> list[Values]:
        return self.spread(as_starts(CORNERS if self.q else CORNERS[:1]), evenly=True)

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        return Params(square=shock**2, variance=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        return Params(square=level, variance=level)

    def step(self, params: Params, past: Params) -> Array:
        return params.omega + self.news(params, past) + weigh(params.beta, past.variance)

    def news(self, params: Params, past: Params) -> Array:
        return weigh(params.alpha, past.square)

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.alpha.sum() + params.beta.sum()


@dataclass(frozen=True)
class ARCH(GARCH):
    """h[t] = omega + alpha e[t-1]^2  (Engle, 1982)."""

    name = "arch"
    nests = ()
    q: int = field(default=0, init=False, repr=False)

    def __str__(self) -> str:
        return "arch" if self.p == 1 else f"arch({self.p})"
