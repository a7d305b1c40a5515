"""Whether a series suits the model that it is to be fitted with."""

from __future__ import annotations

import warnings
from dataclasses import replace
from itertools import compress

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.estimation.problem import FEWEST, returns_needed
from jaxgarch.inputs.options import Request
from jaxgarch.inputs.prices import check_not_prices
from jaxgarch.inputs.series import Data, check_estimable
from jaxgarch.models.specification import SLOTS
from jaxgarch.models.volatility.constant import IID

_STALE = 3  # returns of 0 in a row, which a holiday or two do not make


def check_prices(asked: Request, data: Data) -> None:
    """Refuse what looks like prices, given the model's mean, unless the request allows them."""
    model, returns = asked.model, data.observations.returns
    exempt = asked.allow_prices or not asked.free or isinstance(model.volatility, IID)
    if not exempt and len(returns) > 1:
        check_not_prices(returns, persistent_mean=bool(asked.process.mean.p or model.x))


def stale_end(data: Data) -> str:
    """A warning, if the returns end in more zeros than they ever had in a row."""
    returns = data.observations.returns
    if len(returns) < FEWEST or returns[-_STALE:].any() or not returns.any():
        return ""
    *earlier, run = np.diff(np.flatnonzero(returns), append=len(returns)) - 1
    if run <= max(earlier, default=0):
        return ""
    return (
        f"The last {run:,} returns are exactly 0, as when a stale price is filled forward. That "
        "lowers forecasts and risk; bring the series up to date, or end it at its last real price."
    )


def without_unseen(asked: Request, data: Data, past: Data) -> Request:
    """Hold at 0 the slope of a regressor that moves in the data, but not in that part of them."""
    layout, (seen, whole) = asked.process.layout, (d.observations.regressors for d in (past, data))
    unseen = (seen == seen[:1]).all(0) & (whole != whole[:1]).any(0)
    if not unseen.any():
        return asked
    slopes = compress(compress(layout.labels, layout.mask(*SLOTS)), unseen)
    fixed = dict.fromkeys(slopes, 0.0) | asked.settings.fixed
    return replace(asked, settings=replace(asked.settings, fixed=fixed))


def check(asked: Request, data: Data, short: bool = False) -> None:
    """With ``short``, too few returns are only warned of."""
    returns, regressors, _ = data.observations
    try:
        check_estimable(returns, 0 if short else asked.free)
        if len(returns) < returns_needed(asked.free):
            message = f"Fewer than {returns_needed(asked.free)} returns say little of this model."
            warnings.warn(message, DataWarning, stacklevel=5)
        check_prices(asked, data)
    except InputError as error:
        if data.idle and data.present.any():
            raise InputError(f"{data.idle:.0%} of the returns are 0 and skipped. {error}") from None
        raise
    if stale := stale_end(data):
        warnings.warn(data.about(stale), DataWarning, stacklevel=5)
    if not asked.model.named:
        return
    constants = asked.process.mean.constant, "omega" in asked.process.layout.labels, True
    for what, constant in zip(SLOTS, constants, strict=True):
        block = regressors[:, asked.model.columns(what)]
        if block.size and asked.free:
            layout = asked.process.layout
            held = np.isin(layout.labels, list(asked.settings.fixed))[layout.mask(what)]
            if held.all():
                continue
            if (empty := ~held & ~block.any(0)).any():
                raise InputError(
                    f"{quoted(getattr(asked.model, what)[empty.argmax()])} in {what} is constant "
                    "at 0 on the days that are fitted. If it marks an event, that day's return is "
                    "missing or skipped: mark the next day with a return, or drop the column."
                )
            design = np.column_stack([block[:, ~held], np.ones((len(block), int(constant)))])
            design /= np.maximum(np.abs(design).max(0), 1e-300)
            if np.linalg.matrix_rank(design) < design.shape[1]:
                raise InputError(
                    f"A column of {what} is constant or repeats others; drop it. Of a full set "
                    "of dummies, drop one, as pd.get_dummies(drop_first=True) does."
                )
