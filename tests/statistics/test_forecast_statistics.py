import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from numpy.testing import assert_allclose
from scipy import signal, stats

from jaxgarch.common.errors import InputError
from jaxgarch.statistics.forecast_tests import diebold_mariano, model_confidence_set
from jaxgarch.statistics.long_run import long_run_variance
from jaxgarch.statistics.losses import LOSSES, daily_losses, losses

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def daily():
    noise = np.random.default_rng(0).normal(size=(600, 5))
    means = np.array([0.05, 0, 0.1, 0.15, 0.4])
    return pd.DataFrame(noise - noise.mean(axis=0) + means, columns=list("abcde"))


def test_losses_by_hand():
    realized, forecast = [4, 0, 1, np.nan], [1, 4, 9, 1]
    rmse = math.sqrt(89 / 3)
    expected = {
        "MSE1": 9 / 3,
        "MSE2": 89 / 3,
        "QLIKE": (math.log(36) + 4 + 1 / 9) / 3,
        "R2LOG": (math.log(4) ** 2 + math.log(9) ** 2) / 2,
        "MAD1": 5 / 3,
        "MAD2": 15 / 3,
        "HMSE": (9 + 1 + 64 / 81) / 3,
        "RMSE": rmse,
        "MAE": 15 / 3,
        "MAPE": (3 / 4 + 8) / 2,
        "Theil": rmse / (math.sqrt(17 / 3) + math.sqrt(98 / 3)),
    }
    found = losses(realized, forecast)
    assert found == pytest.approx(expected) and tuple(found) == LOSSES
    assert list(np.isnan(daily_losses(realized, forecast)["R2LOG"])) == [False, True, False, True]
    assert math.isnan(losses([0, 0], [1, 1])["MAPE"])


@pytest.mark.parametrize(("s", "h"), [([-1], [1]), ([1], [0]), ([1, 1], [1]), ([np.nan], [1])])
def test_unusable_variances(s, h):
    with pytest.raises(InputError):
        losses(s, h)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_one_step_diebold_mariano_is_the_paired_t_test(daily, alternative):
    found = diebold_mariano(daily.a, daily.c, alternative=alternative, weights="uniform")
    expected = stats.ttest_rel(daily.a, daily.c, alternative=alternative)
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])


@pytest.mark.parametrize("weights", ["uniform", "bartlett"])
def test_multi_step_diebold_mariano_equals_hac_regression(daily, weights):
    options = {"maxlags": 4, "kernel": weights, "use_correction": False}
    ols = sm.OLS((daily.a - daily.c).to_numpy(), np.ones(600)).fit(cov_type="HAC", cov_kwds=options)
    found = diebold_mariano(daily.a, daily.c, horizon=5, weights=weights)
    assert_allclose(found.statistic, ols.tvalues[0] * math.sqrt((600 - 9 + 20 / 600) / 600))


def autoregressions(rho, shape, seed=0):
    *samples, n = shape
    noise = np.random.default_rng(seed).standard_t(5, (*samples, n + 200))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[..., 200:]


@pytest.mark.parametrize(("alternative", "sides"), [("two-sided", 2), ("greater", 1)])
def test_default_diebold_mariano_is_a_t_test_on_cosines(alternative, sides):
    x = autoregressions(0.7, (800,)) + 0.3
    found = diebold_mariano(x, 0.0, alternative=alternative)
    dof = int(found.note.split()[0])
    cosines = np.cos(np.pi * np.outer(np.arange(1, dof + 1), np.arange(800) + 0.5) / 800)
    t = x.sum() / np.sqrt(2 * np.mean((cosines @ x) ** 2))
    assert_allclose([found.statistic, found.pvalue], [t, sides * stats.t.sf(t, dof)])


@pytest.mark.parametrize(("rho", "noise"), [(0, 0), (0.9, 0), (0.95, 3)])
def test_persistent_losses_keep_the_size(rho, noise):
    x = autoregressions(rho, (2000, 500)) + noise * autoregressions(0, (2000, 500), seed=1)
    assert np.mean([diebold_mariano(row, 0.0).pvalue <= 0.05 for row in x]) <= 0.075


