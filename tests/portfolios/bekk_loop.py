"""BEKK as a plain loop over the days, from the labelled parameters."""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Loop(NamedTuple):
    terms: np.ndarray
    covariances: np.ndarray  # with that of the day after the last
    shocks: np.ndarray


def matrix(params, name, names):
    if name in params:  # the scalar form
        return np.sqrt(params[name]) * np.eye(len(names))
    if f"{name}[{names[0]}]" in params:
        return np.diag([params[f"{name}[{i}]"] for i in names])
    return np.array([[params.get(f"{name}[{i},{j}]", 0.0) for j in names] for i in names])


def shocks_of(params, frame):
    deviations = frame - [params.get(f"mu[{name}]", 0.0) for name in frame]
    lags = (
        deviations.shift(lag, fill_value=0).to_numpy() @ matrix(params, f"ar{lag}", list(frame)).T
        for lag in (1, 2)
    )
    return deviations.to_numpy() - sum(lags)


def loop(params, frame, fitted_on=None):
    params, names = dict(params), list(frame)
    c, a, b, g = (matrix(params, name, names) for name in "CABG")
    e, first = (
        shocks_of(params, frame),
        shocks_of(params, frame if fitted_on is None else fitted_on),
    )
    found = [first.T @ first / len(first)]
    for shock in e:
        u, n = a.T @ shock, b.T @ np.minimum(shock, 0)
        found.append(c @ c.T + np.outer(u, u) + np.outer(n, n) + g.T @ found[-1] @ g)
    roots = np.linalg.cholesky(found[:-1])
    z, eye = np.linalg.solve(roots, e[:, :, None])[:, :, 0], np.eye(len(names))
    nu = params.get("nu")
    law = (
        stats.multivariate_t(shape=eye * (1 - 2 / nu), df=nu)
        if nu
        else stats.multivariate_normal(cov=eye)
    )
    return Loop(law.logpdf(z) - np.log(roots.diagonal(0, 1, 2)).sum(1), np.array(found), e)


def simulate(seed, days, a, g, slopes=0.0):
    rng, level = np.random.default_rng(seed), np.array([[1, 0.4], [0.4, 1]])
    h, intercept, found = level, level - a.T @ level @ a - g.T @ level @ g, [np.zeros(2)]
    for z in rng.standard_normal((days, 2)):
        e = np.linalg.cholesky(h) @ z
        found.append(np.dot(slopes, found[-1]) + e)
        h = intercept + np.outer(a.T @ e, a.T @ e) + g.T @ h @ g
    return np.array(found[1:])
