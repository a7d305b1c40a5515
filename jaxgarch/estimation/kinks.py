"""Maxima where the gradient jumps.

Kinks lie where a residual is 0, so the likelihood is smooth in all but the location.
"""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.landscape import EXACT, ROUGH, Attempts, Margins
from jaxgarch.estimation.optimality import check_optimality, diagonal, inverse
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import Candidates

_PROBES = np.outer([1, -1], [0.004, 0.02, 0.08, 0.3, 1.0]).ravel()  # in standard errors
_PROBE_GAIN = 2e-5  # in log-likelihood; less is the roughness of the kinks themselves
_ASIDE = 0.2  # standard errors


def _scores(margins: Margins, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of points given as [attempt, point, parameter]."""
    count, each, size = points.shape
    return margins.score(rows.repeat(each), points.reshape(-1, size)).reshape(count, each)


def _probe(margins: Margins, rows: np.ndarray, at: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Try both ways along each axis of the location: the best point, and whether it gains."""
    location, optimality = margins.process.location, at.optimality
    values, vectors = np.linalg.eigh(optimality.outer[:, location][:, :, location])
    axes = np.zeros((len(rows), location.sum(), len(location)))
    axes[:, :, location] = (vectors / np.sqrt(np.maximum(values, 1e-4))[:, None]).mT
    moves = (axes * optimality.scale[:, None])[:, :, None] * _PROBES[:, None]
    points = at.x[:, None] + moves.reshape(len(rows), -1, len(location))
    points = np.clip(points, *margins.layout.box)
    scores = _scores(margins, rows, points)
    gains = scores.min(1) < at.at.value - _PROBE_GAIN
    best = points[np.arange(len(rows)), scores.argmin(1)]
    return np.where(gains[:, None], best, at.x), gains


def past(margins: Margins, rows: np.ndarray, at: Candidates) -> tuple[np.ndarray, Descent | None]:
    """Which points are maxima after all, and where the others go next.

    All but the location must meet the usual conditions, and no probe of the location may gain.
    """
    held = margins.held[rows] | margins.process.location
    x, gains = _probe(margins, rows, at)
    settled = check_optimality(at.x, at.at, margins.layout.box, held).optimal & ~gains
    if settled.all():
        return settled, None
    if gains.any():
        freely = Attempts(rows[gains], x[gains], margins.held[rows[gains]], near=True)
        x[gains] = margins.descend(freely, EXACT).x
    return settled, margins.descend(
        Attempts(rows[~settled], x[~settled], held[~settled], True), EXACT
    )


def neighbours(margins: Margins, rows: np.ndarray, at: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Maxima next to these, across kinks, as [attempt, neighbour]: points and values.

    A step aside in the location that costs much less than the Hessian predicts has crossed into
    another basin.
    """
    optimality = at.optimality
    free = optimality.scale[:, :, None] * optimality.free
    spread = free @ inverse(np.abs(optimality.curvatures), optimality.axes) @ free.mT
    errors = np.sqrt(np.maximum(diagonal(spread), 1e-300))
    steps = np.nan_to_num(_ASIDE * spread / errors[:, :, None])[:, margins.process.location]
    points = np.clip(at.x[:, None] + np.concatenate([steps, -steps], axis=1), *margins.layout.box)
    costs = _scores(margins, rows, points) - at.at.value[:, None]
    crossed = (costs < 0.6 * _ASIDE**2 / 2) & (points != at.x[:, None]).any(2)
    values, owners = np.full(crossed.shape, np.inf), rows[np.nonzero(crossed)[0]]
    if len(owners):
        found = margins.descend(
            Attempts(owners, points[crossed], margins.held[owners], True), ROUGH
        )
        points[crossed], values[crossed] = found.x, found.value
    return points, values
