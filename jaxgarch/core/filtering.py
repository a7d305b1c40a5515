"""The model run over a sample: its states, each day's law, and the likelihood."""

from __future__ import annotations

from typing import Generic, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.models.latent.stochastic import Stochastic
from jaxgarch.models.process import Filter, Mixture, Process, Sample
from jaxgarch.models.regimes import chain
from jaxgarch.numerics.forms import unrolled
from jaxgarch.numerics.trees import Field, Tensor, Tree

_UNROLL = 4
STRETCH = 64  # days between the states that are kept: fewer save filtering, and more save memory


class Case(NamedTuple, Generic[Field]):
    """Parameters, the sample that sets the start-up value, and the sample to run over."""

    theta: Field
    origin: Sample[Field]
    sample: Sample[Field]


class Stretch(NamedTuple, Generic[Field]):
    """Some days of a case with the state on the first, so that none before is filtered again."""

    theta: Field
    first: object
    days: tuple[Field, ...]  # their regressors and returns, and whether each is counted


Start = Case[Array] | Stretch[Array]


def only_if(condition: Array, after: Tree, before: Tree) -> Tree:
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), after, before)


def _filtered(
    process: Process[Filter], params: Params, first: Filter, rows: tuple[Array, ...]
) -> tuple[Filter, Mixture]:
    def day(state: Filter, row: tuple[Array, ...]) -> tuple[Filter, Mixture]:
        observed, regressors, value, counted = row
        after = process.advance(params, state, regressors, value, counted)
        return only_if(observed, after, state), process.predict(params, state, regressors)

    # A turn of the loop costs more than a small linear step.
    small = process.volatility.affine and process.components * process.volatility.lags == 1
    return lax.scan(day, first, rows, unroll=unrolled(_UNROLL if small else 1))


def _rows(process: Process, sample: Sample[Array]) -> tuple[Array, ...]:
    return sample.observed, sample.regressors, sample.returns, process.counted(sample)


def run(process: Process[Filter], case: Start, count: Array) -> tuple[Params, Filter, Mixture]:
    """The state after ``count`` days, and each day's law up to the one that follows them."""
    params = process.prepare(case.theta)
    if isinstance(case, Stretch):
        first, rows = cast(Filter, case.first), (jnp.arange(STRETCH) < count, *case.days)
    else:
        rows = _rows(process, case.sample._replace(count=count))
        first = process.begin(params, case.origin, case.sample)
    return params, *_filtered(process, params, first, rows)


def stretches(process: Process[Filter], case: Case[Array]) -> Stretch[Array]:
    """The whole sample cut into those, in one pass of the filter."""
    params = process.prepare(case.theta)

    def cut(days: Array) -> Array:
        count, rest = -(-len(days) // STRETCH), days.shape[1:]
        padding = jnp.zeros((count * STRETCH - len(days), *rest), days.dtype)
        return jnp.concatenate([days, padding]).reshape(count, STRETCH, *rest)

    def one(first: Filter, rows: tuple[Array, ...]) -> tuple[Filter, Stretch[Array]]:
        return _filtered(process, params, first, rows)[0], Stretch(case.theta, first, rows[1:])

    rows = tuple(map(cut, _rows(process, case.sample)))
    return lax.scan(one, process.begin(params, case.origin, case.sample), rows)[1]


def trajectory(process: Process, case: Case[Array]) -> Mixture:
    return run(process, case, case.sample.count)[2]


def daily_moments(process: Process, case: Case[Array]) -> tuple[Array, Array]:
    return trajectory(process, case).moments()


def loglikelihood(process: Process, case: Case[Array]) -> Array:
    params = process.prepare(case.theta)
    return process.evaluate(
        params, case.sample, process.begin(params, case.origin, case.sample)
    ).terms.sum()


def smoothed(process: Stochastic, case: Case[Array]) -> Array:
    """Each day's weights of a grid's points, given the whole sample."""
    params = process.prepare(case.theta)
    return process.smoothed(params, case.sample, process.begin(params, case.origin, case.sample))


def on_finer_grid(process: Process, case: Case[Array]) -> Array:
    """The log-likelihood with twice the points, which lie closer and reach further."""
    return loglikelihood(Stochastic(process.model, process.rule, 2 * process.components), case)


def hindsight(
    process: Process, case: Case[Array], predicted: Array, filtered: Array
) -> tuple[Tensor, Tensor]:
    """Smoothed probabilities and the likeliest path of regimes."""
    transition, observed = process.prepare(case.theta).transition, case.sample.observed
    smoothed = chain.smooth(filtered, transition, observed)
    return smoothed, chain.likeliest_path(predicted, filtered, transition, observed)
