"""Which further starts a series gets. Each rule gives a mask of series by starts."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation import signs
from jaxgarch.estimation.landscape import Setting
from jaxgarch.estimation.search import SAME, Candidates
from jaxgarch.estimation.status import Status
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import branch, library

WITHIN_REACH = 2.0  # the log-likelihood that freeing a nested model's maximum may make up


def is_kinked(process: Process) -> bool:
    return bool((process.law.kinked or process.volatility.kinked) and process.location.any())


def _is_unfamiliar(process: Process) -> bool:
    """The shortcuts below were measured on the built-in models with tame likelihoods."""
    return process.rugged or process.editable


def usual_starts(setting: Setting, best: Candidates) -> np.ndarray:
    """If the first start's end is doubtful, the two extremes of memory.

    A short sample or a wild outlier gets every usual start.
    """
    process, spread = setting.process, signs.errors(best)
    unfamiliar, vague = _is_unfamiliar(process), signs.vague(setting, best, spread)
    doubtful = vague | signs.misfit(best)
    if not unfamiliar:
        doubtful = branch(
            doubtful.any(), lambda: doubtful & ~signs.strong(setting, best, spread), lambda: vague
        )
    doubtful |= signs.cornered(best)  # where t ratios, with the bounds held, say little
    wanted = process.starts.always | (signs.short(setting) | signs.wild(setting, best))[:, None]
    return wanted | (doubtful[:, None] & (process.extremes | unfamiliar))


def further_starts(
    setting: Setting, best: Candidates, status: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Where the ``values`` of the starts so far show several maxima: corners and nested models."""
    further, unfamiliar = setting.process.further_starts, _is_unfamiliar(setting.process)
    wild, misfit = signs.wild(setting, best), signs.misfit(best)
    failed = (status == Status.STALLED) | (status > Status.UNSTABLE)
    everything = failed | signs.short(setting) | (wild & (misfit | unfamiliar))
    swayed = wild | misfit  # by a few returns
    corners = swayed & signs.rivalled(best, values, np.inf)
    corners |= signs.faint(setting, best) & (swayed | signs.rivalled(best, values))
    plain = unfamiliar | ~(further.held.any(1) | further.for_outliers)
    wanted = everything[:, None] | (corners[:, None] & plain)
    if setting.process.regimes == 1 and setting.process.volatility.multimodal:
        # Starts that agree on a ridge have all fallen into one nested model, so try the others.
        wanted |= signs.on_ridge(best)[:, None] & further.held.any(1)
    several = (~library(values).isnan(values)).sum(1) > 1
    return wanted & several[:, None] & (wild[:, None] | ~further.for_outliers)


def prefers_stable(
    status: np.ndarray, value: np.ndarray, stable: np.ndarray, stable_value: np.ndarray
) -> np.ndarray:
    """By series: whether the search among stable filters, which ended so, has the last word."""
    lost = status != Status.CONVERGED
    better = (lost | (stable_value < value - SAME)) & (stable == Status.CONVERGED)
    # Stale prices, say, are then the cause to report, and not the instability that they bring.
    return better | (lost & (stable == Status.DEGENERATE))
