"""Each option of BEKK with each other, and BEKK and DCC's VAR mean on untidy data."""

import pickle
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_combinations import assert_is_the_mean
from test_untidy_portfolios import DISTURBANCES, WEIGHTS, between_common_prices

import jaxgarch as jg
from jaxgarch.multivariate.bekk.forms import FORMS

CHOICES = {
    "form": list(FORMS),
    "mean": ["zero", "constant", "var(1)"],
    "joint": ["normal", "t"],
    "asymmetric": [False, True],
}
SLICE = [("full", "var(1)", "t", True), ("scalar", "zero", "normal", False)]
# Each way to fit, and the same as a backtest names it.
MODELS = {
    "bekk": (
        partial(jg.fit_bekk, form="scalar", joint="t"),
        ("bekk",),
        {"form": "scalar", "joint": "t"},
    ),
    "dcc-var": (partial(jg.fit_multivariate, mean="var(1)"), (), {"mean": "var(1)"}),
}


def pytest_generate_tests(metafunc):
    if "options" in metafunc.fixturenames:
        cases = (
            list(product(*CHOICES.values())) if metafunc.config.getoption("--every-pair") else SLICE
        )
        options = [dict(zip(CHOICES, case, strict=True)) for case in cases]
        metafunc.parametrize("options", options, ids=[",".join(map(str, case)) for case in cases])


def test_a_bekk_fit_agrees_with_its_paths_its_backtest_and_its_copies(stocks, options, tmp_path):
    y = stocks[["JPM", "XOM"]]
    y = y + 0.2 * y.shift(fill_value=0).to_numpy()[:, ::-1] * ("var" in options["mean"])
    book, weights = jg.fit_bekk(y[:1900], **options), np.array([1.0, -0.5])
    assert book.converged and book.persistence < 1
    paths = book.simulate(5, paths=50_000)
    returns = (paths @ weights).to_numpy().reshape(-1, 5)
    for days in (1, 5):
        risk = book.value_at_risk(0.05, days, weights=weights, seed=1)
        assert_is_the_mean(0.05, -returns[:, :days].sum(1) > risk)
        assert_is_the_mean(book.forecast_mean(5).loc[days] @ weights, returns[:, days - 1])
    shocks = paths.to_numpy().reshape(-1, 5, 2)
    if "var" in options["mean"]:
        shocks = (
            shocks[:, 1:]
            - shocks[:, :-1] @ book.params.filter(like="ar1").to_numpy().reshape(2, 2).T
        )
    expected = book.forecast(5).loc[5].to_numpy()
    assert_allclose(np.cov(shocks[:, -1].T), expected, atol=0.04 * expected.max())

    plan = {"window": 1900, "refit_every": None, "weights": weights, "p": 0.05, "seed": 1}
    later = book.filter(y[:1950])
    for horizon in (1, 3):
        tested = jg.backtest(y, "bekk", horizon=horizon, **plan, **options)
        risks = [
            f.value_at_risk(0.05, horizon, weights=weights, paths=10_000, seed=1)
            for f in (book, later)
        ]
        assert_allclose(tested.forecasts["var_long_0.05"].iloc[[0, 50]], risks, 1e-7)
    assert_allclose(tested.refits[book.params.index].iloc[0], book.params)
    assert_allclose(later.covariance()[:3800], book.covariance(), 1e-10)
    for found in (book, later):
        found.save(tmp_path / "book.json")
        for again in (jg.load(tmp_path / "book.json"), pickle.loads(pickle.dumps(found))):
            assert str(again.summary()) == str(found.summary())
            pd.testing.assert_frame_equal(again.covariance(), found.covariance(), check_freq=False)
    for simpler in ({"form": "scalar"}, {"asymmetric": False}):
        assert jg.fit_bekk(y[:1900], **options | simpler).loglikelihood < book.loglikelihood + 1e-5


def figures(book):
    names = list(WEIGHTS)
    return {
        "likelihood": book.loglikelihood,
        "covariances": book.covariance(series=names),
        "hedge": book.hedge_ratio("AAPL", "JPM"),
        "means": book.forecast_mean(2)[names],
        "least variance": book.minimum_variance_weights()[names],
        "risk": book.value_at_risk(weights=WEIGHTS),
        "covar": book.covar("JPM", "XOM"),
        "shortfall": book.marginal_shortfall(WEIGHTS)[names],
    }


@pytest.mark.parametrize("disturbed", [*DISTURBANCES, "early end"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.filterwarnings("ignore:.*are added up", "ignore:.*end early")
def test_the_answer_is_that_of_the_tidy_data(stocks, disturbed, model, tmp_path):
    tidy, (fit, name, options) = stocks[list(WEIGHTS)], MODELS[model]
    ended = tidy.assign(XOM=tidy["XOM"][:-5]), tidy[:-5]
    untidy, expected = DISTURBANCES[disturbed](tidy) if disturbed in DISTURBANCES else ended
    book, right = fit(untidy), fit(expected)
    book.save(tmp_path / "book.json")
    answers = figures(right)
    for found in (book, right.filter(untidy), jg.load(tmp_path / "book.json")):
        for key, value in figures(found).items():
            assert_allclose(value, answers[key], rtol=1e-4, atol=1e-5, err_msg=key)
        assert found.covar("JPM", "XOM").as_of == found.as_of == expected.index[-1]
    plan = {"window": len(expected) - 20, "refit_every": None, "weights": WEIGHTS, "p": 0.05}
    tested, rows = (jg.backtest(y, *name, **options, **plan).forecasts for y in (untidy, expected))
    assert_allclose(tested[["mean", "variance"]], rows[["mean", "variance"]], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_an_early_end_a_halt_and_another_unit_are_named(stocks, model):
    tidy, fit = stocks[list(WEIGHTS)], MODELS[model][0]
    with pytest.warns(jg.DataWarning, match=f'"XOM" end early, on {tidy.index[-6].date()}'):
        assert list(fit(tidy.assign(XOM=tidy["XOM"][:-5])).dropped) == [5, 5, 0]
    closed = np.zeros(tidy.shape, bool)
    closed[1000:1030, 2] = True
    with pytest.warns(jg.DataWarning, match='"XOM" has no return for 30 dates'):
        book = fit(between_common_prices(tidy, closed)[0])
    assert book.loglikelihood == pytest.approx(fit(tidy.drop(tidy.index[1000:1031])).loglikelihood)
    closed = np.roll(closed, 969, 0)
    with pytest.warns(jg.DataWarning) as said:
        assert fit(between_common_prices(tidy, closed)[0]).as_of == tidy.index[-32]
    assert any(f'"XOM" break off, on {tidy.index[-32].date()}' in str(w.message) for w in said)
    with pytest.warns(jg.DataWarning, match="unit"):
        book.filter(tidy / 100)


@pytest.mark.parametrize("option", [{"zeros": "skip"}, {"correlation": "dcc"}, {"x": [1.0]}])
def test_what_bekk_lacks_is_refused_by_name(stocks, option):
    with pytest.raises(jg.InputError, match=f"bekk takes no {next(iter(option))}"):
        jg.backtest(stocks, "bekk", **option)
