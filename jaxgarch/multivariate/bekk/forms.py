"""The forms of BEKK: how a set of weights W acts on a matrix M, as W' M W does in the full one.

Matrices are [series, series, lane] and shocks [series, lane], in NumPy or JAX.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxgarch.common.parts import Parameter
from jaxgarch.numerics.matrices import outer
from jaxgarch.numerics.trees import Tensor


@dataclass(frozen=True)
class Form:
    """The full one. W[i, j] carries series i's past into series j's variance."""

    name: ClassVar[str] = "full"
    widest: ClassVar[int] = 8  # series: beyond it a fit takes many minutes, and its maxima abound
    axes: ClassVar[int] = 2  # of the weights

    def parameter(self, name: str, size: int) -> Parameter:
        return Parameter(name, 0.0, size=(size,) * self.axes)

    def spread(self, weights: Tensor, matrices: Tensor) -> Tensor:
        left = (weights[:, :, None, None] * matrices[:, None]).sum(0)
        return (left[:, :, None] * weights[None, :, :, None]).sum(1)

    def news(self, weights: Tensor, shocks: Tensor) -> Tensor:
        """``spread`` of the shocks' outer product."""
        return outer((weights[:, :, None] * shocks[:, None]).sum(0))

    def from_matrix(self, matrix: np.ndarray) -> np.ndarray:
        """The weights nearest to those of the full form."""
        return matrix

    def as_matrix(self, weights: np.ndarray, size: int) -> np.ndarray:
        return weights


@dataclass(frozen=True)
class Diagonal(Form):
    name, widest, axes = "diagonal", 20, 1

    def spread(self, weights: Tensor, matrices: Tensor) -> Tensor:
        return outer(weights[:, None]) * matrices

    def news(self, weights: Tensor, shocks: Tensor) -> Tensor:
        return outer(weights[:, None] * shocks)

    def from_matrix(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.diagonal()

    def as_matrix(self, weights: np.ndarray, size: int) -> np.ndarray:
        return np.diag(weights)


@dataclass(frozen=True)
class Scalar(Form):
    """Its weight is the square of the full form's diagonal, as in a GARCH of one series."""

    name, widest, axes = "scalar", 20, 0

    def parameter(self, name: str, size: int) -> Parameter:
        return Parameter(name, 0.0, lower=0)

    def spread(self, weights: Tensor, matrices: Tensor) -> Tensor:
        return weights * matrices

    def news(self, weights: Tensor, shocks: Tensor) -> Tensor:
        return weights * outer(shocks)

    def from_matrix(self, matrix: np.ndarray) -> np.ndarray:
        return np.mean(matrix.diagonal() ** 2)

    def as_matrix(self, weights: np.ndarray, size: int) -> np.ndarray:
        return np.sqrt(weights) * np.eye(size)


FORMS: dict[str, type[Form]] = {form.name: form for form in (Form, Diagonal, Scalar)}
