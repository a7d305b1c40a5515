"""Standardized laws, one file each."""

from jaxgarch.distributions.base import Distribution
from jaxgarch.distributions.betaskewt import BetaSkewT
from jaxgarch.distributions.ged import GED
from jaxgarch.distributions.gh import GH
from jaxgarch.distributions.ghskewt import GHSkewT
from jaxgarch.distributions.nig import NIG
from jaxgarch.distributions.normal import Normal
from jaxgarch.distributions.pearson4 import PearsonIV
from jaxgarch.distributions.sged import SkewGED
from jaxgarch.distributions.skewt import SkewT
from jaxgarch.distributions.student import StudentT
from jaxgarch.distributions.vg import VG

LAWS: dict[str, type[Distribution]] = {
    law.name: law
    for law in (Normal, StudentT, GED, SkewT, NIG, VG, GHSkewT, GH, PearsonIV, BetaSkewT, SkewGED)
}

__all__ = [
    "GED",
    "GH",
    "LAWS",
    "NIG",
    "VG",
    "BetaSkewT",
    "Distribution",
    "GHSkewT",
    "Normal",
    "PearsonIV",
    "SkewGED",
    "SkewT",
    "StudentT",
]
