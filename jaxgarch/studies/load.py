"""Opening saved fits."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any

from jaxgarch.models.model import Model, as_model
from jaxgarch.results.book import Book
from jaxgarch.results.fits import Fits
from jaxgarch.results.multivariate import MultivariateFit
from jaxgarch.results.regime_fit import make_fit
from jaxgarch.results.storage import read


def load(path: str | PathLike[str], model: Model | Sequence[Model] | None = None) -> Any:
    """Read a saved ``Fit``, ``Fits`` or ``MultivariateFit``.

    Give ``model`` only if it has parts of your own; for margins that differ, a list of such.
    """
    own = [model] if isinstance(model, Model | str) else model or []
    found = read(path, [*map(as_model, own)])
    if isinstance(found, Book):
        return MultivariateFit(found)
    if isinstance(found, list):
        return Fits({record.data.name: make_fit(record) for record in found})
    return make_fit(found)
