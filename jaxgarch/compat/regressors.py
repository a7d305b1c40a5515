"""The regressors of arch's means.

Its AR and HAR means are regressions on past returns, conditional on the first few. They are fitted
here as just that, so that names, samples and numbers all agree.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.inputs.options import whole
from jaxgarch.inputs.regressors import Exogenous, columns_of
from jaxgarch.inputs.series import Data, attach
from jaxgarch.inputs.types import Regressors
from jaxgarch.models.model import Model

Lags: TypeAlias = int | Sequence[int] | Sequence[Sequence[int]] | np.ndarray | None
_WITHOUT_DATA = 1000  # the longest lag of a model that only simulates


def lag_weights(
    lags: Lags, averaged: bool, rotated: bool, data: Data
) -> tuple[np.ndarray, list[str]]:
    """Each lagged regressor as a row of weights on y[t-1], y[t-2], ..., and its name in arch."""
    most = max(len(data.values) // 2, 1) if len(data.values) else _WITHOUT_DATA
    given = np.array(0 if lags is None else lags, object)
    if not given.ndim:
        given = np.arange(1, whole("lags", given.item(), 0, most) + 1)
    checked = np.reshape([whole("each of lags", lag, 1, most) for lag in given.flat], given.shape)
    if averaged and given.ndim == 2 and len(given) == 2 and (checked[0] <= checked[1]).all():
        starts, ends = checked[0] - 1, checked[1]
    elif given.ndim > 1:
        raise InputError("lags is a number, a list or, for HAR, a row of first and of last lags.")
    else:
        ends = np.unique(checked).astype(int)
        starts = np.append(0, ends)[:-1] * rotated if averaged else ends - 1
    name = str(data.name) if data.name else "y"
    name = f"{name[:4]}...{name[-3:]}" if len(name) > 10 else name
    days = np.arange(1, ends.max(initial=0) + 1)[:, None]
    weights = ((days > starts) & (days <= ends)) / (ends - starts)
    spans = [f"{a}:{b}" if averaged else b for a, b in zip(starts, ends, strict=True)]
    return weights.T, [f"{name}[{span}]" for span in spans]


def exogenous(x: Regressors, data: Data) -> pd.DataFrame:
    """By date or label where that gives every row, and otherwise by position, as in arch."""
    if x is None:
        return pd.DataFrame(index=data.index)
    columns = columns_of(x, "x")
    model = Model(x=tuple(column.name for column in columns))
    names = [column.name if column.named else f"x{i}" for i, column in enumerate(columns)]
    try:
        values = attach(data, model, Exogenous(x)).regressors
    except InputError:
        if any(len(column.cells) != len(data.values) for column in columns):
            raise
        values = attach(
            data, model, Exogenous({c.name: c.cells.to_numpy() for c in columns})
        ).regressors
        message = "x has other labels than y, so it is matched by position, as in arch."
        warnings.warn(message, DataWarning, stacklevel=5)
    return pd.DataFrame(values, data.index, names)
