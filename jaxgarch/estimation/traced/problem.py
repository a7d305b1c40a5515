"""A series' problem from arrays that may be traced, and so keep their padding."""

# The checks are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.estimation.problem import (
    PERSISTENT,
    STATIONARY,
    THIN,
    Problem,
    is_level,
    standardized,
)
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.scale import by_slope
from jaxgarch.models.startup import Regression
from jaxgarch.numerics.algebra import roots
from jaxgarch.numerics.ranks import commonest, ranked


def _units(process: Process, sample: Sample[Array]) -> tuple[Array, Array | None]:
    """As ``stack_problems`` gives them, with nothing fixed."""
    layout, split = process.layout, len(process.model.x)
    slopes, centres = layout.mask("x", "x_variance"), None
    columns = sample.regressors[:, : slopes.sum()]
    means = jax.vmap(sample.average, 1)(columns)
    spreads = jax.vmap(sample.average, 1)((columns - means) ** 2)
    squares = spreads + means**2
    if layout.centred.any():
        seen = jnp.where(sample.observed[:, None], columns, columns[0])
        levels = is_level(seen) & (layout.lower[layout.centred] >= 0)
        free = (np.arange(slopes.sum()) >= split) & ~levels
        squares = jnp.where(free & (spreads > 1e-24 * squares), spreads, squares)
        centres = jnp.where(levels, 0.0, means)[split:]
    units = jnp.ones(len(layout)).at[slopes].set(jnp.where(squares > 0, squares, 1) ** -0.5)
    return lax.stop_gradient(units), centres


def _hints(
    process: Process, sample: Sample[Array], units: Array
) -> tuple[Array, Array, Array, Array]:
    """The fields of a problem from ``stale`` to ``typical``, which only steer the search."""
    layout, y, width, seen = process.layout, sample.returns, len(process.model.x), sample.observed
    rough = Regression.of(process.mean, y, sample.regressors[:, :width], sample.count)
    stale = commonest(y, sample.count, jnp.maximum((THIN * sample.count).astype(int), 2))
    lags, moved, scale = len(y) - len(rough.residuals), seen & (y != stale), sample.variance**0.5
    moves = ((y - stale) * seen)[lags:]
    explained = (rough.residuals**2).sum() < (moves**2).sum() / 2
    sizes = jnp.abs(jnp.where(explained, rough.residuals, moves))
    typical = ranked(sizes, moved[lags:], moved[lags:].sum() // 2) / 0.6745
    guess = jnp.zeros(len(layout)).at[layout.mask("x")].set(rough.x / scale)
    centre = sample.average(y - (sample.regressors[:, :width] * rough.x).sum(1))
    guess = jnp.where(process.intercepts, centre / scale, guess)
    if process.mean.p:
        shrink = STATIONARY / jnp.maximum(jnp.abs(roots(-rough.ar)).max(), STATIONARY)
        used = (jnp.abs(rough.ar).max() > PERSISTENT) | (not process.mean.q)
        ar = used * rough.ar * shrink ** np.arange(1, process.mean.p + 1)
        guess = guess.at[layout.slices["ar"]].set(ar)
    return stale, 1 - moved.sum() / sample.count, guess / units, typical


def problem_of(process: Process, sample: Sample[Array]) -> Problem[Array]:
    """What ``stack_problems`` makes of a series, from arrays that may be traced."""
    (units, centres), zero = _units(process, sample), jnp.zeros(())
    offset = zero
    if process.measured:
        offset = sample.average(sample.regressors[:, -1]) - jnp.log(sample.variance)
    if process.model.is_scaled:
        columns = lax.stop_gradient(by_slope(process.model, sample.regressors))
        own, offset = standardized(columns, sample.observed)
        units = units.at[process.layout.mask(*process.model.scale_slopes)].set(own)
    hints = _hints(process, lax.stop_gradient(sample), units)
    fixed = jnp.full(len(units), jnp.nan)
    return Problem(sample, fixed, units, zero + 1, *hints, zero > 0, zero, offset, centres)
