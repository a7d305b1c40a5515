"""One series' descents and checks in JAX arrays, with a first axis of one as the rules expect."""

# The checks are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.estimation import newton, programs
from jaxgarch.estimation.curvature import Curvature, smoothed
from jaxgarch.estimation.landscape import EXACT
from jaxgarch.estimation.optimality import Optimality, check_optimality, from_hessian, from_scores
from jaxgarch.estimation.problem import Problem, parameters_at
from jaxgarch.estimation.quasi_newton import budget_of
from jaxgarch.estimation.search import Candidates, classified
from jaxgarch.estimation.soundness import unsoundness
from jaxgarch.estimation.stability import is_stable
from jaxgarch.models.model import lawless
from jaxgarch.models.process import Process
from jaxgarch.numerics.backtracking import violation_of
from jaxgarch.numerics.embedding import embedded
from jaxgarch.numerics.newton import Terms
from jaxgarch.numerics.trees import Tree, take


class Climb(NamedTuple):
    """On the way from one start."""

    point: Candidates
    x: Array  # where the next descent begins
    held: Array
    near: Array
    rounds: Array
    going: Array


def _value(process: Process, x: Array, problem: Problem) -> Array:
    """As a descent gives it."""
    params = parameters_at(process, x, problem)
    violation = violation_of(programs.slack_of(process, params, problem))
    value = programs.priced(programs.cost_of(process, params, problem), violation)
    return jnp.where(jnp.isnan(value), jnp.inf, value)


def _values(process: Process, points: Array, problem: Problem) -> Array:
    return lax.map(lambda x: _value(process, x, problem), points)


class Programs(NamedTuple):
    """Of one model. Each is traced once, however often it is called."""

    newton: Callable[..., programs.Descent]
    bfgs: Callable[..., programs.Descent]
    curvature: Callable[..., Curvature]
    values: Callable[..., Array]
    stable: Callable[..., Array]
    optimality: Callable[..., Optimality]

    @classmethod
    def of(cls, process: Process) -> Programs:
        def quick(function: Callable[..., Tree], subject: Process = process) -> Callable[..., Tree]:
            own = partial(function, subject)  # XLA may refuse a user's operation in one kernel
            return jax.jit(own if process.editable else embedded(own))

        return cls(
            quick(newton.descend),
            quick(programs.descend),
            # As one function, the integrals of a target take minutes to compile.
            jax.jit(partial(programs.curvature, process))
            if process.integrates
            else quick(programs.curvature),
            quick(_values),
            quick(is_stable, lawless(process)),
            jax.jit(lambda x, at, held: check_optimality(x, at, process.layout.box, held)),
        )


@dataclass(frozen=True, eq=False)
class OneSeries:
    """The landscape of a search, in JAX arrays."""

    process: Process
    problem: Problem
    run: Programs

    @property
    def held(self) -> np.ndarray:
        return self.process.layout.derived[None]

    def examine(self, x: Array, at: Curvature) -> Candidates:
        at, rough = smoothed(self.process, take(at, None))
        optimality = self.run.optimality(x[None], at, self.held)
        return Candidates(x[None], at, optimality, optimality.optimal, jnp.zeros(1, bool) | rough)

    def scores(self, points: np.ndarray) -> np.ndarray:
        return self.run.values(points[0], take(self.problem, 0))[None]

    def by_newton(self, x: Array, held: Array, near: Array, rival: Array) -> programs.Descent:
        free = jnp.where(held, 0.0, jnp.ones(len(x)))
        terms = Terms(free, jnp.asarray(newton.BUDGET), jnp.asarray(EXACT), near, rival)
        return self.run.newton(x, terms, take(self.problem, 0))._replace(done=jnp.ones((), bool))

    def descend(self, climb: Climb, rival: Array) -> programs.Descent:
        x, held, gain, problem = climb.x, climb.held, jnp.asarray(EXACT), take(self.problem, 0)
        if newton.suits(self.process):
            return self.by_newton(x, held, climb.near, rival)
        at, mask = climb.point.at, held[None]
        exact = from_hessian(self.run.optimality(x[None], at, mask))
        rough = from_scores(at.outer + self.process.layout.caution, mask)
        inverse = jnp.where(climb.near, exact, rough)[0]
        # The first round only measures the curvature that the second sets out with.
        budget = jnp.where(climb.rounds > 0, budget_of(len(x)), 1)
        found = self.run.bfgs(x, inverse, budget, gain, problem)
        return found._replace(at=self.run.curvature(found.x, problem))

    def status(self, point: Candidates) -> Array:
        process, stable = self.process, jnp.ones(1, bool)
        if process.volatility.can_diverge:
            theta = point.at.theta[0, : len(lawless(process).layout)]
            stable &= self.run.stable(theta, take(self.problem.sample, 0))
        return jnp.maximum(classified(point), unsoundness(process, self.problem, point, stable))
