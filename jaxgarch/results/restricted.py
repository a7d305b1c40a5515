"""A refit under a Wald test's restrictions, whose likelihood checks that test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from jaxgarch.estimation.batch import solve_each
from jaxgarch.estimation.status import Solution
from jaxgarch.inputs.options import Request
from jaxgarch.results.ratios import scaled_ratio
from jaxgarch.results.record import Record

_STEPS = 50  # towards restrictions that are not linear
_MET = 1e-6  # of a restriction's standard error

Gaps = Callable[[np.ndarray], np.ndarray]  # of the parameters; 0 where the restrictions hold


def _nearest(record: Record, gaps: Gaps, gradients: np.ndarray) -> np.ndarray | None:
    """The point that meets the restrictions, fewest standard errors from the estimates."""
    solution, named = record.solution, np.abs(gradients).sum(0) > 0
    covariance = np.nan_to_num(
        solution.covariance if solution.released is None else solution.released
    )
    low, high = np.transpose([record.process.layout.bounds(i) for i in range(len(named))])
    theta, stopped = solution.theta, np.zeros_like(named)
    for _ in range(_STEPS):
        # A parameter that has met its bound stays there, as if that were one more restriction.
        rows = np.vstack([gradients, np.eye(len(named))[stopped]])
        errors = np.sqrt((rows @ covariance * rows).sum(1))
        left = np.append(np.broadcast_to(gaps(theta), len(gradients)), np.zeros(stopped.sum()))
        rows, left = rows / errors[:, None], left / errors
        if not np.abs(left).max() > _MET:
            return theta if np.isfinite(left).all() else None
        moved = (
            theta - covariance @ rows.T @ np.linalg.pinv(rows @ covariance @ rows.T, 1e-10) @ left
        )
        theta = np.where(named, np.clip(moved, low, high), moved)
        stopped |= theta != moved
    return None


def ratio_pvalue(
    record: Record, gaps: Gaps, gradients: np.ndarray, freedom: int, further: float = 0.0
) -> float:
    """Of the likelihood ratio, with the parameters that the restrictions name held to meet them.

    That is the ratio's own p-value if they leave those no choice, and otherwise a lower bound.
    It is NaN where there is no such refit. ``further`` adds to the degrees of freedom.
    """
    from scipy.special import chdtrc

    layout, named = record.process.layout, np.abs(gradients).sum(0) > 0
    if (named & layout.derived).any() or (theta := _nearest(record, gaps, gradients)) is None:
        return np.nan
    held = dict(compress(zip(layout.labels, theta.tolist(), strict=True), named))
    return float(chdtrc(freedom + further, ratio_under(record, held, freedom)))


def ratio_under(record: Record, held: dict[str, float], freedom: int) -> float:
    """The scaled likelihood ratio against a refit with these values held; NaN if there is none."""
    asked, data = record.request, record.origin
    # With regimes, a refit could meet a restriction by exchanging them.
    if record.process.regimes > 1 or not asked.maximizes_likelihood:
        return np.nan
    fixed = held | asked.settings.fixed
    asked = replace(asked, settings=replace(asked.settings, fixed=fixed, start={}))
    [(_, solution)] = asked.solve([data.observations], solve_each)
    return ratio_against(record, asked, solution, freedom) if solution.converged else np.nan


def ratio_against(record: Record, asked: Request, solution: Solution, freedom: int) -> float:
    """The same against this refit."""
    small, large = Record(asked, record.origin, solution, record.origin), record.estimated
    return scaled_ratio(small, large, 2 * (large.all_terms - small.all_terms).sum(), freedom)
