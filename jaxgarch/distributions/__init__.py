"""Standardized laws, one file each."""

from jaxgarch.distributions.base import Distribution
from jaxgarch.distributions.ged import GED
from jaxgarch.distributions.normal import Normal
from jaxgarch.distributions.student import StudentT

LAWS: dict[str, type[Distribution]] = {law.name: law for law in (Normal, StudentT, GED)}
