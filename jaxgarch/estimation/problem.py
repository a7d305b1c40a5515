"""One series' fit as arrays: the padded sample, what is fixed, and where to start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.scale import by_slope
from jaxgarch.models.startup import Regression
from jaxgarch.numerics.trees import Field, Tensor, library, take

if TYPE_CHECKING:
    from optax import GradientTransformation

FEWEST = 30  # returns; below this even a variance is a guess
_PER_PARAMETER = 4  # returns
THIN = 0.02  # the share of equal returns from which they can spoil a fit
PERSISTENT = 0.3  # the AR coefficient from which a series is far from white noise
STATIONARY = 0.995  # the largest AR root to start from


class Given(NamedTuple):
    """Series by parameters, in the data's unit; NaN where there is no value."""

    fixed: np.ndarray
    start: np.ndarray


@dataclass(frozen=True)
class Settings:
    """What a fit is asked for, besides the model and the data."""

    initial_variance: str | float = "sample"
    covariance: str = "robust"
    fixed: dict[str, float] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    max_persistence: float = 1.0
    optimizer: GradientTransformation | None = None
    thorough: bool = True  # if not, other starts are tried only where the first fails
    leverage: bool = True  # whether errors allow for regressors that rest on few days
    each: Given | None = None  # each series' own values, in place of ``fixed`` and ``start``

    def given(self, labels: Sequence[str], count: int) -> Given:
        """For so many series."""
        if self.each is not None:
            return self.each
        rows = ([each.get(label, np.nan) for label in labels] for each in (self.fixed, self.start))
        return Given(*(np.array([row]).repeat(count, 0) for row in rows))

    @property
    def steered(self) -> bool:
        """Whether there are values to start from."""
        return bool(self.start) or self.each is not None

    def of(self, rows: list[int]) -> Settings:
        """For some of the series."""
        return self if self.each is None else replace(self, each=take(self.each, np.array(rows)))


class Observations(NamedTuple):
    """The days of one series that enter the likelihood."""

    returns: np.ndarray
    regressors: np.ndarray
    earlier: np.ndarray = np.zeros(0)  # the returns before them that lack their MIDAS lags


class Runs(NamedTuple, Generic[Field]):
    """MIDAS lags, with one row for each run of days that share them."""

    lags: Field
    places: Field  # of each day's row


class Problem(NamedTuple, Generic[Field]):
    """The optimizer moves ``x``: the parameters for returns, and regressors, of unit size."""

    sample: Sample[Field]
    fixed: Field  # in the data's unit; NaN where free
    units: Field
    limit: Field
    stale: Field  # the return that repeats most, if one repeats enough to matter; else 0
    stale_share: Field  # of the returns that equal it
    guess: Field  # the mean's parameters by least squares, in the optimizer's coordinates; else 0
    typical: Field  # the size of a shock, measured so that outliers and stale values do not count
    stabilized: Field  # whether the volatility model's stabilizers bind
    blunt: Field  # shocks this small pass no derivative to a variance that has a cusp at 0
    # Of a realized measure's mean log from the log variance; or the means of the columns that
    # scale the variance, times their ``units``. The optimizer sees them without it.
    offset: Field
    centres: Field | None = None  # the values of ``x_variance`` at which omega's bound holds
    runs: Runs[Field] | None = None  # the MIDAS lags, if they were taken out of the sample


def returns_needed(free: int) -> int:
    return max(FEWEST, _PER_PARAMETER * free) if free else 2


def _uncentred(process: Process, theta: Array, centres: Array | None, sign: int = 1) -> Array:
    """From the intercept at the centres to omega; back, for a ``sign`` of -1."""
    if centres is None:
        return theta
    effect = (theta[process.layout.slices["x_variance"]] * centres).sum()
    return theta - sign * effect * process.layout.centred


