"""A user's returns, variances or fits, as one array on the dates that all have."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.options import one_of
from jaxgarch.inputs.panels import members
from jaxgarch.inputs.types import Panel
from jaxgarch.multivariate.connectedness.checks import check_length, fewest_days
from jaxgarch.multivariate.connectedness.kinds import KINDS, guess_kinds, refuse_prices
from jaxgarch.multivariate.joined import Joined, unusable
from jaxgarch.multivariate.joining import join
from jaxgarch.multivariate.weights import listed
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits

_EARLY = 5  # dates by which a series may end before the others, as holidays make it
_LOG_OF_ZERO = " The log of a range variance of 0 is infinite too: mask it, as in v.where(v > 0)."


class CommonDays(NamedTuple):
    names: list[Hashable]
    index: pd.Index
    values: np.ndarray  # days by series
    what: str  # such as "returns"
    note: str  # on what became of the other dates


def failure(fits: Fits[Fit]) -> str:
    """A message, if any fit did not converge."""
    if not (failed := [name for name, fit in fits.items() if not fit.converged]):
        return ""
    return (
        f"The fit of {listed(failed)} did not converge, so it has no volatility to use. Leave it "
        f"out, or try another model. {quoted(failed[0])}: {fits[failed[0]].message}"
    )


def _log_volatilities(fits: Fits[Fit]) -> dict[Hashable, pd.Series | np.ndarray]:
    if message := failure(fits):
        raise InputError(message)
    found = {}
    for name, fit in fits.items():
        if fit.model.volatility.is_inert(record_of(fit).values):
            raise InputError(
                f"The fitted volatility of {quoted(name)} does not respond to shocks, so it has "
                "none to give or take. Leave it out, or use another model or a longer sample."
            )
        volatility = fit.conditional_volatility
        logs = np.log(volatility.where(volatility > 0))
        found[name] = logs if record_of(fit).data.labelled else logs.to_numpy()
    return found


def _each_series(panel: Panel) -> dict[Hashable, np.ndarray]:
    found = {}
    for name, data in members(panel, "keep").items():
        if isinstance(data, InputError):
            raise unusable(name, InputError(f"{data}{_LOG_OF_ZERO * ('infinite' in str(data))}"))
        found[name] = data.values[data.present]
    if len(found) < 2:
        raise InputError("Connectedness needs at least two series; pass a column for each.")
    return found


def _doubts(joined: Joined, doubtful: list[Hashable]) -> Iterator[str]:
    present, dates = joined.periods.present, joined.shared
    after = present[:, dates[-1] + 1 :].sum(1)
    if after.max() > _EARLY * joined.periods.step:
        ended = [
            name for name, left in zip(joined.names, after, strict=True) if left == after.min()
        ]
        yield (
            f"The common dates end on {label(joined.day(dates[-1]))}, {after.max():,} before the "
            f"newest, for want of {listed(ended)}. Leave that out for figures that are up to date."
        )
    inside = present[:, dates[0] : dates[-1] + 1].sum(1) > len(dates)
    unsure = [
        d for d, more in zip(joined.given, inside, strict=True) if more and d.name in doubtful
    ]
    for level, read in (True, "levels, and read on"), (False, "returns, and added up to"):
        if names := [data.name for data in unsure if data.level == level]:
            yield (
                f"The values of {listed(names)} are taken as {read} the common dates. They could "
                "be either; say which with kind='returns' or kind='levels'."
            )


def _note(joined: Joined) -> str:
    spare = joined.periods.present.sum(1) - len(joined.shared)
    if not spare.any():
        return ""
    levels = [data.name for data in joined.given if data.level]
    fate = "returns between common dates are added to the next, and the rest are left out"
    if levels:
        fate = "they are left out" if joined.are_levels else f"{listed(levels)} are levels; {fate}"
    return f"{spare.sum():,} values are on dates that some series lacks: {fate}."


def common_days(panel: Panel | Fits[Fit], kind: str | None, lags: int) -> CommonDays:
    fitted = isinstance(panel, Fits)
    if kind is not None:
        one_of("kind", kind, KINDS)
    if isinstance(panel, Fits):
        if kind == "returns":
            raise InputError("Fits give their log volatilities, which are levels; leave kind out.")
        panel, kind = _log_volatilities(panel), "levels"
    series = _each_series(panel)
    check_length(max(map(len, series.values())), len(series), lags)
    for name, values in () if kind == "levels" else series.items():
        refuse_prices(name, values)
    levels, doubtful = (list(series) * (kind == "levels"), []) if kind else guess_kinds(series)
    joined = join(panel, "keep", fewest_days(len(series), lags), levels=levels)
    for doubt in _doubts(joined, doubtful):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    what = "levels" if joined.are_levels else "returns and levels" if levels else "returns"
    what = "log volatilities" if fitted else what
    return CommonDays(joined.names, *joined.table(), what, _note(joined))
