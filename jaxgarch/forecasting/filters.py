"""Fits run over their data up to each origin of a forecast, and on over average days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxgarch.common.lazy import cached_property
from jaxgarch.core import filtering, forecast
from jaxgarch.core.averages import Squares
from jaxgarch.core.figures import signed_square
from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import ROOMY, padded_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.fineness import coarseness
from jaxgarch.estimation.problem import Observations, stack_days, stack_samples
from jaxgarch.estimation.sparing import sparing
from jaxgarch.forecasting.law import Law, regime_laws
from jaxgarch.models.model import lawless
from jaxgarch.models.process import Mixture, Process
from jaxgarch.numerics.tails import QUANTILE_LEVELS
from jaxgarch.numerics.trees import take

BRIEF = 10  # days: the regulators' horizon, which gets a program of just its length
_FEW = 32  # fits, whose filters are over before a thread could wake
_FILTERS_PER_FIT = 100  # in time
_SHARING = 4  # origins for each fit, from which one pass of the filter serves them all


class Fitted(NamedTuple):
    """Parameters with the data they came from, and the data they run over."""

    theta: np.ndarray
    origin: Observations
    data: Observations
    idle: float = 0.0  # the chance of a day without trade


class Origins(NamedTuple):
    """Origin i stands after ``counts[i]`` of the ``days`` days of ``cases[rows[i]]``."""

    cases: filtering.Case | filtering.Stretch
    rows: np.ndarray
    counts: np.ndarray
    days: int


def compiled_steps(horizon: int) -> int:
    """The compiled length for a horizon."""
    if horizon <= BRIEF:
        return 1 if horizon == 1 else BRIEF
    return 1 << (horizon - 1).bit_length()


def pad(array: np.ndarray, length: int, axis: int) -> np.ndarray:
    if array.shape[axis] == length:
        return array
    widths = [(0, length - size if i == axis else 0) for i, size in enumerate(array.shape)]
    return np.pad(array, widths)


class Filters:
    """Origin i stands after ``counts[i]`` days of ``fitted[rows[i]]``; by default, at each end.

    Each fit has residuals over its first ``samples`` days; by default, all that its origins know.
    Simulations run on ``runner``, and so do the filters of several origins; that of one is a chain
    of tiny steps, which stays on the CPU.
    """

    def __init__(
        self,
        process: Process,
        fitted: Sequence[Fitted],
        initial_variance: str | float,
        rows: np.ndarray | None = None,
        counts: np.ndarray | None = None,
        runner: Runner | None = None,
        samples: np.ndarray | None = None,
    ) -> None:
        self.process, self.fitted = process, fitted
        self.rows = np.arange(len(fitted)) if rows is None else rows
        runner = runner or Runner.host()
        self.simulator = runner.threaded if len(fitted) > _FEW else runner
        self.runner = self.simulator if len(self.rows) > 1 else Runner.host()
        longest = max(max(len(f.origin.returns), len(f.data.returns)) for f in fitted)
        self.days = padded_length(longest + 1, len(self.rows) / _FILTERS_PER_FIT)
        origin = sample = stack_samples(
            process, [f.origin for f in fitted], initial_variance, self.days
        )
        if any(f.data is not f.origin for f in fitted):
            sample = stack_days([f.data for f in fitted], self.days)
        self.cases = filtering.Case(np.array([f.theta for f in fitted]), origin, sample)
        self.counts = sample.count if counts is None else counts
        if samples is None:
            samples = sample.count.copy()
            np.minimum.at(samples, self.rows, self.counts)
        self.samples = samples
        self.idle = np.array([f.idle for f in fitted])[self.rows]
        self._laws: dict[int, list[Law]] = {}
        self._tables: dict[int, list[np.ndarray]] = {}
        self._signed: dict[int, float] = {}

    @cached_property
    def starts(self) -> Origins:
        """Each origin filters its own sample, which needs no further program, if that is brief."""
        brief = self.days <= ROOMY[0] and not self.process.volatility.long_memory
        if brief or len(self.rows) < _SHARING * len(self.fitted):
            return Origins(self.cases, self.rows, self.counts, self.days)
        cut = self.runner.map(job(self.process, filtering.stretches, self.days), self.cases)
        places, counts = np.divmod(np.maximum(self.counts, 0), filtering.STRETCH)
        each = cut.theta.shape[1]
        used, rows = np.unique(self.rows * each + places, return_inverse=True)
        return Origins(take(cut, np.divmod(used, each)), rows, counts, filtering.STRETCH)

    @cached_property
    def trajectories(self) -> Mixture:
        """Each fit's daily laws, to the day after its data."""
        process = lawless(self.process)
        cases = self.cases._replace(theta=self.cases.theta[:, : len(process.layout)])
        work = sparing(job(process, filtering.trajectory, self.days), process, len(self.fitted))
        return self.runner.map(work, cases)

    @cached_property
    def _grid_moments(self) -> tuple[Array, Array]:
        return self.runner.map(job(self.process, filtering.daily_moments, self.days), self.cases)

    def moments_on(self, row: int, days: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A fit's mean and variance on these days. Many fits' whole grids would take gigabytes."""
        if self.process.volatility.hidden:
            mean, variance = self._grid_moments
            return np.array(mean[row, days]), np.array(variance[row, days])
        return take(self.trajectories, (row, days)).moments()

    @cached_property
    def origins(self) -> list[np.ndarray]:
        """Those of each fit."""
        return np.split(np.argsort(self.rows, kind="stable"), np.bincount(self.rows).cumsum()[:-1])

    def residuals(self, row: int) -> np.ndarray:
        """A fit's standardized residuals."""
        count = self.samples[row]
        mean, variance = self.moments_on(row, slice(count))
        return (self.fitted[row].data.returns[:count] - mean) / np.sqrt(variance)

    def laws(self, row: int) -> list[Law]:
        if row not in self._laws:
            self._laws[row] = regime_laws(self.process, self.fitted[row].theta)
        return self._laws[row]

    def table(self, row: int) -> list[np.ndarray]:
        """Each regime's quantiles at ``QUANTILE_LEVELS``."""
        if row not in self._tables:
            self._tables[row] = [law.ppf(QUANTILE_LEVELS) for law in self.laws(row)]
        return self._tables[row]

    def squares(self, row: int) -> Squares:
        """Of a fit's law."""
        process = self.process
        if process.regimes > 1 or process.law.symmetric:
            return Squares(1.0, None if process.regimes > 1 else 0.0)
        if row not in self._signed:
            work = replace(job(process, signed_square, 1), optimized=False)
            self._signed[row] = float(Runner.host().once(work, self.fitted[row].theta))
        return Squares(1.0, self._signed[row])

    def outlook(self, future: np.ndarray, idle: np.ndarray | None = None) -> forecast.Outlook:
        """``future`` holds the regressors: origins by steps by columns."""
        horizon = future.shape[1]
        steps, idle = compiled_steps(horizon), self.idle if idle is None else idle
        cases, rows, counts, length = self.starts
        work = replace(job(self.process, forecast.outlook, length, steps), light=steps <= BRIEF)
        if steps > BRIEF:  # a brief one is asked for day after day
            work = sparing(work, self.process, len(self.rows))
        tasks = counts, np.full(len(self.rows), horizon), idle, pad(future, steps, 1)
        days, arma, exists = self.runner.map(work, *tasks, shared=cases, rows=rows)
        days = take(days, np.s_[:, :horizon])
        days = days._replace(variances=np.where(days.variances > 0, days.variances, np.nan))
        return forecast.Outlook(days, arma._replace(past=arma.past[:, :horizon]), exists)

    def loglikelihoods(self) -> np.ndarray:
        """Of each fit's data."""
        work = replace(job(self.process, filtering.loglikelihood, self.days), light=True)
        return np.asarray(self.runner.map(work, self.cases))

    def grid_doubts(self, loglikelihoods: np.ndarray) -> dict[int, str]:
        """By the row of each fit with a grid that is too coarse for its data."""
        if not self.process.volatility.hidden:
            return {}
        work = job(self.process, filtering.on_finer_grid, self.days)
        gaps = np.asarray(self.runner.map(work, self.cases)) - loglikelihoods
        return {i: said for i, gap in enumerate(gaps) if (said := coarseness(self.process, gap))}
