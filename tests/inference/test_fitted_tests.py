"""Tests of residuals that allow for estimation, choosing a model, and the table of fits."""

import csv
import io

import numpy as np
import pytest
from scipy import signal, stats

import jaxgarch as jg
from jaxgarch.statistics import fitted_tests

TRUE = {"mu": 0.0, "omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.85, "nu": 6.0}
FITTED = ["anderson_darling", "weighted_ljung_box", "weighted_li_mak", "nyblom"]


def draw(seed, paths=1, model="garch-t", true=TRUE):
    return jg.simulate(model, true, 2000, paths=paths, seed=seed)["returns"].to_numpy()


@pytest.mark.parametrize("count", [1, 5, 40])
def test_the_saddlepoint_is_near_chi_square(count):
    for p in (0.9, 0.5, 0.05, 1e-4):
        found = fitted_tests.weighted_chi_square_tail(
            3 * stats.chi2.isf(p, count), np.full(count, 3)
        )
        assert found == pytest.approx(p, rel=0.04 if p > 0.01 else 0.1)


@pytest.mark.parametrize(("count", "critical"), [(1, 0.461), (3, 1.000), (5, 1.465)])
def test_nyblom_has_the_published_critical_values(count, critical):
    # 5% points of the Cramer-von Mises law (Kiefer, 1959).
    weights = np.repeat((np.pi * np.arange(1, 2001)) ** -2.0, count)
    assert fitted_tests.weighted_chi_square_tail(critical, weights) == pytest.approx(
        0.05, abs=0.003
    )


def test_nyblom_from_plain_scores(dem):
    fit = jg.fit(dem)

    def terms(theta):
        mu, omega, alpha, beta = theta
        squares = (dem - mu) ** 2
        pushes = omega + np.append((alpha + beta) * squares.mean(), alpha * squares[:-1])
        h = signal.lfilter([1], [1, -beta], pushes)
        return -(np.log(h) + squares / h) / 2

    theta = fit.params.to_numpy()
    scores = np.column_stack([terms(theta + s) - terms(theta - s) for s in 1e-6 * np.eye(4)])
    sums = scores.cumsum(0)
    expected = np.trace(np.linalg.solve(scores.T @ scores, sums.T @ sums)) / len(dem)
    assert fit.diagnostics().tests.loc["nyblom", "statistic"] == pytest.approx(expected, rel=1e-5)


def test_the_weighted_statistic_is_fisher_and_gallaghers():
    z = np.random.default_rng(0).uniform(-1, 1, 2000)
    lags, x, none = np.arange(1, 11), z - z.mean(), np.zeros((2000, 0))
    r = np.array([x[k:] @ x[:-k] for k in lags]) / (x @ x)
    expected = 2000 * 2002 * ((11 - lags) / 10 * r**2 / (2000 - lags)).sum()
    found = fitted_tests.weighted_ljung_box(z, fitted_tests.Slopes((), none, none, none), 10)
    assert found.statistic == pytest.approx(expected)


def test_anderson_darling_for_a_fitted_normal_is_scipys_simulation():
    x = np.random.default_rng(5).normal(size=2000)
    expected = stats.goodness_of_fit(
        stats.norm, x, statistic="ad", n_mc_samples=2999, random_state=0
    )
    found = jg.fit_distribution(x, "normal").anderson_darling
    assert 0.01 < expected.pvalue < 0.9
    assert found.pvalue == pytest.approx(expected.pvalue, abs=0.035)


def test_pvalues_are_uniform_under_the_true_model():
    fits = jg.fit_many(draw(0, 100).reshape(100, -1).T, "garch-t")
    pvalues = np.array([fit.diagnostics().tests["pvalue"][FITTED] for fit in fits.values()])
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in pvalues.T)


def test_each_fault_is_found():
    def pvalue(y, model, test):
        return jg.fit(y, model).diagnostics().tests.loc[test, "pvalue"]

    y = draw(1)
    assert pvalue(y, "garch", "anderson_darling") < 1e-4
    assert pvalue(y, "arch-t", "weighted_li_mak") < 1e-4
    assert pvalue(signal.lfilter([1], [1, -0.15], y), "garch-t", "weighted_ljung_box") < 1e-3
    calm = draw(2, true=TRUE | {"omega": 0.1, "beta[1]": 0.6})
    assert pvalue(np.append(y[:1000], calm[:1000]), "garch-t", "nyblom") < 0.01


def test_select_finds_the_true_model_and_says_what_it_tried():
    true = TRUE | {"alpha[1]": 0.02, "gamma[1]": 0.16}
    lists = {"volatilities": ["garch", "gjr", "egarch"], "laws": ["normal", "t"]}
    found = jg.select(draw(2, model="gjr-t", true=true), **lists)
    assert str(found.best.model) == "gjr-t" == found.table["bic"].idxmin()
    assert list(found.table["stage"]) == ["mean", "volatility", "volatility", "law"]
    assert "Tried for the law: gjr-t." in found.notes and "pass all 5 tests" in found.notes[-1]


def test_select_grows_the_mean_until_the_residuals_are_white():
    y = signal.lfilter([1, -0.4], [1, -0.7], draw(3))
    found = jg.select(y, volatilities="garch", laws="t", criterion="aic")
    assert found.best.model.mean.p and found.best.model.mean.q
    assert found.best.aic == found.table["aic"].min()
    assert found.best.diagnostics().tests.loc["ljung_box", "pvalue"] > 0.05


def test_select_goes_on_when_its_first_law_fails(sp500):
    thin = sp500.where(np.random.default_rng(0).random(2000) < 0.3, 0.0)
    found = jg.select(thin, volatilities=["garch", "gjr"], laws=["t", "normal"])
    assert {"garch-normal", "gjr-normal"} <= set(found.table.index[found.table["converged"]])
    assert "still show" in found.notes[-1]
    for wrong, cause in (({"laws": ["tt"]}, "did you mean"), ({"criterion": "hq"}, "'bic', 'aic'")):
        with pytest.raises(jg.InputError, match=cause):
            jg.select(thin, **wrong)


def test_side_by_side(sp500):
    plain, lean = jg.fit(sp500), jg.fit(sp500, "gjr-t", fixed={"nu": 6})
    failed = jg.fit_many({"flat": 0 * sp500})["flat"]
    table = jg.side_by_side({"=1+1 & 50%": plain, "b": lean, "c": failed}, digits=3)
    rows = list(csv.reader(io.StringIO(jg.to_csv(table))))
    assert rows[0] == ["", "'=1+1 & 50%", "b", "c"]
    assert [row[0] for row in rows[1:13:2]] == [
        "mu",
        "omega",
        "alpha[1]",
        "gamma[1]",
        "beta[1]",
        "nu",
    ]
    assert rows[9][1] == f"{plain.params['beta[1]']:.3f}***" and rows[7][1] == ""
    assert rows[10][1] == f"'({plain.std_err['beta[1]']:.3f})"  # or a spreadsheet makes it negative
    assert (rows[6][2], rows[12][2]) == ("(at bound)", "(fixed)")
    assert ["Log-likelihood", f"{plain.loglikelihood:.2f}"] == rows[14][:2]
    assert [row[3] for row in rows[1:15]] == [""] * 13 + ["not converged"]
    latex = jg.to_latex(table)
    assert r"=1+1 \& 50\%" in latex and r"\rlap{$^{***}$}" in latex and "{lccc}" in latex
    assert "Li-Mak p" in str(table) and "50%" in table._repr_html_()
