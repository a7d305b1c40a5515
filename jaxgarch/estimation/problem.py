"""One series' fit as arrays: the padded sample, what is fixed, and where to start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.models.process import Process, Sample
from jaxgarch.models.startup import backcast
from jaxgarch.parts import Params

THIN = 0.02  # the share of equal returns from which they can spoil a fit


@dataclass(frozen=True)
class Settings:
    """What a fit is asked for, besides the model and the data."""

    initial_variance: str | float = "sample"
    covariance: str = "robust"
    fixed: dict[str, float] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    max_persistence: float = 1.0
    optimizer: Any = None


class Observations(NamedTuple):
    """The days of one series that enter the likelihood."""

    returns: np.ndarray
    regressors: np.ndarray


class Problem(NamedTuple):
    """The optimizer moves ``x``: the parameters for returns, and regressors, of unit size."""

    sample: Sample
    fixed: Any  # in the data's unit; NaN where free
    units: Any
    limit: Any
    stale: Any  # the return that repeats most, if one repeats enough to matter; else 0


def take(tree: Any, rows: Any) -> Any:
    return jax.tree.map(lambda array: array[rows], tree)


def parameters_at(process: Process, x: Array, problem: Problem) -> Params:
    """Values are fixed after rescaling, since one parameter's unit can depend on another."""
    theta, held = process.layout.outward(x), ~jnp.isnan(problem.fixed)
    theta = jnp.where(held & ~process.layout.has_unit, problem.fixed, theta)
    theta = process.rescale(theta, jnp.sqrt(problem.sample.variance)) * problem.units
    return process.prepare(jnp.where(held, problem.fixed, theta), problem.sample.variance)


def _rough_residuals(process: Process, data: Observations) -> np.ndarray:
    """Least-squares residuals on the constant, the AR lags and the mean's regressors."""
    y, lags, width = data.returns, process.mean.p, len(process.model.x)
    if not (lags or width):
        return y - y.mean() if process.mean.constant else y
    columns = [y[lags - i - 1 : len(y) - i - 1] for i in range(lags)]
    columns += [np.ones(len(y) - lags)] * process.mean.constant
    design = np.column_stack([*columns, data.regressors[lags:, :width]])
    return y[lags:] - design @ np.linalg.lstsq(design, y[lags:])[0]


def stack_samples(
    process: Process, series: Sequence[Observations], initial_variance: str | float, days: int
) -> Sample:
    count = len(series)
    returns = np.zeros((count, days))
    regressors = np.zeros((count, days, series[0].regressors.shape[1]))
    start, variance = np.full(count, np.nan), np.empty(count)
    for i, data in enumerate(series):
        y = data.returns
        returns[i, : len(y)], regressors[i, : len(y)] = y, data.regressors
        centred = y - y.mean() if process.mean.constant else y
        variance[i] = (centred * centred).mean()
        if initial_variance == "backcast":
            start[i] = backcast(_rough_residuals(process, data))
    if not isinstance(initial_variance, str):
        start[:] = initial_variance
    return Sample(returns, regressors, np.array([len(s.returns) for s in series]), start, variance)


def _stale(returns: np.ndarray) -> float:
    """Unchanged prices give 0, or another constant once a mean or a rate is taken off."""
    ordered, run = np.sort(returns), max(int(THIN * len(returns)), 2)
    repeated = ordered[run:][ordered[run:] == ordered[:-run]]
    if not len(repeated):
        return 0.0
    values, counts = np.unique(repeated, return_counts=True)
    return values[counts.argmax()]


def stack_problems(
    process: Process, series: Sequence[Observations], settings: Settings, days: int
) -> Problem:
    layout = process.layout
    sample = stack_samples(process, series, settings.initial_variance, days)
    common = np.array([settings.fixed.get(label, np.nan) for label in layout.labels])
    fixed = np.tile(common, (len(series), 1))
    units = np.ones(fixed.shape)
    if sample.regressors.size:
        squares = (sample.regressors**2).sum(1) / sample.count[:, None]
        units[:, layout.mask("x", "x_variance")] = np.where(squares > 0, squares, 1) ** -0.5
    limit = np.full(len(series), float(settings.max_persistence))
    return Problem(sample, fixed, units, limit, np.array([_stale(s.returns) for s in series]))


def starting_points(process: Process, problem: Problem, rows: np.ndarray) -> np.ndarray:
    """``rows`` for each series, in the optimizer's coordinates and centred on its mean."""
    layout, sample = process.layout, problem.sample
    centres = sample.returns.sum(1) / sample.count / np.sqrt(sample.variance)
    is_mean = np.array([label.partition("_")[0] == "mu" for label in layout.labels])
    return layout.inward(rows) + centres[:, None, None] * is_mean


def users_start(
    process: Process, problem: Problem, points: np.ndarray, start: dict[str, float]
) -> np.ndarray:
    """``points`` with the user's starting values, given in the data's unit, in their places."""
    layout = process.layout
    given = np.array([start.get(label, np.nan) for label in layout.labels])

    def one(theta: Any, scale: Array, units: Array) -> Array:
        theta = jnp.where(np.isnan(given) | layout.has_unit, theta, given)
        merged = jnp.where(np.isnan(given), process.rescale(theta, scale), given / units)
        return process.rescale(merged, 1 / scale)

    with jax.enable_x64():
        theta = jax.vmap(one)(
            layout.outward(points), np.sqrt(problem.sample.variance), problem.units
        )
    return np.clip(layout.inward(np.asarray(theta)), *layout.box)
