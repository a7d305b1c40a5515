"""Compiling ahead of time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.progress import shown
from jaxgarch.engine.lengths import ROOMY, padded_length
from jaxgarch.engine.runner import Devices, cores
from jaxgarch.engine.workers import Placement, threads
from jaxgarch.estimation.batch import is_stepped, solve_once
from jaxgarch.estimation.preconditioner import typical_returns
from jaxgarch.estimation.signs import SHORT
from jaxgarch.estimation.status import Status
from jaxgarch.forecasting.risk import MODEL, model_risk
from jaxgarch.inputs.options import Request, request, whole
from jaxgarch.inputs.series import Data, as_data
from jaxgarch.inputs.types import FitOptions
from jaxgarch.models.model import Model
from jaxgarch.results.batch import Batch
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.record import Record
from jaxgarch.studies.compare import DEFAULT_MODELS
from jaxgarch.studies.fit import fit_data

_SHORTEST = 1000  # returns: enough for any model to be fitted, and no shorter program is made
_LONGEST = 10**7  # some gigabytes
_HORIZONS = (1, 10)  # each horizon up to 10 days runs on the program of one of these
_PATHS = 2500  # the fewest that run on the programs of the usual numbers
_TAILS = [[(0.01, "long")], [(0.01, "long"), (0.05, "long")]]  # one, and a few
_IDLE_EVERY = 20  # days, where zeros are skipped


def _artificial(days: int, asked: Request) -> Data:
    model, returns = asked.model, typical_returns(days).copy()
    if asked.zeros == "skip":
        returns[::_IDLE_EVERY] = 0
    regressors = np.random.default_rng(0).random((days, model.width))
    if model.volatility.measured:
        regressors[:, -1] += np.log(np.convolve(returns**2, np.ones(5) / 5, "same") + 0.01)
    return replace(as_data(returns, asked.zeros), regressors=regressors)


def _rehearse(days: int, placement: Placement, asked: Request) -> None:
    """Make the usual calls on an artificial series, which leaves their programs compiled."""
    runner, model, data = placement.runner(), asked.model, _artificial(days, asked)
    fit_data(asked, data, solve_once)
    [(_, solution)] = asked.solve_all([data.observations], placement)
    if not np.isfinite(solution.loglikelihood):
        raise InputError(f"{model} cannot be compiled ahead. {solution.message}")
    # Only the programs matter, so whether this series suits the model does not.
    solution = solution._replace(converged=True, status=Status.CONVERGED, persistence=None)
    alone = Record(asked, data, solution, data)
    pair = Batch([replace(alone, runner=runner)] * 2)
    with suppress(InputError):  # such as a variance that these regressors take below 0
        make_fit(alone).summary()
        alone.filtered(data)
    pair.groups[0].source.loglikelihoods()
    for source in (alone.source, pair.groups[0].source):
        for horizon in _HORIZONS:
            future = np.zeros((len(source.rows), horizon, model.given_ahead))
            source.moments(future, "auto", _PATHS, 0)
            for tails in _TAILS:
                model_risk(source, future, tails, MODEL, _PATHS, 0)


def warm(
    models: Model | str | Sequence[Model | str] = DEFAULT_MODELS,
    *,
    days: int = 2500,
    device: Devices = None,
    strategy: str | None = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> None:
    """Compile now what these models need, for this process and for later ones on this machine.

    That covers fits, alone and in batches, filters, and forecasts and risk up to ten days ahead.
    Give those of ``fit``'s options that you will use; of regressors, only their number matters.

    Args:
        days: the longest series to be fitted.
        device: where batches will run, as for ``fit_many``; so too ``strategy``.
    """
    models = [models] if isinstance(models, str | Model) else list(models)
    asked = [request(model, **options) for model in models]
    days = max(whole("days", days, 1, _LONGEST), _SHORTEST)
    lengths = [*(roomy * 9 // 10 for roomy in ROOMY if roomy < padded_length(days)), days]

    def rehearse(model: Request) -> None:
        if is_stepped(
            model.process, model.settings, SHORT
        ):  # a short series has its stages optimized
            fit_data(model, _artificial(SHORT - 1, model), solve_once)
        for length in lengths:
            _rehearse(length, placement, model)

    placement = Placement(device, strategy)
    with threads(cores()) as pool:
        list(shown(pool.map(rehearse, asked), len(asked), "models", progress))
