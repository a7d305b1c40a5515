"""Whether a fit's residuals look as its model says they should."""

from __future__ import annotations

from itertools import compress

import numpy as np

from jaxgarch.common.text import printable
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation.influence import dailies
from jaxgarch.results.record import Record
from jaxgarch.results.uncertainty import warn_unconverged
from jaxgarch.statistics.describe import Description, diagnose
from jaxgarch.statistics.fitted_tests import Slopes


def slopes_of(record: Record) -> Slopes:
    """Each day's derivatives in the parameters that were estimated."""
    layout, settings, (_, origin, data, _) = (
        record.process.layout,
        record.request.settings,
        record.fitted,
    )
    [days] = dailies(
        record.process,
        Runner.host(),
        [data],
        [record.solution],
        settings.initial_variance,
        [origin],
    )
    free = ~np.isin(layout.labels, list(settings.fixed)) & (
        ~layout.derived | record.model.targeting
    )
    labels = tuple(map(printable, compress(layout.labels, free)))
    return Slopes(labels, days.scores[:, free], days.mean[:, free], days.log_variance[:, free])


def diagnostics(record: Record, lags: int) -> Description:
    """``Fit.diagnostics``."""
    z, mean = record.source.residuals(0), record.model.mean
    warn_unconverged(record, "tests' p-values")
    found = diagnose(
        z,
        record.shocks,
        record.probabilities,
        lags=lags,
        arma_terms=mean.p + mean.q,
        slopes=slopes_of(record),
    )
    if record.process.components == 1:  # a mixture's moments change from day to day
        found.moments["implied_skewness"] = record.laws[0].skewness
        found.moments["implied_kurtosis"] = record.laws[0].kurtosis
    return found
