"""The result of a fit in two stages."""

from __future__ import annotations

from os import PathLike

from jaxgarch.common.lazy import cached_property
from jaxgarch.multivariate.result import JointFit
from jaxgarch.multivariate.staged.book import StagedBook
from jaxgarch.multivariate.staged.constancy import engle_sheppard
from jaxgarch.multivariate.staged.outlook import StagedOutlook
from jaxgarch.multivariate.staged.saved import write_book
from jaxgarch.multivariate.staged.summary import StagedSummary
from jaxgarch.results.fits import Fits
from jaxgarch.results.kinds import make_fit
from jaxgarch.results.storage import save
from jaxgarch.statistics.hypothesis import TestResult


class MultivariateFit(JointFit):
    """What ``fit_multivariate`` returns. All is in the unit of the returns.

    ``params`` has ``a`` and ``b``, ``g`` for asymmetry, and ``nu`` for a t law or copula.
    ``weights`` are a mapping by name or a sequence, and are equal by default.
    """

    _book: StagedBook

    def __reduce__(self) -> tuple[object, ...]:
        return MultivariateFit, (self._book.but([]),)

    @cached_property
    def _outlook(self) -> StagedOutlook:
        return StagedOutlook(self._book)

    @cached_property
    def margins(self) -> Fits:
        """Each series' own fit, on the common dates and while another is halted or has ended."""
        return Fits({record.data.name: make_fit(record) for record in self._book.margins})

    @property
    def likelihood(self) -> str:
        """The one that was maximized: ``"full"`` or ``"composite"``."""
        return "composite" if self._book.composite else "full"

    def constant_correlation_test(self, lags: int = 5) -> TestResult:
        """Engle and Sheppard's (2001) test that the correlations do not move."""
        return engle_sheppard(self._book.data, lags)

    def summary(self) -> StagedSummary:
        """The estimates and their errors, as a table that prints well."""
        return StagedSummary(self._book)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data as JSON, which ``load`` reads."""
        save("multivariate", self._book.margins, path, dependence=write_book(self._book))
