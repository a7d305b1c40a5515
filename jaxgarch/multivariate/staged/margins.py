"""What the margins of a multivariate fit hand on: normal scores, and their estimates' error."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxgarch.distributions import Normal
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.influence import Daily, influences
from jaxgarch.estimation.status import Solution
from jaxgarch.models.model import law_alone, process_of
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import Tensor

_WIDTH = 512  # residuals in a task
_EDGE = 1e-15  # a cdf rounds to 1 near here, and both tails must be cut alike


class Scores(NamedTuple):
    """The normal quantile of each residual's probability, and its derivatives."""

    values: Tensor
    by_residual: Tensor
    by_shape: Tensor


def _scores(process: Process, shapes: Array, z: Array) -> Scores:
    def probabilities(shapes: Array) -> tuple[Array, tuple[Array, Array]]:
        params = process.prepare(jnp.append(1.0, shapes))
        found = jnp.clip(process.law.cdf(params, z), _EDGE, 1 - _EDGE)
        return found, (found, process.law.logpdf(params, z))

    by_shape, (found, log_density) = jax.jacfwd(probabilities, has_aux=True)(shapes)
    values, inside = ndtri(found), (found > _EDGE) & (found < 1 - _EDGE)
    stretch = inside * jnp.exp(-Normal().logpdf(process.prepare(jnp.append(1.0, shapes)), values))
    return Scores(values, stretch * jnp.exp(log_density), stretch[:, None] * by_shape)


def normal_scores(process: Process, theta: np.ndarray, z: np.ndarray) -> Scores:
    """Under the law of a model with one regime."""
    shapes = np.array(list(process.shapes(theta)[0].values()))
    if not len(shapes):
        return Scores(z, np.ones_like(z), np.zeros((len(z), 0)))
    blocks = np.resize(z, (-(-len(z) // _WIDTH), _WIDTH))
    work = job(process_of(law_alone(process.law, constant=False)), _scores, _WIDTH)
    found = Runner.host().map(work, np.tile(shapes, (len(blocks), 1)), blocks)
    return Scores(*(a.reshape(-1, *a.shape[2:])[: len(z)] for a in found))


def passed_on(
    solution: Solution, days: Daily, z: np.ndarray, scores: Scores | None, by_data: np.ndarray
) -> np.ndarray:
    """Each day's share of the error that one margin's estimates leave in a function of its data.

    ``by_data`` is that function's derivative in each day's residual, or normal score.
    """
    moves = -days.mean - z[:, None] * days.log_variance / 2
    if scores is not None:
        moves *= scores.by_residual[:, None]
        moves[:, moves.shape[1] - scores.by_shape.shape[1] :] += scores.by_shape
    return np.nan_to_num(influences(solution, days) @ (by_data @ moves).T)
