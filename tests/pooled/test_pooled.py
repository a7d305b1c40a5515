"""Series that share parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from skfolio.datasets import load_sp500_dataset

import jaxgarch as jg
from jaxgarch.estimation.pooled import correction


def simulated(series, days, correlation, seed, alpha=0.08, beta=0.9):
    rng = np.random.default_rng(seed)
    z = correlation**0.5 * rng.standard_normal((days + 300, 1))
    z = z + (1 - correlation) ** 0.5 * rng.standard_normal((days + 300, series))
    h = rng.uniform(0.5, 4, series)
    omega = h * (1 - alpha - beta)
    for row in z:
        row *= h**0.5
        h = omega + alpha * row**2 + beta * h
    return pd.DataFrame(z[300:], pd.bdate_range("2020-01-01", periods=days))


def loglikelihood(y, mu, omega, alpha, beta):
    squares = (y[~np.isnan(y)] - mu) ** 2
    h = [omega + (alpha + beta) * squares.mean()]
    for square in squares[:-1]:
        h.append(omega + alpha * square + beta * h[-1])
    return -(np.log(2 * np.pi * np.array(h)) + squares / h).sum() / 2


@pytest.mark.parametrize("shared", [["alpha", "beta"], ["mu", "omega", "beta[1]"]], ids=" ".join)
def test_before_its_correction_it_is_the_maximum_that_scipy_finds(shared, monkeypatch):
    monkeypatch.setattr(correction, "mean_gradient", lambda margins, mask, *_: np.zeros(mask.sum()))
    panel = simulated(3, 400, 0.3, 1, 0.15, 0.75)
    panel.iloc[:120, 1] = np.nan
    common = np.array(
        [any(n.startswith(name) for n in shared) for name in ("mu", "omega", "alpha", "beta")]
    )
    places = np.where(common, np.arange(4), np.arange(12).reshape(3, 4))

    def loss(values):
        return -sum(loglikelihood(panel[i].to_numpy(), *values[places[i]]) for i in range(3))

    box = [(-1, 1), (1e-3, 3), (0, 0.5), (0.3, 0.95)] * 3
    stationary = {"type": "ineq", "fun": lambda values: 1 - values[places[:, 2:]].sum(1)}
    first = np.tile([0, 0.2, 0.1, 0.8], 3)
    best = optimize.minimize(loss, first, bounds=box, constraints=stationary, tol=1e-11)
    fits = jg.fit_pooled(panel, "garch", shared=shared)
    assert_allclose(fits.params, best.x[places], atol=1e-4)
    assert fits.loglikelihood.sum() == pytest.approx(-best.fun, abs=1e-6)


def test_the_bias_of_short_series_is_corrected():
    """Uncorrected, beta is about 0.02 low here, which is seven standard errors."""
    fits = jg.fit_pooled(simulated(300, 300, 0.0, 2), "garch")
    assert fits.converged.all() and fits.params["beta[1]"].nunique() == 1
    assert_allclose(fits.params.iloc[0][["alpha[1]", "beta[1]"]], [0.08, 0.9], atol=0.007)


@pytest.mark.parametrize(("year", "count"), [("2000", 20), ("2003", 20), ("2019", 5), ("2014", 5)])
def test_on_a_flat_likelihood_the_correction_stays_near_the_maximum(year, count):
    panel = (100 * np.log(load_sp500_dataset()).diff()).loc[year].iloc[:, :count]
    constant = -len(panel) / 2 * (np.log(2 * np.pi * panel.var(ddof=0)) + 1).sum()
    for seed in (0, 1):
        fits = jg.fit_pooled(panel, "garch", seed=seed)
        assert fits.converged.all() and fits.loglikelihood.sum() > constant


@pytest.mark.slow
def test_a_lag_on_its_bound_leaves_the_errors_of_the_smaller_model(stocks):
    large, small = (jg.fit_pooled(stocks.iloc[-750:, :6], f"garch(2,{q})") for q in (2, 1))
    assert "beta[2]" in large["AAPL"].at_bounds
    shared = ["alpha[1]", "alpha[2]", "beta[1]"]
    assert_allclose(large.std_err[shared], small.std_err[shared], rtol=0.01)


def test_copies_of_a_series_add_no_information_whatever_their_unit_or_zone():
    y = simulated(1, 2000, 0.0, 3)[0]
    copies = {"a": y, "b": y / 100, "c": y.tz_localize("Africa/Lagos"), "d": 3 * y[5:]}
    fits, alone = jg.fit_pooled(copies, "garch"), jg.fit(y, "garch")
    assert_allclose(fits["a"].std_err, alone.std_err, rtol=0.25)
    assert (np.abs(fits["a"].params - alone.params) < 0.6 * alone.std_err).all()
    assert_allclose(fits["b"].params, fits["a"].params * [1e-2, 1e-4, 1, 1], rtol=1e-4)


def test_unusable_series_are_left_out_and_the_result_works_as_any_other(stocks, tmp_path):
    good = stocks.iloc[-600:, :6]
    panel = good.assign(flat=0.0, stale=good.iloc[:, 0].where(np.arange(600) % 5 == 0, 0.0))
    fits = jg.fit_pooled(panel, "gjr-t")
    assert [status.name for status in fits.status[-3:]] == ["CONVERGED", "NOT_FITTED", "DEGENERATE"]
    assert_allclose(fits.params[:6], jg.fit_pooled(good, "gjr-t").params, rtol=1e-5)
    fits.save(tmp_path / "pooled.json")
    fit = jg.load(tmp_path / "pooled.json")["AAPL"]
    fixed = jg.fit(good["AAPL"], "gjr-t", fixed=dict(fit.params))
    assert fit.loglikelihood == pytest.approx(fixed.loglikelihood)
    assert fit.value_at_risk() == pytest.approx(fixed.value_at_risk())
    assert fit.derived().at["persistence", "std_err"] > 0 and "Shared by 6" in str(fit.summary())
    for refused in (fit.bootstrap, lambda: fit.conf_int(method="profile")):
        with pytest.raises(jg.InputError, match="pooled"):
            refused()


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("mrs-garch", {}, "mrs regimes"),
        ("garch", {"shared": ["betta"]}, "did you mean 'beta'"),
        ("garch", {"shared": []}, "No parameter"),
        ("garch+target", {"shared": ["omega"]}, "target"),
        ("egarch", {"shared": ["omega"]}, "unit of omega depends on beta"),
        ("garch", {"covariance": "hessian"}, "independent"),
        ("garch-t", {"method": "two-step"}, "two-step"),
        ("neural", {"shared": ["mu"]}, "own mean"),
        ("neural", {"fixed": {"mu": 0}}, "no fixed"),
        ("neural+target", {}, "target"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(model, options, cause, stocks):
    with pytest.raises(jg.InputError, match=cause):
        jg.fit_pooled(stocks, model, **options)


def restamped(y, how, i):
    if how == "closes":
        return y.set_axis(y.index + pd.Timedelta(hours=14 + i))
    if how == "zones":
        zone = ("Africa/Lagos", "Asia/Tokyo", "UTC")[i]
        return y.set_axis((y.index + pd.Timedelta(hours=16)).tz_localize(zone))
    if how == "midnights in UTC":
        return y.tz_localize(("Africa/Lagos", "Asia/Tokyo", "America/Lima")[i]).tz_convert("UTC")
    step = ("W-FRI", "W-THU", "W-MON") if how == "weeks" else ("MS", "ME", "BME")
    first = "1990-01-01" if how == "weeks" else "1900-01-01"
    return y.set_axis(pd.date_range(first, periods=len(y), freq=step[i]))


@pytest.mark.parametrize("how", ["closes", "zones", "midnights in UTC", "weeks", "months"])
def test_errors_do_not_depend_on_how_a_period_is_stamped(how):
    panel = simulated(3, 1600, 0.9, 4)
    stamped = {i: restamped(panel[i], how, i) for i in panel}
    expected = jg.fit_pooled(panel, "garch").std_err
    assert_allclose(jg.fit_pooled(stamped, "garch").std_err, expected, rtol=1e-6)


def test_undated_series_of_different_lengths_are_refused():
    y = simulated(2, 400, 0.3, 1).to_numpy()
    with pytest.raises(jg.InputError, match="pad the shorter"):
        jg.fit_pooled({"a": y[:, 0], "b": y[100:, 1]})


@pytest.mark.parametrize("truth", [(0.0, 0.0), (0.02, 0.5), (0.02, 0.9)], ids=str)
def test_weak_clustering_is_not_read_as_a_trend_in_each_series(truth):
    for seed in range(3):
        panel = simulated(20, 300, 0.0, seed, *truth)
        fits = jg.fit_pooled(panel, "garch")
        assert fits.converged.all()
        far = [fit.forecast(250)["variance"].iloc[-1] for fit in fits.values()]
        assert_allclose(far, panel.var(), rtol=0.1)
        if np.isnan(error := fits.std_err.at[0, "beta[1]"]):
            assert "holds beta[1]" in fits.message[0] or "beta[1]" in fits[0].at_bounds
        elif truth[0]:
            assert abs(fits.params.at[0, "beta[1]"] - truth[1]) < 4 * error


def test_a_vague_memory_does_not_move_with_the_seed():
    panel = simulated(6, 250, 0.3, 5, 0.08, 0.2)
    one, other = (jg.fit_pooled(panel, "garch", seed=seed) for seed in (0, 1))
    assert_allclose(one.params, other.params)


def test_a_thin_share_does_not_take_sound_ones_out_with_it(stocks):
    rng = np.random.default_rng(0)
    good = stocks.iloc[-1000:, :5].mask(rng.random((1000, 5)) < 0.06, 0.0)
    panel = good.assign(thin=stocks.iloc[-1000:, 5].mask(rng.random(1000) < 0.9, 0.0))
    fits, expected = (
        jg.fit_pooled(p, "garch-t", shared=["alpha", "beta", "nu"]) for p in (panel, good)
    )
    assert fits.converged.tolist() == [True] * 5 + [False]
    assert_allclose(fits.params[:5], expected.params, rtol=1e-5)


def test_the_order_of_the_series_does_not_matter(stocks):
    panel = stocks.iloc[-750:, :5]
    one, other = (jg.fit_pooled(each, "garch") for each in (panel, panel.iloc[:, ::-1]))
    assert list(other) == list(panel)[::-1] and "are corrected" in one["AAPL"].message
    assert_allclose(other.params.loc[list(panel)], one.params, rtol=1e-9)
    assert_allclose(other.std_err.loc[list(panel)], one.std_err, rtol=1e-9)


def test_intraday_stamps_that_never_meet_are_warned_of():
    hours = pd.date_range("2024-01-01", periods=300, freq="h")
    panel = simulated(3, 300, 0.5, 2).set_axis(hours)
    with pytest.warns(jg.DataWarning, match="share almost no stamp"):
        jg.fit_pooled({i: panel[i].shift(i, freq="s") for i in panel}, "garch")


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_a_shared_event_of_one_day_has_the_error_of_that_day_s_weighted_mean(correlation):
    panel = simulated(8, 1600, correlation, 5)
    event = pd.Series(panel.index == panel.index[900], panel.index, name="event")
    fits = jg.fit_pooled(panel, "garch", x=event, shared=["alpha", "beta", "x"])
    sigma = np.array([fit.conditional_volatility.iloc[900] for fit in fits.values()])
    weights = sigma**-2 / (sigma**-2).sum()
    day = np.outer(sigma, sigma) * (correlation + (1 - correlation) * np.eye(8))
    assert_allclose(fits.std_err["x[event]"], (weights @ day @ weights) ** 0.5, rtol=0.15)


def test_a_shared_power_does_not_depend_on_the_unit():
    panel = np.log(load_sp500_dataset()).diff().loc["2018"].iloc[:, :10]
    small, large = (jg.fit_pooled(unit * panel, "aparch") for unit in (1, 100))
    shared = ["alpha[1]", "gamma[1]", "beta[1]", "delta"]
    assert "are corrected" in small.message.iloc[0]
    assert_allclose(small.params[shared], large.params[shared], rtol=1e-3)
