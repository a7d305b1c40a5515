"""What a volatility model provides, and the one loop that runs them all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgarch.common.errors import InputError
from jaxgarch.common.parts import Parameter, Params, Part, Restriction, Values, zero_from
from jaxgarch.distributions import Distribution
from jaxgarch.models.lags import check_order
from jaxgarch.numerics.recurrence import affine_scan, recurrence
from jaxgarch.numerics.trees import Tensor

Average = Callable[[Array], Array]


class State(NamedTuple):
    """Today's level, and the older records that later steps still need."""

    level: Any  # an array, or a tuple of them for a model with components
    past: Params


@dataclass(frozen=True)
class Volatility(Part):
    """A recursion for a *level*: the variance, or a function of it such as its log.

    A subclass needs only ``parameters`` and ``step``. Each day leaves a ``record``; ``step`` sees
    the last ``lags`` records, newest first, and gives the next level.
    """

    # "linear": the expected variance obeys `step` on `expected` records. "log": its log does.
    expectation: ClassVar[str] = "none"
    # Whether tomorrow's level is a weighted sum of past levels, plus terms that ignore them.
    affine: ClassVar[bool] = False
    # Whether the step bends sharply at a shock of 0.
    kinked: ClassVar[bool] = False
    # Whether its maxima can differ in the shape of the response to a shock.
    rugged: ClassVar[bool] = False
    # Whether the filter feeds on its own errors, so that some parameters make it unstable.
    can_diverge: ClassVar[bool] = False
    # Whether the variance reverts to a level, for a start-up rule or a target to use.
    reverts: ClassVar[bool] = True
    # How the labels of the coefficients on past shocks begin, if there are such.
    news_labels: ClassVar[tuple[str, ...]] = ()
    # Whether `path` is a scan, and not a convolution.
    sequential: ClassVar[bool] = True
    # Whether a shock's effect decays as a power of time.
    long_memory: ClassVar[bool] = False
    # Whether a realized measure drives the level, in place of the shock. See `Measured`.
    measured: ClassVar[bool] = False
    # The regime recursions that may use this step.
    switches: ClassVar[tuple[str, ...]] = ()
    # The models that are this one with some parameters held.
    nests: ClassVar[tuple[str, ...]] = ()
    # Those of them that lie on a boundary of its parameters.
    edges: ClassVar[tuple[str, ...]] = ("igarch", "ewma")

    @property
    def lags(self) -> int:
        """How many past days ``step`` sees."""
        return 1

    @property
    def geometric(self) -> bool:
        """Whether a shock's effect shrinks by the factor ``persistence`` every day."""
        return self.lags == 1

    def depth(self, entry: str) -> int:
        """How many days of one entry of the record to keep."""
        return self.lags

    def corners(self) -> list[Values]:
        """Starts at the edges of the parameters, where an outlier or a weak effect puts maxima."""
        return []

    def step(self, params: Params, past: Params) -> Any:
        """The next level, from the parameters and the last records."""
        raise NotImplementedError

    def record(self, params: Params, shock: Array, level: Any) -> Params:
        """What a day leaves for later steps, by name."""
        return Params(shock=shock, variance=level)

    def variance(self, params: Params, level: Any) -> Array:
        """The variance at a level."""
        return level

    def level(self, params: Params, variance: Array) -> Any:
        """The level at a variance."""
        return variance

    def prepare(self, params: Params) -> Params:
        """Add what depends on the parameters alone, so that the loop need not repeat it."""
        return params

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

    def persistence(self, params: Params, law: Distribution) -> Array:
        """The share of a rise in the level that is expected to last a day; NaN if unknown."""
        return jnp.asarray(jnp.nan)

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        """Values that must not be negative, each named by what holds when it is 0."""
        return {}

    def stabilizers(self, params: Params) -> dict[str, Array]:
        """Further constraints, under which a filter that ``can_diverge`` is stable."""
        return {}

    def target_constraints(self, params: Params, law: Distribution) -> dict[str, Array]:
        """Further constraints, under which there is a long-run variance to target."""
        return {}

    def has_cusp(self, values: Mapping[str, float]) -> bool:
        """Whether, at these values by label, the step is infinitely steep at a shock of 0."""
        return False

    def is_inert(self, values: Mapping[str, float]) -> bool:
        """Whether, at these values by label, no shock moves the variance."""
        news = [value for label, value in values.items() if label.startswith(self.news_labels)]
        return max(map(abs, news), default=1.0) < 1e-9

    def long_run(self, params: Params, law: Distribution) -> Array:
        """The variance at the level that the recursion reverts to."""
        gap = jnp.maximum(1 - self.persistence(params, law), 0.0)
        return self.variance(params, params.get("omega", jnp.nan) / gap)

    def mean_variance(self, params: Params, law: Distribution) -> Array:
        """The long-run mean of h, for a model that has no ``target`` to find it by."""
        return self.long_run(params, law)

    def prepare_target(self, params: Params, law: Distribution) -> Params:
        """Add the integrals over the law that targeting needs, which are slow to compile twice."""
        return params

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        """The omega at which the long-run mean of h is ``variance``."""
        raise InputError(f"{self} has no long-run variance to target; leave out '+target'.")

    def shifted(self, params: Params, level: Any, shift: Array) -> Any:
        """The level had omega been higher by ``shift`` today, which is how regressors act."""
        return jax.tree.map(lambda part: part + shift, level)

    def begin(self, params: Params, record: Params) -> State:
        """The first day's state, when every earlier day left ``record``."""
        past = Params({n: jnp.full(self.depth(n) - 1, v, float) for n, v in record.items()})
        return self.follow(params, past, record)

    def follow(self, params: Params, past: Params, record: Params) -> State:
        """The state after a day that left ``record``."""
        lags = Params({n: jnp.concatenate([jnp.reshape(record[n], 1), past[n]]) for n in past})
        level = jax.tree.map(jnp.squeeze, self.step(params, lags))  # one lag may be left unindexed
        return State(level, Params({n: v[:-1] for n, v in lags.items()}))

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
            empty = Params(dict.fromkeys(first.past, jnp.zeros(0)))
            return self.advance(params, State(level, empty), shock).level

        if shifts is None and sum(jnp.size(leaf) for leaf in jax.tree.leaves(first)) == 1:
            levels = recurrence(next_level, self.affine, params, first.level, shocks)
            return self.variance(params, levels)
        if self.affine:
            return self.variance(params, affine_scan(day, first, (shocks, shifts)))
        return self.variance(params, lax.scan(day, first, (shocks, shifts))[1])


