"""The arguments of the pure functions. Only their shapes are known if they are traced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.measures import check_wanted, days_ahead, series_of
from jaxgarch.inputs.midas import OPTIONS, with_terms
from jaxgarch.inputs.regressors import Exogenous, columns_of
from jaxgarch.inputs.types import FitOptions, MidasOptions, Regressors, SeriesLike
from jaxgarch.models.midas import Midas, Term
from jaxgarch.models.model import Model
from jaxgarch.models.process import Process
from jaxgarch.models.specification import SLOTS
from jaxgarch.numerics.trees import Tensor


class Companions(MidasOptions, total=False):
    """What goes with the returns, as for ``fit``."""

    x: Regressors
    x_variance: Regressors
    x_scale: Regressors
    realized: SeriesLike | None


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _floats(given: object, what: str, booleans: bool = False) -> Tensor:
    return jnp.asarray(given, float) if is_traced(given) else numbers(given, what, booleans)


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(i + 1) for i in range(count))


def _names(given: object, what: str) -> tuple[str, ...]:
    if isinstance(given, Mapping):  # in the order that they have under ``jit``
        return tuple(sorted(map(str, given)))
    if is_traced(given):
        return _numbered(jnp.asarray(given).shape[1] if jnp.asarray(given).ndim > 1 else 1)
    return tuple(column.name for column in columns_of(given, what))


def model_for(model: Model, given: Companions) -> Model:
    """With the names of these regressors."""
    if unknown := given.keys() - set(known := (*SLOTS, "realized", *OPTIONS)):
        raise TypeError(f"Unknown keyword {min(unknown)!r}; there are {', '.join(known)}.")
    check_wanted(given, model)
    for what in SLOTS:
        if (own := given.get(what)) is not None and not getattr(model, what):
            model = replace(model, **{what: _names(own, what)})  # type: ignore[arg-type]
    if not _is_table_of_lags(lags := given.get("midas")):
        return with_terms(model, given)
    if model.midas == Midas():  # so far it says nothing of its series
        counts = np.ravel(given.get("midas_lags") or np.shape(lags)[-1]).tolist()  # type: ignore[arg-type]
        terms = map(Term, _numbered(len(counts)), counts)
        model = replace(model, midas=Midas(tuple(terms), realized=False))
    return with_terms(model, {"midas_shape": given.get("midas_shape")})


def _is_table_of_lags(midas: object) -> bool:
    return isinstance(midas, np.ndarray | jax.Array)


def sized_by(model: Model, params: Mapping[str, object]) -> Model:
    """With as many regressors as the parameters have slopes."""
    for what in SLOTS:
        if what in params and not getattr(model, what):
            model = replace(model, **{what: _numbered(_floats(params[what], what).size)})  # type: ignore[arg-type]
    return model


def _by_position(model: Model, given: Companions, rows: int, need: str) -> Tensor:
    blocks: list[Tensor] = [np.zeros((rows, 0))]
    for what in SLOTS:
        names, own = getattr(model, what), given.get(what)
        if not names:
            continue
        if own is None:
            raise InputError(f"This model has regressors: give {list(names)} as {what}=.")
        if isinstance(own, pd.DataFrame | Mapping) and set(names) <= set(map(str, own)):
            by_name = {str(key): column for key, column in own.items()}
            columns = [_floats(by_name[name], what, True) for name in names]
        else:
            columns = [_floats(own, what, True)]
        shapes = {column.shape[:1] for column in columns}
        if shapes != {(rows,)} or sum(column.size for column in columns) != rows * len(names):
            raise InputError(
                f"{what} needs {rows} rows of {len(names)} columns: {need}. It has the shape "
                f"{columns[0].shape}."
            )
        blocks += columns
    if model.midas:
        shape = rows, model.midas.width
        if not _is_table_of_lags(lags := given.get("midas")) or np.shape(lags) != shape:  # type: ignore[arg-type]
            raise InputError(
                f"Without dates, midas is an array of the lags, of the shape {shape}: a row "
                f"{need.removeprefix('one ')}, with the columns of a fit's midas_table."
            )
        blocks.append(_floats(lags, "midas"))
    return (jnp if is_traced(blocks) else np).column_stack(blocks)


def future_of(model: Model, given: Companions, days: int, burn: int) -> Tensor:
    """For a simulation, after days of burn-in at their means."""
    found = _by_position(model, given, days, "one for each day")
    return (jnp if is_traced(found) else np).pad(found, [(burn, 0), (0, 0)], "mean")


def history_of(
    model: Model, returns: object, zeros: str, given: Companions, ahead: int
) -> tuple[Tensor, Tensor, Tensor]:
    """The returns, their columns, and the regressors of the days ``ahead``.

    As in ``fit``, what has dates is aligned by them, and all else by position.
    """
    others = [
        each for name in (*SLOTS, "realized", "midas") if (each := given.get(name)) is not None
    ]
    dated = all(isinstance(each, pd.Series | pd.DataFrame) for each in (returns, *others))
    if dated:
        data = series_of(cast(SeriesLike, returns), model, zeros, cast(FitOptions, given))
        future: Tensor = np.zeros((0, 0))
        if ahead:
            future = days_ahead(data, model, ahead, Exogenous.of(given))
        return data.values, data.regressors, future
    y = _floats(returns, "The returns")
    if y.ndim != 1 or len(y) < 2:
        raise InputError(
            f"The returns must be one series, not an array of shape {y.shape}; for many, use vmap."
        )
    need = "one for each return" + f", and then for each of the {ahead} days ahead" * bool(ahead)
    columns = _by_position(model, given, len(y) + ahead, need)
    columns, future = columns[: len(y)], columns[len(y) :]
    if model.midas:  # as in ``fit``, a day that lacks its lags is left out
        xp = jnp if is_traced((y, columns)) else np
        lacking = xp.isnan(columns[:, model.lag_columns]).any(1)
        y, columns = xp.where(lacking, np.nan, y), xp.where(lacking[:, None], 0.0, columns)
    if model.volatility.measured:
        if given.get("realized") is None:
            raise InputError(f"{model.volatility} needs each day's realized variance as realized=.")
        if (measure := _floats(given.get("realized"), "realized")).shape != y.shape:
            raise InputError("realized needs one value for each return.")
        xp = jnp if is_traced((y, columns, measure)) else np
        unused = xp.isnan(y) | ((y == 0) & (zeros == "skip"))
        with np.errstate(all="ignore"):
            columns = xp.column_stack([columns, xp.log(xp.where(unused, 1.0, measure))])
    return y, columns, future


def as_vector(process: Process, params: object, with_omega: bool = False) -> Tensor:
    """Parameters by name, in the order of their labels. A targeted omega may be left out."""
    layout, model = process.layout, process.model
    needed = {p.name: p for p in layout.parameters if p.labels}
    wanted = f"params is a dict of {', '.join(needed)}, as estimate or params_of gives it"
    if not isinstance(params, Mapping):
        raise InputError(f"{wanted}.")
    values = ({"omega": 0.0} if model.targeting and not with_omega else {}) | dict(params)
    if missing := [name for name in needed if name not in values]:
        raise InputError(f"{wanted}, but it lacks {missing[0]}.")
    if extra := [name for name in values if name not in layout.slices]:
        hint = f"; give {extra[0]}= too" if extra[0] in SLOTS else ""
        raise InputError(f"{wanted}, but it has {extra[0]!r} too{hint}.")
    parts = [_floats(values[name], name) for name in needed]
    for part, p in zip(parts, needed.values(), strict=True):
        if part.size != len(p.labels) or (part.ndim > 1 and part.shape != p.shape):
            raise InputError(
                f"{p.name} has the shape {p.shape}, not {part.shape}; for many, use vmap."
            )
    return (jnp if is_traced(parts) else np).concatenate([part.ravel() for part in parts])
