"""Draws from a posterior, and the forecasts that average over them."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.estimation.posterior import Chain
from jaxgarch.forecasting import predictive
from jaxgarch.forecasting.forecaster import NO_VARIANCE, Forecaster
from jaxgarch.forecasting.risk import check_request
from jaxgarch.inputs.options import MAX_HORIZON, whole
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.types import Regressors
from jaxgarch.models.model import Model
from jaxgarch.results.dated import DatedFloat, stamp
from jaxgarch.results.record import MOMENTS, Record
from jaxgarch.statistics import mixing

# Vehtari and others' (2021) limits.
_MIXED, _ENOUGH = 1.01, 400
_EXACT_DRAWS, _SIMULATED_DRAWS = 1000, 100  # the most that a forecast averages over
_DAYS = 2**22  # of all those draws' filters together


class Posterior:
    """What ``sample_posterior`` returns. All is in the unit of the returns."""

    def __init__(self, record: Record, chains: Chain[np.ndarray]) -> None:
        self._record, self._chains = record, chains

    def __repr__(self) -> str:
        return f"Posterior of {self.model}\n{self.summary().round(5)}\n{self.message}"

    @property
    def model(self) -> Model:
        """The model, with the names of its regressors."""
        return self._record.model

    @property
    def draws(self) -> pd.DataFrame:
        """A column for each parameter, by chain and draw."""
        theta = self._chains.theta
        index = pd.MultiIndex.from_product(map(range, theta.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(
            theta.reshape(len(index), -1), index, self._record.request.labels, copy=True
        )

    @cached_property
    def _summary(self) -> pd.DataFrame:
        draws, each = self.draws, np.moveaxis(self._chains.theta, 2, 0)
        columns = {"mean": draws.mean(), "sd": draws.std()}
        columns |= {f"{q:.1%}": draws.quantile(q) for q in (0.025, 0.5, 0.975)}
        checks = {"r_hat": mixing.r_hat, "ess": mixing.bulk_size, "ess_tail": mixing.tail_size}
        return pd.DataFrame(columns | {name: [*map(f, each)] for name, f in checks.items()})

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, spread and quantiles, its R-hat, and its effective sizes."""
        return self._summary.copy()

    @property
    def divergences(self) -> int:
        """The steps after warm-up on which the sampler lost its way. They bias the draws."""
        return int(self._chains.divergences.sum())

    @cached_property
    def _faults(self) -> list[str]:
        table, found = self._summary, []
        if (table["r_hat"] > _MIXED).any():
            worst = table["r_hat"].idxmax()
            found.append(f"the chains disagree (R-hat {table['r_hat'][worst]:.3f} for {worst})")
        if not (sizes := table[["ess", "ess_tail"]].min(axis=1)).min() >= _ENOUGH:
            found.append(f"the effective size is only {np.nan_to_num(sizes.min()):.0f}")
        if self.divergences:
            found.append(f"{self.divergences} steps diverged")
        if lost := int((~self._chains.inside).sum()):
            found.append(f"{lost} draws break the model's constraints")
        return found

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, effective sizes are 400 or more, and no step diverged."""
        return not self._faults

    @property
    def message(self) -> str:
        """What the checks of the chains found."""
        if self.converged:
            return "Converged: the chains agree, and no step diverged."
        remedy = (
            "raise acceptance, or give firmer priors" if self.divergences else "take more draws"
        )
        return f"Not converged: {'; '.join(self._faults)}. Try a simpler model, or {remedy}."

    def _warn_if_unmixed(self, stacklevel: int) -> None:
        if not self.converged:
            warnings.warn(f"{self.model}: {self.message}", ConvergenceWarning, stacklevel + 1)

    def _source(self, most: int) -> Forecaster:
        record, thetas = self._record, self.draws.to_numpy()
        count = min(most, len(thetas), max(_DAYS // record.nobs, _SIMULATED_DRAWS))
        chosen = thetas[np.linspace(0, len(thetas) - 1, count).astype(int)]
        fitted = [record.fitted._replace(theta=theta) for theta in chosen]
        return Forecaster(record.process, fitted, record.request.settings.initial_variance)

    @cached_property
    def _many(self) -> Forecaster:
        return self._source(_EXACT_DRAWS)

    @cached_property
    def _few(self) -> Forecaster:
        return self._source(_SIMULATED_DRAWS)

    def forecast(
        self,
        horizon: int = 1,
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> pd.DataFrame:
        """``Fit.forecast``'s columns under the predictive law, which averages over the draws."""
        future = self._record.future(
            whole("horizon", horizon, 1, MAX_HORIZON), Exogenous(x, x_variance, x_scale)
        )
        self._warn_if_unmixed(2)
        simulated = self._few.method_for("auto", horizon)[0] == "simulation"
        found = predictive.moments(self._few if simulated else self._many, future, as_seed(seed))
        self._record.check_defined(found.variance)
        columns = {name: getattr(found, name)[0] for name in MOMENTS}
        table = pd.DataFrame(columns, pd.RangeIndex(1, horizon + 1, name="step"))
        as_of = stamp(self._record.data.as_of)
        table.attrs.update(method=found.method, note=found.notes[0], as_of=as_of)
        if not found.exists[0]:
            warnings.warn(NO_VARIANCE, stacklevel=2)
        return table

    def _risk(
        self, p: float, horizon: int, position: str, seed: Seed, given: Exogenous
    ) -> list[DatedFloat]:
        check_request([(p, position)])
        future = self._record.future(whole("horizon", horizon, 1, MAX_HORIZON), given)
        self._warn_if_unmixed(3)
        source = self._many if horizon == 1 else self._few
        found = predictive.risk(source, future, p, position, as_seed(seed))
        self._record.check_defined(found)
        return [DatedFloat(figure, self._record.data.as_of) for figure in found]

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> DatedFloat:
        """As on a ``Fit``, from the predictive law."""
        return self._risk(p, horizon, position, seed, Exogenous(x, x_variance, x_scale))[0]

    def expected_shortfall(
        self,
        p: float = 0.01,
        horizon: int = 1,
        position: str = "long",
        *,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> DatedFloat:
        """As on a ``Fit``, from the predictive law."""
        return self._risk(p, horizon, position, seed, Exogenous(x, x_variance, x_scale))[1]

    def to_arviz(self) -> object:
        """The draws and the sampler's figures, in the container of the ArviZ that is installed."""
        try:
            import arviz
        except ImportError:
            raise InputError('This needs ArviZ: pip install "jaxgarch[bayes]".') from None
        chains, labels = self._chains, self._record.process.layout.labels
        figures = chains.divergences > 0, chains.energy, chains.log_density
        groups: dict = {
            # A slash in a regressor's name would start a group.
            "posterior": {n.replace("/", "|"): chains.theta[:, :, i] for i, n in enumerate(labels)},
            "sample_stats": dict(zip(("diverging", "energy", "lp"), figures, strict=True)),
        }
        return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)
