"""The options that every way of fitting shares, checked once."""

from __future__ import annotations

import difflib
import math
import warnings
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import compress
from numbers import Integral, Real
from statistics import NormalDist
from typing import TYPE_CHECKING, Unpack, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.common.lazy import cached_property
from jaxgarch.common.scalars import plain
from jaxgarch.engine import forks
from jaxgarch.engine.workers import HERE, Placement
from jaxgarch.estimation.batch import Solve, solve_many
from jaxgarch.estimation.covariance import COVARIANCES
from jaxgarch.estimation.problem import Observations, Settings
from jaxgarch.estimation.status import Solution
from jaxgarch.estimation.two_step import solve_in_two_steps
from jaxgarch.inputs.floats import numbers
from jaxgarch.inputs.midas import OPTIONS as MIDAS_OPTIONS
from jaxgarch.inputs.midas import with_terms
from jaxgarch.inputs.regressors import Exogenous, with_regressors
from jaxgarch.inputs.types import MidasOptions, Regressors
from jaxgarch.models.model import Model, as_model, penalized, process_of
from jaxgarch.models.process import Penalty, Process
from jaxgarch.models.startup import startup_rule
from jaxgarch.models.volatility.base import Volatility
from jaxgarch.numerics import settings

if TYPE_CHECKING:
    from optax import GradientTransformation

METHODS = ("joint", "two-step")
ESTIMATORS = ("likelihood", "penalized", "pooled")


