"""What a standardized law provides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from jax import Array

from jaxgarch.parts import Params, Part


@dataclass(frozen=True)
class Distribution(Part):
    """A law of mean 0 and variance 1. A subclass needs only ``parameters`` and ``logpdf``."""

    symmetric: ClassVar[bool] = False

    def prepare(self, params: Params) -> Params:
        """Add what depends on the shapes alone. Every other method takes the result."""
        return params

    def logpdf(self, params: Params, z: Array) -> Array:
        raise NotImplementedError
