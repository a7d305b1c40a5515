"""Whether a series' variance moves at all.

If it does not, G is not identified. The search then picks the likeliest noise, and neither a Wald
statistic nor a likelihood ratio is chi-square (Davies, 1987). This test needs no fit.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

_MEMORIES = 0.6, 0.95  # of the averages of past sizes


def steadiness(shocks: np.ndarray, target: int, sources: list[int]) -> float:
    """The p-value that the sizes of the ``sources``' past shocks do not predict the target's.

    It is an F test on ranks, which heavy tails do not disturb.
    """
    ranks = pd.DataFrame(np.abs(shocks[:, [target, *sources]])).rank()
    past = ranks.iloc[:, 1:].shift(fill_value=(len(ranks) + 1) / 2)
    averages = [past.ewm(alpha=1 - memory, adjust=False).mean() for memory in _MEMORIES]
    design, sizes = (a - a.mean(0) for a in (np.hstack(averages), ranks[0].to_numpy()))
    explained = ((design @ np.linalg.lstsq(design, sizes)[0]) ** 2).sum()
    terms, rest = design.shape[1], len(sizes) - design.shape[1] - 1
    return float(special.fdtrc(terms, rest, explained / (sizes @ sizes - explained) * rest / terms))


def all_steady(shocks: np.ndarray) -> float:
    """The same for every series at once, each against its own past, by Bonferroni's bound."""
    size = shocks.shape[1]
    return min(size * min(steadiness(shocks, i, [i]) for i in range(size)), 1.0)
