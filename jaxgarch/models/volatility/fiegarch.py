"""Fractionally integrated EGARCH."""

from __future__ import annotations

from dataclasses import dataclass, field

from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.egarch import EGARCH
from jaxgarch.models.volatility.figarch import TRUNCATION, fractional_weights


@dataclass(frozen=True)
class FIEGARCH(EGARCH):
    """log h[t] = omega + (1 - L)^-d g[t-1] + beta log h[t-1], g being EGARCH's shock terms.

    Bollerslev and Mikkelsen (1996), cut after 1,000 lags. Each g needs that day's variance, so
    this cannot be a convolution.
    """

    name = "fiegarch"
    long_memory = True
    switches = ()
    nests = ("egarch",)
    p: int = field(default=1, init=False, repr=False)
    q: int = field(default=1, init=False, repr=False)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *super().parameters, Parameter("d", 0.5, -0.5, 1.0)

    @property
    def multimodal(self) -> bool:
        return True

    def starts(self) -> list[Values]:
        common = {"alpha": 0.15, "gamma": -0.05}
        return [common | {"beta": 0.5, "d": 0.5}, common | {"beta": 0.97, "d": 0.0}]

    def corners(self) -> list[Values]:
        return []

    def restrictions(self) -> list[Restriction]:
        return [Restriction({"d": 0.0}, EGARCH().starts() + EGARCH().corners())]

    @property
    def geometric(self) -> bool:
        return False

    def depth(self, entry: str) -> int:
        return TRUNCATION if entry == "news" else 1

    def prepare(self, params: Params) -> Params:
        return params.replace(weights=fractional_weights(-params.d, TRUNCATION))

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        today = super().record(params, shock, level)
        lagged = Params(size=today.size[None], sign=today.sign[None])
        return Params(news=super().news(params, lagged), log_variance=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        return Params(news=0 * level, log_variance=level)

    def news(self, params: Params, past: Params) -> Array:
        return weigh(params.weights, past.news)
