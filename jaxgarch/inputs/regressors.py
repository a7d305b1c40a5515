"""Regressors in any layout, taken apart into the model's columns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import printable, quoted
from jaxgarch.inputs.floats import numbers
from jaxgarch.models.model import Model
from jaxgarch.models.specification import SLOTS


class Exogenous(NamedTuple):
    """What a caller gave in each of the ``SLOTS``."""

    x: object = None
    x_variance: object = None
    x_scale: object = None

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Exogenous:
        return cls(*map(options.get, SLOTS))


NOTHING = Exogenous()


@dataclass(frozen=True, eq=False)
class Regressor:
    """One regressor as it was given."""

    name: str
    cells: pd.Series
    labelled: bool = True  # false for an array, whose index is of our making
    named: bool = True  # likewise for the name

    @property
    def index(self) -> pd.Index | None:
        return self.cells.index if self.labelled else None

    def at(self, rows: np.ndarray, what: str, booleans: bool = True) -> np.ndarray:
        """The values in these rows, and NaN for -1. What other rows hold does not matter."""
        values, found = np.full(len(rows), np.nan), rows >= 0
        cells = self.cells.iloc[rows[found]]
        values[found] = numbers(cells, f"The values of {quoted(self.name)} in {what}", booleans)
        return values


def columns_of(given: object, what: str, rows: int = 1) -> list[Regressor]:
    """The columns, with text names. A single value in a mapping holds for all ``rows``."""
    if isinstance(given, list | tuple) and given and all(isinstance(r, Mapping) for r in given):
        given = dict(pd.DataFrame(list(given)).items())
    if isinstance(given, pd.Series):
        named = given.name is not None
        found = [Regressor(printable(given.name) if named else "1", given, named=named)]
    elif isinstance(given, pd.DataFrame):
        found = [Regressor(printable(name), cells) for name, cells in given.items()]
    elif isinstance(given, Mapping):
        found = _from_mapping(given, what, rows)
    else:
        values = np.atleast_1d(numbers(given, what, booleans=True))
        if values.ndim > 2:
            raise InputError(f"{what} must have a row per day and a column per regressor.")
        found = [
            Regressor(str(i), pd.Series(cells), labelled=False, named=False)
            for i, cells in enumerate(np.atleast_2d(values.T), 1)
        ]
    if len({column.name for column in found}) < len(found):
        raise InputError(f"{what} has two columns of the same name; rename one.")
    return found


def _from_mapping(given: Mapping[Hashable, object], what: str, rows: int) -> list[Regressor]:
    indexes = [cells.index for cells in given.values() if isinstance(cells, pd.Series)]
    shared = indexes[0] if indexes and all(map(indexes[0].equals, indexes)) else None
    found = []
    for key, cells in given.items():
        name = printable(key)
        if isinstance(cells, pd.DataFrame) and cells.shape[1] == 1:
            cells = cells.iloc[:, 0]
        if isinstance(cells, pd.Series | Mapping):
            found.append(Regressor(name, pd.Series(cells)))
            continue
        try:
            values = np.asanyarray(cells)
        except ValueError:  # rows of unequal length
            values = None
        if values is None or values.size != len(np.atleast_1d(values)):
            raise InputError(f"{quoted(name)} in {what} must be one column, with a value per day.")
        if not values.ndim:
            found.append(Regressor(name, pd.Series(np.full(rows, values)), labelled=False))
        elif shared is not None and len(values) == len(shared):  # as in a DataFrame of them
            found.append(Regressor(name, pd.Series(values.ravel(), shared)))
        else:
            found.append(Regressor(name, pd.Series(values.ravel()), labelled=False))
    return found


def with_regressors(model: Model, exogenous: Exogenous) -> Model:
    """The model with the names of these regressors."""
    for what, given in zip(SLOTS, exogenous, strict=True):
        if given is not None and not getattr(model, what):
            names = tuple(column.name for column in columns_of(given, what))
            model = replace(model, **{what: names})  # type: ignore[arg-type]
    return model


def model_columns(
    model: Model, exogenous: Exogenous, rows: int, need: str
) -> list[tuple[str, Regressor]]:
    """Each of the model's regressors in order, with the argument that it came in."""
    found = []
    for what, given in zip(SLOTS, exogenous, strict=True):
        names = getattr(model, what)
        if isinstance(given, pd.DataFrame) and not (names or given.shape[1]):
            continue  # such as the dummies of no breaks
        if given is None and names:
            raise InputError(f"This model has regressors: give {need} of {list(names)} as {what}=.")
        if given is not None and not names:
            raise InputError(f"This model has no regressors in {what}, so leave it out.")
        if given is not None:
            columns = columns_of(given, what, rows)
            if len(columns) == 1:
                columns = _as_row(columns[0], names, rows) or columns
            found += [(what, column) for column in chosen(columns, names, what)]
    return found


def _as_row(column: Regressor, names: Sequence[str], rows: int) -> list[Regressor]:
    """A flat list or a table's row as one day's regressors; nothing if it runs over days."""
    cells = column.cells
    if (column.named and [column.name] == list(names)) or not len(cells):
        return []
    worded = isinstance(cells.index[0], str | tuple)
    if not worded and (rows > 1 or len(names) == 1 or cells.index.dtype.kind not in "iuf"):
        return []
    keys = [printable(key) for key in cells.index]
    named = column.labelled and set(names) <= set(keys)
    if not named and (rows > 1 or len(names) == 1):
        return []
    return [
        Regressor(key, cells.iloc[[i]], labelled=False, named=column.labelled)
        for i, key in enumerate(keys)
    ]


def _numbered(names: Sequence[str]) -> bool:
    """Whether these are the numbers that pandas, or we, give to columns without names."""
    return any(list(names) == [str(i + first) for i in range(len(names))] for first in (0, 1))


def chosen(columns: list[Regressor], names: Sequence[str], what: str) -> list[Regressor]:
    """Those of these names, in their order; by position where either side has no names."""
    given = [column.name for column in columns]
    by_name = {column.name: column for column in columns if column.named}
    if set(names) <= by_name.keys():
        return [by_name[name] for name in names]
    if len(columns) == len(names) and (not by_name or _numbered(given) or _numbered(names)):
        return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]
    if not by_name:
        raise InputError(
            f"{what} has {len(columns)} column{'s' * (len(columns) != 1)}, but the model has "
            f"{list(names)}; give a row per day and a column per regressor."
        )
    raise InputError(f"{what} has {given}, but the model has {list(names)}; use those names.")
