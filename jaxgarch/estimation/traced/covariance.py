"""The estimates' covariance as a pure function."""

# The checks are typed for NumPy's arrays, and take JAX's alike.
# mypy: disable-error-code="arg-type, return-value"

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.estimation import errors, programs
from jaxgarch.estimation.leverage import effects, leverage_of
from jaxgarch.estimation.problem import with_start
from jaxgarch.estimation.search import Candidates
from jaxgarch.estimation.traced.problem import problem_of
from jaxgarch.estimation.traced.series import OneSeries, Programs
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.volatility.abilities import Cusped
from jaxgarch.numerics.trees import take


def covariance(process: Process, theta: Array, sample: Sample[Array]) -> Array:
    """The robust one at these parameters, with all the corrections that a fit's has."""
    layout, problem = process.layout, problem_of(process, sample)
    theta = process.targeted(process.prepare(theta), sample).flat
    units = sample.variance**0.5, problem.units, problem.offset, problem.centres
    x = layout.inward(with_start(process, jnp.ones(len(layout)), theta, *units))
    run = Programs.of(process)

    def series_at(blunt: Array) -> OneSeries:
        return OneSeries(process, take(problem._replace(blunt=blunt), None), run)

    def examined(blunt: Array, _: None) -> tuple[Array, Candidates]:
        series = series_at(blunt)
        point = series.examine(x, programs.curvature(process, x, take(series.problem, 0)))
        steep = (blunt > 0) | errors.on_variance_cusp(series, point.at)[0]
        return errors.BLUNT * problem.typical * steep, point

    # A second pass is blunted if the first shows a cusp. As a loop, it is compiled once.
    blunt, points = lax.scan(
        examined, problem.blunt, length=1 + isinstance(process.volatility, Cusped)
    )
    series, point = series_at(blunt), take(points, -1)
    sparse, thetas = None, theta[None]
    if process.model.named:
        sparse = leverage_of(
            process,
            series.problem,
            thetas,
            lambda at: take(effects(process, at[0], blunt, sample), None),
        )
    found, _ = errors.errors_at(series, "robust", point, errors.reversions(series, thetas), sparse)
    return found.covariance[0]
