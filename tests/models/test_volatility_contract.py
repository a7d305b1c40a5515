"""What every volatility model must do. A new one joins with a line in CASES and in `by_hand`."""

from itertools import cycle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxgarch as jg
from jaxgarch.distributions import LAWS
from jaxgarch.engine.jobs import job
from jaxgarch.engine.packing import Packing
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation import programs
from jaxgarch.estimation.problem import Observations, Settings, stack_problems
from jaxgarch.models.model import process_of
from jaxgarch.models.volatility import VOLATILITIES

# True values after mu, in the order of the labels.
CASES = {
    "arch": [0.6, 0.35],
    "garch": [0.05, 0.1, 0.85],
    "gjr": [0.05, 0.04, 0.12, 0.85],
    "ngarch": [0.05, 0.08, 0.7, 0.83],
    "egarch": [0.01, 0.2, -0.1, 0.95],
    "aparch": [0.05, 0.1, 0.4, 0.86, 1.4],
    "igarch": [0.02, 0.1, 0.9],
    "ewma": [0.97],
    "cgarch": [0.015, 0.12, 0.5, 0.985, 0.05],
    "figarch": [0.05, 0.2, 0.45, 0.5],
    "fiegarch": [0.0, 0.2, -0.1, 0.5, 0.4],
    "fiaparch": [0.05, 0.2, 0.4, 0.45, 0.3, 1.6],
    "iid": [1.2],
    "gas": [0.01, 0.05, 0.95],
    "agas": [0.01, 0.05, -0.03, 0.95],
    "tgarch": [0.05, 0.04, 0.12, 0.87],
    "avgarch": [0.05, 0.12, 0.86],
}
each_model = pytest.mark.parametrize("name", CASES)


def truth(name):
    return pd.Series([0.03, *CASES[name]], jg.Model.parse(name).labels)


def by_hand(name, values, e):
    """Each day's variance under the "sample" start-up, straight from the model's equation."""
    v, lags = np.mean(e**2), np.arange(1001)
    h, found = v, []
    if name == "iid":
        return np.full(len(e), values[0] ** 2)
    if name in ("figarch", "fiaparch"):
        omega, phi, d, beta, gamma, delta = [*values, 0, 2][:6]
        numerator = np.convolve(special.binom(d, lags) * (-1.0) ** lags, [1, -phi])
        weights = -np.convolve(numerator, beta**lags)[1:1001]
        news = np.append(np.full(1000, v ** (delta / 2)), (abs(e) - gamma * e) ** delta)
        return (omega / (1 - beta) + np.convolve(news, weights, "valid")[:-1]) ** (2 / delta)
    if name in ("egarch", "fiegarch"):
        omega, alpha, gamma, beta, d = [*values, 0][:5]
        weights, news = (
            (special.binom(lags + d - 1, lags) if d else lags == 0)[:1000],
            np.zeros(1000),
        )
        for shock in e:
            h = np.exp(omega + weights @ news + beta * np.log(h))
            z = shock / h**0.5
            news = np.append(alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z, news[:-1])
            found.append(h)
    elif name in ("gas", "agas"):
        omega, alpha, gamma, beta = values if name == "agas" else np.insert(values, 2, 0)
        news = 0
        for shock in e:
            h = np.exp(omega + news + beta * np.log(h))
            news = alpha * (shock**2 / h - 1) + gamma * shock * abs(shock) / h
            found.append(h)
    elif name in ("tgarch", "avgarch"):
        omega, alpha, gamma, beta = values if name == "tgarch" else np.insert(values, 2, 0)
        news = (alpha + gamma * (e < 0)) * abs(e)
        for term in np.append(news.mean(), news[:-1]):
            h = (omega + term + beta * h**0.5) ** 2
            found.append(h)
    elif name == "aparch":
        omega, alpha, gamma, beta, delta = values
        news = (abs(e) - gamma * e) ** delta
        for term in np.append(news.mean(), news[:-1]):
            h = (omega + alpha * term + beta * h ** (delta / 2)) ** (2 / delta)
            found.append(h)
    elif name == "ngarch":
        omega, alpha, gamma, beta = values
        news = v * (1 + gamma**2)
        for shock in e:
            h = omega + alpha * news + beta * h
            news = (shock - gamma * h**0.5) ** 2
            found.append(h)
    elif name == "cgarch":
        (omega, alpha, beta, rho, phi), q = values, v
        for square in np.append(v, e[:-1] ** 2):
            trend = omega + rho * q + phi * (square - h)
            h, q = trend + alpha * (square - q) + beta * (h - q), trend
            found.append(h)
    else:
        omega, alpha, gamma, beta = {
            "arch": lambda w, a: (w, a, 0, 0),
            "gjr": lambda *given: given,
            "ewma": lambda lam: (0, 1 - lam, 0, lam),
        }.get(name, lambda w, a, b: (w, a, 0, b))(*values)
        for square, fell in zip(np.append(v, e[:-1] ** 2), np.append(0.5, e[:-1] < 0), strict=True):
            h = omega + (alpha + gamma * fell) * square + beta * h
            found.append(h)
    return np.array(found)


