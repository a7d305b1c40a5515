"""A pooled fit from start to end: the maximum, its correction, and each series' solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.batch import failure, margins_of
from jaxgarch.estimation.estimator import coordinates, solve
from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.optimality import FLAT, diagonal
from jaxgarch.estimation.outcome import ALL_GIVEN, FEW_DAYS
from jaxgarch.estimation.pooled.correction import correct
from jaxgarch.estimation.pooled.errors import covariances
from jaxgarch.estimation.pooled.events import shared_floors
from jaxgarch.estimation.pooled.profile import Composite, PooledSearch
from jaxgarch.estimation.problem import Given, Observations, Settings, starting_points
from jaxgarch.estimation.soundness import unsound
from jaxgarch.estimation.status import Solution, Status, explain
from jaxgarch.models.process import Process

_AMPLE = 50_000  # returns in all, from which one start has been enough
_AS_STALE = 0.85  # of the stalest series' share of repeats: those within it leave together
_CLEAR = 3.0  # the t ratio of the shocks' effect, below which the likelihood is far from a parabola


@dataclass(frozen=True)
class Pool:
    """Series, the parameters that they share, and where their days lie in one calendar."""

    process: Process
    series: Sequence[Observations]
    dates: Sequence[np.ndarray]
    shared: np.ndarray
    settings: Settings
    runner: Runner
    assumed: tuple[str, ...] = ()  # the labels that were held since the data say nothing of them

    def of(self, kept: np.ndarray) -> Pool:
        return replace(
            self, series=[*compress(self.series, kept)], dates=[*compress(self.dates, kept)]
        )

    def with_usual_memory(self) -> Pool:
        """With the shared parameters that say how long shocks last held at their first start."""
        process, held = self.process, self.shared & self.process.memory
        usual = dict(
            compress(zip(process.layout.labels, process.starts.complete[0], strict=True), held)
        )
        settings = replace(self.settings, fixed=self.settings.fixed | usual, start={})
        return replace(self, shared=self.shared & ~held, settings=settings, assumed=tuple(usual))

    @property
    def margins(self) -> Margins:
        days = padded_length(max(len(data.returns) for data in self.series), 5 * len(self.series))
        return margins_of(self.process, self.runner, self.series, self.settings, days)


def _on_one_scale(
    margins: Margins, shared: np.ndarray, x: np.ndarray
) -> tuple[Margins, np.ndarray]:
    """A shared parameter that has a unit must mean the same in every series' coordinates."""
    problem, rows = margins.problem, np.arange(len(x))
    alike = np.where(shared, x.mean(0), x)
    at = margins.curvature(rows, alike)
    meanings = np.dstack([at.theta, at.theta_jacobian])[:, shared]
    if np.allclose(meanings, meanings[0], rtol=1e-12, atol=0):
        return margins, alike

    def common(values: np.ndarray) -> np.ndarray:
        return np.median(values, 0) + 0 * values

    centres = problem.centres
    if centres is not None and (shared & margins.layout.centred).any():
        centres = 0 * centres
    sample = problem.sample._replace(variance=common(problem.sample.variance))
    problem = problem._replace(
        sample=sample, units=common(problem.units), offset=common(problem.offset), centres=centres
    )
    margins = replace(margins, problem=problem)
    x = coordinates(margins, x, at.theta)
    x, labels = np.where(shared, np.median(x, 0), x), np.array(margins.layout.labels)
    own = ~shared & ~margins.held[0]
    links = np.abs(margins.curvature(rows[:1], x[:1]).theta_jacobian[0][np.ix_(shared, own)]) > 0
    if links.any():
        raise InputError(
            f"The unit of {labels[shared][links.any(1)][0]} depends on "
            f"{', '.join(labels[own][links.any(0)])}, so share that too, or neither."
        )
    return margins, x


