"""Confidence intervals of the parameters: Wald's, the profile likelihood's and the bootstrap's."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.seeds import Seed
from jaxgarch.estimation.batch import Solve, solve_each, solve_many
from jaxgarch.estimation.problem import Settings
from jaxgarch.estimation.profile import Refit, profile
from jaxgarch.estimation.status import Solution
from jaxgarch.inputs.options import critical_value, one_of, whole
from jaxgarch.results import no_effect
from jaxgarch.results.record import Record
from jaxgarch.results.resampling import bootstrap
from jaxgarch.results.restricted import ratio_against, ratio_under
from jaxgarch.results.uncertainty import as_note, check_converged, warn_unconverged

METHODS = ("wald", "profile", "bootstrap")
_DOUBT = "an end rests on a refit that failed, and may be too near"
_REACH = 0.5  # draws expected beyond an end, below which the outermost cannot stand for it


def _table(record: Record, ends: np.ndarray, reasons: list[str], **counts: int) -> pd.DataFrame:
    labels, fixed = record.request.labels, record.request.settings.fixed
    reasons = [
        "fixed" if label in fixed else why for label, why in zip(labels, reasons, strict=True)
    ]
    ends[np.isin(labels, list(fixed))] = np.nan
    table = pd.DataFrame(ends, labels, ["lower", "upper"])
    table.attrs.update(counts, note=as_note(list(labels), reasons))
    return table


def _wald(record: Record, quantile: float) -> pd.DataFrame:
    solution, errors = record.solution, record.usable_errors
    reasons = ["no standard error; see the fit's message" * bool(np.isnan(e)) for e in errors]
    for i in solution.at_bounds:
        reasons[i] = "on a bound; use method='profile'"
    if not solution.converged:
        reasons = ["not valid, as the fit did not converge"] * len(errors)
    ends = solution.theta[:, None] + np.outer(errors, [-quantile, quantile])
    for label, cut in no_effect.critical_values(record, quantile).items():
        i = record.process.layout.labels.index(label)
        ends[i], doubt = _slope(record, i, cut)
        reasons[i] = reasons[i] or doubt
    return _table(record, ends, reasons)


def _slope(record: Record, i: int, cut: float) -> tuple[np.ndarray, str]:
    """Of a MIDAS series, whose error is far too small on a few dozen periods.

    As its test does, it keeps what either Wald's statistic or the likelihood ratio accepts.
    """
    asked, solution = record.request, record.solution
    ends = solution.theta[i] + record.usable_errors[i] * np.array([-cut, cut])
    if not (np.isfinite(ends).all() and solution.converged and asked.maximizes_likelihood):
        return ends, ""
    scaled = partial(ratio_against, record, asked, freedom=1)
    found = profile(
        record.process, asked.settings, solution, {i: cut}, _refit(record, solve_each), scaled
    )
    accepted = np.append(ends, found.ends[i])
    # With heavy tails the scaled ratio need not rise all the way, so 0 is tried by itself.
    if ratio_under(record, {asked.labels[i]: 0.0}, 1) < cut**2:
        accepted = np.append(accepted, 0.0)
    return np.array([np.nanmin(accepted), np.nanmax(accepted)]), _DOUBT * bool(found.doubtful[i])


def _refit(record: Record, solve: Solve) -> Refit:
    def refit(count: int, settings: Settings) -> list[Solution]:
        found = dict(solve(record.process, [record.origin.observations] * count, settings))
        return [found[i] for i in range(count)]

    return refit


def by_profile(record: Record, quantile: float, labels: Sequence[str]) -> pd.DataFrame:
    """For those of the parameters that ``labels`` names."""
    check_converged(record, "profile")
    asked, layout = record.request, record.process.layout
    asked.check_plain("profile")
    if asked.in_two_steps:
        raise InputError(
            "A two-step fit does not maximize the likelihood, so it has no profile; use "
            "method='bootstrap'."
        )
    wanted = np.isin(layout.labels, labels) & ~np.isin(layout.labels, list(asked.settings.fixed))
    own = no_effect.critical_values(record, quantile)
    free = np.flatnonzero(wanted & ~layout.derived)
    cuts = {i: own.get(layout.labels[i], quantile) for i in free.tolist()}
    refit = _refit(record, partial(solve_many, placement=record.placement))
    found = profile(record.process, asked.settings, record.solution, cuts, refit)
    reasons = np.where(found.doubtful, _DOUBT, "")
    reasons = np.where(layout.derived, "follows from the others; use method='bootstrap'", reasons)
    if found.doubtful.any():
        which = ", ".join(np.compress(found.doubtful, layout.labels))
        message = f"{found.failed} of {found.refits} refits failed, which may narrow {which}."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return _table(record, found.ends, reasons.tolist(), refits=found.refits, failed=found.failed)


def _levels(estimates: np.ndarray, draws: np.ndarray, quantile: float) -> np.ndarray:
    """Parameters by ends: which percentiles to take, corrected for bias (Efron, 1981)."""
    from scipy.special import ndtr, ndtri

    tied = np.isclose(draws, estimates, rtol=1e-7, atol=1e-9 * draws.std(0))  # as on a bound
    below = (((draws < estimates) & ~tied).sum(0) + tied.sum(0) / 2 + 0.5) / (len(draws) + 1)
    bias = np.where(tied.any(0), 0.0, ndtri(below))
    return ndtr(2 * bias[:, None] + [-quantile, quantile])


def _by_bootstrap(record: Record, alpha: float, draws: int, seed: Seed) -> pd.DataFrame:
    fewest = round(2 / alpha) - 1
    refits = bootstrap(record, whole(f"draws, for alpha {alpha:g},", draws, fewest), "auto", seed)
    thetas = np.array([each.solution.theta for each in refits if each.solution.converged])
    if len(thetas) < max(fewest, draws / 2):
        raise InputError(f"Only {len(thetas)} of {draws} refits converged: too few for intervals.")
    levels = _levels(record.solution.theta, thetas, critical_value(alpha))
    ends = np.array(
        [np.quantile(a, q, method="weibull") for a, q in zip(thetas.T, levels, strict=True)]
    )
    ends[record.cancelling] = np.nan
    beyond = np.minimum(levels, 1 - levels).min(1) * (len(thetas) + 1) < _REACH
    reasons = np.select(
        [record.cancelling, beyond],
        [
            "an AR and an MA root nearly cancel",
            "an end lies beyond every refit, so it is too near; take more draws",
        ],
        "",
    )
    return _table(record, ends, reasons.tolist(), refits=draws, failed=draws - len(thetas))


def conf_int(record: Record, alpha: float, method: str, draws: int, seed: Seed) -> pd.DataFrame:
    one_of("method", method, METHODS)
    quantile = critical_value(alpha)
    if method == "wald":
        warn_unconverged(record, "intervals")
        return _wald(record, quantile)
    if method == "profile":
        return by_profile(record, quantile, record.process.layout.labels)
    return _by_bootstrap(record, alpha, draws, seed)