def one_of(name: str, value: object, allowed: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is one of {', '.join(map(repr, allowed))}, not {value!r}.")


def whole(name: str, value: object, least: int = 1, most: int = 10**8) -> int:
    value = plain(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def critical_value(alpha: object) -> float:
    """The normal quantile of a two-sided interval that misses with probability ``alpha``."""
    alpha = plain(alpha)
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha is between 0 and 1, such as 0.05 for 95%, not {alpha}.")
    return NormalDist().inv_cdf(1 - float(alpha) / 2)


def position_of(process: Process, name: object) -> int:
    """Of the parameter with this label."""
    labels = process.layout.labels
    if name not in labels:
        near = difflib.get_close_matches(str(name), labels, 1)
        raise InputError(
            f"{process.model} has no parameter {name!r}; "
            + (f"did you mean {near[0]!r}?" if near else f"it has {', '.join(labels)}.")
        )
    return labels.index(name)


def _by_label(process: Process, what: str, given: Mapping[str, object]) -> dict[str, object]:
    """With an array that is given by its parameter's name spread over its labels."""
    layout, found = process.layout, {}
    shapes = {p.name: p.shape for p in layout.parameters if p.shape}
    for name, value in given.items():
        if name not in shapes or not np.ndim(value):  # type: ignore[arg-type]
            found[name] = value
        elif (values := numbers(value, f"{what}'s {name}")).shape == shapes[name]:
            found |= zip(layout.labels[layout.slices[name]], values.ravel().tolist(), strict=True)
        else:
            raise InputError(f"{what} has {name} of shape {values.shape}, not {shapes[name]}.")
    return found


def parameter_values(process: Process, what: str, given: object) -> dict[str, float]:
    """``fixed`` or ``start``, with known labels and values within their bounds."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"{what} maps labels to values, such as {{'nu': 8}}.")
    layout, found = process.layout, {}
    for name, value in _by_label(process, what, cast(Mapping, given)).items():
        value = plain(value)
        i = position_of(process, name)
        low, high = layout.bounds(i)
        slack = 1e-9 * (not layout.has_unit[i])
        if not (isinstance(value, Real) and math.isfinite(value)) or not (
            low - slack <= float(value) <= high + slack
        ):
            raise InputError(f"{what} has {name} = {value}, out of its bounds {low:g} to {high:g}.")
        found[name] = float(value)
    return found


_index = lru_cache(maxsize=256)(pd.Index)  # building one takes a tenth as long as a fit


@dataclass(frozen=True)
class Request:
    """A model and how to fit it."""

    model: Model
    process: Process
    settings: Settings
    zeros: str = "keep"
    method: str = "joint"
    allow_prices: bool = False
    estimator: str = "likelihood"  # one of ``ESTIMATORS``
    penalized: Process | None = None  # to search in; lost on disk and in a pickle

    def __reduce__(self) -> tuple[object, ...]:
        # Only a fit needs the optimizer and the penalty, which pickle may refuse.
        kept = replace(self.settings, optimizer=None)
        options = self.zeros, self.method, self.allow_prices, self.estimator
        return Request, (self.model, self.process, kept, *options)

    def check_plain(self, what: str) -> None:
        """For what holds only at the maximum of one series' own likelihood."""
        if self.estimator != "likelihood":
            raise InputError(
                f"A {self.estimator} fit is no maximum of its series' likelihood, so it has no "
                f"{what}."
            )

    def check_solvable(self) -> None:
        """Whether it can be estimated on a series alone."""
        weights = (label for p in self.model.volatility.trained() for label in p.labels)
        if not all(label in self.settings.fixed for label in weights):
            raise InputError(
                f"The weights of {self.model.volatility} are trained over a panel by fit_pooled. "
                "For later days use its result's filter, and for another series give them as fixed."
            )
        if self.estimator == "pooled":
            raise InputError("A pooled fit cannot be refitted on one series; use its Wald errors.")
        if self.estimator == "penalized" and self.penalized is None:
            raise InputError("A penalty is not saved with its fit, so fit again to refit with it.")

    @property
    def in_two_steps(self) -> bool:
        return self.method == "two-step" and bool(self.process.law.parameters)

    @property
    def maximizes_likelihood(self) -> bool:
        """Whether a refit under restrictions gives a likelihood ratio."""
        return self.estimator == "likelihood" and not self.in_two_steps

    def solve(self, series: Sequence[Observations], each: Solve) -> Generator[tuple[int, Solution]]:
        """Each series' position and solution by this method, with ``each`` as the estimator."""
        self.check_solvable()
        if self.in_two_steps:
            yield from solve_in_two_steps(self.process, series, self.settings, each)
        else:
            yield from each(self.penalized or self.process, series, self.settings)

    def solve_all(
        self, series: Sequence[Observations], placement: Placement = HERE
    ) -> Generator[tuple[int, Solution]]:
        """The same as a batch, in the order in which they finish."""
        return self.solve(series, partial(solve_many, placement=placement))

    @property
    def labels(self) -> pd.Index:
        return _index(self.process.layout.labels).view()

    @cached_property
    def free(self) -> int:
        """The number of parameters to estimate."""
        layout = self.process.layout
        return len(layout) - int(layout.derived.sum()) - len(self._held)

    @property
    def estimated(self) -> int:
        """Those, and a targeted omega, which is estimated from the sample's variance."""
        return self.free + self.model.targeting

    @property
    def comparable(self) -> int:
        """Those estimated that the returns' own likelihood depends on."""
        measured, layout = self.process.measured, self.process.layout
        own = layout.mask(*(p.name for p in (measured.measurement if measured else ())))
        return self.estimated - len(set(compress(layout.labels, own)) - self._held)

    @property
    def _held(self) -> set[str]:
        layout = self.process.layout
        return {
            name for name in self.settings.fixed if not layout.derived[layout.labels.index(name)]
        }


def _check_penalty(process: Process, penalty: Penalty) -> None:
    wanted = "penalty is a JAX function that takes the parameters by name and gives one number"
    if not callable(penalty):
        raise InputError(f"{wanted}, such as lambda q: (q['alpha'] ** 2).sum().")
    with settings.tracing():
        try:
            found = jax.eval_shape(
                lambda theta: jnp.asarray(penalty(process.layout.unpack(theta)), float),
                np.ones(len(process.layout)),
            )
        except (KeyError, AttributeError, TypeError, ValueError) as error:
            names = ", ".join(process.layout.slices)
            raise InputError(
                f"{wanted}. The names are {names}; it raised {error!r:.200}."
            ) from error
    if found.size != 1:
        raise InputError(f"{wanted}, not an array of shape {found.shape}; sum it.")


def request(
    model: Model | str,
    *,
    initial_variance: str | float = "sample",
    covariance: str = "robust",
    fixed: Mapping[str, ArrayLike] | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    zeros: str = "keep",
    method: str = "joint",
    optimizer: GradientTransformation | None = None,
    max_persistence: float = 1.0,
    x: Regressors = None,
    x_variance: Regressors = None,
    x_scale: Regressors = None,
    allow_prices: bool = False,
    realized: object = None,
    penalty: Penalty | None = None,
    **midas: Unpack[MidasOptions],
) -> Request:
    """``realized`` is data alone, and is taken so that all of ``fit``'s options can be passed."""
    if unknown := midas.keys() - set(MIDAS_OPTIONS):
        raise TypeError(f"Got an unexpected keyword argument {min(unknown)!r}.")
    model = with_terms(with_regressors(as_model(model), Exogenous(x, x_variance, x_scale)), midas)
    one_of("covariance", covariance, COVARIANCES)
    one_of("zeros", zeros, ("keep", "skip"))
    one_of("method", method, METHODS)
    if method == "two-step" and model.volatility.uses_law:
        raise InputError(
            f"The variance of {model.volatility} depends on the law, which method='two-step' "
            "would change after the first step; use method='joint'."
        )
    if method == "two-step" and model.mixed_parts:
        raise InputError(
            f"{model.mixed_parts} have no single series of errors for method='two-step'; "
            "use method='joint'."
        )
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an Optax optimizer, such as optax.adam(0.01).")
    max_persistence = plain(max_persistence)
    if not isinstance(max_persistence, Real) or not max_persistence > 0:
        raise InputError(f"max_persistence must be a positive number, not {max_persistence!r}.")
    if not isinstance(allow_prices, bool | np.bool_):
        raise InputError(f"allow_prices is True or False, not {allow_prices!r}.")
    process = process_of(model, startup_rule(initial_variance))
    unlimited = type(model.volatility).constraints is Volatility.constraints
    if max_persistence < 1 and unlimited and process.editable:
        warnings.warn(
            f"{model.volatility} defines no constraints, so max_persistence limits nothing.",
            stacklevel=3,
        )
    held, first = (
        parameter_values(process, "fixed", fixed),
        parameter_values(process, "start", start),
    )
    if not isinstance(initial_variance, str):
        initial_variance = float(initial_variance)
    limit = min(float(max_persistence), 1e6)
    found = Request(
        model,
        process,
        Settings(initial_variance, covariance, held, first, limit, optimizer),
        zeros,
        method,
        bool(allow_prices),
    )
    if penalty is not None:
        if found.in_two_steps:
            raise InputError("A penalty is on the whole likelihood; leave out method='two-step'.")
        forks.safely(partial(_check_penalty, process, penalty))
        found = replace(found, estimator="penalized", penalized=penalized(process, penalty))
    if found.free and found._held != held.keys():
        derived = ", ".join(held.keys() - found._held)
        raise InputError(f"In {model}, {derived} follows from the others and cannot be fixed.")
    return found


MAX_HORIZON = 10_000  # days: forty years
MOST_DRAWS = 10**8  # days of all paths together: a few gigabytes
LONGEST_PATH = 16 * 10**6  # days: a path cannot be split over tasks, so it costs more for each


def check_draws(paths: object, days: int, name: str = "paths") -> int:
    """``days`` are those of one path, summed over its series."""
    if days > MOST_DRAWS:
        raise InputError(
            f"One path would hold {days:,} values, and all together may hold {MOST_DRAWS:,}; "
            "ask for fewer days."
        )
    return whole(f"{name}, for {days} days,", paths, 1, MOST_DRAWS // days)
