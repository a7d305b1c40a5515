"""Stochastic volatility, whose log variance has shocks of its own and is never seen."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.egarch import LARGEST_SHOCK
from jaxgarch.models.volatility.recursion import Average
from jaxgarch.models.volatility.traits import Bound

POINTS = 64  # the time grows as its square, and the error falls as its exponential
FEWEST_POINTS, MOST_POINTS = 16, 512
_MOST_PHI = 0.9999  # short of 1, where the first day has no law
_REACH = 1024  # days, after which a shock's effect is so small that its law is as good as normal


@dataclass(frozen=True)
class SV(Volatility):
    """log h[t+1] = level + phi (log h[t] - level) + sigma_eta eta[t]  (Taylor, 1986).

    The recursion here is the part without eta: the gap that a given start leaves, as it fades.
    ``models/latent`` adds the rest, on a grid of so many ``points``.
    """

    name = "sv"
    expectation = "linear"  # of the recursion; the grid adds a factor in closed form
    affine = hidden = True
    bounded = ("phi",)
    news_labels = ("sigma_eta",)
    nests: ClassVar[tuple[str, ...]] = ()
    leveraged: ClassVar[bool] = False

    points: int = POINTS

    def __post_init__(self) -> None:
        if not isinstance(self.points, Integral) or not FEWEST_POINTS <= self.points <= MOST_POINTS:
            raise InputError(
                f"The grid of {self.name} has {FEWEST_POINTS} to {MOST_POINTS} points, "
                f"not {self.points}."
            )

    def __str__(self) -> str:
        return self.name if self.points == POINTS else f"{self.name}({self.points})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("level", -0.4, -30.0, 30.0, unit=2),
            Parameter("phi", 0.975, 0.0, _MOST_PHI),
            Parameter("sigma_eta", 0.18, 1e-4, 4.0),
        )

    def starts(self) -> list[Values]:
        rows = [(0.85, 0.4), (0.995, 0.06), (0.3, 0.7)]
        return [{}, *({"phi": phi, "sigma_eta": sigma} for phi, sigma in rows)]

    def rescale(self, params: Params, factor: Array) -> Params:
        return params.replace(level=params.level + 2 * jnp.log(factor))

    def variance(self, params: Params, level: Array) -> Array:
        return jnp.exp(params.level + level)

    def level(self, params: Params, variance: Array) -> Array:
        return jnp.log(variance) - params.level

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        return Params(gap=level)

    def sample_record(self, params: Params, shocks: Array, average: Average) -> Params:
        return Params(gap=jnp.zeros(()))

    def step(self, params: Params, past: Params) -> Array:
        return params.phi * past.gap[0]

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.phi

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        return {"persistence is at its limit": limit - params.phi}

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        return 0.0, _MOST_PHI

    def log_excess(self, params: Params, law: Distribution, days: int) -> Array:
        """What one eta adds to log E[h], beyond E[log h], on each of so many days after it."""
        return (params.sigma_eta * params.phi ** np.arange(days)) ** 2 / 2

    def long_run(self, params: Params, law: Distribution) -> Array:
        beyond = (params.sigma_eta * params.phi**_REACH) ** 2 / (1 - params.phi**2) / 2
        return jnp.exp(params.level + self.log_excess(params, law, _REACH).sum() + beyond)


@dataclass(frozen=True)
class ASV(SV):
    """eta[t] = rho z[t] + sqrt(1 - rho^2) times a normal  (Harvey and Shephard, 1996)."""

    name = "asv"
    nests = ("sv",)
    leveraged = True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *super().parameters, Parameter("rho", -0.2, -0.99, 0.99)

    def restrictions(self) -> list[Restriction]:
        return [Restriction({"rho": 0.0})]

    def log_excess(self, params: Params, law: Distribution, days: int) -> Array:
        """z is cut, as for EGARCH, since polynomial tails would make the mean of h infinite."""
        slopes = params.rho * params.sigma_eta * params.phi ** np.arange(days)

        def rises(z: Array) -> Array:
            return jnp.expm1(slopes[:, None] * jnp.clip(z, -LARGEST_SHOCK, LARGEST_SHOCK))

        own = (1 - params.rho**2) * super().log_excess(params, law, days)
        return own + jnp.log1p(law.expect(params, rises))
