"""Connectedness against statsmodels' VAR and plain loops."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from statsmodels.tsa.api import VAR

import jaxgarch as jg
from jaxgarch.multivariate.connectedness.bootstrap import wandering
from jaxgarch.multivariate.connectedness.stability import are_explosive

SLOPES = np.array([[0.5, 0, 0], [0.2, 0.3, 0], [0.1, 0.15, 0.2]])
CORRELATIONS = 0.4 + 0.6 * np.eye(3)


def simulated(days, seed=0, slopes=SLOPES, clustering=0.0):
    rng, mixing = np.random.default_rng(seed), np.linalg.cholesky(CORRELATIONS)
    y, h = rng.standard_normal((days, 3)), 1.0
    for t in range(1, days):
        e = h**0.5 * y[t]
        h = 0.1 - clustering + clustering * e @ e / 3 + 0.9 * h
        y[t] = slopes @ y[t - 1] + mixing @ e
    return pd.DataFrame(y, pd.bdate_range("2010-01-04", periods=days), list("abc"))


def generalized(responses, covariance):
    parts = ((responses @ covariance) ** 2).sum(0) / covariance.diagonal()
    return 100 * parts / parts.sum(1, keepdims=True)


def by_statsmodels(values, lags, horizon=10):
    fit = VAR(np.asarray(values)).fit(lags)
    return generalized(fit.ma_rep(horizon)[:horizon], fit.sigma_u), not fit.is_stable()


@pytest.fixture(scope="module")
def four(stocks):
    return stocks.iloc[:, :4]


@pytest.mark.parametrize(("lags", "horizon"), [(1, 1), (2, 10), (5, 3), (4, 40)])
def test_the_tables_are_those_of_statsmodels(stocks, lags, horizon):
    links = jg.connectedness(stocks, lags, horizon)
    assert_allclose(links.table, by_statsmodels(stocks, lags, horizon)[0], atol=1e-9)
    shares = VAR(stocks.to_numpy()).fit(lags).fevd(horizon + 1).decomp[:, horizon - 1]
    table = jg.connectedness(stocks, lags, horizon, "cholesky").table
    assert_allclose(table, 100 * shares, atol=1e-9)
    assert list(table.index) == list(table.columns) == list(stocks.columns)


def test_the_margins_add_up_the_table(four):
    links = jg.connectedness(four)
    others = links.table.mask(np.eye(4, dtype=bool))
    assert_allclose(links.to_others, others.sum())
    assert_allclose(links.from_others, others.sum(axis=1))
    assert_allclose(links.net, others.sum() - others.sum(axis=1))
    assert_allclose(links.pairwise_net.sum(), links.net)
    assert links.total == pytest.approx(others.sum().sum() / 4)
    assert links.total.as_of == links.as_of == four.index[-1] and links.nobs == len(four)
    assert links.summary().table.loc["To others", "From others"] == links.total
    assert f"{links.total:.2f}%" in repr(links) and "<table" in links._repr_html_()
    assert jg.to_csv(links).startswith(",AAPL")


@pytest.mark.parametrize(
    ("size", "lags", "window", "days"),
    [(4, 4, 200, 237), (20, 4, 200, 400), (3, 1, 30, 330), (3, 2, 12, 90), (2, 3, 100, 100)],
)
@pytest.mark.filterwarnings("ignore::jaxgarch.DataWarning")
def test_each_window_is_its_own_var(stocks, size, lags, window, days):
    panel = stocks[:"2020-05"].iloc[-days:, :size]
    links = jg.connectedness(panel, lags, window=window)
    assert links.total.index.equals(panel.index[window - 1 :])
    tables, explosive = zip(
        *(by_statsmodels(panel[i : i + window], lags) for i in range(days - window + 1)),
        strict=True,
    )
    assert_allclose(links.tables, np.vstack(tables), atol=1e-6)
    assert_allclose(links.table, np.mean(tables, 0), atol=1e-6)
    assert_allclose(links.tables.loc[panel.index[-1]], tables[-1], atol=1e-6)
    assert_allclose(links.net, np.sum(tables, 1) - 100, atol=1e-6)
    assert list(links.flags == "explosive") == list(explosive)


def test_windows_of_persistent_levels_are_flagged_as_their_roots_say(stocks):
    panel = np.log((stocks.iloc[-500:, :3] ** 2).ewm(alpha=0.03).mean())
    with pytest.warns(jg.DataWarning, match="of 421 windows.*explosive"):
        links = jg.connectedness(panel, 2, window=80, kind="levels")
    expected = [by_statsmodels(panel[i : i + 80], 2)[1] for i in range(421)]
    assert list(links.flags == "explosive") == expected and links.total.notna().all()


@pytest.mark.parametrize(("lags", "window"), [(1, 30), (4, 60), (4, 250)])
def test_persistent_windows_are_explosive_just_when_their_eigenvalues_are(lags, window):
    panel = simulated(700, slopes=0.995 * np.eye(3), clustering=0.09)
    with pytest.warns(jg.DataWarning, match="explosive"):
        links = jg.connectedness(panel, lags, window=window, kind="levels")
    fits = (VAR(panel.to_numpy()[i : i + window]).fit(lags) for i in range(701 - window))
    assert list(links.flags == "explosive") == [not fit.is_stable() for fit in fits]


@pytest.mark.parametrize("skew", [1, 1e4])
def test_roots_just_either_side_of_one_are_told_apart(skew):
    slopes = np.random.default_rng(0).standard_normal((400, 4, 4))
    roots = 1 + np.outer([1, -1], np.logspace(-8, -0.3, 200)).ravel()
    slopes *= (roots / np.abs(np.linalg.eigvals(slopes)).max(1))[:, None, None]
    units = np.array([skew, 1, 1, 1])
    assert list(are_explosive((slopes * units / units[:, None])[:, None])) == list(roots > 1)


@pytest.mark.filterwarnings("ignore:.*explosive")
def test_a_bad_tick_leaves_nothing_in_later_windows():
    panel = simulated(400)
    spoilt = panel.copy()
    spoilt.iloc[120, 0] = 1e6
    found, right = (jg.connectedness(y, 2, window=100).total for y in (spoilt, panel))
    clean = ~found.index.isin(panel.index[120:220])
    assert_allclose(found[clean], right[clean], atol=1e-7)
    assert found.notna().all()


def kalman(values, lags, prior, kappa1, kappa2):
    """With whole Kronecker products. Each day's table, and whether its update was explosive."""
    y, size = (values - values.mean(0)) / values.std(0, ddof=1), values.shape[1]
    fit = VAR(y[:prior]).fit(lags)
    b, s, design = fit.params[1:].T.ravel(), fit.sigma_u_mle, fit.endog_lagged
    p = np.kron(np.eye(size), np.linalg.inv(design.T @ design)[1:, 1:])

    def moves(b):
        return np.vstack([b.reshape(size, -1), np.eye(size * (lags - 1), size * lags)])

    shown, new, found = b, b, []
    for t in range(len(y)):
        z = np.kron(np.eye(size), y[max(t - lags, 0) : t][::-1].ravel())
        if t:
            e = y[t] - z @ new if t > lags else 0.1**0.5 * y[t]
            s = kappa2 * s + (1 - kappa2) * np.outer(e, e)
        if t >= lags:
            p = p / kappa1 if t > lags else p
            gain = p @ z.T @ np.linalg.inv(z @ p @ z.T + s)
            new, p = b + gain @ (y[t] - z @ b), p - gain @ z @ p
            p = (p + p.T) / 2
        explosive = np.abs(np.linalg.eigvals(moves(new))).max() > 1
        shown, b = (shown, 0.99 * b) if explosive else (new, new)
        powers = [np.linalg.matrix_power(moves(shown), h)[:size, :size] for h in range(10)]
        found.append((generalized(np.array(powers), s), explosive))
    return zip(*found, strict=True)


