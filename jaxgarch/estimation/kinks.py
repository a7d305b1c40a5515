"""Maxima where the gradient jumps.

Kinks lie where a residual is 0, so the likelihood is smooth in all but the location.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxgarch.estimation.landscape import EXACT, ROUGH, Attempts, Margins
from jaxgarch.estimation.optimality import check_optimality, diagonal, inverse
from jaxgarch.estimation.programs import Descent
from jaxgarch.estimation.search import Candidates
from jaxgarch.models.process import Process
from jaxgarch.numerics.algebra import eigh
from jaxgarch.numerics.trees import least_at, library

_PROBES = np.outer([1, -1], [0.004, 0.02, 0.08, 0.3, 1.0]).ravel()  # in standard errors
_PROBE_GAIN = 2e-5  # in log-likelihood; less is the roughness of the kinks themselves
_ASIDE = 0.2  # standard errors

Scores = Callable[[np.ndarray], np.ndarray]  # of points given as [attempt, point, parameter]


def _scores(margins: Margins, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    count, each, size = points.shape
    return margins.score(rows.repeat(each), points.reshape(-1, size)).reshape(count, each)


def probe(process: Process, score: Scores, at: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Try both ways along each axis of the location: the best point, and whether it gains."""
    location, optimality, xp = process.location, at.optimality, library(at.x)
    values, vectors = eigh(optimality.outer[:, location][:, :, location])
    axes = (vectors / xp.sqrt(xp.maximum(values, 1e-4))[:, None]).mT
    axes = axes @ np.eye(len(location))[location]
    moves = (axes * optimality.scale[:, None])[:, :, None] * _PROBES[:, None]
    points = at.x[:, None] + moves.reshape(len(at.x), -1, len(location))
    scores = score(points := xp.clip(points, *process.layout.box))
    gains = scores.min(1) < at.at.value - _PROBE_GAIN
    best = points[np.arange(len(at.x)), least_at(scores)]
    return xp.where(gains[:, None], best, at.x), gains


def past(margins: Margins, rows: np.ndarray, at: Candidates) -> tuple[np.ndarray, Descent | None]:
    """Which points are maxima after all, and where the others go next.

    All but the location must meet the usual conditions, and no probe of the location may gain.
    """
    held = margins.held[rows] | margins.process.location
    x, gains = probe(margins.process, partial(_scores, margins, rows), at)
    settled = check_optimality(at.x, at.at, margins.layout.box, held).optimal & ~gains
    if settled.all():
        return settled, None
    if gains.any():
        freely = Attempts(rows[gains], x[gains], margins.held[rows[gains]], near=True)
        x[gains] = margins.descend(freely, EXACT).x
    return settled, margins.descend(
        Attempts(rows[~settled], x[~settled], held[~settled], True), EXACT
    )


def asides(process: Process, score: Scores, at: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Steps aside in the location, as [attempt, step], and which have crossed into another basin.

    Those cost much less than the Hessian predicts.
    """
    optimality, xp = at.optimality, library(at.x)
    free = optimality.scale[:, :, None] * optimality.free
    spread = free @ inverse(abs(optimality.curvatures), optimality.axes) @ free.mT
    errors = xp.sqrt(xp.maximum(diagonal(spread), 1e-300))
    steps = xp.nan_to_num(_ASIDE * spread / errors[:, :, None])[:, process.location]
    points = xp.clip(at.x[:, None] + xp.concatenate([steps, -steps], axis=1), *process.layout.box)
    costs = score(points) - at.at.value[:, None]
    return points, (costs < 0.6 * _ASIDE**2 / 2) & (points != at.x[:, None]).any(2)


def neighbours(margins: Margins, rows: np.ndarray, at: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Maxima next to these, across kinks, as [attempt, neighbour]: points and values."""
    points, crossed = asides(margins.process, partial(_scores, margins, rows), at)
    values, owners = np.full(crossed.shape, np.inf), rows[np.nonzero(crossed)[0]]
    if len(owners):
        found = margins.descend(
            Attempts(owners, points[crossed], margins.held[owners], True), ROUGH
        )
        points[crossed], values[crossed] = found.x, found.value
    return points, values
