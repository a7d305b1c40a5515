"""Exponential GARCH."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.abilities import Targeted
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.responses import REACH, Responses
from jaxgarch.numerics.elementary import exp, power

NORMAL_SIZE = math.sqrt(2 / math.pi)
# Under polynomial tails the mean of h is infinite, through shocks that no sample holds. Long-run
# figures cut |z| here, which leaves them all but exact under the other laws.
LARGEST_SHOCK = 12.0
_TAYLOR = 1 / np.cumprod(np.arange(1.0, 31))


@dataclass(frozen=True)
class EGARCH(Ordered, Targeted):
    """log h[t] = omega + alpha (|z[t-1]| - sqrt(2/pi)) + gamma z[t-1] + beta log h[t-1].

    Nelson (1991), centred as for the normal whatever the law: another centre only moves omega.
    """

    name = "egarch"
    expectation = "log"
    bounded = ("beta",)
    kinked = can_diverge = True
    switches: ClassVar[tuple[str, ...]] = ("haas",)
    stable_edge: ClassVar[str] = "alpha equals the size of gamma"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.0),
            Parameter("alpha", 0.15, size=self.p),
            Parameter("gamma", 0.0, size=self.p),
            Parameter("beta", 0.97, lower=0, size=self.q),
        )

    def starts(self) -> list[Values]:
        rows = [(0.15, -0.05, 0.97), (0.25, -0.05, 0.88), (0.07, -0.02, 0.994), (0.3, 0.0, 0.3)]
        return self.spread([{"alpha": a, "gamma": g, "beta": b} for a, g, b in rows])

    def corners(self) -> list[Values]:
        rows = [(0.8, 0.0, 0.0), (0.8, 0.0, 0.7), (0.01, 0.0, 0.999)]
        return self.spread([{"alpha": a, "gamma": g, "beta": b} for a, g, b in rows], evenly=True)

    def rescale(self, params: Params, factor: Array) -> Params:
        # Starting values are rescaled as plain numbers, which must not wake a JAX back end.
        shift = 2 * (math.log(factor) if isinstance(factor, float) else jnp.log(factor))
        return params.replace(omega=params.omega + shift * (1 - params.beta.sum()))

    def variance(self, params: Params, level: Array) -> Array:
        return jnp.exp(level)

    def level(self, params: Params, variance: Array) -> Array:
        return jnp.log(variance)

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        inverse = exp(-0.5 * level)
        size = jnp.abs(shock) * inverse - NORMAL_SIZE
        return Params(size=size, sign=shock * inverse, log_variance=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        none = jnp.zeros_like(level)
        return Params(size=none, sign=none, log_variance=level)

    def mean_record(self, params: Params, law: Distribution) -> Callable[[Array], Params]:
        # The shock terms depend on z alone, and are linear on each side of 0.
        size, zero = law.expect(params, jnp.abs), jnp.zeros(())
        fall, rise = (self.record(params, shock, zero) for shock in (-size, size))
        mean = jax.tree.map(lambda a, b: (a + b) / 2, fall, rise)
        return lambda level: mean.replace(log_variance=level)

    def step(self, params: Params, past: Params) -> Array:
        return params.omega + weigh(params.beta, past.log_variance) + self.news(params, past)

    def news(self, params: Params, past: Params) -> Array:
        return weigh(params.alpha, past.size) + weigh(self.leverage_of(params), past.sign)

    def leverage_of(self, params: Params) -> Array:
        return params.gamma

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.beta.sum()

    def stabilizers(self, params: Params) -> dict[str, Array]:
        """No shock lowers a later variance. If one does, it enlarges the next z, and so on."""
        slopes: list[Array] = []
        for alpha, gamma in zip(params.alpha, self.leverage_of(params), strict=True):
            carried = sum(beta * old for beta, old in zip(params.beta, slopes[::-1], strict=False))
            slopes.append(jnp.stack([alpha - gamma, alpha + gamma]) + carried)
        return {self.stable_edge: jnp.concatenate(slopes)}

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        """The mean of h exceeds exp E[log h] by a factor for each earlier day's shock."""
        responses = Responses(self, params.replace(omega=jnp.zeros(())), law, 1.0)
        drift, slopes = self.begin(responses.params, responses.usual).level, responses.slopes(REACH)

        def powers(z: Array) -> Array:
            size = self.shock_size(params, jnp.clip(z, -LARGEST_SHOCK, LARGEST_SHOCK))
            orders = jnp.arange(1.0, len(_TAYLOR) + 1)[:, None]
            signs = jnp.where(size < 0, 1 - 2 * (orders % 2), 1.0)
            return jnp.stack([z < 0, z > 0])[:, None] * signs * power(jnp.abs(size), orders)

        # E exp(slope size) on each side of 0, as a series: far cheaper than an integral per lag.
        series = law.expect(params, powers) * _TAYLOR
        growth = (slopes * jax.vmap(jnp.polyval)(series[:, ::-1], slopes)).sum(0)
        excess = jnp.log1p(growth) - (series[:, :1] * slopes).sum(0)
        rho = self.persistence(params, law)
        beyond = excess[-1] * rho**2 / (1 + rho)
        return (jnp.log(variance) - excess.sum()) * (1 - rho) - beyond - drift
