"""GARCH and GJR in the standard deviation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.models.volatility.garch import GARCH
from jaxgarch.models.volatility.gjr import GJR
from jaxgarch.models.volatility.sided import Sided


@dataclass(frozen=True)
class AVGARCH(Sided, GARCH):
    """sigma[t] = omega + alpha |e[t-1]| + beta sigma[t-1]  (Taylor, 1986; Schwert, 1989)."""

    name = "avgarch"
    expectation = "none"
    kinked = True
    switches = ()
    nests: ClassVar[tuple[str, ...]] = ()
    usual_size: ClassVar[float] = 0.8  # about E|z|

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, *rest = super().parameters
        return replace(omega, unit=1), *rest

    def spread(self, starts: list[Values], evenly: bool = False) -> list[Values]:
        """GARCH's starts, with the alpha that keeps their persistence."""
        raised = [each | {"alpha": np.divide(each["alpha"], self.usual_size)} for each in starts]
        return super().spread(raised, evenly)

    def variance(self, params: Params, level: Array) -> Array:
        # Regressors can take sigma below 0, where its square must not pass for a variance.
        return level * jnp.abs(level)

    def level(self, params: Params, variance: Array) -> Array:
        return variance**0.5

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        """As in arch: a shock of the given size, which is a fall by that share."""
        fall = negative_share * level
        return Params(rise=level - fall, fall=fall, presample=jnp.zeros_like(level), level=level)

    def prepare(self, params: Params) -> Params:
        return params.replace(delta=jnp.ones(()), after_rise=params.alpha, after_fall=params.alpha)


@dataclass(frozen=True)
class TGARCH(AVGARCH, GJR):
    """sigma[t] = omega + (alpha + gamma 1[e[t-1] < 0]) |e[t-1]| + beta sigma[t-1].

    Zakoian (1994), in arch's parameters.
    """

    name = "tgarch"
    nests: ClassVar[tuple[str, ...]] = ("avgarch",)

    def prepare(self, params: Params) -> Params:
        return super().prepare(params).replace(after_fall=params.alpha + params.gamma)
