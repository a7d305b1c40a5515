"""A law fitted with free location and scale."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.results.diagnostics import slopes_of
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.fitted_tests import anderson_darling
from jaxgarch.statistics.hypothesis import TestResult


class DistributionFit:
    """``location`` and ``scale`` are the mean and standard deviation.

    ``distribution`` is the standardized law; the methods are in the values' unit.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self.params: pd.Series = fit.params.rename({"mu": "location"})
        self.std_err: pd.Series = fit.std_err.set_axis(self.params.index)
        self.location, self.scale = map(float, self.params.iloc[:2])
        self.loglikelihood, self.aic, self.bic = fit.loglikelihood, fit.aic, fit.bic
        self.nobs, self.converged, self.message = fit.nobs, fit.converged, fit.message
        self.at_bounds, self.distribution = fit.at_bounds, fit.distribution

    def __repr__(self) -> str:
        table = pd.concat([self.params, self.std_err], axis=1).to_string()
        title = f"{self._fit.model.distribution}: log-likelihood {self.loglikelihood:.3f}"
        return f"{title}\n{table}\n{self.message}"

    def logpdf(self, values: ArrayLike) -> np.ndarray:
        """The log density."""
        return self.distribution.logpdf(self._standardized(values)) - np.log(self.scale)

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The probability of a value up to each of these."""
        return self.distribution.cdf(self._standardized(values))

    def ppf(self, p: ArrayLike) -> np.ndarray:
        """The quantile function."""
        return self.location + self.scale * self.distribution.ppf(p)

    def _standardized(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values, float) - self.location) / self.scale

    @property
    def anderson_darling(self) -> TestResult:
        """The Anderson-Darling test of the law, with a p-value that allows for its fitting."""
        record = record_of(self._fit)
        return anderson_darling(record.probabilities, slopes_of(record).scores)


def fit_behind(found: DistributionFit) -> Fit:
    """The fit of a constant variance that it is a view of, for the other rooms."""
    return found._fit
