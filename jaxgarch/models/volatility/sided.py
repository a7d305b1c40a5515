"""The recursion that APARCH and the threshold models share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import weigh
from jaxgarch.models.volatility.abilities import Targeted
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.models.volatility.recursion import Average
from jaxgarch.numerics.elementary import exprel
from jaxgarch.numerics.gamma import log_gamma

# Above delta = 2, a slightly higher moment cuts the target's error from up to 7% to under 3%.
_NUDGE = 0.28


@dataclass(frozen=True)
class Sided(Ordered, Targeted):
    """s[t] = omega + a |e[t-1]|^delta + beta s[t-1], for s = sigma^delta.

    ``prepare`` adds ``delta``, and a as it is ``after_rise`` and ``after_fall``.
    """

    affine = True

    def blunted(self, params: Params, shock: Array) -> Array:
        """The shock as the step takes it."""
        return shock

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Array:
        return average(self.shock_size(params, shocks))

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        size = self.shock_size(params, self.blunted(params, shock))
        rise = jnp.where(shock > 0, size, 0.0)
        return Params(rise=rise, fall=size - rise, presample=jnp.zeros_like(size), level=level)

    def moments(self, params: Params, law: Distribution) -> Array:
        """E |z|^delta over the rises, and over the falls."""
        if "moments" in params:
            return params.moments
        return law.expect(params, lambda z: self.shock_size(params, z) * jnp.stack([z > 0, z < 0]))

    def mean_record(self, params: Params, law: Distribution) -> Callable[[Array], Params]:
        rise, fall = self.moments(params, law)
        return lambda s: Params(rise=rise * s, fall=fall * s, presample=0 * s, level=s)

    def sample_record(self, params: Params, shocks: Array, average: Average) -> Params:
        """Laurent's (2004) rule: the shock term is its sample mean."""
        means = jax.tree.map(average, self.record(params, shocks, shocks))
        return means.replace(level=self.level(params, average(shocks**2)))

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
        rise, fall = self.moments(params, law)
        return self._growth(params, rise, fall)

    def prepare_target(self, params: Params, law: Distribution) -> Params:
        params = params.replace(moments=self.moments(params, law))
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
            size = self.shock_size(params, z)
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
