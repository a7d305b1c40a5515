"""The ``midas`` options: the model's terms, and their lags on the days of the returns."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from numbers import Integral

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import printable, quoted
from jaxgarch.estimation.problem import FEWEST
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.drivers import (
    Driver,
    LongRun,
    dated_values,
    period_named,
    period_of,
)
from jaxgarch.inputs.regressors import chosen, columns_of
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.spans import beginnings, next_date, return_dates
from jaxgarch.models.midas import Midas, Term
from jaxgarch.models.model import Model

OPTIONS = ("midas", "midas_lags", "midas_shape", "midas_delay", "midas_period")
_USUAL_LAGS = {"D": 22, "W": 52, "M": 12, "Q": 8, "Y": 3}
_MOST_LAGS = 1000


def check_midas_wanted(options: Mapping[str, object], *models: Model) -> None:
    """Refuse the options if none of these models takes them."""
    given = [name for name in OPTIONS if options.get(name) is not None]
    if given and not any(model.midas for model in models):
        raise InputError(f"{models[0]} takes no {given[0]}; add +midas, as in 'gjr+midas'.")


def _by_series(what: str, given: object, names: Sequence[str]) -> dict[str, object]:
    """From one value for all, a list in their order, or a mapping by name."""
    if given is None:
        return {}
    if isinstance(given, Mapping | pd.Series):
        found = {printable(name): value for name, value in given.items()}
        if unknown := [name for name in found if name not in names]:
            raise InputError(f"{what} names {quoted(unknown[0])}, but the series are {[*names]}.")
        return found
    values = list(given) if is_list_like(given) else [given] * len(names)  # type: ignore[call-overload]
    if len(values) != len(names):
        raise InputError(f"{what} has {len(values)} values for the series {[*names]}.")
    return dict(zip(names, values, strict=True))


def _count(what: str, value: object, least: int) -> int:
    if isinstance(value, Integral) and value is not True and least <= int(value) <= _MOST_LAGS:
        return int(value)
    raise InputError(f"{what} is a number of periods from {least} to {_MOST_LAGS}, not {value!r}.")


def with_terms(model: Model, options: Mapping[str, object]) -> Model:
    """The model with these series and their lags. What it already says of one stands by default."""
    if (midas := model.midas) is None or all(options.get(name) is None for name in OPTIONS):
        return model
    known, columns = {term.name: term for term in midas.terms}, {}
    if options.get("midas") is not None and midas.realized:
        known, columns = {}, {c.name: c for c in columns_of(options["midas"], "midas")}
        if not columns:
            raise InputError("midas has no columns; leave it out for past realized variance.")
    names = [*known, *columns]
    lags, delays, periods = (
        _by_series(what, options.get(what), names)
        for what in ("midas_lags", "midas_delay", "midas_period")
    )

    def term(name: str) -> Term:
        if name in periods:
            period = period_named(periods[name])
        else:
            period = known[name].period if known else period_of(dated_values(columns[name]), name)
        usual = Term(name, _USUAL_LAGS[period[0]], period)
        usual = known[name] if known and known[name].period == period else usual
        return usual._replace(
            lags=_count("midas_lags", lags.get(name, usual.lags), 1),
            delay=_count("midas_delay", delays.get(name, usual.delay), 0),
        )

    shape = midas.shape if options.get("midas_shape") is None else options["midas_shape"]
    found = Midas(tuple(map(term, names)), shape, midas.realized and not columns)  # type: ignore[arg-type]
    return replace(model, midas=found)


def drivers_of(midas: Midas, given: object, zone: tzinfo | None = None) -> tuple[Driver, ...]:
    """From the user's series."""
    names = [term.name for term in midas.terms]
    if given is None:
        raise InputError(f"This model has low-frequency series: give {names} as midas=.")
    columns = chosen(columns_of(given, "midas"), names, "midas")
    return tuple(
        Driver.of(t, dated_values(c, zone)) for t, c in zip(midas.terms, columns, strict=True)
    )


def _subject(driver: Driver, midas: Midas) -> str:
    return "The realized variance" if midas.realized else f"{quoted(driver.term.name)} in midas"


def _left_out(
    midas: Midas, driver: Driver, dates: pd.DatetimeIndex, times: pd.DatetimeIndex, has: np.ndarray
) -> tuple[str, str]:
    """What is said of the days before those that have this series' lags, and of those after."""
    subject, term = _subject(driver, midas), driver.term
    if has.all():
        return "", ""
    first, last = (driver.period(driver.ordinals[end]) for end in (0, -1))
    lags = f"{term.lags} lag{'s' * (term.lags > 1)}" + f" and a delay of {term.delay}" * bool(
        term.delay
    )
    if has.sum() < min(FEWEST, len(has)):
        few = has.argmin()
        raise InputError(
            f"{subject} runs from {first} to {last}, which gives {has.sum() or 'none'} of the "
            f"returns from {label(dates[0])} to {label(dates[-1])} their {lags}: that of "
            f"{label(dates[few])} needs {driver.lacking(times[few])}. Give a longer history, or "
            "lower midas_lags."
        )
    start, end = has.argmax(), len(has) - has[::-1].argmax()
    # A gap among the first or last lags is no end of the series.
    needed = driver.needed(np.unique(times[~has].to_period(term.period).asi8))
    inside = (needed > driver.ordinals[0]) & (needed < driver.ordinals[-1])
    if (gaps := needed[inside & np.isnan(driver.at(needed))]).size and not midas.realized:
        raise InputError(
            f"{subject} has no value for {driver.period(gaps.min())}, which is among the {lags} "
            "of later returns; fill that gap, or leave those returns out."
        )
    if not has[start:end].all():
        gap = start + has[start:end].argmin()
        raise InputError(
            f"{subject} has no value for {driver.lacking(times[gap])}, as the returns halt "
            "there; use a longer midas_period."
        )
    early = (
        f"{subject} starts in {first}, so the {start:,} returns before {label(dates[start])} lack "
        f"their {lags} and are left out."
    )
    if end == len(has):
        return early * bool(start), ""
    return early * bool(start), (
        f"{subject} has no value for {driver.lacking(times[end])}, so the {len(has) - end:,} "
        f"returns from {label(dates[end])} on are left out, and forecasts start before them. Bring "
        "it up to date, or set midas_delay if it is published late."
    )