@dataclass(frozen=True)
class Ordered(Volatility):
    """A mean-reverting model with p lags of the shock and q of the level."""

    news_labels: ClassVar[tuple[str, ...]] = ("alpha", "gamma[")

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        check_order(self.name, self.p, 1)
        check_order(self.name, self.q, 0)

    def __str__(self) -> str:
        name = super().__str__()
        return name if (self.p, self.q) == (1, 1) else f"{name}({self.p},{self.q})"

    @property
    def lags(self) -> int:
        return max(self.p, self.q)

    @property
    def multimodal(self) -> bool:
        return self.q > 1

    def spread(self, starts: list[Values], evenly: bool = False) -> list[Values]:
        """Share each start's totals over the lags: evenly, then all on the first or last."""

        def share(start: Values, news: np.ndarray, beta: np.ndarray) -> Values:
            shocks = {name: start[name] * news for name in ("alpha", "gamma") if name in start}
            return start | shocks | {"beta": start["beta"] * beta}

        news, beta = np.ones(self.p) / self.p, np.ones(self.q) / max(self.q, 1)
        found = [share(start, news, beta) for start in starts]
        if self.q > 1 and not evenly:
            newest, (first, last) = np.eye(self.p)[0], np.eye(self.q)[[0, -1]]
            found += [share(starts[0], newest, first), share(starts[0], news, last)]
            found += [share(starts[1], newest, beta), share(starts[1], newest, last)]
            found += [share(start, newest, last) for start in starts[2:3]]
            found += [share(start, news, first) for start in starts[2:4]]
        return found

    def restrictions(self) -> list[Restriction]:
        """One lag fewer of either kind, from the smaller model's own starts."""
        sizes = {p.name: p.size for p in self.parameters if p.size}
        news: Values = {n: zero_from(self.p - 1, self.p) for n in ("alpha", "gamma") if n in sizes}
        smaller = [(replace(self, p=self.p - 1), news)] if self.p > 1 else []
        if self.q > 1:
            smaller.append((replace(self, q=self.q - 1), {"beta": zero_from(self.q - 1, self.q)}))

        def padded(start: Values) -> Values:
            vectors = {n: np.ravel(start[n]) for n in sizes if n in start}
            return start | {n: np.pad(v, (0, sizes[n] - len(v))) for n, v in vectors.items()}

        return [
            Restriction(held, [*map(padded, model.starts() + model.corners())])
            for model, held in smaller
        ]

    def constraints(self, params: Params, law: Distribution, limit: Array) -> dict[str, Array]:
        return {"persistence is at its limit": limit - self.persistence(params, law)}

    def target(self, params: Params, law: Distribution, variance: Array) -> Array:
        return self.level(params, variance) * (1 - self.persistence(params, law))


@dataclass(frozen=True)
class Measured(Ordered):
    """A model whose ``advance`` and ``path`` take the log of a realized measure for the shock.

    Its ``record`` of a shock is that of the measure expected with it.
    """

    measured = True

    @property
    def measurement(self) -> tuple[Parameter, ...]:
        """The parameters that the returns' own likelihood does not depend on."""
        raise NotImplementedError

    def remeasure(self, params: Params, shift: Array) -> Params:
        """The same model for a measure that is higher by ``shift``, as in another unit."""
        raise NotImplementedError

    def measure(self, params: Params, z: Array, variance: Array, noise: Array) -> Array:
        """A day's, from its standardized shock and noise."""
        raise NotImplementedError

    def noise(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        """The inverse of ``measure``, in NumPy or JAX."""
        raise NotImplementedError

    def measure_term(self, params: Params, z: Tensor, variance: Tensor, measure: Tensor) -> Array:
        """The measure's log density, in NumPy or JAX."""
        raise NotImplementedError

    def log_excess(self, params: Params, law: Distribution, days: int) -> Array:
        """What a day adds to log E[h], beyond E[log h], on each of so many days after it."""
        raise NotImplementedError
