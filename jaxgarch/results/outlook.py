"""A fit's forecasts as a table, with their quantiles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.forecasting.risk import MODEL, check_quantiles, model_risk
from jaxgarch.inputs.floats import numbers
from jaxgarch.results.record import MOMENTS, Record


def forecast_table(
    record: Record,
    future: np.ndarray,
    method: str,
    paths: int,
    seed: int,
    quantiles: Sequence[float] | float | None,
    cumulative: bool,
) -> pd.DataFrame:
    levels = np.ravel(numbers(() if quantiles is None else quantiles, "quantiles")).tolist()
    if not all(0 < level < 1 for level in levels):
        raise InputError(f"quantiles lie between 0 and 1, such as [0.05, 0.95], not {quantiles}.")
    source = record.source
    found = source.moments(future[None], method, paths, seed)
    record.check_defined(found.variance)
    columns = {name: getattr(found, name)[0] for name in MOMENTS}
    if cumulative:
        columns = {name: values.cumsum() for name, values in columns.items()}
        columns["variance"] = found.total_variance[0]
    if levels:
        resampled = method == "bootstrap"
        if resampled or len(future) > 1:
            check_quantiles(source, levels, paths, resampled)
        drawn = source.simulate(0, future, paths, seed, source.bootstrap(0) if resampled else None)
        returns, variances = drawn.returns, (1 - record.origin.idle) * drawn.variances
        if cumulative:
            returns, variances = returns.cumsum(1), variances.cumsum(1)
        ends, spreads = np.quantile(returns, levels, 0), np.quantile(variances, levels, 0) ** 0.5
        if not resampled:  # the first day's need no simulation
            tails = [(level, "long") for level in levels]
            ends[:, 0] = -model_risk(source, future[None, :1], tails, MODEL, paths, seed)[0, 0]
        for name, rows in (("return", ends), ("volatility", spreads)):
            columns |= {f"{name}_{level:g}": row for level, row in zip(levels, rows, strict=True)}
    table = pd.DataFrame(columns, pd.RangeIndex(1, len(future) + 1, name="step"))
    table.attrs.update(method=found.method, note=found.notes[0])
    return table
