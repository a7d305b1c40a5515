"""One model fitted to many series."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from os import PathLike
from typing import TypeVar, Unpack

import numpy as np
import pandas as pd

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.seeds import Seed
from jaxgarch.common.text import quoted
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.forecasting.risk import MEASURES
from jaxgarch.inputs.measures import check_wanted
from jaxgarch.inputs.panels import as_table, members
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import FitOptions, Panel, Regressors, RiskOptions
from jaxgarch.models.model import Model
from jaxgarch.results.batch import Batch
from jaxgarch.results.dated import Stamp, Stamps, stamps
from jaxgarch.results.derived import QUANTITIES, Question
from jaxgarch.results.estimates import Estimates, record_of
from jaxgarch.results.record import MOMENTS
from jaxgarch.results.storage import save
from jaxgarch.results.uncertainty import COLUMNS

# Always a ``Fit``, which is not named here because its bootstrap is one of these.
Member = TypeVar("Member", bound=Estimates)


class Fits(Mapping[Hashable, Member]):
    """What ``fit_many`` returns: a ``Fit`` by name, and tables with a row per series."""

    def __init__(self, fits: Mapping[Hashable, Member]) -> None:
        self._fits = dict(fits)
        self._records = [record_of(fit) for fit in self._fits.values()]
        self._first, self._batch = self._records[0], Batch(self._records)
        self._names = pd.Index(list(self._fits))

    def __getitem__(self, name: Hashable) -> Member:
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        models = ", ".join(self._models)
        return f"<Fits {models}: {len(self)} series, {self.converged.sum()} converged>"

    def _column(self, name: str) -> pd.Series:
        return pd.Series([getattr(fit, name) for fit in self.values()], self._names, name=name)

    def _by_label(self, field: str) -> pd.DataFrame:
        rows = [getattr(record.solution, field) for record in self._records]
        if len(self._models) == 1:
            return pd.DataFrame(np.array(rows), self._names, self._first.request.labels)
        each = zip(self._records, rows, strict=True)
        return pd.DataFrame([dict(zip(r.values, row, strict=True)) for r, row in each], self._names)

    @cached_property
    def _models(self) -> list[str]:
        """More than one only for the margins of a multivariate fit."""
        distinct = {id(record.model): record.model for record in self._records}
        return list(dict.fromkeys(map(str, distinct.values())))

    def _paths(self, name: str) -> pd.DataFrame:
        columns = {
            key: getattr(fit, name) for key, fit in self.items() if fit.loglikelihood > -np.inf
        }
        return as_table(columns).reindex(columns=self._names)

    @property
    def model(self) -> Model:
        """The model that every series shares."""
        if len(self._models) > 1:
            raise InputError("These series have different models; use fits[name].model.")
        return self._first.model

    @property
    def params(self) -> pd.DataFrame:
        """The estimates: a row per series, a column per label."""
        return self._by_label("theta")

    @property
    def std_err(self) -> pd.DataFrame:
        """Their standard errors, in the same layout."""
        return self._by_label("std_err")

    @property
    def loglikelihood(self) -> pd.Series:
        """By series; NaN where there was no fit."""
        return self._column("loglikelihood")

    @property
    def converged(self) -> pd.Series:
        """By series: whether its estimates are a checked local maximum."""
        return self._column("converged")

    @property
    def message(self) -> pd.Series:
        """By series: how its search ended, or why it was not fitted."""
        return self._column("message")

    @property
    def status(self) -> pd.Series:
        """By series: how its search ended, as a ``Status``."""
        return pd.Series([fit.status for fit in self.values()], self._names, object, "status")

    @property
    def starts(self) -> pd.Series:
        """By series: how many starting points were tried."""
        return self._column("starts")

    @property
    def evaluations(self) -> pd.Series:
        """By series: how often the search evaluated its likelihood."""
        return self._column("evaluations")

    @property
    def as_of(self) -> pd.Series:
        """By series: the date of its last return, from which its forecasts and risk start."""
        return pd.Series(self._batch.as_of, self._names, name="as_of")

    @property
    def conditional_volatility(self) -> pd.DataFrame:
        """Days by series."""
        return self._paths("conditional_volatility")

    @property
    def resid(self) -> pd.DataFrame:
        """The shocks, days by series."""
        return self._paths("resid")

    @property
    def std_resid(self) -> pd.DataFrame:
        """The shocks over their volatility, days by series."""
        return self._paths("std_resid")

    @property
    def table(self) -> pd.DataFrame:
        """Everything about each fit in one row."""
        names = ("converged", "nobs", "loglikelihood", "aic", "bic", "persistence")
        estimates = self.params, self.std_err.add_prefix("std_err_")
        return pd.concat([*map(self._column, names), *estimates, self.message], axis=1)

    def filter(
        self,
        panel: Panel,
        *,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
        realized: Panel | None = None,
        midas: Regressors = None,
    ) -> Fits[Member]:
        """The same parameters and start-up values on other or longer data, without refitting.

        Series are matched by name, and an array's columns by position. One that the panel lacks,
        or whose data cannot be used, gets ``converged`` false and a ``message``, and keeps its
        parameters for the next filter.
        """
        if not hasattr(panel, "keys") and getattr(panel, "ndim", None) == 2:
            columns = np.asanyarray(panel).T
            if len(columns) != len(self):
                raise InputError(f"The array has {len(columns)} columns for {len(self)} series.")
            panel = dict(zip(self, columns, strict=True))
            if isinstance(realized, np.ndarray) and realized.shape == columns.T.shape:
                realized = dict(zip(self, realized.T, strict=True))
        series = members(panel, self._first.request.zeros)
        if series.keys().isdisjoint(self):
            first = quoted(next(iter(self)))
            raise InputError(f"The panel has none of the fitted series, such as {first}.")
        given: FitOptions = {"x": x, "x_variance": x_variance, "x_scale": x_scale}
        given |= {"realized": realized, "midas": midas}
        check_wanted(given, *(record.model for record in self._records))
        absent = InputError("The panel has no series of this name.")
        batch = self._batch.filtered([series.get(name, absent) for name in self], given)
        pairs = zip(self.items(), batch.records, strict=True)
        found = Fits({name: type(fit)(record) for (name, fit), record in pairs})
        found._batch = batch  # with its data stacked, for the forecasts that follow
        return found

    @cached_property
    def _stamps(self) -> Stamp | Stamps:
        names, days = list(self), self._batch.as_of
        return stamps({names[i]: days[i] for i in self._batch.sound})

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._batch.early_ends:
            warnings.warn(self._batch.early_ends, DataWarning, stacklevel=3)
        table.attrs["as_of"] = self._stamps
        return table

    def _warn_if_undefined(self, figures: np.ndarray, cause: str) -> None:
        sound = self._batch.sound
        if len(lost := self._names[sound][np.isnan(figures[sound]).any((1, 2))]):
            which = f"{len(lost)} of {len(self)} series have NaN figures, first {quoted(lost[0])}"
            warnings.warn(f"{which}. {cause}", DataWarning, stacklevel=3)

    def forecast(
        self,
        horizon: int = 1,
        *,
        method: str = "auto",
        paths: int = 10_000,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """Each ``Fit.forecast``, by series and step; NaN where the fit did not converge."""
        moments, methods, notes = self._batch.forecasts(
            horizon, method, paths, seed, Exogenous(x, x_variance, x_scale)
        )
        self._warn_if_undefined(moments, self._first.why_undefined)
        if NO_VARIANCE in notes:
            which = f"{notes.count(NO_VARIANCE)} of {len(self)} series"
            first = quoted(self._names[notes.index(NO_VARIANCE)])
            warnings.warn(f"{NO_VARIANCE} That is so for {which}, first {first}.", stacklevel=2)
        levels = self._names.to_flat_index(), pd.RangeIndex(1, horizon + 1)
        index = pd.MultiIndex.from_product(levels, names=["series", "step"])
        table = pd.DataFrame(moments.reshape(len(index), -1), index, list(MOMENTS))
        for key, texts, joint in (("method", methods, ", "), ("note", notes, " ")):
            table.attrs[key] = joint.join(dict.fromkeys(filter(None, texts)))
        return self._dated(table)

    def risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[RiskOptions],
    ) -> pd.DataFrame:
        """Value at risk and expected shortfall, as on a ``Fit``; NaN where it did not converge."""
        found = self._batch.risks([(p, position)], horizon, **options)
        refitted = options.get("method") in ("two-step", "spliced")
        unfitted = "The law could not be fitted to the residuals."
        self._warn_if_undefined(found, unfitted if refitted else self._first.why_undefined)
        table = pd.DataFrame(found[:, :, 0], self._names, list(MEASURES.values()))
        return self._dated(table.assign(converged=self.converged))

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[RiskOptions],
    ) -> pd.Series:
        """That column of ``risk``."""
        return self.risk(p, horizon, position, **options)["value_at_risk"]

    def expected_shortfall(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        **options: Unpack[RiskOptions],
    ) -> pd.Series:
        """That column of ``risk``."""
        return self.risk(p, horizon, position, **options)["expected_shortfall"]

    def derived(
        self,
        p: float = 0.01,
        horizon: int = 1,
        alpha: float = 0.05,
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """Each ``Fit.derived``, by series and quantity. ``attrs["note"]`` counts NaNs by reason."""
        values, reasons = self._batch.derived(
            Question.of(p, horizon, alpha, seed, Exogenous(x, x_variance, x_scale))
        )
        levels = self._names.to_flat_index(), QUANTITIES
        index = pd.MultiIndex.from_product(levels, names=["series", "quantity"])
        table = pd.DataFrame(values.reshape(len(index), -1), index, COLUMNS)
        counts = Counter(pair for row in reasons for pair in zip(QUANTITIES, row, strict=True))
        notes = [f"{name} of {n} series: {why}." for (name, why), n in counts.items() if why]
        failed = len(self) - len(self._batch.sound)
        table.attrs["note"] = " ".join([f"{failed} fits did not converge."] * bool(failed) + notes)
        return self._dated(table)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fits and their data as JSON, which ``load`` reads."""
        save("fits", self._records, path)
