"""Breaks in the variance, against plain loops, arch and series whose breaks are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import optimize, signal, stats

import jaxgarch as jg
from jaxgarch.statistics import break_ratio, cusum, icss

DAYS = pd.bdate_range("2015-01-05", periods=1500, name="Date")
NOISE = np.random.default_rng(2).standard_normal(1500)
STEPS = pd.Series(NOISE * np.repeat([1.0, 3.0, 1.5], 500), DAYS, name="steps")
TESTS = ["robust", "plain"]


@pytest.fixture(scope="module")
def found():
    return jg.variance_breaks(STEPS)


def garch(seed, days, paths, alpha=0.05, beta=0.94):
    z, h = np.random.default_rng(seed).standard_normal((days + 500, paths)), 1.0
    for t in range(len(z)):
        z[t] *= h**0.5
        h = 1 - alpha - beta + alpha * z[t] ** 2 + beta * h
    return z[500:].T


def whiten(x):
    x, n = x - x.mean(), len(x)
    most, fits = int(12 * (n / 100) ** 0.25), []
    for p in range(1, most + 1):
        lags = np.column_stack([x[p - j : n - j] for j in range(1, p + 1)])
        slopes = np.linalg.lstsq(lags, x[p:])[0]
        u = x[p:] - lags @ slopes
        fits.append((np.log(u @ u / (n - most)) + p * np.log(n - most) / (n - most), u, slopes))
    return min(fits, key=lambda fit: fit[0])[1:]


def kappa(e):
    v, n = (e - e.mean()) ** 2 - e.var(), len(e)
    u, slopes = whiten(v)
    a = u[1:] @ u[:-1] / (u[:-1] @ u[:-1])
    lags = int(1.1447 * (4 * a**2 * n / (1 - a**2) ** 2) ** (1 / 3))
    w = u @ u + 2 * sum((1 - j / (lags + 1)) * u[j:] @ u[:-j] for j in range(1, lags + 1))
    return np.abs(v.cumsum()).max() / np.sqrt(w * min(n, (1 - slopes.sum()) ** -2))


@pytest.mark.parametrize("days", [40, 60, 300, 1500])
def test_the_statistics_are_those_of_plain_regressions(days):
    echoes = signal.lfilter([1], [1, -0.3, 0.4], NOISE)
    for y in (y[-days:] for y in (*garch(0, 1500, 8), echoes, jg.sample_returns().to_numpy())):
        robust, plain = jg.variance_breaks(y, classical=True), jg.variance_breaks(y, "plain")
        assert robust.statistic == pytest.approx(kappa(whiten(y)[0]), rel=1e-7)
        gaps = np.cumsum(y**2) / np.sum(y**2) - np.arange(1, days + 1) / days
        assert plain.statistic == pytest.approx(np.sqrt(days / 2) * np.abs(gaps).max())
        for each in (robust, plain):
            assert each.pvalue == pytest.approx(stats.kstwobign.sf(each.statistic))
            assert bool(each.breaks) == (each.pvalue < 0.05)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("echo", [[1], [1, 0, 0, -0.6]], ids=["one lag", "three lags"])
def test_a_break_is_the_first_day_of_the_new_stretch(test, echo):
    """The loud stretch opens with a very large move, so its edge is beyond doubt."""
    y = NOISE[:1000] * np.repeat([1.0, 3.0], 500)
    y[500] = 12
    y = signal.lfilter([1], echo, y) if test == "robust" else y
    assert jg.variance_breaks(y, test).breaks == [500]
    assert jg.variance_breaks(pd.Series(y, DAYS[:1000]), test).breaks == [DAYS[500]]


def test_the_table_and_the_print_hold_each_stretch(found):
    cuts = DAYS.get_indexer(found.breaks)
    assert_allclose(cuts, [500, 1000], atol=20)
    parts = [STEPS[a:b] for a, b in zip([0, *cuts], [*cuts, 1500], strict=True)]
    sizes = [np.sqrt(np.mean((part - STEPS.mean()) ** 2)) for part in parts]
    assert_allclose(found.volatility, np.repeat(sizes, [*map(len, parts)]))
    lines = [line.split() for line in str(found).splitlines()]
    for part, size in zip(parts, sizes, strict=True):
        ends = [f"{day:%Y-%m-%d}" for day in part.index[[0, -1]]]
        assert [*ends, f"{len(part)}", f"{size:#.4g}"] in lines
    assert jg.to_csv(found).startswith("stretch,first,last,nobs,volatility\n1,2015-01-05")
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    returns, upper, lower = found.plot(Figure().add_subplot()).lines
    assert_allclose(returns.get_ydata(), STEPS)
    assert_allclose([upper.get_ydata(), -lower.get_ydata()], [2 * found.volatility] * 2)


def test_the_default_keeps_its_size_where_the_published_test_does_not():
    paths = garch(1, 1000, 120)
    published = [y for y in paths if jg.variance_breaks(y, classical=True).breaks]
    default = [jg.variance_breaks(y) for y in published]
    assert len(published) > 0.4 * len(paths)
    assert sum(bool(each.breaks) for each in default) <= 0.075 * len(paths)
    assert all("classical=True" in each.note for each in default if not each.breaks)


def test_the_default_finds_a_break_under_clustering():
    paths = garch(2, 2000, 20, 0.1, 0.8) * np.repeat([1, 2], 1000)
    assert sum(bool(jg.variance_breaks(y).breaks) for y in paths) >= 17


def test_the_likelihood_is_that_of_arch():
    y = jg.sample_returns().to_numpy()[:3000]
    peer = arch_model(y, mean="zero", dist="t").fit(disp="off", backcast=np.mean(y[:50] ** 2))
    assert break_ratio._best_loglikelihood(y**2) == pytest.approx(peer.loglikelihood, abs=0.05)
    point = np.log([1.2, 0.03, 0.08, 4])
    slopes = optimize.approx_fprime(point, lambda at: break_ratio._loss(at, y**2)[0], 1e-7)
    assert_allclose(break_ratio._loss(point, y**2)[1], slopes, rtol=1e-4)


@pytest.mark.parametrize("test", TESTS)
def test_alpha_decides_and_leaves_the_pvalue_alone(test):
    y = NOISE[:600] * np.repeat([1, 1.8 if test == "robust" else 1.25], 300)
    pvalue = jg.variance_breaks(y, test).pvalue
    strict, lax = (jg.variance_breaks(y, test, alpha=pvalue * k) for k in (0.9, 1.1))
    assert strict.pvalue == lax.pvalue == pvalue and lax.breaks and not strict.breaks


def test_a_search_that_cycles_ends():
    cuts = {(0, 60): 20, (20, 100): 70, (0, 70): 30, (30, 100): 60}
    asked = []

    def split(start, end):
        asked.append((start, end))
        return cuts[start, end]

    # (20, 60) goes to (20, 70), (30, 70), (30, 60) and back.
    assert icss._retested([20, 60], split, 100) == [20, 60] and len(asked) == 8


AWKWARD = {
    "alternating": np.tile([1.0, -1.0], 200),
    "a cycle": np.tile([1.0, -2.0, 3.0, 0.0, -1.0], 80),
    "signs": np.sign(NOISE),
    "one move in ten": np.where(np.arange(1500) % 10, 0, NOISE),
    "a huge first value": np.append(1e12, NOISE),
    "a huge last value": np.append(NOISE, 1e200),
    "a growing scale": NOISE * np.exp(np.linspace(0, 200, 1500)),
    "a stuck value": np.append(NOISE[:300], np.full(300, 0.01)),
    "cauchy": np.random.default_rng(0).standard_cauchy(3000),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", AWKWARD.values(), ids=AWKWARD)
def test_it_ends_with_a_sound_answer_on_any_data(y):
    for test, classical in (("robust", False), ("robust", True), ("plain", False)):
        each = jg.variance_breaks(y, test, classical=classical)
        assert np.isfinite(each.statistic) and bool(each.breaks) == (each.pvalue < 0.05)
        assert each.table["nobs"].sum() == len(y) and np.isfinite(each.volatility).all()
        assert np.all(np.diff([0, *each.breaks, len(y)]) > 0)


def test_a_long_series_takes_few_tests():
    y, sizes = np.random.default_rng(0).standard_normal(100_000), []
    y[60_000:] *= 1.3
    icss.search(y, lambda part: sizes.append(len(part)) or cusum.robust_peak(part), 1.358)
    assert sum(sizes) < 5 * len(y)
    assert_allclose(jg.variance_breaks(y).breaks, [60_000], atol=100)


FORMS = {
    "tiny": lambda s: s * 1e-200,
    "huge": lambda s: s * 1e200,
    "a frame": lambda s: s.to_frame(),
    "nullable": lambda s: s.astype("Float64"),
    "newest first": lambda s: s[::-1],
    "shuffled": lambda s: s.sample(frac=1, random_state=0),
    "empty weekends": lambda s: s.asfreq("D"),
}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_form_of_the_returns_does_not_matter(form, test):
    each, tidy = jg.variance_breaks(form(STEPS), test), jg.variance_breaks(STEPS, test)
    assert each.breaks == tidy.breaks and each.statistic == pytest.approx(tidy.statistic)
    index = form(STEPS).index
    assert each.dummies().index.equals(index)
    assert_array_equal(each.dummies(), np.column_stack([index >= day for day in tidy.breaks]))


@pytest.mark.parametrize("test", TESTS)
def test_halts_and_skipped_zeros_are_missing_days(test):
    halt, thin = DAYS.isin(DAYS[200:320]), np.arange(1500) % 3 == 0
    for idle, zeros in ((halt, "keep"), (thin, "skip")):
        each = jg.variance_breaks(STEPS.mask(idle, 0), test, zeros=zeros)
        assert_frame_equal(each.table, jg.variance_breaks(STEPS[~idle], test).table)
        assert f"left out: {idle.sum()}." in each.note and len(each.dummies()) == 1500


def test_an_outlier_is_named(found):
    spoiled = STEPS.mask(np.arange(1500) == 100, 200)
    assert f"The return at {DAYS[100]:%Y-%m-%d} holds" in jg.variance_breaks(spoiled).note
    assert "holds" not in found.note


def test_dummies_for_other_days(found):
    longer = pd.bdate_range("2014-06-02", periods=2000)
    expected = np.column_stack([longer >= day for day in found.breaks])
    for labels in (longer, pd.Series(0.0, longer), [*longer.strftime("%Y-%m-%d")]):
        assert_array_equal(found.dummies(labels), expected)
    closes = STEPS.shift(8, "h").tz_localize("Australia/Sydney")
    for labels in (longer, longer.shift(8, "h").tz_localize("Australia/Sydney").tz_convert("UTC")):
        assert_array_equal(jg.variance_breaks(closes).dummies(labels), expected)
    counted = jg.variance_breaks(STEPS.tolist())
    assert_array_equal(counted.dummies(range(1600)), np.arange(1600)[:, None] >= counted.breaks)
    calm = jg.variance_breaks(NOISE)
    assert calm.dummies().shape == (1500, 0) and calm.dummies(ahead=3).shape == (3, 0)


def test_the_dummies_go_into_a_fit_and_its_forecast(found):
    fit = jg.fit(STEPS, x_variance=found.dummies())
    rise, fall = (fit.params[f"x_variance[from {day:%Y-%m-%d}]"] for day in found.breaks)
    assert fit.converged and rise > 0 > fall
    ahead = fit.forecast(10, x_variance=found.dummies(ahead=10))
    dated = found.dummies(pd.bdate_range(DAYS[-1], periods=11)[1:])
    assert_allclose(ahead["variance"], fit.forecast(10, x_variance=dated)["variance"])
    assert ahead["variance"].iloc[-1] == pytest.approx(1.5**2, rel=0.2)


def test_what_cannot_be_used_is_refused(found):
    prices = 100 * np.exp(STEPS.cumsum() / 100)
    for call, cause in (
        (lambda: jg.variance_breaks(prices), "look like prices"),
        (lambda: jg.variance_breaks(STEPS[:39]), "Too few returns: 39"),
        (lambda: jg.variance_breaks([]), "Too few returns: 0"),
        (lambda: jg.variance_breaks(np.zeros(100)), "100 zeros"),
        (lambda: jg.variance_breaks(np.ones(100)), "constant"),
        (lambda: jg.variance_breaks(np.append(NOISE, np.inf)), "infinite"),
        (lambda: jg.variance_breaks(pd.concat([STEPS, STEPS], axis=1)), "one column"),
        (lambda: jg.variance_breaks(STEPS, "icss"), '"robust" or "plain"'),
        (lambda: jg.variance_breaks(STEPS, alpha=0.95), "level of the test"),
        (lambda: jg.variance_breaks(STEPS, zeros="drop"), '"keep" or "skip"'),
        (lambda: found.dummies(10), "ahead="),
        (lambda: found.dummies(range(10)), "Give dates"),
        (lambda: found.dummies(ahead=0), "at least 1"),
        (lambda: found.dummies(DAYS, ahead=1), "not both"),
        (lambda: jg.variance_breaks(STEPS.to_numpy()).dummies(NOISE), r"range\(n\)"),
    ):
        with pytest.raises(jg.InputError, match=cause):
            call()
    assert jg.variance_breaks(prices, allow_prices=True).table["nobs"].sum() == 1500


@pytest.mark.parametrize("factor", [5, 20, 100, 0.01])
def test_a_huge_break_is_found_though_its_sum_of_squares_peaks_late(factor):
    steps = np.repeat([1, factor], 500)
    samples = [np.random.default_rng(seed).normal(size=1000) * steps for seed in range(10)]
    samples.append(jg.sample_returns()[-1000:].to_numpy() * steps)
    for values in samples:
        assert min(abs(day - 500) for day in jg.variance_breaks(values).breaks) < 100


@pytest.mark.parametrize("steps", [[1, 100], [1, 4, 16, 64], [30, 1, 30]], ids=str)
def test_huge_breaks_are_dated_within_weeks(steps):
    days = 1200 // len(steps)
    for seed in range(5):
        values = np.random.default_rng(seed).standard_t(8, 1200) * np.repeat(steps, days)
        found = np.array(jg.variance_breaks(values).breaks)
        assert all(np.abs(found - day).min() <= 15 for day in range(days, 1200, days))
