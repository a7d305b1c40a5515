"""Whether one fit is a restriction of another. Regressors are judged by their values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.models.model import Model
from jaxgarch.models.specification import SLOTS
from jaxgarch.results.record import Record

_ROUNDING = 1e-6  # of a column's spread: what single precision, or a file's digits, may lose


def of_models(small: Model, large: Model) -> tuple[bool, bool]:
    """Regressors aside, whether ``large`` contains ``small``, and whether only on a boundary."""
    inner, outer, law = small.volatility, large.volatility, large.distribution
    orders = [(getattr(inner, n, 1), getattr(outer, n, 1)) for n in "pq"]
    regimes = small.regimes, large.regimes
    nested = (
        small.mean.p <= large.mean.p
        and small.mean.q <= large.mean.q
        and small.in_mean in (None, large.in_mean)
        and small.targeting >= large.targeting
        and (type(inner) is type(outer) or inner.name in outer.nests)
        and all(low <= high for low, high in orders)
        and (
            type(small.distribution) is type(law)
            or small.distribution.name in law.nests + law.limits
        )
        and len({r and (r.name, r.count) for r in regimes}) == 1
        and getattr(regimes[0], "shape", False) <= getattr(regimes[1], "shape", False)
    )
    boundary = small.distribution.name in law.limits or any(low < high for low, high in orders)
    return nested, boundary or (inner.name in outer.edges)


class _Design(NamedTuple):
    """The values that a constant and its regressors can give the mean, the variance or its log."""

    labels: list[str]
    columns: np.ndarray  # of the coefficients that are estimated
    offset: np.ndarray  # from those that are fixed

    @classmethod
    def of(cls, record: Record, constants: tuple[str, ...], name: str) -> _Design:
        layout, fixed = record.process.layout, record.request.settings.fixed
        regressors, slopes = record.data.observations.regressors, layout.mask(name)
        labels = [label for label in layout.labels if label in constants]
        ones = np.ones((len(regressors), len(labels)))
        columns = np.hstack([ones, regressors[:, record.model.columns(name)]])
        labels += np.compress(slopes, layout.labels).tolist()
        held = np.array([fixed.get(label, np.nan) for label in labels])
        return cls(labels, columns[:, np.isnan(held)], columns @ np.nan_to_num(held))

    def contains(self, other: _Design) -> bool:
        wanted = np.column_stack([other.columns, other.offset - self.offset])
        return _rank(np.hstack([self.columns, wanted])) == _rank(self.columns)

    @property
    def redundant(self) -> int:
        return self.columns.shape[1] - _rank(self.columns)


def _rank(columns: np.ndarray) -> int:
    """Whatever the columns' units and levels."""
    if not columns.size:
        return 0
    means = columns.mean(0)
    sizes = np.maximum(columns.std(0), _ROUNDING * np.abs(means)) + 1e-300
    # A change of coordinates for the days, after which a high level does not drown the spread.
    levels = means / sizes
    rows = np.vstack([(columns - means) / sizes / len(columns) ** 0.5, levels])
    rows[-1] /= max(np.abs(levels).max(), 1.0)
    return int(np.linalg.matrix_rank(rows, tol=_ROUNDING))


def _designs(record: Record) -> tuple[_Design, ...]:
    level = (record.model.intercept,)
    constants = ("mu",), level, level
    return tuple(_Design.of(record, *each) for each in zip(constants, SLOTS, strict=True))


def _lags(record: Record) -> dict[str, np.ndarray]:
    """Of each MIDAS series that is not held at no effect."""
    model, fixed = record.model, record.request.settings.fixed
    lags = record.data.observations.regressors[:, model.lag_columns]
    each = zip(model.midas.terms, model.midas.columns, strict=True) if model.midas else ()
    return {t.name: lags[:, own] for t, own in each if fixed.get(f"theta[{t.name}]") != 0}


def added_series(small: Record, large: Record) -> list[str]:
    """The MIDAS series that only ``large`` lets move the variance."""
    return [name for name in _lags(large) if name not in _lags(small)]


def _has_the_long_run(small: Record, large: Record) -> bool:
    inner, outer = _lags(small), _lags(large)
    humped = [bool(each.model.midas and each.model.midas.humped) for each in (small, large)]
    return (humped[0] <= humped[1] or not inner) and all(
        name in outer and outer[name].shape == lags.shape and np.allclose(outer[name], lags)
        for name, lags in inner.items()
    )


def dimension(record: Record) -> int:
    """The free parameters, less the coefficients of regressors that repeat others."""
    return record.request.free - sum(design.redundant for design in _designs(record))


def spans(small: Record, large: Record) -> bool:
    """Whether the constants and regressors of ``large`` can do all that those of ``small`` can."""
    pairs = zip(_designs(small), _designs(large), strict=True)
    return all(outer.contains(inner) for inner, outer in pairs)


def is_nested(small: Record, large: Record) -> bool:
    linear = {label for design in _designs(large) for label in design.labels}
    held = {k: v for k, v in large.request.settings.fixed.items() if k not in linear}
    return (
        of_models(small.model, large.model)[0]
        and (small.model.regimes is None or small.model.mean.constant <= large.model.mean.constant)
        and held.items() <= small.request.settings.fixed.items()
        and spans(small, large)
        and _has_the_long_run(small, large)
    )
