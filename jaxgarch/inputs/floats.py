"""Users' values as floats."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError


def numbers(data: object, what: str, booleans: bool = False) -> np.ndarray:
    """A float copy, so that later changes to the user's array change no result."""
    hint = "; to read a file, use read_returns" if isinstance(data, str) else ""
    if booleans:
        hint = " or booleans; turn categories into dummies with pd.get_dummies(drop_first=True)"
    try:
        values = data if isinstance(data, pd.Series) else np.asanyarray(data)
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = np.asarray(values)
        kind = values.dtype.kind
        if kind == "O" and pd.api.types.infer_dtype(np.ravel(values)) == "boolean":
            kind = "b"
        if kind == "b" and not booleans:
            hint = ", not True and False"
        elif kind not in "mMc":
            if values.dtype.kind == "O":  # float() takes neither None nor pd.NA
                cells: np.ndarray = np.ma.filled(np.ma.array(values, dtype=object), np.nan)
                values = np.where(pd.isna(cells), np.nan, cells)
            if isinstance(values, pd.Series):
                return values.to_numpy(float, copy=True, na_value=np.nan)
            if type(values) is np.ndarray:  # the usual case needs no mask
                return values.astype(float)
            return np.asarray(np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan))
    except (TypeError, ValueError):
        if not hint and not np.iterable(data):
            hint = f", not a {type(data).__name__}"
    raise InputError(f"{what} must be numbers{hint}.")
