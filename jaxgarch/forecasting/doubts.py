"""Figures that their sample cannot support, told to the user once for each call."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jaxgarch.common.errors import DataWarning

_gathered: ContextVar[dict[str, str] | None] = ContextVar("doubts", default=None)


def _warn(message: str) -> None:
    """At the user's own line, however many of ours lie between."""
    names = [
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    ]
    ours = [i for i, name in enumerate(names) if name.partition(".")[0] == "jaxgarch"]
    warnings.warn(message, DataWarning, stacklevel=ours[-1] + 2)


@contextmanager
def one_warning() -> Iterator[dict[str, str]]:
    """Gather the first doubt of each kind, and warn of them together when the outermost ends."""
    if (outer := _gathered.get()) is not None:
        yield outer
        return
    doubts: dict[str, str] = {}
    token = _gathered.set(doubts)
    try:
        yield doubts
    finally:
        _gathered.reset(token)
    if doubts:
        _warn(" ".join(doubts.values()))


def doubt(kind: str, message: str) -> None:
    with one_warning() as doubts:
        doubts.setdefault(kind, message)


class Reach(NamedTuple):
    """How far into its tail a kind of sample can see."""

    what: str
    fewest: float  # outcomes that must be expected beyond the quantile
    remedy: str

    def covers(self, count: float, p: float) -> bool:
        return count * p >= self.fewest * (1 - 1e-9)

    def check(self, count: float, p: float) -> None:
        if not self.covers(count, p):
            doubt(
                self.what,
                f"A tail probability of {p:g} needs {self.fewest / p:,.0f} {self.what}, and there "
                f"are only {int(count):,}, so the risk may be far from that stated; {self.remedy}.",
            )


_LONGER = "use a longer sample, a larger p or the method 'model'"
# At each of these limits, the quantile is exceeded about twice as often as it should be.
RESIDUALS = Reach("residuals", 1, _LONGER)
PARETO = Reach("residuals for a Pareto tail", 0.5, _LONGER)
PERIODS = Reach("past periods that do not overlap", 1, _LONGER)
# More are to be had for the asking. With ten, the quantile's error is about a tenth.
PATHS = Reach("simulated paths", 10, "raise paths")
