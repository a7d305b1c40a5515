"""A MIDAS term near one point of its parameters, as a few columns in place of all its lags.

The stages differentiate each day apart. With the lags weighed beforehand by the weights and their
first two derivatives, a day needs only a parabola, which has the same value, gradient and Hessian.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.models.midas import Midas, beta_weights
from jaxgarch.models.model import process_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.lanes import dot
from jaxgarch.numerics.trees import Tensor


@dataclass(frozen=True)
class _Parabola(Midas):
    def effect(self, params: Params, lags: Tensor) -> Array:
        found = []
        for i, shapes in enumerate(self.shapes(params)):
            moves = [each - lax.stop_gradient(each) for each in shapes]
            powers = 1.0, *moves, *(a * b / 2 for a in moves for b in moves)
            found += [params.theta[i] * power for power in powers]
        return dot(found, [*jnp.moveaxis(lags, -1, 0)])

    @property
    def width(self) -> int:
        count = 1 + self.humped
        return sum(1 + (count + count**2) * (term.lags > 1) for term in self.terms)


def _basis(lags: int, shapes: list[Array]) -> Array:
    """Lags by the parabola's terms."""
    if not shapes:
        return jnp.ones((1, 1))

    def weights(at: Array) -> Tensor:
        return beta_weights(lags, *at)

    point = jnp.stack(shapes)
    slopes, bends = jax.jacfwd(weights), jax.jacfwd(jax.jacfwd(weights))
    return jnp.column_stack([weights(point), slopes(point), bends(point).reshape(lags, -1)])


def condensed(
    process: Process, theta: Array, sample: Sample[Array]
) -> tuple[Process, Sample[Array]]:
    """A model and a sample that stand for these at ``theta``, to second order."""
    model, midas = process.model, process.model.midas
    assert midas is not None
    named, lags = jnp.split(sample.regressors, [len(model.named)], axis=1)
    each = zip(midas.terms, midas.columns, midas.shapes(process.layout.unpack(theta)), strict=True)
    # XLA multiplies by three vectors in a third of the time that it takes for their matrix.
    columns = [
        lags[:, own] @ row for term, own, shapes in each for row in _basis(term.lags, shapes).T
    ]
    local = replace(model, midas=_Parabola(midas.terms, midas.shape, midas.realized))
    local_process = process_of(local, process.rule, process.bare_startup, process.zero_startup)
    return local_process, sample._replace(regressors=jnp.column_stack([named, *columns]))
