"""``arch_model``: the usual lines of an ``arch`` user, run on this estimator.

arch's AR and HAR means are regressions on past returns, conditional on the first few. They are
fitted here as just that, through regressors, so that names, samples and numbers all agree.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from jaxgarch.errors import ConvergenceWarning, InputError
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster
from jaxgarch.forecasting.law import Law
from jaxgarch.models.model import Model
from jaxgarch.report.summary import Summary
from jaxgarch.results.fit import MAX_HORIZON, Fit
from jaxgarch.results.fitting import fit_data
from jaxgarch.results.inputs import Data, as_data, attach, label, regressor_table
from jaxgarch.results.options import one_of, request, whole
from jaxgarch.results.simulation import check_draws

_MEANS = ("constant", "zero", "ar", "arx", "har", "harx", "ls")
_VOLATILITIES = ("garch", "arch", "egarch", "aparch", "figarch")
_LAWS = {
    **dict.fromkeys(("normal", "gaussian"), "normal"),
    **dict.fromkeys(("t", "studentst"), "t"),
    **dict.fromkeys(("skewt", "skewstudent"), "skewt"),
    **dict.fromkeys(("ged", "generalized error"), "ged"),
}
_COVARIANCES = {"robust": "robust", "classic": "hessian"}
_PERIODS = {"d": 252, "w": 52, "m": 12}


def arch_model(
    y: Any,
    x: Any = None,
    mean: str = "constant",
    lags: Any = 0,
    vol: str = "garch",
    p: int = 1,
    o: int = 0,
    q: int = 1,
    power: float = 2.0,
    dist: str = "normal",
    hold_back: int | None = None,
    rescale: bool | None = None,
) -> ArchModel:
    """A model from ``arch.arch_model``'s arguments. One that cannot be honoured is an error."""
    if y is None:
        raise InputError("y is needed; to simulate without data, use jaxgarch.simulate.")
    data, mean = as_data(y), _choice("mean", mean, _MEANS)
    if not data.present.all():
        raise InputError(f"y has no value at {label(data.index[data.present.argmin()])}; drop it.")
    if rescale not in (None, True, False):
        raise InputError(f"rescale is True, False or None, not {rescale!r}.")
    weights, names = _lag_weights(mean, lags, data)
    if x is not None and mean not in ("arx", "harx", "ls"):
        raise InputError(f"mean={mean!r} takes no x; use 'ls', 'arx' or 'harx'.")
    exogenous = _exogenous(x, data)
    if len({*names, *exogenous.columns, "Const"}) <= len(names) + exogenous.shape[1]:
        raise InputError("A column of x has the name of the constant or of a lag; rename it.")
    volatility, unused = _volatility(_choice("vol", vol, _VOLATILITIES), p, o, q, power)
    law = _LAWS[_choice("dist", dist, tuple(_LAWS))]
    model = Model.parse(f"{'zero' if mean == 'zero' else 'constant'}-{volatility}-{law}")
    # Numbered, since the names that arch gives them would nest in ours.
    model = replace(model, x=tuple(map(str, range(len(names) + exogenous.shape[1]))))
    renamed = {f"x[{i}]": name for i, name in enumerate([*names, *exogenous.columns])}
    renamed["mu"] = "mu" if mean == "constant" else "Const"
    labels = {own: renamed.get(own, own) for own in model.labels if own not in unused}
    held = weights.shape[1] if hold_back is None else whole("hold_back", hold_back, 0)
    if held < weights.shape[1]:
        raise InputError(f"hold_back must be at least the longest lag, {weights.shape[1]}.")
    labelled = isinstance(y, pd.Series | pd.DataFrame)
    return ArchModel(model, labels, data, weights, exogenous, held, bool(rescale), labelled)


def _choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    value = value.lower() if isinstance(value, str) else value
    one_of(name, value, allowed)
    return value


def _unsupported(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"jaxgarch does not support arch's {name}; leave it out.")


