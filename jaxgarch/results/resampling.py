"""The bootstrap: histories drawn from a fit, and a refit on each."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.estimation.batch import failure
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.forecasting.forecaster import Forecaster, Paths
from jaxgarch.forecasting.replay import returns_under
from jaxgarch.inputs.options import MOST_DRAWS, one_of, whole
from jaxgarch.inputs.series import Data
from jaxgarch.numerics.trees import take
from jaxgarch.results.batch import Batch
from jaxgarch.results.record import Record
from jaxgarch.results.uncertainty import check_converged

_DAYS_AT_A_TIME = 2**19  # of the histories that are drawn together
_RESULT = 500  # numbers that take as much memory as a refit's result
_LEVERAGE = 0.03  # a day's, under a dummy for about a month
_DEAD, _SHORTEST = 1e-5, 100  # a variance, as a share of the first day's; and days of a history
_PROBES = 15  # histories, at least, that show whether they stray
_ASTRAY, _FAR_ASTRAY = 0.3, 1.4  # log information: the mean's error is then off by 16%, or twofold


def _standardized(record: Record) -> np.ndarray:
    """The residuals, at a location of 0 and a scale of 1 as the estimator measures those.

    Otherwise refits would centre on other values than the fit's.
    """
    from scipy.optimize import minimize

    z = record.source.residuals(0)
    if record.request.in_two_steps or not record.process.law.parameters:
        return (z - z.mean()) / z.std()

    def loss(point: np.ndarray) -> float:
        return point[1] - record.laws[0].logpdf((z - point[0]) / np.exp(point[1])).mean()

    options = {"initial_simplex": 0.02 * np.eye(3, 2, -1)}
    location, log_scale = minimize(loss, np.zeros(2), method="Nelder-Mead", options=options).x
    return (z - location) / np.exp(log_scale)


def _resamples(record: Record, method: str) -> bool:
    one_of("method", method, ("auto", "residuals", "law"))
    mixed = record.model.mixed_parts
    if mixed and method == "residuals":
        raise InputError(f"{mixed} have no single series of errors to resample; use method='law'.")
    return method != "law" and not mixed


def _paths(record: Record, draws: int, method: str, seed: Seed) -> Iterator[Paths]:
    """In batches. Each begins at the fit's start-up value, and has its regressors."""
    rule, fitted = record.request.settings.initial_variance, record.fitted
    source = Forecaster(
        record.process, [fitted._replace(idle=0.0)], rule, None, np.zeros(1, int), record.runner
    )
    z, noise = _standardized(record) if _resamples(record, method) else None, record.noise
    future, rng = fitted.origin.regressors, as_generator(seed)
    size = max(min(_DAYS_AT_A_TIME // len(future), draws), 1)
    for first in range(0, draws, size):
        if z is None:
            drawn = source.simulate(0, future, size, int(rng.integers(2**63)), singly=True)
        else:
            days = rng.integers(len(z), size=(size, len(z)))
            drawn = source.driven(
                0, future, z[days], days >= 0, rng if noise is None else noise[days]
            )
        yield take(drawn, np.s_[: draws - first])


def _as_sample(origin: Data, returns: np.ndarray, measures: np.ndarray | None = None) -> Data:
    """With the sample's gaps and days without trade."""
    values, regressors = origin.values.copy(), origin.regressors
    values[origin.used] = np.where(np.isnan(returns), np.inf, returns)
    if measures is not None:
        regressors = np.column_stack([regressors[:, :-1], origin.spread(measures)])
    return replace(origin, values=values, regressors=regressors)


def _histories(record: Record, draws: int, method: str, seed: Seed) -> Iterator[Data]:
    """From the model, run freely."""
    for drawn in _paths(record, draws, method, seed):
        for i, returns in enumerate(drawn.returns):
            measures = None if drawn.measures is None else drawn.measures[i]
            yield _as_sample(record.origin, returns, measures)


def _replays(record: Record, draws: int, seed: Seed) -> Iterator[Data]:
    """The sample's own shocks under random signs, so that a refit finds its volatilities again."""
    rng, volatility = as_generator(seed), np.sqrt(record.days.moments()[1])
    z, size = record.shocks / volatility, max(_DAYS_AT_A_TIME // record.nobs, 1)
    # On a rare regressor's days the fit has taken up the errors, so those come from other days.
    basis = np.linalg.qr(record.data.observations.regressors[:, : len(record.model.x)])[0]
    hidden = (basis**2).sum(1) > _LEVERAGE
    for first in range(0, draws, size):
        shape = min(size, draws - first), record.nobs
        errors = np.where(hidden, rng.choice(z, shape), z) * rng.choice([-1, 1], shape)
        for returns in returns_under(record.source, errors * volatility):
            yield _as_sample(record.origin, returns)


def _strays(record: Record, variances: np.ndarray) -> float:
    """The factor by which free histories' information on the mean is off the sample's, as a log.

    Where the variance has no level to return to, it dies away or explodes.
    """
    own = np.mean(1 / record.days.moments()[1])
    with np.errstate(all="ignore"):
        gaps = np.abs(np.log(np.mean(1 / variances, axis=1) / own))
    return float(np.median(np.where(np.isnan(gaps), np.inf, gaps)))


def _life(variances: np.ndarray) -> int:
    """The days until free histories' variance has died so far that a refit looks degenerate."""
    alive = np.mean(variances > _DEAD * variances[:, :1], axis=0) >= 0.5
    return len(alive) if alive.all() else min(max(int(alive.argmin()), _SHORTEST), len(alive))


def _shrunk(refit: Solution, centre: np.ndarray, share: float) -> Solution:
    """A refit on that share of the days, brought to the spread that all of them would give."""
    if share == 1 or refit.released is None:
        return refit
    return refit._replace(
        theta=centre + (refit.theta - centre) * share**0.5,
        covariance=refit.covariance * share,
        released=refit.released * share,
        at_bounds=(),
        persistence=None,
    )


def _refits(record: Record, series: list[Data]) -> list[Solution]:
    asked, used = record.request, record.origin.used
    sound = [i for i, data in enumerate(series) if np.isfinite(data.values[used]).all()]
    # The truth is known here, so a search that starts from it needs no other start.
    near = replace(asked.settings, start=record.values, thorough=False)
    refits = replace(asked, settings=near).solve_all(
        [series[i].observations for i in sound], record.placement
    )
    found = {sound[i]: solution for i, solution in refits}
    lost = failure(record.process, "Not fitted: the history's variance overflows or is negative.")
    return [
        each if each.status == Status.CONVERGED else lost._replace(message=each.message)
        for each in (found.get(number, lost) for number in range(len(series)))
    ]


def _of_shocks(record: Record, days: int) -> Record:
    """The fit's first days with the mean held at 0, or a dying variance is lost to rounding."""
    asked, location = record.request, record.process.location
    zeros = dict.fromkeys(compress(record.process.layout.labels, location), 0.0)
    asked = replace(asked, settings=replace(asked.settings, fixed=asked.settings.fixed | zeros))
    data = record.origin.part(np.flatnonzero(record.origin.used)[:days])
    data = replace(data, values=record.shocks[:days], skip_zeros=False)
    solution = record.solution._replace(theta=np.where(location, 0.0, record.solution.theta))
    return Record(asked, data, solution, data, record.runner)


def _joined(location: np.ndarray, mean: Solution, rest: Solution) -> Solution:
    """The mean's parameters from one refit, and the others from another."""
    if not (mean.converged and rest.converged):
        return rest if mean.converged else mean

    def blocks(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        own = np.where(location[:, None], first, second)
        return np.where(location[:, None] == location, own, 0.0)

    assert mean.released is not None and rest.released is not None
    bounds = {i for i in mean.at_bounds if location[i]} | set(rest.at_bounds)
    return rest._replace(
        theta=np.where(location, mean.theta, rest.theta),
        covariance=blocks(mean.covariance, rest.covariance),
        released=blocks(mean.released, rest.released),
        at_bounds=tuple(sorted(bounds)),
        message="Converged: the mean on this history, and the rest on one that ran freely.",
        influence=None,
    )


def _in_two_parts(
    record: Record, draws: int, method: str, seed: Seed, days: int
) -> tuple[list[Data], list[Solution]]:
    """The sample's volatilities say how well the mean is known, but do not follow new shocks.

    So the other parameters are refitted on free histories all the same, of so many ``days``.
    """
    rng, shocks = as_generator(seed), _of_shocks(record, days)
    series = list(_replays(record, draws, rng))
    solutions = _refits(record, series)
    if not shocks.request.free:
        return series, solutions
    rest = _refits(shocks, list(_histories(shocks, draws, method, rng)))
    rest = [_shrunk(each, record.solution.theta, days / record.nobs) for each in rest]
    solutions = list(map(partial(_joined, record.process.location), solutions, rest))
    batch = Batch([Record(record.request, *r, r[0]) for r in zip(series, solutions, strict=True)])
    for rows, source in batch.groups:
        for i, value in zip(rows, source.loglikelihoods().tolist(), strict=True):
            solutions[i] = solutions[i]._replace(loglikelihood=value)
    return series, solutions


def bootstrap(record: Record, draws: int, method: str, seed: Seed) -> list[Record]:
    """A refit that failed keeps its message, and no estimates."""
    check_converged(record, "bootstrap")
    record.request.check_solvable()
    record, process = record.estimated, record.process
    columns = 1 + record.model.width * bool(process.measured)
    size = len(record.origin.values) * columns + _RESULT
    draws = whole("draws, for a sample so long,", draws, 1, max(MOST_DRAWS // size, 1))
    # As many as a batch has, for which a program is compiled anyway.
    variances = next(_paths(record, max(draws, _PROBES), method, 0)).variances
    strays, days = _strays(record, variances) if process.location.any() else 0.0, _life(variances)
    # Regimes, a hidden variance and a measure are drawn with the returns, and cannot be replayed.
    replayable = process.components == 1 and not process.measured
    if (strays > _ASTRAY or days < record.nobs) and replayable:
        series, solutions = _in_two_parts(record, draws, method, seed, days)
    else:
        series = list(_histories(record, draws, method, seed))
        solutions = _refits(record, series)
        if strays > _FAR_ASTRAY:
            warnings.warn(
                f"Histories of this {record.model} fit stray far from the sample's level of "
                "volatility, so the bootstrap misjudges the mean's error; use Wald's for that.",
                ConvergenceWarning,
                stacklevel=3,
            )
    if failed := [each.message for each in solutions if not each.converged]:
        warnings.warn(
            f"{len(failed)} of {draws} bootstrap refits failed, and have no estimates. The first: "
            + failed[0],
            ConvergenceWarning,
            stacklevel=3,
        )
    series = [replace(data, name=number) for number, data in enumerate(series)]
    return [
        Record(record.request, data, each, data, record.runner)
        for data, each in zip(series, solutions, strict=True)
    ]
