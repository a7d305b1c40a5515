"""Several series on their common dates, and the weights of a portfolio of them."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.errors import DataWarning, InputError
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.measures import check_wanted, measure_of, with_measure
from jaxgarch.inputs.panels import members
from jaxgarch.inputs.series import Data, aligned, attach
from jaxgarch.inputs.types import FitOptions, Panel, Weights
from jaxgarch.models.model import Model
from jaxgarch.text import quoted

FEWEST = 50  # common days for a fit
_TWINS = 1e-8  # the variance, as a share, below which a combination of series is constant
_NAMED = 5


class Joined(NamedTuple):
    series: dict[Hashable, Data]
    dropped: np.ndarray  # each one's returns on dates that another lacks


def listed(names: Sequence[Hashable]) -> str:
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return ", ".join(map(quoted, names[:_NAMED])) + more


def _on_dates_of(first: Data, data: Data) -> np.ndarray:
    if data.index is first.index or (data.labelled and data.index.equals(first.index)):
        return data.values
    given = data.dated(data.values, data.name) if data.labelled else data.values
    return aligned(given, first, f"The series {quoted(data.name)}")


def join(panel: Panel, zeros: str, fewest: int, wanted: Sequence[Hashable] = ()) -> Joined:
    """The dates on which every series, or every ``wanted`` one, has a return."""
    found = members(panel, zeros)
    if absent := [name for name in wanted if name not in found]:
        raise InputError(f"The panel lacks {listed(absent)}.")
    series = {}
    for name in wanted or found:
        if isinstance(data := found[name], InputError):
            raise InputError(f"The series {quoted(name)} cannot be used. {data}")
        series[name] = data
    if len(series) < 2:
        raise InputError("Correlations need at least two series; for one, use fit.")
    first, names = next(iter(series.values())), list(series)
    table = np.array([_on_dates_of(first, data) for data in series.values()])
    common = ~np.isnan(table).any(0)
    counts, kept = np.array([data.present.sum() for data in series.values()]), int(common.sum())
    if kept < max(fewest, counts.max() / 2):
        # Of those that alone rule out the most dates, the shortest.
        alone = (np.isnan(table) & (np.isnan(table).sum(0) == 1)).sum(1)
        worst = series[names[np.lexsort((-alone, counts))[0]]]
        days = worst.index[worst.present]
        span = f", from {label(days[0])} to {label(days[-1])}" if len(days) else ""
        cause = (
            f"The series have only {kept:,} dates in common, of up to {counts.max():,}; "
            f"{quoted(worst.name)} has {len(days):,} returns{span}."
        )
        if kept < fewest:
            raise InputError(f"{cause} At least {fewest} are needed, so leave a series out.")
        warnings.warn(cause, DataWarning, stacklevel=3)
    dates = first.part(common)
    joined = {
        n: replace(dates, values=row[common], name=n) for n, row in zip(names, table, strict=True)
    }
    return Joined(joined, counts - kept)


def with_columns(
    series: dict[Hashable, Data], models: Sequence[Model], given: FitOptions
) -> list[Data]:
    """Joined series with the regressors that they share, and each with its own measure."""
    check_wanted(realized := given.get("realized"), *models)
    first = attach(next(iter(series.values())), models[0], given.get("x"), given.get("x_variance"))
    found = []
    for (name, data), model in zip(series.items(), models, strict=True):
        own = measure_of(realized, name) if model.volatility.measured else None
        try:
            found.append(with_measure(replace(data, regressors=first.regressors), model, own))
        except InputError as error:
            raise InputError(f"The series {quoted(name)} cannot be used. {error}") from None
    return found


def check_distinct(names: Sequence[Hashable], table: np.ndarray) -> None:
    """Refuse series, the columns of ``table``, that others determine. None may be constant."""
    correlations = np.corrcoef(table.T)
    twins = np.argwhere(np.triu(np.abs(correlations) > 1 - _TWINS, 1))
    if len(twins):
        first, second = (quoted(names[i]) for i in twins[0])
        raise InputError(f"The series {second} repeats {first}, up to its unit; leave one out.")
    if len(table) > 2 * len(names):
        spreads, axes = np.linalg.eigh(correlations)
        if spreads[0] < _TWINS:
            sizes = np.abs(axes[:, 0])
            involved = [names[i] for i in np.argsort(-sizes) if sizes[i] > 1e-3 * sizes.max()]
            raise InputError(
                f"The series {listed(involved)} are collinear: one is a weighted sum of the "
                "others. Leave one out."
            )


def position_in(names: Sequence[Hashable], name: Hashable, what: str) -> int:
    if name not in names:
        raise InputError(f"{what} names {quoted(name)}, but the series are {listed(names)}.")
    return names.index(name)


def as_weights(names: Sequence[Hashable], weights: Weights) -> np.ndarray:
    """Equal by default. A mapping gives 0 to a series that it leaves out."""
    if weights is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(weights, Mapping | pd.Series):
        found = np.zeros(len(names))
        places = [position_in(names, name, "weights") for name in weights.keys()]  # noqa: SIM118
        if len(set(places)) < len(places):
            raise InputError("weights names a series twice.")
        found[places] = numbers([value for _, value in weights.items()], "weights")
    else:
        found = numbers(weights, "weights")
    if found.shape != (len(names),):
        raise InputError(f"weights needs one number for each of the {len(names)} series.")
    if lost := [name for name, weight in zip(names, found, strict=True) if not np.isfinite(weight)]:
        raise InputError(f"weights has no finite value for {listed(lost)}.")
    if not found.any():
        raise InputError("The weights are all 0, so there is no portfolio.")
    return found
