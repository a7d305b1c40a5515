"""The likelihood that joins a correlation model and a joint law."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.models.layout import Layout
from jaxgarch.models.starts import part_starts
from jaxgarch.multivariate.correlation.base import Correlation
from jaxgarch.multivariate.correlation.joint import Joint
from jaxgarch.multivariate.correlation.likeliest import likeliest_under_t
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.matrices import diagonal, log_det_and_form

_BLOCK = 16  # days whose matrices exist at one time; it divides every padded length


@dataclass(frozen=True)
class Dependence:
    """On arrays only. Shocks are days by series by groups, and 0 in the padding."""

    correlation: Correlation
    joint: Joint
    raw_moments: bool = False  # as saved in format 3: no shock is bounded, and no day weighed

    @cached_property
    def layout(self) -> Layout:
        return Layout([*self.correlation.parameters, *self.joint.parameters])

    @cached_property
    def starts(self) -> np.ndarray:
        own = part_starts(self.layout, self.correlation)
        return np.where(np.isnan(own), part_starts(self.layout, self.joint), own)

    def _bounded(self, shocks: Array) -> Array:
        return shocks if self.raw_moments else self.joint.bounded(shocks)

    def target(
        self, params: Params, shocks: Array, weights: Array, moments: bool = False
    ) -> Params:
        """The sample's moments; or, unless ``moments``, the likeliest constant correlations.

        Under a normal law those are the same, and under a t law moments give a crash too much say.
        """
        found = self.correlation.target(params, self._bounded(shocks), weights)
        if moments or self.raw_moments or self.correlation.parameters or not self.joint.parameters:
            return found
        return Params(outer=likeliest_under_t(params.nu, shocks, weights, found.outer))

    def advance(
        self, params: Params, target: Params, q: Array, shock: Array, counted: Array | bool = True
    ) -> Array:
        """Q after a day with this shock. One that is not ``counted`` leaves it as it was."""
        return self.correlation.advance(params, target, q, self._bounded(shock), counted)

    def terms(self, params: Params, target: Params, shocks: Array, count: Array) -> Array:
        """Days by groups: the shocks' log density, or with a copula its own."""
        days, size, groups = shocks.shape

        def day(q: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            return self.advance(params, target, q, *row), q

        @jax.checkpoint  # or a gradient in the data would keep every day's matrix
        def block(q: Array, rows: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            after, matrices = lax.scan(day, q, rows)
            matrices = jnp.moveaxis(matrices, 0, 2).reshape(size, size, -1)
            z, variances = jnp.moveaxis(rows[0], 0, 1).reshape(size, -1), diagonal(matrices)
            log_det, form = log_det_and_form(matrices, z * jnp.sqrt(variances))
            return after, (log_det - log(variances).sum(0), form)

        observed = jnp.arange(days) < count
        rows = shocks.reshape(-1, _BLOCK, size, groups), observed.reshape(-1, _BLOCK)
        log_det, form = (a.reshape(days, groups) for a in lax.scan(block, target.outer, rows)[1])
        found = self.joint.log_kernel(params, size, form) - log_det / 2
        if self.joint.copula:
            found -= self.joint.log_kernel(params, 1, shocks * shocks).sum(1)
        return jnp.where(observed[:, None], found, 0.0)

    # What the engine asks of the subject of its programs

    editable = False
    bytes_per_day = 10_000

    def __str__(self) -> str:
        return f"{self.correlation}-{self.joint}"

    @property
    def signature(self) -> str:
        return str(self) + "|raw" * self.raw_moments

    @property
    def label(self) -> str:
        return str(self)

    def probe(self) -> None:
        """There is no code of a user's to watch."""
