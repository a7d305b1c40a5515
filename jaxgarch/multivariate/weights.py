"""The series of a portfolio, by name, and its weights."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.types import Weights

FEWEST = 50  # common days for a fit
_TWINS = 1e-8  # the variance, as a share, below which a combination of series is constant
_NAMED = 5


def listed(names: Sequence[Hashable]) -> str:
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return ", ".join(map(quoted, names[:_NAMED])) + more


def check_distinct(names: Sequence[Hashable], table: np.ndarray) -> None:
    """Refuse series, the columns of ``table``, that others determine. None may be constant."""
    correlations = np.corrcoef(table.T)
    twins = np.argwhere(np.triu(np.abs(correlations) > 1 - _TWINS, 1))
    if len(twins):
        first, second = (quoted(names[i]) for i in twins[0])
        raise InputError(f"The series {second} repeats {first}, up to its unit; leave one out.")
    if len(table) > 2 * len(names):
        spreads, axes = np.linalg.eigh(correlations)
        if spreads[0] < _TWINS:
            sizes = np.abs(axes[:, 0])
            involved = [names[i] for i in np.argsort(-sizes) if sizes[i] > 1e-3 * sizes.max()]
            raise InputError(
                f"The series {listed(involved)} are collinear: one is a weighted sum of the "
                "others. Leave one out."
            )


def position_in(names: Sequence[Hashable], name: Hashable, what: str) -> int:
    if name not in names:
        raise InputError(f"{what} names {quoted(name)}, but the series are {listed(names)}.")
    return names.index(name)


def by_series(names: Sequence[Hashable], given: Weights, what: str) -> np.ndarray:
    """A number for each series. A mapping gives 0 to one that it leaves out."""
    if isinstance(given, Mapping | pd.Series):
        found = np.zeros(len(names))
        places = [position_in(names, name, what) for name in given.keys()]  # noqa: SIM118
        if len(set(places)) < len(places):
            raise InputError(f"{what} names a series twice.")
        found[places] = numbers([value for _, value in given.items()], what)
    else:
        found = numbers(given, what)
    if found.shape != (len(names),):
        raise InputError(f"{what} needs one number for each of the {len(names)} series.")
    if lost := [name for name, value in zip(names, found, strict=True) if not np.isfinite(value)]:
        raise InputError(f"{what} has no finite value for {listed(lost)}.")
    return found


def as_weights(names: Sequence[Hashable], weights: Weights) -> np.ndarray:
    """Equal by default."""
    if weights is None:
        return np.full(len(names), 1 / len(names))
    if not (found := by_series(names, weights, "weights")).any():
        raise InputError("The weights are all 0, so there is no portfolio.")
    return found
