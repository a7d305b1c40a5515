"""Persistence, half-life, volatility and risk, with errors and intervals in their own ranges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.core.averages import in_words
from jaxgarch.core.figures import geometric_half_life
from jaxgarch.forecasting import derived, path_scores
from jaxgarch.forecasting.derived import Figures
from jaxgarch.forecasting.forecaster import Forecaster
from jaxgarch.forecasting.path_scores import Gradient
from jaxgarch.forecasting.risk import MODEL, check_request, model_risk
from jaxgarch.inputs.options import MAX_HORIZON, critical_value, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import lacks_future
from jaxgarch.models.volatility.egarch import LARGEST_SHOCK
from jaxgarch.results.record import Record, risk_paths
from jaxgarch.results.uncertainty import propagate

QUANTITIES = Figures._fields
_PERSISTENCE, _HALF_LIFE, _LONG_RUN, _VOLATILITY, _VAR, _ES = range(len(QUANTITIES))
_FORECAST_PATHS = 10_000  # as in ``Fit.forecast``
_LONG_DAYS, _LONG_PATHS = 1024, 875  # of a regime model, for its long-run volatility's gradient
_UNIT_ROOT = 1 - 1e-9
_NO_FUTURE = "needs the regressors' future values, as x, x_variance or x_scale"
_NOISY = 0.1  # the simulation's share of error in a standard error, from which that is noted
_WITHOUT_VARIANCE = {
    _LONG_RUN: f"an arithmetic mean, with shocks cut at {LARGEST_SHOCK:g}, so it lies above the "
    "forecast's limit",
    _VOLATILITY: "a geometric mean, since under this law's tails the expected variance is infinite",
    _ES: "that of the paths drawn, since under this law's tails the model's own is infinite",
}


class Derivation(NamedTuple):
    """Of one series, by quantity."""

    values: np.ndarray
    slopes: np.ndarray  # by parameter too
    remarks: list[str]
    simulated: dict[int, Gradient]  # in place of some of the slopes

    def set_volatility(self, which: int, value: float, of_log: Gradient, error: float) -> None:
        """One that was simulated, with this relative error."""
        self.values[which], self.simulated[which] = value, of_log.times(value)
        if size := in_words(error):
            self.remarks[which] = f"the simulation's own error in it is {size}"


class Question(NamedTuple):
    p: float
    horizon: int
    quantile: float  # of the normal law, for the intervals
    seed: int
    given: Exogenous

    @classmethod
    def of(cls, p: float, horizon: int, alpha: float, seed: Seed, given: Exogenous) -> Question:
        check_request([(p, "long")])
        horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        return cls(float(p), horizon, critical_value(alpha), as_seed(seed), given)


def _regimes_in_the_long_run(record: Record, seed: int) -> tuple[float, Gradient, float]:
    odds, theta = np.asarray(record.figures["ergodic"]), record.solution.theta
    means = theta[record.process.intercepts] if record.model.mean.constant else 0 * odds
    variance = odds @ (record.regime_volatilities**2 + (means - odds @ means) ** 2)
    if not np.isfinite(variance):
        return np.inf, Gradient.of(np.nan * theta[None], 1), 0.0
    fitted, rule = record.fitted._replace(idle=0.0), record.request.settings.initial_variance
    source = Forecaster(record.process, [fitted], rule, counts=np.zeros(1, int))
    settled = np.arange(_LONG_DAYS) >= _LONG_DAYS // 4
    future, weights = np.zeros((_LONG_DAYS, 0)), settled / settled.sum()
    volatility = np.sqrt((1 - record.origin.idle) * variance)
    return volatility, *path_scores.of_volatility(source, 0, future, weights, _LONG_PATHS, seed)


def _estimates(
    records: Sequence[Record], source: Forecaster, future: np.ndarray, asked: Question
) -> list[Derivation]:
    *exact, exists = derived.exact(source, future, asked.p)
    values, slopes = (np.stack(each, 1) for each in exact)
    found = [
        Derivation(*own, [""] * len(QUANTITIES), {}) for own in zip(values, slopes, strict=True)
    ]
    process, horizon, seed = source.process, future.shape[1], asked.seed
    if process.regimes > 1:
        for own, record in zip(found, records, strict=True):
            own.set_volatility(_LONG_RUN, *_regimes_in_the_long_run(record, seed))
    if horizon == 1:
        return found
    risks = model_risk(source, future, [(asked.p, "long")], MODEL, risk_paths(None, horizon), seed)
    values[:, _VAR:] = risks[:, :, 0]
    for i in np.flatnonzero(np.isfinite(risks).all((1, 2))).tolist():
        gradients = path_scores.of_risk(source, i, future[i], asked.p, seed)
        found[i].simulated.update(zip((_VAR, _ES), gradients, strict=True))
    if not source.is_exact(horizon):
        ahead = source.moments(future, "auto", _FORECAST_PATHS, seed)
        values[:, _VOLATILITY] = ahead.residual_variance[:, -1] ** 0.5
        last = np.eye(1, horizon, horizon - 1)[0]
        for i in np.flatnonzero(np.isfinite(values[:, _VOLATILITY])).tolist():
            drawn = path_scores.of_volatility(
                source, i, future[i], last, _FORECAST_PATHS, seed, not exists[i]
            )
            found[i].set_volatility(_VOLATILITY, values[i, _VOLATILITY], *drawn)
    for i in np.flatnonzero(~exists).tolist():
        for quantity, remark in _WITHOUT_VARIANCE.items():
            found[i].remarks[quantity] = remark
    return found


def _noise(record: Record, gradient: Gradient) -> str:
    """What must be said of a standard error that rests on this gradient."""
    size = len(gradient.mean)
    pull = propagate(record, np.vstack([gradient.mean, np.eye(size)]))[0][0]
    variance, pull = pull[0], np.nan_to_num(pull[1:])
    error = np.sqrt(pull @ gradient.noise @ pull) / variance
    return f"the simulation's own error in std_err is {in_words(error)}" if error > _NOISY else ""


def _why_none(record: Record, values: np.ndarray, blind: bool) -> list[str]:
    """For each quantity, why it has no estimate; or ""."""
    volatility, lasting = record.model.volatility, values[_PERSISTENCE] >= _UNIT_ROOT
    reasons = ["" if np.isfinite(value) else "the model gives none" for value in values]
    if record.model.regimes is not None:
        reasons[_HALF_LIFE] = "with regimes it depends on the shock, and on the regime it meets"
    elif volatility.long_memory:
        reasons[_HALF_LIFE] = "under long memory a shock fades at no steady rate"
    elif volatility.is_inert(record.values):
        reasons[_HALF_LIFE] = "shocks have no effect on the variance"
    elif lasting and (volatility.geometric or not values[_HALF_LIFE] < 1e8):
        reasons[_HALF_LIFE] = "none at a persistence of 1 or more"
    if lasting and record.model.regimes is None:
        reasons[_LONG_RUN] = "none at a persistence of 1 or more"
    elif values[_LONG_RUN] == np.inf:
        reasons[_LONG_RUN] = "the long-run variance is infinite"
    if blind or np.isnan(values[_VOLATILITY:]).any():
        why = _NO_FUTURE if blind else record.why_undefined.rstrip(".").replace("The", "the", 1)
        reasons[_VOLATILITY:] = [why] * len(reasons[_VOLATILITY:])
    return reasons


def _intervals(record: Record, values: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Each is symmetric on a scale on which its estimate is nearly normal."""
    sides = np.array([-1.0, 1.0])
    plain = values[:, None] + sides * half[:, None]
    logged = values[:, None] * np.exp(sides * (half / values)[:, None])
    positive = (np.arange(len(values)) < _VAR) | (plain[:, 0] > 0)  # a loss may be of either sign
    ends = np.where((positive & (values > 0))[:, None], logged, plain)

    # A calm sample understates the long-run volatility, and its error too. These powers of its
    # inverse make up for that at each end, as simulation shows.
    powers = np.array([2, 3])
    inverses = np.maximum(1 - powers * sides * half[_LONG_RUN] / values[_LONG_RUN], 0)
    ends[_LONG_RUN] = values[_LONG_RUN] / inverses ** (1 / powers)
    # The root of the gap to 1, until the interval reaches 1.
    persistence, reach = values[_PERSISTENCE], half[_PERSISTENCE]
    limit = record.request.settings.max_persistence
    lean = reach**2 / (4 * max(1 - persistence, reach, 1e-300))
    limit = max(limit, persistence) if persistence <= limit + 1e-9 else np.inf
    ends[_PERSISTENCE] = np.clip(plain[_PERSISTENCE] - lean, 0, limit)
    if record.model.regimes is None:
        if record.model.volatility.geometric:
            ends[_HALF_LIFE] = geometric_half_life(ends[_PERSISTENCE], record.origin.idle)
        if ends[_PERSISTENCE, 1] >= _UNIT_ROOT:
            ends[[_HALF_LIFE, _LONG_RUN], 1] = np.inf
    return np.where(np.isnan(values + half)[:, None], np.nan, ends)


