"""What a study of connectedness found, as arrays, and the labels that go round them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxgarch.engine.runner import cores
from jaxgarch.engine.workers import threads
from jaxgarch.multivariate.connectedness.data import CommonDays
from jaxgarch.multivariate.connectedness.shares import Decomposition, Estimates
from jaxgarch.results.dated import stamp

Labelled = TypeVar("Labelled", pd.Series, pd.DataFrame)

_MOST_THREADS = 4  # each holds a batch in memory, and all share the interpreter's lock


def tabulate(
    estimates: Estimates, how: Decomposition, bands: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[date, band, i, j], and which dates are explosive and which singular."""

    def part(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slopes, covariance, explosive, singular = estimates[index]()
        return how.tables(slopes, covariance, bands), explosive, singular

    with threads(min(cores(), _MOST_THREADS)) as pool:
        parts = list(pool.map(part, range(len(estimates))))
    tables, explosive, singular = map(np.concatenate, zip(*parts, strict=True))
    tables[singular] = np.nan
    return tables, explosive, singular


def mean_table(tables: np.ndarray) -> np.ndarray:
    """Over the dates that have one."""
    return tables[np.isfinite(tables.reshape(len(tables), -1)).all(1)].mean(0)


@dataclass(frozen=True, eq=False)
class Links:
    data: CommonDays  # standardized
    lags: int
    how: Decomposition
    method: str  # in words; empty for one VAR of the whole sample
    estimates: Estimates  # windows are cheaper to fit again than to keep
    tables: np.ndarray  # [date, i, j]
    flags: pd.Series  # by date
    message: str

    @property
    def is_dated(self) -> bool:
        return bool(self.method)

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.data.names, tupleize_cols=False)

    @property
    def dates(self) -> pd.Index:
        return self.flags.index

    def stamped(self, figures: Labelled) -> Labelled:
        figures.attrs["as_of"] = stamp(self.data.index[-1])
        return figures

    def square(self, table: np.ndarray) -> pd.DataFrame:
        return self.stamped(pd.DataFrame(table, self.names, self.names, copy=True))

    def stacked(self, tables: np.ndarray, keys: pd.Index) -> pd.DataFrame:
        """[key, i, j], with a row for each key and series."""
        index = pd.MultiIndex.from_product(
            [keys.to_flat_index(), self.names], names=[keys.name or "date", "series"]
        )
        return pd.DataFrame(tables.reshape(len(index), -1), index, self.names, copy=True)
