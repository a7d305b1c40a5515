"""Daily variance from intraday prices, and from each day's range. Both are in squared percent."""

from __future__ import annotations

import math
import warnings
from datetime import tzinfo

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.statistics.hypothesis import Floats, as_floats
from jaxgarch.statistics.ticks import Ticks
from jaxgarch.statistics.variation import FEWEST, variations

_DAY = 86_400 * 10**9  # nanoseconds
_FLAT = 0.05  # of the days; a few without a range are usual
_KINDS = ("sum", "bipower", "kernel")
RANGES = ("parkinson", "garman-klass", "rogers-satchell")
_FIELDS = ("open", "high", "low", "close")


def _check_kind(kind: str, kinds: tuple[str, ...]) -> None:
    if kind not in kinds:
        raise InputError(f"kind is one of {', '.join(map(repr, kinds))}, not {kind!r}.")


def _log_prices(name: str, prices: pd.Series) -> Floats:
    values = as_floats(name, prices)
    if (wrong := values <= 0).any():
        raise InputError(
            f"{name} is {values[wrong.argmax()]:g} at {prices.index[wrong.argmax()]}, but a price "
            "must be above 0; correct it, or set it to NaN."
        )
    return 100 * np.log(values)


def _span(name: str, text: str, example: str) -> int:
    try:
        found = pd.Timedelta(text).as_unit("ns").value if not isinstance(text, int | float) else 0
    except (TypeError, ValueError, AttributeError):
        found = 0
    if not 0 < found <= _DAY:
        raise InputError(f"{name} is a time within a day, such as {example!r}, not {text!r}.")
    return found


def _clock(index: pd.Index, tz: str | tzinfo | None) -> tuple[np.ndarray, np.ndarray]:
    """Nanoseconds on a clock that never goes back, and on the market's own."""
    if index.dtype == object and index.inferred_type == "datetime" and not index.hasnans:
        # pandas leaves times as objects if their offsets from UTC change.
        local = pd.DatetimeIndex([time.replace(tzinfo=None) for time in index])
        index = pd.to_datetime(index, utc=True) if index[0].tzinfo else local
        if tz is None:
            return index.as_unit("ns").asi8, local.as_unit("ns").asi8
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError("prices must be a Series with a time for each, as a DatetimeIndex.")
    if tz is not None:
        if index.tz is None:
            index = index.tz_localize("UTC")
        try:
            index = index.tz_convert(tz)
        except (KeyError, ValueError, TypeError):
            raise InputError(
                f"tz (--realized-zone) is a time zone, such as 'Africa/Lagos', not {tz!r}."
            ) from None
    return index.as_unit("ns").asi8, index.tz_localize(None).as_unit("ns").asi8


