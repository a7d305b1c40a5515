"""One series' whole search as one JAX program.

The descents, the checks and the rules for further starts are those of ``estimator.py``. Only the
loop differs: each stage lists its starts, and one copy of the descent works through them.
"""

# The rules are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.core.filtering import only_if
from jaxgarch.estimation import kinks, newton, rules, signs
from jaxgarch.estimation.problem import Problem, starting_points
from jaxgarch.estimation.search import SAME, TRIES, Candidates, is_better
from jaxgarch.estimation.status import Status
from jaxgarch.estimation.traced.series import Climb, OneSeries, Programs
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import Tensor, least_at, take

_ROUNDS = 20  # of descending and checking, before a point counts as stalled


class Best(NamedTuple):
    """The best checked point so far."""

    point: Candidates
    status: Array
    values: Array  # what each start reached, or NaN if it was not tried


class Queue(NamedTuple):
    """The starts of one stage."""

    points: Array
    held: Array  # further entries, which stay put until the others have converged
    wanted: Array
    near: Array  # whether they lie close to a maximum, and count as no start


def _climbed(series: OneSeries, best: Best, x: Array, held: Array, near: Array) -> tuple:
    """From one start to a checked maximum, unless it is plainly no better than the ``best``."""
    process, own = series.process, series.held[0]
    sound, top = best.status[0] == Status.CONVERGED, best.point.at.value[0]
    measures, nested = int(not newton.suits(process)), held.any()
    reach = jnp.where(signs.wild(series, best.point)[0], jnp.inf, top + rules.WITHIN_REACH)

    def one_round(carry: tuple[Climb, Array]) -> tuple[Climb, Array]:
        climb, first = carry[0], carry[0].rounds == measures
        rival = jnp.where(sound & (climb.rounds == 0), best.point.x[0], jnp.nan)
        x, value, done, _, at, _ = series.descend(climb, rival)
        assert at is not None
        point, joined = series.examine(x, at), (x == rival).all()
        value, freed = jnp.where(joined, top, value), first & nested
        hopeful = ~sound | (value < top - 1e-5) | ~done
        stuck = (x == climb.point.x[0]).all() & (climb.rounds > measures)
        unsettled = hopeful & ~point.converged[0] & point.optimality.finite[0]
        held = jnp.asarray(own)
        if rules.is_kinked(process):

            def past_kink() -> tuple[Array, Array, Array, Array]:
                moved, gains = kinks.probe(process, series.scores, point)
                rest = series.held | process.location
                smooth = series.run.optimality(point.x, point.at, rest).optimal
                still = jnp.where(gains[0], own, rest[0])
                return jnp.asarray(moved[0]), still, jnp.asarray(smooth & ~gains), stuck & ~gains[0]

            ready = unsettled & done & ~freed & (climb.rounds >= measures)
            x, held, settled, stuck = lax.cond(
                ready, past_kink, lambda: (x, held, point.converged, stuck)
            )
            stuck &= (held == climb.held).all()
            point, unsettled = point._replace(converged=settled), unsettled & ~settled[0]
        going = jnp.where(freed, value < reach, unsettled & ~stuck) & (climb.rounds < _ROUNDS)
        after = Climb(point, x, held, ~freed, climb.rounds + 1, going)
        measured = climb._replace(point=point, rounds=after.rounds, going=jnp.isfinite(value))
        abandoned = freed & ~going
        return only_if(climb.rounds < measures, measured, after), jnp.where(
            abandoned, jnp.nan, value
        )

    start = Climb(best.point, x, held | own, near, jnp.asarray(0), jnp.ones((), bool))
    end, value = lax.while_loop(lambda c: c[0].going, one_round, (start, jnp.asarray(jnp.inf)))
    return end.point, value


def _queue(
    points: Tensor, wanted: Tensor | bool, held: Tensor | bool = False, near: bool = False
) -> Queue:
    wanted, held = jnp.broadcast_to(wanted, len(points)), jnp.broadcast_to(held, points.shape)
    return Queue(jnp.asarray(points), held, wanted, jnp.full(len(points), near))


