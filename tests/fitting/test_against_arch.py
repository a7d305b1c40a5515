"""The same models in the arch package, from the same start-up value."""

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500 as sp500_prices
from numpy.testing import assert_allclose

import jaxgarch as jg

SPECS = {
    "garch": {},
    "gjr": {"o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "garch(2,2)": {"p": 2, "q": 2},
    "aparch": {"vol": "APARCH", "o": 1},
    "figarch": {"vol": "FIGARCH"},
}


def theirs(returns, name):
    volatility, law = name.split("-")
    return arch_model(returns, dist=law, **SPECS[volatility])


@pytest.mark.parametrize("name", ["garch-normal", "gjr-t", "egarch-ged", "garch(2,2)-t"])
def test_never_below_arch(stocks, name):
    fits = jg.fit_many(stocks, name, initial_variance="backcast")
    assert fits.converged.all()
    for stock, returns in stocks.items():
        peer = theirs(returns, name).fit(disp="off")
        assert fits[stock].loglikelihood > peer.loglikelihood - 0.002, stock


def test_the_better_of_two_maxima_between_kinks():
    """EGARCH has a lower local maximum 0.2 standard errors away in mu on these returns."""
    from skfolio.datasets import load_sp500_dataset

    returns = (100 * np.log(load_sp500_dataset()["BBY"]).diff()).iloc[2513:4913]
    peer = theirs(returns, "egarch-normal").fit(disp="off")
    fit = jg.fit(returns, "egarch", initial_variance="backcast")
    assert fit.loglikelihood > peer.loglikelihood - 0.0005


def test_a_second_maximum_at_high_persistence_is_found():
    """Every usual start ends near beta = 0.81 here, 10.5 below the maximum at 0.99."""
    from skfolio.datasets import load_sp500_dataset

    returns = (100 * np.log(load_sp500_dataset()["AAPL"]).diff()).iloc[1613:4113]
    start = [0.05, 0.01, 0.013, 0.0, 0.985, 5.0]
    peer = theirs(returns, "gjr-t").fit(disp="off", starting_values=start)
    fit = jg.fit(returns, "gjr-t", initial_variance="backcast")
    assert peer.params["beta[1]"] > 0.98
    assert fit.loglikelihood > peer.loglikelihood - 0.002


@pytest.mark.parametrize("name", ["gjr-t", "egarch-ged", "garch(2,2)-t", "aparch-t", "figarch-t"])
def test_variances_and_forecasts_at_arch_s_estimates(sp500, name):
    peer = theirs(sp500, name).fit(disp="off")
    params = peer.params.clip(upper={"gamma[1]": 0.9997})
    peer = theirs(sp500, name).fix(params)
    fit = jg.fit(sp500, name, fixed=params, initial_variance="backcast")
    assert_allclose(fit.conditional_volatility, peer.conditional_volatility, rtol=1e-8)
    assert fit.loglikelihood == pytest.approx(peer.loglikelihood, abs=1e-6)
    horizon = 1 if name.startswith(("egarch", "aparch")) else 12
    ours, expected = fit.forecast(horizon), peer.forecast(horizon=horizon)
    assert_allclose(ours["variance"], expected.variance.iloc[-1], rtol=1e-8)
    assert_allclose(ours["mean"], expected.mean.iloc[-1], rtol=1e-8)


def test_autoregressive_forecasts():
    returns = (100 * np.log(sp500_prices.load()["Adj Close"]).diff()).iloc[-2000:]
    variance = {"omega": 0.03, "alpha[1]": 0.15, "beta[1]": 0.8}
    peer = arch_model(returns, mean="AR", lags=1).fix([0.05 * 0.6, 0.4, *variance.values()])
    fit = jg.fit(returns, "ar(1)-garch", fixed={"mu": 0.05, "ar[1]": 0.4} | variance)
    ours, expected = fit.forecast(10), peer.forecast(horizon=10)
    for column in ours:
        assert_allclose(ours[column], getattr(expected, column).iloc[-1], rtol=1e-8)
