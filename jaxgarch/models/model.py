"""A model: its parts, its name and its likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxgarch.common.errors import InputError
from jaxgarch.distributions import Distribution, Normal
from jaxgarch.models import names
from jaxgarch.models.gathering import days_used, gathered
from jaxgarch.models.latent.stochastic import Stochastic
from jaxgarch.models.long_run import WithLongRun
from jaxgarch.models.mean import Mean
from jaxgarch.models.process import Penalty, Process
from jaxgarch.models.regimes.switching import Switching
from jaxgarch.models.single import Single
from jaxgarch.models.specification import Specification, is_built_in
from jaxgarch.models.startup import startup_rule
from jaxgarch.models.volatility import IID
from jaxgarch.numerics import settings


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Specification):
    """A mean, a volatility model and a law, each given as an object or by name.

    ``in_mean`` adds kappa times the ``"volatility"`` or the ``"variance"`` to the mean.
    ``targeting`` sets omega so that h averages the mean squared shock. ``midas=True`` adds a
    long-run component. ``x``, ``x_variance`` and ``x_scale`` name the regressors; ``fit`` fills
    them in from the data it is given.
    """

    @classmethod
    def parse(cls, name: str) -> Model:
        """The model called ``[mean-][regimes-]volatility[-distribution]``."""
        if not isinstance(name, str):
            raise InputError(f"A model is a name such as 'gjr-t' or a Model, not {name!r}.")
        return _parse(name)

    def __repr__(self) -> str:
        return f"<Model {self}>"

    @property
    def labels(self) -> tuple[str, ...]:
        """The parameters, in the order of ``Fit.params``."""
        return process_of(self).layout.labels

    def loglikelihood(
        self,
        params: Mapping[str, ArrayLike] | Any,
        returns: ArrayLike,
        *,
        initial_variance: str | float = "sample",
        regressors: ArrayLike | None = None,
        zeros: str = "keep",
        realized: ArrayLike | None = None,
    ) -> Array:
        """The log-likelihood, as a pure JAX function of ``params`` and ``returns``.

        ``params`` maps labels to values, or is a vector in the order of ``labels``. Plain inputs
        are computed in float64; under ``jit``, ``grad`` or ``vmap`` the caller's precision holds,
        so use those inside ``jax.enable_x64()``. ``regressors`` has the columns of ``x``,
        ``x_variance`` and ``x_scale``, and then any MIDAS lags. Missing values and ``zeros`` are
        treated as in ``fit``.
        ``realized`` is the measure of a model that takes one, with a value for each return.
        """
        if zeros not in ("keep", "skip"):
            raise InputError(f"zeros is one of 'keep', 'skip', not {zeros!r}.")
        if hasattr(params, "keys"):
            missing = [label for label in self.labels if label not in params]
            if missing:
                raise InputError(f"params lacks {', '.join(missing)}.")
            params = [params[label] for label in self.labels]
        names, width = [] if self.midas else list(self.named), self.given_ahead
        if (realized is None) == self.volatility.measured:
            raise InputError(f"realized is for realgarch, which needs it; this is {self}.")
        realized = _plain(_aligned(realized, returns, []))
        returns, regressors = _plain(returns), _plain(_aligned(regressors, returns, names))
        leaves = jax.tree.leaves((params, returns, regressors, realized, initial_variance))
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        with settings.usual_promotion() if traced else settings.tracing():
            theta, y = jnp.asarray(params, float), jnp.asarray(returns, float)
            if theta.shape != (len(self.labels),) or y.ndim != 1:
                raise InputError(f"{self} needs one series, and {', '.join(self.labels)}.")
            columns = jnp.asarray(
                np.zeros((len(y), 0)) if regressors is None else regressors, float
            )
            if columns.size != len(y) * width:
                raise InputError(f"{self} needs {width} regressors, with a row for each return.")
            process = process_of(self, startup_rule(initial_variance))
            columns = columns.reshape(len(y), width)
            if realized is not None:
                if jnp.shape(measure := jnp.asarray(realized, float)) != y.shape:
                    raise InputError("realized needs one value for each return.")
                columns = jnp.column_stack([columns, jnp.log(measure)])
            sample = gathered(self, y, columns, days_used(y, zeros), initial_variance, len(y))
            params = process.targeted(process.prepare(theta), sample)
            return process.evaluate(params, sample).terms.sum()


def _aligned(regressors: Any, returns: Any, names: list[str]) -> Any:
    """A pandas table of regressors by name and by date, where it has all of those."""
    if names and set(names) <= set(getattr(regressors, "columns", ())):
        regressors = regressors[names]
    labelled = hasattr(regressors, "reindex") and hasattr(returns, "reindex")
    if (
        labelled
        and regressors.index.is_unique
        and returns.dropna().index.isin(regressors.index).all()
    ):
        return regressors.reindex(returns.index)
    return regressors


def _plain(data: Any) -> Any:
    if hasattr(data, "reindex"):
        return data.astype(float).to_numpy()
    return np.asarray(data) if hasattr(data, "index") else data


@lru_cache(maxsize=256)
def _parse(name: str) -> Model:
    return Model(**names.parse(name))


def law_alone(distribution: Distribution | str, constant: bool = True) -> Model:
    """Independent values from a law, with a free scale and, if ``constant``, a free location."""
    part = cast(Distribution, distribution)  # a model takes a name too
    return Model(mean=Mean(constant=constant), volatility=IID(), distribution=part)


def as_model(model: Model | str) -> Model:
    return model if isinstance(model, Model) else Model.parse(model)


def _build(model: Specification, rule: str, *earlier: bool) -> Process:
    if model.volatility.hidden:
        return Stochastic(model, rule)
    if model.regimes is not None:
        return Switching(model, rule)
    return (WithLongRun if model.midas else Single)(model, rule, *earlier)


_build_once = lru_cache(maxsize=256)(_build)


def process_of(
    model: Specification,
    rule: str = "sample",
    bare_startup: bool = False,
    zero_startup: bool = False,
) -> Process:
    """The model's arithmetic. A user's parts may have been edited, so theirs is never reused."""
    if not (model.mean.p or model.mean.q):  # where these change nothing, one program serves
        rule = "given" if rule == "number" else rule
        zero_startup &= bool(model.x_variance)
    return (_build_once if is_built_in(model) else _build)(model, rule, bare_startup, zero_startup)


def penalized(process: Process, penalty: Penalty) -> Process:
    """The same, with a penalty in all that is maximized."""
    found = _build(process.model, process.rule, process.bare_startup, process.zero_startup)
    found.penalty = penalty
    return found


def lawless(process: Process) -> Process:
    """The same with normal errors, if the law has no part in its filter, so that all share one."""
    return process if process.law_in_filter else _with_normal_errors_once(process)


def with_normal_errors(process: Process) -> Process:
    """The same mean, volatility model and start-up."""
    model = replace(process.model, distribution=Normal())
    return process_of(model, process.rule, process.bare_startup, process.zero_startup)


_with_normal_errors_once = lru_cache(maxsize=256)(with_normal_errors)
