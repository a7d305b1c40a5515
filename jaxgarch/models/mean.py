"""The conditional mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Parameter, Params, Part, Restriction, Values, zero_from
from jaxgarch.models.lags import push, weigh
from jaxgarch.numerics.algebra import roots
from jaxgarch.numerics.recurrence import affine_scan
from jaxgarch.numerics.trees import Tensor, library

ROOT_LIMIT = 0.9999  # short of 1, where mu is not identified
_DISTINCT = 16.0  # the best pair of roots in white noise gains less in about 97% of samples


def _roots(terms: Tensor) -> Tensor:
    """NaN for a fit that has no estimates."""
    return roots(library(terms).nan_to_num(terms, posinf=0, neginf=0)) + 0 * terms.sum()


@dataclass(frozen=True)
class Mean(Part):
    """r[t] - mu = sum ar[i] (r[t-i] - mu) + sum ma[j] e[t-j] + e[t].

    Without ``constant``, mu is 0.
    """

    p: int = 0
    q: int = 0
    constant: bool = True

    def __str__(self) -> str:
        if not (self.p or self.q):
            return "constant" if self.constant else "zero"
        name = "arma" if self.p and self.q else "ar" if self.p else "ma"
        orders = ",".join(str(order) for order in (self.p, self.q) if order)
        return f"{name}({orders})" if self.constant else f"zero-{name}({orders})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        found = [Parameter("mu", 0.0, unit=1)] if self.constant else []
        for name, order in (("ar", self.p), ("ma", self.q)):
            if order:
                limit = math.comb(order, order // 2) * ROOT_LIMIT
                found.append(Parameter(name, 0.0, -limit, limit, size=order))
        return tuple(found)

    @property
    def multimodal(self) -> bool:
        return bool(self.p and self.q)

    def starts(self) -> list[Values]:
        if not self.multimodal:
            return [{}]
        # Returns are near white noise, so the maxima lie along the line where the roots cancel.
        return [
            {"ar": root * np.eye(self.p)[0], "ma": -root * np.eye(self.q)[0]}
            for root in (0.1, 0.7, -0.7, 0.97, -0.97, 0.997)
        ]

    def restrictions(self) -> list[Restriction]:
        orders = {name: order for name, order in (("ar", self.p), ("ma", self.q)) if order}
        return [Restriction({name: zero_from(n - 1, n)}) for name, n in orders.items()]

    def constraints(self, params: Params) -> dict[str, Array]:
        """Roots outside the unit circle: exact to order 2, a necessary condition above."""
        found = {}
        for name, order, sign in (("ar", self.p, -1), ("ma", self.q, 1)):
            if order > 1:
                terms = sign * params[name]
                alternating = terms * (-1.0) ** np.arange(1, order + 1)
                edges = jnp.stack([terms.sum(), alternating.sum(), -terms[-1]])
                found[f"the {name.upper()} part has a unit root"] = ROOT_LIMIT + edges
        return found

    def roots_cancel(self, params: Params, days: Tensor | int) -> Tensor | bool:
        """Whether so many days cannot tell an AR from an MA root. In NumPy or JAX."""
        if not (self.p and self.q):
            return False
        xp, (a, b) = library(params.ar), (_roots(-params.ar)[:, None], _roots(params.ma))
        # About the likelihood ratio for dropping the pair: the variance that it explains.
        gains = days * xp.abs(a - b) ** 2 / xp.maximum(1 - xp.abs(a) ** 2, 1 / days)
        return ((gains < _DISTINCT) & (a != 0) & (b != 0)).any()  # a lag held at 0 has no root

    def reversion(self, params: Params, days: Tensor | int) -> Tensor:
        """How many of the mean's slowest swings so many days hold: days (1 - largest AR root)."""
        xp = library(params.ar)
        swings = days * xp.abs(1 - _roots(-params.ar)).min()
        return xp.where(xp.isnan(swings) | self.roots_cancel(params, days), math.inf, swings)

    def initial(self) -> Params:
        return Params(deviation=jnp.zeros(self.p), shock=jnp.zeros(self.q))

    def predict(self, params: Params, past: Params) -> Array:
        """The expected deviation from mu."""
        return weigh(params.get("ar"), past.deviation) + weigh(params.get("ma"), past.shock)

    def advance(self, past: Params, deviation: Array, shock: Array) -> Params:
        return Params(deviation=push(past.deviation, deviation), shock=push(past.shock, shock))

    def deviations(self, params: Params, past: Params, shocks: Array) -> Array:
        """The deviations from mu that these shocks bring about, after ``past``."""

        def day(past: Params, shock: Array) -> tuple[Params, Array]:
            deviation = self.predict(params, past) + shock
            return self.advance(past, deviation, shock), deviation

        return lax.scan(day, past, shocks)[1]

    def shocks(self, params: Params, past: Params, deviations: Array) -> Array:
        """The inverse of ``deviations``."""
        if not (self.p or self.q):
            return deviations

        def day(past: Params, deviation: Array) -> tuple[Params, Array]:
            shock = deviation - self.predict(params, past)
            return self.advance(past, deviation, shock), shock

        return affine_scan(day, past, deviations)
