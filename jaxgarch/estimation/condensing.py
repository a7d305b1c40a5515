"""A MIDAS term near one point of its parameters, as a few columns in place of all its lags.

The stages differentiate each day apart. With the lags weighed beforehand by the weights and their
first two derivatives, a day needs only a parabola, which has the same value, gradient and Hessian.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from jaxgarch.common.parts import Params
from jaxgarch.models.midas import Midas, beta_weights
from jaxgarch.models.model import process_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.lanes import dot
from jaxgarch.numerics.trees import Field, Tensor, library

_BLOCK = 256  # runs that are weighed together, whose lags stay in the cache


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


class Runs(NamedTuple, Generic[Field]):
    """The days of one period have the same lags, so only the first of each run needs weighing."""

    firsts: Field  # days; those past the last run stand in the padding
    places: Field  # of each day's run among them

    @classmethod
    def of(cls, lags: Field) -> Runs:
        xp = library(lags)
        places = xp.append(0, (lags[1:] != lags[:-1]).any(1).cumsum())
        firsts = xp.searchsorted(places, xp.arange(-(-len(lags) // _BLOCK) * _BLOCK))
        return cls(xp.minimum(firsts, len(lags) - 1), places)


def _weighed(lags: Array, basis: Array, runs: Runs[Array]) -> Array:
    """``lags @ basis``, a block of runs at a time."""

    def block(i: Array, found: Array) -> Array:
        rows = lags[lax.dynamic_slice(runs.firsts, [i * _BLOCK], [_BLOCK])]
        # XLA multiplies by three vectors in a third of the time that it takes for their matrix.
        own = jnp.stack([rows @ column for column in basis.T])
        return lax.dynamic_update_slice(found, own, [0, i * _BLOCK])

    none = jnp.zeros((basis.shape[1], len(runs.firsts)))
    return lax.fori_loop(0, runs.places[-1] // _BLOCK + 1, block, none)[:, runs.places].T


def condensed(
    process: Process, theta: Array, sample: Sample[Array], runs: Runs[Array]
) -> tuple[Process, Sample[Array]]:
    """A model and a sample that stand for these at ``theta``, to second order."""
    model, midas = process.model, process.model.midas
    assert midas is not None
    named, lags = jnp.split(sample.regressors, [len(model.named)], axis=1)
    each = zip(midas.terms, midas.shapes(process.layout.unpack(theta)), strict=True)
    basis = block_diag(*(_basis(term.lags, shapes) for term, shapes in each))
    local = replace(model, midas=_Parabola(midas.terms, midas.shape, midas.realized))
    local_process = process_of(local, process.rule, process.bare_startup, process.zero_startup)
    return local_process, sample._replace(
        regressors=jnp.hstack([named, _weighed(lags, basis, runs)])
    )
