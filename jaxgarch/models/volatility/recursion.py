"""The one loop that runs every volatility model, and the days that stand in for unknown ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.traits import Bound, Traits
from jaxgarch.numerics.recurrence import affine_scan, closing_recurrence, recurrence
from jaxgarch.numerics.trees import least_at

Average = Callable[[Array], Array]


class State(NamedTuple):
    """Today's level, and the older records that later steps still need."""

    level: Any  # an array, or any pytree for a model with components or a hidden state
    past: Params


def _is_scalar(tree: object) -> bool:
    return sum(map(jnp.size, jax.tree.leaves(tree))) == 1


def _floats(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)


def _stacked(today: Array, earlier: Array) -> Array:
    return jnp.concatenate([jnp.reshape(today, (1, *earlier.shape[1:])), earlier])


@dataclass(frozen=True)
class Recursion(Traits):
    """All that follows from the few methods of a ``Volatility``. A model seldom changes any."""

    if TYPE_CHECKING:

        @property
        def lags(self) -> int: ...
        def step(self, params: Params, past: Params) -> Any: ...
        def record(self, params: Params, shock: Array, level: Any) -> Params: ...
        def variance(self, params: Params, level: Any) -> Array: ...
        def level(self, params: Params, variance: Array) -> Any: ...
        def persistence(self, params: Params, law: Distribution) -> Array: ...

    @property
    def geometric(self) -> bool:
        """Whether a shock's effect shrinks by the factor ``persistence`` every day."""
        return self.lags == 1

    @property
    def _is_ours(self) -> bool:
        """Whether the step runs none of a user's code."""
        return type(self).__module__.startswith("jaxgarch.")

    def depth(self, entry: str) -> int:
        """How many days of one entry of the record to keep."""
        return self.lags

    def shock_size(self, params: Params, shock: Array) -> Array:
        """What the step is linear in on each side of 0, in the models that have such a thing."""
        return jnp.abs(shock)

    def steepest_slopes(self, params: Params, law: Distribution) -> tuple[Bound, Bound]:
        """The slopes, for falls and rises, from which E exp(slope shock_size(z)) is infinite."""
        return law.tail_rates(params)

    def derive(self, params: Params) -> Params:
        """Set the parameters that were declared ``derived``."""
        return params

    def expected(self, params: Params, level: Any, negative_share: Array | float) -> Params:
        """The record of an average day, given E[z^2 1(z < 0)]."""
        return self.record(params, jnp.sqrt(self.variance(params, level)), level)

    def mean_record(self, params: Params, law: Distribution) -> Callable[..., Params]:
        """The expectation of a day's record under the law, as a function of that day's level."""
        share = law.negative_share(params)
        return lambda level: self.expected(params, level, share)

    def sample_record(self, params: Params, shocks: Array, average: Average) -> Params:
        """The record before the sample under the ``"sample"`` rule."""
        return self.expected(params, self.level(params, average(shocks**2)), 0.5)

    def rugarch_level(self, params: Params, shocks: Array, average: Average) -> Any:
        """The first day's level as rugarch sets it."""
        return self.level(params, average(shocks**2))

    def long_run(self, params: Params, law: Distribution) -> Array:
        """The variance at the level that the recursion reverts to."""
        gap = jnp.maximum(1 - self.persistence(params, law), 0.0)
        level, like = params.get("omega", jnp.nan) / gap, self.level(params, jnp.ones(()))
        if jax.tree.leaves(like)[0] is like and not jnp.ndim(like):
            return self.variance(params, level)
        # Beside a hidden state it is only a guide, with that state as it starts.
        moving = self._moving(params)
        return self.variance(
            params, jax.tree.map(lambda m, a: jnp.where(m, level, a), moving, like)
        )

    def mean_variance(self, params: Params, law: Distribution) -> Array:
        """The long-run mean of h, for a model that has no ``target`` to find it by."""
        return self.long_run(params, law)

    def _moving(self, params: Params) -> Any:
        """For each entry of a level: whether it follows the variance, as no hidden state does."""
        one = jnp.ones(())
        slopes = jax.jvp(lambda h: _floats(self.level(params, h)), (one,), (one,))[1]
        return jax.tree.map(lambda slope: slope != 0, slopes)

    def main_part(self, params: Params, level: Any) -> Array:
        """The first number in a level that follows the variance."""
        if _is_scalar(level):
            return jax.tree.leaves(level)[0]
        moving = ravel_pytree(self._moving(params))[0]
        return ravel_pytree(level)[0][least_at(~moving)]

    def shifted(self, params: Params, level: Any, shift: Array) -> Any:
        """The level had omega been higher by ``shift`` today, which is how regressors act."""
        if len(jax.tree.leaves(level)) == 1 and jnp.shape(level) in ((), jnp.shape(shift)):
            return jax.tree.map(lambda part: part + shift, level)
        return jax.tree.map(lambda part, moves: part + shift * moves, level, self._moving(params))

    def begin(self, params: Params, record: Params) -> State:
        """The first day's state, when every earlier day left ``record``."""

        def repeated(days: int, value: Array) -> Array:
            return jnp.full((days, *jnp.shape(value)), value, float)

        past = Params(
            {n: jax.tree.map(partial(repeated, self.depth(n) - 1), v) for n, v in record.items()}
        )
        return self.follow(params, past, record)

    def follow(self, params: Params, past: Params, record: Params) -> State:
        """The state after a day that left ``record``."""
        lags = Params({n: jax.tree.map(_stacked, record[n], past[n]) for n in past})
        level = self.step(params, lags)
        if not jax.tree_util.all_leaves([level]) or jnp.ndim(level):
            level = self._as_level(params, level)
        return State(level, jax.tree.map(lambda days: days[:-1], lags))

    def check_level(self, params: Params) -> None:
        """Refuse a ``level`` and a ``variance`` that do not fit together."""
        advice = "For a hidden state, define both: variance must read one number off the level."
        level = jax.eval_shape(lambda: self.level(params, jnp.ones(())))
        shapes = jax.tree.map(jnp.shape, level)
        wrong = InputError(f"The variance of {self} does not fit its level, {shapes}. {advice}")
        try:
            variance = jax.eval_shape(partial(self.variance, params), level)
        except (TypeError, LookupError) as error:
            raise wrong from error
        if getattr(variance, "size", 0) != 1:
            raise wrong

    def _as_level(self, params: Params, result: object) -> Any:
        """In the level's shapes, since one lag may be left unindexed."""
        like = jax.eval_shape(lambda: self.level(params, jnp.ones(())))
        try:
            return jax.tree.map(lambda a, b: jnp.reshape(a, b.shape).astype(float), result, like)
        except (TypeError, ValueError):
            got, wanted = (jax.tree.map(jnp.shape, each) for each in (result, like))
            raise InputError(
                f"The step of {self} gives arrays of the shapes {got}, but its level has {wanted}. "
                "For a hidden state, define level and variance."
            ) from None

    def advance(self, params: Params, state: State, shock: Array) -> State:
        """The state after a day with this shock."""
        return self.follow(params, state.past, self.record(params, shock, state.level))

    def path(self, params: Params, first: State, shocks: Array, shifts: Array | None) -> Array:
        """Each day's variance."""

        def day(state: State, news: tuple[Array, Array | None]) -> tuple[State, Array]:
            shock, shift = news
            if shift is not None:
                state = state._replace(level=self.shifted(params, state.level, shift))
            return self.advance(params, state, shock), state.level

        def next_level(params: Params, level: Array, shock: Array) -> Array:
            empty = jax.tree.map(lambda days: jnp.zeros(days.shape), first.past)
            return self.advance(params, State(level, empty), shock).level

        if shifts is None and _is_scalar(first) and isinstance(first.level, Array):
            run = recurrence if self._is_ours else closing_recurrence
            levels = run(next_level, self.affine, params, first.level, shocks)
        elif self.affine:
            levels = affine_scan(day, first, (shocks, shifts))
        else:
            levels = lax.scan(day, first, (shocks, shifts))[1]
        variances = partial(self.variance, params)
        return variances(levels) if _is_scalar(first.level) else jax.vmap(variances)(levels)
