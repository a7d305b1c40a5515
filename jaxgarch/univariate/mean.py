"""As ``arch.univariate.mean``."""

from jaxgarch.compat.means import ARX as ARX
from jaxgarch.compat.means import HARX as HARX
from jaxgarch.compat.means import LS as LS
from jaxgarch.compat.means import ARCHInMean as ARCHInMean
from jaxgarch.compat.means import ConstantMean as ConstantMean
from jaxgarch.compat.means import MAMean as MAMean
from jaxgarch.compat.means import ZeroMean as ZeroMean
from jaxgarch.compat.translate import arch_model as arch_model
