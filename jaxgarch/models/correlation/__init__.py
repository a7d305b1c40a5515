"""Correlation models. A new one joins by its class in ``CORRELATIONS``."""

from jaxgarch.models.correlation.adcc import ADCC
from jaxgarch.models.correlation.base import CCC, Correlation
from jaxgarch.models.correlation.cdcc import CDCC
from jaxgarch.models.correlation.dcc import DCC

CORRELATIONS: dict[str, type[Correlation]] = {kind.name: kind for kind in (CCC, DCC, CDCC, ADCC)}
