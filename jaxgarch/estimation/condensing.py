"""A MIDAS term near one point of its parameters, as a few columns in place of all its lags.

The stages differentiate each day apart. With the lags weighed beforehand by the weights and their
first two derivatives, a day needs only a parabola, which has the same value, gradient and Hessian.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import block_diag

from jaxgarch.common.parts import Params
from jaxgarch.estimation.problem import Problem, Runs
from jaxgarch.models.midas import Midas, beta_weights
from jaxgarch.models.model import process_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.lanes import dot
from jaxgarch.numerics.trees import Tensor

_DAYS_A_RUN = (16, 4)  # fewer than a month has, and a week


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


def compacted(process: Process, problem: Problem[np.ndarray]) -> Problem[np.ndarray]:
    """Some series' problem with its lags as ``Runs``, which is far less to copy and to weigh."""
    named, lags = np.split(problem.sample.regressors, [len(process.model.named)], axis=2)
    fresh = np.pad((lags[:, 1:] != lags[:, :-1]).any(2), [(0, 0), (1, 0)], constant_values=True)
    # Each size is another program, so a day is given a share of a row.
    days, most = fresh.shape[1], fresh.sum(1).max()
    size = next(days // each for each in (*_DAYS_A_RUN, 1) if days // each >= most)
    firsts = np.argsort(~fresh, axis=1, kind="stable")[:, :size]
    runs = Runs(lags[np.arange(len(lags))[:, None], firsts], fresh.cumsum(1) - 1)
    return problem._replace(sample=problem.sample._replace(regressors=named), runs=runs)


def condensed(
    process: Process, theta: Array, sample: Sample[Array], runs: Runs[Array]
) -> tuple[Process, Sample[Array]]:
    """A model and a sample that stand for these at ``theta``, to second order."""
    model, midas = process.model, process.model.midas
    assert midas is not None
    each = zip(midas.terms, midas.shapes(process.layout.unpack(theta)), strict=True)
    basis = block_diag(*(_basis(term.lags, shapes) for term, shapes in each))
    local = replace(model, midas=_Parabola(midas.terms, midas.shape, midas.realized))
    local_process = process_of(local, process.rule, process.bare_startup, process.zero_startup)
    # XLA multiplies by three vectors in a third of the time that it takes for their matrix.
    weighed = jnp.column_stack([runs.lags @ column for column in basis.T])[runs.places]
    return local_process, sample._replace(regressors=jnp.hstack([sample.regressors, weighed]))
