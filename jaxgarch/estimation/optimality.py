"""The Karush-Kuhn-Tucker conditions, checked with the exact Hessian for many points at once."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from jaxgarch.estimation.curvature import Curvature

# Lengths are in standard errors and gains in log-likelihood, so none depends on the data's unit.
GAIN = 1e-6  # the most that a Newton step from a maximum may gain
FLAT = 1e-9  # a curvature below this identifies nothing
_TOUCHING = 1e-6  # the distance within which a constraint is active
_SADDLE = -1e-4  # a curvature below this is truly negative


class Optimality(NamedTuple):
    """Matrices are in coordinates divided by ``scale``."""

    optimal: np.ndarray
    finite: np.ndarray
    violation: np.ndarray
    scale: np.ndarray
    active: np.ndarray  # lower bounds, upper bounds, then the other constraints
    free: np.ndarray  # projects on the directions that no active constraint blocks
    curvatures: np.ndarray  # eigenvalues and eigenvectors of the Hessian along those
    axes: np.ndarray
    hessian: np.ndarray
    outer: np.ndarray

    @property
    def pinned(self) -> np.ndarray:
        """The parameters that the active constraints leave no room, among those estimated."""
        return (diagonal(self.free) < 1e-12) & (self.scale > 0)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=1, axis2=2)


def inverse(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors / values[:, None]) @ vectors.mT


def restrict(matrices: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors along the free directions; the blocked ones get eigenvalue 1."""
    return np.linalg.eigh(free @ matrices @ free + np.eye(free.shape[1]) - free)


def _free_directions(
    rows: np.ndarray, active: np.ndarray, gradient: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The projector, once the constraints that the gradient pulls away from are released."""
    eye = np.eye(held.shape[1])
    binding = active.copy()
    while binding.any():
        normals = rows * binding[:, :, None]
        values, vectors = np.linalg.eigh(normals.mT @ normals + eye * held[:, None])
        blocked = values > 1e-12
        solved = inverse(np.where(blocked, values, np.inf), vectors) @ gradient[:, :, None]
        forces = (normals @ solved)[:, :, 0]
        wrong = np.flatnonzero(forces.min(1) < -1e-5)
        if not len(wrong):
            return (vectors * ~blocked[:, None]) @ vectors.mT
        binding[wrong, forces[wrong].argmin(1)] = False
    return eye * ~held[:, None]


def check_optimality(
    x: np.ndarray, at: Curvature[np.ndarray], box: tuple[np.ndarray, np.ndarray], held: np.ndarray
) -> Optimality:
    """Optimal means: feasible, no negative curvature, and a Newton step gains under ``GAIN``."""
    count, size = x.shape
    total = at.value + at.gradient.sum(1) + (at.hessian + at.outer).sum((1, 2))
    finite = np.isfinite(total + at.slack_jacobian.sum((1, 2)))
    gradient, hessian, outer, jacobian = at.gradient, at.hessian, at.outer, at.slack_jacobian
    if not finite.all():
        gradient, hessian, outer, jacobian = (
            np.nan_to_num(a, posinf=0, neginf=0) for a in (gradient, hessian, outer, jacobian)
        )
    # Coordinates are of order 1, which bounds the scale of one that the data say nothing about.
    scale = ~held / np.sqrt(1 + np.maximum(diagonal(outer), np.abs(diagonal(hessian))))
    square = scale[:, :, None] * scale[:, None]
    gradient, hessian, outer = (
        gradient * scale,
        (hessian + hessian.mT) * (square / 2),
        outer * square,
    )

    slack = [leaf.reshape(count, -1) for leaf in jax.tree.leaves(at.slack)]
    room = np.concatenate([x - box[0], box[1] - x, *slack], axis=1)
    reach = jacobian * scale[:, None]
    norms = np.concatenate([scale, scale, np.sqrt((reach * reach).sum(2))], axis=1)
    active, eye = (room <= _TOUCHING * norms + 1e-11) & (norms > 0), np.eye(size)
    free = eye * ~held[:, None]
    if active.any():
        sides = eye * scale[:, None]
        rows = np.concatenate([sides, -sides, reach], axis=1) / np.maximum(norms, 1e-300)[..., None]
        free = _free_directions(rows, active, gradient, held)

    curvatures, axes = restrict(hessian, free)
    slopes = (gradient[:, None] @ free @ axes)[:, 0]
    gain = (slopes**2 / np.maximum(np.abs(curvatures), 1e-6)).sum(1) / 2
    feasible = (room + np.where(norms > 0, 1e-8, 1e-4) >= 0)[:, 2 * size :].all(1)
    optimal = finite & feasible & (gain < GAIN) & (curvatures[:, 0] > _SADDLE)
    violation = np.where(feasible, 0.0, -room[:, 2 * size :].min(1, initial=0.0))
    return Optimality(
        optimal, finite, violation, scale, active, free, curvatures, axes, hessian, outer
    )


def from_hessian(optimality: Optimality) -> np.ndarray:
    """A positive definite first inverse Hessian for a descent."""
    values = np.maximum(np.abs(optimality.curvatures), 1e-7)
    return inverse(values, optimality.scale[:, :, None] * optimality.axes)


def from_scores(outer: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The same from the scores' outer product, which serves better far from a maximum."""
    outer = np.where(np.isfinite(outer), outer, 0.0)
    scale = (~held / np.sqrt(1 + diagonal(outer)))[:, :, None]
    values, vectors = np.linalg.eigh(scale * outer * scale.mT)
    return inverse(np.maximum(values, 1e-4), scale * vectors)
