"""The bootstrap: histories drawn from a fit, and a refit on each."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxgarch.errors import ConvergenceWarning, InputError
from jaxgarch.estimation.batch import failure
from jaxgarch.estimation.status import Status
from jaxgarch.forecasting.forecaster import Forecaster
from jaxgarch.inputs.options import check_draws, one_of
from jaxgarch.inputs.series import Data
from jaxgarch.results.record import Record
from jaxgarch.results.uncertainty import check_converged
from jaxgarch.seeds import Seed, as_generator

_DAYS_AT_A_TIME = 2**19  # of the histories that are drawn together


def _standardized(record: Record) -> np.ndarray:
    """The residuals, at a location of 0 and a scale of 1 as the estimator measures those.

    Otherwise refits would centre on other values than the fit's.
    """
    from scipy.optimize import minimize

    z = record.estimated.source.residuals(0)
    if record.request.in_two_steps or not record.process.law.parameters:
        return (z - z.mean()) / z.std()

    def loss(point: np.ndarray) -> float:
        return point[1] - record.laws[0].logpdf((z - point[0]) / np.exp(point[1])).mean()

    options = {"initial_simplex": 0.02 * np.eye(3, 2, -1)}
    location, log_scale = minimize(loss, np.zeros(2), method="Nelder-Mead", options=options).x
    return (z - location) / np.exp(log_scale)


def _resamples(record: Record, method: str) -> bool:
    one_of("method", method, ("auto", "residuals", "law"))
    if record.model.regimes is not None and method == "residuals":
        raise InputError(
            f"{record.model.regimes} regimes have no single series of errors to resample; "
            "use method='law'."
        )
    return method != "law" and record.model.regimes is None


def _histories(record: Record, draws: int, method: str, seed: Seed) -> Iterator[Data]:
    """Each begins at the fit's start-up value, and has its regressors and its days of trade."""
    origin, rule, fitted = (
        record.origin,
        record.request.settings.initial_variance,
        record.estimated.fitted,
    )
    source = Forecaster(
        record.process, [fitted._replace(idle=0.0)], rule, None, np.zeros(1, int), record.runner
    )
    z, noise = _standardized(record) if _resamples(record, method) else None, record.estimated.noise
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
        for i in range(min(size, draws - first)):
            values, regressors = origin.values.copy(), origin.regressors
            values[origin.used] = np.where(np.isnan(drawn.returns[i]), np.inf, drawn.returns[i])
            if drawn.measures is not None:
                regressors = np.column_stack([regressors[:, :-1], origin.spread(drawn.measures[i])])
            yield replace(origin, values=values, regressors=regressors, name=first + i)


def bootstrap(record: Record, draws: int, method: str, seed: Seed) -> list[Record]:
    """A refit that failed keeps its message, and no estimates."""
    check_converged(record, "bootstrap")
    asked, origin = record.request, record.origin
    draws = check_draws(draws, len(origin.values), "draws")
    series = list(_histories(record, draws, method, seed))
    sound = [data for data in series if np.isfinite(data.values[origin.used]).all()]
    # The truth is known here, so a search that starts from it needs no other start.
    near = replace(asked.settings, start=record.values, thorough=False)
    refits = replace(asked, settings=near).solve_all(
        [data.observations for data in sound], record.placement
    )
    found = {sound[i].name: solution for i, solution in refits}
    lost = failure(record.process, "Not fitted: the history's variance overflows or is negative.")
    solutions = [
        each if each.status == Status.CONVERGED else lost._replace(message=each.message)
        for each in (found.get(number, lost) for number in range(draws))
    ]
    if failed := [each.message for each in solutions if not each.converged]:
        warnings.warn(
            f"{len(failed)} of {draws} bootstrap refits failed, and have no estimates. The first: "
            + failed[0],
            ConvergenceWarning,
            stacklevel=3,
        )
    return [
        Record(asked, data, each, data, record.runner)
        for data, each in zip(series, solutions, strict=True)
    ]
