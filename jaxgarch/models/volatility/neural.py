"""GJR times the output of a small recurrent network."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.gjr import GJR
from jaxgarch.models.volatility.traits import Bound
from jaxgarch.numerics.elementary import exp, log
from jaxgarch.numerics.qp import times
from jaxgarch.numerics.trees import Tensor

UNITS, _INPUTS = 4, 4
_REACH = math.log(4)  # the network can scale the variance by up to this factor, either way
_BASE = GJR()


class Level(NamedTuple):
    base: Array  # GJR's variance
    hidden: Array


def _squashed(x: Tensor) -> Array:
    """Like tanh, at a fraction of its cost."""
    return jnp.divide(x, jnp.sqrt(1 + x * x))


@dataclass(frozen=True)
class Neural(Volatility):
    """h[t] = g[t] exp(m[t]), where m is a bounded reading of a hidden state u.

    g is GJR's recursion on the shocks sqrt(g) z, so it is as stable as GJR. The state
    u[t] = squash(recurrent u[t-1] + inputs f[t-1]) sees a constant, the sign and the size of z, and
    how far g is above its floor. None has a unit. With ``output`` at 0 this is GJR.
    """

    name = "neural"
    reverts = False  # it does, but to no level that a formula gives
    nests = ("gjr", *GJR.nests)
    bounded = GJR.bounded

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *_BASE.parameters, *self.trained()

    def trained(self) -> tuple[Parameter, ...]:
        return (
            Parameter("inputs", 0.0, size=(UNITS, _INPUTS)),
            Parameter("recurrent", 0.0, size=(UNITS, UNITS)),
            Parameter("output", 0.0, size=UNITS),
        )

    @property
    def geometric(self) -> bool:
        return False

    @property
    def states_long_run(self) -> bool:
        return False

    def starts(self) -> list[Values]:
        return _BASE.starts()

    def _factor(self, params: Params, hidden: Array) -> Array:
        return exp(_REACH * _squashed((params.output * hidden).sum(-1)))

    def level(self, params: Params, variance: Array) -> Level:
        return Level(variance, jnp.zeros(UNITS))

    def variance(self, params: Params, level: Level) -> Array:
        return level.base * self._factor(params, level.hidden)

    def record(self, params: Params, shock: Array, level: Level) -> Params:
        z = shock / jnp.sqrt(self.variance(params, level))
        base = _BASE.record(params, z * jnp.sqrt(level.base), level.base)
        return base.replace(z=z, hidden=level.hidden)

    def expected(self, params: Params, level: Level, negative_share: Array | float) -> Params:
        base = _BASE.expected(params, level.base, negative_share)
        return base.replace(z=jnp.zeros(()), hidden=level.hidden)

    def step(self, params: Params, past: Params) -> Level:
        base, z = _BASE.step(params, past), past.z[0]
        height = log(1 + base * (1 - params.beta[0]) / params.omega) / 2 - 1
        seen = jnp.stack([jnp.ones(()), 2 * _squashed(z / 2), log(1 + z * z) - 0.5, height])
        return Level(
            base, _squashed(times(params.recurrent, past.hidden[0]) + times(params.inputs, seen))
        )

    def persistence(self, params: Params, law: Distribution) -> Array:
        """That of g."""
        return _BASE.persistence(params, law)

    def long_run(self, params: Params, law: Distribution) -> Array:
        """The network's mean effect has no formula."""
        return jnp.asarray(jnp.nan)

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        return _BASE.constraints(params, law, limit)

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        return _BASE.room(name, i, params, law)
