"""A fit's forecasts and risk figures."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.cli.outputs import Exit, Result
from jaxgarch.cli.views import as_text, plain, records
from jaxgarch.common.errors import DataWarning
from jaxgarch.common.progress import shown
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.forecasting.risk import MEASURES, Tails, column, tails_of
from jaxgarch.inputs.frequency import early_ends
from jaxgarch.results.batch import Batch
from jaxgarch.results.dated import last_day, stamp
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.record import MOMENTS

_AT_A_TIME = 64  # series, between which the progress bar moves


class Prospects(NamedTuple):
    steps: pd.DataFrame  # as ``Fit.forecast`` gives them
    risks: dict[tuple[int, str, float], np.ndarray]  # by horizon, position and p


def _keyed(
    tails: Tails, risks: Mapping[int, np.ndarray]
) -> dict[tuple[int, str, float], np.ndarray]:
    return {
        (days, side, p): pair
        for days, pairs in risks.items()
        for (p, side), pair in zip(tails, pairs.T, strict=True)
    }


def _heading(fit: Fit) -> dict[str, object]:
    record: dict[str, object] = {"model": str(fit.model), "series": record_of(fit).data.name}
    return record | {"converged": fit.converged, "message": fit.message}


def _tables(fit: Fit, figures: Prospects) -> tuple[dict[str, object], pd.DataFrame, pd.DataFrame]:
    """The record for JSON, a row for each day ahead, and a row for each risk figure."""
    steps = figures.steps.assign(volatility=figures.steps["variance"] ** 0.5)
    index = pd.MultiIndex.from_tuples(figures.risks, names=["horizon", "position", "p"])
    risk = pd.DataFrame(list(figures.risks.values()), index, list(MEASURES.values()))
    columns: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(steps), np.nan))
    for (days, side, p), pair in figures.risks.items():
        for measure, value in zip(MEASURES, pair, strict=True):
            columns[column(measure, p, side)][days - 1] = value
    record = _heading(fit) | {"as_of": plain(fit.as_of), "horizon": len(steps)}
    record |= {key: steps.attrs[key] for key in ("method", "note")}
    record |= {"forecast": records(steps), "risk": records(risk)}
    return record, steps.assign(**columns, as_of=stamp(fit.as_of)), risk


def outlook(
    fit: Fit, horizon: int, levels: Sequence[float], position: str, risk_horizons: Sequence[int]
) -> Result:
    """Each day's moments, and the risk of the sum of each of ``risk_horizons`` days."""
    if not fit.converged:  # its figures would look like any others, and be used
        return Result("", _heading(fit), code=Exit.NOT_CONVERGED)
    steps, tails = fit.forecast(horizon), tails_of(levels, position)
    risks = {days: record_of(fit).risk(tails, days) for days in risk_horizons}
    record, table, risk = _tables(fit, Prospects(steps, _keyed(tails, risks)))
    origin = last_day(record_of(fit).data)
    lines = [
        f"Forecast of {fit.model} after {origin} ({steps.attrs['method']})",
        as_text(table[["mean", "variance", "volatility"]]),
        f"\nLoss over the horizon after {origin}, in the unit of the returns",
        as_text(risk),
    ]
    return Result("\n".join(lines), record, table)


def _each(
    fits: Sequence[Fit], horizon: int, tails: Tails, risk_horizons: Sequence[int]
) -> Iterator[Prospects | str]:
    """Each fit's figures, or the reason for none."""
    for first in range(0, len(fits), _AT_A_TIME):
        batch = Batch([record_of(fit) for fit in fits[first : first + _AT_A_TIME]])
        ahead = batch.forecasts(horizon)
        risks = {days: batch.risks(tails, days) for days in risk_horizons}
        if NO_VARIANCE in ahead.notes:
            warnings.warn(NO_VARIANCE, stacklevel=2)
        for i, record in enumerate(batch.records):
            own = {days: pairs[i] for days, pairs in risks.items()}
            if not record.solution.converged:
                yield record.solution.message
            elif any(np.isnan(figures).any() for figures in (ahead.moments[i], *own.values())):
                yield record.why_undefined
            else:
                index = pd.RangeIndex(1, horizon + 1, name="step")
                steps = pd.DataFrame(ahead.moments[i], index, list(MOMENTS))
                steps.attrs.update(method=ahead.methods[i], note=ahead.notes[i])
                yield Prospects(steps, _keyed(tails, own))


def outlooks(
    fits: Mapping[Hashable, Fit | str],
    horizon: int,
    levels: Sequence[float],
    position: str,
    risk_horizons: Sequence[int],
) -> Result:
    """``outlook`` of each series. A text in place of a fit is the reason for none."""
    fitted = [fit for fit in fits.values() if isinstance(fit, Fit)]
    if late := early_ends([record_of(fit).data for fit in fitted if fit.converged]):
        warnings.warn(late, DataWarning, stacklevel=2)
    each = _each(fitted, horizon, tails_of(levels, position), risk_horizons)
    found: list[dict[str, object]] = []
    tables = {}
    for name, fit in shown(fits.items(), len(fits), "series", progress=True):
        if isinstance(fit, str):
            found.append({"series": name, "converged": False, "message": fit})
        elif isinstance(figures := next(each), str):
            found.append(_heading(fit) | {"converged": False, "message": figures})
        else:
            record, tables[name], _ = _tables(fit, figures)
            found.append(record)
    table = pd.concat(tables, names=["series"]) if tables else None
    text = "" if table is None else as_text(table.dropna().drop(columns="residual_variance"))
    failed = [row for row in found if not row["converged"]]
    if not failed:
        return Result(text, {"forecasts": found}, table)
    first = f"{failed[0]['series']}: {failed[0]['message']}"
    remark = f"{len(failed):,} of {len(fits):,} series have no forecast. The first is {first}"
    return Result(text, {"forecasts": found}, table, code=Exit.NOT_CONVERGED, remark=remark)
