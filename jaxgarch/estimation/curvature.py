"""What is known of a likelihood at one point, whichever program measured it."""

from __future__ import annotations

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgarch.common.parts import Params
from jaxgarch.distributions import Distribution
from jaxgarch.models.process import Process
from jaxgarch.numerics.trees import Field, Tensor, library

_ON_CUSP = 1e-5  # the distance in z


class Degeneracy(NamedTuple, Generic[Field]):
    """What shows a likelihood that is running away, or a regime without days."""

    highest: Field  # the largest daily log-likelihood
    at_stale: Field  # its mean over the days of the most repeated return
    largest: Field  # the size of the largest shock
    days: Field | None = None  # the expected number in each regime
    variances: Field | None = None  # each regime's mean variance over its own days


class Target(NamedTuple, Generic[Field]):
    """How the sampling error of ``+target``'s variance, as a share of it, reaches the estimates."""

    variance: Field
    gradient: Field  # the gradient's derivative in it
    scores: Field  # its covariance with the sum of the scores
    theta: Field  # the parameters' derivative in it, with ``x`` held


class Curvature(NamedTuple, Generic[Field]):
    """The negative log-likelihood and its exact derivatives in ``x``."""

    value: Field
    gradient: Field
    hessian: Field
    outer: Field  # the sum of the daily scores' outer products
    slack: dict[str, Array]
    slack_jacobian: Field
    # A descent does without these.
    theta: Field = None  # type: ignore[assignment]
    theta_jacobian: Field = None  # type: ignore[assignment]
    persistence: Field = None  # type: ignore[assignment]
    degeneracy: Degeneracy[Field] = None  # type: ignore[assignment]
    target: Target[Field] | None = None
    penalty: Field | None = None  # the part of ``value`` that is not the likelihood's


def is_rough(at: Curvature, location: np.ndarray) -> Tensor:
    """Whether the Hessian in the location is far from what the scores say it should be."""
    exact, scores = (each.diagonal(0, -2, -1) for each in (at.hessian, at.outer))
    return (~((exact > scores / 2) & (exact < scores * 2)) & location).any(-1)


def smoothed(process: Process, at: Curvature) -> tuple[Curvature, Tensor | bool]:
    """Near a cusp the Hessian in the location reflects the closest residual, and not the sample.

    The scores then stand in for it. The second result says where.
    """
    if not process.law.kinked:
        return at, False
    location, rough = process.location, is_rough(at, process.location)
    swap = rough[..., None, None] & (location[:, None] | location)
    return at._replace(hessian=library(at.outer).where(swap, at.outer, at.hessian)), rough


def spikes(
    terms: Tensor, shocks: Tensor, observed: Tensor, stale: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The first three signs of ``Degeneracy``."""
    xp, stale = library(terms), stale & observed
    highest = xp.where(observed, terms, -xp.inf).max()
    largest = xp.where(observed, xp.abs(shocks), 0.0).max()
    return highest, xp.where(stale, terms, 0.0).sum() / stale.sum(), largest


def on_cusp(law: Distribution, params: Params, z: Array) -> Array:
    """Which residuals lie on a rough point of the density."""
    if not law.kinked:
        return jnp.zeros(z.shape, bool)
    centre = None if law.symmetric else law.centre(params)
    return jnp.abs(z if centre is None else z - centre) < _ON_CUSP
