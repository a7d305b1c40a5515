"""No dynamics: the model behind ``fit_distribution``."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.recursion import State


@dataclass(frozen=True)
class IID(Volatility):
    """h[t] = scale^2."""

    name = "iid"
    expectation = "linear"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("scale", 1.0, lower=1e-5, unit=1),)

    def step(self, params: Params, past: Params) -> Array:
        return params.scale**2

    def path(self, params: Params, first: State, shocks: Array, shifts: Array | None) -> Array:
        levels = jnp.where(jnp.arange(len(shocks)) == 0, first.level, self.step(params, first.past))
        return levels if shifts is None else self.shifted(params, levels, shifts)

    def persistence(self, params: Params, law: Distribution) -> Array:
        return jnp.zeros(())

    def long_run(self, params: Params, law: Distribution) -> Array:
        return params.scale**2
