"""The likelihood of GARCH-MIDAS: one regime, whose recursion reverts to exp(m)."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Parameter, Params
from jaxgarch.models.midas import LASTING, Midas
from jaxgarch.models.process import Sample
from jaxgarch.models.single import Single
from jaxgarch.models.volatility.recursion import State

_USUAL_GAP = 0.02  # of persistence from 1, at which the optimizer's value for m is m


class WithLongRun(Single):
    """The rest of tau is a scale, as ``x_scale`` is. Omega follows from m."""

    @property
    def midas(self) -> Midas:
        assert self.model.midas is not None
        return self.model.midas

    def recursion_parameters(self) -> list[Parameter]:
        return [p for p in self.volatility.parameters if p.name != "omega"]

    @cached_property
    def revisions(self) -> np.ndarray:
        usual = self.volatility.starts()
        lasting = max(usual, key=lambda start: np.nansum(self.layout.vector(start)[self.memory]))
        weights = map(self.layout.vector, self.midas.revisions(lasting))
        return np.vstack([super().revisions, *weights])

    def widened(self, old: Params, factor: Array) -> Params:
        params, m = self.volatility.rescale(old.replace(omega=0.0), factor), self.midas.level
        return params.replace(**{m: old[m] + 2 * jnp.log(factor)})

    def unfolded(self, theta: Array, sign: int = 1) -> Array:
        """The optimizer moves log omega for m, whose ridge bends ever more near a unit root."""
        if self.law_in_filter:
            return theta
        params = self.complete(self.layout.unpack(theta))
        gap = jnp.maximum(1 - self.volatility.persistence(params, self.law), (1 - LASTING) / 2)
        return theta - sign * jnp.log(gap / _USUAL_GAP) * self.layout.mask(self.midas.level)

    def _mean(self, params: Params) -> Array:
        """Of the recursion."""
        return jnp.exp(params[self.midas.level])

    def complete(self, params: Params) -> Params:
        volatility, params = self.targetable, super().complete(params.replace(omega=jnp.zeros(())))
        params = volatility.prepare_target(params, self.law)
        return params.replace(omega=volatility.target(params, self.law, self._mean(params)))

    def long_run(self, params: Params, sample: Sample[Array]) -> Array:
        return self._mean(self.centred(params, sample))

    def constraints(self, params: Params, limit: Array) -> dict[str, Array]:
        found = super().constraints(params, jnp.minimum(limit, LASTING))
        return self.targetable.target_constraints(params, self.law) | found

    def first_spread(
        self, params: Params, shocks: Array, origin: Sample[Array], sample: Sample[Array]
    ) -> State:
        if self.rule != "mfgarch":
            return super().first_spread(params, shocks, origin, sample)
        # It takes the returns' variance for the first day's short run.
        level = self.volatility.level(params, origin.start * self._mean(params))
        first = self.volatility.begin(params, self.volatility.expected(params, level, 0.5))
        return first._replace(level=level)
