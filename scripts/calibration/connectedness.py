"""Bootstrap intervals of total and net connectedness."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from common import LEVEL, Case, Outcome, Section
from simulate import BURN, Floats, Setting

import jaxgarch as jg

HORIZON = 10
LINKED = np.array([[0.5, 0, 0], [0.2, 0.3, 0], [0.1, 0.15, 0.2]])
WEAK = LINKED * (0.2 + 0.8 * np.eye(3))
PERSISTENT = np.array([[0.98, 0, 0], [0.03, 0.95, 0], [0.01, 0.02, 0.95]])
CHAIN = 0.3 * np.eye(8) + 0.1 * np.eye(8, k=-1)


def panels(setting: Setting, slopes: Floats, correlations: Floats, garch: str) -> Floats:
    """Samples by days by series. The errors mix factors whose GARCH is "shared" or their "own"."""
    rng, shape = setting.rng, (setting.draws, len(slopes))
    mixing, y, h, found = np.linalg.cholesky(correlations), np.zeros(shape), np.ones(shape), []
    for _ in range(setting.days + BURN):
        z = rng.standard_normal(shape)
        if setting.dof:
            tails = rng.chisquare(setting.dof, shape if garch == "own" else (setting.draws, 1))
            z *= np.sqrt((setting.dof - 2) / tails)
        factors = np.sqrt(h) * z
        found.append(y := y @ slopes.T + factors @ mixing.T)
        if garch:
            squares = factors**2 if garch == "own" else (factors**2).mean(1, keepdims=True)
            h = 0.02 + 0.08 * squares + 0.9 * h
    return np.array(found[BURN:]).swapaxes(0, 1)


def truth(slopes: Floats, correlations: Floats) -> Floats:
    """The total, and then each net."""
    parts = sum((np.linalg.matrix_power(slopes, h) @ correlations) ** 2 for h in range(HORIZON))
    table = 100 * parts / parts.sum(1, keepdims=True)
    return np.append(100 - table.diagonal().mean(), table.sum(0) - 100)


def intervals(slopes: Floats, rho: float, garch: str, setting: Setting) -> Iterator[Outcome]:
    correlations = rho + (1 - rho) * np.eye(len(slopes))
    true = truth(slopes, correlations)
    for panel in panels(setting, slopes, correlations, garch):
        try:
            found = jg.connectedness(panel, horizon=HORIZON).conf_int(LEVEL, seed=setting.rng)
        except jg.InputError:  # an explosive estimate has no interval
            continue
        for i, missed in enumerate((true < found["lower"]) | (true > found["upper"])):
            yield Outcome("net" if i else "total", missed, found.attrs["note"])


def _missing(label: str, slopes: Floats, rho: float, garch: str = "") -> Case:
    return Case(label, partial(intervals, slopes, rho, garch), admits={"total": "may cover less"})


SECTIONS = {
    "connectedness": Section(
        "95% intervals of connectedness: how often they miss",
        [
            _missing("Independent errors", LINKED, 0.4),
            _missing("One GARCH for all", LINKED, 0.4, "shared"),
            _missing("A GARCH for each", LINKED, 0.4, "own"),
            _missing("Weak links, one GARCH", WEAK, 0.1, "shared"),
            _missing("Persistent", PERSISTENT, 0.4),
            _missing("8 series, one GARCH", CHAIN, 0.2, "shared"),
            _missing("2 series, a GARCH for each", LINKED[:2, :2], 0.7, "own"),
        ],
        draws=200,
    )
}
