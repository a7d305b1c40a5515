"""Users' series, checked and turned into arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgarch.errors import InputError
from jaxgarch.estimation.problem import Observations
from jaxgarch.models.model import Model
from jaxgarch.text import printable, quoted

FEWEST = 30
_PER_PARAMETER = 4


@dataclass(frozen=True, eq=False)
class Data:
    """A series as it was given. NaN marks a missing day."""

    values: np.ndarray
    index: pd.Index
    regressors: np.ndarray
    name: Hashable = None
    skip_zeros: bool = False
    dropped: int = 0  # rows of a file that had no value

    @cached_property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def used(self) -> np.ndarray:
        return self.present & (self.values != 0) if self.skip_zeros else self.present

    @cached_property
    def observations(self) -> Observations:
        if self.used.all():
            return Observations(self.values, self.regressors)
        return Observations(self.values[self.used], self.regressors[self.used])

    @property
    def missing(self) -> int:
        return len(self.values) - int(self.present.sum()) + self.dropped

    @property
    def idle(self) -> float:
        """The share of days without trade."""
        return 1 - len(self.observations.returns) / max(int(self.present.sum()), 1)

    def part(self, rows: Any) -> Data:
        parts = self.values[rows], self.index[rows], self.regressors[rows]
        return Data(*parts, self.name, self.skip_zeros)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values for the days used, set on all days with NaN elsewhere."""
        full = np.full((len(self.values), *values.shape[1:]), np.nan)
        full[self.used] = values[: len(self.observations.returns)]
        return full


def _numbers(data: Any, what: str) -> np.ndarray:
    """A float copy, so that later changes to the user's array change no result."""
    try:
        if isinstance(data, pd.Series) and data.dtype.kind not in "mMcb":
            return data.to_numpy(float, copy=True, na_value=np.nan)
        if isinstance(data, pd.DataFrame):
            return np.column_stack([_numbers(column, what) for _, column in data.items()])
        if np.asarray(data).dtype.kind not in "mMcb":
            return np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan)
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    hint = "; to read a file, use read_returns" if isinstance(data, str) else ""
    raise InputError(f"{what} must be numbers{hint}.")


def _check_order(index: pd.Index) -> None:
    if index.dtype.kind not in "Miuf" and not isinstance(index, pd.PeriodIndex):
        if index.inferred_type not in ("date", "datetime", "string"):
            return
        index = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not index.is_monotonic_increasing:
        back = np.flatnonzero(index[1:] < index[:-1])
        if len(back):
            raise InputError(
                f"The dates run backwards ({label(index[back[0] + 1])} follows "
                f"{label(index[back[0]])}); sort the prices oldest first, then take returns."
            )


def label(day: Any) -> str:
    """A date without a needless midnight; anything else as it prints."""
    if isinstance(day, pd.Timestamp) and day == day.normalize():
        return day.date().isoformat()
    return printable(day)


def as_data(returns: Any, zeros: str = "keep", name: Hashable = None) -> Data:
    if isinstance(returns, pd.DataFrame):
        if returns.shape[1] != 1:
            raise InputError(
                f"This table has {returns.shape[1]} columns; pick one, or use fit_many for all."
            )
        returns = returns.iloc[:, 0]
    values = _numbers(returns, "The returns")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"The returns must be one series, not an array of shape {values.shape}.")
    index, dropped = pd.RangeIndex(len(values)), 0
    if isinstance(returns, pd.Series):
        index, name = returns.index, returns.name if name is None else name
        dropped = returns.attrs.get("missing", 0)
        _check_order(index)
    if np.isinf(values).any():
        raise InputError(
            f"The return at {label(index[np.isinf(values).argmax()])} is infinite, as a price of 0 "
            "makes it; correct that price or set it to NaN."
        )
    return Data(values, index, np.zeros((len(values), 0)), name, zeros == "skip", dropped)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, if every label is a date, a period or ISO 8601 text."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("date", "datetime", "string"):
        index = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
    return index if isinstance(index, pd.DatetimeIndex) and not index.hasnans else None


