"""The parameters of a whole model as one flat vector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params
from jaxgarch.numerics.trees import Tensor, library, shaped

_LOG_UNIT = 5.0  # so that a log's range is near 1, as the search expects of every coordinate
# Curvature added to BFGS's first step in a log, which could leap to where more changes nothing.
_CAUTION = 100.0


class Layout:
    """Labels, bounds and positions. ``labels`` replaces the parameters' own.

    The optimizer moves the square root of each parameter named in ``roots``, and the log of each in
    ``logs``. With ``x_variance`` it moves the intercept at the regressors' centres, and omega's
    bound holds for that: omega alone is the intercept where the regressors are 0, which depends on
    how dummies are coded.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        labels: Sequence[str] = (),
        roots: Sequence[str] = (),
        logs: Sequence[str] = (),
    ) -> None:
        self.parameters = tuple(parameters)
        entries = [p for p in parameters for _ in p.labels]
        self.labels = tuple(labels or (label for p in parameters for label in p.labels))
        if len({p.name for p in parameters}) < len(parameters):
            raise InputError(f"Two parts use the same parameter name: {', '.join(self.labels)}.")
        self.lower = np.array([p.lower for p in entries], float)
        self.upper = np.array([p.upper for p in entries], float)
        self.reciprocal = np.array([p.reciprocal for p in entries], bool)
        self.root = np.array([p.name in roots for p in entries], bool)
        self.logged = np.array([p.name in logs for p in entries], bool)
        self._has_roots, self._has_logs = self.root.any(), self.logged.any()
        self.caution = np.diag(_CAUTION * self.logged)
        shifted = any(p.name == "x_variance" for p in parameters)
        self.centred = np.array([shifted and label == "omega" for label in self.labels], bool)
        self.has_unit = np.array([p.unit != 0 for p in entries], bool)
        self.derived = np.array(
            [p.derived and label == p.labels[-1] for p in parameters for label in p.labels], bool
        )
        ends = np.cumsum([len(p.labels) for p in parameters], dtype=int)
        self.slices = {
            p.name: slice(int(end) - len(p.labels), int(end))
            for p, end in zip(parameters, ends, strict=True)
        }
        # The optimizer's box: an inverse swaps the bounds.
        low, high = self.inward(self.lower), self.inward(self.upper)
        self.box = np.minimum(low, high), np.maximum(low, high)

    def __len__(self) -> int:
        return len(self.labels)

    def bounds(self, i: int) -> tuple[float, float]:
        """Of entry i in the data's unit. Those for unit variance carry over only as a sign."""
        low, high = self.lower[i], self.upper[i]
        if self.centred[i]:
            return -np.inf, np.inf
        if self.has_unit[i]:
            return (0 if low >= 0 else -np.inf), (0 if high <= 0 else np.inf)
        return low, high

    def inward(self, theta: Tensor) -> np.ndarray:
        """To the optimizer's coordinates, in NumPy or JAX."""
        xp = library(theta)
        with np.errstate(all="ignore"):
            inverse = 1 / xp.where(self.reciprocal, theta, 1.0)
            if self._has_roots:
                theta = xp.where(self.root, xp.sqrt(xp.where(self.root, theta, 1.0)), theta)
            if self._has_logs:
                logs = xp.log(xp.where(self.logged, theta, 1.0)) / _LOG_UNIT
                theta = xp.where(self.logged, logs, theta)
        return xp.where(self.reciprocal, inverse, theta)

    def outward(self, x: Tensor) -> Array:
        """From the optimizer's coordinates."""
        inverse = 1 / jnp.where(self.reciprocal, x, 1.0)
        if self._has_logs:
            x = jnp.where(self.logged, jnp.exp(_LOG_UNIT * x * self.logged), x)
        return jnp.where(self.reciprocal, inverse, jnp.where(self.root, x * x, x))

    def unpack(self, theta: Tensor) -> Params:
        def value(p: Parameter) -> Tensor:
            where = self.slices[p.name]
            return theta[where.start] if p.size is None else theta[where].reshape(p.shape)

        return Params({p.name: value(p) for p in self.parameters})

    def unpack_numbers(self, theta: list[Array]) -> Params:
        """The same from a list, whose entries JAX can differentiate apart."""
        shapes = [p.shape for p in self.parameters]
        return Params(zip(self.slices, shaped(theta, shapes), strict=True))

    def pack(self, params: Params) -> Array:
        return jnp.concatenate([jnp.ravel(params[p.name]) for p in self.parameters])

    def vector(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """The named values in their places, and NaN elsewhere."""
        found = np.full(len(self), np.nan)
        for p in self.parameters:
            if p.name in values:
                found[self.slices[p.name]].reshape(p.shape or 1)[...] = values[p.name]
        return found

    def mask(self, *names: str) -> np.ndarray:
        found = np.zeros(len(self.labels), bool)
        for name in self.slices.keys() & names:
            found[self.slices[name]] = True
        return found
