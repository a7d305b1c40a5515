"""Sampling a model's posterior."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from importlib import metadata
from numbers import Real
from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np

from jaxgarch.common.errors import ConvergenceWarning, InputError
from jaxgarch.common.scalars import plain
from jaxgarch.common.seeds import Seed, as_generator
from jaxgarch.engine import forks
from jaxgarch.estimation.posterior import LogPrior, Sampling, sample
from jaxgarch.estimation.status import Status
from jaxgarch.inputs.measures import series_of
from jaxgarch.inputs.options import MOST_DRAWS, request, whole
from jaxgarch.inputs.priors import log_priors
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.numerics import settings
from jaxgarch.results.estimates import record_of
from jaxgarch.results.posterior import Posterior
from jaxgarch.studies.fit import fit_data

_MOST = 10**6  # draws in a chain
_FIGURES = 4  # that the sampler keeps of each draw, beside the parameters
_INWARD = 1e-6  # how far a prior is tried from an estimate, which may lie on the edge of its range


def _check_prior(label: str, prior: LogPrior, estimate: float) -> None:
    steps = _INWARD * np.outer([1.0, estimate], [-1.0, 1.0]).ravel()  # in any unit
    with settings.tracing():
        try:
            near = jax.vmap(prior)(jnp.asarray(estimate + steps))
        except TypeError:
            raise InputError(f"The prior of {label} must be written in jax.numpy.") from None
    if near.shape != steps.shape or not np.isfinite(np.asarray(near)).any():
        raise InputError(
            f"The prior of {label} must give one finite log density at {estimate:.4g}, the "
            "estimate at which the chains begin; widen it."
        )


def sample_posterior(
    returns: SeriesLike,
    model: Model | str = "garch",
    *,
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 500,
    priors: Mapping[str, object] | None = None,
    acceptance: float = 0.9,
    seed: Seed = 0,
    **options: Unpack[FitOptions],
) -> Posterior:
    """Draw from the posterior by NUTS, which needs ``jaxgarch[bayes]``. Takes ``fit``'s options.

    Args:
        draws: those kept from each of the ``chains``, after ``warmup`` steps of tuning.
        priors: by label, in the data's unit: a SciPy or NumPyro law, or a JAX function that gives
            a log density. The others are weak, within the model's bounds and constraints.
        acceptance: the rate that the step size is tuned for. Raise it if steps diverge.

    Chains that fail their checks have ``converged`` false and raise a ``ConvergenceWarning``.
    """
    try:
        version = metadata.version("blackjax")
    except metadata.PackageNotFoundError:
        raise InputError(
            'sample_posterior needs BlackJAX: pip install "jaxgarch[bayes]".'
        ) from None
    asked = request(model, **options)
    if asked.method == "two-step":
        raise InputError("A posterior is of the whole likelihood; leave out method='two-step'.")
    if asked.estimator == "penalized":
        raise InputError("A posterior takes priors, and no penalty.")
    if not asked.free:
        raise InputError("Every parameter is fixed, so there is nothing to sample.")
    acceptance = plain(acceptance)
    if not isinstance(acceptance, Real) or not 0 < acceptance < 1:
        raise InputError(f"acceptance is between 0 and 1, such as 0.95, not {acceptance!r}.")
    lengths = whole("warmup", warmup, 20, _MOST), whole("draws", draws, 8, _MOST)
    seeds = as_generator(seed).integers(2**31, size=whole("chains", chains, 1, 1000))
    if chains * sum(lengths) > (most := MOST_DRAWS // (len(asked.labels) + _FIGURES)):
        raise InputError(
            f"{chains} chains of {sum(lengths):,} steps would take gigabytes; ask for at most "
            f"{most:,} draws and steps of warm-up in all."
        )
    process, own = asked.process, log_priors(asked, priors)
    record = record_of(fit_data(asked, series_of(returns, asked.model, asked.zeros, options)))
    solution, labels = record.solution, process.layout.labels
    if solution.status >= Status.DEGENERATE:
        raise InputError(f"There is no posterior to sample. {solution.message}")
    for i, prior in own.items():
        forks.safely(partial(_check_prior, labels[i], prior, solution.theta[i]))

    fixed = asked.settings.given(labels, 1).fixed[0]
    free = tuple(np.flatnonzero(np.isnan(fixed) & ~process.layout.derived).tolist())
    ordered = process.regimes > 1 and not process.names_a_regime(fixed)
    plan = Sampling(free, ordered, float(acceptance), version)
    data = record.data.observations
    chains_of = partial(sample, process, data, asked.settings, solution, plan, own, seeds, *lengths)
    found = Posterior(record, forks.safely(chains_of))
    if not found.converged:
        warnings.warn(f"{asked.model}: {found.message}", ConvergenceWarning, stacklevel=2)
    return found
