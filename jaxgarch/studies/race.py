"""Models refitted out of sample, and the losses of their forecasts on common days."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.quiet import quiet
from jaxgarch.engine.workers import HERE
from jaxgarch.forecasting.risk import MODEL, column
from jaxgarch.inputs.options import Request
from jaxgarch.inputs.series import Data
from jaxgarch.statistics.losses import tail_losses
from jaxgarch.studies.backtest import Rolled, refit, roll
from jaxgarch.studies.rolling import Backtest, Schedule, steps_ahead

_PATHS = 10_000  # as in a backtest


class Race(NamedTuple):
    """The terms on which every model runs."""

    schedule: Schedule
    p: float
    seed: int

    def run(self, asked: Request, data: Data) -> Rolled | str:
        """A model's backtest, or the reason for none."""
        steps, tails = steps_ahead(asked.model, (), self.schedule.horizon), [(self.p, "long")]
        data = data.part(data.present)
        try:
            with quiet(r"\d+ of \d+ refits failed", ConvergenceWarning):  # the table counts them
                solutions = refit(asked, data, self.schedule, HERE, False)
                terms = steps, tails, MODEL, _PATHS, self.seed, HERE
                return roll(asked, data, self.schedule, solutions, *terms)
        except InputError as error:
            return f"Not forecast: {error}"

    def over_the_horizon(self, daily: np.ndarray) -> np.ndarray:
        """The sums of a series without gaps, for each row of a backtest."""
        return np.convolve(daily[self.schedule.window :], np.ones(self.schedule.horizon), "valid")

    def tail_losses(self, backtest: Backtest) -> dict[str, np.ndarray]:
        names = "realized", column("var", self.p, "long"), column("es", self.p, "long")
        returns, value_at_risk, shortfall = backtest.forecasts[list(names)].to_numpy().T
        return tail_losses(-returns, value_at_risk, shortfall, self.p)
