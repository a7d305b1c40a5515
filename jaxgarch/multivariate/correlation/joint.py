"""Joint laws of a day's shocks, which have unit variances and a given correlation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Params, Part
from jaxgarch.distributions import Distribution, Normal, StudentT
from jaxgarch.forecasting.law import Law
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.gamma import log_gamma
from jaxgarch.numerics.student import from_normal

# Deviations. A crash under a margin with thin tails has a t quantile in the thousands, which would
# outweigh all other days; the copula's own draws seldom go further than this.
_FURTHEST = 10.0


@dataclass(frozen=True)
class Joint(Part):
    """The normal law. A copula's data are the normal scores of the margins' own laws."""

    name = "normal"
    copula: ClassVar[bool] = False
    reshapes: ClassVar[bool] = False  # whether ``shocks`` changes the data, in a way that nu sets
    marginal: ClassVar[Distribution] = Normal()  # of any one shock, or weighted sum of them

    def law_at(self, params: Params) -> Law:
        return Law(self.marginal, {p.name: params[p.name] for p in self.parameters})

    def shocks(self, params: Params, data: Array) -> Array:
        """What drives the correlations."""
        return data

    def bounded(self, shocks: Array) -> Array:
        """The shocks as Q and its target take them."""
        return shocks

    def log_kernel(self, params: Params, size: int, form: Array) -> Array:
        """The log density of ``size`` uncorrelated shocks whose squares add up to ``form``."""
        return -(size * math.log(2 * math.pi) + form) / 2

    def radii(self, params: Params, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Draws of the factor that turns a normal vector into one of this law."""
        return np.ones(size)

    def given(self, params: Params, shock: float) -> tuple[Params, float]:
        """With one shock known: the others' law, and the factor on their residual covariance."""
        return params, 1.0


@dataclass(frozen=True)
class JointT(Joint):
    """Student's t law, with one ``nu`` for all."""

    name = "t"
    marginal = StudentT()
    parameters = StudentT.parameters

    def log_kernel(self, params: Params, size: int, form: Array) -> Array:
        nu = params.nu
        peak = (
            log_gamma((nu + size) / 2) - log_gamma(nu / 2) - size / 2 * jnp.log(math.pi * (nu - 2))
        )
        return peak - (nu + size) / 2 * log(1 + form * (1 / (nu - 2)))

    def radii(self, params: Params, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return np.sqrt((params.nu - 2) / rng.chisquare(params.nu, size))

    def given(self, params: Params, shock: float) -> tuple[Params, float]:
        nu = min(params.nu + 1, self.parameters[0].upper)
        return params.replace(nu=nu), (params.nu - 2 + shock**2) / (params.nu - 1)


@dataclass(frozen=True)
class NormalCopula(Joint):
    name = "normal-copula"
    copula = True


@dataclass(frozen=True)
class TCopula(JointT):
    name = "t-copula"
    copula = reshapes = True

    def shocks(self, params: Params, data: Array) -> Array:
        return from_normal(params.nu, data) * jnp.sqrt(1 - 2 / params.nu)

    def bounded(self, shocks: Array) -> Array:
        return jnp.clip(shocks, -_FURTHEST, _FURTHEST)


JOINTS: dict[str, type[Joint]] = {law.name: law for law in (Joint, JointT, NormalCopula, TCopula)}