def test_the_default_keeps_most_of_the_t_tests_power():
    x = autoregressions(0, (300, 1000)) + 0.12
    found = np.mean([diebold_mariano(row, 0.0).pvalue <= 0.05 for row in x])
    assert found > 0.85 * np.mean(stats.ttest_1samp(x, 0, axis=1).pvalue <= 0.05)


def test_long_run_variance_of_an_autoregression():
    x = autoregressions(0.8, (200, 2500))
    variance, dof = long_run_variance(x)
    assert variance.mean() == pytest.approx(stats.t.var(5) * 1.8 / 0.2, rel=0.1)
    assert_allclose(long_run_variance(x[7]), [variance[7], dof[7]])
    assert long_run_variance(x, horizon=250).dof.max() == 5


@pytest.mark.parametrize("n", [2, 3, 5, 10])
def test_few_days_give_a_pvalue(daily, n):
    assert 0 < diebold_mariano(daily.a[:n], daily.b[:n]).pvalue <= 1


def test_persistent_equal_models_stay_in_the_set():
    samples = autoregressions(0.9, (200, 4, 250))
    kept = [model_confidence_set(pd.DataFrame(x.T), draws=200)["included"].all() for x in samples]
    assert np.mean(kept) >= 0.85


def test_a_clearly_worse_model_leaves_the_set(daily):
    assert list(model_confidence_set(daily)["included"][["a", "b", "e"]]) == [True, True, False]


def test_seeds(daily):
    expected = model_confidence_set(daily, seed=3)
    for seed in ([3], np.random.SeedSequence(3), np.random.PCG64(3), np.random.default_rng(3)):
        pd.testing.assert_frame_equal(model_confidence_set(daily, seed=seed), expected)
    for seed in (None, np.random.RandomState(3)):
        assert model_confidence_set(daily, seed=seed)["included"]["b"]
    for seed in (-1, 1.5, "a"):
        with pytest.raises(InputError, match="seed"):
            model_confidence_set(daily, seed=seed)


def test_degenerate_differences(daily):
    assert diebold_mariano(daily.a, daily.a).pvalue == 1
    assert "constant" in diebold_mariano(daily.a, daily.a + 1).note
    assert "more than" in diebold_mariano([1, 2], [2, 1], horizon=2).note
    zigzag = diebold_mariano([1, 3] * 20, [1] * 40, horizon=2, weights="uniform")
    assert "Bartlett" in zigzag.note and zigzag.statistic > 0


def test_confidence_set_equals_arch(daily):
    reference = MCS(daily, 0.1, reps=5000, block_size=24, bootstrap="circular", seed=0)
    reference.compute()
    found = model_confidence_set(daily, draws=5000, classical=True)
    # Three standard errors of the difference of two simulations.
    assert_allclose(found["pvalue"], reference.pvalues["Pvalue"][daily.columns], atol=0.03)
    assert list(found.index[found["included"]]) == reference.included


def test_copies_tie_and_change_nothing(daily):
    alone = model_confidence_set(daily)["pvalue"]
    found = model_confidence_set(daily.assign(b2=daily.b, c2=daily.c * (1 + 1e-15)))["pvalue"]
    assert_allclose(found, [*alone, alone["b"], alone["c"]])
    assert_allclose(model_confidence_set(1e-12 * daily)["pvalue"], alone)


def test_trivial_confidence_sets(daily):
    assert list(model_confidence_set(daily[["e"]])["pvalue"]) == [1]
    assert list(model_confidence_set(0 * daily)["pvalue"]) == [1] * 5
    assert list(model_confidence_set(daily[["a"]].assign(f=daily.a + 1))["pvalue"]) == [1, 0]
    with pytest.raises(InputError, match="failed"):
        model_confidence_set(daily.assign(failed=np.nan))
    with pytest.raises(InputError, match="level"):
        model_confidence_set(daily, level=90)
