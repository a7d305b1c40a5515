import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxgarch.common.errors import InputError
from jaxgarch.statistics.risk_tests import _dq_statistics, risk_tests

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sample(n, p, seed=0):
    """Returns with their true VaR, ES and volatility."""
    rng = np.random.default_rng(seed)
    sigma = np.exp(0.4 * np.sin(np.arange(n) / 30))
    q = stats.norm.isf(p)
    return sigma * rng.normal(size=n), sigma * q, sigma * stats.norm.pdf(q) / p, sigma


def plain_dq(hits, var, p):
    y = hits - p
    design = np.array([[1, var[t], *y[t - 4 : t]] for t in range(4, len(y))])
    fitted = design @ np.linalg.lstsq(design, y[4:], rcond=1e-10)[0]
    return fitted @ fitted / (p * (1 - p))


def test_statistics_equal_their_definitions():
    r, var, es, sigma = sample(1000, 0.05)
    found = risk_tests(r, var, 0.05, expected_shortfall=es, classical=True)
    hits = r < -var
    k = hits.sum()
    kupiec = 2 * (stats.binom.logpmf(k, 1000, k / 1000) - stats.binom.logpmf(k, 1000, 0.05))
    moves = pd.crosstab(hits[:-1], hits[1:])
    markov = stats.chi2_contingency(moves, correction=False, lambda_="log-likelihood").statistic
    chi2 = [kupiec, markov, kupiec + markov, plain_dq(hits, var, 0.05)]
    t = stats.ttest_1samp((-r - es)[hits], 0).statistic
    binomial = stats.binomtest(k, 1000, 0.05, alternative="greater").pvalue
    z2 = 1 + (r * hits / es).mean() / 0.05
    assert_allclose(found["statistic"], [*chi2, stats.binom.cdf(k, 1000, 0.05), t, z2])
    assert_allclose(
        found["pvalue"][:6], [*stats.chi2.sf(chi2, [1, 1, 2, 6]), binomial, stats.norm.sf(t)]
    )
    assert list(found.loc["kupiec", ["nobs", "exceptions", "expected"]]) == [1000, k, 50]
    scaled = risk_tests(r, var, 0.05, expected_shortfall=es, volatility=sigma)
    t = stats.ttest_1samp(((-r - es) / sigma)[hits], 0).statistic
    assert_allclose(scaled.loc["expected_shortfall", "statistic"], t)


def plain_ratios(hits, p):
    """Kupiec's and Christoffersen's statistics, from the likelihoods of coin tosses."""

    def best(tosses):
        return stats.bernoulli.logpmf(tosses, tosses.mean()).sum() if tosses.size else 0

    before, after = hits[:-1], hits[1:]
    kupiec = 2 * (best(hits) - stats.bernoulli.logpmf(hits, p).sum())
    return kupiec, 2 * (best(after[before]) + best(after[~before]) - best(after))


@pytest.mark.parametrize(("n", "p"), [(2, 0.1), (8, 0.05), (8, 0.3)])
def test_exact_pvalues_equal_a_sum_over_every_sequence(n, p):
    every = np.array(list(itertools.product([False, True], repeat=n)))
    chances = np.where(every, p, 1 - p).prod(axis=1)
    kupiec, markov = np.array([plain_ratios(hits, p) for hits in every]).T
    for i, hits in enumerate(every):
        larger = [x >= x[i] - 1e-9 for x in (kupiec, markov, kupiec + markov)]
        alike = every.sum(axis=1) == hits.sum()
        expected = [chances @ larger[0], larger[1][alike].mean(), chances @ larger[2]]
        assert_allclose(risk_tests(-2.0 * hits, 1.0, p)["pvalue"].iloc[:3], expected, atol=1e-11)


def test_a_year_without_exceptions_is_no_evidence():
    # Chi-square rejects this, though it befalls 8% of true forecasts. Only 7 or more is rarer.
    found = risk_tests(np.zeros(250), 1.0, 0.01).loc["kupiec", "pvalue"]
    assert_allclose(found, 0.99**250 + stats.binom.sf(6, 250, 0.01))


def test_exact_pvalues_near_chi_square_with_many_exceptions():
    r, var, _, _ = sample(19_000, 0.05)
    found = risk_tests(r, var, 0.05).iloc[:3]
    assert_allclose(found["pvalue"], stats.chi2.sf(found["statistic"], [1, 1, 2]), atol=0.05)


def test_shortfall_of_two_exceptions_is_a_t_test():
    found = risk_tests([-3.0, -3.2, 0, 0], 1.0, 0.01, expected_shortfall=2.0)
    expected = stats.ttest_1samp([3.0, 3.2], 2.0, alternative="greater").pvalue
    assert_allclose(found.loc["expected_shortfall", "pvalue"], expected)


