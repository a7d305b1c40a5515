"""As ``arch.univariate.base``: the names that programs annotate with, or filter warnings by."""

from jaxgarch.common.errors import ConvergenceWarning as ConvergenceWarning
from jaxgarch.compat.forecast import ArchForecast
from jaxgarch.compat.model import ArchModel
from jaxgarch.compat.result import ArchResult

ARCHModel, ARCHModelForecast = ArchModel, ArchForecast
ARCHModelResult = ARCHModelFixedResult = ArchResult


class DataScaleWarning(Warning):
    """Never raised, since the unit of the returns does not matter here."""