@pytest.mark.parametrize(
    ("lags", "options", "own"),
    [(1, {}, 0), (3, {"prior": 80, "forgetting": (0.97, 0.96)}, 0.47)],
)
@pytest.mark.filterwarnings("ignore:.*update is explosive")
def test_the_time_varying_var_is_the_kalman_filter(lags, options, own):
    panel = simulated(500, slopes=SLOPES + own * np.eye(3))
    links = jg.connectedness(panel, lags, dynamic="tvp", **options)
    factors = options.get("forgetting", (0.99, 0.99))
    tables, explosive = kalman(panel.to_numpy(), lags, options.get("prior", 200), *factors)
    assert_allclose(links.tables, np.vstack(tables), atol=1e-7)
    assert list(links.flags == "explosive") == list(explosive) and any(explosive) == bool(own)
    assert links.total.index.equals(panel.index)


def test_the_filter_stays_sound_over_a_long_sample():
    with warnings.catch_warnings(action="ignore", category=jg.DataWarning):
        links = jg.connectedness(simulated(5000), 1, dynamic="tvp", forgetting=0.95)
    assert links.total.notna().all()
    assert links.total[-1000:].mean() == pytest.approx(links.total[:1000].mean(), abs=5)


def responses(panel, horizon):
    fit = VAR(panel.to_numpy()).fit(2)
    return fit.ma_rep(horizon - 1) @ fit.sigma_u / fit.sigma_u.diagonal() ** 0.5