def derive(
    records: Sequence[Record], source: Forecaster, asked: Question
) -> tuple[np.ndarray, list[list[str]]]:
    """Series by quantities by ``COLUMNS``, and for each series what must be said of each."""
    model = records[0].model
    blind = any(lacks_future(record.data, model, asked.given) for record in records)
    if blind:
        future = np.zeros((len(records), 1, model.given_ahead))
    else:
        future = np.array([record.future(asked.horizon, asked.given) for record in records])
    tables, notes = [], []
    with np.errstate(all="ignore"):
        for record, (values, slopes, remarks, simulated) in zip(
            records, _estimates(records, source, future, asked), strict=True
        ):
            for quantity, gradient in simulated.items():
                slopes[quantity] = gradient.mean
                remarks[quantity] = remarks[quantity] or _noise(record, gradient)
            absent = _why_none(record, values, blind)
            values[list(map(bool, absent))] = np.nan
            covariance, reasons = propagate(record, slopes)
            errors = np.sqrt(np.maximum(covariance.diagonal(), 0)) + 0 * values
            ends = _intervals(record, values, asked.quantile * errors)
            tables.append(np.column_stack([values, errors, ends]))
            notes.append([a or b or c for a, b, c in zip(absent, reasons, remarks, strict=True)])
    return np.array(tables), notes
