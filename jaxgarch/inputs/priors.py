"""A user's priors, as log densities that JAX can trace."""

from __future__ import annotations

from collections.abc import Mapping

import jax.numpy as jnp
import jax.scipy.stats

from jaxgarch.common.errors import InputError
from jaxgarch.estimation.posterior import LogPrior
from jaxgarch.inputs.options import Request, position_of


def _log_density(label: str, prior: object) -> LogPrior:
    if hasattr(prior, "dist") and hasattr(prior, "args") and hasattr(prior, "kwds"):
        name, arguments, keywords = prior.dist.name, prior.args, prior.kwds
        if name == "halfnorm":
            low = prior.support()[0]  # type: ignore[attr-defined]
            norm = jax.scipy.stats.norm.logpdf
            return lambda value: jnp.where(
                value < low, -jnp.inf, norm(value, *arguments, **keywords)
            )
        if twin := getattr(getattr(jax.scipy.stats, name, None), "logpdf", None):
            return lambda value: twin(value, *arguments, **keywords)
        raise InputError(f"JAX has no {name} law for the prior of {label}; write its log density.")
    if callable(found := getattr(prior, "log_prob", prior)):
        return found
    raise InputError(
        f"The prior of {label} must be a SciPy law, such as stats.gamma(2, scale=4), a NumPyro "
        f"one, or a JAX function that gives the log density, not {prior!r}."
    )


def log_priors(asked: Request, priors: Mapping[str, object] | None) -> dict[int, LogPrior]:
    """By the parameter's position."""
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError("priors maps labels to laws, such as {'nu': stats.gamma(2, scale=4)}.")
    found = {}
    for label, prior in (priors or {}).items():
        i = position_of(asked.process, label)
        if label in asked.settings.fixed or asked.process.layout.derived[i]:
            raise InputError(f"{label} is fixed, or follows from the others, so it takes no prior.")
        found[i] = _log_density(label, prior)
    return found
