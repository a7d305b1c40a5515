"""Score-driven volatility."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params, Restriction, Values
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.egarch import EGARCH
from jaxgarch.numerics.elementary import exp

# Pairs of alpha and beta.
_USUAL = ((0.09, 0.975), (0.15, 0.88), (0.04, 0.995), (0.15, 0.3))
_CORNERS = ((0.4, 0.0), (0.4, 0.7), (0.005, 0.999))
_LEAN = -0.3  # gamma over alpha at the usual starts
_FAR = 2.0 * 4.0 ** np.arange(12)  # shocks at which a tail's decay is read


@dataclass(frozen=True)
class GAS(EGARCH):
    """log h[t] = omega + alpha u[t-1] + beta log h[t-1], with u = -1 - z f'(z) / f(z).

    That u is the score of the law f in log sigma (Creal, Koopman and Lucas, 2013). With a t law
    this is Beta-t-EGARCH (Harvey and Chakravarty, 2008).
    """

    name = "gas"
    uses_law = True
    kinked = False
    switches = ()
    stable_edge = "alpha is 0"
    law: Distribution | None = field(default=None, init=False, repr=False)

    def under(self, law: Distribution) -> Self:
        # At 0, where a symmetric law has its cusp, the factor z keeps the score finite.
        if law.kinked and not law.symmetric:
            raise InputError(
                f"{self} follows the score of its law, and that of {law} can be infinite at its "
                "peak; use a smooth law, such as skewt or nig."
            )
        bound = copy(self)
        object.__setattr__(bound, "law", law)
        return bound

    @property
    def _is_ours(self) -> bool:
        return super()._is_ours and type(self.law).__module__.startswith("jaxgarch.")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, _, _, beta = super().parameters
        return omega, Parameter("alpha", 0.09, size=self.p), beta

    def starts(self) -> list[Values]:
        return self.spread([{"alpha": a, "beta": b} for a, b in _USUAL])

    def corners(self) -> list[Values]:
        return self.spread([{"alpha": a, "beta": b} for a, b in _CORNERS], evenly=True)

    def leverage_of(self, params: Params) -> Array:
        return jnp.zeros(self.p)

    def shock_size(self, params: Params, shock: Array) -> Array:
        """u + 1, for a standardized shock. It is z^2 under the normal law."""
        law = self.law
        assert law is not None
        return jax.jvp(lambda z: law.logpdf(params, z), (shock,), (-shock,))[1]

    def steepest_slopes(self, params: Params, law: Distribution) -> tuple[Array, Array]:
        """The size may grow as fast as the log density falls, as far out as that is known."""
        z = jnp.asarray(np.outer([-1, 1], _FAR), float)
        sizes = self.shock_size(params, z)
        ratios = -law.logpdf(params, z) / sizes
        known = (sizes > 0) & jnp.isfinite(ratios)
        left, right = jnp.where(known & (known[:, ::-1].cumsum(1)[:, ::-1] == 1), ratios, 0).sum(1)
        return left, right

    def record(self, params: Params, shock: Array, level: Array) -> Params:
        size = self.shock_size(params, shock * exp(-0.5 * level))
        return Params(size=size - 1, sign=jnp.where(shock < 0, -size, size), log_variance=level)

    def mean_record(self, params: Params, law: Distribution) -> Callable[[Array], Params]:
        # By parts, the mean of u + 1 over either side of 0 is that side's probability.
        sign = jnp.zeros(()) if law.symmetric else law.expect(params, jnp.sign)
        return lambda level: Params(size=jnp.zeros(()), sign=sign, log_variance=level)


@dataclass(frozen=True)
class AGAS(GAS):
    """GAS with the further term gamma sign(z[t-1]) (u[t-1] + 1)  (Harvey and Sucarrat, 2014)."""

    name = "agas"
    kinked = True  # under a skewed law
    nests: ClassVar[tuple[str, ...]] = ("gas",)
    stable_edge = EGARCH.stable_edge

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        omega, alpha, beta = super().parameters
        return omega, alpha, Parameter("gamma", 0.0, size=self.p), beta

    def starts(self) -> list[Values]:
        return [each | {"gamma": _LEAN * each["alpha"]} for each in super().starts()]

    def leverage_of(self, params: Params) -> Array:
        return params.gamma

    def restrictions(self) -> list[Restriction]:
        symmetric = Restriction({"gamma": 0.0}, super().starts() + self.corners())
        return [symmetric, *super().restrictions()]
