"""The recurrent model that is trained over a panel."""

import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg

GJR = {"mu": 0.03, "omega": 0.05, "alpha[1]": 0.03, "gamma[1]": 0.12, "beta[1]": 0.86}
LABELS = jg.Model.parse("neural").labels


def variances(y, q):
    """The manual's equations."""
    inputs, recurrent = (q.filter(like=n).to_numpy().reshape(4, 4) for n in ("inputs", "recurrent"))
    output, (omega, alpha, gamma, beta) = q.filter(like="output").to_numpy(), q[1:5]

    def squash(x):
        return x / np.sqrt(1 + x * x)

    g, u, z, found = np.mean((y - q["mu"]) ** 2), np.zeros(4), None, []
    for e in y - q["mu"]:
        news = alpha + gamma / 2 if z is None else (alpha + gamma * (z < 0)) * z * z
        g, z = omega + (news + beta) * g, z or 0.0
        seen = [
            1,
            2 * squash(z / 2),
            np.log(1 + z * z) - 0.5,
            np.log(1 + g * (1 - beta) / omega) / 2 - 1,
        ]
        u = squash(recurrent @ u + inputs @ seen)
        found.append(g * 4 ** squash(output @ u))
        z = e / found[-1] ** 0.5
    return found


def test_it_follows_its_equations_and_nests_gjr(sp500):
    weights = 0.4 * np.random.default_rng(0).standard_normal(len(LABELS))
    values = pd.Series(dict(zip(LABELS, weights, strict=True)) | GJR)
    fit = jg.fit(sp500, "neural", fixed=values)
    assert_allclose(fit.conditional_volatility**2, variances(sp500.to_numpy(), values))
    off = values.mask(values.index.str.startswith("output"), 0.0)
    nested = jg.fit(sp500, "gjr", fixed=GJR).loglikelihood
    assert fit.model.loglikelihood(off, sp500) == pytest.approx(nested)


def test_a_given_network_gives_no_error_for_the_level(sp500):
    weights = dict.fromkeys(LABELS, 0.1) | GJR
    fit = jg.fit(sp500, "neural", fixed=pd.Series(weights).drop(["mu", "omega"]))
    assert fit.converged and "rugged" in fit.message and not fit.at_bounds
    assert np.isnan(fit.std_err["omega"]) and fit.std_err["mu"] > 0
    assert "omega" in str(fit.summary())


@pytest.mark.slow
def test_training_finds_what_gjr_lacks_and_its_result_works_as_any_other(tmp_path):
    """After a fall the variance is higher for one day, which GJR cannot follow."""
    z = np.random.default_rng(1).standard_normal((2500, 6))
    y, g = np.empty_like(z), np.ones(6)
    for day in range(len(z)):
        y[day] = np.sqrt(g * np.exp(-0.6 * np.tanh(z[day - 1]))) * z[day]
        g = 0.05 + (0.07 * z[day] ** 2 + 0.88) * g
    panel = pd.DataFrame(y * [1, 2, 0.01, 1, 1, 1])
    panel.iloc[:700, 3] = np.nan
    fits, gjr = (jg.fit_pooled(panel[:2000], model) for model in ("neural", "gjr"))
    assert (fits.status == jg.Status.TRAINED).all() and fits.std_err.isna().all(axis=None)
    assert "no standard errors" in fits.message[0] and fits.params["output[1]"].nunique() == 1

    def later(fits):
        return (fits.filter(panel).loglikelihood - fits.loglikelihood).sum() / 3000

    assert later(fits) > later(gjr) + 0.015  # knowing the truth gains about 0.03 a day
    fits.save(tmp_path / "network.json")
    fit = jg.load(tmp_path / "network.json")[2]
    assert fit.status is jg.Status.TRAINED and fit.value_at_risk() == fits.value_at_risk()[2]
    paths = fit.simulate(5, paths=40_000, seed=1)["returns"].to_numpy().reshape(-1, 5)
    assert_allclose(fit.forecast(5)["variance"], paths.var(0), rtol=0.04)
    assert "weights have none" in fit.derived().attrs["note"]
    with pytest.raises(jg.InputError, match="fit_pooled"):
        fit.bootstrap()


def test_it_is_refused_where_one_series_would_be_fitted(stocks):
    for study in (jg.fit, jg.backtest):
        with pytest.raises(jg.InputError, match="fit_pooled"):
            study(stocks["AAPL"], "neural-t")
    with pytest.raises(jg.InputError, match="fit_pooled"):
        jg.fit_many(stocks, "neural-t")


def test_an_optimizer_that_needs_the_loss_is_refused(stocks):
    with pytest.raises(jg.InputError, match="gradients alone"):
        jg.fit_pooled(stocks, "neural-t", optimizer=optax.lbfgs())
