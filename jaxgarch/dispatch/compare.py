"""The comparison of models on one series, or of fits of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.forecasting.doubts import one_warning
from jaxgarch.forecasting.risk import check_request
from jaxgarch.inputs.options import one_of, request
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.statistics.losses import TAIL_LOSSES, daily_losses
from jaxgarch.studies.compare import (
    DEFAULT_MODELS,
    FEWEST_DAYS,
    Comparison,
    attempts,
    compare_rolling,
    first_held_out,
    prepared,
    realized_of,
    tabulate,
)
from jaxgarch.studies.race import Race
from jaxgarch.studies.rolling import Schedule

if TYPE_CHECKING:
    from jaxgarch.multivariate.result import JointFit


def _fits_in(given: object) -> Mapping[str, object] | Sequence[object]:
    """Nothing if these are returns."""
    if not isinstance(given, Mapping | list | tuple):
        return ()
    first = next(iter(given.values() if isinstance(given, Mapping) else given), None)
    return given if hasattr(first, "loglikelihood") else ()


def compare(
    returns: SeriesLike | Sequence[JointFit] | Mapping[str, JointFit],
    models: Sequence[Model | str] = DEFAULT_MODELS,
    *,
    holdout: int | float | str | date | None = None,
    window: int | None = None,
    refit_every: int | None = 20,
    horizon: int = 1,
    p: float = 0.025,
    loss: str = "QLIKE",
    seed: Seed = 0,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Fit each model, and rank them by likelihood and by their losses. Takes ``fit``'s options.

    Args:
        holdout: the days to forecast and not to fit: a number, a share, or the first date.
        window: in its place, forecast each day as ``backtest`` does, with its ``refit_every`` and
            ``horizon``. That adds ``quantile_loss`` and ``fz_loss``, of a long position at ``p``.
        loss: the one on which Diebold-Mariano tests, each against the lowest, and the 90% model
            confidence set are run.

    ``realized`` is each day's realized variance, in the returns' unit squared. It is the measure of
    a model that takes one, and what all are judged by; by default, that is the square of each
    model's own forecast error. Only MSE2 and QLIKE rank rightly by so noisy a proxy.

    In place of the returns it takes a list or a mapping of multivariate fits of one panel, and
    ranks those by their likelihoods.
    """
    if fits := _fits_in(returns):
        settings = models, holdout, window, refit_every, horizon, p, loss
        if options or settings != (DEFAULT_MODELS, None, None, 20, 1, 0.025, "QLIKE"):
            raise InputError("Fits are compared as they are, with no models or options.")
        from jaxgarch.multivariate.comparison import compare_fits

        return compare_fits(fits)
    returns = cast(SeriesLike, returns)
    one_of("loss", loss, (*daily_losses(np.ones(2), np.ones(2)), *TAIL_LOSSES))
    if window is None and ((refit_every, horizon, p) != (20, 1, 0.025) or loss in TAIL_LOSSES):
        raise InputError("refit_every, horizon, p and the tail losses need a window to roll.")
    if window is not None and holdout is not None:
        raise InputError("Give holdout for one fit, or window for rolling ones, and not both.")
    seed, realized = as_seed(seed), options.get("realized")
    models = [models] if isinstance(models, str | Model) else list(models)
    asked = {str(model): request(model, **options) for model in models}
    if not asked or len(asked) < len(models):
        raise InputError("Give at least one model, and no two of the same name.")
    data = prepared(returns, list(asked.values()), options)
    split = 0 if holdout is None else first_held_out(data, holdout)
    truth = None if realized is None else realized_of(data, realized)[split:]
    if truth is not None and np.isfinite(truth[window or 0 :]).sum() < FEWEST_DAYS:
        raise InputError("realized has almost no dates in common with the returns.")
    left_out = [f"For every model: {data.long_run.note}"] if data.long_run and data.unlagged else []
    if window is None:
        results = attempts(asked, data, split, options, progress)
        found = tabulate(asked, results, data.values[split:], truth, loss, seed, bool(split))
        return replace(found, notes=(*found.notes, *left_out))
    check_request([(p, "long")])
    schedule = Schedule.of(int(data.present.sum()), window, refit_every, False, horizon)
    results = attempts(asked, data, 0, options, progress)
    with one_warning() as doubts:
        found = compare_rolling(
            asked, results, data, truth, Race(schedule, p, seed), loss, progress
        )
    return replace(found, notes=(*found.notes, *left_out, *doubts.values()))
