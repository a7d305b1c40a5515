"""What estimation and forecasting need of a model, with or without regimes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.parts import Params
from jaxgarch.models.layout import Layout
from jaxgarch.models.specification import Specification, is_built_in
from jaxgarch.models.starts import FurtherStarts, Starts
from jaxgarch.models.startup import FROM_LONG_RUN
from jaxgarch.models.volatility.abilities import Measured, Targeted
from jaxgarch.models.volatility.constant import IID
from jaxgarch.models.volatility.recursion import State
from jaxgarch.numerics.trees import Field, Tensor, Tree, library

Penalty = Callable[[Params], Array | float]
Filter = TypeVar("Filter")  # all that a process carries from one day to the next


class Sample(NamedTuple, Generic[Field]):
    """Returns, padded with zeros after the first ``count``; regressors, with their means."""

    returns: Field
    regressors: Field  # a row per day: the named columns, any MIDAS lags, and a log measure
    count: Field  # type: ignore[assignment]  # it hides a method of tuples
    start: Field  # the start-up variance, or NaN to take it from the residuals
    variance: Field  # of the least-squares residuals: the unit of starting values

    @property
    def observed(self) -> Array:
        return jnp.arange(len(self.returns)) < self.count

    def average(self, values: Array) -> Array:
        return jnp.where(self.observed, values, 0.0).sum() / self.count


class Mixture(NamedTuple, Generic[Field]):
    """One day's law given the days before it: a weight, mean and variance per component."""

    weights: Field
    means: Field
    variances: Field

    def moments(self) -> tuple[Any, Any]:
        mean = (self.weights * self.means).sum(-1)
        spread = (self.means - mean[..., None]) ** 2
        return mean, (self.weights * (self.variances + spread)).sum(-1)


class Evaluation(NamedTuple):
    terms: Array  # each day's log-likelihood; 0 in the padding
    days: Mixture
    filtered: Array