@pytest.mark.parametrize(("horizon", "longest"), [(101, 13), (104, 13), (105, 14)])
def test_a_long_horizon_sums_over_fourier_frequencies(horizon, longest):
    """At 104 a frequency falls on the edge, and joins the shorter periods."""
    panel = simulated(500)
    power = np.abs(np.fft.fft(responses(panel, horizon), axis=0)) ** 2
    bands = jg.connectedness(panel, 2, horizon).by_frequency([8])
    expected = 100 * power[longest : horizon - longest + 1].sum(0) / power.sum((0, 2))[:, None]
    assert list(bands) == ["2 to 8", "over 8"]
    assert_allclose(bands["2 to 8"], expected, atol=1e-10)


@pytest.mark.parametrize(("horizon", "periods"), [(10, [5, 22]), (100, [5, 22, 250])])
def test_bands_that_the_horizon_cannot_resolve_are_integrated(horizon, periods):
    panel = simulated(500)
    links, paths = jg.connectedness(panel, 2, horizon), responses(panel, horizon)

    def power(w):
        return np.abs(np.tensordot(np.exp(-1j * w * np.arange(horizon)), paths, 1)) ** 2

    bands = links.by_frequency(periods)
    inside = integrate.quad_vec(power, 2 * np.pi / 22, 2 * np.pi / 5)[0] / np.pi
    assert_allclose(bands["5 to 22"], 100 * inside / (paths**2).sum((0, 2))[:, None], atol=1e-8)
    assert_allclose(sum(bands.values()), links.table)
    assert_allclose(bands.net.sum(axis=1), links.net)
    assert bands.total.sum() == pytest.approx(links.total) and (bands.total > 0).all()
    assert bands.table.loc["5 to 22"].equals(bands["5 to 22"]) and "5 to 22" in repr(bands)


@pytest.mark.parametrize("options", [{"window": 200}, {"dynamic": "tvp"}])
def test_bands_by_date_add_up_and_survive_pickling(options):
    panel = simulated(300)
    links = pickle.loads(pickle.dumps(jg.connectedness(panel, 2, **options)))
    bands = links.by_frequency([5, 22])
    assert_allclose(bands.total.sum(axis=1), links.total)
    assert_allclose(sum(bands.to_others[band] for band in bands), links.to_others)
    if "window" in options:
        last = jg.connectedness(panel[-200:], 2).by_frequency([5, 22])
        assert_allclose(bands.from_others["over 22"].iloc[-1], last.from_others["over 22"])
    with pytest.raises(jg.InputError, match="conf_int is for one VAR"):
        links.conf_int()


def test_intervals_cover_under_volatility_clustering():
    powers = np.array([np.linalg.matrix_power(SLOPES, h) for h in range(10)])
    table = generalized(powers, CORRELATIONS)
    true = np.append(100 - table.diagonal().mean(), table.sum(0) - 100)
    links = [jg.connectedness(simulated(600, seed, clustering=0.08), 2) for seed in range(100)]
    lower, upper = np.array([each.conf_int(0.1, draws=100) for each in links]).T
    assert ((true > lower.T) & (true < upper.T)).mean(0).min() >= 0.85
    spread = np.std([[each.total, *each.net] for each in links], axis=0)
    assert_allclose((upper - lower).mean(1), 2 * 1.645 * spread, rtol=0.4)


def test_intervals_allow_for_the_noise_that_lifts_the_total():
    links = jg.connectedness(np.random.default_rng(0).standard_normal((300, 6)))
    found = links.conf_int(seed=1)
    assert links.total > 7 and found.loc["total", "lower"] == 0
    assert list(found.index) == ["total", *range(6)] and list(found) == ["lower", "upper"]
    assert found.equals(links.conf_int(seed=1)) and not found.equals(links.conf_int(seed=2))


@pytest.mark.parametrize(
    ("days", "size", "warned"), [(249, 3, True), (250, 3, False), (999, 2, True), (1000, 2, False)]
)
def test_intervals_have_a_note_where_they_may_cover_less(days, size, warned):
    note = jg.connectedness(simulated(days).iloc[:, :size]).conf_int(draws=20).attrs["note"]
    assert ("may cover less" in note) == warned


