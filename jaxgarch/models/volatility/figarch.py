"""Fractionally integrated GARCH and APARCH, in their ARCH(infinity) form."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.aparch import DELTA, GAMMA_LIMIT, Power
from jaxgarch.models.volatility.garch import CORNERS, OMEGA, USUAL
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.recursion import State
from jaxgarch.models.volatility.traits import Bound
from jaxgarch.numerics.convolution import convolve
from jaxgarch.numerics.elementary import power

TRUNCATION = 1000  # lags, as in arch and in Baillie, Bollerslev and Mikkelsen
_LIMIT = 0.9999  # of phi and beta
_TINY = 1e-12  # a weight that adds nothing to a variance


def fractional_weights(d: Array, count: int) -> Array:
    """The first ``count`` coefficients of (1 - L)^d, starting at 1."""
    lag = np.arange(1.0, count + 1)
    return lax.scan(lambda w, ratio: (w * ratio, w), jnp.ones_like(d), (lag - 1 - d) / lag)[1]


@dataclass(frozen=True)
class FIGARCH(Ordered):
    """h[t] = omega / (1 - beta) + [1 - (1 - phi L)(1 - L)^d / (1 - beta L)] e[t]^2.

    Baillie, Bollerslev and Mikkelsen (1996), cut after 1,000 lags. p and q are 0 or 1.
    """

    name = "figarch"
    expectation: ClassVar[str] = "linear"
    sequential = False
    long_memory = True
    reverts = False
    news_labels = ()
    bounded = ("d", "beta", "phi")

    def __post_init__(self) -> None:
        if not all(isinstance(n, Integral) and n in (0, 1) for n in (self.p, self.q)):
            raise InputError(f"The orders of {self.name} must be 0 or 1, not {self.p}, {self.q}.")

    @property
    def lags(self) -> int:
        return TRUNCATION

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        phi = (Parameter("phi", 0.2, 0.0, _LIMIT),) * self.p
        beta = (Parameter("beta", 0.5, 0.0, _LIMIT),) * self.q
        return OMEGA, *phi, Parameter("d", 0.4, 0.0, 1.0), *beta

    @property
    def multimodal(self) -> bool:
        return bool(self.p and self.q)

    def starts(self) -> list[Values]:
        rows = [
            (0.04, 0.2, 0.4, 0.5),
            (0.01, 0.1, 0.85, 0.88),
            (0.003, 0.96, 0.15, 0.93),
            (0.15, 0.05, 0.3, 0.1),
        ]
        return [
            {"omega": omega, "phi": phi, "d": d, "beta": beta if self.p else min(beta, d / 2)}
            for omega, phi, d, beta in rows
        ]

    def restrictions(self) -> list[Restriction]:
        # With d at 0 this is GARCH, with phi as its persistence.
        garch: list[Values] = [
            {"omega": 1 - a - b, "phi": a + b, "beta": b} for a, b in USUAL + CORNERS if a
        ]
        return [Restriction({"d": 0.0}, garch if self.q else garch[3:6])] * self.p

    def prepare(self, params: Params) -> Params:
        beta = params.get("beta", 0.0)
        w = fractional_weights(params.d, TRUNCATION + 1)

        def divide(previous: Array, term: Array) -> tuple[Array, Array]:
            return (term + beta * previous,) * 2

        quotient = lax.scan(divide, w[0], w[1:] - params.get("phi", 0.0) * w[:-1])[1]
        return params.replace(weights=-quotient, gain=1 / (1 - beta))

    def news(self, params: Params, shock: Array) -> Array:
        return shock**2

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        return Params(news=self.news(params, shock))

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        return Params(news=level)

    def step(self, params: Params, past: Params) -> Array:
        return params.omega * params.gain + weigh(params.weights, past.news)

    def path(self, params: Params, first: State, shocks: Array, shifts: Array | None) -> Array:
        """The same sums as ``step``, for all days at once."""
        news = jnp.concatenate([first.past.news[::-1], self.news(params, shocks)[:-1]])
        later = params.omega * params.gain + convolve(news, params.weights)
        levels = jnp.concatenate([first.level[None], later])
        if shifts is not None:
            levels = self.shifted(params, levels, shifts)
        return self.variance(params, levels)

    def shifted(self, params: Params, level: Array, shift: Array) -> Array:
        return level + shift * params.gain

    def persistence(self, params: Params, law: Distribution) -> Array:
        """The sum of the weights that are kept; without truncation it would be 1."""
        return params.weights.sum()

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        # No negative weight: exact, and wider than the usual sufficient conditions.
        later = (params.weights * np.arange(1, TRUNCATION + 1))[2:].min()
        return {"an ARCH weight is 0": jnp.append(params.weights[:2], later)}

    def room(self, name: str, i: int, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        """Every weight is linear in phi, and none is negative where phi equals beta."""
        if name != "phi":
            return 0.0, 1.0 if name == "d" else _LIMIT if self.p else jnp.minimum(params.d, _LIMIT)
        base, one = (self.prepare(params.replace(phi=phi)).weights for phi in (0.0, 1.0))
        slopes = one - base
        rising, falling = slopes > _TINY, slopes < -_TINY
        zeros = -base / jnp.where(rising | falling, slopes, 1.0)
        return jnp.max(zeros, initial=0.0, where=rising), jnp.min(
            zeros, initial=_LIMIT, where=falling
        )

    def long_run(self, params: Params, law: Distribution) -> Array:
        return jnp.asarray(jnp.inf)


@dataclass(frozen=True)
class FIAPARCH(Power, FIGARCH):
    """FIGARCH for sigma^delta, driven by (|e| - gamma e)^delta  (Tse, 1998)."""

    name = "fiaparch"
    expectation = "none"
    nests = ("figarch",)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *super().parameters, Parameter("gamma", 0.2, -GAMMA_LIMIT, GAMMA_LIMIT), DELTA

    def starts(self) -> list[Values]:
        own = super().starts()
        return own + [start | {"gamma": 0.0, "delta": 2.0} for start in own]

    def restrictions(self) -> list[Restriction]:
        squares: Values = {"gamma": 0.0, "delta": 2.0}
        shorter = [Restriction(held | squares, starts) for held, starts in super().restrictions()]
        return [Restriction(squares, FIGARCH.starts(self)), *shorter]

    def news(self, params: Params, shock: Array) -> Array:
        shock = self.blunted(params, shock)
        return power(jnp.abs(shock) - params.gamma * shock, params.delta)

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.weights.sum() * law.expect(params, lambda z: self.news(params, z))
