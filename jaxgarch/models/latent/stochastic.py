"""The likelihood of stochastic volatility, by a filter on a grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.distributions import Normal
from jaxgarch.models.latent import grid
from jaxgarch.models.process import Evaluation, Mixture, Process, Sample
from jaxgarch.models.regimes import chain
from jaxgarch.models.single import Past, Single
from jaxgarch.models.specification import Specification
from jaxgarch.models.starts import FurtherStarts
from jaxgarch.models.volatility.stochastic import SV
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.trees import Tree

# The first day has the stationary law, about the level or about a given variance.
_RULES = {"sample": "sample", "long-run": "sample", "given": "given", "number": "number"}

Evidence = tuple[Array, Array]


class Odds(NamedTuple):
    weights: Array  # of the grid's points, given the days before
    known: Past


class Revealed(NamedTuple):
    """The state of a simulation, which knows the log variance."""

    gap: Array
    known: Past


def _standardized(params: Params, shocks: Array) -> Array:
    """At each point of the grid, from the unit of its centre."""
    return shocks[..., None] * jnp.exp(-params.gaps / 2)


class Stochastic(Process[Odds]):
    """One regime, whose day is a mixture over the grid's points.

    A ``Single`` runs all that the past does fix: the mean, and the variance at the grid's centre.
    """

    def __init__(self, model: Specification, rule: str, points: int | None = None) -> None:
        super().__init__(model, rule)
        assert isinstance(model.volatility, SV)
        if rule not in _RULES:
            raise InputError(
                f'initial_variance="{rule}" starts a GARCH recursion, and {model.volatility} '
                "starts from its stationary law; leave it out."
            )
        self.components = points or model.volatility.points
        self.hidden = model.volatility
        self.known = known = Single(model, _RULES[rule], False, False)
        self.layout, self.location, self.starts = known.layout, known.location, known.starts

    @property
    def revisions(self) -> np.ndarray:
        return self.known.revisions

    @cached_property
    def further_starts(self) -> FurtherStarts:
        return self.known.further_starts

    @cached_property
    def memory(self) -> np.ndarray:
        return self.layout.mask("phi")

    @cached_property
    def bytes_per_day(self) -> int:
        return 300 * self.components

    def rescale(self, theta: Array, factor: Array) -> Array:
        return self.known.rescale(theta, factor)

    def constraints(self, params: Params, limit: Array) -> dict[str, Array]:
        return self.known.constraints(params, limit)

    def each(self, function: Callable[..., Tree], params: Params, *per_regime: object) -> Tree:
        return self.known.each(function, params, *per_regime)

    def across(self, function: Callable[[Params, Array], Array], params: Params, z: Array) -> Array:
        return function(params, z)

    def mean_past(self, state: Odds) -> Params:
        return self.known.mean_past(state.known)

    def variances_under(
        self, params: Params, sample: Sample[Array], shocks: Array, jolt: Array
    ) -> Array:
        return self.known.variances_under(params, sample, shocks, jolt)

    def prepare(self, theta: Array) -> Params:
        """``moves[i, j]`` is P(tomorrow is j | today is i), where today's return has no say."""
        params = self.known.prepare(theta)
        gaps = grid.points(params, self.components)
        rows = grid.bumps(gaps, params.phi * gaps, params.sigma_eta)
        return params.replace(gaps=gaps, moves=rows / rows.sum(1, keepdims=True))

    def remeasure(self, theta: Array, shift: Array) -> Array:
        return self.known.remeasure(theta, shift)

    def long_run(self, params: Params, sample: Sample[Array]) -> Array:
        return self.volatility.long_run(self.known.centred(params, sample), self.law)

    def begin(
        self, params: Params, origin: Sample[Array], sample: Sample[Array] | None = None
    ) -> Odds:
        weights = grid.stationary(params.gaps, grid.spread(params))
        return Odds(weights, self.known.begin(params, origin, sample))

    def _centre(self, params: Params, known: Past, regressors: Array) -> tuple[Array, Array]:
        """Today's mean, and its variance at a gap of 0."""
        _, [mean], [variance] = self.known.predict(params, known, regressors)
        return mean, variance

    def _mixture(self, params: Params, weights: Array, mean: Array, variance: Array) -> Mixture:
        means = jnp.broadcast_to(mean[..., None], weights.shape)
        return Mixture(weights, means, variance[..., None] * jnp.exp(params.gaps))

    def predict(self, params: Params, state: Odds, regressors: Array) -> Mixture:
        return self._mixture(params, state.weights, *self._centre(params, state.known, regressors))

    def _carried(self, params: Params, filtered: Array, shock: Array) -> Array:
        """Tomorrow's weights, from today's and its shock in the centre's unit."""
        if not self.hidden.leveraged:
            return filtered @ params.moves
        centres = grid.moved(params, params.gaps, _standardized(params, shock))
        rows = grid.bumps(params.gaps, centres, grid.own_noise(params))
        return (filtered / rows.sum(1)) @ rows

    def _evidence(self, params: Params, shocks: Array) -> Evidence:
        """Of shocks in the centre's unit: each point's density over exp(offset), and offsets."""
        logs = self.law.logpdf(params, _standardized(params, shocks)) - params.gaps / 2
        offsets = lax.stop_gradient(logs.max(-1))
        return grid.floored_exp(logs - offsets[..., None]), offsets

    def _day(
        self, params: Params, weights: Array, shock: Array, evidence: Evidence | None = None
    ) -> tuple[Array, tuple[Array, Array, Array, Array]]:
        """Tomorrow's weights; today's before and after its return; its likelihood and offset."""
        densities, offset = evidence or self._evidence(params, shock)
        filtered, total = chain.update(weights, densities)
        return self._carried(params, filtered, shock), (weights, filtered, total, offset)

    def advance(
        self,
        params: Params,
        state: Odds,
        regressors: Array,
        value: Array,
        counted: Array | bool = True,
    ) -> Odds:
        mean, variance = self._centre(params, state.known, regressors)
        shock = (value - mean) * lax.rsqrt(variance)
        weights = self._day(params, state.weights, shock)[0]
        return Odds(weights, self.known.advance(params, state.known, regressors, value))

    def expect(self, params: Params, state: Odds, regressors: Array) -> Odds:
        """The weights stay those of the origin, and ``growth`` carries their variances on."""
        return state._replace(known=self.known.expect(params, state.known, regressors))

    def growth(self, params: Params, days: int) -> Array:
        """Days by points: the variance expected 0, 1, ... days after each, over its own."""
        excess = self.hidden.log_excess(params, self.law, days - 1)
        fading = (params.phi ** np.arange(days) - 1)[:, None] * params.gaps
        return jnp.exp(fading + jnp.append(0.0, excess.cumsum())[:, None])

    def _centres(
        self, params: Params, sample: Sample[Array], known: Past
    ) -> tuple[Array, Array, Array]:
        """``_centre`` of each day, and its shock in that unit."""
        days = self.known.evaluate(params, sample, known).days
        means = days.means[:, 0]
        variances = days.variances[:, 0]
        shocks = (sample.returns - means) * lax.rsqrt(variances)
        # Shocks of 0 in the padding would drive the weights to the grid's end.
        return means, variances, jnp.where(sample.observed, shocks, 1.0)

    def evaluate(
        self, params: Params, sample: Sample[Array], first: Odds | None = None
    ) -> Evaluation:
        first = first or self.begin(params, sample)
        means, variances, shocks = self._centres(params, sample, first.known)

        # A loop loses a law's own rules for its derivatives. The normal has none, so it may go in.
        evidence = None if type(self.law) is Normal else self._evidence(params, shocks)
        # To redo a day is quicker than to keep all its arrays.
        day = jax.checkpoint(lambda weights, row: self._day(params, weights, *row))
        weights, filtered, totals, offsets = lax.scan(day, first.weights, (shocks, evidence))[1]
        terms = jnp.where(sample.observed, log(totals) + offsets - log(variances) / 2, 0.0)
        return Evaluation(terms, self._mixture(params, weights, means, variances), filtered)

    def smoothed(self, params: Params, sample: Sample[Array], first: Odds) -> Array:
        """Days by points: their weights given the whole sample, by Kim's (1994) backward pass."""
        _, days, filtered = self.evaluate(params, sample, first)
        shocks = self._centres(params, sample, first.known)[2]

        def day(ratio: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            predicted, now, shock, seen = row
            [worth] = jax.vjp(lambda now: self._carried(params, now, shock), now)[1](ratio)
            weights = now * worth / (now * worth).sum()
            return jnp.where(seen, weights / predicted, 1.0), weights

        rows = days.weights, filtered, shocks, sample.observed
        return lax.scan(day, jnp.ones(self.components), rows, reverse=True)[1]

    # Simulation, which needs the grid only to draw the first day's log variance

    def reveal(self, params: Params, state: Odds, uniform: Array) -> Revealed:
        """A point drawn by its weight."""
        return Revealed(params.gaps[(uniform > state.weights.cumsum()[:-1]).sum()], state.known)

    def draw(
        self, params: Params, state: Revealed, regressors: Array, z: Array, noise: Array
    ) -> tuple[Revealed, tuple[Array, Array, Array]]:
        """The next state, and today's return with its mean and variance."""
        mean, variance = self._centre(params, state.known, regressors)
        variance *= jnp.exp(state.gap)
        value = mean + jnp.sqrt(variance) * z
        gap = grid.moved(params, state.gap, z) + grid.own_noise(params) * noise
        after = Revealed(gap, self.known.advance(params, state.known, regressors, value))
        return after, (value, mean, variance)
