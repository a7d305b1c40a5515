"""The Markov chain and Hamilton's filter. ``transition[j, i]`` is P(next is i | now is j)."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.numerics.elementary import exp


def transition_matrix(leaving: Array, count: int) -> Array:
    """The whole matrix from its off-diagonal entries, given row by row."""
    entries = iter(leaving)
    rows = [[0.0 if i == j else next(entries) for i in range(count)] for j in range(count)]
    matrix = jnp.array(rows)
    return matrix + np.eye(count) * (1 - matrix.sum(1))


def ergodic(transition: Array) -> Array:
    """The stationary law by Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    if len(transition) == 1:
        return jnp.ones(1)
    into = transition[:-1, -1] / transition[-1, :-1].sum()
    others = ergodic(transition[:-1, :-1] + into[:, None] * transition[-1, :-1])
    weights = jnp.append(others, (others * into).sum())
    return weights / weights.sum()


def propagate(probabilities: Array, transition: Array) -> Array:
    return (probabilities[:, None] * transition).sum(0)


def relative_densities(log_kernels: Array, variances: Array) -> tuple[Array, Array]:
    """Each regime's density over exp(offset), and the offset: no underflow on a crash day."""
    offset = lax.stop_gradient(log_kernels.max(0))
    return exp(jnp.maximum(log_kernels - offset, -750)) * lax.rsqrt(variances), offset


def update(predicted: Array, densities: Array) -> tuple[Array, Array]:
    """Bayes' rule: the filtered probabilities, and the day's likelihood."""
    joint = predicted * densities
    total = joint.sum()
    return joint / total, total


def smooth(filtered: Array, transition: Array, observed: Array) -> Array:
    """Kim's (1994) backward pass: probabilities given the whole sample."""

    def day(ratio: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        now, before, seen = row
        smoothed = now * (transition * ratio).sum(1)
        smoothed /= smoothed.sum()
        return jnp.where(seen, smoothed / propagate(before, transition), 1.0), smoothed

    rows = filtered, jnp.roll(filtered, 1, axis=0), observed
    return lax.scan(day, jnp.ones(len(transition)), rows, reverse=True)[1]


def likeliest_path(predicted: Array, filtered: Array, transition: Array, observed: Array) -> Array:
    """Viterbi's path. Filtered over predicted is each regime's density, up to a daily factor."""
    evidence = jnp.log(filtered) - jnp.log(predicted)

    def forward(score: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        moves = score[:, None] + jnp.log(transition)
        best = moves.max(0) + row[0]
        stay = jnp.arange(len(score))
        return jnp.where(row[1], best - best.max(), score), jnp.where(row[1], moves.argmax(0), stay)

    score, came_from = lax.scan(forward, jnp.log(filtered[0]), (evidence[1:], observed[1:]))
    first, rest = lax.scan(lambda s, back: (back[s], s), score.argmax(), came_from, reverse=True)
    return jnp.append(first, rest)
