"""Choosing a model in stages: the mean, the volatility model, then the law."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from jaxgarch.common.errors import InputError
from jaxgarch.inputs.measures import check_wanted
from jaxgarch.inputs.midas import OPTIONS as MIDAS_OPTIONS
from jaxgarch.inputs.options import Request, one_of, request
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.mean import Mean
from jaxgarch.models.midas import Midas
from jaxgarch.models.model import Model
from jaxgarch.models.volatility.ordered import Ordered
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.hypothesis import holm
from jaxgarch.statistics.robust_tests import fenced
from jaxgarch.statistics.series_tests import autocorrelations
from jaxgarch.studies.compare import Attempt, Comparison, attempts, prepared, tabulate

# The first of each list stands in until its own stage. The t law keeps outliers from choosing.
VOLATILITIES = ("garch", "gjr", "egarch", "aparch")
LAWS = ("t", "normal", "ged", "skewt")
# Tried only where those are in doubt: a few thousand days seldom tell it from the skew-t.
FURTHER_LAWS = ("nig",)
_HIGHEST_ORDER = 3  # of the AR and of the MA part
_LAGS = 10  # of the residuals' autocorrelations that may call for a richer mean
_LEVEL, _DOUBT = 0.05, 0.1
_CHECKS = {
    "weighted_ljung_box": "autocorrelation",
    "weighted_li_mak": "volatility clustering",
    "asymmetry": "asymmetry",
    "anderson_darling": "a departure from the law",
    "nyblom": "parameters that change over time",
}

Names = str | Sequence[str] | None


class _Selection:
    def __init__(
        self, returns: SeriesLike, first: Model, criterion: str, progress: bool, options: FitOptions
    ) -> None:
        self.criterion, self.progress, self.options = criterion, progress, options
        self.model = first  # the best so far, or the first while none has converged
        lenient = replace(first, mean=Mean(1)) if first.regimes is None else first
        self.data = prepared(returns, [request(lenient, **options)], options)
        self.asked: dict[str, Request] = {}
        self.results: dict[str, Attempt] = {}
        self.stages: dict[str, str] = {}
        self._tested: dict[str, pd.Series] = {}

    @property
    def best(self) -> Fit | None:
        fits = (fit for fit, _ in self.results.values() if isinstance(fit, Fit) and fit.converged)
        return min(fits, key=lambda fit: record_of(fit).criteria[self.criterion], default=None)

    def vary(self, stage: str, slot: str, parts: Iterable[object]) -> bool:
        """Try the best model with each part in that slot, and say whether one was better."""
        models = [replace(self.model, **{slot: part}) for part in parts]  # type: ignore[arg-type]
        new = {str(m): request(m, **self.options) for m in models if str(m) not in self.asked}
        self.asked |= new
        self.results |= attempts(new, self.data, 0, self.options, self.progress)
        self.stages |= dict.fromkeys(new, stage)
        before, best = str(self.model), self.best
        self.model = self.model if best is None else best.model.unnamed()
        return str(self.model) != before

    def _autocorrelated(self) -> bool:
        """Whether some of the residuals' first lags would pay for as many parameters."""
        if (best := self.best) is None:
            return False
        z = fenced(record_of(best).source.residuals(0))
        price = np.log(len(z)) if self.criterion == "bic" else 2.0
        gains = len(z) * autocorrelations(z, min(_LAGS, len(z) // 2)) ** 2
        # Two terms of an ARMA mean can take up a whole run of lags.
        lags = np.arange(1, len(gains) + 1)
        return bool((gains.cumsum() > 0.75 * price * np.minimum(lags, 2) + 2 * (lags - 1)).any())

    def grow_mean(self, stage: str) -> None:
        """Add an AR lag, an MA lag or both, for as long as that is needed and pays."""
        while self._autocorrelated():
            mean = self.model.mean
            orders = [(mean.p + p, mean.q + q) for p, q in ((1, 0), (0, 1), (1, 1))]
            richer = [replace(mean, p=p, q=q) for p, q in orders if max(p, q) <= _HIGHEST_ORDER]
            if not self.vary(stage, "mean", richer):
                return

    @property
    def pvalues(self) -> pd.Series:
        """Of the tests of the best model's residuals; NaN if there is none."""
        name, best = str(self.model), self.best
        if name not in self._tested:
            found = pd.Series(dtype=float) if best is None else best.diagnostics().tests["pvalue"]
            self._tested[name] = found.reindex(list(_CHECKS))
        return self._tested[name]


def _listed(name: str, given: Names, usual: Sequence[str]) -> list[str]:
    found = list(usual if given is None else [given] if isinstance(given, str) else given)
    if not found:
        raise InputError(f"{name} is empty; name at least one, or leave it out.")
    return found


def _notes(search: _Selection) -> list[str]:
    by_stage: dict[str, list[str]] = {}
    for name, stage in search.stages.items():
        by_stage.setdefault(stage, []).append(name)
    notes = [f"Tried for the {stage}: {', '.join(names)}." for stage, names in by_stage.items()]
    if search.best is None:
        return notes
    faults = dict(holm(search.pvalues).loc[lambda adjusted: adjusted < _LEVEL])
    found = ", ".join(f"{_CHECKS[name]} (p = {pvalue:.2g})" for name, pvalue in faults.items())
    verdict = f"still show {found}" if faults else f"pass all {len(_CHECKS)} tests"
    chosen = f"{search.model} has the lowest {search.criterion.upper()}"
    return [*notes, f"{chosen}. Its residuals {verdict}."]


def select(
    returns: SeriesLike,
    *,
    criterion: str = "bic",
    means: Names = None,
    volatilities: Names = None,
    laws: Names = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Choose the mean, the volatility model and the law in turn. Takes ``fit``'s options.

    Args:
        criterion: ``"bic"`` or ``"aic"``.
        means: those to try. By default an ARMA mean grows while the residuals are autocorrelated.
        volatilities: by default GARCH, GJR, EGARCH and APARCH, and a further lag of the winner if
            its residuals still cluster.
        laws: by default t, normal, GED and skew-t, and NIG if the winner is in doubt.

    With any of the ``midas`` options, every model has ``+midas``. ``best`` is the winner. The table
    has each model tried, and ``notes`` has the winner's checks.
    """
    one_of("criterion", criterion, ("bic", "aic"))
    lists = {
        "mean": _listed("means", means, ["constant"]),
        "volatility": _listed("volatilities", volatilities, VOLATILITIES),
        "distribution": _listed("laws", laws, LAWS),
    }
    for slot, parts in lists.items():  # a wrong name is refused before any work
        for part in parts:
            Model(**{slot: part})  # type: ignore[arg-type]
    midas = Midas() if any(options.get(name) is not None for name in MIDAS_OPTIONS) else None
    check_wanted(options, *(Model(volatility=v, midas=midas) for v in lists["volatility"]))  # type: ignore[arg-type]
    first = Model(midas=midas, **{slot: parts[0] for slot, parts in lists.items()})  # type: ignore[arg-type]
    search = _Selection(returns, first, criterion, progress, options)

    def stages() -> None:
        search.vary("mean", "mean", lists["mean"])
        if means is None:
            search.grow_mean("mean")
        search.vary("volatility", "volatility", lists["volatility"])
        search.vary("law", "distribution", lists["distribution"])

    stages()
    if search.model.distribution != first.distribution and _all_failed(search, first):
        stages()  # the first law could not be fitted, so nothing was chosen under it
    if means is None:
        search.grow_mean("residuals")
    if laws is None and search.pvalues["anderson_darling"] < _DOUBT:
        search.vary("residuals", "distribution", FURTHER_LAWS)
    volatility, clusters = search.model.volatility, search.pvalues["weighted_li_mak"] < _LEVEL
    if clusters and volatilities is None and isinstance(volatility, Ordered):
        search.vary("residuals", "volatility", [replace(volatility, p=volatility.p + 1)])
    found = tabulate(search.asked, search.results, search.data.values)
    found.table.insert(0, "stage", list(search.stages.values()))
    return replace(found, notes=(*found.notes, *_notes(search)), criterion=criterion)


def _all_failed(search: _Selection, first: Model) -> bool:
    return not any(
        forecasts and search.asked[name].model.distribution == first.distribution
        for name, (_, forecasts) in search.results.items()
    )
