"""Moving a pooled maximum to where its gradient is as large as it is expected to be.

The bias is measured at one point, and says nothing of points far from it. So a correction is made
only where the likelihood pins the estimates down, and is cut back if it gives up much likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.covariance import released_inverse
from jaxgarch.estimation.pooled.bias import mean_gradient
from jaxgarch.estimation.pooled.profile import PooledSearch, naive_errors, response_of
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.status import Status
from jaxgarch.numerics.qp import box_rows
from jaxgarch.numerics.trees import take

_LONG = 1500  # returns in a series, from which the bias is too small to change with the estimates
_ROUNDS = 3  # of measuring the bias at the corrected estimates, in shorter series
_VAGUE = 0.12  # the error of beta from which a correction follows its own random draws
_DEAREST = (
    0.5  # log-likelihood for each series: some four times what a correction costs at 300 days
)
_FARTHEST = 3.0  # times the move that the curvature predicts
_SHARES = (1.0, 0.5, 0.25)  # of a correction, to try in turn


class Correction(NamedTuple):
    drift: np.ndarray  # the expected gradient's derivative in the shared parameters
    share: float  # of it that was made
    slopes: np.ndarray  # row i: the derivatives of the log of parameter i's standard error


def _steps_inside(search: PooledSearch) -> np.ndarray:
    """Half a standard error along each axis of the curvature, away from the nearest limit."""
    (x, at, optimality, *_), box = take(search.best, 0), search.landscape.layout.box
    lengths = 0.5 / np.sqrt(np.maximum(optimality.curvatures, 1e-3))
    steps = (optimality.scale[:, None] * optimality.free @ optimality.axes * lengths).T
    room, rows = box_rows(x, *box, at.slack["all"], at.slack_jacobian)
    shares = steps @ rows.T / np.maximum(room, 1e-9)  # of each limit's room that a step adds
    signs = np.where(shares.max(1) > -shares.min(1), 1, -1)[:, None]
    return signs * steps / np.maximum(-2 * (signs * shares).min(1, keepdims=True), 1)


def _is_pinned_down(search: PooledSearch) -> bool:
    memory = search.landscape.margins.process.memory[search.landscape.shared]
    return bool(
        search.is_plain(search.best)[0] & (naive_errors(search.best)[0, memory] < _VAGUE).all()
    )


def _tilted(search: PooledSearch, top: Candidates, tilt: np.ndarray) -> float:
    """From the maximum ``top`` by the largest share of the tilt that keeps near it."""
    composite, curvature, start = search.landscape, top.at.hessian[0], search.best.x
    scale = top.optimality.scale[0]
    predicted = (tilt * scale) @ released_inverse(top.optimality, "hessian")[0][0] @ (tilt * scale)
    for share in _SHARES:
        composite.tilt, composite.last = share * tilt, None if share < 1 else composite.last
        search.begin(start if share == 1 else top.x, near=True)
        [point], [move] = search.best.x, search.best.x - top.x
        cost = search.best.at.value[0] + composite.tilt @ point - top.at.value[0]
        near = abs(move @ curvature @ move) <= _FARTHEST**2 * share**2 * predicted + 0.1
        if search.status[0] == Status.CONVERGED and near and cost < _DEAREST * len(composite.first):
            return share
    composite.tilt, composite.last = 0 * tilt, None
    search.best, search.status = top, np.array([Status.CONVERGED.value])
    return 0.0


def correct(search: PooledSearch, rule: str | float, seed: int) -> Correction:
    """The search is left at the corrected point."""
    composite, top, size = search.landscape, search.best, search.best.x.size
    margins, (drift, slopes), share = composite.margins, np.zeros((2, size, size)), 0.0
    if search.status[0] != Status.CONVERGED or not _is_pinned_down(search):
        return Correction(drift, share, slopes)

    def expected(point: np.ndarray) -> np.ndarray:
        return mean_gradient(margins, composite.shared, composite.members(point), rule, seed)

    def variances(point: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Along the directions that the errors count, and no others."""
        members = composite.members(point)
        outer = response @ np.nan_to_num(members.total(members.point.at.outer)) @ response
        return (response @ np.linalg.pinv(outer) @ response).diagonal()

    brief = np.median(margins.problem.sample.count) < _LONG
    for left in range(_ROUNDS if brief else 1, 0, -1):
        tilt = expected(point := search.best.x[0])
        if brief and left == 1:
            steps, response = _steps_inside(search), response_of(search.best.optimality)[0]
            here = variances(point, response)
            changes, nearby = zip(
                *((expected(at) - tilt, variances(at, response)) for at in point + steps),
                strict=True,
            )
            drift = np.linalg.lstsq(steps, np.nan_to_num(changes))[0].T
            growth = np.nan_to_num(np.log(nearby / here) / 2, posinf=0, neginf=0)
            slopes = np.linalg.lstsq(steps, growth)[0].T
        if not (share := _tilted(search, top, tilt)):
            break
    return Correction(share * drift, share, slopes)