def maximum(pool: Pool, stabilized: bool = False) -> PooledSearch:
    """Of the composite likelihood."""
    margins, starts, shared = pool.margins, pool.process.starts, pool.shared
    problem = margins.problem._replace(stabilized=np.full(len(pool.series), stabilized))
    margins, x = (
        replace(margins, problem=problem),
        starting_points(pool.process, problem, starts.complete),
    )
    first = x[:, 0]
    if pool.settings.start:
        given = pool.settings.given(margins.layout.labels, len(x)).start
        first = coordinates(margins, first, given)
    margins, first = _on_one_scale(margins, shared, first)
    search = PooledSearch(Composite(margins, shared, first))
    search.begin(first[:1, shared])
    search.note(search.best.at.value)
    points = np.where(margins.layout.has_unit, first[0], np.median(x, 0))[:, shared]
    distinct = np.unique(points, axis=0, return_index=True)[1]
    doubtful = problem.sample.count.sum() < _AMPLE or search.status[0] != Status.CONVERGED
    wanted = np.isin(np.arange(len(points)), distinct[distinct > 0]) & (starts.always | doubtful)
    search.offer(points[None], wanted[None])
    return search


class Pooled(NamedTuple):
    """The maximum over the series that can share in it, and the others' failures by number."""

    pool: Pool
    search: PooledSearch | None
    rows: np.ndarray
    failures: dict[int, Solution]


def _culprits(status: np.ndarray, stale_share: np.ndarray) -> np.ndarray:
    """The stalest of the unsound go first: they may have drawn the others' shared values off."""
    lost = status >= Status.DEGENERATE
    return lost & (stale_share >= _AS_STALE * stale_share[lost].max(initial=0))


def sound_maximum(pool: Pool) -> Pooled:
    process, rows, stabilized = pool.process, np.arange(len(pool.series)), False
    failures: dict[int, Solution] = {}
    while len(rows):
        search = maximum(pool, stabilized)
        profile = search.landscape
        point, margins = profile.members(search.best.x[0]).point, profile.margins
        status = unsound(margins, np.arange(len(rows)), point)
        status[~point.optimality.finite] = Status.NOT_FINITE
        if not stabilized and (stabilized := bool((status == Status.UNSTABLE).any())):
            continue
        if not (lost := _culprits(status, margins.problem.stale_share)).any():
            if not search.drifts(search.best)[0]:
                return Pooled(pool, search, rows, failures)
            pool = pool.with_usual_memory()
        for i in np.flatnonzero(lost).tolist():
            why = explain(process, Status(status[i]), point.at.theta[i], margins.problem, i)
            left_out = failure(process, f"{why} It was left out of the pool.")
            failures[int(rows[i])] = left_out._replace(status=Status(status[i]))
        pool, rows = pool.of(~lost), rows[~lost]
    return Pooled(pool, None, rows, failures)


def _alone(pool: Pool, thetas: np.ndarray) -> list[Solution]:
    """Each series checked as any fit is, with the shared values fixed."""
    given = pool.settings.given(pool.process.layout.labels, len(thetas))
    each = Given(np.where(pool.shared, thetas[0], given.fixed), thetas)
    settings = replace(pool.settings, each=each, thorough=False, covariance="robust")
    return solve(replace(pool, settings=settings).margins, settings)


def _of_its_own(message: str) -> str:
    """A series' message, which took the shared values as given."""
    return message.replace(ALL_GIVEN, "Converged.").replace(
        "of volatility", "of its own volatility"
    )


