"""Forecasts and simulations from many origins: one fit, a panel, or every day of a backtest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxgarch.distributions import Distribution
from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Job, Runner
from jaxgarch.errors import InputError
from jaxgarch.estimation.problem import Observations, stack_days, stack_samples
from jaxgarch.estimation.sparing import sparing
from jaxgarch.forecasting import moments, programs
from jaxgarch.forecasting.law import Law, regime_laws
from jaxgarch.lazy import cached_property
from jaxgarch.models.model import lawless
from jaxgarch.models.process import Mixture, Process
from jaxgarch.numerics.tails import QUANTILE_LEVELS
from jaxgarch.numerics.trees import take

METHODS = ("auto", "analytic", "simulation", "bootstrap", "klaassen")
NO_VARIANCE = (
    "Past one step the expected variance is infinite, because this law's tails are too heavy for "
    "a model of log variance. The figures are its geometric mean, exp E[log h]."
)
KLAASSEN = (
    "Klaassen's recursion is not this model's expectation: it overstates the variance by a share "
    "of the spread of the regimes' means."
)
NOT_POSITIVE = "The variance is not positive at these values of x_variance."
_PATHS_PER_TASK = 500  # enough to fill SIMD lanes, few enough to stay in the cache
_FEW_PATHS = 16  # below this, each is a task of its own
_BRIEF = 10  # days: the regulators' horizon, which gets a program of just its length
_SUMS_PER_TASK = 2500  # over so few days, more paths share the cost of filtering the sample
_MOST_TASKS = 64  # of paths in step on one device: about what one origin needs
_BYTES_PER_DRAW = 100  # for each regime, with its state and results
_FEW = 32  # fits, whose filters are over before a thread could wake
_FILTERS_PER_FIT = 100  # in time

Result = TypeVar("Result")
Shocks = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]


class Fitted(NamedTuple):
    """Parameters with the data they came from, and the data they run over."""

    theta: np.ndarray
    origin: Observations
    data: Observations
    idle: float = 0.0  # the chance of a day without trade


class Moments(NamedTuple):
    """Origins by steps ahead; NaN where regressors take the variance to 0 or below."""

    mean: np.ndarray
    variance: np.ndarray
    residual_variance: np.ndarray
    total_variance: np.ndarray  # of the sum of the returns up to each step
    method: str
    exists: np.ndarray
    notes: list[str]  # by origin


class Paths(NamedTuple):
    """Paths by days."""

    returns: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    regimes: np.ndarray
    measures: np.ndarray | None = None  # the logs of a realized measure


def compiled_steps(horizon: int) -> int:
    """The compiled length for a horizon."""
    if horizon <= _BRIEF:
        return 1 if horizon == 1 else _BRIEF
    return 1 << (horizon - 1).bit_length()


def pad(array: np.ndarray, length: int, axis: int) -> np.ndarray:
    if array.shape[axis] == length:
        return array
    widths = [(0, length - size if i == axis else 0) for i, size in enumerate(array.shape)]
    return np.pad(array, widths)


def _draw(
    process: Process,
    plan: programs.Plan,
    size: tuple[int, int, int],
    seed: int,
    source: Shocks | Sequence[Law],
) -> programs.Randoms[np.ndarray]:
    """Drawn as days by tasks by paths, so that a longer horizon extends a shorter one."""
    for_shocks, for_regimes, for_trade, for_noise = np.random.default_rng(seed).spawn(4)
    if callable(source):
        draws = [source(for_shocks, size)]
    else:
        streams = zip(source, for_shocks.spawn(len(source)), strict=True)
        draws = [rng.random(size) if plan.tabled else law.sample(size, rng) for law, rng in streams]
    found = programs.Randoms(
        np.stack(draws, -1) if len(draws) > 1 else draws[0][..., None],
        for_regimes.random(size) if process.regimes > 1 else None,
        for_trade.random(size) if plan.thin else None,
        for_noise.standard_normal(size) if process.volatility.measured else None,
    )
    return jax.tree.map(lambda days: pad(days, plan.shape[0], 0).swapaxes(0, 1), found)


def autoregression(
    process: Process, ar: np.ndarray, past: np.ndarray, forcing: np.ndarray
) -> np.ndarray:
    """Paths by steps of ``programs.autoregression``, for a model whose lags are regressors."""
    if not len(ar):
        return forcing
    horizon = forcing.shape[1]
    work = job(process, programs.autoregression, compiled_steps(horizon), len(ar))
    tasks = np.tile(ar, (len(past), 1)), past, pad(forcing, compiled_steps(horizon), 1)
    return np.asarray(Runner.host().map(work, *tasks))[:, :horizon]


class Forecaster:
    """Origin i stands after ``counts[i]`` days of ``fitted[rows[i]]``; by default, at each end.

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
        self.cases = programs.Case(np.array([f.theta for f in fitted]), origin, sample)
        self.counts = sample.count if counts is None else counts
        self.idle = np.array([f.idle for f in fitted])[self.rows]
        self._laws: dict[int, list[Law]] = {}
        self._tables: dict[int, list[np.ndarray]] = {}
        self._randoms: dict[object, programs.Randoms[np.ndarray]] = {}

    @cached_property
    def trajectories(self) -> Mixture:
        """Each fit's daily laws, to the day after its data."""
        process = lawless(self.process)
        cases = self.cases._replace(theta=self.cases.theta[:, : len(process.layout)])
        work = sparing(job(process, programs.trajectory, self.days), process, len(self.fitted))
        return self.runner.map(work, cases)

    def residuals(self, row: int) -> np.ndarray:
        """A fit's standardized residuals, over no more days than any origin of it has seen."""
        count = self.counts[self.rows == row].min()
        mean, variance = take(self.trajectories, (row, slice(count))).moments()
        return (self.fitted[row].data.returns[:count] - mean) / np.sqrt(variance)

    def laws(self, row: int) -> list[Law]:
        if row not in self._laws:
            self._laws[row] = regime_laws(self.process, self.fitted[row].theta)
        return self._laws[row]

    def _table(self, row: int) -> list[np.ndarray]:
        if row not in self._tables:
            self._tables[row] = [law.ppf(QUANTILE_LEVELS) for law in self.laws(row)]
        return self._tables[row]

    def outlook(self, future: np.ndarray, idle: np.ndarray | None = None) -> programs.Outlook:
        """``future`` holds the regressors: origins by steps by columns."""
        horizon = future.shape[1]
        steps, idle = compiled_steps(horizon), self.idle if idle is None else idle
        work = replace(job(self.process, programs.outlook, self.days, steps), light=steps <= _BRIEF)
        if steps > _BRIEF:  # a brief one is asked for day after day
            work = sparing(work, self.process, len(self.rows))
        tasks = self.counts, np.full(len(self.rows), horizon), idle, pad(future, steps, 1)
        days, arma, exists = self.runner.map(work, *tasks, shared=self.cases, rows=self.rows)
        days = take(days, np.s_[:, :horizon])
        days = days._replace(variances=np.where(days.variances > 0, days.variances, np.nan))
        return programs.Outlook(days, arma._replace(past=arma.past[:, :horizon]), exists)

    def loglikelihoods(self) -> np.ndarray:
        """Of each fit's data."""
        work = replace(job(self.process, programs.loglikelihood, self.days), light=True)
        return np.asarray(self.runner.map(work, self.cases))

    def _scenarios(
        self, i: int, future: np.ndarray, paths: int, width: int, seed: int, shocks: Shocks | None
    ) -> tuple[programs.Plan, tuple[object, ...]]:
        """Paths from origin i, as tasks of ``width`` paths each."""
        horizon, laws = len(future), [] if shocks else self.laws(self.rows[i])
        tabled = shocks is None and type(self.process.law).draw is Distribution.draw
        plan = programs.Plan(
            (compiled_steps(horizon), width), bool(shocks), tabled, bool(self.idle[i])
        )
        size = horizon, -(-paths // width), width
        key = plan, size, seed
        randoms = self._randoms.get(key)
        if randoms is None:
            randoms = _draw(self.process, plan, size, seed, shocks or laws)
            # Uniform numbers serve every origin alike.
            self._randoms = {key: randoms} if tabled and len(self.rows) > 1 else {}
        return plan, self._tasks(i, plan, future, randoms)

    def _tasks(
        self, i: int, plan: programs.Plan, future: np.ndarray, randoms: programs.Randoms[np.ndarray]
    ) -> tuple[object, ...]:
        tables, count = (
            np.array(self._table(self.rows[i]) if plan.tabled else []),
            len(randoms.draws),
        )
        each = self.counts[i], self.idle[i], pad(future, plan.shape[0], 0), tables
        return *(np.broadcast_to(a, (count, *np.shape(a))) for a in each), randoms

    def _simulation(self, function: Callable[..., Result], plan: programs.Plan) -> Job[Result]:
        work, (steps, paths) = job(self.process, function, self.days, plan), plan.shape
        lags = self.process.volatility.lags
        extra = _BYTES_PER_DRAW * self.process.regimes * paths * (steps + lags) // self.days
        return replace(work, bytes_per_day=work.bytes_per_day + extra, widest=_MOST_TASKS)

    def simulate(
        self,
        i: int,
        future: np.ndarray,
        paths: int,
        seed: int,
        shocks: Shocks | None = None,
        singly: bool = False,
    ) -> Paths:
        """Paths from origin i. ``shocks(rng, shape)`` replaces the fitted law.

        Long paths are quicker drawn ``singly``, each of which filters the sample again.
        """
        width = 1 if singly or paths < _FEW_PATHS else _PATHS_PER_TASK
        plan, tasks = self._scenarios(i, future, paths, width, seed, shocks)
        runner = self.simulator.threaded if singly else self.simulator
        return self._paths(i, runner, plan, tasks, paths, len(future))

    def driven(
        self,
        i: int,
        future: np.ndarray,
        z: np.ndarray,
        traded: np.ndarray,
        noise: np.ndarray | np.random.Generator,
    ) -> Paths:
        """Paths from origin i under these standardized shocks and days of trade, paths by days.

        ``noise`` is that of a realized measure, or where to draw it from.
        """
        (paths, days), steps = z.shape, compiled_steps(len(future))
        width = 1 if paths < max(days, _FEW_PATHS) else _PATHS_PER_TASK

        def split(values: np.ndarray) -> np.ndarray:
            whole = pad(pad(values, steps, 1), -(-paths // width) * width, 0)
            return whole.reshape(-1, width, steps).swapaxes(1, 2)

        plan = programs.Plan((steps, width), True, False, bool(self.idle[i]))
        randoms = programs.Randoms(
            split(z)[..., None],
            split(0 * z) if self.process.regimes > 1 else None,
            split(1.0 * traded) if plan.thin else None,
            None,
        )
        if self.process.volatility.measured:
            noise = noise if isinstance(noise, np.ndarray) else noise.standard_normal(z.shape)
            randoms = randoms._replace(noise=split(noise))
        return self._paths(
            i, self.simulator.threaded, plan, self._tasks(i, plan, future, randoms), paths, days
        )

    def _paths(
        self,
        i: int,
        runner: Runner,
        plan: programs.Plan,
        tasks: tuple[object, ...],
        paths: int,
        days: int,
    ) -> Paths:
        work, (steps, width) = self._simulation(programs.scenarios, plan), plan.shape
        rows = np.full(-(-paths // width), self.rows[i])
        found = runner.map(work, *tasks, shared=self.cases, rows=rows)
        return Paths(*(np.asarray(a).reshape(-1, steps)[:paths, :days] for a in found))

    def totals(
        self, i: int, future: np.ndarray, paths: int, seed: int, shocks: Shocks | None = None
    ) -> np.ndarray:
        """The sum of each such path's returns, with no need to keep the paths."""
        width = _SUMS_PER_TASK if len(future) <= _BRIEF else _PATHS_PER_TASK
        plan, tasks = self._scenarios(i, future, paths, width, seed, shocks)
        work = self._simulation(programs.totals, plan)
        rows = np.full(-(-paths // width), self.rows[i])
        horizons = np.full(len(rows), len(future))
        found = self.simulator.threaded.map(work, horizons, *tasks, shared=self.cases, rows=rows)
        return np.asarray(found).ravel()[:paths]

    def bootstrap(self, row: int) -> Shocks:
        """Draws from a fit's residuals."""
        residuals = self.residuals(row)
        return lambda rng, size: rng.choice(residuals, size)

    def method_for(self, method: str, horizon: int) -> tuple[str, str]:
        """The method that serves a request, and what must be said of it."""
        if method not in METHODS:
            raise InputError(f"method is one of {', '.join(METHODS)}, not {method!r}.")
        model = self.process.model
        regimes, expectation = model.regimes, model.volatility.expectation
        if method == "klaassen" and not (regimes and regimes.recursive_forecast):
            raise InputError(f"method='klaassen' is for mrs models, not {model}.")
        if method in ("simulation", "bootstrap"):
            return method, ""
        named = "analytic" if method == "auto" else method
        if horizon == 1:
            return named, ""
        if expectation == "none" or model.in_mean or (regimes and not regimes.recursive_forecast):
            if method != "auto":
                raise InputError(f"{model} has no closed form past one step: simulate.")
            return "simulation", ""
        if regimes and (model.mean.constant or (regimes.shape and not self.process.law.symmetric)):
            return ("simulation", "") if method == "auto" else (method, KLAASSEN)
        # When regressors act depends on the days traded, and log h is not linear in that.
        untimed = expectation == "log" and model.x_variance and self.idle.any()
        return "simulation" if untimed else named, ""

    @property
    def _linear(self) -> bool:
        return self.process.regimes == 1 and self.process.volatility.expectation == "linear"

    def is_exact(self, horizon: int) -> bool:
        """Whether ``outlook`` alone gives the shocks' expected variances."""
        analytic = self.method_for("auto", horizon)[0] == "analytic"
        return analytic and (self._linear or not self.idle.any())

    def _by_calendar_day(self, future: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The shocks' expected variances, for a model whose state cannot be averaged."""
        days, _, exists = self.outlook(future, np.zeros_like(self.idle))
        traded_mean, variance = days.moments()
        if self.process.regimes > 1:
            return moments.by_calendar_day(variance + traded_mean**2, self.idle) - mean**2
        geometric = np.exp(moments.by_calendar_day(np.log(variance), self.idle))
        return np.where(exists[:, None], moments.by_calendar_day(variance, self.idle), geometric)

    def moments(self, future: np.ndarray, method: str, paths: int, seed: int) -> Moments:
        method, note = self.method_for(method, future.shape[1])
        process, simulated = self.process, method in ("simulation", "bootstrap")
        days, arma, exists = self.outlook(future)
        mean, residual = days.moments()
        if self.idle.any() and not (self._linear or simulated):
            residual = self._by_calendar_day(future, mean)
        if method == "bootstrap":  # residuals are bounded, so every moment exists
            exists = np.ones_like(exists)
        # Such a mean moves with the shocks in no linear way, so the paths must show how.
        tangled = simulated and bool(process.model.in_mean or process.regimes > 1)
        wander, sums = np.zeros_like(mean), np.empty_like(mean)
        for i in range(len(self.rows) if simulated else 0):
            shocks = self.bootstrap(self.rows[i]) if method == "bootstrap" else None
            drawn = self.simulate(i, future[i], paths, seed, shocks)
            variances = np.where(drawn.variances > 0, drawn.variances, np.nan)
            residual[i] = variances.mean(0) if exists[i] else np.exp(np.log(variances).mean(0))
            if process.model.in_mean:
                mean[i] = drawn.means.mean(0)
            if tangled:
                wander[i] = drawn.means.var(0)
                sums[i] = moments.of_simulated_sum(*drawn[:2], residual[i], self.idle[i])
        if tangled:
            arma = arma._replace(weights=arma.weights[:, :0])
        variance, total = moments.of_returns(mean, residual + wander, self.idle, arma)
        traded = 1 - self.idle[:, None]
        total = sums if tangled else total
        notes = [note if finite else NO_VARIANCE for finite in exists]
        return Moments(traded * mean, variance, traded * residual, total, method, exists, notes)
