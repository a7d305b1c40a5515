"""BEKK's likelihood as the search sees it: of returns with unit variance, and a symmetric C.

A symmetric root treats all series alike, and passes smoothly through a singular intercept, where
the maximum often lies.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Job, Runner
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.landscape import Attempts, Landscape
from jaxgarch.estimation.optimality import check_optimality, from_hessian, from_scores
from jaxgarch.estimation.programs import Descent, descent
from jaxgarch.multivariate.bekk.model import Bekk, Falls
from jaxgarch.multivariate.bekk.persistence import bounds_on_persistence
from jaxgarch.multivariate.tasks import task_of
from jaxgarch.numerics.bfgs import Slope
from jaxgarch.numerics.trees import Tensor, stack, take

LIMIT = 1 - 1e-6  # of persistence
_FITS = 25  # of one series, that a search is worth for each entry of H
_LEAST_GAIN = 1e-10  # what a sum over the days can resolve
_BUDGET, _PER_PARAMETER = 200, 6  # evaluations of a descent


class Standardized(NamedTuple):
    returns: Tensor  # series by days, padded
    days: Tensor
    falls: Falls


def padded_days(returns: np.ndarray, spare: int = 0) -> np.ndarray:
    """From days by series to series by days, at a length that programs are compiled for."""
    days, size = returns.shape
    length = padded_length(days + spare, fits=_FITS * size**2)
    return np.pad(returns.T, ((0, 0), (0, length - days)))


def _terms(model: Bekk, x: Array, data: Standardized) -> Array:
    params = model.unpack(model.layout.outward(x), symmetric=True)
    observed = jnp.arange(data.returns.shape[1]) < data.days
    shocks = jnp.asarray(model.shocks(params, data.returns) * observed)
    covariances = model.covariances(params, jnp.asarray(model.first(shocks, observed)), shocks)
    return model.terms(params, covariances, shocks, observed)


def _slack(model: Bekk, x: Array, data: Standardized) -> tuple[Array, Array]:
    def slack(x: Array) -> tuple[Array, Array]:
        return (LIMIT - bounds_on_persistence(model, model.unpack(x), data.falls),) * 2

    return jax.jacrev(slack, has_aux=True)(x)[::-1]


def scores(model: Bekk, x: Array, data: Standardized) -> Array:
    """Parameters by days. One direction at a time keeps memory to that of a gradient."""
    along = jax.linearize(partial(_terms, model, data=data), x)[1]
    return lax.map(along, jnp.eye(len(x)))


def descend(
    model: Bekk, x: Array, inverse: Array, budget: Array, gain: Array, data: Standardized
) -> Descent:
    def evaluate(x: Tensor) -> Slope:
        value, gradient = jax.value_and_grad(lambda x: -_terms(model, x, data).sum())(x)
        return Slope(value, gradient, *_slack(model, jnp.asarray(x), data))

    limits = model.size if model.form.axes == 1 else 1
    return descent(model.layout.box, evaluate, limits, x, inverse, budget, gain)


def curvature(model: Bekk, x: Array, data: Standardized) -> tuple[Slope, Array, Array]:
    """With the Hessian and the scores."""

    def cost(x: Array) -> tuple[Array, Array]:
        terms = _terms(model, x, data)
        return -terms.sum(), terms

    (gradient, terms), along = jax.linearize(jax.grad(cost, has_aux=True), x)
    slope = Slope(-terms.sum(), gradient, *_slack(model, x, data))
    hessian, daily = lax.map(along, jnp.eye(len(x)))
    return slope, hessian, daily


class Covariances(Landscape):
    """Its one row is the whole panel. Each start is a task, so starts run side by side."""

    def __init__(self, model: Bekk, runner: Runner, returns: np.ndarray, held: np.ndarray) -> None:
        self.runner, self.layout = runner, model.layout
        self.held = held[None]
        data = Standardized(
            padded_days(returns), np.array(len(returns)), Falls.at(np.cov(returns.T))
        )
        self.data = jax.tree.map(lambda a: a[None], data)
        self.jobs: list[Job] = [
            task_of(model, f, data.returns.shape[1]) for f in (descend, curvature, scores)
        ]
        x = np.zeros((1, count := len(held)))
        tasks = (x, np.zeros((1, count, count)), x[:, 0], x[:, 0], self.data), *[(x, self.data)] * 2
        runner.prepare(*zip(self.jobs, tasks, strict=True))
        self._examined: dict[bytes, tuple[Curvature[np.ndarray], np.ndarray]] = {}

    def examined(self, x: np.ndarray) -> tuple[Curvature[np.ndarray], np.ndarray]:
        """The curvature at one point, and its scores."""
        if x.tobytes() not in self._examined:
            (value, gradient, slack, jacobian), hessian, daily = take(
                self.runner.map(self.jobs[1], x[None], self.data), 0
            )
            at = Curvature(value, gradient, hessian, daily @ daily.T, {"limit": slack}, jacobian)
            self._examined[x.tobytes()] = at, daily
        return self._examined[x.tobytes()]

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        return stack([self.examined(each)[0] for each in x])

    def attempts(self, x: np.ndarray, held: np.ndarray | bool = False) -> Attempts:
        """From these points, with 0 in the panel's held entries and in the further ones."""
        still = (self.held | held)[rows := np.zeros(len(x), int)]
        return Attempts(rows, np.where(still, 0.0, x), still)

    def descend(self, attempts: Attempts, gain: float, share: float = 1) -> Descent[np.ndarray]:
        """With this ``share`` of the usual evaluations."""
        rows, x, held, near, *_ = attempts
        if near:
            inverse = from_hessian(
                check_optimality(x, self.curvature(rows, x), self.layout.box, held)
            )
        else:
            daily = self.runner.map(self.jobs[2], x, shared=self.data, rows=rows)
            inverse = from_scores(daily @ daily.mT, held)
        gains = np.full(len(x), max(gain, _LEAST_GAIN))
        budgets = np.full(len(x), share * (_BUDGET + _PER_PARAMETER * x.shape[1]))
        return self.runner.map(
            self.jobs[0], x, inverse, budgets, gains, shared=self.data, rows=rows
        )
