"""The second stage of a multivariate fit as JSON, and back."""

from __future__ import annotations

import warnings

from jaxgarch.common.errors import DataWarning
from jaxgarch.multivariate.correlation import CORRELATIONS
from jaxgarch.multivariate.correlation.dependence import Dependence
from jaxgarch.multivariate.correlation.joint import JOINTS
from jaxgarch.multivariate.feedback import lag_names
from jaxgarch.multivariate.saved import check_bounds, read_timetable, write_timetable
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.staged.shrinkage import shrinkage
from jaxgarch.results.record import Record
from jaxgarch.results.saved_labels import JsonObject
from jaxgarch.results.saved_solution import read_solution, write_solution

_ERASED = (
    "This portfolio keeps the correlations that it was saved with, which were shrunk toward their "
    "average. That overstates the risk of hedged positions, so fit it again."
)


def write_book(book: StagedBook) -> JsonObject:
    process = book.process
    return write_solution(book.solution, process.layout.labels) | {
        "correlation": process.correlation.name,
        "joint": process.joint.name,
        "raw_moments": process.raw_moments,
        "lags": book.lags,
        "composite": book.composite,
        **write_timetable(book.timetable),
        "estimated_on": write_timetable(book.origin) if book.is_filtered else None,
    }


def _check(book: StagedBook) -> None:
    """What a fit would have kept to."""
    layout, theta = book.process.layout, book.solution.theta
    check_bounds(book)
    if theta[layout.mask("a", "b")].sum() + theta[layout.mask("g")].sum() / 4 > 1:  # λ is near 1/2
        raise ValueError("the persistence of its correlations is above 1")


def read_book(saved: JsonObject, margins: list[Record]) -> StagedBook:
    parts = CORRELATIONS[saved["correlation"]](), JOINTS[saved["joint"]]()
    process = Dependence(*parts, raw_moments=saved.get("raw_moments") is not False)
    solution = read_solution(saved, process.layout.labels)
    origin = timetable = read_timetable(saved, [record.data for record in margins])
    if margins[0].is_filtered:
        origin = read_timetable(saved.get("estimated_on", {}), [r.origin for r in margins])
    lags, composite = int(saved.get("lags", 0)), saved["composite"] is True
    wanted = lag_names([record.data.name for record in margins], lags)
    if lags and not all(wanted and r.model.x[-len(wanted) :] == wanted for r in margins):
        raise ValueError("the margins lack the lags of the VAR mean")
    book = StagedBook(process, tuple(margins), solution, composite, timetable, origin, lags)
    if solution.converged:
        _check(book)
    if process.raw_moments and book.composite and shrinkage(*book.estimated.trade.shape):
        warnings.warn(_ERASED, DataWarning, stacklevel=5)
    return book
