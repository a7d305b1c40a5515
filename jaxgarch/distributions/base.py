"""What a standardized law provides."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxgarch.common.parts import Params, Part
from jaxgarch.numerics.quadrature import real_line, weighted_sum
from jaxgarch.numerics.tails import QUANTILE_LEVELS, Tails, interpolate_quantiles


@dataclass(frozen=True)
class Distribution(Part):
    """A law of mean 0 and variance 1. A subclass needs only ``parameters`` and ``logpdf``.

    Shapes are scalars, and z has any shape. Every method can be traced.
    """

    required = "logpdf"
    symmetric: ClassVar[bool] = False
    kinked: ClassVar[bool] = False
    """Whether some shapes make the log density rough in z."""
    nests: ClassVar[tuple[str, ...]] = ()
    """The laws that this one contains inside its parameter space."""
    limits: ClassVar[tuple[str, ...]] = ()
    """The laws that it reaches only on a boundary."""

    def prepare(self, params: Params) -> Params:
        """Add what depends on the shapes alone. Every other traced method takes the result."""
        return params

    def logpdf(self, params: Params, z: Array) -> Array:
        """The log density at each ``z``."""
        raise NotImplementedError

    def centre(self, params: Params) -> Array | None:
        """Where integrals are cut: the density's rough point, or one near its mode. None is 0."""
        return None

    def cdf(self, params: Params, z: ArrayLike) -> Array:
        """The probability of a value up to each ``z``."""
        z = jnp.asarray(z, float)
        tails = self._tails(params, 0)
        tail = tails.outward(z)
        return jnp.where(z > tails.centre, 1 - tail, tail)

    def ppf(self, params: Params, p: ArrayLike) -> Array:
        """The quantile function."""
        return self._tails(params, 0).quantile(jnp.asarray(p, float))

    def partial_mean(self, params: Params, x: ArrayLike) -> Array:
        """E[z 1(z < x)]. At the p-quantile it is p times the tail mean."""
        x = jnp.asarray(x, float)
        tails = self._tails(params, 1)
        tail = tails.outward(x)
        return jnp.where(x > tails.centre, -tail, tail)

    def draw(self, params: Params, uniforms: Array) -> Array:
        """Turn uniform numbers into draws from the law, by an interpolated quantile function."""
        return interpolate_quantiles(self.ppf(params, jnp.asarray(QUANTILE_LEVELS)), uniforms)

    def expect(self, params: Params, fn: Callable[[Array], Array]) -> Array:
        """E[fn(z)], where fn maps nodes [m] to values [..., m] and may have a kink at 0."""
        nodes, weights = real_line(self.centre(params))
        return weighted_sum(fn, nodes, weights, self.logpdf(params, nodes))

    def negative_share(self, params: Params) -> Array | float:
        """E[z^2 1(z < 0)], the share of the variance that negative shocks carry."""
        if self.symmetric:
            return 0.5
        # The ratio cancels most of what quadrature misses of a tail with barely a variance.
        left, right = self.expect(params, lambda z: z * z * jnp.stack([z < 0, z >= 0]))
        return left / (left + right)

    def skewness(self, params: Params) -> Array:
        """E[z^3]: infinite if one tail is too heavy for it, and NaN if both are."""
        left, right = jnp.where(self._tail_exponents(params) > 3, 0, jnp.inf)
        return (0 if self.symmetric else self.expect(params, lambda z: z**3)) + right - left

    def kurtosis(self, params: Params) -> Array:
        """E[z^4], which is 3 for the normal law and may be infinite."""
        exists = jnp.all(self._tail_exponents(params) > 4)
        return jnp.where(exists, self.expect(params, lambda z: z**4), jnp.inf)

    def tail_rates(self, params: Params) -> tuple[Array | float, Array | float]:
        """The density's exponential decay rates, left and right: 0 for a polynomial tail."""
        return 0.0, 0.0

    @property
    def has_power_tails(self) -> bool:
        """Whether both tails are taken to be polynomial, whatever the shapes."""
        return type(self).tail_rates is Distribution.tail_rates

    def paper_form(self, params: Params) -> dict[str, Array]:
        """The same law in the parameters that the literature uses."""
        return {p.name: jnp.asarray(params[p.name]) for p in self.parameters}

    def has_cusp(self, params: Params) -> bool:
        """Whether the peak is too sharp to trust a Hessian in the location."""
        return False

    def unbounded(self, params: Params) -> bool:
        """Whether repeated values can raise the likelihood without limit."""
        return False

    def _tails(self, params: Params, power: int) -> Tails:
        centre = self.centre(params)
        return Tails(
            lambda z: z**power * jnp.exp(self.logpdf(params, z)), 0.0 if centre is None else centre
        )

    def _tail_exponents(self, params: Params) -> Array:
        """The orders from which moments diverge, left and right, read off the far density."""
        near, far = self.logpdf(params, jnp.array([[-1e10, 1e10], [-1e15, 1e15]]))
        # Rounded down a little, so that a moment of exactly that order counts as divergent.
        return jnp.where(far > -jnp.inf, (near - far) / math.log(1e5) - 1 - 1e-7, jnp.inf)
