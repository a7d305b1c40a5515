"""What the author of a volatility model writes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.recursion import Recursion


@dataclass(frozen=True)
class Volatility(Recursion):
    """A recursion for a *level*: the variance, or a function of it such as its log.

    A subclass needs only ``parameters`` and ``step``. Each day leaves a ``record``; ``step`` sees
    the last ``lags`` records, newest first, and gives the next level. For a hidden state,
    let ``level`` give any pytree of floats, and ``variance`` read the variance off it.
    """

    required = "step"

    @property
    def lags(self) -> int:
        """How many past days ``step`` sees."""
        return 1

    def step(self, params: Params, past: Params) -> Any:
        """The next level, from the parameters and the last records."""
        raise NotImplementedError

    def record(self, params: Params, shock: Array, level: Any) -> Params:
        """What a day leaves for later steps, by name."""
        return Params(shock=shock, variance=level)

    def variance(self, params: Params, level: Any) -> Array:
        """The variance at a level."""
        return level

    def level(self, params: Params, variance: Array) -> Any:
        """The level at a variance."""
        return variance

    def prepare(self, params: Params) -> Params:
        """Add what depends on the parameters alone, so that the loop need not repeat it."""
        return params

    def persistence(self, params: Params, law: Distribution) -> Array:
        """The share of a rise in the level that is expected to last a day; NaN if unknown."""
        return jnp.asarray(jnp.nan)

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        """Values that must not be negative, each named by what holds when it is 0."""
        return {}

    @property
    def states_long_run(self) -> bool:
        """Whether ``long_run`` says what the long-run variance is, or that there is none."""
        kind = type(self)
        return (kind.persistence, kind.long_run) != (Volatility.persistence, Volatility.long_run)