def _stages(series: OneSeries) -> list[Callable[[Best], Queue]]:
    process, layout = series.process, series.process.layout
    starts, further, every = process.starts, process.further_starts, process.starts.always.all()

    def points(rows: np.ndarray) -> np.ndarray:
        return starting_points(process, series.problem, rows)[0]

    def patched(patches: Tensor, base: Tensor) -> Array:
        return jnp.where(jnp.isnan(patches), base, patches)

    def first(_: Best) -> Queue:
        return _queue(points(starts.complete if every else starts.complete[:1]), True)

    def usual(best: Best) -> Queue:
        failed = best.status != Status.CONVERGED
        base = jnp.where(failed, points(starts.complete[:1]), best.point.x)
        wanted = rules.usual_starts(series, best.point)[0] | failed
        return _queue(patched(points(starts.patches), base)[1:], wanted[1:])

    def revised(best: Best) -> Queue:
        return _queue(patched(layout.inward(process.revisions), best.point.x), True)

    def corners(best: Best) -> Queue:
        patches = np.where(np.isnan(further.patches), starts.complete[0], further.patches)
        wanted = rules.further_starts(series, best.point, best.status, best.values[None])
        at = jnp.where(further.held, layout.inward(patches), points(patches))
        return _queue(at, wanted[0], further.held)

    def across_kinks(best: Best) -> Queue:
        found, crossed = take(kinks.asides(process, series.scores, best.point), 0)
        return _queue(found, crossed & (best.status == Status.CONVERGED), near=True)

    found = [first] + [usual] * (not every and len(starts.always) > 1)
    found += [revised] * bool(len(process.revisions)) + [corners] * bool(len(further.patches))
    return found + [across_kinks] * rules.is_kinked(process)


def _unsearched(series: OneSeries, starts: int) -> Best:
    x, run, problem = jnp.zeros(len(series.process.layout)), series.run, take(series.problem, 0)

    def point() -> Candidates:
        if not newton.suits(series.process):
            return series.examine(x, run.curvature(x, problem))
        return series.examine(x, series.by_newton(x, x > 0, x[0] > 0, x).at)

    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(point))
    nothing = nothing._replace(at=nothing.at._replace(value=jnp.full(1, jnp.inf)))
    return Best(nothing, jnp.full(1, Status.NOT_FINITE.value), jnp.full(starts, jnp.nan))


def _searched(series: OneSeries) -> Best:
    stages, kinked = _stages(series), rules.is_kinked(series.process)
    best = _unsearched(series, 1)
    width = max(len(jax.eval_shape(stage, best).points) for stage in stages)
    best = best._replace(values=jnp.full(len(stages) * width, jnp.nan))

    def padded(stage: Callable[[Best], Queue], best: Best) -> Queue:
        def longer(rows: Array) -> Array:
            return jnp.pad(rows, [(0, width - len(rows))] + [(0, 0)] * (rows.ndim - 1))

        return jax.tree.map(longer, stage(best))

    def attempt(turn: Array, carry: tuple[Best, Queue]) -> tuple[Best, Queue]:
        best, queue = carry
        i, old = least_at(~queue.wanted), best.point.at.value
        point, value = _climbed(series, best, queue.points[i], queue.held[i], queue.near[i])
        hopeful = jnp.isfinite(value) & ((value < old - 1e-5) | (best.status != Status.CONVERGED))
        status = lax.cond(hopeful[0], series.status, lambda _: best.status, point)
        better = hopeful & is_better(point.at.value, status, old, best.status)
        values = best.values.at[turn * width + i].set(jnp.where(queue.near[i], jnp.nan, value))
        kept = only_if(better[0], (point, status), (best.point, best.status))
        return Best(*kept, values), queue._replace(wanted=queue.wanted.at[i].set(False))

    def stage(carry: tuple[Best, Array, Array]) -> tuple[Best, Array, Array]:
        before, turn, _ = carry
        queue = lax.switch(turn, [partial(padded, each) for each in stages], before)
        best, _ = lax.while_loop(
            lambda c: c[1].wanted.any(), partial(attempt, turn), (before, queue)
        )
        # Kinks are crossed for as long as that gains.
        gained = kinked & (best.point.at.value[0] < before.point.at.value[0] - SAME)
        going = (turn + 1 < len(stages)) | (gained & (turn + 1 < len(stages) - 1 + TRIES))
        return best, turn + 1, going

    return lax.while_loop(lambda c: c[2], stage, (best, jnp.asarray(0), jnp.ones((), bool)))[0]


def search(process: Process, problem: Problem[Array]) -> tuple[Candidates, Array, Array]:
    """The best point, its status, and whether it was kept to stable filters."""
    problem, run = take(problem, None), Programs.of(process)

    def attempt(carry: tuple[Best, Array, Array]) -> tuple[Best, Array, Array]:
        old, stable, _ = carry
        new = _searched(OneSeries(process, problem._replace(stabilized=stable[None]), run))
        ends = old.status, old.point.at.value, new.status, new.point.at.value
        kept = ~stable | rules.prefers_stable(*ends)[0]
        failed = (new.status[0] != Status.CONVERGED) | (new.values < new.point.at.value - 0.1).any()
        again = ~stable & failed & process.volatility.can_diverge
        best = only_if(kept, new._replace(values=old.values), old)
        return best, again | (stable & kept), again

    yes, blank = jnp.ones((), bool), _unsearched(OneSeries(process, problem, run), 1)
    best, stable, _ = lax.while_loop(lambda c: c[2], attempt, (blank, ~yes, yes))
    return take(best.point, 0), best.status[0], stable
