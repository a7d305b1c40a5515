"""The second stage of a multivariate fit as JSON, and back."""

from __future__ import annotations

import warnings

import numpy as np

from jaxgarch.common.errors import DataWarning
from jaxgarch.inputs.periods import Timetable
from jaxgarch.inputs.series import Data
from jaxgarch.multivariate.book import Book
from jaxgarch.multivariate.correlation import CORRELATIONS
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.correlation.joint import JOINTS
from jaxgarch.multivariate.shrinkage import shrinkage
from jaxgarch.results.record import Record
from jaxgarch.results.saved_labels import JsonObject
from jaxgarch.results.saved_solution import read_solution, write_solution

_ROUNDING = 1e-9
_MOST_DATES = 10**6  # past the common ones; a table is made with a row for each
_ERASED = (
    "This portfolio keeps the correlations that it was saved with, which were shrunk toward their "
    "average. That overstates the risk of hedged positions, so fit it again."
)


def _write_timetable(timetable: Timetable) -> JsonObject:
    apart = [np.setdiff1d(own, timetable.common) for own in timetable.own]
    counts = {"dropped": timetable.dropped, "carried": timetable.carried}
    return counts | {"common": timetable.common, "apart": apart}


def _read_timetable(saved: JsonObject, series: list[Data]) -> Timetable:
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


def write_book(book: Book) -> JsonObject:
    process = book.process
    return write_solution(book.solution, process.layout.labels) | {
        "correlation": process.correlation.name,
        "joint": process.joint.name,
        "raw_moments": process.raw_moments,
        "composite": book.composite,
        **_write_timetable(book.timetable),
        "estimated_on": _write_timetable(book.origin) if book.is_filtered else None,
    }


def _check(book: Book) -> None:
    """What a fit would have kept to."""
    layout, theta = book.process.layout, book.solution.theta
    for i, (name, value) in enumerate(zip(layout.labels, theta, strict=True)):
        low, high = layout.bounds(i)
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise ValueError(f"{name} = {value} is out of its bounds {low:g} to {high:g}")
    if theta[layout.mask("a", "b")].sum() + theta[layout.mask("g")].sum() / 4 > 1:  # λ is near 1/2
        raise ValueError("the persistence of its correlations is above 1")


def read_book(saved: JsonObject, margins: list[Record]) -> Book:
    parts = CORRELATIONS[saved["correlation"]](), JOINTS[saved["joint"]]()
    process = Dependence(*parts, raw_moments=saved.get("raw_moments") is not False)
    solution = read_solution(saved, process.layout.labels)
    origin = timetable = _read_timetable(saved, [record.data for record in margins])
    if margins[0].is_filtered:
        origin = _read_timetable(saved.get("estimated_on", {}), [r.origin for r in margins])
    book = Book(process, tuple(margins), solution, saved["composite"] is True, timetable, origin)
    if solution.converged:
        _check(book)
    if process.raw_moments and book.composite and shrinkage(*book.estimated.trade.shape):
        warnings.warn(_ERASED, DataWarning, stacklevel=5)
    return book
