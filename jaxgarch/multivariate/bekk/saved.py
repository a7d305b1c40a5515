"""A BEKK fit as JSON, and back."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.covariance import COVARIANCES
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.forms import FORMS
from jaxgarch.multivariate.bekk.model import Bekk
from jaxgarch.multivariate.correlation.joint import JOINTS
from jaxgarch.multivariate.feedback import lags_of
from jaxgarch.multivariate.saved import check_bounds, read_timetable, write_timetable
from jaxgarch.results.saved_labels import JsonObject, read_index
from jaxgarch.results.saved_solution import read_solution, write_solution
from jaxgarch.results.storage import Indexes, read_data, write_data

_ROUNDING = 1e-7  # of a log-likelihood, by day


def write_bekk(book: BekkBook, indexes: Indexes) -> JsonObject:
    model, origin = book.model, book.estimated_on
    return {
        "model": {
            "form": model.form.name,
            "mean": model.mean,
            "joint": model.joint.name,
            "asymmetric": model.asymmetric,
        },
        "options": {"covariance": book.errors},
        "solution": write_solution(book.solution, model.layout.labels),
        "timetable": write_timetable(book.timetable),
        "data": [write_data(data, indexes) for data in book.series],
        "estimated_on": origin and [write_data(data, indexes) for data in origin],
    }


def read_bekk(saved: JsonObject) -> BekkBook:
    indexes, named = [*map(read_index, saved["indexes"])], saved["model"]
    series, origin = (
        [read_data(data, indexes) for data in saved[key] or ()] for key in ("data", "estimated_on")
    )
    form, joint, errors = (
        FORMS[named["form"]](),
        JOINTS[named["joint"]](),
        saved["options"]["covariance"],
    )
    if joint.copula or errors not in COVARIANCES or not 1 < len(series) <= form.widest:
        raise ValueError("no fit has this model")
    lags, asymmetric = lags_of(named["mean"], ["zero", "constant"]), named["asymmetric"] is True
    model = Bekk(len(series), form, asymmetric, joint, named["mean"] != "zero", lags)
    solution = read_solution(saved["solution"], model.layout.labels)
    timetable = read_timetable(saved["timetable"], series)
    book = BekkBook(model, series, timetable, solution, errors, origin or None)
    if book.sample.shape[1] != model.size or not np.isfinite(
        book.sample.sum() + book.returns.sum()
    ):
        raise ValueError("a return is missing")
    if solution.converged:
        check_bounds(book)
        if book.persistence > 1 or book.feedback.explosion:
            raise ValueError("its parameters are not stationary")
    return book


def edited(book: BekkBook) -> str:
    """A doubt, if the parameters do not give the saved likelihood on the saved data."""
    saved, fitted = book.solution.loglikelihood, book.estimated
    if not book.solution.converged or abs(fitted.terms.sum() - saved) < _ROUNDING * len(
        book.sample
    ):
        return ""
    return f"its parameters give a log-likelihood of {fitted.terms.sum():.3f}, not {saved:.3f}."
