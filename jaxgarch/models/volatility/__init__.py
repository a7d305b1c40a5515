"""Volatility models. A new one joins by its class in ``VOLATILITIES``."""

from jaxgarch.models.volatility.aparch import APARCH
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.cgarch import CGARCH
from jaxgarch.models.volatility.constant import IID
from jaxgarch.models.volatility.egarch import EGARCH
from jaxgarch.models.volatility.fiegarch import FIEGARCH
from jaxgarch.models.volatility.figarch import FIAPARCH, FIGARCH
from jaxgarch.models.volatility.garch import ARCH, GARCH
from jaxgarch.models.volatility.gas import AGAS, GAS
from jaxgarch.models.volatility.gjr import GJR
from jaxgarch.models.volatility.integrated import EWMA, IGARCH
from jaxgarch.models.volatility.neural import Neural
from jaxgarch.models.volatility.ngarch import NGARCH
from jaxgarch.models.volatility.realized import RealGARCH
from jaxgarch.models.volatility.stochastic import ASV, SV
from jaxgarch.models.volatility.tgarch import AVGARCH, TGARCH

_ALL = (
    ARCH,
    GARCH,
    GJR,
    EGARCH,
    APARCH,
    IGARCH,
    EWMA,
    CGARCH,
    FIGARCH,
    FIEGARCH,
    FIAPARCH,
    IID,
    NGARCH,
    RealGARCH,
    Neural,
    GAS,
    AGAS,
    TGARCH,
    AVGARCH,
    SV,
    ASV,
)
VOLATILITIES: dict[str, type[Volatility]] = {kind.name: kind for kind in _ALL}
