"""The line search that every descent shares: Armijo's test, with a price on broken constraints."""

from typing import NamedTuple, Protocol

from jaxgarch.numerics.trees import Tensor, branch, library

_ARMIJO = 1e-4  # the share of the promised gain that a step must deliver
_ROUNDING = 4e-15  # relative noise in a sum of thousands of terms
_SMALL_GAIN = 1e-5  # a failed step that promised less is a setback


class Origin(Protocol):
    """The last accepted point, with the slope of the line that leaves it."""

    @property
    def value(self) -> Tensor: ...
    @property
    def violation(self) -> Tensor: ...
    @property
    def penalty(self) -> Tensor: ...
    @property
    def slope(self) -> Tensor: ...


class Trial(NamedTuple):
    value: Tensor
    violation: Tensor
    sound: Tensor  # whether it and its derivatives are finite


class Verdict(NamedTuple):
    accepted: Tensor
    length: Tensor  # of the next step to try
    setback: Tensor


def violation_of(slack: Tensor) -> Tensor:
    return library(slack).maximum(-slack, 0).sum()


def judge(origin: Origin, length: Tensor | float, trial: Trial) -> Verdict:
    xp, promised = library(trial.value), length * origin.slope
    rise = trial.value - origin.value + origin.penalty * (trial.violation - origin.violation)
    accepted = trial.sound & (rise <= _ARMIJO * promised + _ROUNDING * xp.abs(trial.value))

    def shorter() -> Tensor:
        parabola = xp.where(trial.sound, -promised / (2 * (rise - promised)), 0.2)
        return length * xp.clip(parabola, 0.1, 0.5)

    following = branch(accepted, lambda: xp.float64(1), shorter)
    return Verdict(accepted, following, ~accepted & (-promised < _SMALL_GAIN))
