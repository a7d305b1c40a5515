"""Connectedness on data as users have it: the tidy answer, or the cause by name."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from test_untidy_portfolios import DISTURBANCES

import jaxgarch as jg

METHODS = {"whole": {}, "window": {"window": 200}, "tvp": {"dynamic": "tvp"}}
every_method = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def tidy(stocks):
    return stocks[["AAPL", "JPM", "XOM"]][:600]


@pytest.fixture(scope="module")
def ranges(tidy):
    """Log range variances: a slow part under much noise, so their autocorrelation is about 0.3."""
    rng = np.random.default_rng(0)
    slow, noise = rng.standard_normal((2, *tidy.shape)) + rng.standard_normal((2, len(tidy), 1))
    return 0 * tidy + 0.2 * lfilter([1], [1, -0.96], slow, axis=0) + noise - 10


def with_holidays(panel):
    return panel.mask(np.random.default_rng(1).random(panel.shape) < 0.03)


def assert_same(found, right):
    names = list(right.table.columns)
    assert_allclose(found.table.loc[names, names], right.table, atol=1e-6)
    assert_allclose(found.total, right.total, atol=1e-6)
    assert found.nobs == right.nobs


@every_method
@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.filterwarnings("ignore:.*are added up")
def test_returns_get_the_answer_of_the_tidy_data(tidy, disturbance, options):
    found, right = (jg.connectedness(y, 2, **options) for y in DISTURBANCES[disturbance](tidy))
    assert_same(found, right)
    assert found.as_of == right.as_of


@every_method
@pytest.mark.parametrize("form", [np.asarray, lambda y: {i: y[n].array for i, n in enumerate(y)}])
def test_arrays_are_joined_by_position(tidy, form, options):
    right = jg.connectedness(tidy.set_axis(range(3), axis=1), **options)
    assert_same(jg.connectedness(form(tidy), **options), right)


@every_method
def test_units_and_levels_change_nothing(tidy, options):
    moved = tidy * [1e-9, 1e12, -1] + [0, 0, 1e6]
    found = jg.connectedness(moved, kind="levels", **options)
    assert_same(found, jg.connectedness(tidy, **options))


@pytest.mark.parametrize("form", [lambda v: v, np.exp, lambda v: v - v.mean()])
def test_levels_are_read_on_the_common_dates(ranges, form):
    panel = with_holidays(form(ranges))
    right = jg.connectedness(panel.dropna())
    with warnings.catch_warnings(action="error"):
        assert_same(jg.connectedness(panel), right)
        zoned = {name: own.dropna() for name, own in panel.items()}
        zoned["JPM"] = zoned["JPM"].shift(15, "h").tz_localize("Asia/Tokyo")
        assert_same(jg.connectedness(zoned), right)
    assert "left out" in jg.connectedness(panel).message


def test_returns_beside_levels_are_each_joined_in_their_way(tidy, ranges):
    panel = tidy.assign(XOM=ranges["XOM"].mask(np.arange(600) % 50 == 7))
    right = tidy.cumsum()[panel["XOM"].notna()]
    right = (right - right.shift(fill_value=0)).assign(XOM=ranges["XOM"])
    assert_same(jg.connectedness(panel), jg.connectedness(right))


def test_the_kind_can_be_stated_and_a_doubt_is_told(tidy):
    smooth = with_holidays(tidy.apply(lambda own: lfilter([1], [1, -0.4], own)))
    with pytest.warns(jg.DataWarning, match="taken as returns.*kind='levels'"):
        guessed = jg.connectedness(smooth)
    with warnings.catch_warnings(action="error"):
        assert_same(jg.connectedness(smooth, kind="returns"), guessed)
        assert_same(jg.connectedness(smooth, kind="levels"), jg.connectedness(smooth.dropna()))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (slice(-30, None), 'common dates end on .* 30 before the newest, for want of "JPM"'),
        (slice(300, 340), '"JPM" has no value for 40 dates'),
        (slice(350), '"JPM" has 250 values'),
        (np.arange(600) % 5 != 4, '"JPM" has 120 values'),
    ],
)
def test_dates_that_levels_lose_are_told(ranges, rows, words):
    panel = ranges.copy()
    panel.iloc[rows, 1] = np.nan
    with pytest.warns(jg.DataWarning, match=words):
        assert_same(jg.connectedness(panel), jg.connectedness(panel.dropna()))


def explosive(y, root):
    return y.apply(lambda own: lfilter([1], [1, -root], own))


FAULTS = {
    "one series": (lambda y: y[["JPM"]], "at least two series"),
    "few days": (lambda y: y[:19], "19 days are too few for 4 lags of 3 series.*fewer lags"),
    "one short": (lambda y: y.assign(JPM=y["JPM"][:12]), '"JPM" has 12 returns.*leave a series'),
    "empty": (lambda y: y.assign(JPM=np.nan), '"JPM" cannot be used'),
    "text": (lambda y: y.assign(JPM="n/a"), '"JPM" cannot be used'),
    "constant": (lambda y: y.assign(JPM=0.1), '"JPM" is constant.*leave it out'),
    "all but constant": (lambda y: y.assign(JPM=np.eye(600)[-1]), '"JPM" is constant'),
    "twin": (lambda y: y.assign(twin=3 * y["JPM"] + 1), '"twin" repeats "JPM".*leave one out'),
    "sum": (lambda y: y.assign(both=y["JPM"] - y["XOM"]), '"both".*collinear.*Leave one out'),
    "lagged copy": (lambda y: y.assign(late=y["JPM"].shift()), '"late" can be foretold'),
    "prices": (lambda y: 50 * np.exp(y.cumsum() / 100), "looks like prices.*kind='levels'"),
    "log of 0": (
        lambda y: y.assign(JPM=y["JPM"].mask(y["JPM"] > 3, -np.inf)),
        '"JPM".*range variance of 0',
    ),
    "explosion": (lambda y: explosive(y, 1.05), "explosive"),
}


@every_method
@pytest.mark.parametrize("fault", FAULTS)
def test_what_cannot_be_used_is_named(tidy, fault, options):
    spoil, words = FAULTS[fault]
    with warnings.catch_warnings(action="error"), pytest.raises(jg.InputError, match=words):
        jg.connectedness(spoil(tidy), **options)


def test_an_explosive_var_is_refused_even_as_levels(tidy):
    panel = tidy.assign(JPM=explosive(tidy, 1.01)["JPM"])
    with pytest.raises(jg.InputError, match=r'explosive.*root is 1\.0.*"JPM".*differences'):
        jg.connectedness(panel, kind="levels")


def test_a_short_window_is_computed_and_doubted(stocks):
    with pytest.warns(jg.DataWarning, match="200 days are few for 4 lags of 20 series"):
        assert jg.connectedness(stocks[:210], window=200).total.notna().all()


@pytest.mark.parametrize(
    ("cause", "words"), [("constant", r'is constant \("XOM"\)'), ("collinear", "are collinear")]
)
def test_windows_without_an_estimate_are_nan_and_spoil_no_others(tidy, cause, words):
    panel = tidy.copy()
    panel.iloc[200:350, 2] = 0 if cause == "constant" else 2 * panel.iloc[200:350, 0]
    with warnings.catch_warnings(record=True, action="always") as heard:
        links = jg.connectedness(panel, 1, window=100)
    assert all(each.category is jg.DataWarning for each in heard)
    assert any(
        f"In 53 of 501 windows, first that to {tidy.index[298].date()}" in str(each.message)
        for each in heard
    )
    assert pd.Series([links.message]).str.contains(words).all()
    lost = tidy.index[298:351]
    assert links.total.index[links.total.isna()].equals(lost) and set(links.flags[lost]) == {cause}
    assert links.by_frequency().total.loc[lost].isna().all(axis=None)
    assert links.table.notna().all(axis=None)
    assert (links.flags[tidy.index[295]] == "stale") == (cause == "constant")
    for end in 200, 285, 370, 600:
        alone = jg.connectedness(panel[end - 100 : end], 1).total
        assert links.total[tidy.index[end - 1]] == pytest.approx(alone)


def test_a_stale_stretch_is_flagged_in_the_time_varying_var(tidy):
    panel = tidy.copy()
    panel.iloc[300:500, 2] = 0
    with pytest.warns(jg.DataWarning, match=r'nearly constant \("XOM"\)'):
        flags = jg.connectedness(panel, 1, dynamic="tvp").flags
    assert set(flags[400:500]) == {"stale"} and set(flags[:300]) == {""}
    panel.iloc[:250, 2] = 0
    with pytest.raises(jg.InputError, match='"XOM" is constant in the first 200 days'):
        jg.connectedness(panel, dynamic="tvp")


@pytest.mark.parametrize("year", range(1999, 2019))
def test_a_years_log_ranges_are_never_added_up_in_silence(year):
    from arch.data import nasdaq, sp500

    a, b = (np.log(jg.range_variance(each.load()))[str(year)] for each in (sp500, nasdaq))
    panel = {"a": a.drop(a.index[5::17]), "b": b}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        guessed = jg.connectedness(panel, 1).total
    assert said or guessed == jg.connectedness(panel, 1, kind="levels").total


def test_a_volatility_that_ignores_shocks_is_named(tidy):
    with pytest.raises(jg.InputError, match=r'volatility of "AAPL" does not respond'):
        jg.connectedness(jg.fit_many(tidy, fixed={"alpha[1]": 0.0}))