def check_estimable(y: np.ndarray, free: int, prices: bool = True) -> None:
    """Refuse what no fit could make sense of. With nothing ``free``, any returns will do."""
    needed = max(FEWEST, _PER_PARAMETER * free) if free else 2
    if len(y) < needed:
        raise InputError(
            f"Too few returns: {len(y)} can be used, and this model needs at least {needed}."
        )
    low, high = y.min(), y.max()
    size = max(-low, high)
    if high - low <= 1e-10 * size:
        raise InputError(
            f"The series is constant at {high + 0.0:g}, so it has no volatility to model."
        )
    if not 1e-30 < size < 1e30:
        raise InputError(f"Returns as far from 1 in size as {size:g} overflow; rescale them.")
    if prices and free:
        # Neighbouring returns differ by twice the variance; neighbouring prices hardly at all.
        steps, centred = y[1:] - y[:-1], y - y.mean()
        if (steps * steps).sum() < (1.0 if low > 0 else 0.02) * (centred * centred).sum():
            raise InputError(
                "These look like prices, not returns, since each is close to the one before; "
                "pass 100 * np.log(prices).diff(), or read the file as prices (--kind prices)."
            )


def regressor_table(table: Any, what: str) -> pd.DataFrame:
    """Regressors with text column names. Plain arrays get no index worth aligning on."""
    if isinstance(table, pd.Series):
        table = table.to_frame(1 if table.name is None else table.name)
    elif isinstance(table, Mapping):
        table = pd.DataFrame(table)
    elif not isinstance(table, pd.DataFrame):
        values = _numbers(table, what)
        if values.ndim > 2:
            raise InputError(f"{what} must have a row per day and a column per regressor.")
        values = values.reshape(len(np.atleast_1d(values)), -1)
        table = pd.DataFrame(values, columns=range(1, values.shape[1] + 1))
        table.attrs["positional"] = True
    table = table.rename(columns=printable)
    if not table.columns.is_unique:
        raise InputError(f"{what} has two columns of the same name.")
    return table


def with_regressors(model: Model, x: Any, x_variance: Any) -> Model:
    """The model with the names of these regressors."""
    names: dict[str, Any] = {
        what: tuple(regressor_table(table, what).columns)
        for what, table in (("x", x), ("x_variance", x_variance))
        if table is not None and not getattr(model, what)
    }
    return replace(model, **names) if names else model


def _columns(model: Model, x: Any, x_variance: Any, need: str) -> list[tuple[str, pd.DataFrame]]:
    found = []
    for what, given in (("x", x), ("x_variance", x_variance)):
        names = list(getattr(model, what))
        if given is None and names:
            raise InputError(f"This model has regressors: give {need} of {names} as {what}=.")
        if given is not None:
            table = regressor_table(given, what)
            if table.attrs.get("positional") and table.shape[1] == len(names):
                table.columns = names
            if not names or not set(names) <= set(table.columns):
                raise InputError(f"{what} has {list(table.columns)}, but the model has {names}.")
            found.append((what, table[names]))
    return found


def attach(data: Data, model: Model, x: Any, x_variance: Any) -> Data:
    """The series with its regressors, aligned by date."""
    blocks = []
    for what, table in _columns(model, x, x_variance, "the values"):
        undated = isinstance(data.index, pd.RangeIndex) and table.index.dtype.kind not in "iu"
        if table.attrs.get("positional") or undated or table.index.equals(data.index):
            if len(table) != len(data.values):
                raise InputError(f"{what} has {len(table)} rows for {len(data.values)} returns.")
        elif table.index.is_unique:
            table = table.reindex(data.index)
        else:
            raise InputError(f"{what} has repeated dates, so it cannot be aligned.")
        values = _numbers(table, what)
        gaps = ~np.isfinite(values) & data.present[:, None]
        if gaps.any():
            row, column = np.argwhere(gaps)[0]
            raise InputError(
                f"{what} has no value of {quoted(table.columns[column])} at "
                f"{label(data.index[row])}; fill it, or leave that return out."
            )
        blocks.append(values)
    return replace(data, regressors=np.hstack(blocks)) if blocks else data


def future_regressors(model: Model, horizon: int, x: Any, x_variance: Any) -> np.ndarray:
    blocks = [np.zeros((horizon, 0))]
    for what, table in _columns(model, x, x_variance, f"the next {horizon} values"):
        values = _numbers(table, what)
        if len(values) != horizon or not np.isfinite(values).all():
            raise InputError(f"{what} needs {horizon} complete rows, one for each day ahead.")
        blocks.append(values)
    return np.hstack(blocks)
