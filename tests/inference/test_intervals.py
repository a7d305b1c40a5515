"""HAC and two-step errors, and profile and bootstrap intervals."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import jaxgarch as jg
from jaxgarch.results.estimates import record_of

TRUE = {"mu": 0.0, "omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.85, "nu": 12.0}


def test_hac_errors_are_rugarchs(dem):
    # robust_se of rugarch 1.5-6, sGARCH with normal errors on DEM/GBP.
    expected = [0.00901679722692, 0.00649841135245, 0.04938950665848, 0.06916248890676]
    options = {"covariance": "hac", "initial_variance": "rugarch"}
    assert_allclose(jg.fit(dem, **options).std_err, expected, rtol=5e-5)
    batch = jg.fit_many({"a": dem, "b": dem[:1500]}, **options)
    assert_allclose(batch.std_err.loc["a"], expected, rtol=5e-5)


def test_two_steps_have_the_covariance_of_their_estimates():
    y = jg.simulate("garch-t", TRUE, 2000, paths=400, seed=1)["returns"].unstack("path")
    fits = jg.fit_many(y, "garch-t", method="two-step")
    tails = fits.params.assign(nu=1 / fits.params["nu"])  # whose law is nearly normal
    # The level of the variance, and the tails: a few large shocks raise both.
    seen = stats.spearmanr(tails["omega"] / (1 - fits.table["persistence"]), tails["nu"])[0]

    def stated(fit):
        _, omega, alpha, beta, _ = fit.params
        level = np.array([0, 1, *[omega / (1 - alpha - beta)] * 2, 0])
        cov = fit.param_cov.to_numpy()
        return -(level @ cov[-1]) / np.sqrt(level @ cov @ level * cov[-1, -1])

    assert seen > 0.15
    assert np.nanmedian([*map(stated, fits.values())]) == pytest.approx(seen, abs=0.1)


def garch_loglikelihood(y, mu, omega, alpha, beta):
    squares = (y - mu) ** 2
    pushes = omega + np.append((alpha + beta) * squares.mean(), alpha * squares[:-1])
    h = signal.lfilter([1], [1, -beta], pushes)
    return -(np.log(2 * np.pi * h) + squares / h).sum() / 2


@pytest.mark.parametrize("covariance", ["hessian", "robust"])
def test_profile_ends_are_where_scipy_finds_the_ratio(dem, covariance):
    fit = jg.fit(dem, covariance=covariance)
    ends, theta = fit.conf_int(0.1, "profile"), fit.params.to_numpy()
    scales = (fit.std_err / jg.fit(dem, covariance="hessian").std_err) ** 2
    assert ends.attrs["failed"] == 0
    for i, label in enumerate(ends.index):
        for end in ends.loc[label]:
            best = optimize.minimize(
                lambda rest, i=i, end=end: -garch_loglikelihood(dem, *np.insert(rest, i, end)),
                np.delete(theta, i),
                method="Nelder-Mead",
                options={"xatol": 1e-7, "fatol": 1e-7},
            )
            ratio = 2 * (fit.loglikelihood + best.fun) / scales[label]
            assert ratio == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.003)


def test_a_parameter_on_its_bound_gets_an_interval(sp500):
    fit = jg.fit(sp500, "gjr-t", covariance="hessian", fixed={"mu": 0.05})
    assert fit.at_bounds == ["alpha[1]"] and "method='profile'" in fit.conf_int().attrs["note"]
    profile, resampled = fit.conf_int(method="profile"), fit.conf_int(method="bootstrap")
    for ends in (profile, resampled):
        assert ends.loc["alpha[1]", "lower"] == pytest.approx(0, abs=1e-10)
        assert 0 < ends.loc["alpha[1]", "upper"] < 0.06 and ends.loc["mu"].isna().all()
        assert ends.loc["nu", "lower"] < fit.params["nu"] < ends.loc["nu", "upper"]
    for label in ("alpha[1]", "nu"):
        held = jg.fit(sp500, "gjr-t", fixed={"mu": 0.05, label: profile.loc[label, "upper"]})
        assert 2 * (fit.loglikelihood - held.loglikelihood) == pytest.approx(3.841, abs=0.003)


def test_a_profile_stops_at_the_limit_of_persistence(dem):
    fit = jg.fit(dem[:400], "garch-t", max_persistence=0.97)
    ends = fit.conf_int(1e-9, "profile")
    assert ends.loc["beta[1]", "upper"] <= 0.97 and ends.loc["omega", "lower"] > 0
    assert (ends["lower"] <= fit.params).all() and (fit.params <= ends["upper"]).all()


@pytest.mark.parametrize("method", ["residuals", "law"])
def test_refits_spread_as_the_estimator_does(method):
    y = jg.simulate("garch-t", TRUE, 2000, paths=300, seed=2)["returns"].unstack("path")
    fit = jg.fit(y[0], "garch-t")
    refits = fit.bootstrap(300, method=method, seed=3)
    fresh = jg.simulate("garch-t", fit.params, 2000, paths=300)["returns"].unstack("path")
    expected = jg.fit_many(fresh, "garch-t").params
    spread = stats.iqr(expected, axis=0)
    assert_allclose(stats.iqr(refits.params, axis=0), spread, rtol=0.3)
    assert (np.abs(refits.params.median() - expected.median()) < 0.35 * spread).all()
    alone = jg.fit(refits[7].returns, "garch-t")
    assert refits[7].loglikelihood == pytest.approx(alone.loglikelihood, abs=1e-6)
    assert refits.params.equals(fit.bootstrap(300, method=method, seed=3).params)


def test_histories_keep_the_samples_gaps_and_days_without_trade(sp500):
    y = sp500.mask(np.arange(2000) % 7 == 0, 0.0).mask(np.arange(2000) == 10)
    history = jg.fit(y, zeros="skip").bootstrap(2)[1].returns
    assert (history == 0).equals(y == 0) and history.isna().equals(y.isna())
    assert abs(history.corr(y)) < 0.15


def test_failed_refits_are_counted_and_have_no_estimates(dem, monkeypatch):
    from jaxgarch.results import resampling

    histories = resampling._histories

    def spoiled(*arguments):
        for i, history in enumerate(histories(*arguments)):
            yield replace(history, values=history.values * (np.inf if i == 3 else 1))

    monkeypatch.setattr(resampling, "_histories", spoiled)
    fit = jg.fit(dem)
    with pytest.warns(jg.ConvergenceWarning, match="1 of 40 bootstrap refits failed"):
        refits, ends = fit.bootstrap(40), fit.conf_int(method="bootstrap", draws=40)
    assert refits.params.loc[3].isna().all() and refits.converged.sum() == 39
    assert ends.attrs["failed"] == 1 and ends.notna().all(axis=None)


def test_requests_without_an_answer(dem):
    fit = jg.fit(dem)
    for call, cause in (
        (lambda: fit.conf_int(method="exact"), "'wald', 'profile', 'bootstrap'"),
        (lambda: fit.conf_int(0.01, "bootstrap", draws=50), "from 199"),
        (lambda: fit.bootstrap(0), "draws"),
        (lambda: jg.fit(dem, "garch-t", method="two-step").conf_int(method="profile"), "two-step"),
        (lambda: jg.fit_many({"flat": 0 * dem})["flat"].bootstrap(), "did not converge"),
    ):
        with pytest.raises(jg.InputError, match=cause):
            call()


def test_a_variance_that_dies_away_does_not_narrow_the_means_interval(sp500):
    fit = jg.fit(sp500, "ewma")
    refits = fit.bootstrap(200)
    assert refits.params["mu"].std() == pytest.approx(fit.std_err["mu"], rel=0.2)
    assert (np.abs(refits.params.median() - fit.params) < 0.3 * refits.params.std()).all()
    one = refits[3]
    assert one.loglikelihood == pytest.approx(
        stats.norm.logpdf(one.resid, scale=one.conditional_volatility).sum()
    )


def test_an_end_beyond_the_draws_is_named(dem):
    fit = jg.fit(dem)
    thetas = fit.bootstrap(19, seed=1).params
    biased = np.abs((thetas < fit.params).mean() - 0.5) > 0.07
    note = fit.conf_int(0.1, "bootstrap", draws=19, seed=1).attrs["note"]
    assert biased.any() and all(label in note for label in thetas.columns[biased])
    assert not fit.conf_int(0.1, "bootstrap", draws=399).attrs["note"]


def test_a_fit_that_did_not_converge_warns(dem):
    record = record_of(jg.fit(dem))
    stalled = jg.Fit(replace(record, solution=record.solution._replace(converged=False)))
    for call in (stalled.conf_int, stalled.diagnostics):
        with pytest.warns(jg.ConvergenceWarning, match="not valid"):
            call()


def test_histories_that_would_die_out_are_cut_short(sp500):
    """At this decay a free variance falls by many orders of magnitude over the sample."""
    refits = jg.fit(sp500, "ewma-t", fixed={"lam": 0.8}).bootstrap(40)
    assert refits.converged.all() and (refits.params[["mu", "nu"]].std() > 0).all()
