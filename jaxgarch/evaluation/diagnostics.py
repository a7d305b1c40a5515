"""Whether a fit's residuals look as its model says they should."""

from __future__ import annotations

from jaxgarch.evaluation.describe import Description, diagnose
from jaxgarch.results.fit import Fit


def diagnostics(fit: Fit, lags: int) -> Description:
    z, shocks = (series.to_numpy()[fit._data.used] for series in (fit.std_resid, fit.resid))
    terms = fit.model.mean.p + fit.model.mean.q
    found = diagnose(z, shocks, fit._probabilities, lags=lags, arma_terms=terms)
    if fit.model.regimes is None:  # a mixture's moments change from day to day
        found.moments["implied_skewness"] = fit.distribution.skewness
        found.moments["implied_kurtosis"] = fit.distribution.kurtosis
    return found