class Process(ABC, Generic[Filter]):
    """A model's arithmetic, on arrays only. ``theta`` is the flat vector in the data's unit."""

    layout: Layout
    starts: Starts
    location: np.ndarray  # which parameters move the residuals
    regimes = 1  # of a Markov chain, each with its own parameters
    components = 1  # of a day's mixture: the regimes, or the points of a grid
    # Whether the start-up value leaves the in-mean term in the shocks, as in saved format 1.
    bare_startup = False
    # Whether the mean's past and the regressors are 0 before the sample, as up to saved format 3.
    zero_startup = False
    penalty: Penalty | None = None

    @property
    def backcasts(self) -> bool:
        """Whether the mean's past is estimated. The rules of other packages take it as 0."""
        lagged = bool(self.mean.p or self.mean.q)
        return lagged and not self.zero_startup and self.rule not in ("given", "rugarch")

    @cached_property
    def further_starts(self) -> FurtherStarts:
        none = np.zeros((0, len(self.layout)))
        return FurtherStarts(none, none > 0, np.zeros(0, bool))

    @property
    @abstractmethod
    def revisions(self) -> np.ndarray:
        """Changes to try on the winner of ``starts``, as rows in which NaN keeps a value."""

    @cached_property
    def rugged(self) -> bool:
        """Whether maxima can differ in more than how long volatility lasts."""
        return bool(self.volatility.rugged or self.model.in_mean or self.starts.always.any())

    @cached_property
    def extremes(self) -> np.ndarray:
        """Which of the usual starts have the briefest and the most lasting volatility."""
        lasting = self.starts.complete[:, self.memory].sum(1)
        return (lasting == lasting.min()) | (lasting == lasting.max())

    @cached_property
    def memory(self) -> np.ndarray:
        """Which parameters say how long volatility lasts."""
        names = [p.name for p in self.volatility.parameters if not p.unit]
        return self._in_any_regime(["beta"] if "beta" in names else names)

    @cached_property
    def dynamics(self) -> np.ndarray:
        """Which parameters are the volatility model's, in any regime."""
        return self._in_any_regime(p.name for p in self.volatility.parameters)

    @cached_property
    def news(self) -> np.ndarray:
        """Which parameters are coefficients on past shocks."""
        return np.array([s.startswith(self.volatility.news_labels) for s in self.layout.labels])

    def names_a_regime(self, fixed: np.ndarray) -> bool:
        """Whether these values, NaN where free, tell one regime from another."""
        if self.regimes == 1 or self.penalty is not None:  # which may name one too
            return self.regimes > 1
        moved = self.relabelling(np.roll(np.arange(self.regimes), 1))
        return not np.array_equal(fixed, fixed[moved], equal_nan=True)

    def _in_any_regime(self, names: Iterable[str]) -> np.ndarray:
        suffixes = ["", *(f"_{k + 1}" for k in range(self.regimes))]
        return self.layout.mask(*(name + suffix for name in names for suffix in suffixes))

    @cached_property
    def intercepts(self) -> np.ndarray:
        """Which parameters are the mean's constant, in any regime."""
        return self._in_any_regime(["mu"])

    @cached_property
    def positive_shapes(self) -> np.ndarray:
        """Which parameters are the law's and cannot be 0, in any regime."""
        return self._in_any_regime(p.name for p in self.law.parameters if p.lower > 0)

    def __init__(self, model: Specification, rule: str) -> None:
        has_long_run = model.volatility.reverts and model.volatility.states_long_run
        if rule in FROM_LONG_RUN and not has_long_run:
            raise InputError(
                f'initial_variance="{rule}" starts from the long-run variance, and '
                f"{model.volatility} has none; use another rule."
            )
        if rule == "mfgarch" and not model.midas:
            raise InputError(
                f'initial_variance="mfgarch" is for +midas, which {model} lacks; use another rule.'
            )
        self.model, self.rule = model, rule
        self.mean, self.law = model.mean, model.distribution
        self.volatility = model.volatility.under(self.law)
        self.measured = model.volatility if isinstance(model.volatility, Measured) else None
        self.uncounted = int(rule == "msgarch")  # it uses the first day only to start up

    @property
    def law_in_filter(self) -> bool:
        """Whether the days' means and variances may depend on the law."""
        own = self.volatility.uses_law or self.editable
        if self.model.midas:  # the short run's mean is 1 under the law
            own |= not (self.law.symmetric and self.volatility.expectation == "linear")
        return own or self.components > 1 or self.rule in FROM_LONG_RUN

    @property
    def integrates(self) -> bool:
        """Whether omega may take integrals over the law."""
        return self.model.targeting or bool(self.model.midas and self.law_in_filter)

    @property
    def targetable(self) -> Targeted:
        """The volatility model, where ``+target`` or ``+midas`` is asked for."""
        assert isinstance(self.volatility, Targeted)
        return self.volatility

    def cost(self, params: Params) -> Array:
        """The user's penalty, which is taken from the log-likelihood."""
        if self.penalty is None:
            return jnp.zeros(())
        return jnp.asarray(self.penalty(self.layout.unpack(params.flat)), float).reshape(())

    @abstractmethod
    def rescale(self, theta: Array, factor: Array) -> Array:
        """The same model for returns multiplied by ``factor``."""

    def remeasure(self, theta: Array, shift: Array) -> Array:
        """The same model for a log measure, or columns that scale, higher by ``shift``."""
        if self.measured is None:
            return theta
        return self.layout.pack(self.measured.remeasure(self.layout.unpack(theta), shift))

    def unfolded(self, theta: Array, sign: int = 1) -> Array:
        """From the values that the optimizer moves to the parameters; back for a ``sign`` of -1."""
        return theta

    @abstractmethod
    def prepare(self, theta: Array) -> Params:
        """Named parameters with all that follows from them; ``.flat`` has the derived ones."""

    def complete(self, params: Params) -> Params:
        """One regime's parameters, with all that follows from them."""
        return self.volatility.prepare(self.law.prepare(self.volatility.derive(params)))

    def targeted(self, params: Params, sample: Sample[Array], error: Array | float = 0.0) -> Params:
        """With omega set by ``+target``, if asked for, to miss by the relative ``error``."""
        return params

    def centred(self, params: Params, sample: Sample[Array]) -> Params:
        """With the regressors' mean effect in the level, for a figure that takes none."""
        return params

    def scales(self, params: Params, regressors: Array) -> Array | None:
        """What regressors multiply the variance by, on one day or on each; None if none do."""
        return None

    @abstractmethod
    def variances_under(
        self, params: Params, sample: Sample[Array], shocks: Array, jolt: Array
    ) -> Array:
        """[regimes, days]: each recursion on other shocks, its first level moved by ``jolt``."""

    @abstractmethod
    def constraints(self, params: Params, limit: Array) -> dict[str, Array]:
        """Values that must not be negative, each named by what holds when it is 0."""

    @abstractmethod
    def begin(
        self, params: Params, origin: Sample[Array], sample: Sample[Array] | None = None
    ) -> Filter:
        """The first day's state. ``origin`` sets the variance, and is the default ``sample``."""

    @abstractmethod
    def predict(self, params: Params, state: Filter, regressors: Array) -> Mixture:
        """Today's law."""

    @abstractmethod
    def advance(
        self,
        params: Params,
        state: Filter,
        regressors: Array,
        value: Array,
        counted: Array | bool = True,
    ) -> Filter:
        """The state after today's return. One not ``counted`` says nothing about the regime."""

    @abstractmethod
    def expect(self, params: Params, state: Filter, regressors: Array) -> Filter:
        """The state after an average day."""

    @abstractmethod
    def evaluate(
        self, params: Params, sample: Sample[Array], first: Filter | None = None
    ) -> Evaluation:
        """The whole sample at once, from ``first`` or from its own start-up value."""

    @abstractmethod
    def each(self, function: Callable[..., Tree], params: Params, *per_regime: object) -> Tree:
        """``function(one regime's params, ...)``, stacked over the regimes."""

    def across(self, function: Callable[[Params, Array], Array], params: Params, z: Array) -> Array:
        """A method of each component's law, at that component's row of ``z``."""
        return self.each(function, params, z)

    def mean_past(self, state: Filter) -> Params:
        """The part of a state that the ARMA terms act on."""
        return self.mean.initial()

    def log_density(self, params: Params, today: Mixture, value: Array) -> Array:
        """Of one day's return."""
        z = (value - today.means) * jax.lax.rsqrt(today.variances)
        each = self.across(self.law.logpdf, params, z) - jnp.log(today.variances) / 2
        return each[0] if self.components == 1 else jax.nn.logsumexp(each, b=today.weights)

    def measure_term(self, params: Params, today: Mixture, value: Array, measure: Array) -> Array:
        """The log density of the realized measure of a day, or of each, given its return."""
        assert self.measured is not None
        mean, variance = today.means[..., 0], today.variances[..., 0]
        return self.measured.measure_term(params, (value - mean) / variance**0.5, variance, measure)

    def long_run(self, params: Params, sample: Sample[Array]) -> Array:
        """The mean of h in the long run, with regressors like the sample's; NaN if not known."""
        return jnp.asarray(jnp.nan)

    def persistences(self, params: Params) -> Array:
        return self.each(lambda own: self.volatility.persistence(own, self.law), params)

    def shapes(self, theta: Tensor) -> list[Params]:
        """Each regime's parameters of the law, as plain numbers by label."""
        values = dict(zip(self.layout.labels, theta, strict=True))
        labels = [label for p in self.law.parameters for label in p.labels]
        return [
            Params({label: values.get(f"{label}_{k + 1}", values.get(label)) for label in labels})
            for k in range(self.regimes)
        ]

    def in_any_law(self, test: Callable[[Params], bool], thetas: Tensor) -> Tensor:
        """For each row of parameters: whether the test holds of some regime's shapes."""
        if library(thetas) is np:
            return np.array([any(map(test, self.shapes(theta))) for theta in thetas], bool)
        return jax.vmap(lambda theta: jnp.array([*map(test, self.shapes(theta))]).any())(thetas)

    def relabelling(self, order: np.ndarray) -> np.ndarray:
        """The index into the vector that renumbers the regimes ``order`` as 1, 2, ..."""
        return np.arange(len(self.layout))

    def first_state(self, params: Params, shocks: Array, sample: Sample[Array]) -> State:
        """One volatility recursion's first state, under the start-up rule."""
        volatility, average = self.volatility, sample.average
        if self.editable:
            volatility.check_level(params)
        if self.rule == "sample":
            return volatility.begin(params, volatility.sample_record(params, shocks, average))
        if self.rule in ("given", "number"):
            level = volatility.level(params, sample.start)
        elif self.rule in FROM_LONG_RUN:
            level = volatility.level(params, volatility.long_run(params, self.law))
        else:
            level = volatility.level(params, average(shocks**2))
        if self.rule == "mean-shock":
            return volatility.begin(params, volatility.record(params, average(shocks), level))
        state = volatility.begin(params, volatility.expected(params, level, 0.5))
        if self.rule == "rugarch":
            return state._replace(level=volatility.rugarch_level(params, shocks, average))
        return state._replace(level=level) if self.rule in FROM_LONG_RUN else state

    def counted(self, sample: Sample[Array]) -> Array:
        """The days in the likelihood."""
        return sample.observed & (jnp.arange(len(sample.returns)) >= self.uncounted)

    # What the engine asks of the subject of its programs

    @cached_property
    def signature(self) -> str:
        """Text that tells this process's programs from those of every other."""
        model = self.model
        text = f"{model}|{len(model.x)}|{len(model.x_variance)}|{self.rule}"
        text += f"|{self.bare_startup}|{self.zero_startup}|{len(model.x_scale)}"
        if model.midas:
            text += f"|{[term.lags for term in model.midas.terms]}|{model.midas.shape}"
        if self.editable:  # these steer the tracing of programs other than the probe
            flags = self.volatility.expectation, self.volatility.can_diverge, self.law.kinked
            declared = [replace(p, start=0.0) for p in self.layout.parameters]
            text += repr((declared, flags, self.law.symmetric))
        return text

    @cached_property
    def label(self) -> str:
        """What the user is told is compiling."""
        return f"the {self.law} law" if isinstance(self.volatility, IID) else str(self.model)

    @cached_property
    def bytes_per_day(self) -> int:
        """Roughly what a Hessian holds for each day: a few dozen numbers, and every lag."""
        lags = self.volatility.lags * self.volatility.sequential
        return (200 * self.regimes + 16 * lags) * (len(self.layout) + 1) + 16 * self.model.width

    @cached_property
    def editable(self) -> bool:
        """Whether a part, or a penalty, is the user's own."""
        return not is_built_in(self.model) or self.penalty is not None

    def probe(self) -> object:
        """Touch every traced method that a user's part can define, so that an edit shows."""
        volatility, law, one = self.volatility, self.law, jnp.ones(())
        regressors = jnp.ones((20, self.model.width))
        sample = Sample(jnp.ones(20), regressors, jnp.asarray(20), one, one)

        def written(*methods: str) -> list[Callable[..., object]]:
            found = [getattr(law, name) for name in methods]
            return [each for each in found if not each.__module__.startswith("jaxgarch.")]

        def figures(own: Params) -> object:
            points = jnp.full(2, 0.3)
            return (
                (volatility.persistence(own, law), volatility.long_run(own, law)),
                (volatility.stabilizers(own), law.tail_rates(own)),
                [each(own, points) for each in written("cdf", "ppf", "partial_mean", "draw")],
                [each(own) for each in written("centre", "skewness", "kurtosis", "paper_form")],
            )

        def value(theta: Array) -> tuple[Array, object]:
            params = self.targeted(self.prepare(self.rescale(theta, one)), sample)
            state = self.expect(params, self.begin(params, sample), regressors[0])
            state = self.advance(params, state, regressors[0], one)
            rest = state, self.each(figures, params), self.constraints(params, one)
            return self.evaluate(params, sample).terms.sum() - self.cost(params), rest

        return jax.value_and_grad(value, has_aux=True)(jnp.ones(len(self.layout)))
