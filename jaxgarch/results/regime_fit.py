"""What a regime-switching fit adds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.core import filtering
from jaxgarch.engine.jobs import job
from jaxgarch.forecasting.law import Law
from jaxgarch.numerics.trees import Tensor, take
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.regimes import regime_numbers, regime_table


class RegimeFit(Fit):
    """Regimes are numbered from 1, the calmest, by their mean variance over their own days."""

    @property
    def _numbers(self) -> pd.Index:
        return regime_numbers(record_of(self))

    def _table(self, probabilities: Tensor) -> pd.DataFrame:
        return pd.DataFrame(
            record_of(self).data.spread(probabilities), record_of(self).data.index, self._numbers
        )

    @property
    def _filtered(self) -> np.ndarray:
        return np.exp(record_of(self).joint - record_of(self).terms[:, None])

    @cached_property
    def _hindsight(self) -> tuple[Tensor, Tensor]:
        source = record_of(self).source
        predicted = source.trajectories.weights[0]
        filtered = np.concatenate([self._filtered, predicted[self.nobs :]])
        work = job(record_of(self).process, filtering.hindsight, source.days)
        return source.runner.once(work, take(source.cases, 0), predicted, filtered)

    @property
    def predicted_probabilities(self) -> pd.DataFrame:
        """Given the days before."""
        return self._table(record_of(self).days.weights)

    @property
    def filtered_probabilities(self) -> pd.DataFrame:
        """Given the days up to and including each."""
        return self._table(self._filtered)

    @property
    def smoothed_probabilities(self) -> pd.DataFrame:
        """Given the whole sample."""
        return self._table(self._hindsight[0])

    @property
    def most_likely_path(self) -> pd.Series:
        """The single likeliest sequence of regimes."""
        return (
            record_of(self)
            .data.dated(record_of(self).data.spread(self._hindsight[1] + 1), "regime")
            .astype("Int64")
        )

    @property
    def transition_matrix(self) -> pd.DataFrame:
        """From the row's regime to the column's."""
        rows, columns = self._numbers.rename("from"), self._numbers.rename("to")
        return pd.DataFrame(record_of(self).figures["transition"], rows, columns, copy=True)

    @property
    def regimes(self) -> pd.DataFrame:
        """Each regime's long-run share, mean length in days, and its own recursion's persistence.

        ``unconditional_volatility`` is the long-run standard deviation of returns on its days.
        """
        return regime_table(record_of(self))

    @property
    def distributions(self) -> dict[int, Law]:
        """Each regime's law."""
        return dict(enumerate(record_of(self).laws, 1))

    @property
    def distribution(self) -> Law:
        if self.model.regimes is not None and self.model.regimes.shape:
            raise InputError("Each regime has its own law: use fit.distributions[regime].")
        return super().distribution
