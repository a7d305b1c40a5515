"""Whether data to be filtered are of the kind, frequency and unit that a fit was made on.

Sums of squares clear nearly all data in microseconds. Only the rest get a closer look.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.estimation.problem import FEWEST
from jaxgarch.inputs.alignment import matching_rows
from jaxgarch.inputs.checks import check_prices, stale_end
from jaxgarch.inputs.frequency import DAY, last_steps, times_of
from jaxgarch.inputs.options import Request
from jaxgarch.inputs.series import Data
from jaxgarch.models.midas import Term
from jaxgarch.models.model import Model
from jaxgarch.models.scale import by_slope
from jaxgarch.models.specification import SLOTS

_OTHER_UNIT = 30.0  # between a crisis against a calm spell, and percent against decimals
_BEYOND = 5.0  # the factor by which such a size also lies outside those of all the fit's spells
_ALIKE = 3.0  # sizes within this factor get no closer look
_SPELL, _SOME, _FEW = 20, 10, 5  # days
_ROUNDING = 0.01  # of a value that has been through a file
_SMOOTH = 0.4  # a correlation with the day before, about 0 and not the mean, that prices exceed
_LEVEL = 1.2  # the highest over the lowest of a few prices
_STEPS = 40  # between the last returns, which tell their frequency
_SLOWER = 1.9  # nine in ten steps of the slower series are this many times the other's usual one
_SPANS = {"year": 365 * DAY, "month": 30 * DAY, "week": 7 * DAY, "day": DAY, "hour": 3600.0}
_SPANS |= {"minute": 60.0, "second": 1.0}
_LIKE_PRICES = "These look like prices, not returns; pass 100 * np.log(prices).diff()."


class Vetted(NamedTuple):
    data: Data  # with a realized measure in the fit's unit, if the days in common tell that
    doubt: str = ""


def vetted(asked: Request, origin: Data, data: Data) -> Vetted:
    """Refuse prices, as fitting does, and say what seems stale, or of another frequency or unit."""
    found = _by_size(asked, origin, data)
    doubts = _frequency_doubt(origin, data), found.doubt, stale_end(data), _unwarmed(origin, data)
    return Vetted(found.data, " ".join(filter(None, doubts)))


def _unwarmed(origin: Data, data: Data) -> str:
    """A warning, if these are a few new days without the history."""
    if len(data.values) >= FEWEST or not len(new := times_of(data)):
        return ""
    if not len(old := times_of(origin)) or new[0] <= old[-1]:
        return ""
    return (
        f"These {len(new)} returns follow the fit's, but the filter starts afresh on them, and "
        "knows nothing of the days before; put the earlier returns in front."
    )


def _frequency_doubt(origin: Data, data: Data) -> str:
    """Holidays and thin trade lengthen some steps. Another frequency lengthens nearly all."""
    for count in (_FEW, _STEPS):  # the last few clear nearly all data
        old, new = last_steps(origin, count), last_steps(data, count)
        if min(len(old), len(new)) < _FEW - 1:
            return ""
        was, now = old[len(old) // 2], new[len(new) // 2]
        alike = new[len(new) // 10] < _SLOWER * was and old[len(old) // 10] < _SLOWER * now
        if was == now or (alike and count == _STEPS):
            return ""
    return (
        f"These returns are {_span(now)} apart, and those of the fit {_span(was)}. The parameters "
        "hold only at the fit's own frequency: pass returns of that frequency, or fit again."
    )


def _span(seconds: float) -> str:
    name = next((name for name, size in _SPANS.items() if seconds > 0.95 * size), "second")
    count = round(seconds / _SPANS[name]) or seconds
    return f"{count:g} {name}" + "s" * (count != 1)


def _by_size(asked: Request, origin: Data, data: Data) -> Vetted:
    old, new = _columns(asked, origin), _columns(asked, data)
    if _is_smooth(new[0]) and not _is_smooth(old[0] - old[0].mean()):
        if len(new[0]) >= FEWEST:
            check_prices(asked, data)
        elif len(new[0]) >= _FEW and old[0].min() < 0 < new[0].max() < _LEVEL * new[0].min():
            return Vetted(data, _LIKE_PRICES)
    if all(map(_is_alike, old, new)):
        return Vetted(data)
    rows, model = _same_days(origin, data), asked.model
    factors = [_factor(*pair, rows) for pair in zip(old, new, strict=True)]
    fresh = (rows < 0) | (factors[0] is None)
    if factor := _unless_one(factors[0]) or _spell_apart(old[0], new[0][fresh]):
        return Vetted(data, _doubt("The returns are", factor))
    # A regressor may be a variance, which a crisis moves by the square of the returns' change.
    change = (_size(new[0]) / _size(old[0])) ** 2
    names = [(name, slot) for slot in SLOTS for name in getattr(model, slot)]
    names += [(term.name, "midas") for term in _given_terms(model)]
    for j, (name, what) in enumerate(names, 1):
        if factor := _unless_one(factors[j] or size_apart(old[j], new[j], max(change, 1 / change))):
            return Vetted(data, _doubt(f"{quoted(name)} in {what} is", factor))
    if not model.volatility.measured:
        return Vetted(data)
    if factors[0] and (factor := _unless_one(factors[-1])):
        shift = np.append(np.zeros(len(names)), math.log(factor))
        return Vetted(replace(data, regressors=data.regressors - shift))
    fresh |= ~np.isclose(new[-1], old[-1][rows], _ROUNDING, 0)
    return Vetted(data, _measure_doubt(old[0], old[-1], new[0][fresh], new[-1][fresh]))


def _given_terms(model: Model) -> tuple[Term, ...]:
    return model.midas.terms if model.midas and not model.midas.realized else ()


def _columns(asked: Request, data: Data) -> list[np.ndarray]:
    """The returns, each regressor, each MIDAS series' newest lag, and last a realized measure."""
    (returns, regressors, _), model = data.observations, asked.model
    if not regressors.size:
        return [returns]
    found = [returns, *regressors.T[: len(model.named)]]
    if _given_terms(model):
        found += [*by_slope(model, regressors).T[len(model.x_scale) :]]
    return [*found, np.exp(regressors[:, -1])] if model.volatility.measured else found


