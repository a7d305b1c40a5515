"""Standardized laws, one file each."""

from jaxgarch.distributions.base import Distribution
from jaxgarch.distributions.normal import Normal

LAWS: dict[str, type[Distribution]] = {law.name: law for law in (Normal,)}
