"""Saving and loading fits as versioned JSON. docs/saved-format.md describes it."""

from __future__ import annotations

import datetime
import json
from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxgarch.errors import InputError
from jaxgarch.estimation.status import Solution, Status
from jaxgarch.inputs.options import Request, request
from jaxgarch.inputs.series import Data
from jaxgarch.models.model import Model, process_of
from jaxgarch.models.specification import is_built_in
from jaxgarch.output import to_json, write_atomically
from jaxgarch.results.record import Record
from jaxgarch.text import quoted
from jaxgarch.version import VERSION

FORMAT = 3

JsonObject = dict[str, Any]


def _write_label(label: object) -> object:
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_write_label(part) for part in label]
    if isinstance(label, datetime.date):
        return {"timestamp" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    raise InputError(f"The label {label!r} cannot be saved; use text, numbers or dates.")


def _read_label(saved: object) -> Hashable:
    if isinstance(saved, list):
        return tuple(map(_read_label, saved))
    if isinstance(saved, dict):
        if "date" in saved:
            return datetime.date.fromisoformat(saved["date"])
        return pd.Timestamp(saved["timestamp"])
    return saved


def _write_index(index: pd.Index) -> JsonObject:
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
        saved = {"kind": "labels", "values": [_write_label(label) for label in index]}
    return saved | {"names": [_write_label(name) for name in index.names]}


def _read_index(saved: JsonObject) -> pd.Index:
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
        index = pd.Index([_read_label(label) for label in values])
    return index.set_names([_read_label(name) for name in saved["names"]])


class _Indexes(list[pd.Index]):
    """The series of a panel share their dates, so each distinct index is stored once."""

    def place(self, index: pd.Index) -> int:
        for i, known in enumerate(self[-8:], max(len(self) - 8, 0)):
            if known is index or known.identical(index):
                return i
        self.append(index)
        return len(self) - 1


def _write_data(data: Data, indexes: _Indexes) -> JsonObject:
    return {
        "name": _write_label(data.name),
        "index": indexes.place(data.index),
        "returns": data.values,
        "regressors": data.regressors.T,
        "dropped": data.dropped,
    }


def _read_data(saved: JsonObject, indexes: list[pd.Index], asked: Request) -> Data:
    values, index = np.array(saved["returns"], float), indexes[saved["index"]]
    model = asked.model
    width = len(model.x) + len(model.x_variance) if saved["regressors"] else 0
    if values.shape != index.shape:
        raise ValueError("the returns and their dates differ in length")
    regressors = np.array(saved["regressors"], float).reshape(width, len(values)).T
    name = _read_label(saved["name"])
    return Data(values, index, regressors, name, asked.zeros == "skip", int(saved["dropped"]))


def _write_fit(record: Record, indexes: _Indexes) -> JsonObject:
    solution, labels = record.solution, record.process.layout.labels
    return {
        "params": record.values,
        "covariance": solution.covariance,
        "released_covariance": solution.released,
        "loglikelihood": solution.loglikelihood,
        "converged": solution.converged,
        "message": solution.message,
        "at_bounds": [labels[i] for i in solution.at_bounds],
        "data": _write_data(record.data, indexes),
        "estimated_on": _write_data(record.origin, indexes) if record.is_filtered else None,
    }


def _read_fit(saved: JsonObject, indexes: list[pd.Index], asked: Request) -> Record:
    labels = asked.process.layout.labels
    if tuple(saved["params"]) != labels:
        raise ValueError(f"its parameters are not {', '.join(labels)}")
    theta = np.array(list(saved["params"].values()), float)
    converged = saved["converged"] is True
    if converged and not np.isfinite(theta).all():
        raise ValueError("a parameter has no value")
    solution = Solution(
        theta,
        np.array(saved["covariance"], float).reshape(len(labels), len(labels)),
        float(np.array(saved["loglikelihood"], float)),
        converged,
        str(saved["message"]),
        tuple(map(labels.index, saved["at_bounds"])),
        Status.CONVERGED if converged else Status.STALLED,
    )
    if (released := saved.get("released_covariance")) is not None:
        solution = solution._replace(released=np.array(released, float).reshape(len(labels), -1))
    origin = saved["estimated_on"] and _read_data(saved["estimated_on"], indexes, asked)
    data = _read_data(saved["data"], indexes, asked)
    return Record(asked, data, solution, origin or data)


def save(result: Record | list[Record], path: str | PathLike[str]) -> None:
    """Write one fit, or a batch."""
    fits = result if isinstance(result, list) else [result]
    asked, indexes, model = fits[0].request, _Indexes(), fits[0].model
    settings = asked.settings
    document = {
        "format": "jaxgarch",
        "version": FORMAT,
        "written_by": VERSION,
        "kind": "fits" if isinstance(result, list) else "fit",
        "model": {
            "name": str(model),
            "built_in": is_built_in(model),
            "x": model.x,
            "x_variance": model.x_variance,
            "bare_startup": asked.process.bare_startup,
        },
        "options": {
            "initial_variance": settings.initial_variance,
            "covariance": settings.covariance,
            "fixed": settings.fixed,
            "max_persistence": settings.max_persistence,
            "zeros": asked.zeros,
            "method": asked.method,
        },
        "fits": [_write_fit(fit, indexes) for fit in fits],
    }
    write_atomically(path, to_json(document | {"indexes": [*map(_write_index, indexes)]}) + "\n")


def _migrate(document: JsonObject) -> None:
    if document["version"] == 1:
        # Its start-up value left the in-mean term in the shocks, and its estimates go with that.
        document["model"]["bare_startup"] = "inmean" in document["model"]["name"].partition("+")[2]


def _read(document: JsonObject, model: Model | None) -> Record | list[Record]:
    saved = document["model"]
    if model is None and not saved["built_in"]:
        raise InputError(f"{quoted(saved['name'])} has parts of your own: pass it as model=.")
    if model is not None and str(model) != saved["name"]:
        raise InputError(f"The file holds a {quoted(saved['name'])} model, not {model}.")
    model = model or Model.parse(saved["name"])
    model = replace(model, x=tuple(saved["x"]), x_variance=tuple(saved["x_variance"]))
    asked = request(model, **document["options"])
    if saved["bare_startup"]:
        asked = replace(asked, process=process_of(model, asked.process.rule, bare_startup=True))
    indexes = [_read_index(index) for index in document["indexes"]]
    fits = [_read_fit(fit, indexes, asked) for fit in document["fits"]]
    return fits[0] if document["kind"] == "fit" else fits


def read(path: str | PathLike[str], model: Model | None) -> Record | list[Record]:
    """What ``save`` wrote, in this format or an earlier one."""
    where = quoted(path, 200)
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{where} is not a saved fit: it is not whole, valid JSON.") from None
    if not isinstance(document, dict) or document.get("format") != "jaxgarch":
        raise InputError(f"{where} is not a saved fit: write one with fit.save or fit --save.")
    if document.get("version") not in range(1, FORMAT + 1):
        version = quoted(document.get("version"))
        raise InputError(f"{where} is in format {version}; upgrade jaxgarch to read it.")
    try:
        _migrate(document)
        return _read(document, model)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise InputError(f"{where} is damaged: {quoted(repr(error), 200)}.") from None
