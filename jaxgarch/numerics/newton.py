"""Newton's method with bounds and inequality constraints, inside a program or in NumPy.

Far from a minimum a likelihood's Hessian overshoots along its curved valleys, so the scores' outer
product stands in for it there (Berndt, Hall, Hall and Hausman, 1974), and gives way as the steps
promise less.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array

from jaxgarch.numerics.backtracking import Trial, judge, violation_of
from jaxgarch.numerics.matrices import positive_inverse
from jaxgarch.numerics.qp import box_rows, multipliers, times
from jaxgarch.numerics.trees import Tensor, Tree, branch, library, repeat

_PATIENCE = 3  # setbacks before a descent stops, as at a kink
_NEAR = 7.0  # the promised gain at which the next step takes half of each matrix
_FAR = 100.0  # the gain that a start is taken to promise
_LEAST_BLEND, _GROWTH = 1e-3, 4.0  # of the outer product's share in a Hessian that is not convex
# The curvature added across an active constraint. Any serves that makes the whole convex, which on
# a ridge takes much; but far from a minimum, much would keep a descent from leaving the constraint.
_STIFF, _RIGID = 10.0, 1e5
_RIDGE = 1e-10  # the curvature added everywhere, for directions that are flat
_JOINED = 0.3  # the squared distance, in standard errors, within which two minima are one
_PRIOR = 400.0  # the inverse square of the largest standard error that counts in that distance
# Curvature added to the first step, and the factor by which it fades. Without it a flat likelihood
# sends every start to one corner, past the maxima that lie near each.
_CAUTION, _FADE = 60.0, 4.0


class Local(NamedTuple):
    """One evaluation: the objective, and the values that must not be negative."""

    value: Tensor
    gradient: Tensor
    hessian: Tensor
    outer: Tensor
    slack: Tensor
    jacobian: Tensor


class Terms(NamedTuple):
    """What a descent is asked for."""

    free: Tensor  # 1 for each entry that may move, and else 0
    budget: Tensor  # of evaluations
    gain: Tensor  # it stops when it expects less
    near: Tensor  # whether it begins close to a minimum
    rival: Tensor  # a known minimum, on reaching which it stops; or NaN


class Line(NamedTuple):
    """The last accepted point, and the search line that leaves it."""

    x: Tensor
    value: Tensor
    violation: Tensor
    direction: Tensor
    slope: Tensor
    penalty: Tensor
    active: Tensor  # the bounds and constraints that stop the direction
    joined: Tensor  # whether it leads to the rival
    caution: Tensor  # the curvature that the next step adds in every direction


class NewtonState(NamedTuple, Generic[Tree]):
    line: Line
    kept: Tree  # what the evaluation at that point left
    length: Tensor | float
    setbacks: Tensor | int
    used: Tensor | int


def _metric(hessian: Tensor, outer: Tensor, promised: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of the least blend of the two that is convex, and the outer product's share."""
    xp = library(hessian)

    def attempt(carry: tuple) -> tuple:
        share = carry[3]
        following = xp.minimum(xp.maximum(_GROWTH * share, _LEAST_BLEND), 1)
        return *positive_inverse(hessian + share * (outer - hessian)), share, following

    first = hessian, promised < 0, 0 * promised, promised / (promised + _NEAR)
    inverse, _, share, _ = repeat(lambda carry: ~carry[1] & (carry[2] < 1), attempt, first)
    return inverse, share


def _line(x: Tensor, at: Local, old: Line, box: tuple[Tensor, Tensor], terms: Terms) -> Line:
    xp, size = library(x), len(x)
    room, rows = box_rows(x, *box, at.slack, at.jacobian)
    scale = terms.free / xp.sqrt(1 + at.outer.diagonal())
    square = scale[:, None] * scale
    base = xp.eye(size) * (1 + _RIDGE - terms.free + old.caution * scale * scale)
    hessian, outer = at.hessian * square, at.outer * square
    # Under tails heavier than the law's, the scores vary more than the likelihood bends.
    trust = xp.minimum(xp.maximum(hessian.trace() / (outer.trace() + _RIDGE), 0.02), 1)

    def across() -> Tensor:
        normals = rows * scale * old.active[:, None]
        lengths = (normals * normals).sum(1)[:, None] + 1e-300
        return base + times(normals.T, normals * ((_STIFF + _RIGID * terms.near) / lengths))

    hessian = hessian + branch(old.active.any(), across, lambda: base)
    inverse, share = _metric(hessian, trust * outer + base, -old.slope * trust**2)
    inverse = inverse * square
    step = -times(inverse, at.gradient)

    def blocked() -> tuple[Tensor, Tensor, Tensor]:
        weights = multipliers(inverse, at.gradient, room, rows)
        penalty = 2 * weights[2 * size :].max(initial=0.0)
        return step + times(inverse, times(weights[None], rows)[0]), weights > 0, penalty

    clear, plain = (room + times(rows, step)).min() >= 0, (step, room < -xp.inf, 0 * at.value)
    direction, active, penalty = branch(clear, lambda: plain, blocked)
    violation, gap = violation_of(at.slack), x + direction - terms.rival
    slope = (at.gradient * direction).sum() - penalty * violation
    joined = (share < 0.1) & ((gap * (times(at.outer, gap) + _PRIOR * gap)).sum() < _JOINED)
    caution = old.caution / _FADE * (old.caution > 1)
    return Line(x, at.value, violation, direction, slope, penalty, active, joined, caution)


def minimize(
    evaluate: Callable[[Tensor], tuple[Local, Tree]],
    x: Tensor,
    box: tuple[Tensor, Tensor],
    terms: Terms,
) -> NewtonState[Tree]:
    """Minimize within ``box``, and where the further values are 0 or more."""
    xp, kept = library(x), None
    zero, active = xp.float64(0), xp.zeros(1, bool)
    if isinstance(x, Array):  # a loop's state must have its shapes from the start
        evaluate = jax.jit(evaluate)
        like, kept = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, x))
        active = jnp.zeros(2 * len(x) + len(like.slack), bool)

    def step(state: NewtonState[Tree]) -> NewtonState[Tree]:
        old, first = state.line, state.used == 0
        x = xp.minimum(xp.maximum(old.x + state.length * old.direction, box[0]), box[1])
        at, kept = evaluate(x)
        sound = xp.isfinite(at.value + (at.hessian + at.outer).sum() + at.jacobian.sum())
        verdict = judge(old, state.length, Trial(at.value, violation_of(at.slack), sound))
        # A start that has no likelihood leads nowhere.
        stay = old._replace(slope=old.slope * (1 - first))
        return NewtonState(
            branch(verdict.accepted, lambda: _line(x, at, old, box, terms), lambda: stay),
            branch(verdict.accepted | first, lambda: kept, lambda: state.kept),
            verdict.length,
            state.setbacks + verdict.setback,
            state.used + 1,
        )

    def going(state: NewtonState[Tree]) -> Tensor:
        patient = (state.setbacks < _PATIENCE) & (state.used < terms.budget)
        return patient & (state.line.slope < -terms.gain) & ~state.line.joined

    far, count = zero + 1 - terms.near, xp.int64(0)
    slope = -(_FAR * far + _LEAST_BLEND)
    line = Line(x, zero + xp.inf, zero, 0 * x, slope, zero, active, zero > 0, _CAUTION * far)
    return repeat(going, step, NewtonState(line, cast(Tree, kept), zero + 1, count, count))
