"""What a fit of stochastic volatility adds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.lazy import cached_property
from jaxgarch.core import filtering
from jaxgarch.engine.jobs import job
from jaxgarch.numerics.trees import take
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit


class StochasticFit(Fit):
    """Each volatility is the root of the hidden variance's mean, given more or fewer days."""

    def _volatility(self, weights: np.ndarray, name: str) -> pd.Series:
        record = record_of(self)
        values = np.sqrt((weights * record.days.variances).sum(1))
        return record.data.dated(record.data.spread(values), name)

    @cached_property
    def _smoothed(self) -> np.ndarray:
        source = record_of(self).source
        work = job(source.process, filtering.smoothed, source.days)
        return np.asarray(source.runner.once(work, take(source.cases, 0)))[: self.nobs]

    @property
    def filtered_volatility(self) -> pd.Series:
        """Given the days up to and including each."""
        record = record_of(self)
        return self._volatility(np.exp(record.joint - record.terms[:, None]), "filtered_volatility")

    @property
    def smoothed_volatility(self) -> pd.Series:
        """Given the whole sample."""
        return self._volatility(self._smoothed, "smoothed_volatility")
