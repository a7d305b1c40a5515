"""Which class shows a record."""

from jaxgarch.results.fit import Fit
from jaxgarch.results.midas_fit import MidasFit
from jaxgarch.results.record import Record
from jaxgarch.results.regime_fit import RegimeFit
from jaxgarch.results.stochastic_fit import StochasticFit


def make_fit(record: Record) -> Fit:
    """The view that suits the record's model."""
    if record.model.midas:
        return MidasFit(record)
    if record.model.volatility.hidden:
        return StochasticFit(record)
    return (Fit if record.process.regimes == 1 else RegimeFit)(record)
