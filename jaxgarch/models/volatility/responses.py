"""How one day's shock runs on through a volatility model, when the later days are average."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.models.volatility.recursion import State
from jaxgarch.numerics.trees import Tree

# Days over which a response is followed. Past them it is taken to decay geometrically.
REACH = 1024


def unless_idle(idle: Array | float, after: Tree, before: Tree) -> Tree:
    """The mean of a state that, with chance ``idle``, meets a day without trade and stays put."""
    return jax.tree.map(lambda new, old: new + idle * (old - new), after, before)


class Responses:
    """The model after a long run of average days of one ``variance``."""

    def __init__(
        self, volatility: Volatility, params: Params, law: Distribution, variance: Array | float
    ) -> None:
        self.volatility, self.params = volatility, params
        self.deviation = jnp.sqrt(variance)
        self.level = volatility.level(params, jnp.asarray(variance))
        self.mean_record = volatility.mean_record(params, law)
        self.usual = self.mean_record(self.level)
        self.past = volatility.begin(params, self.usual).past

    def after_record(self, record: Params, days: int, idle: Array | float = 0.0) -> Array:
        """The level on each of the ``days`` after one that left ``record``."""

        def day(state: State, _: None) -> tuple[State, Array]:
            after = self.volatility.follow(self.params, state.past, self.mean_record(state.level))
            return unless_idle(idle, after, state), state.level

        return lax.scan(day, self.volatility.follow(self.params, self.past, record), length=days)[1]

    def after_shocks(self, z: Array, days: int, idle: Array | float = 0.0) -> Array:
        """[shocks, days]: the level, or its first component, after each standardized shock."""

        def one(z: Array) -> Array:
            record = self.volatility.record(self.params, z * self.deviation, self.level)
            levels = self.after_record(record, days, idle)
            return jax.vmap(partial(self.volatility.main_part, self.params))(levels)

        return jax.vmap(one)(z)

    def slopes(self, days: int) -> Array:
        """[2, days]: the level's response per ``shock_size`` of a fall and a rise, if linear."""
        z = jnp.array([-2.0, 2.0, 0.0])  # a score is 0 at the law's mode, which is never so far out
        levels = self.after_shocks(z, days)
        return (levels[:2] - levels[2]) / self.volatility.shock_size(self.params, z)[:2, None]

    def half_life(self, idle: Array) -> Array:
        """Days until a shock's effect stays below half of its first day's; NaN if it has none."""
        levels = self.after_shocks(jnp.array([-3.0, 3.0, -1.0, 1.0]), REACH, idle)
        effect = jnp.abs(levels[:2] - levels[2:]).sum(0)
        # A first lag of 0 only delays the effect.
        half = effect[jnp.argmax(effect > 1e-6 * effect.max())] / 2
        last = jnp.minimum(jnp.where(effect >= half, jnp.arange(REACH), 0).max(), REACH - 2)
        decay = jnp.log(effect[last] / effect[last + 1])
        days = jnp.where(decay > 0, last + jnp.log(effect[last] / half) / decay, jnp.inf)
        return jnp.where(effect.max() > 1e-9 * jnp.abs(levels[:, 0]).max(), days, jnp.nan)

    def surprises(self, shocks: Array, variances: Array, count: Array) -> Array:
        """What each day's shock adds to the expected sum of the sample's squared shocks.

        These have mean 0 given the past, so unlike the squares they are uncorrelated.
        """
        volatility, params = self.volatility, self.params
        # The share of the sample's days that have so many days after them.
        remaining = jnp.maximum(1 - jnp.arange(1, REACH + 1) / count, 0.0)
        weights = jax.grad(
            lambda record: remaining @ volatility.variance(params, self.after_record(record, REACH))
        )(self.usual)

        def slope(variance: Array) -> Array:
            level = jax.jvp(lambda v: volatility.level(params, v), (variance,), (jnp.ones(()),))[1]
            return jax.tree.leaves(level)[0]

        def day(shock: Array, variance: Array) -> Array:
            level = volatility.level(params, variance)
            record, usual = volatility.record(params, shock, level), self.mean_record(level)
            later = sum(weights[name] * (record[name] - usual[name]) for name in weights)
            # Where the level is not the variance, its effect is felt on the way back to the mean.
            mean = self.deviation**2
            return shock**2 - variance + later * slope(mean) / slope((variance + mean) / 2)

        return jax.vmap(day)(shocks, variances)
