"""Realized GARCH."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.abilities import Measured
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.recursion import State
from jaxgarch.models.volatility.responses import REACH
from jaxgarch.numerics.elementary import exp, power
from jaxgarch.numerics.trees import Tensor, library

# Days to come are measured as if their shocks stopped here. The parabola in z is fitted to smaller
# ones, and beyond them it would make E[h] infinite under any heavy-tailed law.
_LARGEST_SHOCK = 6.0


@dataclass(frozen=True)
class RealGARCH(Ordered, Measured):
    """log h[t] = omega + beta log h[t-1] + gamma log x[t-1], for a realized measure x with

    log x[t] = xi + phi log h[t] + tau[1] z[t] + tau[2] (z[t]^2 - 1) + sigma_u u[t]

    and u standard normal (Hansen, Huang and Shek, 2012). A ``measure`` here is log x.
    """

    name = "realgarch"
    expectation = "log"
    affine = True
    bounded = ("beta", "gamma")
    news_labels = ("gamma[",)
    p: int = field(default=1, init=False, repr=False)
    q: int = field(default=1, init=False, repr=False)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.0),
            Parameter("beta", 0.65, 0, 1, size=1),
            Parameter("gamma", 0.31, lower=0, size=1),
            *self.measurement,
        )

    @property
    def measurement(self) -> tuple[Parameter, ...]:
        return (
            Parameter("xi", 0.0),
            Parameter("phi", 1.0, lower=0),
            Parameter("tau", (-0.07, 0.1), size=2),
            Parameter("sigma_u", 0.55, lower=1e-4),
        )

    def starts(self) -> list[Values]:
        return [{}, {"beta": 0.9, "gamma": 0.08, "sigma_u": 1.5}, {"beta": 0.3, "gamma": 0.5}]

    def rescale(self, params: Params, factor: Array) -> Params:
        """With a measure whose unit changes as the variance's does."""
        shift = 2 * jnp.log(factor)
        omega = params.omega + shift * (1 - params.beta.sum() - params.gamma.sum())
        return params.replace(omega=omega, xi=params.xi + shift * (1 - params.phi))

    def remeasure(self, params: Params, shift: Array) -> Params:
        return params.replace(omega=params.omega - params.gamma.sum() * shift, xi=params.xi + shift)

    def variance(self, params: Params, level: Array) -> Array:
        return exp(level)

    def level(self, params: Params, variance: Array) -> Array:
        return jnp.log(variance)

    def _leverage(self, params: Params, z: Tensor) -> Array:
        return params.tau[0] * z + params.tau[1] * (z * z - 1)

    def noise(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        usual = params.xi + params.phi * library(variance).log(variance)
        return (measure - usual - self._leverage(params, z)) / params.sigma_u

    def measure_term(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        squares = self.noise(params, z, variance, measure) ** 2
        return -(math.log(2 * math.pi) + squares) / 2 - library(variance).log(params.sigma_u)

    def measure(self, params: Params, z: Array, variance: Array, noise: Array) -> Array:
        news = self._leverage(params, jnp.clip(z, -_LARGEST_SHOCK, _LARGEST_SHOCK))
        return params.xi + params.phi * jnp.log(variance) + news + params.sigma_u * noise

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        measure = self.measure(params, shock * exp(-level / 2), exp(level), jnp.zeros(()))
        return Params(measure=measure, log_variance=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        return Params(measure=params.xi + params.phi * level, log_variance=level)

    def advance(self, params: Params, state: State, measure: Array) -> State:
        """The state after a day with this measure; the shock adds nothing to it."""
        return self.follow(params, state.past, Params(measure=measure, log_variance=state.level))

    def step(self, params: Params, past: Params) -> Array:
        return (
            params.omega + params.beta[0] * past.log_variance[0] + params.gamma[0] * past.measure[0]
        )

    def persistence(self, params: Params, law: Distribution) -> Array:
        return params.beta[0] + params.phi * params.gamma[0]

    def log_excess(self, params: Params, law: Distribution, days: int) -> Array:
        weights = params.gamma[0] * power(self.persistence(params, law), jnp.arange(1.0 * days))

        def growth(z: Array) -> Array:
            news = self._leverage(params, jnp.clip(z, -_LARGEST_SHOCK, _LARGEST_SHOCK))
            return jnp.expm1(weights[:, None] * news)

        return jnp.log1p(law.expect(params, growth)) + (weights * params.sigma_u) ** 2 / 2

    def long_run(self, params: Params, law: Distribution) -> Array:
        gap = jnp.maximum(1 - self.persistence(params, law), 0.0)
        return jnp.exp((params.omega + params.gamma[0] * params.xi) / gap)

    def mean_variance(self, params: Params, law: Distribution) -> Array:
        excess, square = self.log_excess(params, law, REACH), self.persistence(params, law) ** 2
        return self.long_run(params, law) * jnp.exp(
            excess.sum() + excess[-1] * square / (1 - square)
        )
