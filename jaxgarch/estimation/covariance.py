"""The estimates' covariance: from the Hessian, the scores' outer product, or their sandwich."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.optimality import FLAT, Optimality, diagonal, inverse, restrict
from jaxgarch.numerics.algebra import following
from jaxgarch.numerics.trees import branch, library

COVARIANCES = ("robust", "hessian", "opg", "hac")
_CURVED = 1e-6  # the least curvature across a constraint that is worth inverting


def held_inverse(optimality: Optimality, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The inverse information with the active constraints held, and its flat directions."""
    xp = library(optimality.scale)
    values, vectors, free = optimality.curvatures, optimality.axes, optimality.free
    if kind == "opg":
        values, vectors = restrict(optimality.outer, free)
    flat = values < FLAT
    return free @ inverse(xp.where(flat, np.inf, values), vectors) @ free, vectors * flat[:, None]


def released_inverse(optimality: Optimality, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The same as if nothing were constrained, wherever the likelihood is curved enough.

    That an estimate fell on a bound is chance, so errors that take it as given are too small.
    """
    xp = library(optimality.scale)
    bread, flat = held_inverse(optimality, kind)
    information = optimality.outer if kind == "opg" else optimality.hessian

    def released() -> np.ndarray:
        estimated = xp.eye(bread.shape[1]) * (optimality.scale[:, None] > 0)
        values, vectors = restrict(information, estimated)
        # Across a bound the likelihood need not curve downward.
        curved = (xp.abs(values).min(1) > _CURVED) & optimality.active.any(1)
        found = estimated @ inverse(xp.maximum(xp.abs(values), _CURVED), vectors) @ estimated
        return xp.where(curved[:, None, None], found, bread)

    return following(branch(optimality.active.any(), released, lambda: bread), information), flat


class Errors(NamedTuple):
    """By series, in the data's unit. The fields are those of a ``Solution``."""

    covariance: np.ndarray  # NaN for what is fixed, pinned by a bound or not identified
    released: np.ndarray
    response: np.ndarray
    target: np.ndarray
    unidentified: np.ndarray

    def widened(self, factors: np.ndarray) -> Errors:
        """With each parameter's error times its factor."""
        rows, both = factors[:, :, None], factors[:, :, None] * factors[:, None]
        matrices = self.covariance * both, self.released * both, self.response * rows
        return Errors(*matrices, self.target * factors, self.unidentified)


def _without(matrices: np.ndarray, lost: np.ndarray) -> np.ndarray:
    return library(matrices).where(lost[:, :, None] | lost[:, None], np.nan, matrices)


def covariance(optimality: Optimality, at: Curvature[np.ndarray], kind: str) -> Errors:
    """``"hac"`` gets the sandwich here, since it needs each day's scores."""
    xp = library(optimality.scale)
    bread, flat = released_inverse(optimality, kind)
    scale, jacobian, robust = optimality.scale, at.theta_jacobian, kind in ("robust", "hac")
    chain = xp.where(xp.isfinite(jacobian), jacobian, 0.0) * scale[:, None]
    response, reach = chain @ bread, (chain * chain).sum(2)
    classical, total = response @ chain.mT, xp.zeros((*scale.shape, 1))
    result = response @ optimality.outer @ response.mT if robust else classical.copy()
    unidentified = ((chain @ flat) ** 2).sum(2) > 1e-6 * reach
    pinned = diagonal(chain @ optimality.free @ chain.mT) <= 1e-12 * reach
    if at.target is not None:
        # The target is an estimate too (Francq, Horvath and Zakoian, 2011).
        total = at.target.theta[..., None] - response @ (at.target.gradient * scale)[..., None]
        result += at.target.variance[:, None, None] * total @ total.mT
        if robust:  # under the right law the scores are uncorrelated with it
            result += 2 * response @ (at.target.scores * scale)[..., None] @ total.mT
        pinned &= (at.target.theta == 0) | (reach > 0)
    released = _without((result + result.mT) / 2, unidentified | ~optimality.finite[:, None])
    return Errors(_without(released, pinned), released, classical, total[..., 0], unidentified)
