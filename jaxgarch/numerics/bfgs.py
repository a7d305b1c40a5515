"""Dense BFGS with bounds and inequality constraints, inside a program or in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

from jaxgarch.numerics.backtracking import Trial, judge, violation_of
from jaxgarch.numerics.qp import box_rows, multipliers, times
from jaxgarch.numerics.trees import Tensor, library, repeat

_PATIENCE = 5  # setbacks before a descent stops, as at a kink


class Slope(NamedTuple):
    """One evaluation: the objective, and the values that must not be negative."""

    value: Tensor
    gradient: Tensor
    slack: Tensor
    jacobian: Tensor


class Iterate(NamedTuple):
    """The last accepted point, and the search line that leaves it."""

    x: Tensor
    value: Tensor
    violation: Tensor
    gradient: Tensor
    jacobian: Tensor
    inverse_hessian: Tensor
    multipliers: Tensor  # of the constraints other than bounds
    force: Tensor  # the gradient less what the constraints carry
    direction: Tensor
    penalty: Tensor
    slope: Tensor


class BFGSState(NamedTuple):
    iterate: Iterate
    length: Tensor
    setbacks: Tensor
    done: Tensor


def _learn(iterate: Iterate, length: Tensor, step: Tensor, change: Tensor) -> Tensor:
    """The BFGS update, with Powell's damping to stay positive definite."""
    xp = library(step)
    modelled = -length * iterate.force
    expected, seen = (step * modelled).sum(), (step * change).sum()
    weight = xp.where(seen < 0.2 * expected, 0.8 * expected / (expected - seen), 1.0)
    change = weight * change + (1 - weight) * modelled
    seen = (step * change).sum()
    moved = times(iterate.inverse_hessian, change)
    half = ((1 + (change * moved).sum() / seen) * step / 2 - moved) / seen
    update = half[:, None] * step + step[:, None] * half
    return iterate.inverse_hessian + xp.where((seen > 0) & xp.isfinite(iterate.value), update, 0.0)


def _update(
    state: BFGSState, x: Tensor, at: Slope, box: tuple[Tensor, Tensor], gain: Tensor | float
) -> tuple[Tensor, BFGSState]:
    """The next point to try, so that a line search needs no second copy of the objective."""
    xp, old = library(x), state.iterate
    (value, gradient, slack, jacobian), (lower, upper) = at, box
    violation, sound = violation_of(slack), xp.isfinite(value + gradient.sum() + jacobian.sum())
    accept, length, setback = judge(old, state.length, Trial(value, violation, sound))

    change = gradient - old.gradient - times((jacobian - old.jacobian).T, old.multipliers)
    inverse = _learn(old, state.length, x - old.x, change)
    room, rows = box_rows(x, lower, upper, slack, jacobian)
    weights = multipliers(inverse, gradient, room, rows)
    force = gradient - times(rows.T, weights)
    direction = -times(inverse, force)
    weights = weights[2 * len(x) :]
    penalty = 2 * weights.max(initial=0.0)
    slope = (gradient * direction).sum() - penalty * violation
    new = Iterate(
        x, value, violation, gradient, jacobian, inverse, weights, force, direction, penalty,
        slope,
    )  # fmt: skip
    iterate = Iterate(*(xp.where(accept, a, b) for a, b in zip(new, old, strict=True)))

    setbacks = state.setbacks + setback
    done = ~(iterate.slope < -gain) | (setbacks >= _PATIENCE)
    target = xp.clip(iterate.x + length * iterate.direction, lower, upper)
    return target, BFGSState(iterate, length, setbacks, done)


def minimize(
    evaluate: Callable[[Tensor], Slope],
    x: Tensor,
    inverse_hessian: Tensor,
    box: tuple[Tensor, Tensor],
    constraints: int,
    budget: Tensor | int,
    gain: Tensor | float,
) -> tuple[BFGSState, Tensor]:
    """Minimize within ``box``, and where ``constraints`` further values are 0 or more.

    The answer is ``iterate.x``. It is ``done`` if, within ``budget`` evaluations, the model came
    to promise less than ``gain``, or steps kept failing, as at a kink. A zero row and column of
    ``inverse_hessian`` holds that entry fixed. The second result counts the evaluations.
    """
    xp = library(x)

    def step(carry: tuple[Tensor, BFGSState, Tensor]) -> tuple[Tensor, BFGSState, Tensor]:
        x, state, used = carry
        return *_update(state, x, evaluate(x), box, gain), used + 1

    zero, none, rows = xp.zeros(()), xp.zeros_like(x), xp.zeros((constraints, len(x)))
    iterate = Iterate(
        x, zero + xp.inf, zero, none, rows, inverse_hessian, rows[:, 0], none, none, zero, zero
    )
    count = xp.zeros((), int)
    start = x, BFGSState(iterate, zero + 1, count, count > 0), count
    return repeat(lambda carry: ~carry[1].done & (carry[2] < budget), step, start)[1:]
