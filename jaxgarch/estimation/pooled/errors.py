"""Errors of a pooled fit. Series move together, so the scores of one date are summed first."""

from __future__ import annotations

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.engine.jobs import job
from jaxgarch.estimation.influence import daily, newey_west
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.optimality import Optimality
from jaxgarch.estimation.pooled.correction import Correction
from jaxgarch.estimation.pooled.profile import Members, response_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.numerics.trees import take

_FEWEST = 4.0  # degrees of freedom, or one crash day would more than double every error
_STRONGEST = 0.5  # feedback of the correction, which is itself simulated: it may double an error
_STEEPEST = 0.4  # change in the log of an error, over one error, that is believed
_LEVELS = (np.arange(400) + 0.5) / 400
_DAYS_AT_A_TIME = 2**17  # of the series whose derivatives are held together


def _by_day(process: Process, theta: Array, sample: Sample[Array]) -> tuple[Array, Array]:
    days = daily(process, theta, jnp.zeros(()), sample, sample)
    return days.scores, days.target


def _scores(margins: Margins, members: Members) -> list[np.ndarray]:
    """For each series: days by the optimizer's coordinates, with a last column for a target."""
    work, found = job(margins.process, _by_day, margins.days), []
    size = max(_DAYS_AT_A_TIME // margins.days, 1)
    for first in range(0, len(members.moves), size):
        at, sample = take((members.point.at, margins.problem.sample), slice(first, first + size))
        scores, targets = map(np.asarray, margins.runner.map(work, at.theta, sample))
        scores = scores @ np.nan_to_num(at.theta_jacobian)
        if at.target is not None:  # the target is an estimate too, and moves the gradient
            scores -= targets[:, :, None] * at.target.gradient[:, None]
        for own, target, count in zip(scores, targets, sample.count, strict=True):
            found.append(np.column_stack([own[:count] - own[:count].mean(0), target[:count]]))
    return found


def _widths(errors: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The 95% point of each t ratio's size, over the normal law's.

    An estimate that is too persistent looks too precise, which skews its ratio. Its error also
    moves with the other estimates and with a few wild dates, which cost degrees of freedom
    (Satterthwaite, 1946).
    """
    from scipy.special import ndtri, stdtrit

    spread = errors.T @ errors
    squares, moves = spread.diagonal(), slopes @ spread
    skews = np.abs(moves.diagonal()) / squares**0.5
    doubts = (errors**4).sum(0) / (4 * squares**2) + (moves * slopes).sum(1) - skews**2
    ratios = stdtrit(np.maximum(0.5 / doubts, _FEWEST), _LEVELS[:, None])
    sizes = np.abs(ratios) * np.exp(np.minimum(skews, _STEEPEST) * ratios)
    return np.quantile(sizes, 0.95, 0) / ndtri(0.975)


def _shared_errors(scores: np.ndarray, response: np.ndarray, correction: Correction) -> np.ndarray:
    """Each date's part in the shared estimates' error.

    The correction for bias moves with the estimates. Its simulation overstates how much that
    lessens an error, so half of such a gain is taken.
    """
    feedback = np.nan_to_num(response @ correction.drift)
    feedback /= max(np.abs(np.linalg.eigvals(feedback)).max() / _STRONGEST, 1)
    plain = scores @ response
    errors = plain @ np.linalg.inv(np.eye(len(response)) - feedback).T
    restored = np.maximum((plain**2).sum(0) / (errors**2).sum(0), 1) ** 0.25
    return errors * np.nan_to_num(restored * _widths(errors, correction.slopes))


def covariances(
    margins: Margins,
    members: Members,
    whole: Optimality,
    correction: Correction,
    dates: Sequence[np.ndarray],
    kind: str,
) -> np.ndarray:
    """By series, in the data's unit. ``dates`` has each one's places in a common calendar."""
    at, scores = members.point.at, _scores(margins, members)
    summed = np.zeros((max(own.max() for own in dates) + 1, members.moves.shape[2]))
    for places, own, moves in zip(dates, scores, members.moves, strict=True):
        summed[places] += own[:, :-1] @ moves
    common, responses = (
        _shared_errors(summed, response_of(whole)[0], correction),
        response_of(members.point.optimality),
    )

    def one(i: int) -> np.ndarray:
        errors = common @ members.moves[i].T
        errors[dates[i]] += scores[i][:, :-1] @ responses[i]
        errors = errors @ np.nan_to_num(at.theta_jacobian[i]).T
        if at.target is not None:
            errors[dates[i]] += scores[i][:, -1:] * at.target.theta[i]
        return newey_west(errors) if kind == "hac" else errors.T @ errors

    return np.array([*map(one, range(len(dates)))])
