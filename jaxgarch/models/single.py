"""The likelihood that joins a mean, a volatility model and a law."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Parameter, Params, Part
from jaxgarch.models.layout import Layout
from jaxgarch.models.midas import SHAPE_NAMES
from jaxgarch.models.presample import backcast, first_days
from jaxgarch.models.process import Evaluation, Mixture, Process, Sample
from jaxgarch.models.scale import log_scale
from jaxgarch.models.specification import IN_MEAN, SLOTS, Specification
from jaxgarch.models.starts import FurtherStarts, further_starts, part_starts, usual_starts
from jaxgarch.models.startup import FROM_LONG_RUN
from jaxgarch.models.targeting import swings, swung, targeted_omega
from jaxgarch.models.volatility.abilities import as_targeted
from jaxgarch.models.volatility.recursion import State
from jaxgarch.numerics.elementary import log
from jaxgarch.numerics.trees import Tree

_SETS_FIRST_DAY = ("rugarch", *FROM_LONG_RUN)  # they give its variance, whatever its regressors


class Past(NamedTuple):
    mean: Params
    spread: State


class Single(Process[Past]):
    """One regime. Under a scale, the recursion runs on the shocks over that scale's root."""

    def __init__(
        self, model: Specification, rule: str, bare_startup: bool, zero_startup: bool
    ) -> None:
        super().__init__(model, rule)
        self.bare_startup, self.zero_startup = bare_startup, zero_startup
        self.split = len(model.x)
        location = list(self.mean.parameters)
        if model.x:
            location.append(Parameter("x", 0.0, size=len(model.x)))
        if model.in_mean:
            location.append(Parameter("kappa", 0.0, unit=1 - IN_MEAN[model.in_mean]))
        spread = self.recursion_parameters()
        named = {slot: getattr(model, slot) for slot in SLOTS}
        spread += [Parameter(slot, 0.0, size=len(named[slot])) for slot in SLOTS[1:] if named[slot]]
        parts: list[Part] = [self.volatility, self.mean, self.law]
        if model.midas:
            spread += model.midas.parameters
            parts.append(model.midas)
        parameters, labels = [*location, *spread, *self.law.parameters], list[str]()
        named |= model.midas.names if model.midas else {}
        for p in parameters:
            labels += [f"{p.name}[{column}]" for column in named.get(p.name, ())] or p.labels
        self.layout = Layout(parameters, labels, logs=SHAPE_NAMES if model.midas else ())
        self.location = self.layout.mask(*(p.name for p in location))
        self.starts = usual_starts(self.layout, *parts)

    def recursion_parameters(self) -> list[Parameter]:
        return [
            replace(p, derived=True) if self.model.targeting and p.name == "omega" else p
            for p in self.volatility.parameters
        ]

    @cached_property
    def revisions(self) -> np.ndarray:
        """The law's other starts, if another part's start may have moved the winner since."""
        both = self.law.multimodal and (self.volatility.multimodal or self.mean.multimodal)
        return part_starts(self.layout, self.law, self.law.starts()[1:] if both else [])

    @cached_property
    def further_starts(self) -> FurtherStarts:
        return further_starts(self.layout, self.volatility, self.mean, self.model.scale_slopes)

    def rescale(self, theta: Array, factor: Array) -> Array:
        params = self.widened(self.mean.rescale(self.layout.unpack(theta), factor), factor)
        if self.model.x:
            params["x"] = params.x * factor
        if self.model.in_mean:
            params["kappa"] = params.kappa * factor ** (1 - IN_MEAN[self.model.in_mean])
        return self.layout.pack(params)

    def widened(self, old: Params, factor: Array) -> Params:
        """The recursion's parameters, for shocks multiplied by ``factor``."""
        params = self.volatility.rescale(old, factor)
        if not self.model.x_variance:
            return params

        def rise(params: Params, unit: Array) -> Array:
            low, high = (self.volatility.level(params, v * unit) for v in (1, 2))
            return self.volatility.main_part(params, jax.tree.map(jnp.subtract, high, low))

        # These have the unit of a change in the level.
        slopes = old.x_variance * rise(params, factor**2) / rise(old, jnp.ones(()))
        return params.replace(x_variance=slopes)

    def remeasure(self, theta: Array, shift: Array) -> Array:
        if not self.model.is_scaled:
            return super().remeasure(theta, shift)
        params = self.layout.unpack(theta)
        # Not by a mask, whose gradient is a scatter, which no native function may have.
        slopes = jnp.concatenate([params[n] for n in self.model.scale_slopes if n in params])
        return self.layout.pack(self.widened(params, jnp.exp(-(slopes * shift).sum() / 2)))

    def prepare(self, theta: Array) -> Params:
        params = self.complete(self.layout.unpack(theta))
        return params.replace(flat=self.layout.pack(params), transition=jnp.ones((1, 1)))

    def scales(self, params: Params, regressors: Array) -> Array | None:
        if not self.model.is_scaled:
            return None
        return jnp.exp(log_scale(self.model, params, regressors))

    def _deflated(self, params: Params, shocks: Array, regressors: Array) -> Array:
        if not self.model.is_scaled:
            return shocks
        return shocks * jnp.exp(-log_scale(self.model, params, regressors) / 2)

    def _inflated(self, params: Params, variances: Array, regressors: Array) -> Array:
        scales = self.scales(params, regressors)
        return variances if scales is None else variances * scales

    def _blunted(self, params: Params, regressors: Array) -> Params:
        """With the size of a shock that counts as 0 in the recursion's unit."""
        if "blunt" not in params:
            return params
        return params.replace(blunt=self._deflated(params, params.blunt, regressors))

    def targeted(self, params: Params, sample: Sample[Array], error: Array | float = 0.0) -> Params:
        if not self.model.targeting:
            return params
        volatility = self.targetable
        params = volatility.prepare_target(params, self.law)

        def aimed_at(shocks: Array) -> Params:
            squares = self._deflated(params, shocks, sample.regressors) ** 2
            variance = sample.average(squares) * (1 + error)
            shifts = self._shift(params, sample.regressors)
            omega = targeted_omega(volatility, params, self.law, variance, shifts, sample)
            return params.replace(omega=omega)

        found = aimed_at(self._shocks(params, sample))
        if self.model.in_mean:
            found = aimed_at(self._startup_shocks(found, sample))
        return found.replace(flat=self.layout.pack(found))

    def long_run(self, params: Params, sample: Sample[Array]) -> Array:
        params = self._at_mean_scale(params, sample)
        law, shifts = self.law, self._shift(params, sample.regressors)
        volatility = as_targeted(self.volatility)
        if volatility is None or volatility.expectation == "linear":
            return self._mean_variance(params, shifts, sample)
        # The target of which this is the omega. That is linear in the level, so two points do.
        params = volatility.prepare_target(params, law)
        variances = sample.variance * jnp.array([1.0, 1.1])
        aim = jax.vmap(lambda h: targeted_omega(volatility, params, law, h, shifts, sample))
        omegas, levels = aim(variances), volatility.level(params, variances)
        level = levels[0] + (params.omega - omegas[0]) * (jnp.diff(levels) / jnp.diff(omegas))[0]
        room = jnp.array([1.0, *volatility.target_constraints(params, law).values()]).min()
        return jnp.where(room > -1e-6, volatility.variance(params, level), jnp.inf)

    def _mean_variance(self, params: Params, shifts: Array | None, sample: Sample[Array]) -> Array:
        """By the model's own formula, with the regressors' mean effect and their swings."""
        volatility, law = self.volatility, self.law
        if shifts is None:
            return volatility.mean_variance(params, law)
        if "omega" in params:
            found = volatility.mean_variance(self._at_mean_shift(params, sample), law)
        else:
            level = volatility.level(params, volatility.mean_variance(params, law))
            shift = sample.average(shifts) / (1 - volatility.persistence(params, law))
            found = volatility.variance(params, volatility.shifted(params, level, shift))
        if volatility.expectation == "linear" or volatility.long_memory:
            return found
        moves = swings(volatility, params, law, shifts, sample)
        return jnp.where(jnp.isinf(found), found, swung(volatility, params, found, moves, sample))

    def centred(self, params: Params, sample: Sample[Array]) -> Params:
        return self._at_mean_shift(self._at_mean_scale(params, sample), sample)

    def _at_mean_scale(self, params: Params, sample: Sample[Array]) -> Params:
        if (scales := self.scales(params, sample.regressors)) is None:
            return params
        wider = self.widened(params, jnp.sqrt(sample.average(scales)))
        return self.prepare(self.layout.pack(wider))

    def _at_mean_shift(self, params: Params, sample: Sample[Array]) -> Params:
        if not self.layout.centred.any():
            return params
        shifts = self._shift(params, sample.regressors)
        assert shifts is not None
        return params.replace(omega=params.omega + sample.average(shifts))

    def constraints(self, params: Params, limit: Array) -> dict[str, Array]:
        found, volatility = self.mean.constraints(params), self.volatility
        if self.model.targeting:
            limit = jnp.minimum(limit, 1.0)
            found |= self.targetable.target_constraints(params, self.law)
        return found | volatility.constraints(params, self.law, limit)

    def each(self, function: Callable[..., Tree], params: Params, *per_regime: Any) -> Tree:
        result = function(params, *(values[0] for values in per_regime))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], result)

    def _centre(self, params: Params, regressors: Array) -> Array:
        """What the ARMA terms are deviations from, before any volatility term."""
        centre = params.get("mu", 0.0)
        return centre + (regressors[..., : self.split] * params.x).sum(-1) if self.split else centre

    def _shift(self, params: Params, regressors: Array) -> Array | None:
        if not self.model.x_variance:
            return None
        return (regressors[..., self.model.columns("x_variance")] * params.x_variance).sum(-1)

    def _variance(self, params: Params, spread: State, regressors: Array) -> Array:
        return self._inflated(params, self.volatility.variance(params, spread.level), regressors)

    def _today(self, params: Params, state: Past, regressors: Array) -> tuple[Array, Array, State]:
        """The centre, the expected deviation from it, and the volatility state."""
        past, spread = state
        shift = self._shift(params, regressors)
        if shift is not None:
            spread = spread._replace(level=self.volatility.shifted(params, spread.level, shift))
        centre = self._centre(params, regressors)
        if self.model.in_mean:
            variance = self._variance(params, spread, regressors)
            centre += params.kappa * variance ** (IN_MEAN[self.model.in_mean] / 2)
        return centre, self.mean.predict(params, past), spread

    def _shocks(self, params: Params, sample: Sample[Array]) -> Array:
        """The shocks. With volatility in the mean, a first guess: its term is held constant."""
        deviations = sample.returns - self._centre(params, sample.regressors)
        if self.model.in_mean and not self.bare_startup:
            deviations -= sample.average(deviations)
        shocks = self.mean.shocks(params, self._presample(params, deviations, sample), deviations)
        return jnp.where(sample.observed, shocks, 0.0)

    def _presample(self, params: Params, deviations: Array, sample: Sample[Array]) -> Params:
        """The mean's past on the first day."""
        if not self.backcasts:
            return self.mean.initial()
        days = first_days(self.mean)
        return backcast(self.mean, params, deviations[:days], sample.observed[:days])

    def _startup_shocks(self, params: Params, sample: Sample[Array]) -> Array:
        """The shocks from which the start-up value and the target are taken.

        With volatility in the mean they depend on those values in turn, but so little that one
        pass from the first guess settles them.
        """
        shocks = self._shocks(params, sample)
        if self.model.in_mean and not self.bare_startup:
            return self._joint_path(params, self._begin(params, shocks, sample, sample), sample)[0]
        return shocks

    def first_spread(
        self, params: Params, shocks: Array, origin: Sample[Array], sample: Sample[Array]
    ) -> State:
        shocks = self._deflated(params, shocks, origin.regressors)
        if self.model.is_scaled and self.rule in ("given", "number"):  # else the start is NaN
            first_day = log_scale(self.model, params, origin.regressors[0])
            origin = origin._replace(start=origin.start * jnp.exp(-first_day))
        if not self.model.x_variance or self.zero_startup or self.rule not in _SETS_FIRST_DAY:
            return self.first_state(params, shocks, origin)
        first = self.first_state(self._at_mean_shift(params, origin), shocks, origin)
        shift = self._shift(params, sample.regressors[0])
        assert shift is not None
        return first._replace(level=self.volatility.shifted(params, first.level, -shift))

    def _begin(
        self, params: Params, shocks: Array, origin: Sample[Array], sample: Sample[Array]
    ) -> Past:
        first = Past(self.mean.initial(), self.first_spread(params, shocks, origin, sample))
        if not self.backcasts:
            return first
        deviations = sample.returns - self._centre(params, sample.regressors)
        if self.model.in_mean:  # its term is held at the first day's
            today = sample.regressors[0]
            deviations -= self._today(params, first, today)[0] - self._centre(params, today)
        return first._replace(mean=self._presample(params, deviations, sample))

    def begin(
        self, params: Params, origin: Sample[Array], sample: Sample[Array] | None = None
    ) -> Past:
        return self._begin(params, self._startup_shocks(params, origin), origin, sample or origin)

    def mean_past(self, state: Past) -> Params:
        return state.mean

    def variances_under(
        self, params: Params, sample: Sample[Array], shocks: Array, jolt: Array
    ) -> Array:
        first = self.begin(params, sample).spread
        first = first._replace(level=self.volatility.shifted(params, first.level, jolt))
        return self._path(params, first, shocks, sample.regressors)[None]

    def _path(self, params: Params, first: State, news: Array, regressors: Array) -> Array:
        news, shifts = self._deflated(params, news, regressors), self._shift(params, regressors)
        variances = self.volatility.path(self._blunted(params, regressors[0]), first, news, shifts)
        return self._inflated(params, variances, regressors)

    def predict(self, params: Params, state: Past, regressors: Array) -> Mixture:
        centre, deviation, spread = self._today(params, state, regressors)
        variance = self._variance(params, spread, regressors)
        return Mixture(jnp.ones(1), (centre + deviation)[None], variance[None])

    def advance(
        self,
        params: Params,
        state: Past,
        regressors: Array,
        value: Array,
        counted: Array | bool = True,
    ) -> Past:
        centre, deviation, spread = self._today(params, state, regressors)
        shock = value - centre - deviation
        past = self.mean.advance(state.mean, value - centre, shock)
        news = regressors[-1] if self.measured else self._deflated(params, shock, regressors)
        return Past(past, self.volatility.advance(self._blunted(params, regressors), spread, news))

    def expect(self, params: Params, state: Past, regressors: Array) -> Past:
        _, deviation, spread = self._today(params, state, regressors)
        record = self.volatility.expected(params, spread.level, self.law.negative_share(params))
        past = self.mean.advance(state.mean, deviation, jnp.zeros(()))
        return Past(past, self.volatility.follow(params, spread.past, record))

    def _joint_path(
        self, params: Params, first: Past, sample: Sample[Array]
    ) -> tuple[Array, Array]:
        """Shocks and variances in one loop, as needed when the mean depends on the variance."""

        def day(state: Past, row: tuple[Array, Array, Array]) -> tuple[Past, tuple[Array, Array]]:
            value, regressors, observed = row
            mean, variance = self.predict(params, state, regressors).moments()
            value = jnp.where(observed, value, mean)
            return self.advance(params, state, regressors, value), (value - mean, variance)

        rows = sample.returns, sample.regressors, sample.observed
        return lax.scan(day, first, rows)[1]

    def evaluate(
        self, params: Params, sample: Sample[Array], first: Past | None = None
    ) -> Evaluation:
        if self.model.in_mean:
            first = first or self.begin(params, sample)
            shocks, variances = self._joint_path(params, first, sample)
        else:
            shocks = self._shocks(params, sample)
            spread = first.spread if first else self.first_spread(params, shocks, sample, sample)
            news = sample.regressors[:, -1] if self.measured else shocks
            variances = self._path(params, spread, news, sample.regressors)
        variances = jnp.where(sample.observed, variances, 1.0)
        terms = self.law.logpdf(params, shocks * lax.rsqrt(variances)) - 0.5 * log(variances)
        ones = jnp.ones((len(shocks), 1))
        days = Mixture(ones, (sample.returns - shocks)[:, None], variances[:, None])
        if self.measured:
            terms += self.measure_term(params, days, sample.returns, sample.regressors[:, -1])
        return Evaluation(jnp.where(self.counted(sample), terms, 0.0), days, ones)
