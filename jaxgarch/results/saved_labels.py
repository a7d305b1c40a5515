"""Labels and indexes as JSON, and back."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import quoted

JsonObject = dict[str, Any]


def write_label(label: object) -> object:
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [write_label(part) for part in label]
    if isinstance(label, datetime.datetime) and label.tzinfo and (name := _name_of(label.tzinfo)):
        return {"timestamp": label.isoformat(), "zone": name}
    if isinstance(label, datetime.date):
        return {"timestamp" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    raise InputError(f"The label {label!r} cannot be saved; use text, numbers or dates.")


def read_label(saved: object) -> Hashable:
    if isinstance(saved, list):
        return tuple(map(read_label, saved))
    if isinstance(saved, dict):
        if "date" in saved:
            return datetime.date.fromisoformat(saved["date"])
        moment = pd.Timestamp(saved["timestamp"])
        zoned = moment.tz_convert(saved["zone"]) if "zone" in saved else moment
        return zoned if zoned.utcoffset() == moment.utcoffset() else moment
    return saved


def _name_of(zone: object) -> str | None:
    """The IANA name in a zone's text. dateutil gives the path of its file."""
    from jaxgarch.data.values.zones import named_zone  # only dates with a zone need the file reader

    parts = re.split(r"[/\\]+", re.sub(r"^tzfile\(.(.*).\)$", r"\1", str(zone)))
    endings = ["/".join(parts[i:]) for i in range(len(parts))]
    local = ("posix/", "right/", "localtime")  # which another machine may lack, or read otherwise
    return next((name for name in endings if not name.startswith(local) and named_zone(name)), None)


def _write_zone(index: pd.DatetimeIndex) -> str | float | None:
    """A name, or seconds east of Greenwich, that gives the index's clock times; None if none do."""
    from jaxgarch.data.values.zones import fitting_zone, offsets_of

    known, name = index.dropna(), _name_of(index.tz)
    if known.empty:
        return name or "UTC"
    zone = fitting_zone(known.tz_convert(None).values, offsets_of(known), [name] if name else [])
    if isinstance(zone, datetime.timezone):
        return zone.utcoffset(None).total_seconds() or "UTC"
    return str(zone) if zone else None


def _read_zone(saved: str | float) -> str | datetime.tzinfo:
    """Formats up to 3 hold the text of any zone, which may be that of a Python object."""
    if not isinstance(saved, str):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    if saved == "tzutc()":
        return "UTC"
    if saved == "tzlocal()" or not re.search(r"[(<]", saved):
        return saved
    if seconds := re.fullmatch(r"tzoffset\(.*, (-?[\d.]+)\)", saved):
        return _read_zone(float(seconds[1]))
    if minutes := re.search(r"FixedOffset\w*\((?:offset=)?(-?\d+)", saved):
        return _read_zone(60 * int(minutes[1]))
    if name := _name_of(re.sub(r".*?'(.*?)'.*", r"\1", saved)):
        return name
    warnings.warn(
        f"The saved time zone {quoted(saved)} is not known here, so the same moments are given in "
        "UTC; use tz_convert to see them on another clock.",
        DataWarning,
        stacklevel=2,
    )
    return "UTC"


def write_index(index: pd.Index) -> JsonObject:
    saved: JsonObject
    if isinstance(index, pd.RangeIndex):
        saved = {"kind": "range", "values": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.MultiIndex):
        levels = map(index.get_level_values, range(index.nlevels))
        saved = {"kind": "levels", "values": [*map(write_index, levels)]}
    elif isinstance(index, pd.DatetimeIndex) and (
        (zone := index.tz and _write_zone(index)) or index.tz is None
    ):
        moments = np.datetime_as_string(
            (index.tz_convert(None) if index.tz else index).values, "auto"
        )
        saved = {"kind": "datetime", "values": moments.tolist(), "unit": index.unit}
        saved |= {"zone": zone, "freq": index.freqstr}
    elif isinstance(index, pd.PeriodIndex):
        saved = {"kind": "period", "values": index.asi8.tolist(), "freq": index.freqstr}
    else:
        saved = {"kind": "labels", "values": [write_label(label) for label in index]}
    return saved | {"names": [write_label(name) for name in index.names]}


def read_index(saved: JsonObject) -> pd.Index:
    kind, values = saved["kind"], saved["values"]
    if kind == "range":
        index = pd.RangeIndex(*values)
    elif kind == "levels":
        index = pd.MultiIndex.from_arrays([*map(read_index, values)])
    elif kind == "datetime":
        index = pd.DatetimeIndex(np.array(values, f"datetime64[{saved['unit']}]"))
        if saved["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(_read_zone(saved["zone"]))
        if saved["freq"]:
            try:
                index.freq = saved["freq"]
            except ValueError:  # a custom calendar: the dates themselves are all there
                index.freq = None
    elif kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=saved["freq"])
    else:
        index = pd.Index([read_label(label) for label in values])
    return index.set_names([read_label(name) for name in saved["names"]])
