"""Three of our volatility models in arch's parameters. Each keeps its parent's recursion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.aparch import Power
from jaxgarch.models.volatility.constant import IID
from jaxgarch.models.volatility.garch import ARCH
from jaxgarch.models.volatility.tgarch import TGARCH


@dataclass(frozen=True)
class Threshold(Power, TGARCH):
    """TGARCH for sigma^exponent, driven by |e|^exponent."""

    name = "tarch"
    nests = ()
    usual_size = 1.0
    exponent: float = 1.0

    def __str__(self) -> str:
        return f"tarch({self.p},{self.q},power={self.exponent})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, *rest = super().parameters
        return replace(omega, unit=self.exponent), *rest

    rescale = TGARCH.rescale

    def prepare(self, params: Params) -> Params:
        return super().prepare(params).replace(delta=jnp.asarray(self.exponent))

    def has_cusp(self, values: Mapping[str, float]) -> bool:
        return self.exponent <= 1


@dataclass(frozen=True)
class Heterogeneous(ARCH):
    """ARCH on the mean square over each of p spans of days (Muller and others, 1997)."""

    name = "harch"
    switches = ()
    spans: tuple[int, ...] = (1,)

    def __str__(self) -> str:
        return f"harch({','.join(map(str, self.spans))})"

    @property
    def lags(self) -> int:
        return max(self.spans)

    def restrictions(self) -> list[Restriction]:
        return []

    def news(self, params: Params, past: Params) -> Array:
        spans = np.array(self.spans)[:, None]
        return weigh(params.alpha @ ((np.arange(self.lags) < spans) / spans), past.square)


@dataclass(frozen=True)
class Level(IID):
    """A constant variance, as its own parameter."""

    name = "constant-variance"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("sigma2", 1.0, lower=1e-10, unit=2),)

    def prepare(self, params: Params) -> Params:
        return params.replace(scale=jnp.sqrt(params.sigma2))