def theta_at(process: Process, x: Array, problem: Problem) -> Array:
    """Values are fixed after rescaling, since one parameter's unit can depend on another."""
    theta, held = process.layout.outward(x), ~jnp.isnan(problem.fixed)
    theta = jnp.where(held & ~process.layout.has_unit, problem.fixed / problem.units, theta)
    theta = process.rescale(process.unfolded(theta), jnp.sqrt(problem.sample.variance))
    theta = jnp.where(held, problem.fixed, process.remeasure(theta, problem.offset) * problem.units)
    if problem.centres is None:
        return theta
    return jnp.where(held, theta, _uncentred(process, theta, problem.centres))


def parameters_at(
    process: Process, x: Array, problem: Problem, target_error: Array | float = 0.0
) -> Params:
    params = process.prepare(theta_at(process, x, problem))
    return process.targeted(params, problem.sample, target_error)


def flatten(slack: dict[str, Array]) -> Array:
    """The constraints' values as one vector, in the order of their names."""
    values = [slack[name].ravel() for name in sorted(slack)]
    return library(values[0]).concatenate(values) if values else cast(Array, np.zeros(0))


def constraints_at(process: Process, params: Params, problem: Problem) -> dict[str, Array]:
    """Values that must not be negative, each named by what holds when it is 0."""
    stabilizers = process.each(process.volatility.stabilizers, params)
    found = {name: jnp.where(problem.stabilized, room, 1.0) for name, room in stabilizers.items()}
    found |= process.constraints(params, problem.limit)
    return {name: jnp.asarray(room) for name, room in found.items()}


def _regression(process: Process, data: Observations) -> Regression:
    y, width = data.returns, len(process.model.x)
    if process.mean.p or width:
        return Regression.of(process.mean, y, data.regressors[:, :width], len(y))
    residuals = y - y.sum() / len(y) if process.mean.constant else y
    return Regression(y[:0], y[:0], residuals, np.ones(len(y), bool))


def stack_days(series: Sequence[Observations], days: int) -> Sample:
    """The series padded to one length, with NaN for all that would start a recursion."""
    count = len(series)
    returns = np.zeros((count, days))
    regressors = np.zeros((count, days, series[0].regressors.shape[1]))
    for i, (y, x, _) in enumerate(series):
        returns[i, : len(y)], regressors[i, : len(y)] = y, x
        if x.size:  # at 0 they could take the variance below 0, and its derivatives to NaN
            regressors[i, len(y) :] = x.mean(0)
    lengths = np.array([len(data.returns) for data in series])
    return Sample(returns, regressors, lengths, *np.full((2, count), np.nan))


def stack_samples(
    process: Process,
    series: Sequence[Observations],
    initial_variance: str | float,
    days: int,
    regressions: Sequence[Regression] = (),
) -> Sample:
    sample = stack_days(series, days)
    start, variance = sample.start, sample.variance
    for i, data in enumerate(series):
        y, rough = data.returns, regressions[i] if regressions else _regression(process, data)
        variance[i] = rough.residuals @ rough.residuals / len(rough.residuals)
        if rough.ar.size or rough.x.size:  # which may explain everything
            variance[i] = max(variance[i], 1e-16 * y.var())
        if initial_variance == "backcast":
            start[i] = rough.backcast
        elif initial_variance == "mfgarch":
            start[i] = np.append(data.earlier, y).var(ddof=1)
    if not isinstance(initial_variance, str):
        start[:] = initial_variance
    return sample


def _stale(returns: np.ndarray) -> float:
    """Unchanged prices give 0, or another constant once a mean or a rate is taken off."""
    ordered, run = np.sort(returns), max(int(THIN * len(returns)), 2)
    repeated = ordered[run:][ordered[run:] == ordered[:-run]]
    if not len(repeated):
        return 0.0
    if repeated[0] == repeated[-1]:
        return repeated[0]
    values, counts = np.unique(repeated, return_counts=True)
    return values[counts.argmax()]


