"""Whether fits that were read from a file are such as fitting could have left."""

from __future__ import annotations

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.core.filtering import Case
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.inputs.dates import check_order
from jaxgarch.inputs.options import parameter_values
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import take
from jaxgarch.results.batch import Batch
from jaxgarch.results.record import Record

_SLACK = 1e-4  # by which the search lets a constraint be passed
_AGREES = {"rel_tol": 1e-7, "abs_tol": 1e-3}  # of a likelihood, on another machine


def audit(records: Sequence[Record]) -> str:
    """Refuse what cannot be a fit, and return what is merely doubtful.

    A likelihood that comes out as it was saved vouches for the parameters and the data. So the
    constraints, which need a program of their own, are looked at only where it does not.
    """
    found = {
        i: value
        for rows, source in Batch(records).groups
        for i, value in zip(rows, source.loglikelihoods().tolist(), strict=True)
    }
    doubts = []
    for i, record in enumerate(records):
        if not record.estimates.converged:
            continue
        saved, fault = record.solution.loglikelihood, _fault(record)
        whose = "" if len(records) == 1 else f"for {quoted(record.data.name)}, "
        if i in found and not math.isclose(found[i], saved, **_AGREES):
            differs = (
                f"its parameters and data give a log-likelihood of {found[i]:.3f}, and not the "
                f"saved {saved:.3f}."
            )
            if (fault := fault or _past_constraint(record)) or not math.isfinite(found[i]):
                raise InputError(f"{whose}{fault or differs} Fit again, or restore the file.")
            fault = differs
        doubts += [whose + fault] * bool(fault)
    for index in {id(record.data.index): record.data.index for record in records}.values():
        try:
            check_order(index, "its dates", "they cannot be the fit's")
        except InputError as error:
            doubts.append(str(error))
    more = f" {len(doubts) - 1:,} more are in doubt." * (len(doubts) > 1)
    return f"{doubts[0]}{more} Fit again, or restore the file." if doubts else ""


def _fault(record: Record) -> str:
    if record.solution.converged and record.solution.message.startswith("Not "):
        return "it is marked as converged, against its own message."
    each = zip(record.values.items(), record.process.layout.derived, strict=True)
    try:
        parameter_values(record.process, "it", dict(pair for pair, follows in each if not follows))
    except InputError as error:
        return str(error)
    return ""


def _room(process: Process, case: Case[Array], limit: Array) -> dict[str, Array]:
    params = process.targeted(process.prepare(case.theta), case.origin)
    return {name: jnp.min(room) for name, room in process.constraints(params, limit).items()}


def _past_constraint(record: Record) -> str:
    source, limit = record.source, np.float64(record.request.settings.max_persistence)
    work = job(record.process, _room, source.days)
    rooms = Runner.host().once(work, take(source.cases, 0), limit)
    past = [name for name, room in rooms.items() if room < -_SLACK]
    return f"its parameters go past the point where {past[0]}." if past else ""
