"""The result of a BEKK fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache, partial
from itertools import permutations
from os import PathLike

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.inputs.options import MAX_HORIZON, critical_value, one_of, whole
from jaxgarch.inputs.types import Weights
from jaxgarch.multivariate.bekk.book import BekkBook
from jaxgarch.multivariate.bekk.outlook import BekkOutlook
from jaxgarch.multivariate.bekk.saved import write_bekk
from jaxgarch.multivariate.bekk.spillover import KINDS, kinds_of, wald
from jaxgarch.multivariate.bekk.summary import BekkSummary
from jaxgarch.multivariate.book import normalized
from jaxgarch.multivariate.result import JointFit, rows_of, stacked
from jaxgarch.multivariate.weights import by_series, position_in
from jaxgarch.numerics.matrices import symmetric_root
from jaxgarch.results.storage import Indexes, write_document
from jaxgarch.statistics.hypothesis import TestResult

_MOST_TESTED = 3  # series in a summary, since each test may take a refit


class BekkFit(JointFit):
    """What ``fit_bekk`` returns. All is in the unit of the returns.

    ``weights`` are a mapping by name or a sequence, and are equal by default.
    """

    _book: BekkBook

    def __reduce__(self) -> tuple[object, ...]:
        return BekkFit, (self._book,)

    @cached_property
    def _outlook(self) -> BekkOutlook:
        return BekkOutlook(self._book)

    @property
    def _series(self) -> pd.Index:
        return pd.Index(self._book.names, tupleize_cols=False)

    # Estimates

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return (self.params / self.std_err).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, for a value of 0. For a spillover, prefer ``spillover_test``."""
        return (2 * ndtr(-self.tvalues.abs())).rename("pvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates less and plus so many standard errors as miss with chance ``alpha``."""
        half = critical_value(alpha) * self.std_err
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})

    @property
    def matrices(self) -> dict[str, pd.DataFrame]:
        """C, A, G and any B, as the full form has them: from the row's series to the column's."""
        model, params = self._book.model, self._book.params
        found = {name: model.form.as_matrix(params[name], model.size) for name in model.weights}
        return {
            name: pd.DataFrame(matrix, self._series, self._series, copy=True)
            for name, matrix in ({"C": params.C} | found).items()
        }

    @property
    def persistence(self) -> float:
        """The rate at which the expected covariance reverts. It is below 1."""
        return self._book.persistence

    # The sample

    def _daily(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self._book.dates.index, self._series, copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """The returns less their conditional means."""
        return self._daily(self._book.shocks)

    @property
    def conditional_volatility(self) -> pd.DataFrame:
        """Each day's standard deviations given the days before."""
        return self._daily(np.sqrt(self._book.one_day[1]))

    @property
    def std_resid(self) -> pd.DataFrame:
        """Each series' shocks over its own volatility. They are still correlated."""
        return self.resid / self.conditional_volatility

    # Spillovers

    @cached_property
    def _wald(self) -> Callable[[int, int, str, bool], TestResult]:
        return cache(partial(wald, self._book))

    def spillover_test(
        self, source: Hashable, target: Hashable, kind: str = "both", *, classical: bool = False
    ) -> TestResult:
        """The Wald test that the past of ``source`` does not move the variance of ``target``.

        ``kind`` is ``"shock"`` for A and B, ``"volatility"`` for G, or ``"both"``. With a VAR mean,
        ``"mean"`` tests the lags of ``source`` in the mean of ``target``.

        The p-value is the largest of three: the Wald test's, that of a likelihood ratio against a
        refit without the spillover, and that of a constant variance. ``classical`` gives the first.
        """
        one_of("kind", kind, KINDS)
        names = self._book.names
        pair = position_in(names, source, "source"), position_in(names, target, "target")
        if pair[0] == pair[1]:
            raise InputError("source and target are one series; name two.")
        return self._wald(*pair, kind, bool(classical))

    def spillover_tests(self, *, classical: bool = False) -> pd.DataFrame:
        """``spillover_test`` of each kind in each direction."""
        kinds = kinds_of(self._book) or ["both"]  # which is then refused
        keys = [(*pair, kind) for pair in permutations(self._book.names, 2) for kind in kinds]
        tests = [self.spillover_test(*key, classical=classical) for key in keys]
        columns = {key: [getattr(t, key) for t in tests] for key in ("statistic", "pvalue", "note")}
        return pd.DataFrame(
            columns, pd.MultiIndex.from_tuples(keys, names=["source", "target", "kind"])
        )

    def impulse_response(
        self, shock: Weights = None, horizon: int = 100, *, date: object = None
    ) -> pd.DataFrame:
        """What one day's shock adds to the expected covariances, by step and series.

        This is Hafner and Herwartz's (2006) volatility impulse response. ``date`` alone takes that
        day's own shock. ``shock`` has independent shocks in standard deviations, by name, on that
        ``date`` or on the day after the sample.
        """
        book, horizon = self._book, whole("horizon", horizon, 1, MAX_HORIZON)
        if shock is None and date is None:
            raise InputError("Give a shock, such as {name: -3}, or the date of one.")
        rows = [-1] if date is None else rows_of(date, book.dates.index)
        if len(rows) > 1:
            raise InputError(f"date names {len(rows)} days; give one.")
        h, surprise = book.matrices[rows[0]], book.shocks[rows[0]]
        if shock is not None:
            independent = by_series(book.names, shock, "shock")
            surprise = np.sqrt(h.diagonal()) * (symmetric_root(normalized(h)) @ independent)
        steps = pd.RangeIndex(1, horizon + 1, name="step")
        return stacked(self._outlook.response(h, surprise, horizon), steps, self._series)

    # Conveniences

    def summary(self) -> BekkSummary:
        """The estimates and their errors, and for up to three series the tests of spillovers."""
        columns = {
            "coef": self.params,
            "std err": self.std_err,
            "t": self.tvalues,
            "p": self.pvalues,
        }
        table = pd.DataFrame(columns).join(self.conf_int().set_axis(["2.5%", "97.5%"], axis=1))
        criteria = {"Log-likelihood": self.loglikelihood, "AIC": self.aic, "BIC": self.bic}
        tests = pd.DataFrame()
        if self.converged and len(self._series) <= _MOST_TESTED and (kinds := kinds_of(self._book)):
            pairs = [f"{a} to {b}" for a, b in permutations(self._book.names, 2)]
            pvalues = self.spillover_tests()["pvalue"].to_numpy().reshape(len(pairs), -1)
            tests = pd.DataFrame(pvalues, pairs, kinds)
        return BekkSummary(self._book, table, criteria, tests)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data as JSON, which ``load`` reads."""
        indexes = Indexes()
        write_document("bekk", write_bekk(self._book, indexes), indexes, path)
