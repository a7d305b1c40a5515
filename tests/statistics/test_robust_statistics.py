import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.multitest import multipletests

from jaxgarch.common.quiet import quiet
from jaxgarch.statistics import robust_tests as rt
from jaxgarch.statistics.describe import describe, diagnose
from jaxgarch.statistics.hypothesis import holm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def garch(samples, n):
    x, h = noise(n, samples), 1.0
    for t in range(n):
        x[t] *= np.sqrt(h)
        h = 0.03 + 0.15 * x[t] ** 2 + 0.82 * h
    return x.T


def rejected(results):
    return np.mean([result.pvalue <= 0.05 for result in results])


def test_robust_ljung_box_equals_its_definition():
    x = noise(300)
    e, q = x - x.mean(), 0
    for k in range(1, 6):
        terms = [e[t] * e[t - k] for t in range(k, 300)]
        q += sum(terms) ** 2 / sum(term**2 for term in terms)
    found = rt.ljung_box_robust(x, 5, fitted=2)
    assert_allclose([found.statistic, found.pvalue], [q, stats.chi2.sf(q, 3)])


def test_clustering_is_not_taken_for_autocorrelation():
    assert rejected(rt.ljung_box_robust(x, 20) for x in garch(1000, 1000)) <= 0.075


def test_autocorrelation_is_not_taken_for_clustering():
    samples = signal.lfilter([1], [1, -0.9], noise(600, 1000))
    assert rejected(rt.clustering(x, 20) for x in samples) <= 0.075


def test_clustering_is_ljung_box_on_ranks():
    x = noise(501)
    expected = acorr_ljungbox(stats.rankdata(np.abs(x - np.median(x))), [10]).iloc[0]
    found = rt.clustering(x, 10)
    assert_allclose([found.statistic, found.pvalue], expected)


def test_an_outlier_hides_nothing():
    x = signal.lfilter([1], [1, -0.3], garch(1, 1000)[0])
    x[500] = 1000
    pvalues = describe(x).tests["pvalue"]
    assert (pvalues[["ljung_box", "arch_lm"]] > 0.5).all()
    assert (pvalues[["ljung_box_robust", "clustering"]] < 0.001).all()


def test_asymmetry_is_the_rank_sum_test():
    z = noise(400).round(1)
    z[1:] *= np.where(z[:-1] < 0, 2, 1)
    sizes, fell = np.abs(z[1:]), z[:-1] < 0
    expected = stats.mannwhitneyu(sizes[fell], sizes[~fell], use_continuity=False)
    found = rt.asymmetry(z, z)
    assert_allclose(found.pvalue, expected.pvalue)
    assert found.statistic > 0


def test_law_finds_heavy_tails_under_a_fitted_normal():
    z = stats.zscore(stats.t.ppf((np.arange(500) + 0.5) / 500, 6))
    found = rt.law(stats.norm.cdf(z))
    expected = 2 * min(stats.skewtest(z).pvalue, stats.kurtosistest(z).pvalue)
    assert_allclose(found.pvalue, expected, rtol=1e-6)
    assert found.pvalue < 0.01
    assert rt.law(stats.norm.cdf([*noise(100), 40, -40])).pvalue < 0.01


def test_law_keeps_its_size():
    samples = stats.norm.cdf(stats.zscore(noise(600, 100), axis=1))
    assert rejected(rt.law(u) for u in samples) <= 0.075


def test_rows_and_their_caveats():
    z = noise(200)
    tests = diagnose(z, z, stats.norm.cdf(z), arma_terms=2).tests
    added = ["ljung_box_robust", "clustering", "asymmetry", "law"]
    assert list(tests.index[-8:-3]) == [*added, "sign_bias"]
    assert "18 degrees" in tests.loc["ljung_box_robust", "note"]
    assert "ljung_box_robust" in tests.loc["ljung_box", "note"]
    assert "too often" in tests.loc["ljung_box_squares", "note"]


def test_holm_equals_statsmodels():
    pvalues = pd.Series([0.04, np.nan, 0.01, 0.6, 0.011, 0.6], list("abcdef"))
    found = holm(pvalues)
    assert list(found.index) == list("acdef")
    assert_allclose(found, multipletests(pvalues.dropna(), method="holm")[1])
    assert holm(pvalues[["b"]]).empty


def test_threads_leave_the_warning_filters_alone():
    x = noise(5001)
    describe(x)  # imports add filters of their own
    before = list(warnings.filters)
    with warnings.catch_warnings(record=True) as shown:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(describe, [x] * 8))
        assert warnings.filters == before
    assert not shown


def test_quiet_blocks_may_overlap():
    with warnings.catch_warnings(action="error"):
        before = list(warnings.filters)
        first, second = quiet("known"), quiet("known")
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        warnings.warn("known trouble", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("other trouble", stacklevel=1)
        second.__exit__(None, None, None)
        assert warnings.filters == before