def test_the_total_is_covered_in_a_year_when_volatilities_move_apart():
    rng, h, factors = np.random.default_rng(0), np.ones((150, 3)), []
    for _ in range(500):
        factors.append(h**0.5 * rng.standard_normal(h.shape))
        h = 0.02 + 0.08 * factors[-1] ** 2 + 0.9 * h
    panels = np.swapaxes(factors[250:], 0, 1) @ np.linalg.cholesky(CORRELATIONS).T
    true = 100 - 100 / (1 + 2 * 0.4**2)
    links = [jg.connectedness(panel, 1) for panel in panels]
    lower, upper = np.array([each.conf_int(draws=100).loc["total"] for each in links]).T
    assert ((lower < true) & (true < upper)).mean() >= 0.925
    assert (upper - lower).mean() < 2 * 3.92 * np.std([each.total for each in links])


def test_heavy_tails_and_a_shared_volatility_do_not_pass_for_wandering():
    rng = np.random.default_rng(0)
    scales = np.exp(np.sin(np.arange(500) / 40) + rng.standard_normal((100, 500)))
    errors = rng.standard_normal((100, 500, 3)) @ CORRELATIONS * scales[..., None]
    assert abs(np.mean([wandering(each) for each in errors])) < 0.25


def test_fits_give_their_log_volatilities(four):
    fits = jg.fit_many(four.iloc[:, :3])
    links = jg.connectedness(fits)
    assert_allclose(links.table, by_statsmodels(np.log(fits.conditional_volatility), 4)[0])
    assert "log volatilities" in repr(links)
    for levels in fits.conditional_volatility, np.log(fits.conditional_volatility):
        assert "of levels" in repr(jg.connectedness(levels))
    with pytest.raises(jg.InputError, match='fit of "flat" did not converge'):
        jg.connectedness(jg.fit_many(four.iloc[:, :2].assign(flat=1.0)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lags": 0}, "lags must be"),
        ({"horizon": 2.5}, "horizon must be"),
        ({"shocks": "orthogonal"}, "shocks is one of"),
        ({"kind": "prices"}, "kind is one of"),
        ({"dynamic": "dcc"}, "dynamic is one of"),
        ({"dynamic": "tvp", "window": 100}, "not both"),
        ({"prior": 100}, "for dynamic='tvp'"),
        ({"dynamic": "tvp", "forgetting": 1.2}, "forgetting is a factor"),
        ({"dynamic": "tvp", "forgetting": "slow"}, "forgetting"),
        ({"dynamic": "tvp", "prior": 900}, "prior=900 is longer than the 300 days"),
        ({"window": 19}, "window=19 is too short for 4 lags of 3 series.*20 days.*fewer lags"),
        ({"window": 301}, "window=301 is longer"),
        ({"lags": 80}, "300 days are too few for 80 lags"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(jg.InputError, match=words):
        jg.connectedness(simulated(300), **options)


@pytest.mark.parametrize("periods", [[], [22, 5], [2], [5, 5], [np.nan], [np.inf], "week"])
def test_wrong_periods_are_refused(periods):
    with pytest.raises(jg.InputError, match="periods"):
        jg.connectedness(simulated(100)).by_frequency(periods)


@pytest.mark.parametrize("options", [{"alpha": 95}, {"blocks": 7}, {"blocks": 2}, {"draws": 1}])
def test_a_wrong_interval_is_refused(options):
    with pytest.raises(jg.InputError, match=next(iter(options))):
        jg.connectedness(simulated(100)).conf_int(**options)


def test_the_plots_show_the_figures_under_plain_names():
    panel = simulated(300).set_axis([r"$\bad{$", "total", ("a", 1)], axis=1)
    whole, rolling = jg.connectedness(panel), jg.connectedness(panel, window=200)
    assert_allclose(rolling.plot().lines[0].get_ydata(), rolling.total)
    assert_allclose([bar.get_width() for bar in whole.plot("net").patches], sorted(whole.net))
    assert len(jg.plots.connectedness(whole).patches) == 3
    rolling.plot("net"), rolling.plot("network")
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
        assert "onnectedness of returns" in plt.gca().get_title()
    plt.close("all")
    with pytest.raises(jg.InputError, match="window="):
        whole.plot("total")
    assert whole.conf_int().index.is_unique and "net total" in whole.conf_int().index
    assert list(rolling.tables.columns) == list(panel.columns) and repr(rolling.by_frequency())
