"""The likelihood of a regime-switching model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Parameter, Params
from jaxgarch.models.layout import Layout
from jaxgarch.models.process import Evaluation, Mixture, Process, Sample
from jaxgarch.models.regimes import chain
from jaxgarch.models.regimes.starts import SCENARIOS, between
from jaxgarch.models.specification import Specification
from jaxgarch.models.starts import Starts, part_starts
from jaxgarch.models.volatility.recursion import State
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.trees import Tree

LEAST = 1e-6  # of any transition probability, so that no regime is ever ruled out


Day = tuple[
    Mixture, Array, Array, Array
]  # its law, the filtered odds, its likelihood and log offset


class Belief(NamedTuple):
    predicted: Array
    spread: State  # stacked over the regimes


class Switching(Process[Belief]):
    """The vector holds each regime's parameters in turn, the shared shapes, then the chain's."""

    def __init__(self, model: Specification, rule: str) -> None:
        super().__init__(model, rule)
        assert model.regimes is not None
        self.kind, self.regimes = model.regimes, model.regimes.count
        self.components = self.regimes
        shapes = tuple(self.law.parameters)
        own = *self.mean.parameters, *self.volatility.parameters, *shapes * self.kind.shape
        shared = () if self.kind.shape else shapes
        self.own, self.shared = Layout(own), Layout(shared)
        numbers = range(1, self.regimes + 1)
        moves = [f"p[{j},{i}]" for j, i in permutations(numbers, 2)]
        self.layout = Layout(
            [
                *(replace(p, name=f"{p.name}_{k}") for k in numbers for p in own),
                *shared,
                Parameter("p", 0.05, LEAST, 1 - LEAST, size=len(moves)),
            ],
            [
                *(f"{label}_{k}" for k in numbers for label in self.own.labels),
                *self.shared.labels,
                *moves,
            ],
            # These travel over orders of magnitude, and their curvature varies less in the root.
            roots=["p", *(f"{p.name}_{k}" for k in numbers for p in own if p.unit and p.lower > 0)],
        )
        self.size = self.regimes * len(self.own)
        self.location = self.layout.mask(*(f"mu_{k}" for k in numbers))

    @cached_property
    def starts(self) -> Starts:
        dynamics = part_starts(self.own, self.volatility)
        usual = np.nan_to_num(part_starts(self.own, self.law)[0])
        dynamics = np.where(np.isnan(dynamics), usual, dynamics)
        shared = part_starts(self.shared, self.law)[0]
        count, rows = self.regimes, []
        for scenario in SCENARIOS:
            picks = [scenario.dynamics[2 * k >= count] % len(dynamics) for k in range(count)]
            regimes = [
                self.own.vector(self.volatility.rescale(self.own.unpack(dynamics[pick]), scale))
                for pick, scale in zip(picks, between(scenario.scale, count), strict=True)
            ]
            own = np.where(self.own.mask("mu"), between(scenario.mean, count)[:, None], regimes)
            leaving = np.repeat((1 - between(scenario.stay, count)) / (count - 1), count - 1)
            rows.append(np.concatenate([own.ravel(), shared, leaving]))
        points = np.array(rows)
        return Starts(points, points, np.ones(len(rows), bool))

    @cached_property
    def revisions(self) -> np.ndarray:
        """The law's other starts, since every scenario begins at its first."""
        others = self.law.starts()[1:] if self.law.multimodal else []
        own, shared = (part_starts(layout, self.law, others) for layout in (self.own, self.shared))
        moves = np.full((len(others), self.regimes * (self.regimes - 1)), np.nan)
        return np.hstack([np.tile(own, self.regimes), shared, moves])

    def relabelling(self, order: np.ndarray) -> np.ndarray:
        index = np.arange(len(self.layout))
        own = index[: self.size].reshape(self.regimes, -1)[order]
        off_diagonal = ~np.eye(self.regimes, dtype=bool)
        moves = np.zeros(off_diagonal.shape, int)
        moves[off_diagonal] = index[self.layout.slices["p"]]
        shared = index[self.size : self.size + len(self.shared)]
        return np.concatenate([own.ravel(), shared, moves[np.ix_(order, order)][off_diagonal]])

    def rescale(self, theta: Array, factor: Array) -> Array:
        def one(own: Array) -> Array:
            params = self.mean.rescale(self.own.unpack(own), factor)
            return self.own.pack(self.volatility.rescale(params, factor))

        own = jax.vmap(one)(theta[: self.size].reshape(self.regimes, -1))
        return jnp.concatenate([own.ravel(), theta[self.size :]])

    def prepare(self, theta: Array) -> Params:
        def one(own: Array) -> Params:
            params = self.volatility.prepare(self.own.unpack(own))
            return self.law.prepare(params) if self.kind.shape else params

        own = jax.vmap(one)(theta[: self.size].reshape(self.regimes, -1))
        shared = self.shared.unpack(theta[self.size :])
        transition = chain.transition_matrix(theta[self.layout.slices["p"]], self.regimes)
        return Params(
            own=own,
            shared=shared if self.kind.shape else self.law.prepare(shared),
            means=own.get("mu", jnp.zeros(self.regimes)),
            transition=transition,
            ergodic=chain.ergodic(transition),
            flat=theta,
        )

    def each(self, function: Callable[..., Tree], params: Params, *per_regime: object) -> Tree:
        def one(own: Params, *values: object) -> Tree:
            return function(params.shared.replace(**own), *values)

        return jax.vmap(one)(params.own, *per_regime)

    def constraints(self, params: Params, limit: Array) -> dict[str, Array]:
        found = self.each(lambda own: self.volatility.constraints(own, self.law, limit), params)
        found = {f"a regime's {name}": slack for name, slack in found.items()}
        if self.regimes > 2:
            found["a regime never lasts two days"] = jnp.diagonal(params.transition) - LEAST
        return found

    def begin(
        self, params: Params, origin: Sample[Array], sample: Sample[Array] | None = None
    ) -> Belief:
        shocks = origin.returns - (params.ergodic * params.means).sum()
        spread = self.each(lambda own: self.first_state(own, shocks, origin), params)
        return Belief(params.ergodic, spread)

    def variances_under(
        self, params: Params, sample: Sample[Array], shocks: Array, jolt: Array
    ) -> Array:
        def one(own: Params, first: State) -> Array:
            level = self.volatility.shifted(own, first.level, jolt)
            return self.volatility.path(own, first._replace(level=level), shocks, None)

        return self.each(one, params, self.begin(params, sample).spread)

    def predict(self, params: Params, state: Belief, regressors: Array) -> Mixture:
        variances = self.each(self.volatility.variance, params, state.spread.level)
        return Mixture(state.predicted, params.means, variances)

    def _densities(self, params: Params, shocks: Array, variances: Array) -> tuple[Array, Array]:
        kernels = self.each(self.law.logpdf, params, shocks * lax.rsqrt(variances))
        return chain.relative_densities(kernels, variances)

    def _collapse(self, params: Params, state: Belief, filtered: Array) -> tuple[Array, State]:
        """The lagged mean and variance that each of tomorrow's regimes builds on."""
        if self.kind.separate:
            return params.means, state.spread
        weights = self.kind.weights(state.predicted, filtered, params.transition)
        means, variances = Mixture(weights.T, params.means, state.spread.level).moments()
        return means, state.spread._replace(level=variances)

    def _day(
        self, params: Params, state: Belief, value: Array, counted: Array | bool = True
    ) -> tuple[Belief, Day]:
        today = self.predict(params, state, value)
        densities, offset = self._densities(params, value - params.means, today.variances)
        filtered, total = chain.update(state.predicted, jnp.where(counted, densities, 1.0))
        means, spread = self._collapse(params, state, filtered)
        spread = self.each(self.volatility.advance, params, spread, value - means)
        after = Belief(chain.propagate(filtered, params.transition), spread)
        return after, (today, filtered, total, offset)

    def advance(
        self,
        params: Params,
        state: Belief,
        regressors: Array,
        value: Array,
        counted: Array | bool = True,
    ) -> Belief:
        return self._day(params, state, value, counted)[0]

    def expect(self, params: Params, state: Belief, regressors: Array) -> Belief:
        def one(own: Params, spread: State) -> State:
            record = self.volatility.expected(own, spread.level, self.law.negative_share(own))
            return self.volatility.follow(own, spread.past, record)

        spread = self.each(one, params, self._collapse(params, state, state.predicted)[1])
        return Belief(chain.propagate(state.predicted, params.transition), spread)

    def _jointly(self, params: Params, first: Belief, sample: Sample[Array]) -> Evaluation:
        counted = self.counted(sample)

        def day(state: Belief, row: tuple[Array, Array]) -> tuple[Belief, Day]:
            return self._day(params, state, *row)

        days, filtered, totals, offsets = lax.scan(day, first, (sample.returns, counted))[1]
        return Evaluation(jnp.where(counted, log(totals) + offsets, 0.0), days, filtered)

    def _separately(self, params: Params, first: Belief, sample: Sample[Array]) -> Evaluation:
        """Variances and densities on whole vectors, leaving only the filter in the loop."""
        counted = self.counted(sample)
        shocks = jnp.where(sample.observed, sample.returns - params.means[:, None], 0.0)
        variances = self.each(self.volatility.path, params, first.spread, shocks, None)
        variances = jnp.where(sample.observed, variances, 1.0)
        densities, offsets = self._densities(params, shocks, variances)

        def day(predicted: Array, today: Array) -> tuple[Array, tuple[Array, Array, Array]]:
            filtered, total = chain.update(predicted, today)
            return chain.propagate(filtered, params.transition), (predicted, filtered, total)

        rows = jnp.where(counted, densities, 1.0).T
        predicted, filtered, totals = lax.scan(day, first.predicted, rows)[1]
        days = Mixture(predicted, jnp.broadcast_to(params.means, predicted.shape), variances.T)
        return Evaluation(jnp.where(counted, log(totals) + offsets, 0.0), days, filtered)

    def evaluate(
        self, params: Params, sample: Sample[Array], first: Belief | None = None
    ) -> Evaluation:
        run = self._separately if self.kind.separate else self._jointly
        return run(params, first or self.begin(params, sample), sample)