def _lag_weights(mean: str, lags: Any, data: Data) -> tuple[np.ndarray, list[str]]:
    """Each lagged regressor as a row of weights on y[t-1], y[t-2], ..., and its name in arch."""
    most = max(len(data.values) // 2, 1)
    if lags is None or np.ndim(lags) == 0:
        lags = range(1, whole("lags", lags or 0, 0, most) + 1)
    lags = sorted({whole("each of lags", lag, 1, most) for lag in lags})
    if lags and "ar" not in mean:
        raise InputError(f"mean={mean!r} takes no lags; use 'ar' or 'har'.")
    name = str(data.name) if data.name else "y"
    name = f"{name[:4]}...{name[-3:]}" if len(name) > 10 else name
    days, ends = np.arange(1, max(lags, default=0) + 1), np.array(lags, int)[:, None]
    if mean.startswith("har"):
        return (days <= ends) / ends, [f"{name}[0:{lag}]" for lag in lags]
    return (days == ends) * 1.0, [f"{name}[{lag}]" for lag in lags]


def _exogenous(x: Any, data: Data) -> pd.DataFrame:
    if x is None:
        return pd.DataFrame(index=data.index)
    table = regressor_table(x, "x")
    model = Model(x=tuple(table.columns))
    unnamed = table.attrs.get("positional") or getattr(x, "name", "") is None
    names = [f"x{i}" for i in range(table.shape[1])] if unnamed else table.columns
    return pd.DataFrame(attach(data, model, x, None).regressors, data.index, names)


def _volatility(vol: str, p: Any, o: Any, q: Any, power: Any) -> tuple[str, list[str]]:
    """Our name for it, and the lags to hold at 0: we have one order where arch has p and o."""
    p, o, q = (whole(name, order, 0) for name, order in zip("poq", (p, o, q), strict=True))
    if power != 2:
        raise InputError(
            "Only power=2 is supported; for another, use "
            f"jaxgarch.fit(y, 'aparch', fixed={{'delta': {power}}})."
        )
    if o and vol in ("arch", "figarch"):
        raise InputError(f"vol={vol!r} has no asymmetric term, so o must be 0.")
    if vol == "arch":
        if q > 1:
            raise InputError("vol='arch' has no lagged variance; leave out q, or use vol='garch'.")
        return f"arch({p})", []
    if vol == "figarch" or (vol == "garch" and not o):
        return f"{vol}({p},{q})", []
    if vol == "aparch" and o > p:
        raise InputError("vol='aparch' needs o to be at most p.")
    order = max(p, o)
    name = f"{'gjr' if vol == 'garch' else vol}({order},{q})"
    Model.parse(name)  # refuses an absurd order before its labels are listed
    unused = [(term, i + 1) for term, n in (("alpha", p), ("gamma", o)) for i in range(n, order)]
    return name, [f"{term}[{lag}]" for term, lag in unused]


def _position(name: str, when: Any, index: pd.Index, default: int) -> int:
    """As in arch: a position, from the end if negative, or the first day on or after a date."""
    if when is None:
        return default
    if isinstance(when, Integral):
        return whole(name, when, -len(index), len(index)) + len(index) * (int(when) < 0)
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    try:
        day = when.start_time if isinstance(when, pd.Period) else pd.Timestamp(when)
        if dates.tz is not None and day.tz is None:
            day = day.tz_localize(dates.tz)
        if dates[0] <= day <= dates[-1]:
            return int(dates.searchsorted(day))
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a position, or a date within y's dates, not {when!r}.")


@dataclass(frozen=True, eq=False, repr=False)
class ArchModel:
    """What ``arch_model`` returns. It is frozen: a part assigned to it would have no effect."""

    _model: Model
    _labels: dict[str, str]  # from ours to arch's, without the lags that are held at 0
    _data: Data
    _weights: np.ndarray
    _exogenous: pd.DataFrame
    _hold_back: int
    _rescale: bool
    _labelled: bool

    def __repr__(self) -> str:
        return f"<ArchModel {self._model}: {', '.join(self._labels.values())}>"

    @property
    def distribution(self) -> SimpleNamespace:
        """``ppf(p, shapes)`` and ``cdf(z, shapes)`` of the standardized law."""
        law = self._model.distribution
        names = [parameter.name for parameter in law.parameters]

        def at(shapes: Any) -> Law:
            values = np.ravel([] if shapes is None else shapes)
            if len(values) != len(names):
                raise InputError(f"The {law} law takes {', '.join(names) or 'no parameters'}.")
            return Law(law, dict(zip(names, values, strict=True)))

        return SimpleNamespace(
            ppf=lambda pits, parameters=None: at(parameters).ppf(pits),
            cdf=lambda resids, parameters=None: at(parameters).cdf(resids),
        )

    def fit(
        self,
        update_freq: int = 1,
        disp: str | bool = "final",
        starting_values: Any = None,
        cov_type: str = "robust",
        show_warning: bool = True,
        first_obs: Any = None,
        last_obs: Any = None,
        tol: float | None = None,
        options: Any = None,
        backcast: float | None = None,
    ) -> ArchResult:
        """Estimate. A compiled solve has no log of iterations for ``update_freq`` to thin."""
        _unsupported(tol=tol, options=options)
        whole("update_freq", update_freq, 0)
        shown = disp if isinstance(disp, bool) else _choice("disp", disp, ("off", "final")) != "off"
        result = self._result(
            first_obs,
            last_obs,
            {},
            self._rescale,
            start=None
            if starting_values is None
            else self._own("starting_values", starting_values),
            covariance=_COVARIANCES[_choice("cov_type", cov_type, tuple(_COVARIANCES))],
            initial_variance="backcast" if backcast is None else backcast,
        )
        if shown:
            print(result.fit.message)
        if show_warning and not result.fit.converged:
            warnings.warn(result.fit.message, ConvergenceWarning, stacklevel=2)
        return result

    def fix(self, params: Any, first_obs: Any = None, last_obs: Any = None) -> ArchResult:
        """The result at given parameters."""
        fixed = self._own("params", params)
        return self._result(first_obs, last_obs, fixed, False, initial_variance="backcast")

    def _own(self, what: str, values: Any) -> dict[str, float]:
        if np.shape(values) != (len(self._labels),):
            raise InputError(f"{what} needs a value for each of {list(self._labels.values())}.")
        return dict(zip(self._labels, np.asarray(values).tolist(), strict=True))

    def _sample(self, first: int, last: int, scale: float) -> Data:
        y, depth = self._data.values * scale, self._weights.shape[1]
        past = y[np.arange(first, last)[:, None] - np.arange(1, depth + 1)]
        regressors = np.hstack([past @ self._weights.T, self._exogenous.to_numpy()[first:last]])
        return Data(y[first:last], self._data.index[first:last], regressors, self._data.name)

    def _future(self, x: Any, origins: int, horizon: int) -> np.ndarray:
        """Future regressors by column, origin and step, from any of the layouts that arch takes."""
        names = list(self._exogenous)
        if x is None and not names:
            return np.zeros((0, origins, horizon))
        with suppress(KeyError, TypeError, ValueError):
            if isinstance(x, Mapping) and len(x) == len(names):
                x = [np.atleast_2d(x[name]) for name in names]
            values = np.array(x, float, ndmin=3)
            shapes = [(len(names), rows, horizon) for rows in (origins, len(self._data.index))]
            if values.shape in shapes and np.isfinite(values[:, -origins:]).all():
                return values[:, -origins:]
        if not names:
            raise InputError("This model has no regressors, so leave out x.")
        raise InputError(
            f"x must map each of {names} to {origins} rows of {horizon} future values."
        )

    def _result(
        self, first_obs: Any, last_obs: Any, fixed: dict[str, float], rescale: bool, **options: Any
    ) -> ArchResult:
        index = self._data.index
        first = _position("first_obs", first_obs, index, 0) + self._hold_back
        last = _position("last_obs", last_obs, index, len(index))
        if first >= last:
            raise InputError("first_obs, last_obs and hold_back leave no returns to fit.")
        scale, variance = 1.0, self._data.values[first:last].var()
        while rescale and 0 < variance < math.inf and not 0.1 <= variance * scale**2 < 1e4:
            scale *= 10 if variance < 1 else 0.1
        unused = {own: 0.0 for own in self._model.labels if own not in self._labels}
        asked = request(self._model, fixed=unused | fixed, **options)
        fit = fit_data(asked, self._sample(first, last, scale))
        return ArchResult(self, fit, first, last, scale)


class _ArchSummary(Summary):
    def __init__(self, fit: Fit, labels: dict[str, str]) -> None:
        super().__init__(fit)
        self.table = self.table.loc[list(labels)].rename(labels)
        self._tables = [self._tables[0].loc[list(labels)].rename(labels).rename(label)]

    def as_text(self) -> str:
        return repr(self)

    def as_html(self) -> str:
        return self._repr_html_()


@dataclass(frozen=True, eq=False, repr=False)
class ArchResult:
    """A fit under arch's names. ``fit`` is the ``Fit`` behind it."""

    model: ArchModel
    fit: Fit
    fit_start: int
    fit_stop: int
    scale: float

    def __repr__(self) -> str:
        return repr(self.summary())

    def __getattr__(self, name: str) -> Any:
        if name in ("loglikelihood", "aic", "bic", "nobs"):
            return getattr(self.fit, name)
        if name in ("params", "std_err", "tvalues", "pvalues"):
            return self._renamed(getattr(self.fit, name))
        if name in ("resid", "std_resid", "conditional_volatility"):
            values = np.full(len(self.model._data.index), np.nan)
            values[self.fit_start : self.fit_stop] = getattr(self.fit, name)
            title = "cond_vol" if name == "conditional_volatility" else name
            dated = pd.Series(values, self.model._data.index, name=title)
            return dated if self.model._labelled else values
        raise AttributeError(f"jaxgarch's arch_model results have no {name}; see their .fit.")

    def _renamed(self, table: Any) -> Any:
        return table.loc[list(self.model._labels)].rename(self.model._labels)

    @property
    def num_params(self) -> int:
        return len(self.model._labels)

    @property
    def convergence_flag(self) -> int:
        return int(not self.fit.converged)

    @property
    def param_cov(self) -> pd.DataFrame:
        return self._renamed(self._renamed(self.fit.param_cov).T)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._renamed(self.fit.conf_int(alpha))

    def summary(self) -> _ArchSummary:
        return _ArchSummary(self.fit, self.model._labels)

    def plot(self, annualize: str | None = None, scale: float | None = None) -> Any:
        """A figure of the standardized residuals and the volatility."""
        from matplotlib import pyplot

        if annualize is not None:
            _unsupported(**{"scale beside annualize": scale})
            scale = _PERIODS[_choice("annualize", annualize, tuple(_PERIODS))]
        volatility = self.fit.conditional_volatility * math.sqrt(1 if scale is None else scale)
        figure, (upper, lower) = pyplot.subplots(2, sharex=True, layout="constrained")
        self.fit.std_resid.plot(ax=upper, title="Standardized residuals", linewidth=0.6)
        volatility.plot(ax=lower, title="Annualized volatility" if scale else "Volatility")
        return figure

    def forecast(
        self,
        params: Any = None,
        horizon: int = 1,
        start: Any = None,
        align: str = "origin",
        method: str = "analytic",
        simulations: int = 1000,
        rng: Any = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Any = None,
    ) -> ArchForecast:
        """Forecasts from each day since ``start``, which by default is the last day fitted."""
        _unsupported(params=params, rng=rng)
        if not isinstance(random_state, np.random.RandomState | None):
            raise InputError("random_state must be a numpy.random.RandomState.")
        align = _choice("align", align, ("origin", "target"))
        method = _choice("method", method, ("analytic", "simulation", "bootstrap"))
        horizon, index = whole("horizon", horizon, 1, MAX_HORIZON), self.model._data.index
        first = _position("start", start, index, self.fit_stop - 1)
        if not self.fit_start - 1 <= first < len(index):
            raise InputError(f"start must be a position from {max(self.fit_start - 1, 0)} in y.")
        origins = np.arange(first, len(index))
        seed = 0 if random_state is None else int(random_state.randint(2**31))
        means, responses = self._mean_paths(origins, horizon, x)
        shocks = self._shock_variances(origins, horizon, method, simulations, seed)
        variances = [np.convolve(responses**2, row)[:horizon] for row in shocks]
        columns = [f"h.{step:0{len(str(horizon))}}" for step in range(1, horizon + 1)]

        def table(values: Any) -> pd.DataFrame:
            found = pd.DataFrame(values, origins, columns)
            if reindex:
                found = found.reindex(range(len(index)))
            if align == "target":
                found = found.apply(lambda column: column.shift(int(column.name[2:])))
            return found.set_axis(index[found.index])

        return ArchForecast(table(means), table(variances), table(shocks))

    def _shock_variances(
        self, origins: np.ndarray, horizon: int, method: str, paths: int, seed: int
    ) -> np.ndarray:
        fit, model = self.fit, self.model
        later = model._sample(self.fit_start, len(model._data.index), self.scale).observations
        source = Forecaster(
            fit._process,
            [fit._fitted._replace(data=later)],
            fit._request.settings.initial_variance,
            rows=np.zeros_like(origins),
            counts=origins + 1 - self.fit_start,
        )
        # Regressors in the mean have no bearing on the shocks' variance.
        future = np.zeros((len(origins), horizon, later.regressors.shape[1]))
        found = source.moments(future, method, check_draws(paths, horizon), seed)
        if not found.exists.all():
            warnings.warn(NO_VARIANCE, stacklevel=3)
        return found.residual_variance

    def _mean_paths(self, origins: np.ndarray, horizon: int, x: Any) -> tuple[np.ndarray, ...]:
        """The expected returns after each origin, and the response to one shock."""
        params, weights = self.fit.params, self.model._weights
        on_lags, on_x = np.split(params.filter(like="x[").to_numpy(), [len(weights)])
        ar, future = on_lags @ weights, self.model._future(x, len(origins), horizon)

        def run(past: np.ndarray, constants: np.ndarray) -> np.ndarray:
            steps = []
            for constant in constants:
                steps.append(constant + past @ ar)
                past = np.column_stack([steps[-1], past])[:, : len(ar)]
            return np.column_stack(steps)

        past = self.scale * self.model._data.values[origins[:, None] - np.arange(len(ar))]
        responses = np.append(1.0, run(np.eye(1, len(ar)), np.zeros(horizon))[0, :-1])
        return run(past, params.get("mu", 0.0) + future.T @ on_x), responses


@dataclass(frozen=True, eq=False)
class ArchForecast:
    """Tables with a row per day and the columns h.1, h.2, ... for the steps ahead."""

    mean: pd.DataFrame
    variance: pd.DataFrame
    residual_variance: pd.DataFrame

    @property
    def simulations(self) -> Any:
        raise AttributeError("The paths are not kept; draw them with result.fit.simulate.")
