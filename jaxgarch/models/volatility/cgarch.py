"""Component GARCH."""

from __future__ import annotations

from dataclasses import dataclass

from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.abilities import Targeted
from jaxgarch.models.volatility.garch import CORNERS, OMEGA, USUAL
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.recursion import Average
from jaxgarch.models.volatility.traits import Bound

Level = tuple[Array, Array]  # the variance h and its trend q


@dataclass(frozen=True)
class CGARCH(Ordered, Targeted):
    """A slow trend q, and a quicker deviation from it  (Lee and Engle, 1999).

    q[t] = omega + rho q[t-1] + phi (e[t-1]^2 - h[t-1])
    h[t] = q[t] + alpha (e[t-1]^2 - q[t-1]) + beta (h[t-1] - q[t-1])
    """

    name = "cgarch"
    expectation = "linear"
    affine = True
    bounded = ("rho", "beta", "alpha", "phi")
    news_labels = ("alpha", "phi")
    nests = edges = ("garch", "arch", "igarch", "ewma")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            OMEGA,
            Parameter("alpha", 0.06, lower=0, size=self.p),
            Parameter("beta", 0.85, lower=0, size=self.q),
            Parameter("rho", 0.995, lower=0),
            Parameter("phi", 0.02, lower=0),
        )

    @property
    def multimodal(self) -> bool:
        return True

    @property
    def geometric(self) -> bool:
        return False

    def starts(self) -> list[Values]:
        rows = [
            (0.06, 0.85, 0.995, 0.02),
            (0.08, 0.4, 0.985, 0.05),
            (0.08, 0.88, 0.999, 0.003),
            (0.12, 0.65, 0.997, 0.01),
            (0.1, 0.15, 0.93, 0.05),
        ]
        return self.spread(
            [{"omega": 1 - r, "alpha": a, "beta": b, "rho": r, "phi": f} for a, b, r, f in rows]
        )

    def restrictions(self) -> list[Restriction]:
        # With alpha at 0 the trend is the whole variance, and is GARCH with phi as its alpha.
        garch = [
            {"omega": 1 - a - b, "alpha": 0.0, "beta": a + b / 2, "rho": a + b, "phi": a}
            for a, b in USUAL + CORNERS
        ]
        return [
            Restriction({"alpha": 0.0}, self.spread(garch, evenly=True)),
            Restriction({"phi": 0.0}),
            *super().restrictions(),
        ]

    def variance(self, params: Params, level: Level) -> Array:
        return level[0]

    def level(self, params: Params, variance: Array) -> Level:
        return variance, variance

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Level:
        trend = params.omega / (1 - params.rho)
        return average(shocks**2) + trend, trend

    def record(self, params: Params, shock: Array, level: Level) -> Params:
        return Params(square=shock**2, variance=level[0], trend=level[1])

    def step(self, params: Params, past: Params) -> Level:
        surprise = past.square[0] - past.variance[0]
        trend = params.omega + params.rho * past.trend[0] + params.phi * surprise
        news = weigh(params.alpha, past.square - past.trend)
        return trend + news + weigh(params.beta, past.variance - past.trend), trend

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.rho

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        # The first tells the components apart; the second keeps the variance positive.
        return super().constraints(params, law, limit) | {
            "alpha + beta equals rho": params.rho - params.alpha.sum() - params.beta.sum(),
            "phi equals beta": params.beta.sum() - params.phi,
        }

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        short = params.rho - params.alpha.sum() - params.beta.sum()
        return 0.0, {"rho": 1.0, "phi": params.beta.sum()}.get(name, short)

    def long_run(self, params: Params, law: Distribution) -> Array:
        return params.omega / (1 - params.rho)

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        return variance * (1 - params.rho)
