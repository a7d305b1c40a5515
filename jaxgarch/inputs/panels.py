"""Users' panels, taken apart into series and put together again."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import forward_readings
from jaxgarch.inputs.series import Data, as_data
from jaxgarch.inputs.types import Panel


def _attempt(series: object, zeros: str, name: Hashable) -> Data | InputError:
    try:
        return as_data(series, zeros, name)
    except InputError as error:
        return error


def _floats(
    column: object, table: np.ndarray, names: Iterable[Hashable], zeros: str
) -> dict[Hashable, Data | InputError]:
    """The columns share their dates, so one speaks for all. Empty if any needs a closer look."""
    first, rows = _attempt(column, zeros, None), np.array(table.T, order="C")
    if isinstance(first, InputError) or np.isinf(rows).any():
        return {}
    return {
        name: Data(values, first.index, first.regressors, name, first.skip_zeros, 0, first.labelled)
        for name, values in zip(names, rows, strict=True)
    }


def _columns(table: pd.DataFrame, zeros: str) -> dict[Hashable, Data | InputError]:
    if not table.columns.is_unique:
        raise InputError(f"The name {table.columns[table.columns.duplicated()][0]!r} repeats.")
    # pandas copies attrs to every column, which is quadratic when they list the columns.
    table = pd.DataFrame(table)
    plain = table.size and (table.dtypes == np.float64).all()
    if plain and (found := _floats(table.iloc[:, 0], table.to_numpy(), table.columns, zeros)):
        return found
    return {name: _attempt(series, zeros, name) for name, series in table.items()}


def _array(table: np.ndarray, zeros: str) -> dict[Hashable, Data | InputError]:
    plain = table.size and type(table) is np.ndarray and table.dtype == np.float64
    if plain and (found := _floats(table[:, 0], table, range(table.shape[1]), zeros)):
        return found
    return {i: _attempt(series, zeros, i) for i, series in enumerate(table.T)}


def as_table(series: Mapping[Hashable, pd.Series]) -> pd.DataFrame:
    """Days by series. Labels that pandas cannot compare are read as dates on their local clocks."""
    with suppress(TypeError, ValueError):
        return pd.DataFrame(series)
    columns = {}
    for name, values in series.items():
        dates = next(iter(forward_readings(values.index)), None)
        if not isinstance(dates, pd.DatetimeIndex) or not dates.tz_localize(None).is_unique:
            raise InputError(
                f"{quoted(name)} lacks a date of its own for each return, so it cannot share a "
                "table with the others; take each series from fits[name]."
            )
        columns[name] = values.set_axis(dates.tz_localize(None))
    return pd.DataFrame(columns)


def members(panel: Panel, zeros: str) -> dict[Hashable, Data | InputError]:
    """Each series by name, or why it cannot be used. An array's names are its column numbers."""
    if isinstance(panel, pd.DataFrame):
        found = _columns(panel, zeros)
    elif isinstance(panel, Mapping):
        found = {name: _attempt(series, zeros, name) for name, series in panel.items()}
    elif getattr(panel, "ndim", None) == 2:
        found = _array(np.asanyarray(panel), zeros)
    else:
        raise InputError("A panel is a DataFrame, a mapping, or a 2-D array of days by series.")
    if not found:
        raise InputError("There are no series in the panel.")
    unread = getattr(panel, "attrs", {}).get("problems", {})
    return found | {name: InputError(why) for name, why in unread.items() if name in found}
