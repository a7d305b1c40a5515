"""Saving and loading fits as versioned JSON. docs/saved-format.md describes it."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.output import to_json, write_atomically
from jaxgarch.common.text import quoted
from jaxgarch.common.version import VERSION
from jaxgarch.inputs.options import ESTIMATORS, Request, one_of, request
from jaxgarch.inputs.series import Data
from jaxgarch.models.model import Model, process_of
from jaxgarch.models.specification import has_a_name
from jaxgarch.results.record import Record
from jaxgarch.results.saved_labels import (
    JsonObject,
    read_index,
    read_label,
    write_index,
    write_label,
)
from jaxgarch.results.saved_midas import read_long_run, read_midas, write_long_run, write_midas
from jaxgarch.results.saved_solution import read_solution, write_solution

FORMAT = 7

Saved = TypeVar("Saved")


class Indexes(list[pd.Index]):
    """The series of a panel share their dates, so each distinct index is stored once."""

    def place(self, index: pd.Index) -> int:
        for i, known in enumerate(self[-8:], max(len(self) - 8, 0)):
            if known is index or known.identical(index):
                return i
        self.append(index)
        return len(self) - 1


def write_data(data: Data, indexes: Indexes) -> JsonObject:
    lags = sum(driver.term.lags for driver in data.long_run.drivers) if data.long_run else 0
    return {
        "name": write_label(data.name),
        "index": indexes.place(data.index),
        "returns": data.values,
        "regressors": data.regressors.T[: data.regressors.shape[1] - lags],
        "dropped": data.dropped,
    } | ({"long_run": write_long_run(data.long_run)} if data.long_run else {})


def read_data(saved: JsonObject, indexes: list[pd.Index], asked: Request | None = None) -> Data:
    values, index = np.array(saved["returns"], float), indexes[saved["index"]]
    width = asked.model.width if asked and saved["regressors"] else 0
    if asked and asked.model.midas and "long_run" in saved:  # its lags are made again
        width = len(asked.model.named)
    if values.shape != index.shape:
        raise ValueError("the returns and their dates differ in length")
    regressors = np.array(saved["regressors"], float).reshape(width, len(values)).T
    name = read_label(saved["name"])
    skipped = asked is not None and asked.zeros == "skip"
    data = Data(values, index, regressors, name, skipped, int(saved["dropped"]))
    if asked and "long_run" in saved:
        return read_long_run(saved["long_run"], data, asked.model.midas)
    return data


def _write_fit(record: Record, indexes: Indexes) -> JsonObject:
    return write_solution(record.solution, record.process.layout.labels) | {
        "data": write_data(record.data, indexes),
        "estimated_on": write_data(record.origin, indexes) if record.is_filtered else None,
    }


def _read_fit(saved: JsonObject, indexes: list[pd.Index], asked: Request) -> Record:
    origin = saved["estimated_on"] and read_data(saved["estimated_on"], indexes, asked)
    data = read_data(saved["data"], indexes, asked)
    return Record(asked, data, read_solution(saved, asked.process.layout.labels), origin or data)


def _write_request(asked: Request) -> JsonObject:
    model, settings = asked.model, asked.settings
    return {
        "model": {
            "name": str(model),
            "built_in": has_a_name(model),
            "x": model.x,
            "x_variance": model.x_variance,
            "x_scale": model.x_scale,
            "midas": model.midas and write_midas(model.midas),
            "bare_startup": asked.process.bare_startup,
            "zero_startup": asked.process.zero_startup,
        },
        "estimator": asked.estimator,
        "options": {
            "initial_variance": settings.initial_variance,
            "covariance": settings.covariance,
            "fixed": settings.fixed,
            "max_persistence": settings.max_persistence,
            "zeros": asked.zeros,
            "method": asked.method,
        },
    }


def save(kind: str, fits: Sequence[Record], path: str | PathLike[str], **more: JsonObject) -> None:
    """Write a ``"fit"``, ``"fits"``, or the margins of another kind, which adds ``more``."""
    indexes = Indexes()
    common, entries = _write_request(fits[0].request), []
    for fit in fits:
        own = common if fit.request is fits[0].request else _write_request(fit.request)
        entries.append(_write_fit(fit, indexes) | ({} if own == common else own))
    write_document(kind, common | more | {"fits": entries}, indexes, path)


def write_document(
    kind: str, body: JsonObject, indexes: Indexes, path: str | PathLike[str]
) -> None:
    head = {"format": "jaxgarch", "version": FORMAT, "written_by": VERSION, "kind": kind}
    write_atomically(path, to_json(head | body | {"indexes": [*map(write_index, indexes)]}) + "\n")


def _migrate(document: JsonObject) -> None:
    if document["version"] == 1:
        # Its start-up value left the in-mean term in the shocks, and its estimates go with that.
        document["model"]["bare_startup"] = "inmean" in document["model"]["name"].partition("+")[2]
    if document["version"] < 4:
        for entry in (document, *document["fits"]):
            if "model" in entry:
                entry["model"]["zero_startup"] = True


def _read_request(entry: JsonObject, own: Sequence[Model], required: bool) -> Request:
    saved = entry["model"]
    model = next((model for model in own if str(model) == saved["name"]), None)
    if model is None and own and required:
        raise InputError(f"The file holds a {quoted(saved['name'])} model, not {own[0]}.")
    if model is None and not saved["built_in"]:
        raise InputError(f"{quoted(saved['name'])} has parts of your own: pass it as model=.")
    model = model or Model.parse(saved["name"])
    model = replace(
        model,
        x=tuple(saved["x"]),
        x_variance=tuple(saved["x_variance"]),
        x_scale=tuple(saved.get("x_scale", ())),
        midas=read_midas(saved["midas"]) if saved.get("midas") else None,
    )
    asked = request(model, **entry["options"])
    earlier = bool(saved["bare_startup"]), bool(saved["zero_startup"])
    one_of("estimator", estimator := entry.get("estimator", "likelihood"), ESTIMATORS)
    process = process_of(model, asked.process.rule, *earlier)
    return replace(asked, process=process, estimator=estimator)


def read_fits(document: JsonObject, own: Sequence[Model]) -> list[Record]:
    if not (entries := document["fits"]):
        raise ValueError("it holds no fits")
    common = _read_request(document, own, not any("model" in entry for entry in entries))
    indexes = [read_index(index) for index in document["indexes"]]
    return [
        _read_fit(entry, indexes, _read_request(entry, own, False) if "model" in entry else common)
        for entry in entries
    ]


def read(path: str | PathLike[str], build: Callable[[JsonObject], Saved]) -> Saved:
    """``build`` of the document that was saved, in this format or an earlier."""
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
        return build(document)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise InputError(f"{where} is damaged: {quoted(repr(error), 200)}.") from None
