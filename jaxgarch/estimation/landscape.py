"""What a search needs of a likelihood: descents, and the curvature at points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from jaxgarch.common.lazy import cached_property
from jaxgarch.engine.runner import Job, Result, Runner
from jaxgarch.estimation.curvature import Curvature
from jaxgarch.estimation.problem import Problem
from jaxgarch.estimation.programs import Descent
from jaxgarch.models.layout import Layout
from jaxgarch.models.process import Process

# A descent stops when it expects to gain less log-likelihood than this.
EXACT, ROUGH = 1e-12, 2e-5


class Attempts(NamedTuple):
    """Descents to make. The fields that have defaults can shorten them, and change no maximum."""

    rows: np.ndarray  # which series each is about
    x: np.ndarray
    held: np.ndarray
    near: bool = False  # whether they begin close to a maximum
    starts: np.ndarray | None = None  # which of the model's own starts each is
    inverse_hessian: np.ndarray | None = None  # of descents that they go on with
    rivals: np.ndarray | None = None  # the maxima that are known already; NaN for none


class Landscape(ABC):
    """The negative log-likelihoods of some series, in the optimizer's coordinates."""

    layout: Layout
    held: np.ndarray  # series by parameters

    @abstractmethod
    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        """At each point, for the series of that row."""

    @abstractmethod
    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        """Until less than ``gain`` is expected. Nothing checks where they end."""


class Setting(Protocol):
    """What the rules of a search know of some series, with a row for each in every array."""

    @property
    def process(self) -> Process: ...
    @property
    def problem(self) -> Problem[np.ndarray]: ...
    @property
    def held(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Margins(Landscape):
    """Those of one model, on series that are padded to one length."""

    process: Process
    runner: Runner
    problem: Problem[np.ndarray]
    optimized: bool = field(default=True, kw_only=True)  # as for a ``Job``

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        return self.process.layout

    @cached_property
    def held(self) -> np.ndarray:
        return ~np.isnan(self.problem.fixed) | self.layout.derived

    @property
    def days(self) -> int:
        return self.problem.sample.returns.shape[1]

    def check(self, work: Job[Result]) -> Job[Result]:
        """A job that runs once at each maximum, as it should be compiled."""
        return replace(work, optimized=self.optimized)

    @abstractmethod
    def score(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The value alone, as a ``Descent`` gives it."""


class Counted(Margins):
    """Other margins, with a count of how often each series' likelihood is evaluated."""

    def __init__(self, margins: Margins) -> None:
        super().__init__(margins.process, margins.runner, margins.problem)
        self.margins, self.evaluations = margins, np.zeros(len(margins.held), int)

    def check(self, work: Job[Result]) -> Job[Result]:
        return self.margins.check(work)

    def curvature(self, rows: np.ndarray, x: np.ndarray) -> Curvature[np.ndarray]:
        np.add.at(self.evaluations, rows, 1)
        return self.margins.curvature(rows, x)

    def score(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        np.add.at(self.evaluations, rows, 1)
        return self.margins.score(rows, x)

    def descend(self, attempts: Attempts, gain: float) -> Descent[np.ndarray]:
        found = self.margins.descend(attempts, gain)
        assert found.evaluations is not None
        np.add.at(self.evaluations, attempts.rows, found.evaluations)
        return found
