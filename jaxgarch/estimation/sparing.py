"""When a program is left unoptimized, so that it compiles sooner and runs slower."""

from dataclasses import replace

from jaxgarch.engine.runner import Job, Result
from jaxgarch.models.process import Process

_LIGHT = 25_000  # days, times components and lags


def worth_optimizing(process: Process, days: int, tasks: int = 1) -> bool:
    """Unless there is one task, which an unoptimized program gets through in a moment."""
    volatility = process.volatility
    heavy = days * process.components * volatility.lags > _LIGHT or volatility.long_memory
    return tasks > 1 or heavy


def sparing(work: Job[Result], process: Process, tasks: int) -> Job[Result]:
    """The job for so many tasks."""
    return replace(work, optimized=worth_optimizing(process, work.days, tasks))
