"""As ``arch.univariate.distribution``."""

from jaxgarch.compat.laws import Distribution as Distribution
from jaxgarch.compat.laws import GeneralizedError as GeneralizedError
from jaxgarch.compat.laws import Normal as Normal
from jaxgarch.compat.laws import SkewStudent as SkewStudent
from jaxgarch.compat.laws import StudentsT as StudentsT
