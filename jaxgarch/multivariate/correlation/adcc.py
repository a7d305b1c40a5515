"""Asymmetric DCC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxgarch.common.parts import Parameter, Params
from jaxgarch.multivariate.correlation.dcc import DCC


@dataclass(frozen=True)
class ADCC(DCC):
    """DCC plus g (n[t-1] n[t-1]' - N), where n = min(z, 0) and N is the mean of n n'.

    Cappiello, Engle and Sheppard (2006).
    """

    name = "adcc"
    nests = ("ccc", "dcc")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *super().parameters, Parameter("g", 0.002, lower=0)

    def factors(self, shocks: Array) -> Params:
        return super().factors(shocks).replace(falls=jnp.minimum(shocks, 0.0))

    def step(self, params: Params, target: Params, q: Array, news: Params) -> Array:
        return super().step(params, target, q, news) + params.g * (news.falls - target.falls)

    def loadings(self, target: Callable[[], Params]) -> dict[str, float]:
        from scipy.linalg import eigvalsh

        moments = target()
        largest = eigvalsh(moments.falls[:, :, 0], moments.outer[:, :, 0])[-1]
        return super().loadings(target) | {"g": float(largest)}
