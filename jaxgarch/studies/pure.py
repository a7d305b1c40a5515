"""A model as pure JAX functions, for ``jit``, ``vmap`` and ``grad``."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.interpreter import briskly
from jaxgarch.common.seeds import Seed, as_seed, is_key
from jaxgarch.core import free as maps
from jaxgarch.core import functions, simulation
from jaxgarch.core.expectation import Horizon
from jaxgarch.core.functions import FilterResult, ForecastResult, Reading, SeriesArrays
from jaxgarch.estimation.traced.covariance import covariance
from jaxgarch.estimation.traced.estimate import estimate
from jaxgarch.forecasting.risk import check_request
from jaxgarch.inputs.arrays import (
    Companions,
    as_vector,
    future_of,
    history_of,
    is_traced,
    model_for,
    sized_by,
)
from jaxgarch.inputs.options import MAX_HORIZON, check_draws, one_of, request, whole
from jaxgarch.models.model import Model, as_model, process_of
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.startup import startup_rule
from jaxgarch.numerics import lanes, settings
from jaxgarch.numerics.precision import in_float64
from jaxgarch.numerics.trees import Tree
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits

Values = Mapping[str, ArrayLike]


@lru_cache(maxsize=128)
def _compiled(function: Callable[..., Tree], *static: object) -> Callable[..., Tree]:
    return jax.jit(partial(function, *static))


def _run(
    function: Callable[..., Tree], static: tuple, *arrays: object, robust: bool = False
) -> Tree:
    """In float64. Inside a float32 caller's trace, one that is ``robust`` to that stays there."""
    reading: Reading = static[0]
    wide, editable = jax.dtypes.canonicalize_dtype(float) == np.float64, reading.process.editable

    def call(*arrays: object) -> Tree:
        # A user's part may have been edited, or close over other weights, so it is traced anew.
        fresh = jax.jit(partial(function, *static)) if editable else _compiled(function, *static)
        with settings.usual_promotion(), jax.default_matmul_precision("highest"):
            return briskly(lambda: fresh(*arrays))

    if wide:
        return call(*arrays)
    if editable or is_traced((arrays, jnp.negative(0.0))):  # under ``jit`` even that is traced
        return call(*arrays) if robust else in_float64(call, *arrays)
    with settings.tracing():
        found = jax.tree.map(np.asarray, call(*arrays))
    return jax.tree.map(jnp.asarray, found)


def _named(process: Process, theta: Array) -> dict[str, Array]:
    return {name: value for name, value in process.layout.unpack(theta).items() if value.size}


def _in_lanes(reading: Reading, history: SeriesArrays) -> Sample[Array]:
    return functions.sample_of(reading, history, lanes.filled(len(history.returns)))


def _estimate(reading: Reading, history: SeriesArrays) -> tuple[dict[str, Array], Array]:
    theta, converged = estimate(reading.process, _in_lanes(reading, history))
    return _named(reading.process, theta), converged


def _covariance(reading: Reading, theta: Array, history: SeriesArrays) -> Array:
    return covariance(reading.process, theta, functions.sample_of(reading, history))


def _to_free(reading: Reading, theta: Array) -> Array:
    return maps.to_free(reading.process, theta)


def _from_free(reading: Reading, free: Array) -> tuple[dict[str, Array], Array]:
    process = reading.process
    theta, log_jacobian = maps.from_free(process, free)
    found = _named(process, process.prepare(theta).flat)
    if process.model.targeting:  # the returns set it
        del found["omega"]
    return found, log_jacobian


def _keyed_forecasts(
    reading: Reading, paths: int, theta: Array, history: SeriesArrays, future: Array, key: Array
) -> ForecastResult:
    size, thin = (len(future), paths), reading.zeros == "skip"
    randoms = simulation.keyed_randoms(reading.process, thin, size, key)
    return functions.forecasts(reading, theta, history, future, randoms)


