"""The likelihood ratio of two fits, scaled in case their law is wrong.

The daily differences of the fits measure the scale. Those of an event are too few for that, and
grow with its effect. There the scale comes from the larger fit's scores on all days.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jaxgarch.models.specification import SLOTS
from jaxgarch.results.record import Record
from jaxgarch.statistics.likelihood_ratio import robust_ratio

# Days behind a slope. It counts as an event's in full up to the first, and not from the second.
_SPARSE, _DENSE = 25.0, 75.0
_FEW_DAYS = 1 / 3  # Bartlett's correction for a variance: on k days the ratio's mean is 1 + this/k
_STEP = 0.1  # of a standard deviation, or in log h: wide enough to bridge a law's cusp


def _columns(record: Record, equation: int) -> tuple[np.ndarray, np.ndarray]:
    """What the free terms of the mean or the variance multiply, and which of them are slopes."""
    constant, names = (record.model.intercept, SLOTS[1:]) if equation else ("mu", SLOTS[:1])
    layout = record.process.layout
    terms, slopes = layout.mask(constant, *names), layout.mask(*names)
    first = equation * len(record.model.x)
    columns = np.ones((record.nobs, terms.sum()))
    columns[:, slopes[terms]] = record.data.observations.regressors[:, first : first + slopes.sum()]
    free = ~np.isin(layout.labels, list(record.request.settings.fixed))[terms] & columns.any(0)
    return columns[:, free], slopes[terms][free]


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.linalg.norm(columns, axis=0)


def _own_parts(columns: np.ndarray) -> np.ndarray:
    """Of each column, the part that the others do not explain."""
    return _unit(np.linalg.pinv(_unit(columns), 1e-10).T)


def _events(small: Record, large: Record) -> Iterator[tuple[int, float, np.ndarray]]:
    """Each added slope on few days: its equation, how fully it counts, and each day's share."""
    for equation in (0, 1):
        columns, slopes = _columns(large, equation)
        if not slopes.any():
            continue
        parts, known = _own_parts(columns), _unit(_columns(small, equation)[0])
        added = ((parts - known @ np.linalg.lstsq(known, parts, 1e-10)[0]) ** 2).sum(0)
        # A regressor whose large values come on volatile days is less sparse than it looks.
        sizes = small.days.moments()[1][:, None] ** ((1 + equation) / 2)
        days = 1 / np.minimum((parts**4).sum(0), (_own_parts(columns / sizes) ** 4).sum(0))
        weights = added * np.interp(np.log(days), np.log([_SPARSE, _DENSE]), [1, 0])
        for j in np.flatnonzero(slopes & (weights > 1e-9)):
            yield equation, float(weights[j]), parts[:, j] ** 2


def _spreads(record: Record, equation: int) -> np.ndarray:
    """Each day's squared score for its own mean or log variance, over the mean curvature."""
    days, returns = record.days, record.data.observations.returns[:, None]

    def terms(move: float) -> np.ndarray:
        sizes = np.sqrt(days.variances * np.exp(move * equation))
        z = (returns - days.means) / sizes - move * (1 - equation)
        densities = record.across("logpdf", z)
        return np.logaddexp.reduce(np.log(days.weights / sizes) + densities, axis=1)

    down, level, up = map(terms, (-_STEP, 0.0, _STEP))
    return ((up - down) / 2) ** 2 / abs((2 * level - up - down).mean())


def scaled_ratio(small: Record, large: Record, statistic: float, freedom: int) -> float:
    """The chi-square value as rare as the ratio of these nested fits."""
    measured = robust_ratio(statistic, freedom, large.all_terms - small.all_terms)
    if not statistic > 0 or not (events := list(_events(small, large))):
        return measured
    spreads = [_spreads(large, equation) for equation in (0, 1)]
    usual = [max(each.mean(), 1.0) for each in spreads]
    count = total = 0.0
    for equation, weight, shares in events:
        # The fit takes up this much of its days' scores. What is left may show wilder days.
        # In the variance one day's is left only because the effect lasts, so it shows nothing.
        leverage = shares @ shares
        left = shares @ spreads[equation] * (1 - leverage * equation)
        own = left + leverage * usual[equation]
        total += weight * max(own, usual[equation] * (1 + _FEW_DAYS * leverage))
        count += weight
    others = max(freedom - count, 0.0)
    expected = statistic * (count + others) / (total + others * max(usual))
    return float(measured + (expected - measured) * min(count / freedom, 1.0))
