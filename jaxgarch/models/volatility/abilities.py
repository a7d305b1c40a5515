"""What only some volatility models can do. Each is a further base class."""

from __future__ import annotations

from collections.abc import Mapping

from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.numerics.trees import Tensor


class Targeted(Volatility):
    """A model whose omega can be set by the variance that it should revert to."""

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        """The omega at which the long-run mean of h is ``variance``."""
        return self.level(params, variance) * (1 - self.persistence(params, law))

    def prepare_target(self, params: Params, law: Distribution) -> Params:
        """Add the integrals over the law that targeting needs, which are slow to compile twice."""
        return params

    def target_constraints(self, params: Params, law: Distribution) -> dict[str, Array]:
        """Further constraints, under which there is a long-run variance to target."""
        return {}


def as_targeted(volatility: Volatility) -> Targeted | None:
    """None if it has no long-run variance to set."""
    return volatility if isinstance(volatility, Targeted) and volatility.reverts else None


class Cusped(Volatility):
    """A model whose step can be infinitely steep at a shock of 0."""

    def has_cusp(self, values: Mapping[str, float]) -> bool:
        """Whether it is at these values, by label."""
        raise NotImplementedError


class Measured(Volatility):
    """A model whose ``advance`` and ``path`` take the log of a realized measure for the shock.

    Its ``record`` of a shock is that of the measure expected with it.
    """

    measured = True

    @property
    def measurement(self) -> tuple[Parameter, ...]:
        """The parameters that the returns' own likelihood does not depend on."""
        raise NotImplementedError

    def remeasure(self, params: Params, shift: Array) -> Params:
        """The same model for a measure that is higher by ``shift``, as in another unit."""
        raise NotImplementedError

    def measure(self, params: Params, z: Array, variance: Array, noise: Array) -> Array:
        """A day's, from its standardized shock and noise."""
        raise NotImplementedError

    def noise(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        """The inverse of ``measure``, in NumPy or JAX."""
        raise NotImplementedError

    def measure_term(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        """The measure's log density, in NumPy or JAX."""
        raise NotImplementedError

    def log_excess(self, params: Params, law: Distribution, days: int) -> Array:
        """What a day adds to log E[h], beyond E[log h], on each of so many days after it."""
        raise NotImplementedError
