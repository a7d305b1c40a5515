"""Tests between two fits, of one series or of several."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxgarch.results.fit import Fit
from jaxgarch.statistics.hypothesis import TestResult
from jaxgarch.studies import between_fits

if TYPE_CHECKING:
    from jaxgarch.multivariate.result import JointFit


def likelihood_ratio_test(
    restricted: Fit | JointFit, general: Fit | JointFit, *, classical: bool = False
) -> TestResult:
    """Test a model against one that nests it. The order of the two does not matter.

    The p-value allows for a wrong law and for cancelling ARMA roots. ``classical`` gives the plain
    chi-square one. Both may be fits of ``fit_bekk``, or both of ``fit_multivariate``.
    """
    if isinstance(restricted, Fit) and isinstance(general, Fit):
        return between_fits.likelihood_ratio(restricted, general, classical)
    from jaxgarch.multivariate.comparison import likelihood_ratio

    return likelihood_ratio(restricted, general, classical)


def vuong_test(
    first: Fit | JointFit, second: Fit | JointFit, *, classical: bool = False
) -> TestResult:
    """Vuong's (1989) two-sided test of models that are not nested. Positive favours ``first``.

    The p-value allows for an advantage that persists. ``classical`` takes the days as independent.
    """
    if isinstance(first, Fit) and isinstance(second, Fit):
        return between_fits.vuong(first, second, classical)
    from jaxgarch.multivariate.comparison import vuong

    return vuong(first, second, classical)
