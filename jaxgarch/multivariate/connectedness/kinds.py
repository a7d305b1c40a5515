"""Whether a series holds returns, which add up over a holiday, or levels, which do not."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.prices import check_not_prices

KINDS = ("returns", "levels")
_ONE_SIDED = 0.98  # the share of values on one side of 0, which no returns reach
_OFF_CENTRE = 0.4  # a mean over its standard deviation; that of yearly returns is about this
_LAGS = 10
# The first autocorrelation, and the mean of the next nine. Returns of a thin market reach 0.4 in
# the first but soon forget; log range variances have about 0.3 in both.
_SURE, _LIKELY = (0.6, 0.15), (0.25, 0.06)
_JUMPY = 1.0  # the skewness of steps: a GARCH volatility jumps up and decays, and a price does not


class KindGuess(NamedTuple):
    levels: list[Hashable]
    doubtful: list[Hashable]


def _evidence(values: np.ndarray) -> int:
    """3 for a level by its values, 2 for one by its memory, 1 for a doubt, and 0 for returns."""
    if len(values) <= 2 * _LAGS or not np.ptp(values):
        return 0
    moving = values[values != 0]
    if max((moving > 0).mean(), (moving < 0).mean()) >= _ONE_SIDED:
        return 3
    if abs(values.mean()) > (_OFF_CENTRE + 3 * len(values) ** -0.5) * values.std():
        return 3
    centred = np.clip(values, *np.quantile(values, [0.01, 0.99]))
    centred = (centred - centred.mean()) / (np.ptp(centred) or 1)
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, _LAGS + 1)]
    first, *later = np.array(products) / (centred @ centred or 1)
    noise = len(values) ** -0.5
    figures = np.array([first - noise, np.mean(later) - noise / 2])
    return int((figures > _SURE).any()) + int((figures > _LIKELY).any())


def guess_kinds(series: Mapping[Hashable, np.ndarray]) -> KindGuess:
    """A doubtful series is a level if most of the clear ones are.

    A short sample's memory misleads, so a panel of both kinds by that alone is doubted throughout.
    """
    evidence = {name: _evidence(values) for name, values in series.items()}
    returns, doubtful, lasting, plain = (
        [name for name in series if evidence[name] == grade] for grade in range(4)
    )
    levels = plain + lasting + doubtful * (len(plain + lasting) > len(returns))
    mixed = bool(returns and (lasting or doubtful))
    return KindGuess(levels, doubtful + (returns + lasting) * mixed)


def refuse_prices(name: Hashable, values: np.ndarray) -> None:
    if len(values) <= 2 * _LAGS:
        return
    try:
        check_not_prices(values, persistent_mean=True)
    except InputError:
        steps = np.diff(np.log(values) if values.min() > 0 else values)
        steps = np.clip(steps, *np.quantile(steps, [0.005, 0.995]))  # a split is no volatility
        steps -= steps.mean()
        if np.ptp(steps) > 1e-9 and (steps**3).mean() > _JUMPY * steps.std() ** 3:
            return
        raise InputError(
            f"The series {quoted(name)} looks like prices: it does not revert to a mean, so its "
            "VAR is explosive or nearly so. Pass returns, 100 * np.log(prices).diff(), or read the "
            "file as prices. To use it as it is, pass kind='levels' (--levels)."
        ) from None