def _spread(data: Observations, rough: Regression) -> tuple[float, float, float]:
    """The stale return, its share, and the typical size of a shock, which is 1 for a normal.

    That is a quantile, since outliers inflate the standard deviation.
    """
    stale, lags = _stale(data.returns), len(data.returns) - len(rough.residuals)
    moves, moved = data.returns[lags:] - stale, data.returns != stale
    explained = rough.residuals @ rough.residuals < (moves @ moves) / 2
    sizes = np.abs(rough.residuals if explained else moves)[moved[lags:]]
    share, middle = 1 - np.count_nonzero(moved) / len(moved), len(sizes) // 2
    if not len(sizes):
        return stale, share, 1.0
    sizes.partition(middle)
    return stale, share, sizes[middle] / 0.6745


def _guesses(process: Process, sample: Sample, regressions: Sequence[Regression]) -> np.ndarray:
    layout, scales, width = process.layout, np.sqrt(sample.variance)[:, None], len(process.model.x)
    found, totals = np.zeros((len(scales), len(layout))), sample.returns.sum(1)
    if width:
        slopes = np.array([rough.x for rough in regressions])
        totals -= (sample.regressors[:, :, :width].mean(1) * slopes).sum(1) * sample.count
        found[:, layout.slices["x"]] = slopes / scales
    for row, (ar, *_) in zip(found, regressions if process.mean.p else (), strict=False):
        # Near white noise, the ARMA model's own starts are better.
        if not process.mean.q or np.abs(ar).max() > PERSISTENT:
            shrink = STATIONARY / max(np.abs(np.roots(np.append(1, -ar))).max(), STATIONARY)
            row[layout.slices["ar"]] = ar * shrink ** np.arange(1, ar.size + 1)
    found[:, process.intercepts] = (totals / sample.count)[:, None] / scales
    return found


def is_level(x: np.ndarray) -> np.ndarray:
    """By column: whether it is no dummy, so that its 0 is no matter of coding."""
    return ((x > x.min(0)) & (x < x.max(0))).any(0)


