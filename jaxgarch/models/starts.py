"""Starting points of a model with one regime, from its parts. All are for unit variance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgarch.common.parts import Part, Values
from jaxgarch.models.layout import Layout
from jaxgarch.models.mean import Mean
from jaxgarch.models.volatility import Volatility

# Before an outlier a large shock pays, so a mean moved to either side has a maximum of its own.
_ASIDE = 0.3
_TERMS = ("x", "x_variance", "kappa")  # each of which a nested model lacks


class Starts(NamedTuple):
    """The starts that a search tries first, the most usual first."""

    patches: np.ndarray  # NaN keeps the value of the best solution so far
    complete: np.ndarray  # the same, with the usual values for NaN
    always: np.ndarray  # whether to try each even when the first solve looks sound


class FurtherStarts(NamedTuple):
    """Starts for a likelihood that has shown several maxima: corners, and nested models."""

    patches: np.ndarray  # NaN is the usual value
    held: np.ndarray  # the values that stay put until the others have converged
    for_outliers: np.ndarray  # whether each serves only a series with a wild one


def part_starts(layout: Layout, part: Part, starts: Sequence[Values] | None = None) -> np.ndarray:
    """A part's starting points as rows, NaN in the other parts' places."""
    own = {p.name: p.start for p in part.parameters}
    rows = [layout.vector(own | start) for start in (part.starts() if starts is None else starts)]
    return np.reshape(rows, (len(rows), len(layout)))


def usual_starts(layout: Layout, *parts: Part) -> Starts:
    """The volatility model comes first."""
    own = [part_starts(layout, part) for part in parts]
    usual = np.nan_to_num(np.fmax.reduce([rows[0] for rows in own]))
    further = [own[0], *(rows[1:] for rows in own[1:])]
    always = np.repeat([part.multimodal for part in parts], [len(rows) for rows in further])
    patches = np.concatenate(further)
    return Starts(patches, np.where(np.isnan(patches), usual, patches), always)


def further_starts(
    layout: Layout, volatility: Volatility, mean: Mean, scale_slopes: tuple[str, ...]
) -> FurtherStarts:
    corners = part_starts(layout, volatility, volatility.corners())
    every = np.concatenate([part_starts(layout, volatility), corners])
    groups = [(corners, layout.vector({}))]
    groups += [
        (part_starts(layout, volatility, starts) if starts else every, layout.vector(held))
        for held, starts in volatility.restrictions()
    ]
    terms = [held for held, _ in mean.restrictions()]
    terms += [{name: 0.0} for name in (*_TERMS, *scale_slopes) if name in layout.slices]
    groups += [(every, layout.vector(held)) for held in terms]
    if len(terms) > 1 or max(mean.p, mean.q) > 1:
        bare = dict.fromkeys(("ar", "ma", *_TERMS, *scale_slopes), 0.0)
        groups.append((every, layout.vector(bare)))
    held = np.concatenate([np.broadcast_to(values, rows.shape) for rows, values in groups])
    patches = np.where(np.isnan(held), np.concatenate([rows for rows, _ in groups]), held)
    # Half of the news or more in one lag: only such a start can follow the mean aside.
    eager = np.flatnonzero(np.nansum(patches[:, layout.mask("alpha", "phi")], axis=1) >= 0.5)
    eager = eager[: len(eager) * mean.constant]
    sides = [np.where(layout.mask("mu"), mu, patches[eager]) for mu in (-_ASIDE, _ASIDE)]
    rows = np.concatenate([np.arange(len(held)), eager, eager])
    return FurtherStarts(
        np.concatenate([patches, *sides]), ~np.isnan(held[rows]), np.arange(len(rows)) >= len(held)
    )
