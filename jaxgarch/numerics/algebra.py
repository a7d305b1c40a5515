"""Linear algebra on small matrices, the same in NumPy and in a program."""

from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgarch.numerics.matrices import invert
from jaxgarch.numerics.opaque import opaque
from jaxgarch.numerics.trees import Field, Tensor, library

_RIDGE = 1e-13  # on a unit diagonal, for columns that repeat one another
_ROOT_STEPS = 80  # enough for a double root, which gains one bit at each


def eigh(matrices: Field) -> tuple[Field, Field]:
    """In a program they have no derivative, which equal eigenvalues would make infinite."""
    if library(matrices) is np:
        return np.linalg.eigh(matrices)  # type: ignore[return-value]
    return opaque(lambda a: tuple(jnp.linalg.eigh(a)), matrices)


def following(inverses: Field, matrices: Field) -> Field:
    """Inverses that were built from ``eigh``, with the derivative that they have in a program."""
    if library(inverses) is np:
        return inverses
    change = matrices - lax.stop_gradient(matrices)
    return cast(Field, inverses - inverses @ change @ inverses)


def gram_inverse(grams: Field) -> Field:
    """Of a stack of cross products, in which a column of zeros has no part."""
    xp, squares = library(grams), grams.diagonal(0, -2, -1)
    sizes = xp.sqrt(squares + (squares == 0))
    sizes = sizes[:, None] * sizes[:, :, None]
    ridge = max(_RIDGE, 4 * xp.finfo(grams.dtype).eps) * xp.eye(grams.shape[1])
    if xp is np:
        return np.linalg.inv(grams / sizes + ridge) / sizes
    return xp.moveaxis(invert(jnp.moveaxis(grams / sizes + ridge, 0, 2))[0], 2, 0) / sizes


def least_squares(design: Tensor, target: Tensor) -> Tensor:
    """The slopes. A program uses the normal equations, which need no call to LAPACK."""
    if library(design) is np:
        return np.linalg.lstsq(design, target)[0]
    used = (design != 0).any(0)
    return used * (gram_inverse((design.T @ design)[None])[0] @ (design.T @ target))


def roots(terms: Tensor) -> Tensor:
    """Of z^n + terms[0] z^(n-1) + ... In a program, by the steps of Durand and Kerner."""
    if len(terms) < 2:
        return -terms
    if library(terms) is np:
        return np.roots(np.append(1, terms))

    def step(_: int, z: Tensor) -> Tensor:
        gaps = (z[:, None] - z + jnp.eye(len(z))).prod(1)
        return z - jnp.polyval(jnp.append(1, terms), z) / gaps

    return lax.fori_loop(0, _ROOT_STEPS, step, (0.4 + 0.9j) ** jnp.arange(len(terms)) + 0 * terms)
