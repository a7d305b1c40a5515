"""Training a network over a panel with Optax, from the pooled GJR fit that it nests.

The last dates are held out, and the number of steps is the one that forecasts them best. Training
then starts again on all dates, for so many steps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Values
from jaxgarch.core.free import from_free, to_free
from jaxgarch.engine.jobs import job
from jaxgarch.estimation.batch import failure
from jaxgarch.estimation.outcome import SUSPICIOUS
from jaxgarch.estimation.pooled.estimator import Pool, sound_maximum
from jaxgarch.estimation.problem import FEWEST, Observations, Problem
from jaxgarch.estimation.status import Solution, Status, stale_advice
from jaxgarch.models.model import process_of
from jaxgarch.models.process import Process
from jaxgarch.models.volatility.gjr import GJR
from jaxgarch.models.volatility.neural import UNITS
from jaxgarch.numerics import settings

if TYPE_CHECKING:
    from optax import GradientTransformation

_HELD_OUT = 0.2  # of the returns
_STEPS, _PATIENCE = 400, 60  # at most; and without a gain on the days held out
_RATE = 0.02
_DECAY = 2.0  # log-likelihood for a weight's square: a normal prior with a spread of a half
_SPREAD, _MEMORY = 0.5, (0.0, 0.9)  # of the first weights on inputs; and of units on themselves
_LEAST = 250  # returns in all, in each of the two parts


class Pass(NamedTuple):
    """Of one series."""

    gradient: np.ndarray  # of the negative log-likelihood of the days trained on
    held_out: np.ndarray  # the log-likelihood of the others
    whole: np.ndarray
    theta: np.ndarray
    persistence: np.ndarray


def _theta(process: Process, free: Array, problem: Problem[Array]) -> Array:
    """The free vector is for returns, and regressors, of unit size."""
    theta = process.rescale(from_free(process, free)[0], jnp.sqrt(problem.sample.variance))
    return theta * problem.units


def _free(process: Process, theta: Array, problem: Problem[Array]) -> Array:
    return to_free(process, process.rescale(theta / problem.units, problem.sample.variance**-0.5))


def _pass(process: Process, free: Array, trained: Array, problem: Problem[Array]) -> Pass:
    def loss(free: Array) -> tuple[Array, tuple]:
        params = process.prepare(_theta(process, free, problem))
        terms = process.evaluate(params, problem.sample).terms
        seen = jnp.where(jnp.arange(len(terms)) < trained, terms, 0.0).sum()
        return -seen, (
            terms.sum() - seen,
            terms.sum(),
            params.flat,
            process.persistences(params)[0],
        )

    gradient, rest = jax.grad(loss, has_aux=True)(free)
    return Pass(gradient, *rest)


class Trainer:
    """The steps of an optimizer, with the shared entries alike in every series' row."""

    def __init__(self, pool: Pool, optimizer: GradientTransformation) -> None:
        self.pool, self.optimizer = pool, optimizer
        margins = pool.margins
        self.problem, self.work = margins.problem, job(pool.process, _pass, margins.days)
        self.decayed = pool.process.layout.mask(
            *(p.name for p in pool.process.volatility.trained())
        )
        self.evaluations = 0

    def first(self, thetas: np.ndarray) -> np.ndarray:
        free = self.pool.runner.map(
            job(self.pool.process, _free, self.work.days), thetas, self.problem
        )
        # On a bound a logistic function is flat, and no step would leave it.
        edged = self.pool.process.layout.mask("alpha", "gamma", "beta")
        return np.where(edged, np.clip(free, -6, 6), free)

    def run(self, free: np.ndarray, trained: np.ndarray, going: Callable[[Pass], bool]) -> Pass:
        """For as long as ``going`` says so of each pass; the last is returned."""
        import optax

        shared, days = self.pool.shared, np.maximum(trained, 1)[:, None]
        with settings.tracing():
            state, update = self.optimizer.init(free), jax.jit(self.optimizer.update)
        while going(found := self.pool.runner.map(self.work, free, trained, self.problem)):
            self.evaluations += 1
            own = np.nan_to_num(found.gradient, posinf=0, neginf=0)
            common = (own.sum(0) + 2 * _DECAY * self.decayed * free[0]) / days.sum()
            with settings.tracing():
                steps, state = update(np.where(shared, common, own / days), state, free)
                free = np.asarray(optax.apply_updates(free, steps))
            free = np.where(shared, free[0], free)
        return found