@dataclass(frozen=True, eq=False)
class Pure:
    """What ``pure`` returns. Parameters are a dict by name, in the unit of the returns.

    NaN marks a missing return. Regressors and ``realized`` have a row for each return; for a
    forecast or a risk figure, regressors go on with a row for each day ahead. So does ``midas``,
    if it is an array of the lags and not a dated series.
    """

    model: Model
    initial_variance: str | float | Array = "sample"
    zeros: str = "keep"

    def _reading(self, model: Model) -> Reading:
        rule = self.initial_variance if isinstance(self.initial_variance, str) else None
        return Reading(process_of(model, startup_rule(self.initial_variance)), self.zeros, rule)

    def _given(
        self, returns: ArrayLike, companions: Companions, ahead: int = 0
    ) -> tuple[Reading, SeriesArrays, ArrayLike]:
        model = model_for(self.model, companions)
        start = None if isinstance(self.initial_variance, str) else 1.0 * self.initial_variance
        y, columns, future = history_of(model, returns, self.zeros, companions, ahead)
        return self._reading(model), SeriesArrays(y, columns, start), future  # type: ignore[arg-type]

    def _at(
        self, params: Values, returns: ArrayLike, companions: Companions, ahead: int = 0
    ) -> tuple[Reading, ArrayLike, SeriesArrays, ArrayLike]:
        reading, history, future = self._given(returns, companions, ahead)
        return reading, as_vector(reading.process, params), history, future

    def estimate(
        self, returns: ArrayLike, **companions: Unpack[Companions]
    ) -> tuple[dict[str, Array], Array]:
        """The estimates, and whether they are a checked maximum.

        Their derivative is that of the maximum, and NaN where the search failed.
        """
        reading, history, _ = self._given(returns, companions)
        request(self.model).check_solvable()
        return _run(_estimate, (reading,), history)

    def loglikelihood(
        self, params: Values, returns: ArrayLike, **companions: Unpack[Companions]
    ) -> Array:
        """The sum of the filter's ``terms``."""
        reading, theta, history, _ = self._at(params, returns, companions)
        return _run(functions.loglikelihood, (reading,), theta, history, robust=True)

    def filter(
        self, params: Values, returns: ArrayLike, **companions: Unpack[Companions]
    ) -> FilterResult:
        """Each day's ``mean``, ``variance``, ``std_resid`` and log-likelihood ``terms``."""
        reading, theta, history, _ = self._at(params, returns, companions)
        return _run(functions.filtered, (reading,), theta, history, robust=True)

    def forecast(
        self,
        params: Values,
        returns: ArrayLike,
        horizon: int = 1,
        *,
        paths: int = 10_000,
        seed: Seed = 0,
        **companions: Unpack[Companions],
    ) -> ForecastResult:
        """The ``mean`` and ``variance`` of each day ahead. ``horizon`` is static under ``jit``.

        A model without a closed form is simulated: for a whole number as ``seed``, on the draws
        of ``Fit.forecast``.
        """
        horizon = whole("horizon, which is static under jit,", horizon, 1, MAX_HORIZON)
        reading, *arrays = self._at(params, returns, companions, horizon)
        ahead, randoms = Horizon(reading.process, horizon, self.zeros == "skip"), None
        if ahead.needs_paths:
            paths = check_draws(paths, horizon)
            if is_key(seed):
                return _run(_keyed_forecasts, (reading, paths), *arrays, seed)
            size = horizon, paths
            randoms = simulation.seeded_randoms(reading.process, ahead.thin, size, as_seed(seed))
        return _run(functions.forecasts, (reading,), *arrays, randoms)

    def _losses(
        self, params: Values, returns: ArrayLike, p: ArrayLike, position: str, given: Companions
    ) -> tuple[Array, Array]:
        check_request([(0.5 if is_traced(p) and not jnp.ndim(p) else p, position)])  # type: ignore[arg-type, list-item]
        reading, *arrays = self._at(params, returns, given, 1)
        return _run(functions.losses, (reading, position == "short"), *arrays, p)

    def value_at_risk(
        self,
        params: Values,
        returns: ArrayLike,
        p: ArrayLike = 0.01,
        *,
        position: str = "long",
        **companions: Unpack[Companions],
    ) -> Array:
        """The next day's loss that is exceeded with probability ``p``."""
        return self._losses(params, returns, p, position, companions)[0]

    def expected_shortfall(
        self,
        params: Values,
        returns: ArrayLike,
        p: ArrayLike = 0.01,
        *,
        position: str = "long",
        **companions: Unpack[Companions],
    ) -> Array:
        """The next day's mean loss in the worst share ``p`` of outcomes."""
        return self._losses(params, returns, p, position, companions)[1]

    def simulate(
        self,
        params: Values,
        key: Seed,
        nobs: int,
        *,
        burn: int = 500,
        x: ArrayLike | None = None,
        x_variance: ArrayLike | None = None,
        x_scale: ArrayLike | None = None,
        midas: ArrayLike | None = None,
    ) -> Array:
        """``nobs`` returns, after ``burn`` discarded days. Both are static under ``jit``.

        The recursion starts at a numeric ``initial_variance``, or else at the long-run variance.
        """
        nobs, burn = whole("nobs, which is static under jit,", nobs), whole("burn", burn, 0)
        given: Companions = {"x": x, "x_variance": x_variance, "x_scale": x_scale, "midas": midas}
        model = model_for(self.model, given)
        process = process_of(model, "given")
        start = np.nan if isinstance(self.initial_variance, str) else 1.0 * self.initial_variance
        key = key if is_key(key) else jax.random.key(as_seed(key) % 2**31)
        theta, future = as_vector(process, params, True), future_of(model, given, nobs, burn)
        return _run(functions.simulated, (Reading(process),), theta, key, future, start)[burn:]

    def covariance(
        self, params: Values, returns: ArrayLike, **companions: Unpack[Companions]
    ) -> Array:
        """The robust covariance of estimates at ``params``, in the order of ``Fit.params``.

        As there, a parameter on a bound has NaN.
        """
        reading, theta, history, _ = self._at(params, returns, companions)
        request(self.model).check_solvable()
        return _run(_covariance, (reading,), theta, history)

    def to_free(self, params: Values) -> Array:
        """The flat vector that stands for these parameters; NaN if they are not allowed."""
        reading = self._reading(sized_by(self.model, params))
        return _run(_to_free, (reading,), as_vector(reading.process, params), robust=True)

    def _unfolded(self, free: ArrayLike) -> tuple[dict[str, Array], Array]:
        reading = self._reading(self.model)
        free = jnp.asarray(free) if is_traced(free) else np.asarray(free, float)
        if free.shape != ((size := int((~reading.process.layout.derived).sum())),):
            raise InputError(
                f"{self.model} has {size} free parameters, not an array of shape {free.shape}. "
                "With regressors, make it from a model that names them, as in pure(fit.model)."
            )
        return _run(_from_free, (reading,), 1.0 * free, robust=True)

    def from_free(self, free: ArrayLike) -> dict[str, Array]:
        """Parameters within every bound and constraint, for any vector."""
        return self._unfolded(free)[0]

    def log_jacobian(self, free: ArrayLike) -> Array:
        """The log of the size of ``from_free``'s determinant, to add to a log density."""
        return self._unfolded(free)[1]

    def params_of(self, fit: Fit | Fits) -> dict[str, Array]:
        """A fit's estimates by name. Those of many fits have a row for each, for ``vmap``."""
        if isinstance(fit, Fits):
            each = [self.params_of(member) for member in fit.values()]
            return jax.tree.map(lambda *rows: jnp.asarray(np.array(rows)), *each)
        if not isinstance(fit, Fit) or str(fit.model) != str(self.model):
            raise InputError(f"params_of takes a fit of {self.model}, not {fit!r:.80}.")
        record = record_of(fit)
        asked = {"zeros": record.request.zeros}
        if isinstance(rule := record.request.settings.initial_variance, str):
            asked["initial_variance"] = rule
        for name, value in asked.items():
            if isinstance(own := getattr(self, name), str) and own != value:
                warnings.warn(
                    f"The fit has {name}={value!r} and these functions {own!r}, so their figures "
                    "differ; for the fit's, pass that option to pure too.",
                    stacklevel=2,
                )
        return jax.tree.map(jnp.asarray, _named(record.process, record.solution.theta))  # type: ignore[arg-type]


def pure(
    model: Model | str = "garch",
    *,
    initial_variance: str | float | Array = "sample",
    zeros: str = "keep",
) -> Pure:
    """A model's likelihood, filter, forecast, risk, simulation and estimator as JAX functions.

    The options are those of ``fit``. With ``jax_enable_x64`` on, so are the numbers.
    """
    one_of("zeros", zeros, ("keep", "skip"))
    process_of(model := as_model(model), startup_rule(initial_variance))
    return Pure(model, initial_variance, zeros)
