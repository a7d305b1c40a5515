"""A MIDAS term in a saved file. Its series are kept, and their lags are made again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxgarch.inputs.drivers import Driver, LongRun
from jaxgarch.inputs.midas import lag_columns
from jaxgarch.inputs.series import Data
from jaxgarch.models.midas import Midas, Term
from jaxgarch.results.saved_labels import JsonObject


def write_midas(midas: Midas) -> JsonObject:
    terms = [term._asdict() for term in midas.terms]
    return {"terms": terms, "shape": midas.shape, "realized": midas.realized}


def read_midas(saved: JsonObject) -> Midas:
    terms = tuple(Term(**term) for term in saved["terms"])
    return Midas(terms, saved["shape"], bool(saved["realized"]))


def write_long_run(long_run: LongRun) -> JsonObject:
    rows = np.flatnonzero(~np.isnan(long_run.lacking))
    begun = np.zeros(0, "M8[s]") if long_run.begun is None else long_run.begun
    longer = np.flatnonzero(~np.isnat(begun))
    return {
        "series": [{"periods": d.ordinals.tolist(), "values": d.values} for d in long_run.drivers],
        "left_out": {"rows": rows.tolist(), "returns": long_run.lacking[rows]},
        "begun": {"rows": longer.tolist(), "dates": np.datetime_as_string(begun[longer]).tolist()},
        "note": long_run.note,
    }


def read_long_run(saved: JsonObject, data: Data, midas: Midas | None) -> Data:
    """The data with their lags. A model that was only compared with MIDAS ones has none."""
    drivers = tuple(
        Driver(term, np.array(own["periods"], int), np.array(own["values"], float))
        for term, own in zip(midas.terms if midas else (), saved["series"], strict=True)
    )
    lacking = np.full(len(data.values), np.nan)
    lacking[saved["left_out"]["rows"]] = saved["left_out"]["returns"]
    begun = None
    if saved.get("begun", {}).get("rows"):
        begun = np.full(len(lacking), "NaT", "M8[s]")
        begun[saved["begun"]["rows"]] = saved["begun"]["dates"]
    long_run = LongRun(drivers, lacking, str(saved["note"]), begun)
    data = replace(data, long_run=long_run)
    if not drivers:
        return data
    return replace(data, regressors=np.hstack([data.regressors, lag_columns(data, long_run)]))
