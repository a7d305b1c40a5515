"""The estimates and their covariance as pure functions of a sample."""

# The checks are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.estimation import errors, programs, rules
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.leverage import effects, leverage_of
from jaxgarch.estimation.problem import (
    PERSISTENT,
    STATIONARY,
    THIN,
    Problem,
    constraints_at,
    flatten,
    is_level,
    parameters_at,
    returns_needed,
    with_start,
)
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.status import Status
from jaxgarch.estimation.traced_search import OneSeries, Programs, search
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.startup import Regression
from jaxgarch.numerics.algebra import gram_inverse, roots
from jaxgarch.numerics.opaque import opaque, root_of
from jaxgarch.numerics.ranks import commonest, ranked
from jaxgarch.numerics.trees import least_at, take

_RIDGE = 1e-12  # for directions that are flat, and constraints that repeat one another
_ON_KINK = 1e-4  # the size of a residual that is taken to be held at 0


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
    hints = _hints(process, lax.stop_gradient(sample), units)
    fixed = jnp.full(len(units), jnp.nan)
    return Problem(sample, fixed, units, zero + 1, *hints, zero > 0, zero, offset, centres)


def _residuals(process: Process, x: Array, problem: Problem[Array]) -> Array:
    days = process.evaluate(parameters_at(process, x, problem), problem.sample).days
    return ((problem.sample.returns[:, None] - days.means) * lax.rsqrt(days.variances)).ravel()


def _following(process: Process, point: Candidates, problem: Problem[Array]) -> Array:
    """The maximum, with the derivatives that keep its optimality conditions.

    What binds there goes on binding: a bound, a constraint, or a residual of 0 on a kink.
    """
    (x, at, optimality, *_), size = point, len(point.x)
    scale, kinks = optimality.scale, process.location.sum() * rules.is_kinked(process)
    bounded = optimality.active[:size] | optimality.active[size : 2 * size]
    still = process.layout.derived | (bounded & (optimality.free.diagonal() < 1e-12))
    reach = at.slack_jacobian * scale
    blocked = ((reach @ optimality.free) ** 2).sum(1) <= 1e-12 * (reach**2).sum(1)
    binding = optimality.active[2 * size :] & blocked

    def nearest() -> tuple[Array, Array]:
        seen = problem.sample.observed.repeat(process.regimes)
        sizes, days = lax.top_k(
            -jnp.where(seen, jnp.abs(_residuals(process, x, problem)), 1), kinks
        )
        return days, (sizes > -_ON_KINK) & ~optimality.optimal

    days, held = opaque(nearest) if kinks else (np.zeros(0, int), np.zeros(0, bool))
    binding = jnp.append(binding, held)

    def rooms(x: Array) -> Array:
        slack = flatten(constraints_at(process, parameters_at(process, x, problem), problem))
        return jnp.append(slack, _residuals(process, x, problem)[days]) if kinks else slack

    def balance() -> Array:
        normals = jnp.where(binding[:, None] & ~still, jax.jacfwd(rooms)(x) * scale, 0.0)
        return gram_inverse((normals @ normals.T)[None])[0] @ normals @ (at.gradient * scale)

    def equations(unknowns: Array) -> Array:
        def lagrangian(x: Array) -> tuple[Array, Array]:
            room = jnp.where(binding, rooms(x), 0.0)
            return programs.objective(process, x, problem) - room @ unknowns[size:], room

        gradient, room = jax.grad(lagrangian, has_aux=True)(x + scale * unknowns[:size])
        own = jnp.where(still, unknowns[:size], gradient * scale)
        return jnp.append(own, jnp.where(binding, room, unknowns[size:])) + _RIDGE * unknowns

    forces = opaque(balance) if len(binding) else jnp.zeros(0)
    return x + scale * root_of(equations, jnp.append(jnp.zeros(size), forces))[:size]


def _in_order(process: Process, theta: Array, at: Curvature) -> Array:
    """With the calmest regime first."""
    if process.regimes == 1:
        return theta
    orders = np.array([*permutations(range(process.regimes))])
    which = least_at((orders != jnp.argsort(at.degeneracy.variances)).any(1))
    return theta[jnp.asarray([*map(process.relabelling, orders)])[which]]


def estimate(process: Process, sample: Sample[Array]) -> tuple[Array, Array]:
    """The parameters, and whether they are a checked maximum. If not, derivatives are NaN."""
    problem, y = problem_of(process, sample), jnp.where(sample.observed, sample.returns, jnp.nan)
    point, status, stable = opaque(lambda problem: search(process, problem), problem)
    problem = problem._replace(stabilized=stable)
    enough = sample.count >= returns_needed(int((~process.layout.derived).sum()))
    varied = jnp.nanmax(y) - jnp.nanmin(y) > 1e-10 * jnp.nanmax(jnp.abs(y))
    fitted = enough & varied & (status < Status.NOT_FINITE)
    converged = fitted & (status == Status.CONVERGED)
    theta = parameters_at(process, _following(process, point, problem), problem).theta
    theta = _spoiled(_in_order(process, theta, point.at), jnp.where(converged, 1.0, jnp.nan))
    return jnp.where(fitted, theta, jnp.nan), converged


@jax.custom_jvp
def _spoiled(value: Array, factor: Array) -> Array:
    """The value, with its derivative times the factor."""
    return value


_spoiled.defjvps(lambda tangent, _, value, factor: tangent * factor, None)


def covariance(process: Process, theta: Array, sample: Sample[Array]) -> Array:
    """The robust one at these parameters, with all the corrections that a fit's has."""
    layout, problem = process.layout, problem_of(process, sample)
    theta = process.targeted(process.prepare(theta), sample).theta
    units = sample.variance**0.5, problem.units, problem.offset, problem.centres
    x = layout.inward(with_start(process, jnp.ones(len(layout)), theta, *units))
    run = Programs.of(process)

    def examined(blunt: Array) -> tuple[OneSeries, Candidates]:
        own = problem._replace(blunt=blunt)
        series = OneSeries(process, take(own, None), run)
        return series, series.examine(x, programs.curvature(process, x, own))

    series, point = examined(problem.blunt)
    steep = errors.on_variance_cusp(series, point.at)
    blunt = errors.BLUNT * problem.typical * steep[0]
    if isinstance(steep, Array):  # and not plainly false
        series, point = examined(blunt)
    sparse, thetas = None, theta[None]
    if process.model.x or process.model.x_variance:
        sparse = leverage_of(
            process,
            series.problem,
            thetas,
            lambda at: take(effects(process, at[0], blunt, sample), None),
        )
    found, _ = errors.errors_at(series, "robust", point, errors.reversions(series, thetas), sparse)
    return found.covariance[0]
