"""Forecasts and simulations from many origins: one fit, a panel, or every day of a backtest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from jaxgarch.errors import InputError
from jaxgarch.estimation.jobs import bucket, job
from jaxgarch.estimation.problem import Observations, stack_samples, take
from jaxgarch.estimation.runner import Runner, cores
from jaxgarch.forecasting import programs
from jaxgarch.forecasting.law import Law, regime_laws
from jaxgarch.models.process import Mixture, Process

METHODS = ("auto", "analytic", "simulation", "bootstrap")
NO_VARIANCE = (
    "Past one step the expected variance is infinite, because this law's tails are too heavy for "
    "a model of log variance. The figures are its geometric mean, exp E[log h]."
)
_PATHS_PER_TASK = 500


class Fitted(NamedTuple):
    """Parameters with the data they came from, and the data they run over."""

    theta: np.ndarray
    origin: Observations
    data: Observations
    idle: float = 0.0  # the chance of a day without trade


class Moments(NamedTuple):
    """Origins by steps ahead."""

    mean: np.ndarray
    variance: np.ndarray
    residual_variance: np.ndarray
    total_variance: np.ndarray  # of the sum of all the steps
    method: str
    exists: np.ndarray


class Paths(NamedTuple):
    """Paths by days."""

    returns: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    regimes: np.ndarray


def _steps(horizon: int) -> int:
    """The compiled length for a horizon."""
    return 1 if horizon == 1 else max(16, 1 << (horizon - 1).bit_length())


def _pad(array: np.ndarray, length: int, axis: int) -> np.ndarray:
    widths = [(0, length - size if i == axis else 0) for i, size in enumerate(array.shape)]
    return np.pad(array, widths)


class Forecaster:
    """Origin i stands after ``counts[i]`` days of ``fitted[rows[i]]``; by default, at each end."""

    def __init__(
        self,
        process: Process,
        fitted: Sequence[Fitted],
        initial_variance: str | float,
        rows: np.ndarray | None = None,
        counts: np.ndarray | None = None,
    ) -> None:
        self.process, self.fitted = process, fitted
        self.runner = Runner.host(cores() if len(fitted) > 32 else 1)
        longest = max(max(len(f.origin.returns), len(f.data.returns)) for f in fitted)
        self.days = bucket(longest + 1, self.runner, partial(job, process, programs.trajectory))
        origin = sample = stack_samples(
            process, [f.origin for f in fitted], initial_variance, self.days
        )
        if any(f.data is not f.origin for f in fitted):
            sample = stack_samples(process, [f.data for f in fitted], "sample", self.days)
        self.cases = programs.Case(np.array([f.theta for f in fitted]), origin, sample)
        self.rows = np.arange(len(fitted)) if rows is None else rows
        self.counts = sample.count if counts is None else counts
        self.idle = np.array([f.idle for f in fitted])[self.rows]
        self._laws: dict[int, list[Law]] = {}

    @cached_property
    def trajectories(self) -> Mixture:
        """Each fit's daily laws, to the day after its data."""
        return self.runner.map(job(self.process, programs.trajectory, self.days), self.cases)

    def residuals(self, row: int) -> np.ndarray:
        """A fit's standardized residuals, over no more days than any origin of it has seen."""
        count = self.counts[self.rows == row].min()
        mean, variance = take(self.trajectories, (row, slice(count))).moments()
        return (self.fitted[row].data.returns[:count] - mean) / np.sqrt(variance)

    def laws(self, row: int) -> list[Law]:
        if row not in self._laws:
            self._laws[row] = regime_laws(self.process, self.fitted[row].theta)
        return self._laws[row]

    def outlook(self, future: np.ndarray) -> programs.Outlook:
        """``future`` holds the regressors: origins by steps by columns."""
        horizon = future.shape[1]
        steps = _steps(horizon)
        work = job(self.process, programs.outlook, self.days, steps)
        tasks = self.counts, np.full(len(self.rows), horizon), _pad(future, steps, 1)
        found = self.runner.map(work, *tasks, shared=self.cases, rows=self.rows)
        wanted = np.s_[:, :horizon]
        return found._replace(days=take(found.days, wanted), responses=found.responses[wanted])

    def simulate(
        self, i: int, future: np.ndarray, paths: int, seed: int, shocks: Any = None
    ) -> Paths:
        """Paths of traded days from origin i. ``shocks(rng, shape)`` replaces the fitted law."""
        horizon, row = len(future), self.rows[i]
        shape = (1 if paths < 16 else _PATHS_PER_TASK), _steps(horizon)
        tasks, rng = -(-paths // shape[0]), np.random.default_rng(seed)
        # Drawn day by day, so that a longer horizon extends a shorter one.
        size, (for_shocks, for_regimes) = (horizon, tasks, shape[0]), rng.spawn(2)
        if shocks is None:
            laws = self.laws(row)
            streams = zip(laws, for_shocks.spawn(len(laws)), strict=True)
            draws = np.stack([law.sample(size, stream) for law, stream in streams], -1)
        else:
            draws = shocks(for_shocks, size)[..., None]
        found = self.runner.map(
            job(self.process, programs.scenarios, self.days, shocks is not None, shape),
            np.full(tasks, self.counts[i]),
            np.tile(_pad(future, shape[1], 0), (tasks, 1, 1)),
            *(_pad(np.moveaxis(a, 0, 2), shape[1], 2) for a in (draws, for_regimes.random(size))),
            shared=self.cases,
            rows=np.full(tasks, row),
        )
        return Paths(*(array.reshape(-1, shape[1])[:paths, :horizon] for array in found))

    def with_idle_days(self, i: int, paths: Paths, seed: int) -> Paths:
        """Put days without trade among the traded ones: a zero return, and no change of state."""
        if not self.idle[i]:
            return paths
        traded = np.random.default_rng([seed, 1]).random(paths.returns.shape) >= self.idle[i]
        day = traded.cumsum(1) - traded
        moved = Paths(*(np.take_along_axis(array, day, 1) for array in paths))
        return moved._replace(returns=moved.returns * traded)

    def bootstrap(self, i: int) -> Any:
        residuals = self.residuals(self.rows[i])
        return lambda rng, size: rng.choice(residuals, size)

    def _has_closed_form(self) -> bool:
        model = self.process.model
        regimes = model.regimes is None or model.regimes.recursive_forecast
        return model.volatility.expectation != "none" and regimes and not model.in_mean

    def moments(self, future: np.ndarray, method: str, paths: int, seed: int) -> Moments:
        if method not in METHODS:
            raise InputError(f"method is one of {', '.join(METHODS)}, not {method!r}.")
        horizon = future.shape[1]
        closed = horizon == 1 or self._has_closed_form()
        if method == "analytic" and not closed:
            raise InputError(f"{self.process.model} has no closed form past one step: simulate.")
        if method == "auto":
            method = "analytic" if closed else "simulation"
        days, responses, exists = self.outlook(future)
        mean, residual = days.moments()
        extra = np.zeros_like(mean)
        if method == "bootstrap":  # residuals are bounded, so every moment exists
            exists = np.ones_like(exists)
        for i in range(len(self.rows) if method != "analytic" else 0):
            shocks = self.bootstrap(i) if method == "bootstrap" else None
            drawn = self.simulate(i, future[i], paths, seed, shocks)
            variances = drawn.variances
            residual[i] = variances.mean(0) if exists[i] else np.exp(np.log(variances).mean(0))
            if self.process.model.in_mean:
                mean[i] = drawn.means.mean(0)
            if self.process.model.in_mean or self.process.regimes > 1:
                extra[i] = drawn.means.var(0)
        variance = residual + extra
        if self.process.mean.p or self.process.mean.q:
            carried = [
                np.convolve(r**2, v)[:horizon] for r, v in zip(responses, residual, strict=True)
            ]
            variance = variance if self.process.model.in_mean else np.array(carried)
        total = (responses.cumsum(1)[:, ::-1] ** 2 * residual).sum(1)
        if self.idle.any():
            square, mean, residual = (
                self._thinned(a) for a in (variance + mean**2, mean, residual)
            )
            variance = square - mean**2
            total = variance.sum(1)
        return Moments(mean, variance, residual, total, method, exists)

    def _thinned(self, traded: np.ndarray) -> np.ndarray:
        """From expectations by traded day to calendar day: the number traded so far is binomial."""
        idle, result = self.idle[:, None], np.empty_like(traded)
        for step in range(result.shape[1]):
            result[:, step] = (1 - self.idle) * traded[:, 0]
            traded = idle * traded[:, :-1] + (1 - idle) * traded[:, 1:]
        return result
