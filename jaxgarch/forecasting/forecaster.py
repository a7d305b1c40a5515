"""Forecasts and simulations from many origins: one fit, a panel, or every day of a backtest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.core import averages, forecast, simulation
from jaxgarch.core.averages import Averages, Paths, Squares
from jaxgarch.core.expectation import Horizon, expectations
from jaxgarch.core.simulation import Plan, Randoms
from jaxgarch.core.simulation import Shocks as Shocks
from jaxgarch.distributions import Distribution
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.forecasting.filters import BRIEF, Filters, compiled_steps, pad
from jaxgarch.forecasting.filters import Fitted as Fitted
from jaxgarch.forecasting.law import Law, drawn_from
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import stack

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
_BRIEF_PATHS_PER_TASK = 2500  # over so few days, more paths share the cost of filtering the sample
_MOST_TASKS = 64  # of paths in step on one device: about what one origin needs
_BYTES_PER_DRAW = 100  # for each regime, with its state and results
_LONG_PATH = 2**14  # days, beyond which the paths that fill a task would take gigabytes
_DRAWS_PER_CALL = 2**22  # a call holds the results of all its tasks, even of those not in use
DRAWS_AT_A_TIME = 2 * 10**7  # where only their averages or sums are wanted: under a gigabyte

Result = TypeVar("Result")


class Moments(NamedTuple):
    """Origins by steps ahead; NaN where regressors take the variance to 0 or below."""

    mean: np.ndarray
    variance: np.ndarray
    residual_variance: np.ndarray
    total_variance: np.ndarray  # of the sum of the returns up to each step
    method: str
    exists: np.ndarray
    notes: list[str]  # by origin
    errors: np.ndarray  # by origin and step: the simulation's own in the variance, as a share


def _draw(
    process: Process,
    plan: Plan,
    size: tuple[int, int, int],
    seed: int,
    source: Shocks | Sequence[Law],
) -> Randoms[np.ndarray]:
    """Drawn as days by tasks by paths, so that a longer horizon extends a shorter one."""
    drawn = source if callable(source) else None
    found = simulation.seeded_randoms(process, plan.thin, size, seed, drawn)
    if not (callable(source) or plan.tabled):
        each = [drawn_from(law, found.draws[..., k]) for k, law in enumerate(source)]
        found = found._replace(draws=np.stack(each, -1))
    return jax.tree.map(lambda days: pad(days, plan.shape[0], 0).swapaxes(0, 1), found)


def _batches(paths: int, horizon: int, seed: int) -> list[tuple[int, int]]:
    """The size and the seed of each."""
    count = -(-paths * compiled_steps(horizon) // DRAWS_AT_A_TIME)
    seeds = (
        np.random.default_rng(seed).integers(2**63, size=count).tolist() if count > 1 else [seed]
    )
    return [(-(-paths // count), each) for each in seeds]


def autoregression(
    process: Process, ar: np.ndarray, past: np.ndarray, forcing: np.ndarray
) -> np.ndarray:
    """Paths by steps of the mean, for a model whose lags are regressors."""
    if not len(ar):
        return forcing
    horizon = forcing.shape[1]
    work = job(process, forecast.autoregression, compiled_steps(horizon), len(ar))
    tasks = np.tile(ar, (len(past), 1)), past, pad(forcing, compiled_steps(horizon), 1)
    return np.asarray(Runner.host().map(work, *tasks))[:, :horizon]


class Forecaster(Filters):
    """Paths from each origin, and the moments that follow with or without them."""

    _last_draws: tuple[object, Randoms[np.ndarray]] | None = None  # with what they are for

    def _scenarios(
        self, i: int, future: np.ndarray, paths: int, width: int, seed: int, shocks: Shocks | None
    ) -> tuple[Plan, tuple[object, ...]]:
        """Paths from origin i, as tasks of ``width`` paths each."""
        horizon, laws = len(future), [] if shocks else self.laws(self.rows[i])
        tabled = shocks is None and type(self.process.law).draw is Distribution.draw
        plan = Plan((compiled_steps(horizon), width), bool(shocks), tabled, bool(self.idle[i]))
        size = horizon, -(-paths // width), width
        # Uniform numbers serve every origin alike, and shocks serve those of one fit.
        key = plan, size, seed, None if tabled else shocks or self.rows[i]
        if (last := self._last_draws) is not None and last[0] == key:
            randoms = last[1]
        else:
            randoms = _draw(self.process, plan, size, seed, shocks or laws)
            self._last_draws = (key, randoms) if len(self.rows) > 1 else None
        return plan, self._tasks(i, plan, future, randoms)

    def _tasks(
        self,
        i: int,
        plan: Plan,
        future: np.ndarray,
        randoms: Randoms[np.ndarray],
    ) -> tuple[object, ...]:
        tables, count = (
            np.array(self.table(self.rows[i]) if plan.tabled else []),
            len(randoms.draws),
        )
        each = self.starts.counts[i], self.idle[i], pad(future, plan.shape[0], 0), tables
        return *(np.broadcast_to(a, (count, *np.shape(a))) for a in each), randoms

    def _simulated(
        self,
        i: int,
        runner: Runner,
        function: Callable[..., Result],
        plan: Plan,
        *tasks: object,
    ) -> Result:
        (cases, rows, _, days), (steps, paths) = self.starts, plan.shape
        work, lags = job(self.process, function, days, plan), self.process.volatility.lags
        extra = _BYTES_PER_DRAW * self.process.regimes * paths * (steps + lags) // days
        widest = min(max(_DRAWS_PER_CALL // (steps * paths), 1), _MOST_TASKS)
        work = replace(work, bytes_per_day=work.bytes_per_day + extra, widest=widest)
        count = len(jax.tree.leaves(tasks)[0])
        return runner.map(work, *tasks, shared=cases, rows=np.full(count, rows[i]))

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
        few = _FEW_PATHS if len(future) <= _LONG_PATH else _PATHS_PER_TASK
        wide = len(future) <= BRIEF and not paths % _BRIEF_PATHS_PER_TASK  # the draws are the same
        width = 1 if singly or paths < few else _BRIEF_PATHS_PER_TASK if wide else _PATHS_PER_TASK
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

        plan = Plan((steps, width), True, False, bool(self.idle[i]))
        randoms = Randoms(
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
        plan: Plan,
        tasks: tuple[object, ...],
        paths: int,
        days: int,
    ) -> Paths:
        found = self._simulated(i, runner, simulation.scenarios, plan, *tasks)
        return Paths(*(np.asarray(a).reshape(-1, plan.shape[0])[:paths, :days] for a in found))

    def totals(
        self, i: int, future: np.ndarray, paths: int, seed: int, shocks: Shocks | None = None
    ) -> np.ndarray:
        """The sum of each such path's returns, with no need to keep the paths."""
        width = _BRIEF_PATHS_PER_TASK if len(future) <= BRIEF else _PATHS_PER_TASK
        runner, sums = self.simulator.threaded, []
        for size, own in _batches(paths, len(future), seed):
            plan, tasks = self._scenarios(i, future, size, width, own, shocks)
            horizons = np.full(-(-size // width), len(future))
            found = self._simulated(i, runner, simulation.totals, plan, horizons, *tasks)
            sums.append(np.asarray(found).ravel()[:size])
        return np.concatenate(sums)[:paths]

    def bootstrap(self, row: int) -> Shocks:
        """Draws from a fit's residuals."""
        residuals = self.residuals(row)
        return lambda rng, size: rng.choice(residuals, size)

    def method_for(self, method: str, horizon: int) -> tuple[str, str]:
        """The method that serves a request, and what must be said of it."""
        if method not in METHODS:
            raise InputError(f"method is one of {', '.join(METHODS)}, not {method!r}.")
        model, ahead = self.process.model, self._ahead(horizon)
        regimes = model.regimes
        if method == "klaassen" and not (regimes and regimes.recursive_forecast):
            raise InputError(f"method='klaassen' is for mrs models, not {model}.")
        if method in ("simulation", "bootstrap"):
            return method, ""
        named = "analytic" if method == "auto" else method
        if horizon == 1:
            return named, ""
        if ahead.has_no_formula:
            if method != "auto":
                raise InputError(f"{model} has no closed form past one step: simulate.")
            return "simulation", ""
        if ahead.is_only_klaassen_s:
            return ("simulation", "") if method == "auto" else (method, KLAASSEN)
        return "simulation" if ahead.is_untimed else named, ""

    def _ahead(self, horizon: int) -> Horizon:
        return Horizon(self.process, horizon, bool(self.idle.any()))

    def is_exact(self, horizon: int) -> bool:
        """Whether ``outlook`` alone gives the shocks' expected variances."""
        ahead = self._ahead(horizon)
        return ahead.has_recursion and (ahead.is_linear or not ahead.thin)

    def _averages(
        self,
        i: int,
        future: np.ndarray,
        resampled: bool,
        known: np.ndarray | None,
        finite: np.bool_,
        paths: int,
        seed: int,
    ) -> Averages:
        row, shocks, squares = self.rows[i], None, None
        if resampled:
            z, shocks = self.residuals(row), self.bootstrap(row)
            squares = Squares(np.mean(z * z), np.mean(z * abs(z)))
        elif known is None and finite:
            squares = self.squares(row)
        drawn = (
            self.simulate(i, future, *each, shocks) for each in _batches(paths, len(future), seed)
        )
        terms = squares, known, finite, self.idle[i], self._ahead(len(future)).is_tangled
        return averages.pooled([averages.averages(batch, *terms) for batch in drawn])

    def moments(self, future: np.ndarray, method: str, paths: int, seed: int) -> Moments:
        ahead, auto = self._ahead(future.shape[1]), method == "auto"
        method, note = self.method_for(method, ahead.days)
        simulated, resampled = method in ("simulation", "bootstrap"), method == "bootstrap"

        def simulate(known: np.ndarray | None, exists: np.ndarray) -> Averages:
            own = [None] * len(future) if known is None else known
            each = enumerate(zip(future, own, exists | resampled, strict=True))
            return stack(
                [self._averages(i, x, resampled, h, ok, paths, seed) for i, (x, h, ok) in each]
            )

        exact, outlook = (
            not simulated or (auto and ahead.has_recursion),
            partial(self.outlook, future),
        )
        found = expectations(ahead, outlook, self.idle, exact, simulate if simulated else None)
        exists = found.exists | resampled  # residuals are bounded, so every moment exists
        notes = [note if finite else NO_VARIANCE for finite in exists]
        for i in np.flatnonzero(exists & simulated).tolist():
            notes[i] = averages.note_of(found.errors[i].max())
        return Moments(*found[:4], method, exists, notes, found.errors)
