"""Correlation models. A new one joins by its class in ``CORRELATIONS``."""

from jaxgarch.multivariate.correlation.adcc import ADCC
from jaxgarch.multivariate.correlation.base import CCC, Correlation
from jaxgarch.multivariate.correlation.cdcc import CDCC
from jaxgarch.multivariate.correlation.dcc import DCC

CORRELATIONS: dict[str, type[Correlation]] = {kind.name: kind for kind in (CCC, DCC, CDCC, ADCC)}
