"""Results as text and as JSON records."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from jaxgarch.common.text import printable

if TYPE_CHECKING:
    from jaxgarch.results.fit import Fit


def plain(value: object) -> object:
    """A date as ISO 8601, without a needless midnight; anything else as it is."""
    if isinstance(value, pd.Timestamp):
        return (value.date() if value == value.normalize() else value).isoformat()
    return value


def records(table: pd.DataFrame, unnamed: str = "index") -> list[dict[str, object]]:
    """An object per row, with the index among its fields."""
    flat = table.reset_index(names=[name or unnamed for name in table.index.names])
    return [{key: plain(value) for key, value in row.items()} for row in flat.to_dict("records")]


def as_text(table: pd.DataFrame) -> str:
    flat = table.reset_index().map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    return flat.to_string(index=False, na_rep="", float_format="{:.6g}".format)


def fit_record(fit: Fit) -> dict[str, object]:
    figures = ("nobs", "loglikelihood", "converged", "message", "aic", "bic", "persistence")
    labelled = ("params", "std_err", "pvalues")
    return (
        {"model": str(fit.model), "series": fit.returns.name}
        | {name: getattr(fit, name) for name in figures}
        | {name: getattr(fit, name).to_dict() for name in labelled}
        | {"at_bounds": fit.at_bounds}
    )
