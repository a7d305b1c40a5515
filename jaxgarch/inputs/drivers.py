"""Low-frequency series on their own periods, and the lags of them that each day may see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.dates import Dates, label, readings
from jaxgarch.inputs.regressors import Regressor
from jaxgarch.models.midas import Term

PERIODS = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q-DEC", "year": "Y-DEC"}
# The usual days between two values, from and to.
_STEPS = {"D": (0, 4), "W-SUN": (5, 10), "M": (26, 35), "Q-DEC": (85, 97), "Y-DEC": (350, 380)}
_WEEKS = tuple(f"W-{day}" for day in ("SUN", "FRI", "SAT", "MON", "TUE", "WED", "THU"))
EDGE = 5  # days, within which a stamp is at its month's start or end
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_FRIDAY, _SATURDAY = 4, 5
_LONGEST_HOLIDAY = 12  # days without a value, beyond which a daily series has a gap
_LONG_WEEKEND = 4  # days after its last value, beyond which it has ended
_STILL = 1e-4  # of the mean square so far, below which a period's returns are only rounding
_FEWEST_CHANGES = 4  # of a filled series, so that they do not meet its periods' ends by chance


def period_named(given: object) -> str:
    """``midas_period`` as pandas names it."""
    if isinstance(given, str):
        name = PERIODS.get(given.lower(), given.upper())
        name = next((full for full in _STEPS if name == full[0]), name)
        if name in (*_STEPS, *_WEEKS):
            return name
    raise InputError(
        f"midas_period is one of {', '.join(map(repr, PERIODS))}, or a week by its last day such "
        f"as 'W-THU', not {given!r}."
    )


def on_own_clock(dates: Dates) -> pd.DatetimeIndex:
    """A period counts on its last day, before which its value is not known."""
    if isinstance(dates, pd.PeriodIndex):
        return dates.to_timestamp(how="end").normalize()
    return dates.tz_localize(None)


def _are_eves(dates: pd.DatetimeIndex) -> bool:
    """Whether they are the midnights, in a zone further east, that begin months or weeks."""
    clock = on_own_clock(dates.dropna())
    days, late = clock.ceil("D"), (clock.hour >= 10) & (clock == clock.floor("15min"))
    return bool(late.all() and (days.is_month_start.all() or (days.day_of_week == 0).all()))


def dated_values(column: Regressor, zone: tzinfo | None = None) -> pd.Series:
    """Its values that are not missing, oldest first, on dates or periods.

    Stamps that are midnights in the returns' ``zone`` name the days there.
    """
    what = f"{quoted(column.name)} in midas"
    found = [] if column.index is None else readings(column.index)
    if not found:
        raise InputError(
            f"{what} has no dates to tell its periods by; give it a DatetimeIndex or a PeriodIndex."
        )
    # Text such as 01/02/2020 is read in the way that spaces it most evenly.
    dates = min(found, key=lambda each: np.diff(np.sort(each.asi8)).std() if len(each) > 1 else 0)
    if zone and getattr(dates, "tz", None) and dates.tz_convert(zone).is_normalized:
        dates = dates.tz_convert(zone)
    elif getattr(dates, "tz", None) and _are_eves(dates):
        dates = on_own_clock(dates).ceil("D")
    values = column.at(np.arange(len(dates)), "midas")
    rows = np.flatnonzero(~np.isnan(values) & dates.notna())
    rows = rows[dates.asi8[rows].argsort(kind="stable")]
    values, dates = values[rows], dates[rows]
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{what} is infinite at {label(dates[infinite.argmax()])}; correct it.")
    if not len(dates) or dates[0] == dates[-1]:
        raise InputError(f"{what} has fewer than two dated values, so it has no lags.")
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(f"{what} is constant, so it cannot move the variance; drop it.")
    return pd.Series(values, dates)


def _fiscal(kind: str, times: pd.DatetimeIndex) -> str:
    """The quarters or years that these stamps begin or end, if they are at the months' edges."""
    span = 3 if kind == "Q" else 12
    month, *others = set(times.month % span)
    starts, ends = (times.day <= EDGE).all(), (times.day > 30 - EDGE).all()
    # A calendar period is often named by the first day of its last month.
    last = (month - starts) % span if month and not others and (starts or ends) else 0
    return f"{kind}-{_MONTHS.split()[last - 1]}"


