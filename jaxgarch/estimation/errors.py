"""Standard errors where the plain sandwich would mislead. In NumPy, or in a program."""

from __future__ import annotations

from typing import cast

import jax
import numpy as np

from jaxgarch.estimation.covariance import Errors, covariance
from jaxgarch.estimation.curvature import Curvature, is_rough
from jaxgarch.estimation.landscape import Setting
from jaxgarch.estimation.leverage import Leverage
from jaxgarch.estimation.optimality import check_optimality
from jaxgarch.estimation.search import Candidates
from jaxgarch.models.process import Process
from jaxgarch.models.volatility.abilities import Cusped
from jaxgarch.numerics.trees import Tensor, branch, chosen, library

# An AR root near 1 is estimated too low by this over the days (Kendall, 1954). In a reversion, that
# matters little past the second figure, and leaves mu's interval too narrow below the third.
_HASTE, _QUICK, SLOW = 4.0, 100.0, 25.0
BLUNT = 0.1  # of a typical shock: wide enough to hide a cusp, and a twelfth of the days


def on_moving_cusp(process: Process, thetas: np.ndarray) -> np.ndarray:
    """A skewed law's cusp moves with every parameter, so no part of the Hessian can be trusted."""
    if process.law.symmetric or not process.law.kinked:
        return np.zeros(len(thetas), bool)
    return cast(np.ndarray, process.in_any_law(process.law.has_cusp, thetas))


def on_variance_cusp(setting: Setting, at: Curvature[np.ndarray]) -> np.ndarray:
    """Where a residual near 0 has bent the likelihood in the mean out of all proportion."""
    process, location = setting.process, setting.process.location
    if not isinstance(volatility := process.volatility, Cusped) or not location.any():
        return np.zeros(len(at.value), bool)
    steep = volatility.has_cusp(dict(zip(process.layout.labels, at.theta.T, strict=True)))
    return ~setting.held[:, location].all(1) & cast(np.ndarray, steep | is_rough(at, location))


def reversions(setting: Setting, thetas: np.ndarray) -> np.ndarray:
    """Infinite unless mu is estimated beside AR terms."""
    process, layout, free = setting.process, setting.process.layout, ~setting.held
    if not process.mean.p:
        return np.full(len(thetas), np.inf)

    def one(theta: Tensor, days: Tensor) -> Tensor:
        return process.mean.reversion(layout.unpack(theta), days)

    xp, rows = library(thetas), (thetas, setting.problem.sample.count)
    found = np.array([*map(one, *rows)]) if xp is np else jax.vmap(one)(*rows)
    both = free[:, process.intercepts].any(1) & free[:, layout.mask("ar")].any(1)
    return xp.where(both, found, np.inf)


def _for_slow_means(process: Process, swings: np.ndarray) -> np.ndarray:
    """Factors for the errors: mu's is inverse to the reversion, which is overestimated."""
    xp = library(swings)
    bias = _HASTE * xp.clip(2 - swings / _QUICK, 0, 1)
    return 1 + process.intercepts * (bias / xp.maximum(swings - bias, _HASTE))[:, None]


def errors_at(
    setting: Setting, kind: str, best: Candidates, swings: np.ndarray, sparse: Leverage | None
) -> tuple[Errors, Leverage | None]:
    """And the floors as they were applied. A cusp in the variance must be blunted in ``best``."""
    process, box, xp = setting.process, setting.process.layout.box, library(best.x)
    at, optimality, cusp = best.at, best.optimality, on_moving_cusp(process, best.at.theta)
    if sparse is not None:
        chain = xp.where(xp.isfinite(at.theta_jacobian), at.theta_jacobian, 0.0)
        unseen = chain.mT @ (sparse.unseen[..., None] * chain)
        outer = at.outer + (cusp | (kind == "opg"))[:, None, None] * unseen
        at = at._replace(outer=outer, hessian=at.hessian + best.rough[:, None, None] * unseen)
        optimality = check_optimality(best.x, at, box, setting.held)
    errors = covariance(optimality, at, kind)

    def by_scores() -> Errors:
        scores = at._replace(hessian=at.outer)
        found = covariance(check_optimality(best.x, scores, box, setting.held), scores, "opg")
        return chosen(cusp, found, errors)

    errors = branch(cusp.any(), by_scores, lambda: errors)
    if process.backcasts and kind != "hessian":
        errors = errors.widened(_for_slow_means(process, swings))
    if sparse is None:
        return errors, None
    lacking = ~cusp[:, None] & (kind not in ("hessian", "opg"))
    floors = sparse.floors._replace(absorbed=xp.where(lacking, sparse.floors.absorbed, 0.0))
    if kind != "hessian":
        released = floors.under(errors.released)
        errors = errors._replace(covariance=released + 0 * errors.covariance, released=released)
    return errors, sparse._replace(floors=floors)
