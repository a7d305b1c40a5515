"""What a GARCH-MIDAS fit adds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.parts import Params
from jaxgarch.inputs.midas import periods_of
from jaxgarch.models.midas import Midas
from jaxgarch.models.scale import log_scale
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit


class MidasFit(Fit):
    """Each day's variance is a long-run one, tau, times a short-run component of mean 1."""

    @property
    def _midas(self) -> Midas:
        assert self.model.midas is not None
        return self.model.midas

    @property
    def _by_name(self) -> Params:
        return record_of(self).process.layout.unpack(record_of(self).fitted.theta)

    @property
    def long_run_variance(self) -> pd.Series:
        """Tau by day, with any ``x_scale``. NaN on a day that is missing or lacks its lags."""
        data, params = record_of(self).data, self._by_name
        logs = params[self._midas.level] + log_scale(self.model, params, data.regressors)
        return data.dated(np.exp(np.where(data.present, logs, np.nan)), "long_run_variance")

    @property
    def variance_ratio(self) -> float:
        """The percentage of the variance of log variance that the long run explains.

        Both are first averaged within each period of the first series (Engle, Ghysels and Sohn).
        """
        data = record_of(self).data
        both = pd.concat([self.long_run_variance, self.conditional_volatility**2], axis=1)
        means = both[data.used].groupby(periods_of(data, self._midas.terms[0])[data.used]).mean()
        long_run, whole = np.log(means).var()
        return float(100 * long_run / whole)

    @property
    def midas_weights(self) -> pd.DataFrame:
        """The weight of each lag, by series. Lag 1 is the newest value that a day may see."""
        each = zip(self._midas.terms, self._midas.weights(self._by_name), strict=True)
        columns = {t.name: pd.Series(w, pd.RangeIndex(1, t.lags + 1)) for t, w in each}
        return pd.DataFrame(columns).rename_axis("lag")

    @property
    def midas_table(self) -> pd.DataFrame:
        """The values that each day sees, by series and lag. The pure functions take its array."""
        data = record_of(self).data
        lags = [(term.name, lag + 1) for term in self._midas.terms for lag in range(term.lags)]
        columns = pd.MultiIndex.from_tuples(lags, names=["series", "lag"])
        return pd.DataFrame(
            data.regressors[:, self.model.lag_columns], data.index, columns, copy=True
        )
