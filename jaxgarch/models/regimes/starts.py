"""A fixed, spread-out set of starting points for a likelihood with many maxima."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Scenario(NamedTuple):
    """The calmest and the most turbulent regime; others lie evenly between."""

    scale: tuple[float, float]  # of the returns
    stay: tuple[float, float]
    dynamics: tuple[int, int]  # which of the volatility model's own starts
    mean: tuple[float, float] = (0.05, -0.05)


SCENARIOS = (
    # Identical regimes stay identical, so this one ends at the one-regime maximum.
    Scenario((1.0, 1.0), (0.95, 0.95), (0, 0), (0.0, 0.0)),
    Scenario((0.7, 1.5), (0.99, 0.98), (0, 0)),
    Scenario((0.6, 1.4), (0.998, 0.998), (1, 0)),
    Scenario((0.7, 1.3), (0.998, 0.998), (3, 1)),
    Scenario((0.7, 1.5), (0.998, 0.995), (2, 1)),
    Scenario((0.6, 2.0), (0.97, 0.8), (2, 1), (0.08, -0.3)),
    Scenario((0.7, 3.0), (0.98, 0.3), (2, 3), (0.05, -0.5)),
    Scenario((0.5, 1.5), (0.5, 0.5), (2, 1)),
    Scenario((0.8, 1.3), (0.9, 0.3), (0, 0), (0.2, -0.9)),
    Scenario((0.5, 1.2), (0.95, 0.97), (3, 2), (0.15, -0.05)),
    Scenario((0.5, 1.2), (0.8, 0.95), (1, 0), (0.3, -0.05)),
    Scenario((0.9, 1.3), (0.93, 0.1), (0, 1), (-0.07, 0.9)),
    Scenario((0.8, 1.6), (0.99, 0.95), (2, 3)),
    Scenario((0.55, 2.4), (0.92, 0.994), (0, 3), (-0.03, -0.3)),
    Scenario((0.6, 2.4), (0.96, 0.75), (1, 3), (-0.1, -0.5)),
    Scenario((0.4, 1.7), (0.992, 0.9), (3, 2), (-0.04, 0.4)),
    Scenario((0.9, 1.0), (0.99, 0.99), (1, 3)),
    Scenario((0.3, 1.2), (0.997, 0.997), (4, 0)),
    Scenario((0.85, 3.0), (0.98, 0.05), (0, 4)),
)


def between(ends: tuple[float, float], count: int) -> np.ndarray:
    return np.linspace(*ends, count)
