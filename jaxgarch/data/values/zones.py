"""The time zone behind a column's offsets from UTC."""

import datetime
import zoneinfo
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

# Many zones share their offsets, so those of the exchanges are tried first.
_MARKETS = """America/New_York America/Chicago Europe/London Europe/Berlin Australia/Sydney
    Europe/Athens Pacific/Auckland America/Los_Angeles America/Sao_Paulo Asia/Jerusalem"""


def offsets_of(times: pd.DatetimeIndex) -> np.ndarray:
    """Seconds east of Greenwich, of times that have a zone."""
    return (times.tz_localize(None) - times.tz_convert(None)).total_seconds().to_numpy()


def in_zone(utc: np.ndarray, zone: datetime.tzinfo | str) -> pd.DatetimeIndex:
    """Moments in UTC, on a zone's clock."""
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)


def fixed_zone(seconds: float) -> datetime.tzinfo:
    """The zone that is always so far east of Greenwich."""
    return datetime.timezone(datetime.timedelta(seconds=float(seconds)))


def named_zone(name: str) -> zoneinfo.ZoneInfo | None:
    """The zone of this name in the IANA database, if there is one."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _known_names() -> Iterator[str]:
    yield from _MARKETS.split()
    yield from sorted(name for name in zoneinfo.available_timezones() if "/" in name)


def fitting_zone(
    utc: np.ndarray, offsets: np.ndarray, names: Iterable[str] = ()
) -> datetime.tzinfo | None:
    """A zone that has these offsets at these moments: one of `names`, a fixed one, or any."""
    order = np.argsort(utc, kind="stable")
    changes = np.flatnonzero(np.diff(offsets[order]))
    few = order[np.r_[0, changes[:4], changes[:4] + 1, -1]]
    probes = [moment.to_pydatetime(warn=False) for moment in in_zone(utc[few], "UTC")]

    def fits(zone: datetime.tzinfo) -> bool:
        shown = [moment.astimezone(zone).utcoffset() for moment in probes]
        return shown == [datetime.timedelta(seconds=float(s)) for s in offsets[few]] and bool(
            (offsets_of(in_zone(utc, zone)) == offsets).all()
        )

    def first(names: Iterable[str]) -> datetime.tzinfo | None:
        return next(filter(fits, filter(None, map(named_zone, names))), None)

    return first(names) or (first(_known_names()) if len(changes) else fixed_zone(offsets[0]))
