"""Asymmetric power ARCH."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.abilities import Cusped, Targeted
from jaxgarch.models.volatility.garch import CORNERS, OMEGA, USUAL, as_starts
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.recursion import Average
from jaxgarch.numerics.elementary import exprel, power
from jaxgarch.numerics.gamma import log_gamma

DELTA = Parameter("delta", 1.5, 0.05, 4.0)
GAMMA_LIMIT = 0.9999  # at 1 the derivative in delta is infinite
# Above delta = 2, a slightly higher moment cuts the target's error from up to 7% to under 3%.
_NUDGE = 0.28


class Power(Cusped):
    """A model whose level is sigma^delta."""

    kinked = rugged = True

    def rescale(self, params: Params, factor: Array) -> Params:
        return params.replace(omega=params.omega * factor**params.delta)

    def variance(self, params: Params, level: Array) -> Array:
        return power(level, 2 / params.delta)

    def level(self, params: Params, variance: Array) -> Array:
        return variance ** (params.delta / 2)

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Array:
        return average(power(jnp.abs(shocks), params.delta))

    def has_cusp(self, values: Mapping[str, float]) -> bool:
        return values["delta"] <= 1

    def blunted(self, params: Params, shock: Array) -> Array:
        """The shock, held constant under differentiation if it is within ``blunt`` of the cusp."""
        if "blunt" not in params:
            return shock
        return jnp.where(jnp.abs(shock) < params.blunt, lax.stop_gradient(shock), shock)


@dataclass(frozen=True)
class APARCH(Power, Ordered, Targeted):
    """sigma[t]^delta = omega + alpha (|e[t-1]| - gamma e[t-1])^delta + beta sigma[t-1]^delta.

    Ding, Granger and Engle (1993).
    """

    name = "aparch"
    affine = True
    news_labels = ("alpha",)
    nests = ("gjr", "garch", "arch", "igarch", "ewma")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            OMEGA,
            Parameter("alpha", 0.08, lower=0, size=self.p),
            Parameter("gamma", 0.3, -GAMMA_LIMIT, GAMMA_LIMIT, size=self.p),
            Parameter("beta", 0.9, lower=0, size=self.q),
            DELTA,
        )

    def starts(self) -> list[Values]:
        names = ("omega", "alpha", "gamma", "beta", "delta")
        rows = [
            (0.025, 0.08, 0.4, 0.91, 1.2),
            (0.1, 0.12, 0.3, 0.79, 1.5),
            (0.008, 0.04, 0.4, 0.96, 1.2),
            (0.015, 0.06, 0.2, 0.92, 2.0),
            (0.5, 0.2, 0.1, 0.3, 2.0),
        ]
        return self.spread([dict(zip(names, row, strict=True)) for row in rows])

    def corners(self) -> list[Values]:
        corners = [start | {"gamma": 0.0, "delta": 2.0} for start in as_starts(CORNERS)]
        one_sided = [corners[0] | {"alpha": 0.5, "gamma": gamma} for gamma in (0.9, -0.9)]
        return self.spread(corners + one_sided, evenly=True)

    def restrictions(self) -> list[Restriction]:
        garch = self.spread([start | {"gamma": 0.27} for start in as_starts(USUAL)])
        squares = [start | {"alpha": np.divide(start["alpha"], 1.08)} for start in garch]
        return [
            Restriction({"delta": 2.0}, squares + self.corners()),
            Restriction({"delta": 2.0, "gamma": 0.0}, garch + self.corners()[:-2]),
            *super().restrictions(),
        ]

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        # (|e| - gamma e)^delta is |e|^delta times a constant for each sign: one power for all lags.
        size = power(jnp.abs(self.blunted(params, shock)), params.delta)
        rise = jnp.where(shock > 0, size, 0.0)
        return Params(rise=rise, fall=size - rise, presample=jnp.zeros_like(size), level=level)

    def expected(self, params: Params, level: Array, negative_share: Array | float) -> Params:
        """As in arch: a shock of the given size, without a sign."""
        none = jnp.zeros_like(level)
        return Params(rise=none, fall=none, presample=level, level=level)

    def _moments(self, params: Params, law: Distribution) -> Array:
        """E |z|^delta over the rises, and over the falls."""
        if "moments" in params:
            return params.moments
        return law.expect(
            params, lambda z: power(jnp.abs(z), params.delta) * jnp.stack([z > 0, z < 0])
        )

    def mean_record(self, params: Params, law: Distribution) -> Callable[[Array], Params]:
        rise, fall = self._moments(params, law)
        return lambda s: Params(rise=rise * s, fall=fall * s, presample=0 * s, level=s)

    def sample_record(self, params: Params, shocks: Array, average: Average) -> Params:
        """Laurent's (2004) rule: the shock term is its sample mean."""
        means = jax.tree.map(average, self.record(params, shocks, shocks))
        return means.replace(level=self.level(params, average(shocks**2)))

    def prepare(self, params: Params) -> Params:
        return params.replace(
            after_rise=params.alpha * (1 - params.gamma) ** params.delta,
            after_fall=params.alpha * (1 + params.gamma) ** params.delta,
        )

    def step(self, params: Params, past: Params) -> Array:
        news = weigh(params.after_rise, past.rise) + weigh(params.after_fall, past.fall)
        news += weigh(params.alpha, past.presample)
        return params.omega + news + weigh(params.beta, past.level)

    def _growth(self, params: Params, rise: Array, fall: Array, by_lag: bool = False) -> Array:
        """A in level' = omega + A level, with all lags taken together or each times its lag."""

        def total(coefficients: Array) -> Array:
            return (coefficients * np.arange(1, len(coefficients) + 1) ** by_lag).sum()

        news = total(params.after_rise) * rise + total(params.after_fall) * fall
        return news + total(params.beta)

    def persistence(self, params: Params, law: Distribution) -> Array:
        rise, fall = self._moments(params, law)
        return self._growth(params, rise, fall)

    def prepare_target(self, params: Params, law: Distribution) -> Params:
        params = params.replace(moments=self._moments(params, law))
        return params.replace(dispersion=self._dispersion(params, law))

    def _dispersion(self, params: Params, law: Distribution) -> Array:
        """1 / (a - 1), for the inverse gamma law of shape a that stands in for the level's.

        That law is exact in continuous time (Nelson, 1990). With k = 2 / delta, this a also makes
        E[level^k] exact at k = 1, all but exact at 2, and infinite about where E[A^k] reaches 1.
        Several lags act as one that is slower by their mean.
        """
        k, rho = 2 / params.delta, self.persistence(params, law) + 1e-14
        k += _NUDGE / (1 + k**6)
        rise, fall = params.moments
        pace = rho / (self._growth(params, rise, fall, by_lag=True) + 1e-14)
        mean = 1 + (rho - 1) * pace

        def excess(z: Array) -> Array:  # (B^k - B) / (k - 1), which is smooth through k = 1
            size = power(jnp.abs(z), params.delta)
            growth = self._growth(params, size * (z > 0), size * (z < 0))
            ratio = (1 + (growth + 1e-14 - 1) * pace) / mean
            return ratio * jnp.log(ratio) * exprel((k - 1) * jnp.log(ratio))

        # The floor keeps a where the log gamma functions of ``target`` lose few digits.
        return mean**k * law.expect(params, excess) / jnp.maximum(1 - mean**k, 1e-13) + 1e-4

    def target_constraints(self, params: Params, law: Distribution) -> dict[str, Array]:
        room = 1 / params.dispersion + 1 - 2 / params.delta
        return {"the long-run variance is on the edge of existing": jnp.arcsinh(room) - 1e-3}

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        """The mean of h is not that of the level raised to 2 / delta."""
        k, shape = 2 / params.delta, 1 / params.dispersion + 1
        room = jnp.maximum(shape - k, 1e-6)
        factor = jnp.exp(log_gamma(room) - log_gamma(shape) + k * jnp.log(shape - 1))
        return super().target(params, law, variance / factor)
