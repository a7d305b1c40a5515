"""Profile likelihood intervals. Every end is sought at once, with one batch of refits a round."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.problem import Given, Settings
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.models.process import Process

_ROUNDS = 30  # enough to halve a bracket down to the tolerance after growing it
_TOLERANCE = 2e-4  # in the root of the likelihood ratio, or as a share of the distance gone
_GROWTH = 4.0  # the most that a search goes on in one round, as a multiple of its distance
_ABOVE_ZERO = 1e-9  # of the estimate: the least value tried of a parameter that has a unit

Refit = Callable[[int, Settings], list[Solution]]  # so many copies of the series, under these


class Profile(NamedTuple):
    ends: np.ndarray  # parameters by lower and upper; NaN where there is none
    refits: int
    failed: int
    doubtful: np.ndarray  # by parameter: whether an end rests on a refit that failed


@dataclass
class _End:
    """The search for one end. Distances are from the estimate, in an inverse for a tail's shape."""

    parameter: int
    centre: float
    side: int
    room: float  # the distance to the bound
    cut: float  # the root of the ratio at the end
    trial: float
    theta: np.ndarray  # the best fit at the furthest point inside
    inside: tuple[float, float] = (0.0, 0.0)  # that distance, and its root
    outside: tuple[float, float] = (np.inf, np.inf)
    last: bool | None = None  # whether the last trial was inside
    done: bool = False
    doubtful: bool = False

    @property
    def point(self) -> float:
        return self.centre + self.side * self.trial

    def learn(self, root: float, solution: Solution) -> None:
        """Take in the refit at ``trial``, and choose the next."""
        within = root < self.cut
        # A failed refit that is high enough still shows that the point is inside.
        failed = solution.status not in (Status.CONVERGED, Status.INFEASIBLE)
        if within:
            self.inside, self.theta = (self.trial, root), solution.theta
        else:
            self.outside, self.doubtful = (self.trial, root), failed
        (near, low), (far, high), repeated = self.inside, self.outside, within == self.last
        if abs(root - self.cut) < _TOLERANCE or near >= self.room:
            self.done = True
        elif far - near < _TOLERANCE * near or far < 1e-9 * abs(self.centre):
            self.done, self.trial = True, near
        elif np.isinf(far):
            self.trial = min(near * min(self.cut / max(low, 1e-9) * 1.02, _GROWTH), self.room)
        else:
            share = (self.cut - low) / (high - low) if np.isfinite(high) else 0.5
            if repeated and np.isfinite(high):  # overshoot, or one end would never move
                share = min(2 * share, (1 + share) / 2) if within else max(2 * share - 1, share / 2)
            self.trial = near + share * (far - near)
        self.last = within


def _inward(process: Process, i: int, value: float) -> float:
    return 1 / value if process.layout.reciprocal[i] else value


def _searches(process: Process, at: Solution, i: int, cut: float, robust: bool) -> list[_End]:
    assert at.influence is not None and at.released is not None
    layout, estimate = process.layout, at.theta[i]
    low, high = layout.bounds(i)
    if low == 0 and layout.lower[i] > 0:
        low = _ABOVE_ZERO * estimate
    classical, stated = at.influence.response[i, i], at.released[i, i]
    if robust and classical > 0 and stated > classical:
        cut *= (stated / classical) ** 0.5  # Stafford (1996): the ratio's scale under a wrong law
    centre, (low, high) = (
        _inward(process, i, estimate),
        sorted(_inward(process, i, bound) for bound in (low, high)),
    )
    step = cut * classical**0.5 * (centre**2 if layout.reciprocal[i] else 1) if classical > 0 else 0
    step = step or 0.05 * max(abs(centre), 0.1)
    return [
        _End(i, centre, side, room, cut, min(step, room), at.theta, done=room < 1e-9 * step)
        for side, room in ((-1, max(centre - low, 0.0)), (1, max(high - centre, 0.0)))
    ]


def profile(
    process: Process,
    settings: Settings,
    solution: Solution,
    cuts: Mapping[int, float],
    refit: Refit,
    scaled: Callable[[Solution], float] | None = None,
) -> Profile:
    """Where the likelihood ratio's root reaches each parameter's cut, or a limit comes first.

    ``scaled`` gives a refit's ratio, where the caller allows for a wrong law in its own way.
    """
    size, fixed = len(solution.theta), settings.given(process.layout.labels, 1).fixed[0]
    here = Given(fixed[None], solution.theta[None])
    [at] = refit(1, replace(settings, each=here, thorough=False))  # a saved fit has no Hessian
    if not at.converged:
        return Profile(np.full((size, 2), np.nan), 1, 1, np.ones(size, bool))
    robust = settings.covariance in ("robust", "hac") and scaled is None
    searches = [end for i, cut in cuts.items() for end in _searches(process, at, i, cut, robust)]
    # With regimes, another start would find the same model with its regimes exchanged.
    settings = replace(settings, covariance="hessian", thorough=process.regimes == 1)
    refits = failed = 0
    for _ in range(_ROUNDS):
        if not (going := [end for end in searches if not end.done]):
            break
        held = np.tile(fixed, (len(going), 1))
        for row, end in zip(held, going, strict=True):
            row[end.parameter] = _inward(process, end.parameter, end.point)
        starts = np.array([end.theta for end in going])
        found = refit(len(going), replace(settings, each=Given(held, starts)))
        for end, each in zip(going, found, strict=True):
            usable = each.status < Status.DEGENERATE
            loss = max(at.loglikelihood - each.loglikelihood, 0.0) if usable else np.inf
            end.learn((scaled(each) if scaled and usable else 2 * loss) ** 0.5, each)
            failed += each.status not in (Status.CONVERGED, Status.INFEASIBLE)
        refits += len(going)
    ends, doubtful = np.full((size, 2), np.nan), np.zeros(size, bool)
    for end in searches:
        if not end.done:
            end.trial = end.room if np.isinf(end.outside[0]) else end.outside[0]
        upper = (end.side > 0) != process.layout.reciprocal[end.parameter]
        ends[end.parameter, int(upper)] = _inward(process, end.parameter, end.point)
        doubtful[end.parameter] |= end.doubtful
    return Profile(ends, refits, failed, doubtful)
