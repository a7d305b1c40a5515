"""Joined series whose margins have a MIDAS term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.drivers import LongRun
from jaxgarch.inputs.midas import with_lags
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.models.model import Model
from jaxgarch.multivariate.joined import unusable


def with_long_runs(
    series: Sequence[Data],
    timetable: Timetable,
    models: Sequence[Model],
    midas: object,
    known: Sequence[LongRun | None] = (),
) -> tuple[list[Data], Timetable]:
    """Each with its lags. All begin on the first date on which every margin has them."""
    if not any(model.midas for model in models):
        return list(series), timetable
    lagged = []
    for i, (data, model) in enumerate(zip(series, models, strict=True)):
        try:
            lagged.append(with_lags(data, model, midas, known[i] if known else None))
        except InputError as error:
            raise unusable(data.name, error) from None
    usable = [own[data.present] for own, data in zip(timetable.own, lagged, strict=True)]
    if not len(common := reduce(np.intersect1d, usable, timetable.common)):
        raise InputError("The series share no date on which each has its MIDAS lags.")
    own = tuple(dates[dates >= common[0]] for dates in usable)
    kept = [np.isin(*pair) for pair in zip(timetable.own, own, strict=True)]
    dropped = (n + int((~rows).sum()) for n, rows in zip(timetable.dropped, kept, strict=True))
    return (
        [data.part(rows) for data, rows in zip(lagged, kept, strict=True)],
        replace(timetable, common=common, own=own, dropped=tuple(dropped)),
    )
