"""The estimates' covariance: from the Hessian, the scores' outer product, or their sandwich."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.optimality import FLAT, Verdict, diagonal, inverse, restrict

COVARIANCES = ("robust", "hessian", "opg")


def covariance(verdict: Verdict, jacobian: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Covariances in the data's unit with active constraints held, and who is not identified.

    A parameter that is fixed, pinned by a bound or not identified gets NaN.
    """
    free = verdict.free
    values, vectors = verdict.curvatures, verdict.axes
    if kind == "opg":
        values, vectors = restrict(verdict.outer, free)
    flat = values < FLAT
    bread = free @ inverse(np.where(flat, np.inf, values), vectors) @ free
    inner = bread @ verdict.outer @ bread if kind == "robust" else bread
    chain = np.nan_to_num(jacobian) * verdict.scale[:, None]
    result = chain @ inner @ chain.mT
    reach = (chain * chain).sum(2)
    unidentified = ((chain @ vectors) ** 2 * flat[:, None]).sum(2) > 1e-6 * reach
    lost = unidentified | (diagonal(chain @ free @ chain.mT) <= 1e-12 * reach)
    lost |= ~verdict.finite[:, None]
    result = np.where(lost[:, :, None] | lost[:, None], np.nan, (result + result.mT) / 2)
    return result, unidentified
