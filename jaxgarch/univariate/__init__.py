"""The names of ``arch.univariate``, where its users import them from."""

from jaxgarch.compat.laws import Distribution as Distribution
from jaxgarch.compat.laws import GeneralizedError as GeneralizedError
from jaxgarch.compat.laws import Normal as Normal
from jaxgarch.compat.laws import SkewStudent as SkewStudent
from jaxgarch.compat.laws import StudentsT as StudentsT
from jaxgarch.compat.means import ARX as ARX
from jaxgarch.compat.means import HARX as HARX
from jaxgarch.compat.means import LS as LS
from jaxgarch.compat.means import ARCHInMean as ARCHInMean
from jaxgarch.compat.means import ConstantMean as ConstantMean
from jaxgarch.compat.means import MAMean as MAMean
from jaxgarch.compat.means import ZeroMean as ZeroMean
from jaxgarch.compat.translate import arch_model as arch_model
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
