"""The delta method: from gradients in the parameters to a covariance."""

from __future__ import annotations

import warnings

import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.results.record import Record

COLUMNS = ("estimate", "std_err", "lower", "upper")
_NEGLIGIBLE = 1e-10  # a relative gradient that is only rounding


def check_converged(record: Record, what: str) -> None:
    if not record.solution.converged:
        raise InputError(
            f"The {record.model} fit did not converge, so it has no {what}. "
            + record.solution.message
        )


def warn_unconverged(record: Record, what: str) -> None:
    """For what helps to find out why a fit failed, and so is not refused. Called under ``Fit``."""
    if not record.solution.converged:
        message = f"The {record.model} fit did not converge, so its {what} are not valid. "
        warnings.warn(message + record.solution.message, ConvergenceWarning, stacklevel=4)


def propagate(record: Record, gradients: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The covariance of figures with these rows of gradients, and why any of them has none."""
    solution, labels = record.solution, record.process.layout.labels
    covariance = solution.released
    if covariance is None:  # saved without the errors across a bound
        covariance = np.nan_to_num(solution.covariance)
        lost = np.isnan(solution.std_err) & ~np.isin(labels, list(record.request.settings.fixed))
        lost[list(solution.at_bounds)] = False
        covariance[lost, lost] = np.nan
    sizes = np.abs(gradients) * (np.abs(solution.theta) + 1e-300)
    unknown = np.isnan(covariance.diagonal()) & (sizes > _NEGLIGIBLE * sizes.max(1, keepdims=True))
    # A value that is held may be one at which a figure has no derivative.
    gradients = np.where(covariance.diagonal() > 0, gradients, 0.0)
    reasons = [""] * len(gradients)
    for i in np.flatnonzero(unknown.any(1) | ~np.isfinite(gradients).all(1)):
        flat = ", ".join(np.compress(unknown[i], labels))
        cause = f"the likelihood is flat in {flat}" if flat else "it has no derivative here"
        if record.is_trained:
            cause = "a network's weights have none"
        gradients[i], reasons[i] = np.nan, f"no standard error, as {cause}"
    return gradients @ np.nan_to_num(covariance) @ gradients.T, reasons


def as_note(names: list[object], reasons: list[str]) -> str:
    """Each reason once, after the names that it is about."""
    grouped: dict[str, list[str]] = {}
    for name, reason in zip(names, reasons, strict=True):
        if reason:
            grouped.setdefault(reason, []).append(str(name))
    return " ".join(f"{', '.join(which)}: {reason}." for reason, which in grouped.items())