def period_of(values: pd.Series, name: str) -> str:
    """By the spacing of its dates. A series that was filled forward has the periods it fills."""
    index = values.index.unique()
    periods = isinstance(index, pd.PeriodIndex) and index.freqstr.startswith(tuple("WMQY"))
    if periods and np.median(np.diff(index.asi8)) == 1:
        return index.freqstr
    times = on_own_clock(values.index)
    step = np.median(np.diff(times.unique()) / np.timedelta64(1, "D"))
    found = next((period for period, (low, high) in _STEPS.items() if low <= step <= high), None)
    if found is None:
        raise InputError(
            f"The values of {quoted(name)} in midas are {step:.0f} days apart, which is no day, "
            "week, month, quarter or year; resample it to one of those."
        )
    changes = np.diff(values) != 0
    coarser = [p for p in ("Y-DEC", "Q-DEC", "M", *_WEEKS) if step < _STEPS.get(p, (5,))[0]]
    for period in coarser if _FEWEST_CHANGES <= changes.sum() <= changes.size / 2 else ():
        # A dummy or a policy rate may change at such ends too, but not at most of them.
        ends = np.diff(times.to_period(period).asi8) > 0
        if ends[changes].all() and changes[ends].mean() > 0.5:
            return period
    if found in ("Q-DEC", "Y-DEC"):
        return _fiscal(found[0], times)
    # A week that is named by its Friday ends there, and one named by its Saturday may start there.
    late = np.bincount(times.day_of_week).argmax() in (_FRIDAY, _SATURDAY)
    return "W-FRI" if found == "W-SUN" and late else found


@dataclass(frozen=True, eq=False)
class Driver:
    """The values of one series, by the ordinals of their periods."""

    term: Term
    ordinals: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, term: Term, values: pd.Series) -> Driver:
        """From ``dated_values``. A value may be repeated within its period."""
        ordinals, cells = on_own_clock(values.index).to_period(term.period).asi8, values.to_numpy()
        first = np.append(True, np.diff(ordinals) > 0)
        found = cls(term, ordinals[first], cells[first])
        if (differs := ~first & (cells != np.roll(cells, 1))).any():
            raise InputError(
                f"{quoted(term.name)} in midas has several values for "
                f"{found.period(ordinals[differs.argmax()])}; keep one for each period."
            )
        return found

    @classmethod
    def realized(cls, term: Term, returns: np.ndarray, times: pd.DatetimeIndex) -> Driver:
        """The log of each period's mean square. One without a move keeps the value before it."""
        own = times.to_period(term.period).asi8
        places = own - own[0]
        squares = np.bincount(places, returns**2) / np.maximum(np.bincount(places), 1)
        moved = squares > _STILL * squares.cumsum() / np.arange(1, len(squares) + 1)
        latest = np.maximum.accumulate(np.where(moved, np.arange(len(squares)), -1))
        kept = np.flatnonzero((latest >= 0) & ((np.bincount(places) > 0) | (term.period != "D")))
        return cls(term, own[0] + kept, np.log(squares[latest[kept]]))

    def period(self, ordinal: int) -> str:
        """As a message names it."""
        period = pd.Period(ordinal=int(ordinal), freq=self.term.period)
        weekly = self.term.period in _WEEKS
        return f"the week to {label(period.end_time.normalize())}" if weekly else str(period)

    def needed(self, own: np.ndarray) -> np.ndarray:
        """The periods of the lags, newest first, for days in these periods.

        A daily series counts its own days, which may skip weekends and holidays.
        """
        back = self.term.delay + np.arange(1, self.term.lags + 1)
        if self.term.period != "D":
            return own[:, None] - back
        known, last = self.ordinals, max(own.max(initial=0), self.ordinals[-1])
        days = np.arange(known[0], last + 1)
        idle = days - known[known.searchsorted(days, "right") - 1]
        days = days[
            (idle == 0) | (idle >= np.where(days > known[-1], _LONG_WEEKEND, _LONGEST_HOLIDAY))
        ]
        places = days.searchsorted(own)[:, None] - back
        return np.where(places < 0, days[0] + places, days[np.maximum(places, 0)])

    def at(self, periods: np.ndarray) -> np.ndarray:
        """NaN where it has no value."""
        before = self.ordinals[0] - 1
        every = np.full(self.ordinals[-1] - before + 2, np.nan)
        every[self.ordinals - before] = self.values
        return every.take(periods - before, mode="clip")

    def lags(self, times: pd.DatetimeIndex) -> np.ndarray:
        """A row for each of these times."""
        distinct, rows = np.unique(times.to_period(self.term.period).asi8, return_inverse=True)
        return self.at(self.needed(distinct))[rows]

    def lacking(self, time: pd.Timestamp) -> str:
        """The oldest period that this time needs and the series lacks."""
        [needed] = self.needed(np.array([time.to_period(self.term.period).ordinal]))
        return self.period(needed[np.isnan(self.at(needed))][-1])


@dataclass(frozen=True, eq=False)
class LongRun:
    """What a series of returns keeps of its MIDAS term."""

    drivers: tuple[Driver, ...]
    lacking: np.ndarray  # by day: the return, if it was left out for want of its lags; else NaN
    note: str = ""  # on those days
    # By day: the first date of a portfolio's period that has several; else NaT.
    begun: np.ndarray | None = None

    def part(self, rows: slice | np.ndarray) -> LongRun:
        begun = None if self.begun is None else self.begun[rows]
        return replace(self, lacking=self.lacking[rows], begun=begun)
