"""Dynamic conditional correlation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.multivariate.correlation.base import Correlation


@dataclass(frozen=True)
class DCC(Correlation):
    """Q[t] = (1 - a - b) S + a z[t-1] z[t-1]' + b Q[t-1]  (Engle, 2002)."""

    name = "dcc"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("a", 0.015, lower=0), Parameter("b", 0.965, lower=0)

    def starts(self) -> list[Values]:
        return [{}, {"a": 0.003, "b": 0.994}, {"a": 0.03, "b": 0.8}, {"a": 0.03, "b": 0.2}]

    def step(self, params: Params, target: Params, q: Array, news: Params) -> Array:
        return (1 - params.a - params.b) * target.outer + params.a * news.outer + params.b * q

    def loadings(self, target: Callable[[], Params]) -> dict[str, float]:
        return {"a": 1.0, "b": 1.0}
