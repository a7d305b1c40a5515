"""The best step of a quadratic model under linear inequalities."""

import numpy as np

from jaxgarch.numerics.trees import Tensor, least_at, library, repeat

_FEASIBLE = 1e-12  # a violation this small is rounding

Tableau = tuple[Tensor, Tensor, Tensor, Tensor]


def times(matrix: Tensor, other: Tensor) -> Tensor:
    """``matrix @ other`` for tiny arrays, in a form that fuses with its neighbours."""
    if type(matrix) is type(other) is np.ndarray:
        return matrix @ other
    if other.ndim == 1:
        return (matrix * other).sum(-1)
    return (matrix[:, :, None] * other).sum(1)


def box_rows(
    x: Tensor, lower: Tensor, upper: Tensor, slack: Tensor, jacobian: Tensor
) -> tuple[Tensor, Tensor]:
    """Bounds and further constraints as one system ``slack + rows @ step >= 0``."""
    xp = library(x)
    eye = xp.eye(len(x))
    room = xp.minimum(xp.concatenate([x - lower, upper - x, slack]), 1e30)
    return room, xp.concatenate([eye, -eye, jacobian])


def multipliers(inverse_hessian: Tensor, gradient: Tensor, slack: Tensor, rows: Tensor) -> Tensor:
    """Lagrange multipliers of: minimize g'd + d'Bd / 2 subject to slack + rows d >= 0.

    The step is then ``-inverse_hessian @ (gradient - rows.T @ multipliers)``. This is principal
    pivoting on the dual (Murty, 1974): each pivot takes one constraint into or out of the active
    set by a rank-one update, and most steps need none or one.
    """
    xp, count = library(gradient), len(slack)
    reach = times(rows, inverse_hessian)
    gram = times(reach, rows.T)
    norm = (reach * rows).sum(1)
    # A row that touches only fixed parameters cannot be helped: leave it out.
    scale = xp.where(norm > 1e-200, 1 / xp.sqrt(xp.maximum(norm, 1e-200)), 0.0)
    table = gram * scale[:, None] * scale + 1e-13 * xp.eye(count)
    index = xp.arange(count)

    def pivot(carry: Tableau) -> Tableau:
        table, values, active, done = carry
        # The worst row is quickest; the first row cannot cycle.
        i = least_at(xp.where(done < count, values, xp.where(values < -_FEASIBLE, -1.0, 0.0)))
        at, middle = index == i, table[i, i]
        column = xp.where(at, 1.0, table[:, i]) / middle
        row = xp.where(at, -1.0, table[i])
        table = xp.where(at[:, None] | at, 0.0, table) - column[:, None] * row
        return table, xp.where(at, 0.0, values) - column * values[i], active ^ at, done + 1

    def infeasible(carry: Tableau) -> Tensor:
        return (carry[1].min() < -_FEASIBLE) & (carry[3] < 4 * count)

    start = table, (slack - times(reach, gradient)) * scale, index < 0, xp.zeros((), int)
    _, values, active, _ = repeat(infeasible, pivot, start)
    return xp.where(active, values, 0.0) * scale
