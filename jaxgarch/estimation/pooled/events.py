"""Shared slopes that rest on few dates, such as an event's in a market.

The fit takes up what the series have in common on those dates, so their summed scores understate
the error. Each series has a floor for that, and these are combined as its estimates would be.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgarch.estimation.landscape import Margins
from jaxgarch.estimation.leverage import leverage
from jaxgarch.estimation.pooled.bias import residuals
from jaxgarch.models.specification import SLOTS


class SharedFloors(NamedTuple):
    """By parameter."""

    variances: np.ndarray
    weights: np.ndarray  # the share of a shortfall that is made up
    skewed: np.ndarray  # whether no symmetric interval is right


def _correlation(values: np.ndarray, dates: Sequence[np.ndarray], weights: np.ndarray) -> float:
    """The weighted mean over all pairs of series, each on the dates that it has."""
    sums = np.zeros((2, 2, max(own.max() for own in dates) + 1))
    for row, places, weight in zip(values, dates, weights, strict=True):
        own = row[: len(places)]
        terms = weight * np.stack([(own - own.mean()) / own.std(), np.ones(len(own))])
        sums[:, :, places] += np.stack([terms, terms**2])
    products, pairs = (sums[0] ** 2 - sums[1]).sum(1)
    return float(np.clip(products / pairs, 0, 1)) if pairs > 0 else 0.0


def shared_floors(
    margins: Margins, shared: np.ndarray, thetas: np.ndarray, dates: Sequence[np.ndarray]
) -> SharedFloors:
    layout, nothing = margins.layout, np.zeros(len(shared))
    slopes = shared & layout.mask(*SLOTS)
    alone = leverage(margins, thetas, np.zeros(len(thetas))) if slopes.any() else None
    if alone is None:
        return SharedFloors(nothing, nothing, nothing > 0)
    z, variances = residuals(margins, thetas), nothing.copy()
    sharpness = np.nan_to_num(alone.floors.variances**-0.5, posinf=0)
    for i in np.flatnonzero(slopes & sharpness.any(0)):
        own = sharpness[:, i]
        rho = _correlation(z if layout.mask("x")[i] else z**2, dates, own)
        variances[i] = (1 - rho + rho * own.sum() ** 2 / (own @ own)) / (own @ own)
    weights = slopes * alone.floors.weights.min(0)
    return SharedFloors(variances, weights, slopes & alone.skewed.all(0))
