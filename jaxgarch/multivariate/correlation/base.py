"""What a correlation model provides.

A day's shocks are [series, group] and its matrix Q is [series, series, group]. Groups run side by
side: the pairs of a composite likelihood, or simulated paths.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Params, Part
from jaxgarch.numerics.matrices import outer


def second_moment(shocks: Array, weights: Array) -> Array:
    """The weighted mean over the days of each group's outer products."""
    weighted = shocks * (weights / weights.sum())[:, None, None]
    if shocks.shape[2] == 1:
        return (weighted[:, :, 0].T @ shocks[:, :, 0])[:, :, None]
    return (weighted[:, :, None] * shocks[:, None]).sum(0)


@dataclass(frozen=True)
class Correlation(Part):
    """A recursion for Q, whose rescaling to a unit diagonal is the day's correlation.

    Each entry of Q depends on its own two series alone, so any subset can be run by itself.
    """

    nests: ClassVar[tuple[str, ...]] = ("ccc",)

    def factors(self, shocks: Array) -> Params:
        """What each kind of ``news`` is the outer product of."""
        return Params(outer=shocks)

    def target(self, params: Params, shocks: Array, weights: Array) -> Params:
        """The long-run mean of each kind of ``news``. Q begins at its ``outer``."""
        return jax.tree.map(lambda values: second_moment(values, weights), self.factors(shocks))

    def news(self, q: Array, shock: Array) -> Params:
        """What a day leaves for the next step, by name."""
        return jax.tree.map(outer, self.factors(shock))

    def expected(self, target: Params, q: Array) -> Params:
        """The news of an average day, as Engle and Sheppard (2001) approximate it."""
        return target.replace(outer=q)

    def step(self, params: Params, target: Params, q: Array, news: Params) -> Array:
        """The next Q."""
        raise NotImplementedError

    def loadings(self, target: Callable[[], Params]) -> dict[str, float]:
        """Q stays positive definite while the parameters, times these, add up to less than 1."""
        return {}

    def advance(
        self, params: Params, target: Params, q: Array, shock: Array, counted: Array | bool = True
    ) -> Array:
        """Q after a day with this shock. One that is not ``counted`` leaves it as it was."""
        return jnp.where(counted, self.step(params, target, q, self.news(q, shock)), q)


@dataclass(frozen=True)
class CCC(Correlation):
    """Q[t] = S  (Bollerslev, 1990)."""

    name = "ccc"

    def step(self, params: Params, target: Params, q: Array, news: Params) -> Array:
        return q
