"""How often `variance_breaks` finds a break, where there is none and where there is one."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from common import Case, Outcome, Section
from simulate import Floats, Setting, autoregression, garch

import jaxgarch as jg

Source = Callable[[Setting], Floats]


def count(returns: Floats) -> int:
    return len(jg.variance_breaks(returns).breaks)


def size(label: str, source: Source) -> Case:
    def run(setting: Setting) -> Iterator[Outcome]:
        return (Outcome("robust", count(y) > 0) for y in source(setting))

    return Case(label, run)


def published(label: str, source: Source) -> Case:
    """The same label gives the same samples."""

    def run(setting: Setting) -> Iterator[Outcome]:
        for y in source(setting):
            yield Outcome("classical", bool(jg.variance_breaks(y, classical=True).breaks))
            yield Outcome("plain", bool(jg.variance_breaks(y, "plain").breaks))

    return Case(label, run, None)


def power(label: str, source: Source, factor: float) -> Case:
    """Volatility is multiplied by the factor from the middle on."""

    def run(setting: Setting) -> Iterator[Outcome]:
        for y in source(setting)[: -(-setting.draws // 4)]:
            y[setting.days // 2 :] *= factor
            found = count(y)
            yield Outcome("robust", found > 0)
            yield Outcome("robust, more than one", found > 1)

    return Case(f"Power: {label}", run, None)


def clustered(alpha: float, beta: float, gamma: float = 0.0) -> Source:
    return lambda setting: garch(setting, alpha, beta, gamma)[0]


def stochastic(setting: Setting) -> Floats:
    """Log variance is a normal AR(1) with a root of 0.98 and a standard deviation of 0.8."""
    normal = Setting(None, setting.days, setting.draws, setting.rng)
    return np.exp(0.4 * autoregression(normal, 0.98)) * setting.errors()


def untidy(setting: Setting) -> Floats:
    """A third of the returns are 0, and one is 15 standard deviations."""
    y = garch(setting)[0] * (setting.rng.random((setting.draws, setting.days)) > 1 / 3)
    y[:, setting.days // 3] = 15
    return y


NULLS: dict[str, Source] = {
    "White noise": Setting.errors,
    "GARCH 0.1, 0.8": clustered(0.1, 0.8),
    "GARCH 0.08, 0.9": clustered(0.08, 0.9),
    "GARCH 0.05, 0.94": clustered(0.05, 0.94),
    "GARCH 0.05, 0.945": clustered(0.05, 0.945),
    "GARCH 0.03, 0.965": clustered(0.03, 0.965),
}
doubled = partial(power, factor=2)

SECTIONS = {
    "breaks": Section(
        "Breaks in the variance",
        [
            *(case(*null) for null in NULLS.items() for case in (size, published)),
            size("GARCH 0.09, 0.905", clustered(0.09, 0.905)),
            size("GJR 0.02, 0.91, gamma 0.12", clustered(0.02, 0.91, 0.12)),
            size("Stochastic volatility", stochastic),
            size("GARCH, zeros and an outlier", untidy),
            power("white noise, times 1.5", Setting.errors, 1.5),
            doubled("GARCH 0.1, 0.8, times 2", clustered(0.1, 0.8)),
            doubled("GARCH 0.08, 0.9, times 2", clustered(0.08, 0.9)),
        ],
        draws=400,
        days=(250, 1000, 2500, 5000),
    )
}
