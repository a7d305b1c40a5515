"""One series' descents stepped from NumPy, so that no optimizer has to be compiled.

The programs are the stages, which every model with that recursion or that law shares. A fit takes
the same steps as it does in a program of its own, and several times as long. So a search that
turns out long goes on in such a program.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.engine.jobs import job
from jaxgarch.engine.links import Link, as_row, floats, linked
from jaxgarch.engine.runner import Job, Result
from jaxgarch.estimation import newton, stages
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.landscape import Attempts, Margins
from jaxgarch.estimation.problem import flatten
from jaxgarch.estimation.programs import MARGIN, Descent, descent, priced
from jaxgarch.estimation.quasi_newton import QuasiNewton
from jaxgarch.estimation.sparing import sparing
from jaxgarch.estimation.stages import Days, Expanded, Filtered
from jaxgarch.models.process import Process
from jaxgarch.numerics import settings
from jaxgarch.numerics.backtracking import violation_of
from jaxgarch.numerics.bfgs import Slope
from jaxgarch.numerics.newton import Terms
from jaxgarch.numerics.trees import Tensor, Tree, stack, take

_PATIENCE = 2500  # passes, which take about as long as a whole descent does to compile


@dataclass
class Tally:
    """The passes that have been stepped, for one fit or for several."""

    passes: int = 0


class _Series:
    """The stages' programs, with one series' data at hand."""

    def __init__(self, margins: Stepped) -> None:
        process, runner, problem = margins.process, margins.runner, take(margins.problem, 0)
        self.process, self.problem, self.days = process, problem, Days.of(process, problem)
        self.tally = margins.tally
        limits, recursion, law = stages.subjects(process)
        length, lanes = len(problem.sample.returns), floats(*self.days.returns.shape)
        self.size, size = len(limits.layout), len(recursion.layout)
        self.shapes = stages.shape_count(process)
        point, width = floats(size, 1 + size + size**2), max(self.shapes, stages.SHAPES)
        bounds = problem.fixed[: self.size], stages.shared_with(limits, problem)
        self.law = stages.law_inputs(process, problem.fixed, problem)

        def downstream() -> tuple[object, ...]:
            states: list = [lanes] * stages.state_count(recursion, self.days)
            return point, Filtered(states[0], states[0], states), [lanes] * (3 + 2 * width)

        def stage(subject: Process, function: Callable, *static: int) -> Job:
            return replace(job(subject, function, length, *static), optimized=margins.optimized)

        self.programs = linked(
            runner,
            Link(stage(recursion, stages.dynamics, width), (self.days,), downstream),
            Link(stage(law, stages.densities, width), (self.law,), lambda: (lanes, lanes)),
            Link(stage(recursion, stages.filtered), (self.days,), lambda: (point,)),
            Link(replace(job(limits, stages.limits, 1), optimized=False), bounds, tuple),
        )
        self.bounds = as_row(bounds)[self.size :]
        self.row = jax.device_put(as_row(self.days), runner.sharding)

    def _terms(self, x: Tensor) -> tuple:
        _, densities, filtered, limits = self.programs
        self.tally.passes += 1
        bounds, point = limits.run(np.concatenate([x[: self.size], self.bounds]))
        at = filtered.run(self.row, point)[1]
        inputs = np.concatenate([x[len(x) - self.shapes :], self.law[self.shapes :]])
        return bounds, point, at, *densities.run(inputs, at.z, at.scale)

    def expand(self, x: Tensor) -> Expanded:
        dynamics, densities, _, limits = self.programs
        bounds, point, at, shapes, (terms, law) = self._terms(x)
        sums = dynamics.run(self.row, point, at, law)[0]
        summaries = limits.read(bounds), densities.read(shapes), dynamics.read(sums)
        return Expanded(*summaries, at.z, at.scale, terms)

    def score(self, x: np.ndarray) -> Tensor:
        (_, densities, _, limits), (bounds, _, _, shapes, _) = self.programs, self._terms(x)
        slack, value = flatten(limits.read(bounds).slack), -densities.read(shapes).value
        return priced(value, violation_of(slack)) if np.isfinite(value) else np.array(np.inf)

    def curvature(self, x: np.ndarray) -> Curvature:
        found = self.expand(x)
        return stages.completed(stages.curvature(len(x), found), found, self.problem, self.days)

    def slope(self, x: Tensor) -> Slope:
        at = stages.curvature(len(x), self.expand(x))
        return Slope(at.value, at.gradient, flatten(at.slack) - MARGIN, at.slack_jacobian)

    def newton(self, x: np.ndarray, *terms: np.ndarray) -> Descent:
        return newton.descent(self.process, self.expand, x, Terms(*terms), self.problem, self.days)

    def bfgs(self, *task: np.ndarray) -> Descent:
        _, _, _, limits = self.programs
        constraints = limits.outputs.unpack(np.empty(limits.outputs.size)).slack_jacobian
        return descent(self.process.layout.box, self.slope, len(constraints), *task)


@dataclass(frozen=True, eq=False)
class Stepped(QuasiNewton):
    tally: Tally = field(default_factory=Tally, kw_only=True)

    @property
    def _is_long(self) -> bool:
        return self.tally.passes > _PATIENCE

    @cached_property
    def _whole(self) -> Margins:
        kind = newton.Newton if newton.suits(self.process) else QuasiNewton
        return kind(self.process, self.runner, self.problem)

    @cached_property
    def _series(self) -> _Series:
        return _Series(self)

    def _each(self, method: Callable[..., Tree], *tasks: Tensor) -> Tree:
        with settings.running():
            return stack([method(self._series, *task) for task in zip(*tasks, strict=True)])

    def check(self, work: Job[Result]) -> Job[Result]:
        return sparing(work, self.process, 1)

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        return self._whole.curvature(rows, x) if self._is_long else self._each(_Series.curvature, x)

    def score(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        if self._is_long:
            return self._whole.score(rows, x)
        return np.asarray(self._each(_Series.score, x))

    def bfgs(self, rows: np.ndarray, *tasks: np.ndarray) -> Descent[np.ndarray]:
        return self._each(_Series.bfgs, *tasks)

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        if self._is_long:
            return self._whole.descend(attempts, gain)
        if not newton.suits(self.process):
            return super().descend(attempts, gain)
        return self._each(_Series.newton, attempts.x, *newton.terms_of(attempts, gain))
