"""The rate at which BEKK's expected covariance forgets, which stationarity keeps below 1."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.multivariate.bekk.model import Bekk, Falls
from jaxgarch.numerics.qp import times
from jaxgarch.numerics.trees import Tensor

_SQUARINGS = 20  # the bound then exceeds the root by about a millionth


def transition(model: Bekk, params: Params, falls: Falls) -> Tensor:
    """The matrix that takes the lower triangle of an expected H to the next day's."""
    rows, columns = np.tril_indices(model.size)
    basis = np.zeros((model.size, model.size, len(rows)))
    basis[rows, columns, range(len(rows))] = basis[columns, rows, range(len(rows))] = 1
    moved = model.expected(params, basis, falls)
    return (np.tri(model.size)[:, :, None, None] * basis[..., None] * moved[:, :, None]).sum((0, 1))


def persistence(model: Bekk, params: Params, falls: Falls) -> float:
    """The largest root of that matrix."""
    return float(np.abs(np.linalg.eigvals(transition(model, params, falls))).max())


def bounds_on_persistence(model: Bekk, params: Params, falls: Falls) -> Array:
    """Smooth values, the largest of which is at least the persistence, and hardly more.

    Without spillovers those are the variances' own rates. The largest root has a kink wherever two
    roots meet, so the full form takes a high root of the norm of a high power (Gelfand's formula).
    """
    if model.form.axes < 2:
        own = model.expected(params, np.eye(model.size)[:, :, None], falls)[:, :, 0].diagonal()
        return jnp.asarray(own if model.form.axes else own[:1])

    def square(power: Array, weight: Array) -> tuple[Array, Array]:
        norm = jnp.sqrt((power * power).sum())
        return jnp.asarray(times(power / norm, power / norm)), weight * jnp.log(norm)

    weights = 0.5 ** jnp.arange(_SQUARINGS + 1)
    logs = lax.scan(square, jnp.asarray(transition(model, params, falls)), weights)[1]
    return jnp.exp(logs.sum())[None]
