"""The Karush-Kuhn-Tucker conditions, checked with the exact Hessian for many points at once.

The arrays are NumPy's, or JAX's inside a program.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from jaxgarch.estimation.curvature import Curvature
from jaxgarch.numerics.algebra import eigh
from jaxgarch.numerics.trees import branch, least_at, library, repeat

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
    return eigh(free @ matrices @ free + np.eye(free.shape[1]) - free)


def _free_directions(
    rows: np.ndarray, active: np.ndarray, gradient: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The projector, once the constraints that the gradient pulls away from are released."""
    xp, eye = library(gradient), np.eye(held.shape[1])

    def release(carry: tuple) -> tuple:
        normals = rows * carry[0][:, :, None]
        values, vectors = eigh(normals.mT @ normals + eye * held[:, None])
        blocked = values > 1e-12
        solved = inverse(xp.where(blocked, values, np.inf), vectors) @ gradient[:, :, None]
        forces = (normals @ solved)[:, :, 0]
        wrong = (forces < -1e-5) & (xp.arange(forces.shape[1]) == least_at(forces)[:, None])
        return carry[0] & ~wrong, (vectors * ~blocked[:, None]) @ vectors.mT, wrong.any()

    first: tuple = active, xp.asarray(eye * ~held[:, None]), active.any()
    return repeat(lambda carry: carry[2], release, first)[1]


def check_optimality(
    x: np.ndarray, at: Curvature[np.ndarray], box: tuple[np.ndarray, np.ndarray], held: np.ndarray
) -> Optimality:
    """Optimal means: feasible, no negative curvature, and a Newton step gains under ``GAIN``."""
    xp = library(x)
    count, size = x.shape
    total = at.value + at.gradient.sum(1) + (at.hessian + at.outer).sum((1, 2))
    finite = xp.isfinite(total + at.slack_jacobian.sum((1, 2)))
    gradient, hessian, outer, jacobian = at.gradient, at.hessian, at.outer, at.slack_jacobian
    if xp is not np or not finite.all():
        gradient, hessian, outer, jacobian = (
            xp.nan_to_num(a, posinf=0, neginf=0) for a in (gradient, hessian, outer, jacobian)
        )
    # Coordinates are of order 1, which bounds the scale of one that the data say nothing about.
    scale = ~held / xp.sqrt(1 + xp.maximum(diagonal(outer), xp.abs(diagonal(hessian))))
    square = scale[:, :, None] * scale[:, None]
    gradient, hessian, outer = (
        gradient * scale,
        (hessian + hessian.mT) * (square / 2),
        outer * square,
    )

    slack = [leaf.reshape(count, -1) for leaf in jax.tree.leaves(at.slack)]
    room = xp.concatenate([x - box[0], box[1] - x, *slack], axis=1)
    reach = jacobian * scale[:, None]
    norms = xp.concatenate([scale, scale, xp.sqrt((reach * reach).sum(2))], axis=1)
    active, eye = (room <= _TOUCHING * norms + 1e-11) & (norms > 0), xp.eye(size)

    def unblocked() -> np.ndarray:
        sides = eye * scale[:, None]
        rows = xp.concatenate([sides, -sides, reach], axis=1) / xp.maximum(norms, 1e-300)[..., None]
        return _free_directions(rows, active, gradient, held)

    free = branch(active.any(), unblocked, lambda: xp.asarray(eye * ~held[:, None]))

    curvatures, axes = restrict(hessian, free)
    slopes = (gradient[:, None] @ free @ axes)[:, 0]
    gain = (slopes**2 / xp.maximum(xp.abs(curvatures), 1e-6)).sum(1) / 2
    feasible = (room + xp.where(norms > 0, 1e-8, 1e-4) >= 0)[:, 2 * size :].all(1)
    optimal = finite & feasible & (gain < GAIN) & (curvatures[:, 0] > _SADDLE)
    violation = xp.where(feasible, 0.0, -room[:, 2 * size :].min(1, initial=0.0))
    return Optimality(
        optimal, finite, violation, scale, active, free, curvatures, axes, hessian, outer
    )


def from_hessian(optimality: Optimality) -> np.ndarray:
    """A positive definite first inverse Hessian for a descent."""
    xp = library(optimality.scale)
    values = xp.maximum(xp.abs(optimality.curvatures), 1e-7)
    return inverse(values, optimality.scale[:, :, None] * optimality.axes)


def from_scores(outer: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The same from the scores' outer product, which serves better far from a maximum."""
    xp = library(outer)
    outer = xp.where(xp.isfinite(outer), outer, 0.0)
    scale = (~held / xp.sqrt(1 + diagonal(outer)))[:, :, None]
    values, vectors = eigh(scale * outer * scale.mT)
    return inverse(xp.maximum(values, 1e-4), scale * vectors)
