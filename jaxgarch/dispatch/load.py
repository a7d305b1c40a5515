"""Opening saved fits."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.models.model import Model, as_model
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.result import BekkFit
from jaxgarch.multivariate.bekk.saved import edited, read_bekk
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.staged.result import MultivariateFit
from jaxgarch.multivariate.staged.saved import read_book
from jaxgarch.results.audit import audit
from jaxgarch.results.fits import Fits
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.record import Record
from jaxgarch.results.saved_labels import JsonObject
from jaxgarch.results.storage import read, read_fits


def _of_its_kind(
    own: list[Model], document: JsonObject
) -> Record | list[Record] | StagedBook | BekkBook:
    if document["kind"] == "bekk":
        return read_bekk(document)
    fits = read_fits(document, own)
    if document["kind"] == "multivariate":
        return read_book(document["dependence"], fits)
    return fits[0] if document["kind"] == "fit" else fits


def _doubt(found: Record | list[Record] | StagedBook | BekkBook) -> str:
    if isinstance(found, BekkBook):
        return edited(found)
    records = found.margins if isinstance(found, StagedBook) else found
    return audit(records if isinstance(records, Sequence) else [records])


def load(path: str | PathLike[str], model: Model | Sequence[Model] | None = None) -> Any:
    """Read a saved ``Fit``, ``Fits``, ``MultivariateFit`` or ``BekkFit``.

    Give ``model`` only if it has parts of your own; for margins that differ, a list of such.
    Parameters that no fit could have are refused, and a likelihood that they do not give on the
    saved data is warned of.
    """
    own = [model] if isinstance(model, Model | str) else model or []
    found = read(path, partial(_of_its_kind, [*map(as_model, own)]))
    try:
        doubt = _doubt(found)
    except InputError as error:
        raise InputError(f"{quoted(path, 200)} is damaged: {error}") from None
    if doubt:
        warnings.warn(
            f"{quoted(path, 200)} may have been edited: {doubt}", DataWarning, stacklevel=2
        )
    if isinstance(found, BekkBook):
        return BekkFit(found)
    if isinstance(found, StagedBook):
        return MultivariateFit(found)
    if isinstance(found, list):
        return Fits({record.data.name: make_fit(record) for record in found})
    return make_fit(found)
