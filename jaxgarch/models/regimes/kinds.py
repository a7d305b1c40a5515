"""The three ways to keep a switching variance from depending on the whole path of regimes."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.errors import InputError

MAX_REGIMES = 5  # more than daily returns can tell apart


@dataclass(frozen=True)
class Regimes:
    """``count`` regimes. With ``shape``, each has its own parameters of the law too."""

    name: ClassVar[str]
    # Whether each regime's variance ignores the others, and so needs no filter.
    separate: ClassVar[bool] = False
    # Whether a recursion gives the variance forecasts: exactly, if the regimes share their mean.
    recursive_forecast: ClassVar[bool] = False

    count: int = 2
    shape: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.count, Integral) or not 2 <= self.count <= MAX_REGIMES:
            raise InputError(f"A model has 2 to {MAX_REGIMES} regimes, not {self.count}.")

    def __str__(self) -> str:
        if self.shape:
            return f"{self.name}({self.count},shape)"
        return self.name if self.count == 2 else f"{self.name}({self.count})"

    def weights(self, predicted: Array, filtered: Array, transition: Array) -> Array:
        """w[j, i]: the weight of today's regime j in the lagged variance of tomorrow's regime i."""
        raise NotImplementedError


class Klaassen(Regimes):
    """Klaassen (2002): w[j, i] = P(today is j | tomorrow is i, data to today)."""

    name = "mrs"
    recursive_forecast = True

    def weights(self, predicted: Array, filtered: Array, transition: Array) -> Array:
        joint = filtered[:, None] * transition
        return joint / joint.sum(0)


class Gray(Regimes):
    """Gray (1996): w[j, i] = P(today is j | data to yesterday)."""

    name = "gray"

    def weights(self, predicted: Array, filtered: Array, transition: Array) -> Array:
        return jnp.broadcast_to(predicted[:, None], transition.shape)


class Haas(Regimes):
    """Haas, Mittnik and Paolella (2004): each regime runs its own recursion."""

    name = "haas"
    separate = True


REGIMES: dict[str, type[Regimes]] = {kind.name: kind for kind in (Klaassen, Gray, Haas)}
