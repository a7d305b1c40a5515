"""What backtests of one series and of a portfolio share: the calendar, and the tables."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from jaxgarch.common.errors import ConvergenceWarning, DataWarning, InputError
from jaxgarch.common.text import printable
from jaxgarch.estimation.status import Solution
from jaxgarch.forecasting import ordered, risk
from jaxgarch.forecasting.risk import MEASURES, column
from jaxgarch.inputs.options import MAX_HORIZON, whole
from jaxgarch.inputs.series import Data
from jaxgarch.models.model import Model
from jaxgarch.statistics.losses import tail_losses
from jaxgarch.statistics.risk_tests import of_own_forecasts


@dataclass(frozen=True, repr=False)
class Backtest:
    """``forecasts`` by date forecast, ``tests`` by position and level, ``refits`` by date made."""

    model: Model | str  # for a portfolio, its description
    forecasts: pd.DataFrame
    tests: pd.DataFrame
    refits: pd.DataFrame

    @property
    def failed_refits(self) -> int:
        """How many refits did not converge. The last good parameters stood in for each."""
        return int((~self.refits["converged"]).sum())

    @property
    def losses(self) -> pd.DataFrame:
        """By position and level: the mean quantile loss, and that of Fissler and Ziegel."""
        rows = {}
        for position, p in self.tests.index.droplevel("test").unique():
            names = ["realized", *(column(measure, p, position) for measure in MEASURES)]
            returns, value_at_risk, shortfall = self.forecasts[names].dropna().to_numpy().T
            daily = tail_losses(
                returns * (-1 if position == "long" else 1), value_at_risk, shortfall, p
            )
            rows[position, p] = {name: terms.mean() for name, terms in daily.items()}
        return pd.DataFrame(rows).T.rename_axis(["position", "p"])

    def __repr__(self) -> str:
        counts = f"{len(self.forecasts)} forecasts, {len(self.refits)} refits"
        title = f"Backtest of {self.model}: {counts}, {self.failed_refits} failed"
        return f"{title}\n{self.tests.to_string(float_format='{:.4g}'.format)}"


@dataclass(frozen=True)
class Schedule:
    """Day t is the first one forecast when only the returns before position t are known."""

    window: int
    expanding: bool
    horizon: int
    days: np.ndarray
    ends: np.ndarray  # those that begin with a refit

    @classmethod
    def of(
        cls, total: int, window: int, refit_every: int | None, expanding: bool, horizon: int
    ) -> Schedule:
        horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        if whole("window", window) + 2 * horizon > total:
            raise InputError(
                f"A window of {window} leaves too few of the {total} returns; use a shorter one."
            )
        days = np.arange(window, total - horizon + 1)
        ends = days[:: total if refit_every is None else whole("refit_every", refit_every)]
        return cls(window, expanding, horizon, days, ends)

    def first(self, end: int) -> int:
        return 0 if self.expanding else end - self.window

    def latest(self, solutions: Sequence[Solution]) -> np.ndarray:
        """For each day, where the window of the last good fit ended; 0 before there is one."""
        good = self.ends[[solution.converged for solution in solutions]]
        if not len(good):
            raise InputError(f"No window could be fitted. {solutions[-1].message}")
        if len(good) < len(self.ends):
            failed = f"{len(self.ends) - len(good)} of {len(self.ends)} refits failed; see .refits."
            warnings.warn(failed, ConvergenceWarning, stacklevel=4)
        return np.maximum.accumulate(np.where(np.isin(self.days, good), self.days, 0))

    def outcomes(self, data: Data) -> np.ndarray:
        """The sum of the returns that each forecast is about."""
        return np.convolve(data.values[self.window :], np.ones(self.horizon), "valid")

    def historical(self, data: Data, rows: np.ndarray, tails: risk.Tails) -> risk.Assessed:
        """These forecasts by the historical method."""
        days, horizon, risks, shares = self.days[rows], self.horizon, [], []
        if len(days):
            risk.check_past(
                risk.past_sums(data.values[self.first(days[0]) : days[0]], horizon), tails
            )
        sums = risk.past_sums(data.values, horizon).sums
        windows = ordered.sliding(sums, np.array([*map(self.first, days)]), days - horizon + 1)
        for past, outcome in zip(windows, sums[days], strict=True):
            risks.append(risk.of_ordered(past, tails))
            shares.append(past.searchsorted(outcome) / len(past))
        return risk.Assessed(np.array(risks), np.array(shares))

    def tables(
        self,
        data: Data,
        tails: risk.Tails,
        moments: np.ndarray,
        risks: np.ndarray,
        shares: np.ndarray,
        solutions: Sequence[Solution],
        labels: Sequence[str],
        note: str,
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """A backtest's, from [2, days] of means and variances, and what was ``Assessed``."""
        days, horizon = self.days, self.horizon
        columns = {
            "made": data.index[days - 1],
            "mean": moments[0],
            "variance": moments[1],
            "realized": self.outcomes(data),
        }
        for i, tail in enumerate(tails):
            columns |= {column("var", *tail): risks[:, 0, i], column("es", *tail): risks[:, 1, i]}
        refit = np.isin(days, self.ends[[solution.converged for solution in solutions]])
        forecasts = pd.DataFrame(columns | {"refit": refit}, data.index[days + horizon - 1])
        forecasts.attrs.update(horizon=horizon, note=note)
        made = data.index[self.ends - 1]
        made = made.set_names("made") if made.nlevels == 1 else made
        refits = pd.DataFrame(np.array([fit.theta for fit in solutions]), made, labels)
        for name in ("loglikelihood", "converged", "message"):
            refits[name] = [getattr(fit, name) for fit in solutions]
        return forecasts, _tests(forecasts, shares, tails, horizon), refits


def steps_ahead(model: Model, known_ahead: bool | str | Sequence[str], horizon: int) -> np.ndarray:
    """For each step and regressor, how far past the first day forecast its value is read."""
    names = list(model.named)
    if isinstance(known_ahead, bool | np.bool_ | None):
        known = names if known_ahead else []
    else:
        known = [*map(printable, known_ahead if is_list_like(known_ahead) else [known_ahead])]
    if unknown := [name for name in known if name not in names]:
        raise InputError(f"known_ahead names {unknown}, but the regressors are {names}.")
    held = [name for name in dict.fromkeys(names) if name not in known]
    if held and horizon > 1:
        warnings.warn(
            f"The future of {held} is unknown when a forecast is made, so each keeps its last "
            "known value over the horizon; name those that are known in known_ahead.",
            DataWarning,
            stacklevel=3,
        )
    moving = np.pad(np.isin(names, known), (0, model.given_ahead - len(names)))  # MIDAS lags stay
    return np.arange(horizon)[:, None] * moving


def _tests(
    forecasts: pd.DataFrame, shares: np.ndarray, tails: risk.Tails, horizon: int
) -> pd.DataFrame:
    rows = forecasts.iloc[::horizon]  # the tests need periods that do not overlap
    common = {
        "returns": rows["realized"].to_numpy(),
        "volatility": rows["variance"].to_numpy() ** 0.5,
    }
    if np.isfinite(shares).any():
        common["probabilities"] = np.where(np.isnan(shares), 0.5, shares)[::horizon]
    tables = {}
    for p, position in tails:
        risks = {
            name: rows[column(short, p, position)].to_numpy() for short, name in MEASURES.items()
        }
        tables[position, p] = of_own_forecasts(common | risks, p, position)
    return pd.concat(tables, names=["position", "p"])
