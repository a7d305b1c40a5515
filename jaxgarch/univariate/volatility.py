"""As ``arch.univariate.volatility``."""

from jaxgarch.compat.volatilities import APARCH as APARCH
from jaxgarch.compat.volatilities import ARCH as ARCH
from jaxgarch.compat.volatilities import EGARCH as EGARCH
from jaxgarch.compat.volatilities import FIAPARCH as FIAPARCH
from jaxgarch.compat.volatilities import FIGARCH as FIGARCH
from jaxgarch.compat.volatilities import GARCH as GARCH
from jaxgarch.compat.volatilities import HARCH as HARCH
from jaxgarch.compat.volatilities import NGARCH as NGARCH
from jaxgarch.compat.volatilities import ConstantVariance as ConstantVariance
from jaxgarch.compat.volatilities import EWMAVariance as EWMAVariance
from jaxgarch.compat.volatilities import FixedVariance as FixedVariance
from jaxgarch.compat.volatilities import MIDASHyperbolic as MIDASHyperbolic
from jaxgarch.compat.volatilities import RiskMetrics2006 as RiskMetrics2006
from jaxgarch.compat.volatilities import VolatilityProcess as VolatilityProcess
