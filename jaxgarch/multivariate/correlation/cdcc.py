"""Corrected DCC."""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.multivariate.correlation.base import second_moment
from jaxgarch.multivariate.correlation.dcc import DCC
from jaxgarch.numerics.matrices import diagonal, outer, unit_diagonal


@dataclass(frozen=True)
class CDCC(DCC):
    """DCC on the shocks times the root of Q's diagonal, whose mean product is S  (Aielli, 2013)."""

    name = "cdcc"

    def news(self, q: Array, shock: Array) -> Params:
        return Params(outer=outer(jnp.sqrt(diagonal(q)) * shock))

    def target(self, params: Params, shocks: Array, weights: Array) -> Params:
        # S has a unit diagonal, so Q's own follows from each series alone.
        alone = shocks.reshape(len(shocks), 1, -1)
        unit = Params(outer=jnp.ones((1, *alone.shape[1:])))
        diagonals = lax.scan(lambda q, z: (self.advance(params, unit, q, z), q), unit.outer, alone)[
            1
        ]
        moment = second_moment(jnp.sqrt(diagonals).reshape(shocks.shape) * shocks, weights)
        return Params(outer=unit_diagonal(moment))
