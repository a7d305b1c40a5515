"""Joined series whose margins have a MIDAS term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.drivers import LongRun
from jaxgarch.inputs.midas import drivers_for, with_lags
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.spans import return_dates
from jaxgarch.inputs.types import FitOptions
from jaxgarch.models.model import Model
from jaxgarch.multivariate.joined import Joined, unusable


def _calendar(joined: Joined) -> np.ndarray:
    """The date of each place in it."""
    found = np.full(joined.periods.present.shape[1] + 1, "NaT", "M8[s]")
    for data, rows in zip(joined.given, joined.rows, strict=True):
        found[rows] = np.fmin(found[rows], return_dates(data.index).to_numpy("M8[s]"))
    return found[:-1]


def series_of(
    joined: Joined,
    models: Sequence[Model],
    given: FitOptions,
    known: Sequence[LongRun | None] = (),
) -> tuple[list[Data], Timetable]:
    """As ``Joined.series``, from the first date on which every margin has its lags.

    A period has those of its first date, since a later one's may hold its returns.
    """
    lagged, timetable = joined.series(models, given)
    if not any(model.midas for model in models):
        return lagged, timetable
    calendar = _calendar(joined)
    for i, (model, ends) in enumerate(zip(models, timetable.own, strict=True)):
        if model.midas is None:
            continue
        firsts = np.append(joined.periods.start, ends[:-1]) + 1
        begun = np.where(firsts < ends, calendar[firsts], np.datetime64("NaT"))
        try:
            saved = known[i] if known else None
            drivers = drivers_for(joined.given[i], model.midas, given.get("midas"), saved)
            lagged[i] = with_lags(lagged[i], model, drivers, begun)
        except InputError as error:
            raise unusable(lagged[i].name, error) from None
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
