"""Estimates and their covariance as JSON, and back."""

from __future__ import annotations

import numpy as np

from jaxgarch.estimation.status import Solution, Status
from jaxgarch.results.saved_labels import JsonObject


def write_solution(solution: Solution, labels: tuple[str, ...]) -> JsonObject:
    return {
        "params": dict(zip(labels, solution.theta.tolist(), strict=True)),
        "covariance": solution.covariance,
        "released_covariance": solution.released,
        "loglikelihood": solution.loglikelihood,
        "converged": solution.converged,
        "status": solution.status.name,
        "starts": solution.starts,
        "evaluations": solution.evaluations,
        "message": solution.message,
        "at_bounds": [labels[i] for i in solution.at_bounds],
    }


def _count(saved: int | None) -> int | None:
    return None if saved is None else int(saved)


def read_solution(saved: JsonObject, labels: tuple[str, ...]) -> Solution:
    if tuple(saved["params"]) != labels:
        raise ValueError(f"its parameters are not {', '.join(labels)}")
    theta, square = np.array(list(saved["params"].values()), float), (len(labels),) * 2
    converged, released = saved["converged"] is True, saved.get("released_covariance")
    if converged and not np.isfinite(theta).all():
        raise ValueError("a parameter has no value")
    return Solution(
        theta,
        np.array(saved["covariance"], float).reshape(square),
        float(np.array(saved["loglikelihood"], float)),
        converged,
        str(saved["message"]),
        tuple(map(labels.index, saved["at_bounds"])),
        Status.CONVERGED if converged else Status[saved.get("status", "UNKNOWN")] or Status.UNKNOWN,
        released=None if released is None else np.array(released, float).reshape(square),
        starts=_count(saved.get("starts")),
        evaluations=_count(saved.get("evaluations")),
    )