@pytest.mark.parametrize("rate", [0.02, 0.3, 0.95])
def test_batched_dq_equals_one_regression_per_sample(rate):
    rng = np.random.default_rng(1)
    hits, var = rng.random((50, 30)) < rate, rng.random(30)
    level = np.pad(var[4:] - var[4:].mean(), 4)
    found, _ = _dq_statistics(np.flatnonzero(hits), 50, level, 0.05)
    assert_allclose(found, [plain_dq(row, var, 0.05) for row in hits])


def test_constant_var_costs_dq_a_degree_of_freedom():
    r = sample(1000, 0.05)[0]
    found = risk_tests(r, 1.7, 0.05).loc["dynamic_quantile"]
    expected = plain_dq(r < -1.7, np.ones(1000), 0.05)
    assert_allclose([found.statistic, found.pvalue], [expected, stats.chi2.sf(expected, 5)])


@pytest.mark.parametrize(("k", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_basel_zones_at_250_days(k, zone):
    r = np.where(np.arange(250) < k, -2.0, 0.0)
    assert risk_tests(r, 1.0, 0.01).loc["traffic_light", "note"] == zone


@pytest.mark.parametrize("p", [0.01, 0.1])
def test_no_exceptions_and_only_exceptions(p):
    r, var, es, _ = sample(300, p)
    for shift, chance, zone in ((50, 1 - p, "green"), (-50, p, "red")):
        found = risk_tests(r + shift, var, p, expected_shortfall=es)
        assert_allclose(found.loc["kupiec", "statistic"], -600 * np.log(chance))
        assert found["pvalue"].iloc[:5].between(0, 1).all()
        assert found.loc["traffic_light", "note"] == zone
        assert (found.loc[found["pvalue"].isna(), "note"] != "").all()


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_short_mirrors_long_in_any_unit(unit):
    r, var, es, sigma = sample(800, 0.01)
    long = risk_tests(r, var, 0.01, expected_shortfall=es, volatility=sigma)
    r, var, es, sigma = (unit * x for x in (-r, var, es, sigma))
    short = risk_tests(r, var, 0.01, expected_shortfall=es, volatility=sigma, position="short")
    pd.testing.assert_frame_equal(long, short, rtol=1e-9)


def test_series_are_matched_by_date():
    r, var, _, _ = sample(300, 0.05)
    dates = pd.bdate_range("2020", periods=300)
    r[-1] = np.nan
    found = risk_tests(pd.Series(r, dates), pd.Series(var, dates).iloc[:99:-1], 0.05)
    pd.testing.assert_frame_equal(found, risk_tests(r[100:-1], var[100:-1], 0.05))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value_at_risk": -1.0}, "change its sign"),
        ({"expected_shortfall": -2.0}, "change its sign"),
        ({"expected_shortfall": 0.5}, "below value_at_risk"),
        ({"value_at_risk": np.ones(5)}, "equal lengths"),
        ({"value_at_risk": pd.Series(1.0, pd.date_range("2020", periods=20))}, "in common"),
        ({"value_at_risk": pd.Series(1.0, [0, 0])}, "repeat"),
        ({"value_at_risk": np.nan}, "at least 2 rows"),
        ({"p": 0.99}, "tail probability"),
        ({"position": "flat"}, "position"),
        ({"volatility": 1.0}, "Pass that too"),
        ({"volatility": 0.0, "expected_shortfall": 2.0}, "positive"),
    ],
)
def test_unusable_input(change, message):
    with pytest.raises(InputError, match=message):
        risk_tests(**{"returns": pd.Series(np.zeros(20)), "value_at_risk": 1.0, "p": 0.05} | change)


def test_true_forecasts_are_rejected_at_about_the_nominal_rate():
    pvalues = []
    for seed in range(300):
        r, var, es, sigma = sample(1000, 0.025, seed)
        pvalues.append(risk_tests(r, var, 0.025, expected_shortfall=es, volatility=sigma).pvalue)
    rates = (pd.DataFrame(pvalues) <= 0.05).mean()
    assert (rates < 0.09).all()  # 5% and three standard errors
    assert (rates[["kupiec", "dynamic_quantile", "expected_shortfall"]] > 0.012).all()


def test_bad_forecasts_are_rejected():
    r, var, _, sigma = sample(2500, 0.01)
    flat = risk_tests(r, var.mean(), 0.01)
    assert flat.loc["dynamic_quantile", "pvalue"] < 0.05
    thin = risk_tests(r, var, 0.01, expected_shortfall=1.02 * var, volatility=sigma)
    assert thin.loc["expected_shortfall", "pvalue"] < 0.01
