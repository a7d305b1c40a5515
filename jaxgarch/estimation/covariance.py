"""The estimates' covariance: from the Hessian, the scores' outer product, or their sandwich."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.optimality import FLAT, Verdict, diagonal, inverse, restrict

COVARIANCES = ("robust", "hessian", "opg")


def scaled_covariance(verdict: Verdict, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """In the verdict's coordinates, with active constraints held; and the flat directions."""
    values, vectors, free = verdict.curvatures, verdict.axes, verdict.free
    if kind == "opg":
        values, vectors = restrict(verdict.outer, free)
    flat = values < FLAT
    bread = free @ inverse(np.where(flat, np.inf, values), vectors) @ free
    return bread @ verdict.outer @ bread if kind == "robust" else bread, vectors * flat[:, None]


def covariance(verdict: Verdict, jacobian: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Covariances in the data's unit, and which parameters are not identified.

    A parameter that is fixed, pinned by a bound or not identified gets NaN.
    """
    inner, flat = scaled_covariance(verdict, kind)
    chain = np.where(np.isfinite(jacobian), jacobian, 0.0) * verdict.scale[:, None]
    result, reach = chain @ inner @ chain.mT, (chain * chain).sum(2)
    unidentified = ((chain @ flat) ** 2).sum(2) > 1e-6 * reach
    lost = unidentified | (diagonal(chain @ verdict.free @ chain.mT) <= 1e-12 * reach)
    lost |= ~verdict.finite[:, None]
    result = np.where(lost[:, :, None] | lost[:, None], np.nan, (result + result.mT) / 2)
    return result, unidentified
