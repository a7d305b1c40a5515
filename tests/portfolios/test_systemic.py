"""CoVaR, marginal shortfall and DCC's VAR mean, against each model's own simulated paths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg

SYSTEM = {"JPM": 0.6, "XOM": 0.4}
FITS = {
    "dcc-t": lambda y: jg.fit_multivariate(y, "gjr-t", joint="t"),
    "copula": lambda y: jg.fit_multivariate(y, "gjr-skewt", correlation="ccc", joint="t-copula"),
    "thin": lambda y: jg.fit_multivariate(
        y.mask(np.random.default_rng(0).random(y.shape) < 0.2, 0), zeros="skip"
    ),
    "var": lambda y: jg.fit_multivariate(
        y + 0.3 * y.shift(fill_value=0).to_numpy()[:, ::-1], mean="var(2)"
    ),
    "bekk-t": lambda y: jg.fit_bekk(y, "scalar", joint="t"),
}


@pytest.fixture(scope="module")
def panel(stocks):
    return stocks[["AAPL", "JPM", "XOM"]]


@pytest.mark.parametrize("kind", FITS)
def test_conditional_risk_is_that_of_the_paths(panel, kind):
    book = FITS[kind](panel)
    drawn = book.simulate(1, paths=1_000_000, seed=3).reset_index(drop=True)
    ranks, system = drawn["AAPL"].rank(pct=True), drawn[list(SYSTEM)] @ pd.Series(SYSTEM)
    for series, values in (("JPM", drawn["JPM"]), (SYSTEM, system)):
        for position, sign, level in (("long", -1, 0.05), ("short", 1, 0.95)):
            near = (sign * values)[abs(ranks - level) < 0.01]
            found = book.covar(series, given="AAPL", position=position)
            assert (near > found).mean() == pytest.approx(0.05, abs=0.005)
        calm = -values[abs(ranks - 0.5) < 0.05]
        at_median = book.covar(series, "AAPL") - book.delta_covar(series, "AAPL")
        assert (calm > at_median).mean() == pytest.approx(0.05, abs=0.004)
    expected = -drawn[system <= system.quantile(0.05)].mean()
    assert_allclose(book.marginal_shortfall(SYSTEM), expected, rtol=0.04)
    assert book.marginal_shortfall(SYSTEM)[list(SYSTEM)] @ pd.Series(SYSTEM) == pytest.approx(
        book.expected_shortfall(0.05, weights=SYSTEM)
    )
    assert found.as_of == panel.index[-1]


def test_the_normal_covar_is_the_textbooks(panel):
    book = jg.fit_multivariate(panel)
    h, mean, z = book.forecast().loc[1], book.forecast_mean().loc[1, "JPM"], stats.norm.isf(0.01)
    beta = h["JPM"]["XOM"] / h["XOM"]["XOM"]
    change, left = beta * z * h["XOM"]["XOM"] ** 0.5, h["JPM"]["JPM"] - beta * h["JPM"]["XOM"]
    assert book.delta_covar("JPM", "XOM", 0.01) == pytest.approx(change)
    assert book.covar("JPM", "XOM", 0.01) == pytest.approx(change + z * left**0.5 - mean)
    assert book.covar("JPM", "JPM") == pytest.approx(book.value_at_risk(0.05, weights={"JPM": 1}))
    with pytest.raises(jg.InputError, match='given names "oil"'):
        book.covar("JPM", "oil")


def test_a_var_mean_is_each_margins_regression_on_all_lags(panel, tmp_path):
    y = panel + 0.3 * panel.shift(fill_value=0).to_numpy()[:, ::-1]
    x = pd.Series(np.cos(np.arange(len(y))), y.index, name="wave")
    book = jg.fit_multivariate(y, mean="var(2)", x=x)
    lags = pd.concat(
        [(y - y.mean()).shift(i, fill_value=0).add_suffix(f"{i}") for i in (1, 2)], axis=1
    )
    alone = jg.fit_many(y, x=pd.concat([x, lags], axis=1))
    assert_allclose(book.margins.params, alone.params, atol=1e-6)
    theta, past, ahead = alone.params.to_numpy(), list((y - y.mean()).to_numpy()), [1, -1, 0.5, 0]
    for wave in ahead:
        past.append(theta[:, :8] @ np.r_[1, wave, past[-1], past[-2]] - y.mean().to_numpy())
    book.save(tmp_path / "book.json")
    for found in (book, jg.load(tmp_path / "book.json"), book.filter(y, x=x)):
        assert_allclose(found.forecast_mean(4, x=ahead), past[-4:] + y.mean().to_numpy(), atol=1e-5)
        assert found.loglikelihood == pytest.approx(book.loglikelihood)
    drawn = book.simulate(2, paths=200_000, x=ahead[:2]).xs(2, level="step")
    h, slopes = book.forecast(2, x=ahead[:2]), theta[:, 2:5]
    assert_allclose(drawn.cov(), h.loc[2] + slopes @ h.loc[1].to_numpy() @ slopes.T, atol=0.06)
    assert_allclose(drawn.mean(), past[-3] + y.mean(), atol=0.02)
    test = jg.likelihood_ratio_test(jg.fit_multivariate(y, x=x), book)
    assert test.pvalue < 1e-6 and "18 degrees" in test.note


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("ar(1)-garch", {}, r"ar\(1\) mean"),
        ("garch", {"zeros": "skip"}, "zeros='skip'"),
        ("mrs-garch", {}, "mrs.* regimes"),
        ("bekk", {}, "fit_bekk"),
    ],
)
def test_what_a_var_mean_cannot_join_is_refused_by_name(panel, model, options, cause):
    with pytest.raises(jg.InputError, match=cause):
        jg.fit_multivariate(panel, model, mean="var(1)", **options)


@pytest.mark.parametrize("fit", [jg.fit_multivariate, jg.fit_bekk])
def test_a_lagged_copy_is_named(panel, fit):
    with pytest.raises(jg.InputError, match='"XOM" can be foretold exactly'):
        fit(panel.assign(XOM=panel["JPM"].shift()), mean="var(1)")


def test_a_regressor_that_repeats_a_lag_is_named(panel):
    with pytest.raises(jg.InputError, match=r"x is constant or repeats"):
        jg.fit_multivariate(panel, mean="var(1)", x=panel["JPM"].shift(fill_value=0))