def realized_variance(
    prices: pd.Series,
    every: str | None = "5min",
    kind: str = "sum",
    *,
    tz: str | tzinfo | None = None,
    day_ends: str | None = None,
    overnight: bool = False,
) -> pd.Series:
    """Each day's variance from intraday prices, in squared percent.

    Args:
        every: prices are the day's first, and the last at or before each such mark of the clock.
            An interval without a tick is skipped. None takes every tick.
        kind: ``"sum"`` of squared returns; ``"bipower"``, which leaves out jumps; or ``"kernel"``,
            which allows for the noise of single ticks.
        tz: the zone whose dates make the days. By default that of the index. With it, times
            without a zone are taken as UTC, as Unix times are.
        day_ends: as in ``"17:00"``, for a market whose later ticks belong to the next day.
        overnight: add the square of the return from the last day's last price to the first.

    A day with fewer than three returns is NaN. A short day is not scaled up. Bars that repeat the
    last price while nothing trades give about what the trades themselves would.
    """
    _check_kind(kind, _KINDS)
    if isinstance(prices, pd.DataFrame) and prices.shape[1] == 1:
        prices = prices.iloc[:, 0]
    if not isinstance(prices, pd.Series):
        raise InputError("prices must be one Series, with a time for each price.")
    (moments, local), values = _clock(prices.index, tz), _log_prices("prices", prices)
    days = local // _DAY
    if day_ends is not None:
        days = (local - _span("day_ends", f"{day_ends}:00", "17:00") - 1) // _DAY + 1
    marks = moments if every is None else -(-local // _span("every", every, "5min"))
    ticks = Ticks(values, moments, days, marks)
    if (moments[1:] < moments[:-1]).any():
        ticks = ticks.take(np.argsort(moments, kind="stable"))
    ticks = ticks.take(~np.isnan(ticks.values))
    ticks = ticks.take(np.diff(ticks.moments, append=2**63 - 1) != 0)  # the last at a time stands
    dates = ticks.days[ticks.opens]
    found = np.empty(0)
    if len(dates):
        ticks = ticks.without_carried()
        sampled = ticks.sampled()
        found = variations(sampled.each_day(), kind, on_grid=every is not None)
    if np.isnan(found).all():
        raise InputError(
            f"No day has {FEWEST} returns at every={every!r}. For daily prices with a high and a "
            "low, use range_variance (--realized parkinson)."
        )
    if day_ends is None:
        ticks.warn_if_cut()
    if kind != "kernel":
        sampled.warn_if_dependent()
    if overnight:
        found += np.diff(sampled.values, prepend=np.nan)[sampled.opens] ** 2
    every_day = np.full(len(dates), np.nan)
    every_day[np.searchsorted(dates, sampled.days[sampled.opens])] = found
    index = pd.DatetimeIndex(dates.astype("datetime64[D]").astype("datetime64[us]"), name="Date")
    return pd.Series(every_day, index, name="realized_variance")


def _field(frame: pd.DataFrame, field: str) -> Floats:
    def is_it(name: object) -> bool:
        return field in [str(part).strip().lower() for part in np.atleast_1d(name)]  # type: ignore[call-overload]

    places = [i for i, name in enumerate(frame.columns) if is_it(name)]
    if len(places) != 1:
        raise InputError(
            f"The table needs one column named {field}, and has {len(places)}; read_ohlc gives "
            "those of a file."
        )
    return _log_prices(field, frame.iloc[:, places[0]])


def range_variance(frame: pd.DataFrame, kind: str = "parkinson") -> pd.Series:
    """Each day's variance from its open, high, low and close, in squared percent.

    ``kind`` is ``"parkinson"`` (1980), which needs only the high and the low, ``"garman-klass"``
    (1980), or ``"rogers-satchell"`` (1991), which allows for a drift. None has the night's move.
    """
    _check_kind(kind, RANGES)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"range_variance takes a DataFrame with the columns {', '.join(_FIELDS)}.")
    high, low = _field(frame, "high"), _field(frame, "low")
    if (wrong := high < low).any():
        raise InputError(
            f"The high is below the low at {frame.index[wrong.argmax()]}, and in {wrong.sum():,} "
            "rows in all; correct them, or set them to NaN."
        )
    if (flat := (high == low) & (np.diff(high, prepend=high[:1]) != 0)).sum() > _FLAT * len(high):
        warnings.warn(
            f"The high equals the low though the price has moved, at {frame.index[flat.argmax()]} "
            f"and in {flat.sum():,} rows in all, as when only one price of a day is known. Their "
            "variance of 0 is too low; set them to NaN.",
            DataWarning,
            stacklevel=2,
        )
    if kind == "parkinson":
        return pd.Series((high - low) ** 2 / (4 * math.log(2)), frame.index, name=kind)
    first, last = _field(frame, "open"), _field(frame, "close")
    top, bottom = np.maximum(first, last), np.minimum(first, last)
    if (outside := (top > high + 1e-4) | (bottom < low - 1e-4)).any():
        if outside.mean() > 0.5:
            raise InputError("The open or close is mostly outside the range; is only it adjusted?")
        warnings.warn(
            f"The open or close is outside the range at {frame.index[outside.argmax()]}, and in "
            f"{outside.sum():,} rows in all; the range is widened to hold them.",
            DataWarning,
            stacklevel=2,
        )
    high, low = np.maximum(high, top), np.minimum(low, bottom)
    if kind == "garman-klass":
        found = (high - low) ** 2 / 2 - (2 * math.log(2) - 1) * (last - first) ** 2
    else:
        found = (high - first) * (high - last) + (low - first) * (low - last)
    return pd.Series(found + 0.0, frame.index, name=kind)