def test_every_model_has_a_case():
    assert {*CASES, "realgarch", "neural", "sv", "asv"} == set(VOLATILITIES)  # those have own files


@each_model
def test_variances_and_likelihood_equal_a_plain_loop(sp500, name):
    fit = jg.fit(sp500, name)
    e = sp500.to_numpy() - fit.params["mu"]
    h = by_hand(name, fit.params.to_numpy()[1:], e)
    assert fit.converged
    assert_allclose(fit.conditional_volatility**2, h, rtol=1e-8)
    assert fit.loglikelihood == pytest.approx(stats.norm.logpdf(e, 0, h**0.5).sum(), abs=1e-7)


@each_model
@pytest.mark.slow
def test_simulated_parameters_are_recovered(name):
    true = truth(name)
    days = 8000 if name == "fiegarch" else 2000  # fewer cannot tell its d from its beta
    paths = jg.simulate(name, true, days, paths=6, seed=1, burn=48)["returns"].unstack("path")
    fits = jg.fit_many(paths, name)
    assert fits.converged.all()
    # Twice the gain over the truth is chi-square, with the free parameters of all six paths.
    free = true.drop("beta[1]") if name == "igarch" else true
    gain = (fits.loglikelihood - jg.fit_many(paths, name, fixed=free).loglikelihood).to_numpy()
    assert gain.min() > 0 and stats.chi2.sf(2 * gain.sum(), 6 * len(free)) > 0.001
    assert ((fits.params.median() - true).abs() < 2.5 * fits.std_err.median()).all()


@each_model
@pytest.mark.parametrize("unit", [0.01, 100])
def test_the_unit_of_the_returns_does_not_matter(sp500, name, unit):
    percent, other = jg.fit(sp500, name), jg.fit(sp500 * unit, name)
    assert other.converged
    assert other.loglikelihood == pytest.approx(
        percent.loglikelihood - 2000 * np.log(unit), abs=1e-5
    )
    assert_allclose(other.conditional_volatility, percent.conditional_volatility * unit, rtol=1e-4)


@each_model
def test_forecasts_equal_the_variance_of_simulated_days(sp500, name):
    fit = jg.fit(sp500, name, fixed=truth(name))
    squares = (fit.simulate(8, paths=40_000, seed=2)["returns"].unstack("step") - 0.03) ** 2
    gap = fit.forecast(8)["variance"] - squares.mean()
    assert (gap.abs() < 4.5 * squares.sem()).all()


@each_model
def test_it_is_compared_backtested_and_saved(sp500, name, tmp_path):
    fit = jg.compare(sp500, [name]).best
    fit.save(tmp_path / "fit.json")
    assert jg.load(tmp_path / "fit.json").forecast(1).equals(fit.forecast(1))
    first = jg.backtest(sp500, name, window=1990, refit_every=5).forecasts.iloc[0]
    assert first["variance"] == pytest.approx(jg.fit(sp500[:1990], name).forecast(1)["variance"][1])


@pytest.mark.parametrize(
    ("large", "small"),
    [
        ("aparch", "gjr"),
        ("cgarch", "garch"),
        ("ngarch", "garch"),
        ("fiaparch", "figarch"),
        ("aparch", "tgarch"),
        ("tgarch", "avgarch"),
    ],
)
def test_no_fit_is_far_below_a_model_that_it_nests(stocks, large, small):
    gaps = jg.fit_many(stocks, large).loglikelihood - jg.fit_many(stocks, small).loglikelihood
    assert gaps.min() > -0.5


LOWERED = [
    *(
        f"{name}-{'t' if kind.uses_law and LAWS[law].kinked else law}"
        for (name, kind), law in zip(VOLATILITIES.items(), cycle(LAWS))
    ),
    "arma(1,1)-garch+inmean",
    "mrs-gjr-t2",
    "gray-garch",
    "haas(3)-egarch",
]


@pytest.mark.parametrize("name", LOWERED)
def test_the_programs_lower_for_cuda_without_a_host_callback(name):
    process = process_of(jg.Model.parse(name))
    series = [Observations(np.sin(np.arange(50.0)), np.zeros((50, jg.Model.parse(name).width)))] * 2
    problem, size = stack_problems(process, series, Settings(), 64), len(process.layout)
    x, runner = np.ones((2, size)), Runner.choose("cpu", "vmap")
    descent = x, np.ones((2, size, size)), np.ones(2, int), np.ones(2), problem
    for program, tasks in ((programs.descend, descent), (programs.curvature, (x, problem))):
        with jax.enable_x64():
            inputs = Packing.of(tasks, batch_axes=1)
            function, _ = runner.batched(job(process, program, 64), inputs)
            traced = jax.jit(function).trace(np.ones((2, inputs.size)), 2)
            text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "stablehlo.while" in text
        assert "callback" not in text and "xla_cpu" not in text