def _nested(pool: Pool, rng: np.random.Generator) -> tuple[np.ndarray, dict[int, Solution]]:
    """Each series' parameters at the pooled GJR fit, with a network that has no effect yet."""
    process, layout = pool.process, pool.process.layout
    gjr = process_of(replace(process.model, volatility=GJR()), process.rule)
    common = np.isin(layout.labels, gjr.layout.labels)
    _, search, rows, failures = sound_maximum(
        replace(pool, process=gjr, shared=pool.shared[common])
    )
    first: Values = {
        "inputs": _SPREAD * rng.standard_normal((UNITS, layout.mask("inputs").sum() // UNITS)),
        "recurrent": np.diag(np.linspace(*_MEMORY, UNITS)),
        "output": 0.0,
    }
    thetas = np.tile(layout.vector(first), (len(pool.series), 1))
    if search is not None:
        thetas[np.ix_(rows, common)] = search.landscape.members(search.best.x[0]).point.at.theta
    return thetas, {
        i: failure(process, own.message)._replace(status=own.status) for i, own in failures.items()
    }


def _steps(pool: Pool, optimizer: GradientTransformation, seed: int) -> tuple[int, float, int]:
    """The best number of steps, what it gains on each day held out, and the passes taken."""
    every = np.concatenate(pool.dates)
    counts = np.array(
        [np.searchsorted(own, np.quantile(every, 1 - _HELD_OUT)) for own in pool.dates]
    )
    pool, counts = pool.of(counts >= 2 * FEWEST), counts[counts >= 2 * FEWEST]
    later = sum(map(len, pool.dates)) - counts.sum()
    if min(counts.sum(), later) < _LEAST:
        raise InputError(
            f"A network needs {_LEAST} returns in all to train on, and as many later ones of the "
            f"same series to hold out; there are {counts.sum():,} and {later:,}."
        )
    each = zip(pool.series, counts, strict=True)
    early = [Observations(y[:count], x[:count]) for (y, x, _), count in each]
    thetas, failures = _nested(replace(pool, series=early), np.random.default_rng(seed))
    if not (kept := ~np.isin(np.arange(len(counts)), list(failures))).any():
        return 0, 0.0, 0
    trainer, values = Trainer(pool.of(kept), optimizer), []

    def going(found: Pass) -> bool:
        values.append(np.nan_to_num(found.held_out.sum(), nan=-np.inf))
        return len(values) <= min(_STEPS, int(np.argmax(values)) + _PATIENCE)

    trainer.run(trainer.first(thetas[kept]), counts[kept], going)
    return int(np.argmax(values)), (max(values) - values[0]) / later, len(values)


def _check_optimizer(optimizer: GradientTransformation) -> None:
    free = jnp.zeros((2, 2))
    try:
        jax.eval_shape(lambda: optimizer.update(free, optimizer.init(free), free))
    except TypeError as error:
        raise InputError(
            "A network's optimizer must step from gradients alone, as optax.adam does. One that "
            "needs the loss, as optax.lbfgs does, cannot train it."
        ) from error


def train(pool: Pool, seed: int) -> list[Solution]:
    import optax

    process, size = pool.process, len(pool.process.layout)
    optimizer = pool.settings.optimizer or optax.adam(_RATE)
    _check_optimizer(optimizer)
    pool = replace(pool, settings=replace(pool.settings, optimizer=None))
    with np.errstate(all="ignore"):
        thetas, found = _nested(pool, np.random.default_rng(seed))
        kept = ~np.isin(np.arange(len(thetas)), list(found))
        if kept.any():
            pool = pool.of(kept)
            (steps, gain, passes), trainer = _steps(pool, optimizer, seed), Trainer(pool, optimizer)
            counts = np.array([*map(len, pool.dates)])
            last = trainer.run(
                trainer.first(thetas[kept]), counts, lambda _: trainer.evaluations < steps
            )
    outcome = (
        f"stopped after {steps} steps, where it gained most on the last {_HELD_OUT:.0%} of the "
        f"returns, which were held out: {gain:.5f} in log-likelihood a day over GJR"
        if kept.any() and steps
        else "no step gained on the days that were held out, so the network is off and this is GJR"
    )
    message = (
        f"Trained on {kept.sum():,} series: {outcome}. This is no maximum, so the weights and the "
        "other parameters have no standard errors."
    )
    unknown = np.full((size, size), np.nan)
    for row, i in enumerate(np.flatnonzero(kept).tolist()):
        notes = f"{message} {stale_advice(trainer.problem, row, SUSPICIOUS)}".rstrip()
        found[i] = Solution(last.theta[row], unknown, float(last.whole[row]), True, notes)._replace(
            persistence=float(last.persistence[row]),
            released=unknown,
            starts=1,
            evaluations=passes + steps + 1,
        )
        if not np.isfinite(last.whole[row]):
            lost = failure(process, "Not converged: training left the likelihood not finite.")
            found[i] = lost._replace(status=Status.NOT_FINITE)
    return [found[i] for i in range(len(thetas))]