def _times(data: Data, begun: np.ndarray | None) -> pd.DatetimeIndex:
    dates = return_dates(data.index)
    times = beginnings(dates, dates[~np.isnan(data.given)])
    return times if begun is None else pd.DatetimeIndex(np.fmin(times.to_numpy(), begun))


def _columns(drivers: Sequence[Driver], times: pd.DatetimeIndex) -> np.ndarray:
    each = [driver.lags(times) for driver in drivers]
    return np.hstack(each) if len(each) > 1 else each[0]


def lag_columns(data: Data, long_run: LongRun) -> np.ndarray:
    """A row for each day, with NaN where a lag is lacking."""
    return _columns(long_run.drivers, _times(data, long_run.begun))


def periods_of(data: Data, term: Term) -> np.ndarray:
    """The ordinal of each day's own period."""
    assert data.long_run is not None
    return _times(data, data.long_run.begun).to_period(term.period).asi8


def drivers_for(
    data: Data, midas: Midas, given: object, known: LongRun | None = None
) -> tuple[Driver, ...]:
    """Of these returns. With no series ``given``, those ``known`` serve."""
    if not midas.realized:
        zone = getattr(data.index, "tz", None)
        return known.drivers if known and given is None else drivers_of(midas, given, zone)
    if given is not None:
        raise InputError("This model's long run is driven by the returns; leave out midas.")
    if not (values := data.values[data.present]).any():
        raise InputError("Every return is 0, so there is no realized variance.")
    return (Driver.realized(midas.terms[0], values, return_dates(data.index)[data.present]),)


def with_lags(
    data: Data, model: Model, drivers: tuple[Driver, ...], begun: np.ndarray | None = None
) -> Data:
    """With their lags after the named regressors. Days that lack them become missing."""
    midas, times = model.midas, _times(data, begun)
    assert midas is not None
    columns, dates = _columns(drivers, times), return_dates(data.index)[data.present]
    seen = [np.isfinite(columns[:, own].sum(1)) for own in midas.columns]
    early, late = zip(
        *(
            _left_out(midas, driver, dates, times[data.present], has[data.present])
            for driver, has in zip(drivers, seen, strict=True)
        ),
        strict=True,
    )
    lacking = data.present & ~np.all(seen, 0)
    note = " ".join(filter(None, (*early, *late)))
    if any(late) or (lacking.sum() > len(dates) / 2 and not midas.realized):
        warnings.warn(note, DataWarning, stacklevel=4)
    return replace(
        data,
        values=np.where(lacking, np.nan, data.values),
        regressors=np.hstack([data.regressors, columns]) if model.named else columns,
        long_run=LongRun(drivers, np.where(lacking, data.values, np.nan), note, begun),
    )


def next_lags(data: Data, midas: Midas) -> np.ndarray:
    """Those of the day after the last return. Forecasts hold them over their horizon."""
    assert data.long_run is not None
    dates, found = return_dates(data.index)[data.present], []
    times = beginnings(pd.DatetimeIndex([dates[-1], next_date(dates)]), dates)
    for driver in data.long_run.drivers:
        last, coming = driver.lags(times)
        if np.isnan(coming).any():
            warnings.warn(
                f"{_subject(driver, midas)} has no value yet for {driver.lacking(times[1])}, so "
                "the long-run variance stays as it was on the last day.",
                DataWarning,
                stacklevel=4,
            )
            coming = last
        found.append(coming)
    return np.concatenate(found)


def simulated_lags(midas: Midas, given: object, days: int) -> pd.DataFrame:
    """On so many weekdays, from the first that has them all."""
    if midas.realized:
        raise InputError(
            "A long run that past realized variance drives needs past returns: simulate from a "
            "fit, or give a series as midas=."
        )
    drivers = drivers_of(midas, given)

    def after(driver: Driver, place: int) -> pd.Timestamp:
        ordinal = driver.ordinals[min(place, len(driver.ordinals) - 1)]
        return pd.Period(ordinal=ordinal + 1, freq=driver.term.period).start_time

    first = max(after(d, d.term.lags + d.term.delay - 1) for d in drivers)
    dates = pd.bdate_range(first, periods=days, name="date")
    found = [driver.lags(dates) for driver in drivers]
    for driver, lags in zip(drivers, found, strict=True):
        if (gaps := np.isnan(lags).any(1)).any():
            raise InputError(
                f"{_subject(driver, midas)} has no value for {driver.lacking(dates[gaps.argmax()])}"
                f", so it serves {gaps.argmax():,} of the {days:,} days."
            )
    return pd.DataFrame(np.hstack(found), dates)
