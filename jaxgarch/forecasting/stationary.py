"""A regime model in the long run. Its filter feeds back into the variance, so this is simulated."""

from __future__ import annotations

import numpy as np

from jaxgarch.core import simulation
from jaxgarch.core.averages import controlled
from jaxgarch.engine.jobs import job
from jaxgarch.engine.runner import Runner
from jaxgarch.forecasting.law import regime_laws
from jaxgarch.models.model import Model, process_of
from jaxgarch.models.volatility.egarch import LARGEST_SHOCK

# A million days, for an error of a few percent; each path outlasts the start-up of slow regimes.
_PATHS, _DAYS = 64, 16_384


def regime_variances(model: Model, theta: np.ndarray, start: float) -> np.ndarray:
    """E[h | regime], from paths that begin at the variance ``start``."""
    process, rng, size = process_of(model, "given"), np.random.default_rng(0), (_PATHS, _DAYS)
    draws = np.stack([law.sample(size, rng) for law in regime_laws(process, theta)], -1)
    if cut := model.volatility.expectation == "log":
        draws = draws.clip(-LARGEST_SHOCK, LARGEST_SHOCK)
    tasks = np.tile(theta, (_PATHS, 1)), np.full(_PATHS, start), draws, rng.random(size)
    work = job(process, simulation.regime_variances, _DAYS)
    sums = np.asarray(Runner.host().threaded.map(work, *tasks))
    weighted, weights = sums[:, :2].sum(0)
    if not cut:  # or the news would not average 0
        steady = controlled(sums[:, 0], sums[:, 2:].reshape(_PATHS, -1)).sum(0)
        weighted = steady if (steady > 0).all() else weighted
    return np.nan_to_num(weighted / weights, nan=np.inf, posinf=np.inf)
