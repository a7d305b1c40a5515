"""The backtest of one series, or of a portfolio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Unpack, cast

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.engine.runner import Devices
from jaxgarch.engine.workers import Placement
from jaxgarch.forecasting import risk
from jaxgarch.forecasting.doubts import one_warning
from jaxgarch.inputs.checks import check
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.options import check_draws, request
from jaxgarch.inputs.types import FitOptions, Panel, SeriesLike, Weights
from jaxgarch.models.model import Model
from jaxgarch.multivariate.backtest import BookPlan, backtest_portfolio
from jaxgarch.multivariate.bekk.fit import bekk_plan
from jaxgarch.multivariate.staged.fit import Margins, plan_of
from jaxgarch.multivariate.weights import as_weights
from jaxgarch.studies.backtest import refit, roll
from jaxgarch.studies.rolling import Backtest, Schedule, steps_ahead


def backtest(
    returns: SeriesLike | Panel,
    model: Margins = "garch",
    *,
    window: int = 1000,
    refit_every: int | None = 1,
    expanding: bool = False,
    horizon: int = 1,
    p: float | Sequence[float] = (0.01, 0.05),
    position: str = "long",
    risk_method: str = "model",
    tail: float | None = None,
    tails: risk.Laws | None = None,
    paths: int = 10_000,
    seed: Seed = 0,
    known_ahead: bool | str | Sequence[str] = (),
    correlation: str | None = None,
    joint: str | None = None,
    likelihood: str | None = None,
    mean: str | None = None,
    form: str | None = None,
    asymmetric: bool | None = None,
    weights: Weights = None,
    progress: bool = False,
    device: Devices = None,
    strategy: str | None = None,
    executor: Executor | None = None,
    **options: Unpack[FitOptions],
) -> Backtest:
    """Forecast each day from the days before it, and test the risk. Takes ``fit``'s options.

    Args:
        window: the returns in each fit; with ``expanding``, in the first.
        refit_every: days between fits, or None for one fit and a hold-out. In between, and after
            a refit that fails, the last good parameters run on over the new returns.
        horizon: each row is about the sum of this many returns, ending on the row's date.
        p: tail probabilities.
        position: ``"long"``, ``"short"`` or ``"both"``.
        risk_method: as ``method`` in ``Fit.value_at_risk``, with its ``tail`` and ``tails``.
        known_ahead: the regressors whose future is known when a forecast is made, such as a
            calendar's; ``True`` means all. The others keep the first day's value over the horizon.
        correlation: with this, ``joint``, ``likelihood``, ``mean`` or ``weights``, the returns are
            a panel as for ``fit_multivariate``, and the risk is that of its weighted sum.
        form: this, ``asymmetric``, ``mean`` and ``joint`` are ``fit_bekk``'s, for the model
            ``"bekk"``.
    """
    wanted = risk.tails_of(np.ravel(p).tolist(), position)
    placement = Placement(device, strategy, executor)
    risk.check_request(wanted)
    how = risk.Method.of(risk_method, tail, tails)
    choices = {"correlation": correlation, "joint": joint, "likelihood": likelihood, "mean": mean}
    choices = {name: value for name, value in choices.items() if value is not None}
    plan: BookPlan | None = None
    if isinstance(model, str) and model == "bekk":
        if unknown := sorted({*choices, *options} - {"joint", "mean"}):
            raise InputError(f"A backtest of bekk takes no {', '.join(unknown)}; leave that out.")
        plan = bekk_plan(
            returns,
            form or "full",
            mean or "constant",
            joint or "normal",
            asymmetric or False,
            waits=True,
        )
    elif form is not None or asymmetric is not None:
        raise InputError("form and asymmetric are BEKK's; give the model as 'bekk'.")
    elif isinstance(model, Mapping) or choices or weights is not None:
        plan = plan_of(
            returns, model, correlation or "dcc", joint or "normal", likelihood, mean, options, True
        ).on_common_dates()
    if plan is not None:
        held = as_weights([data.name for data in plan.series], weights)
        schedule = Schedule.of(len(plan.series[0].values), window, refit_every, expanding, horizon)
        steps = steps_ahead(plan.model, known_ahead, horizon)
        draws = check_draws(paths, horizon), as_seed(seed)
        with one_warning() as doubts:
            found = backtest_portfolio(
                plan, held, schedule, steps, wanted, how, *draws, placement, progress
            )
        found.forecasts.attrs["note"] = " ".join(
            [found.forecasts.attrs["note"], *doubts.values()]
        ).strip()
        return found
    asked = request(cast(Model | str, model), **options)
    data = series_of(returns, asked.model, asked.zeros, options)
    data = data.part(data.present)
    check(asked, data)
    schedule = Schedule.of(len(data.values), window, refit_every, expanding, horizon)
    steps, draws = (
        steps_ahead(asked.model, known_ahead, horizon),
        (check_draws(paths, horizon), as_seed(seed)),
    )
    solutions = refit(asked, data, schedule, placement, progress)
    return roll(asked, data, schedule, solutions, steps, wanted, how, *draws, placement).backtest