def _shared_notes(
    pool: Pool, search: PooledSearch, pinned: np.ndarray, ratios: np.ndarray, share: float
) -> str:
    """``ratios`` are the t ratios of one series, and ``share`` that of the correction made."""
    labels, news = np.array(pool.process.layout.labels), pool.process.news & pool.shared
    bias = "the bias that each series' own parameters bring"
    notes = [f"Shared by {len(pool.series):,} series: {', '.join(labels[pool.shared])}."]
    if pool.assumed:
        held = ", ".join(f"{label} at {pool.settings.fixed[label]:g}" for label in pool.assumed)
        notes.append(
            "Shocks move volatility too little to show how long they last, so the fit holds "
            f"{held}. That is no estimate, and the other errors take it as given."
        )
    if share == 1:
        notes.append(f"They are corrected for {bias}.")
    else:
        how = "only in part" if share else "not"
        notes.append(f"The likelihood is so flat that they are {how} corrected for {bias}.")
    if pinned.any():
        notes.append(f"On a bound, so without standard error: {', '.join(labels[pinned])}.")
    if search.best.optimality.active[0, 2 * pool.shared.sum() :].any():
        notes.append("They lie on a constraint, such as a persistence of 1.")
    if share < 1 or (news.any() and not (ratios[news] > _CLEAR).any()):
        notes.append("Their intervals may cover less than stated, as the data say little of them.")
    return " ".join(notes)


def _solutions(pool: Pool, search: PooledSearch, seed: int) -> list[Solution]:
    profile, starts = search.landscape, int(search.counts.tried[0])
    correction = correct(search, pool.settings.initial_variance, seed)
    members = profile.members(search.best.x[0])
    whole, status = search.best.optimality, Status(search.status[0])
    spread = covariances(
        profile.margins, members, whole, correction, pool.dates, pool.settings.covariance
    )
    floors = shared_floors(profile.margins, pool.shared, members.point.at.theta, pool.dates)
    spread += np.diag(floors.weights * np.fmax(floors.variances - spread[0].diagonal(), 0))
    pinned, flat = np.zeros((2, len(pool.shared)), bool)
    pinned[pool.shared] = whole.pinned[0]
    flat[pool.shared] = (whole.axes[0][:, whole.curvatures[0] < FLAT] ** 2).sum(1) > 1e-6
    ratios = np.abs(members.point.at.theta[0]) / np.sqrt(diagonal(spread)[0])
    notes = _shared_notes(pool, search, pinned, ratios, correction.share)
    if floors.skewed.any():
        notes += f" {FEW_DAYS}: {', '.join(compress(pool.process.layout.labels, floors.skewed))}."
    if status:
        notes = (
            "Not converged: the shared parameters reached no checked maximum. Share others, or "
            "try a simpler model."
        )

    def joined(own: Solution, pooled: np.ndarray) -> Solution:
        assert own.released is not None
        # A floor under a slope that rests on few days holds here too.
        lack = np.fmax(own.released.diagonal() - pooled.diagonal(), 0) * sparse
        lost = flat | np.isnan(own.released.diagonal())
        released = np.where(lost[:, None] | lost, np.nan, pooled + np.diag(lack))
        lost = pinned | (np.isnan(own.std_err) & ~pool.shared & ~follows) | (pooled.diagonal() == 0)
        return own._replace(
            covariance=np.where(lost[:, None] | lost, np.nan, released),
            released=released,
            converged=own.converged and not status,
            status=max(own.status, status),
            message=notes if status else f"{_of_its_own(own.message)} {notes}",
            at_bounds=tuple(sorted({*own.at_bounds, *np.flatnonzero(pinned).tolist()})),
            influence=None,
            starts=starts,
            evaluations=profile.evaluations,
        )

    layout = pool.process.layout
    sparse, follows = (
        ~pool.shared & (pool.process.location | layout.mask("x_variance", "x_scale")),
        layout.derived,
    )
    return [*map(joined, _alone(pool, members.point.at.theta), spread)]


def solve_pooled(pool: Pool, seed: int) -> list[Solution]:
    with np.errstate(all="ignore"):  # a point that is not finite is reported by its status
        kept, search, rows, found = sound_maximum(pool)
        if search is not None:
            found |= dict(zip(rows.tolist(), _solutions(kept, search, seed), strict=True))
    return [found[i] for i in range(len(pool.series))]
