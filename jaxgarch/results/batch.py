"""The records of one model, run together: filtering, forecasts and risk."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.scalars import plain
from jaxgarch.common.seeds import Seed, as_seed
from jaxgarch.common.text import quoted
from jaxgarch.forecasting.doubts import one_warning
from jaxgarch.forecasting.forecaster import Forecaster
from jaxgarch.forecasting.risk import Laws, Method, Tails, check_request, model_risk
from jaxgarch.inputs.frequency import early_ends, last_labels
from jaxgarch.inputs.measures import completed, measure_of, with_measure
from jaxgarch.inputs.options import MAX_HORIZON, check_draws, whole
from jaxgarch.inputs.regressors import NOTHING, Exogenous
from jaxgarch.inputs.series import Data
from jaxgarch.inputs.types import FitOptions, Regressors
from jaxgarch.results.derived import QUANTITIES, Question, derive
from jaxgarch.results.record import MOMENTS, Record, risk_paths
from jaxgarch.results.uncertainty import COLUMNS

_DAYS_AT_A_TIME = 2**21  # of the series whose data are stacked together: 16 MB
_NAMED = 10  # series in one warning


class Group(NamedTuple):
    rows: list[int]  # places among the records
    source: Forecaster


class Forecasts(NamedTuple):
    moments: np.ndarray  # series by steps by ``MOMENTS``
    methods: list[str]  # by series, as are the notes; empty where there is no forecast
    notes: list[str]


class Batch:
    """Figures have a row per record, which is NaN for a fit that did not converge."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.records = records

    def __reduce__(self) -> tuple[object, ...]:
        return Batch, (self.records,)

    def _grouped(self, rows: Iterable[int]) -> Iterator[Group]:
        """Series of one model and about one length. Those with idle days go apart."""
        kinds = defaultdict(list)
        for i in rows:
            origin, data, idle = self.records[i].fitted[1:]
            longest = max(len(origin.returns), len(data.returns))
            kinds[id(self.records[i].process), longest.bit_length(), idle > 0].append(i)
        for (_, doublings, _), members in kinds.items():
            first, size = self.records[members[0]], max(_DAYS_AT_A_TIME >> doublings, 1)
            rule = first.request.settings.initial_variance
            for start in range(0, len(members), size):
                part = members[start : start + size]
                fitted = [self.records[i].fitted for i in part]
                yield Group(part, Forecaster(first.process, fitted, rule, runner=first.runner))

    @cached_property
    def sound(self) -> list[int]:
        return [i for i, record in enumerate(self.records) if record.solution.converged]

    @cached_property
    def groups(self) -> list[Group]:
        return list(self._grouped(self.sound))

    @cached_property
    def as_of(self) -> list[Hashable]:
        return last_labels([record.data for record in self.records])

    @cached_property
    def early_ends(self) -> str:
        """The warning that goes with its figures, if some are as of an earlier day."""
        differ = len(set(self.as_of)) > 1
        return early_ends([self.records[i].data for i in self.sound]) if differ else ""

    def _future(self, rows: list[int], horizon: int, given: Exogenous) -> np.ndarray:
        first = self.records[rows[0]]
        if first.model.given_ahead:  # dated rows follow each series' own last day
            return np.array([self.records[i].future(horizon, given) for i in rows])
        return np.tile(first.future(horizon, given), (len(rows), 1, 1))

    def filtered(
        self,
        series: Sequence[Data | InputError],
        given: FitOptions,
    ) -> Batch:
        """Each record on its own new data, or marked as failed with the reason."""
        records, moved, doubts = list(self.records), [], {}
        for i, (record, data) in enumerate(zip(self.records, series, strict=True)):
            if not math.isfinite(record.estimates.loglikelihood):
                continue
            try:
                if isinstance(data, InputError):
                    raise data
                if record.model.width or any(each is not None for each in given.values()):
                    data = completed(data, record.model, given, record.long_run)
                if record.process.measured:
                    data = with_measure(
                        data, record.model, measure_of(given.get("realized"), data.name)
                    )
                records[i], doubt = record.moved(data)
                moved.append(i)
                if doubt:
                    doubts[data.name] = doubt
            except InputError as error:
                records[i] = record.passed_over(error)
        groups = list(Batch(records)._grouped(moved))
        for rows, source in groups:
            values = source.loglikelihoods()
            for i, value in zip(rows, values.tolist(), strict=True):
                records[i] = _scored(records[i], value)
            for j, doubt in source.grid_doubts(values).items():
                doubts.setdefault(records[rows[j]].data.name, doubt)
        if doubts:
            names = ", ".join(map(quoted, list(doubts)[:_NAMED])) + ", ..." * (len(doubts) > _NAMED)
            which = f"{len(doubts):,} of {len(records):,} series are in doubt ({names})."
            warnings.warn(f"{which} {next(iter(doubts.values()))}", DataWarning, stacklevel=3)
        found = Batch(records)
        if found.sound == moved:
            found.groups = groups
        return found

    def forecasts(
        self,
        horizon: int,
        method: str = "auto",
        paths: int = 10_000,
        seed: Seed = 0,
        given: Exogenous = NOTHING,
    ) -> Forecasts:
        horizon, count = whole("horizon", horizon, 1, MAX_HORIZON), len(self.records)
        paths, seed = check_draws(paths, horizon), as_seed(seed)
        moments = np.full((count, horizon, len(MOMENTS)), np.nan)
        methods, notes = [""] * count, [""] * count
        for rows, source in self.groups:
            found = source.moments(self._future(rows, horizon, given), method, paths, seed)
            moments[rows] = np.stack([getattr(found, name) for name in MOMENTS], -1)
            for i, note in zip(rows, found.notes, strict=True):
                methods[i], notes[i] = found.method, note
        return Forecasts(moments, methods, notes)

    @one_warning()
    def risks(
        self,
        wanted: Tails,
        horizon: int = 1,
        *,
        method: str = "model",
        tail: float | None = None,
        tails: Laws | None = None,
        paths: int | None = None,
        seed: Seed = 0,
        x: Regressors = None,
        x_variance: Regressors = None,
        x_scale: Regressors = None,
    ) -> np.ndarray:
        """[series, 2, tails]: value at risk and expected shortfall."""
        check_request(wanted := [(plain(p), position) for p, position in wanted])
        how = Method.of(method, tail, tails)
        horizon, seed = whole("horizon", horizon, 1, MAX_HORIZON), as_seed(seed)
        found = np.full((len(self.records), 2, len(wanted)), np.nan)
        if method == "historical":
            for i in self.sound:
                found[i] = self.records[i].risk(wanted, horizon, method=method)
            return found
        paths = risk_paths(paths, horizon)
        for rows, source in self.groups:
            future = self._future(rows, horizon, Exogenous(x, x_variance, x_scale))
            found[rows] = model_risk(source, future, wanted, how, paths, seed)
        return found

    @one_warning()
    def derived(self, asked: Question) -> tuple[np.ndarray, list[list[str]]]:
        """Series by quantities by columns, and the reasons for the NaNs of those that converged."""
        found, reasons = np.full((len(self.records), len(QUANTITIES), len(COLUMNS)), np.nan), []
        for rows, source in self.groups:
            found[rows], why = derive([self.records[i] for i in rows], source, asked)
            reasons += why
        return found, reasons


def _scored(record: Record, loglikelihood: float) -> Record:
    if math.isfinite(loglikelihood):
        solution = record.solution._replace(loglikelihood=loglikelihood)
        return Record(record.request, record.data, solution, record.origin, record.runner)
    try:
        return record.filtered(record.data, check=False)  # which finds the cause
    except InputError as error:
        return record.passed_over(error)