def _units(
    process: Process, series: Sequence[Observations], fixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """The slopes that the optimizer sees as 1, and the centres that it takes from ``x_variance``.

    A level such as VIX keeps its own 0. Centred, it could leave no variance just below its lowest
    value in the sample, where it will soon be.
    """
    layout, units, split = process.layout, np.ones(fixed.shape), len(process.model.x)
    if not (slopes := layout.mask("x", "x_variance")).any():
        return units, None
    columns = [data.regressors[:, : slopes.sum()] for data in series]
    means, spreads = np.array([(x.mean(0), x.var(0)) for x in columns]).swapaxes(0, 1)
    squares = spreads + means**2
    if layout.centred.any():  # beside a fixed omega the slopes carry the level too
        levels = np.array([*map(is_level, columns)]) & (layout.lower[layout.centred] >= 0)
        free = np.isnan(fixed[:, layout.centred]) & (np.arange(slopes.sum()) >= split) & ~levels
        squares = np.where(free & (spreads > 1e-24 * squares), spreads, squares)
        means = np.where(levels, 0.0, means)
    units[:, slopes] = np.where(squares > 0, squares, 1) ** -0.5
    return units, means[:, split:] if layout.centred.any() else None


def standardized(columns: Tensor, days: Tensor) -> tuple[Array, Array]:
    """For columns that scale the variance: their ``units`` and ``offset``. In NumPy or JAX."""
    shares = days[..., None] / days.sum(-1)[..., None, None]
    means = (shares * columns).sum(-2)
    spreads = (shares * (columns - means[..., None, :]) ** 2).sum(-2)
    sizes = library(columns).where(spreads > 1e-24 * means**2, spreads, means**2 + (means == 0))
    return sizes**-0.5, means * sizes**-0.5


def _lifts(
    process: Process,
    series: Sequence[Observations],
    fixed: np.ndarray,
    variances: np.ndarray,
    centres: np.ndarray,
) -> np.ndarray:
    """What the starts need added, so that values held in the intercept leave it usable."""
    layout, found = process.layout, np.zeros(fixed.shape)
    slopes, usual = layout.slices["x_variance"], layout.unpack(process.starts.complete[0])
    held = ~np.isnan(fixed[:, layout.centred | layout.mask("x_variance")])
    for i in np.flatnonzero(held.any(1)).tolist():
        x = series[i].regressors[:, process.model.columns("x_variance")]
        [omega], free = fixed[i, layout.centred], np.isnan(fixed[i, slopes])
        shifts = x @ (slope := np.nan_to_num(fixed[i, slopes]))
        volatility = process.volatility
        unit = float(volatility.main_part(usual, volatility.level(usual, variances[i])))
        if layout.lower[layout.centred] < 0:  # in logs any sign will do, but not any size
            if abs((omega + shifts).mean()) > 1 and free.any():
                found[i, slopes][free] = np.linalg.lstsq(x[:, free], -omega - shifts)[0]
        elif np.isnan(omega):
            found[i, layout.centred] = max(centres[i] @ slope - shifts.min(), 0.0) / unit
        elif free.any():  # twice over, as a base of dummies gets none of it
            lack = np.maximum(-omega - shifts, 0.0)
            found[i, slopes][free] = 2 * np.linalg.lstsq(x[:, free], lack)[0] / unit
    return found


def stack_problems(
    process: Process, series: Sequence[Observations], settings: Settings, days: int
) -> Problem:
    layout, count = process.layout, len(series)
    rough = [_regression(process, data) for data in series]
    sample = stack_samples(process, series, settings.initial_variance, days, rough)
    fixed = settings.given(layout.labels, count).fixed
    units, centres = _units(process, series, fixed)
    guesses = _guesses(process, sample, rough)
    if centres is not None:
        guesses += _lifts(process, series, fixed, sample.variance, centres)
    offset: Tensor = np.zeros(count)
    if process.measured:
        offset = sample.regressors[:, :, -1].mean(1) - np.log(sample.variance)
    if process.model.is_scaled:
        columns, seen = (
            by_slope(process.model, sample.regressors),
            np.arange(days) < sample.count[:, None],
        )
        units[:, layout.mask(*process.model.scale_slopes)], offset = standardized(columns, seen)
    stale, share, typical = np.array(list(map(_spread, series, rough))).T
    return Problem(
        sample,
        fixed,
        units,
        np.full(count, float(settings.max_persistence)),
        stale,
        share,
        guesses / units,
        typical,
        np.zeros(count, bool),
        np.zeros(count),
        offset,
        centres,
    )


def starting_points(process: Process, problem: Problem, rows: np.ndarray) -> np.ndarray:
    """``rows`` for each series, in the optimizer's coordinates and moved to its own mean."""
    layout, ar = process.layout, process.layout.mask("ar")
    if not process.mean.p:
        return layout.inward(rows) + problem.guess[:, None]
    # Only the usual AR start gives way to least squares.
    usual = (rows[:, ar] == process.starts.complete[0, ar]).all(1)[:, None]
    guess = problem.guess[:, None]
    points = layout.inward(rows) + guess * ~ar
    return library(guess).where(ar & usual & (guess != 0), guess, points)


def with_start(
    process: Process,
    x: Array,
    given: Array,
    scale: Array,
    units: Array,
    offset: Array,
    centres: Array | None,
) -> Array:
    """The unit-variance parameters at ``x``, with those ``given`` in the data's unit put in."""
    layout = process.layout
    theta = jnp.where(jnp.isnan(given) | layout.has_unit, layout.outward(x), given / units)
    theta = process.remeasure(process.rescale(process.unfolded(theta), scale), offset)
    merged = jnp.where(jnp.isnan(given), _uncentred(process, theta * units, centres), given)
    merged = _uncentred(process, merged, centres, -1) / units
    return process.unfolded(process.rescale(process.remeasure(merged, -offset), 1 / scale), -1)
