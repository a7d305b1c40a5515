"""A model: its parts, its name and its likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.distributions import LAWS, Distribution, Normal
from jaxgarch.errors import InputError
from jaxgarch.models import names
from jaxgarch.models.mean import Mean
from jaxgarch.models.process import Process, Sample
from jaxgarch.models.regimes.kinds import Regimes
from jaxgarch.models.regimes.switching import Switching
from jaxgarch.models.single import IN_MEAN, Single
from jaxgarch.models.startup import backcast, startup_rule
from jaxgarch.models.volatility import GARCH, VOLATILITIES, Volatility

_KINDS = {"mean": Mean, "volatility": Volatility, "distribution": Distribution, "regimes": Regimes}


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A mean, a volatility model and a law, each given as an object or by name.

    ``in_mean`` adds kappa times the ``"volatility"`` or the ``"variance"`` to the mean.
    ``targeting`` sets omega so that the long-run variance is the sample's. ``x`` and
    ``x_variance`` name the regressors; ``fit`` fills them in from the data it is given.
    """

    mean: Mean = field(default_factory=Mean)
    volatility: Volatility = field(default_factory=GARCH)
    distribution: Distribution = field(default_factory=Normal)
    regimes: Regimes | None = None
    in_mean: str | None = None
    targeting: bool = False
    x: tuple[str, ...] = ()
    x_variance: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for slot, kind in _KINDS.items():
            part = getattr(self, slot)
            if isinstance(part, str):
                part = names.parse_part(part.lower().replace(" ", ""), part)[1]
                object.__setattr__(self, slot, part)
            if not isinstance(part, kind) and not (slot == "regimes" and part is None):
                raise InputError(f"{slot} must be a name or a {kind.__name__} object, not {part}.")
        if self.in_mean not in (None, *IN_MEAN):
            raise InputError(f"in_mean is 'volatility' or 'variance', not {self.in_mean!r}.")
        if self.targeting and type(self.volatility).target is Volatility.target:
            raise InputError(f"{self.volatility} has no long-run variance to target.")
        if self.regimes is not None:
            self._check_regimes(self.regimes)

    def _check_regimes(self, regimes: Regimes) -> None:
        if regimes.name not in self.volatility.switches:
            able = ", ".join(n for n, kind in VOLATILITIES.items() if regimes.name in kind.switches)
            raise InputError(f"{regimes.name} regimes work with {able}, not {self.volatility}.")
        extras = self.in_mean or self.targeting or self.x or self.x_variance
        if self.mean.p or self.mean.q or extras:
            raise InputError(
                "Regime models take a constant or zero mean, without ARMA terms, regressors, "
                "volatility in the mean or variance targeting."
            )
        if regimes.shape and not self.distribution.parameters:
            raise InputError(f"The {self.distribution} law has no shape to switch.")

    @classmethod
    def parse(cls, name: str) -> Model:
        """The model called ``[mean-][regimes-]volatility[-distribution]``."""
        if not isinstance(name, str):
            raise InputError(f"A model is a name such as 'gjr-t' or a Model, not {name!r}.")
        return _parse(name)

    def __str__(self) -> str:
        mean = None if self.mean == Mean() else self.mean
        parts = (mean, self.regimes, self.volatility, self.distribution)
        options = [
            option
            for option, values in names.OPTIONS.items()
            if all(getattr(self, key) == value for key, value in values.items())
        ]
        return "+".join(["-".join(str(part) for part in parts if part is not None), *options])

    def __repr__(self) -> str:
        return f"<Model {self}>"

    @property
    def labels(self) -> tuple[str, ...]:
        """The parameters, in the order of ``Fit.params``."""
        return process_of(self).layout.labels

    def loglikelihood(
        self,
        params: Mapping[str, Any] | Any,
        returns: Any,
        *,
        initial_variance: str | float = "sample",
        regressors: Any = None,
    ) -> Array:
        """The log-likelihood, as a pure JAX function of ``params`` and ``returns``.

        ``params`` maps labels to values, or is a vector in the order of ``labels``. Plain inputs
        are computed in float64; under ``jit``, ``grad`` or ``vmap`` the caller's precision holds,
        so use those inside ``jax.enable_x64()``. ``regressors`` has the columns of ``x``, then
        those of ``x_variance``.
        """
        if hasattr(params, "keys"):
            missing = [label for label in self.labels if label not in params]
            if missing:
                raise InputError(f"params lacks {', '.join(missing)}.")
            params = [params[label] for label in self.labels]
        returns, regressors = (
            np.asarray(data) if hasattr(data, "index") else data for data in (returns, regressors)
        )
        leaves = jax.tree.leaves((params, returns, regressors))
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        with nullcontext() if traced else jax.enable_x64():
            theta, y = jnp.asarray(params, float), jnp.asarray(returns, float)
            if theta.shape != (len(self.labels),) or y.ndim != 1:
                raise InputError(f"{self} needs one series, and {', '.join(self.labels)}.")
            width = len(self.x) + len(self.x_variance)
            columns = jnp.zeros((len(y), 0)) if regressors is None else jnp.asarray(regressors)
            if columns.size != len(y) * width:
                raise InputError(f"{self} needs {width} regressors, with a row for each return.")
            centred = y - y.mean() if self.mean.constant else y
            start: Any = initial_variance if isinstance(initial_variance, Real) else jnp.nan
            if initial_variance == "backcast":
                start = backcast(centred)
            sample = Sample(y, columns.reshape(len(y), width), len(y), start, (centred**2).mean())
            process = process_of(self, startup_rule(initial_variance))
            return process.evaluate(process.prepare(theta, sample.variance), sample).terms.sum()


@lru_cache(maxsize=256)
def _parse(name: str) -> Model:
    return Model(**names.parse(name))


def as_model(model: Model | str) -> Model:
    return model if isinstance(model, Model) else Model.parse(model)


def is_built_in(model: Model) -> bool:
    """Whether the package's own source defines all of the model's arithmetic."""
    return (
        type(model.volatility) in VOLATILITIES.values()
        and type(model.distribution) in LAWS.values()
    )


def _build(model: Model, rule: str) -> Process:
    return Single(model, rule) if model.regimes is None else Switching(model, rule)


_build_once = lru_cache(maxsize=256)(_build)


def process_of(model: Model, rule: str = "sample") -> Process:
    """The model's arithmetic. A user's parts may have been edited, so theirs is never reused."""
    return _build_once(model, rule) if is_built_in(model) else _build(model, rule)