def _is_smooth(values: np.ndarray) -> bool:
    return values[1:].dot(values[:-1]) > _SMOOTH * values.dot(values)


def _is_alike(old: np.ndarray, new: np.ndarray) -> bool:
    """In size, over all and lately: new days may have been put after the history."""
    usual, whole, lately = _square(old), _square(new), _square(new[-_SOME:])
    near, far = _ALIKE**2, (_OTHER_UNIT / 2) ** 2
    return usual / near <= whole <= usual * near and usual / far <= lately <= usual * far


def _square(values: np.ndarray) -> float:
    return float(values.dot(values)) / len(values)


def _same_days(origin: Data, data: Data) -> np.ndarray:
    """For each return that is used, its place among those of the fit, or -1."""
    indexes = [each.index[each.used] for each in (data, origin)]
    days, known = map(len, indexes)
    try:
        return matching_rows(indexes[0], indexes[1], days, known, "The fit")
    except InputError:
        return np.full(days, -1)


def _factor(old: np.ndarray, new: np.ndarray, rows: np.ndarray) -> float | None:
    """What the values of the days in common have all been multiplied by, if there is such."""
    before, after = old[rows[rows >= 0]], new[rows >= 0]
    both = (before != 0) & (after != 0)
    if both.sum() < _FEW:
        return None
    ratios = after[both] / before[both]
    factor = float(np.median(ratios))
    return factor if np.isclose(ratios, factor, _ROUNDING, 0).mean() > 0.75 else None


def _unless_one(factor: float | None) -> float | None:
    return factor if factor and abs(factor - 1) > _ROUNDING else None


def _size(values: np.ndarray) -> float:
    """Unmoved by a crash, by days without trade, and by how often a dummy is on."""
    return float(np.quantile(np.abs(values[values != 0]), 0.75))


def size_apart(old: np.ndarray, new: np.ndarray, allowance: float = 1.0) -> float | None:
    """The size of ``new`` over that of ``old``, if only another unit is likely to explain it."""
    old, new = np.abs(old[old != 0]), np.abs(new[new != 0])
    if len(new) < _FEW or not len(old):
        return None
    spells = [_size(part) for part in np.array_split(old, max(len(old) // _SPELL, 1))]
    usual, size, limit = _size(old), _size(new), _OTHER_UNIT * allowance
    # Of a few days, every one must be out of line.
    low, high = (size, size) if len(new) >= _SOME else (new.min(), new.max())
    large = low > max(limit * usual, _BEYOND * max(spells))
    small = high < min(usual / limit, min(spells) / _BEYOND)
    return size / usual if large or small else None


def _spell_apart(old: np.ndarray, new: np.ndarray) -> float | None:
    return size_apart(old, new) or size_apart(old, new[-_SOME:])


def _measure_doubt(
    old: np.ndarray, old_measure: np.ndarray, new: np.ndarray, measure: np.ndarray
) -> str:
    """A measure is set against the returns of its own days, since a crisis moves both."""
    for days in (slice(None), slice(-_SPELL, None)):
        if np.count_nonzero(new[days]) >= _SOME:
            change = _size(measure[days]) / _size(old_measure)
            factor = change / (_size(new[days]) / _size(old)) ** 2
            if not 1 / _OTHER_UNIT < factor < _OTHER_UNIT:
                return _doubt("For these returns, realized is", factor)
    return ""


def _doubt(subject: str, factor: float) -> str:
    return (
        f"{subject} {factor:.3g} times as large as in the fit, which suggests another unit. The "
        "parameters hold only in the fit's own: convert the data to it, or fit again."
    )
