"""Labels and indexes as JSON, and back."""

from __future__ import annotations

import datetime
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from jaxgarch.errors import InputError

JsonObject = dict[str, Any]


def write_label(label: object) -> object:
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [write_label(part) for part in label]
    if isinstance(label, datetime.date):
        return {"timestamp" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    raise InputError(f"The label {label!r} cannot be saved; use text, numbers or dates.")


def read_label(saved: object) -> Hashable:
    if isinstance(saved, list):
        return tuple(map(read_label, saved))
    if isinstance(saved, dict):
        if "date" in saved:
            return datetime.date.fromisoformat(saved["date"])
        return pd.Timestamp(saved["timestamp"])
    return saved


def write_index(index: pd.Index) -> JsonObject:
    saved: JsonObject
    if isinstance(index, pd.RangeIndex):
        saved = {"kind": "range", "values": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.DatetimeIndex):
        zone = index.tz
        if isinstance(zone, datetime.timezone) and zone != datetime.UTC:
            zone = zone.utcoffset(None).total_seconds()
        moments = np.datetime_as_string(
            (index.tz_convert(None) if index.tz else index).values, "auto"
        )
        saved = {"kind": "datetime", "values": moments.tolist(), "unit": index.unit}
        saved["zone"] = zone if zone is None or isinstance(zone, float) else str(zone)
        saved["freq"] = index.freqstr
    elif isinstance(index, pd.PeriodIndex):
        saved = {"kind": "period", "values": index.asi8.tolist(), "freq": index.freqstr}
    else:
        saved = {"kind": "labels", "values": [write_label(label) for label in index]}
    return saved | {"names": [write_label(name) for name in index.names]}


def read_index(saved: JsonObject) -> pd.Index:
    kind, values = saved["kind"], saved["values"]
    if kind == "range":
        index = pd.RangeIndex(*values)
    elif kind == "datetime":
        index, zone = (
            pd.DatetimeIndex(np.array(values, f"datetime64[{saved['unit']}]")),
            saved["zone"],
        )
        if zone is not None:
            if not isinstance(zone, str):
                zone = datetime.timezone(datetime.timedelta(seconds=zone))
            index = index.tz_localize("UTC").tz_convert(zone)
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
