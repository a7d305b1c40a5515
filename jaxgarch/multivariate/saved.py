"""What saved multivariate fits share: their timetable, and a check of their parameters."""

from __future__ import annotations

import numpy as np

from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.multivariate.book import Book
from jaxgarch.results.saved_labels import JsonObject

_ROUNDING = 1e-9
_MOST_DATES = 10**6  # past the common ones; a table is made with a row for each


def write_timetable(timetable: Timetable) -> JsonObject:
    apart = [np.setdiff1d(own, timetable.common) for own in timetable.own]
    counts = {"dropped": timetable.dropped, "carried": timetable.carried}
    return counts | {"common": timetable.common, "apart": apart}


def read_timetable(saved: JsonObject, series: list[Data]) -> Timetable:
    """Format 3 has only ``dropped``, since all its dates are common."""
    size = len(series)
    common = np.unique(np.array(saved.get("common", range(len(series[0].values))), int))
    own = tuple(np.union1d(common, np.array(d, int)) for d in saved.get("apart", [[]] * size))
    dropped, carried = (
        tuple(map(int, saved.get(key, [0] * size))) for key in ("dropped", "carried")
    )
    if (
        [*map(len, own)] != [len(data.values) for data in series]
        or not len(dropped) == len(carried) == size
        or not all(0 <= dates[0] <= dates[-1] < common[-1] + _MOST_DATES for dates in own)
    ):
        raise ValueError("the margins are not all there, on the same dates")
    return Timetable(common, own, dropped, carried)


def check_bounds(book: Book) -> None:
    layout, theta = book.layout, book.solution.theta
    for i, (name, value) in enumerate(zip(layout.labels, theta, strict=True)):
        low, high = layout.bounds(i)
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise ValueError(f"{name} = {value} is out of its bounds {low:g} to {high:g}")
