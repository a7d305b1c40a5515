"""When a program is left unoptimized, so that it compiles sooner and runs slower."""

from dataclasses import replace

from jaxgarch.engine.runner import Job, Result
from jaxgarch.models.process import Process

_LIGHT = 25_000  # days, times regimes and lags


def is_light(process: Process, days: int) -> bool:
    """Whether an unoptimized program gets through one pass over so many days in a moment."""
    volatility = process.volatility
    return days * process.regimes * volatility.lags <= _LIGHT and not volatility.long_memory


def sparing(work: Job[Result], process: Process, tasks: int) -> Job[Result]:
    """The job for so many tasks: unoptimized if there is one, and it is light."""
    return replace(work, optimized=tasks > 1 or not is_light(process, work.days))
