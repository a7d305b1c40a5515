"""A model with its data, waiting for ``fit``, ``fix`` or ``simulate``."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.seeds import as_seed
from jaxgarch.compat.arguments import choice, position
from jaxgarch.compat.design import Design
from jaxgarch.compat.forecast import ArchForecast
from jaxgarch.compat.laws import Distribution, Normal
from jaxgarch.compat.parts import Threshold
from jaxgarch.compat.regressors import Lags, exogenous, lag_weights
from jaxgarch.compat.result import ArchResult
from jaxgarch.compat.volatilities import ConstantVariance, VolatilityProcess
from jaxgarch.distributions import LAWS
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.options import request, whole
from jaxgarch.inputs.series import Data, as_data
from jaxgarch.inputs.types import Regressors, SeriesLike
from jaxgarch.models.mean import Mean
from jaxgarch.models.model import Model, process_of
from jaxgarch.models.startup import Regression
from jaxgarch.studies.fit import fit_data
from jaxgarch.studies.simulate import at_rest

_COVARIANCES = {"robust": "robust", "classic": "hessian"}


class ArchModel:
    """A mean, to which a ``volatility`` and a ``distribution`` may be assigned at any time."""

    name = "HAR"
    allow_prices = False
    _averaged, _intercept, _ma = True, "Const", 0
    _in_mean: str | None = None

    def __init__(
        self,
        y: SeriesLike | None = None,
        x: Regressors = None,
        lags: Lags = None,
        constant: bool = True,
        use_rotated: bool = False,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        self._y, self._x, self.lags, self.constant = y, x, lags, bool(constant)
        self.use_rotated, self.hold_back = use_rotated, hold_back
        self.volatility, self.distribution = (
            volatility or ConstantVariance(),
            distribution or Normal(),
        )
        self.rescale, self.scale = rescale, 1.0
        self._data = data = as_data([] if y is None else y)
        if not data.present.all():
            gap = label(data.index[data.present.argmin()])
            raise InputError(f"y has no value at {gap}; drop it.")
        if rescale not in (None, True, False):
            raise InputError(f"rescale is True, False or None, not {rescale!r}.")
        self._exogenous = exogenous(x, data)
        self.name += "-X" * (x is not None and self.name in ("AR", "HAR"))
        self.design()

    def __repr__(self) -> str:
        design = self.design()
        return f"<ArchModel {design.model}: {', '.join(design.labels.values())}>"

    @property
    def y(self) -> SeriesLike | None:
        return self._y

    @property
    def x(self) -> Regressors:
        return self._x

    @property
    def num_params(self) -> int:
        """Those of the mean alone."""
        return len(self.design().labels) - self.volatility.num_params - self.distribution.num_params

    def parameter_names(self) -> list[str]:
        return list(self.design().labels.values())[: self.num_params]

    def design(self) -> Design:
        """The model as it now stands, in jaxgarch's terms."""
        for one, kind in ((self.volatility, VolatilityProcess), (self.distribution, Distribution)):
            if not isinstance(one, kind):
                raise InputError(f"{one} is no {kind.__name__} of jaxgarch.univariate.")
        weights, names = lag_weights(self.lags, self._averaged, self.use_rotated, self._data)
        names += list(self._exogenous)
        if len({*names, "Const"}) <= len(names):
            raise InputError("A column of x has the name of the constant or of a lag; rename it.")
        _, part, held, renamed = self.volatility.translated()
        model = Model(
            mean=Mean(0, self._ma, self.constant),
            volatility=part,
            distribution=LAWS[self.distribution.law](),
            in_mean=self._in_mean,
            # Numbered, since the names that arch gives them would nest in ours.
            x=tuple(map(str, range(len(names)))),
        )
        of_mean = {"mu": self._intercept} | {f"x[{i}]": name for i, name in enumerate(names)}
        of_mean |= {f"ma[{lag}]": f"theta[{lag}]" for lag in range(1, self._ma + 1)}
        labels = {own: name for own, name in of_mean.items() if own in model.labels}
        labels |= {
            own: (of_mean | renamed).get(own, own) for own in model.labels if own not in held
        }
        depth = weights.shape[1]
        back = depth if self.hold_back is None else whole("hold_back", self.hold_back, 0)
        if back < depth:
            raise InputError(f"hold_back must be at least the longest lag, {depth}.")
        labelled = isinstance(self._y, pd.Series | pd.DataFrame)
        return Design(model, labels, held, self._data, weights, self._exogenous, back, labelled)

    def fit(
        self,
        update_freq: int = 1,
        disp: str | int = "final",
        starting_values: ArrayLike | None = None,
        cov_type: str = "robust",
        show_warning: bool = True,
        first_obs: object = None,
        last_obs: object = None,
        tol: float | None = None,
        options: Mapping[str, object] | None = None,
        backcast: float | None = None,
    ) -> ArchResult:
        """Estimate. ``update_freq``, ``tol`` and ``options`` are for SciPy, and have no effect."""
        whole("update_freq", update_freq, -(10**8))
        design, covariance = self.design(), choice("cov_type", cov_type, tuple(_COVARIANCES))
        first, last = _span(design, first_obs, last_obs)
        if self.rescale:
            self.scale, variance = 1.0, design.data.values[first:last].var()
            while 0 < variance < math.inf and not 0.1 <= variance * self.scale**2 < 1e4:
                self.scale *= 10 if variance < 1 else 0.1
        start = None if starting_values is None else design.own("starting_values", starting_values)
        terms = {"start": start, "covariance": _COVARIANCES[covariance]}
        result = self._result(design, first, last, {}, backcast, **terms)
        if disp and str(disp).lower() != "off":
            print(result.fit.message)
        if show_warning and not result.fit.converged:
            warnings.warn(result.fit.message, ConvergenceWarning, stacklevel=2)
        return result

    def fix(
        self, params: ArrayLike, first_obs: object = None, last_obs: object = None
    ) -> ArchResult:
        """The result at given parameters, for the data as the last fit scaled them."""
        design = self.design()
        fixed, span = design.own("params", params), _span(design, first_obs, last_obs)
        return self._result(design, *span, fixed, None, max_persistence=math.inf)

    def forecast(self, params: ArrayLike, *arguments: Any, **options: Any) -> ArchForecast:
        """As a result's ``forecast``, at these parameters."""
        return self.fix(params).forecast(None, *arguments, **options)

    def _result(
        self,
        design: Design,
        first: int,
        last: int,
        fixed: dict[str, float],
        backcast: float | None,
        **options: Any,
    ) -> ArchResult:
        data = design.sample(first, last, self.scale)
        asked = request(
            design.model,
            fixed=design.held | fixed,
            allow_prices=self.allow_prices,
            initial_variance=_backcast(design.model, data) if backcast is None else backcast,
            **options,
        )
        process = process_of(design.model, asked.process.rule, zero_startup=True)
        asked = replace(asked, process=process, settings=replace(asked.settings, leverage=False))
        fit = fit_data(asked, data, short=True)
        return ArchResult(copy.copy(self), fit, first, last, self.scale, design)

    def simulate(
        self,
        params: ArrayLike,
        nobs: int,
        burn: int = 500,
        initial_value: ArrayLike | None = None,
        x: ArrayLike | None = None,
        initial_value_vol: float | None = None,
    ) -> pd.DataFrame:
        """``data``, ``volatility`` and ``errors``. ``x`` has a row for each day, burnt ones too."""
        days = whole("nobs", nobs) + whole("burn", burn, 0)
        columns = np.zeros((0, days)) if x is None else np.atleast_2d(np.asarray(x, float).T)
        if columns.shape[1] != days:
            raise InputError(f"x needs a row for each of the {days:,} days of nobs and burn.")
        alone = copy.copy(self)
        alone._exogenous = pd.DataFrame(columns.T).add_prefix("x")
        design = alone.design()
        values = design.held | design.own("params", params)
        source, seed = at_rest(design.model, values, initial_value_vol), self.distribution.generator
        drawn = source.simulate(0, np.zeros((days, design.model.width)), 1, as_seed(seed))
        ar, slopes = design.slopes(values)
        level = values.get("mu", 0.0) / (1 - ar.sum()) if ar.sum() < 1 else 0.0
        past = np.ravel(level if initial_value is None else initial_value)[::-1]
        table = {
            "data": design.carried(ar, past[: len(ar)], drawn.returns + slopes @ columns),
            "volatility": np.sqrt(drawn.variances),
            "errors": drawn.returns - drawn.means,
        }
        return pd.DataFrame({name: path[0, burn:] for name, path in table.items()})


def _span(design: Design, first_obs: object, last_obs: object) -> tuple[int, int]:
    index = design.data.index
    if not len(index):
        raise InputError("This model has no y, so it can only simulate.")
    first = position("first_obs", first_obs, index, 0) + design.hold_back
    last = position("last_obs", last_obs, index, len(index))
    if first >= last:
        raise InputError("first_obs, last_obs and hold_back leave no returns to fit.")
    return first, last


def _backcast(model: Model, data: Data) -> str | float:
    """arch starts a GARCH in another power from the first shocks in that power."""
    if not isinstance(model.volatility, Threshold) or not np.ptp(data.values):
        return "backcast"
    found = Regression.of(Mean(0, 0, model.mean.constant), *data.observations[:2], len(data.values))
    half = model.volatility.exponent / 2
    return float(found._replace(residuals=np.abs(found.residuals) ** half).backcast ** (1 / half))
