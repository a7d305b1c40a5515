"""GARCH with persistence exactly 1."""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import check_order
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.garch import GARCH, OMEGA
from jaxgarch.models.volatility.traits import Bound

_DECAYS = (0.94, 0.98, 0.85, 0.998)  # starts: RiskMetrics' first


@dataclass(frozen=True)
class IGARCH(GARCH):
    """GARCH whose last beta brings the coefficients' sum to 1  (Engle and Bollerslev, 1986)."""

    name = "igarch"
    reverts = False
    switches = ()
    nests = ("ewma",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_order(self.name, self.q, 1)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, alpha, beta = super().parameters
        return omega, alpha, replace(beta, derived=True)

    def restrictions(self) -> list[Restriction]:
        ewma = self.spread([{"alpha": 1 - lam, "beta": lam} for lam in _DECAYS], evenly=True)
        return [Restriction({"omega": OMEGA.lower}, ewma), *super().restrictions()]

    def derive(self, params: Params) -> Params:
        last = 1 - params.alpha.sum() - params.beta[:-1].sum()
        return params.replace(beta=jnp.append(params.beta[:-1], last))

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        return {"the last beta is 0": params.beta[-1]}

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        return 0.0, 1 - params.alpha.sum() - params.beta.sum()

    def persistence(self, params: Params, law: Distribution) -> Array:
        return jnp.ones(())


@dataclass(frozen=True)
class EWMA(Volatility):
    """h[t] = (1 - lam) e[t-1]^2 + lam h[t-1]. RiskMetrics fixes lam at 0.94."""

    name = "ewma"
    expectation = "linear"
    affine = True
    reverts = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("lam", 0.94, 1e-3, 1.0),)

    def starts(self) -> list[Values]:
        return [{"lam": lam} for lam in _DECAYS]

    def step(self, params: Params, past: Params) -> Array:
        return (1 - params.lam) * past.shock[0] ** 2 + params.lam * past.variance[0]

    def persistence(self, params: Params, law: Distribution) -> Array:
        return jnp.ones(())
