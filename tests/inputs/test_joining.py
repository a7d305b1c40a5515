"""Series on their own calendars, against the returns between their common prices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg
from jaxgarch.multivariate.joining import join

DAYS = pd.date_range("2019-01-07", periods=700)
GARCH = jg.Model.parse("garch")
pytestmark = pytest.mark.filterwarnings("error::jaxgarch.DataWarning")


def walks(seed=0, size=3):
    steps = np.random.default_rng(seed).normal(size=(len(DAYS), size))
    return pd.DataFrame(steps.cumsum(0), DAYS, list("abcd")[:size])


def returns_of(prices):
    return {name: own.dropna().diff()[1:] for name, own in prices.items()}


def joined(panel, model=GARCH, **given):
    found = join(panel, "keep", 2)
    return found.series([model] * len(found.names), given)


def table(series):
    return pd.DataFrame({data.name: data.dated(data.values, None) for data in series})


LABELS = {
    "dates": lambda days: days,
    "zoned": lambda days: days.tz_localize("Africa/Lagos"),
    "objects": lambda days: pd.Index(days.date),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "periods": lambda days: days.to_period("D"),
    "numbers": lambda days: days.strftime("%Y%m%d").astype(int),
}


@pytest.mark.parametrize("form", ["frame", *LABELS])
@pytest.mark.parametrize("seed", range(4))
def test_returns_add_up_to_the_change_in_price(form, seed):
    prices, rng = walks(seed), np.random.default_rng(seed)
    closed = rng.random(prices.shape) < 0.05
    closed[:, 0] |= DAYS.day_of_week.isin([4, 5])
    closed[:, 1] |= DAYS.day_of_week >= 5
    closed[:3] = closed[-4:] = False
    prices = prices.mask(closed)
    panel = returns_of(prices)
    if form == "frame":
        panel = pd.DataFrame(panel).reindex(DAYS)
    else:
        panel["b"] = panel["b"].set_axis(LABELS[form](panel["b"].index))
    with pytest.warns(jg.DataWarning, match=r"periods of 1.\d returns"):
        series, timetable = joined(panel)
    pd.testing.assert_frame_equal(table(series), prices.dropna().diff()[1:], check_freq=False)
    assert timetable.dropped == (0, 0, 0)
    assert sum(timetable.carried) == prices.count().sum() - prices.dropna().size


@pytest.mark.parametrize("holiday", [99, 100, 101, 102])
def test_a_late_start_takes_none_of_the_others_earlier_returns(holiday):
    prices = walks(size=2)
    prices.iloc[:100, 1] = prices.iloc[holiday, 0] = np.nan
    found = table(joined(returns_of(prices))[0])
    if holiday == 100:  # the first price has no date among the returns, and none can tell
        found = found[1:]
    assert_allclose(found, prices.dropna().diff()[1:], atol=1e-12)


def test_those_that_go_on_keep_their_returns():
    prices = walks()
    prices.iloc[-10:, 2] = prices.iloc[-6, 0] = prices.iloc[-2:, 1] = np.nan
    series, timetable = joined(returns_of(prices))
    expected = prices.drop(DAYS[-6]).diff()[1:]
    pd.testing.assert_frame_equal(table(series), expected, check_freq=False)
    assert [
        list(own[own > timetable.common[-1]] - timetable.common[-1]) for own in timetable.own
    ] == [
        [1, 2, 3, 4, 6, 7, 8, 9, 10],
        [1, 2, 3, 4, 6, 7, 8],
        [],
    ]


@pytest.mark.parametrize("start", [0, 2, 30])
def test_days_beside_weeks_become_weeks(start):
    prices = walks(size=2)[DAYS.day_of_week < 5][4:-2]
    prices["a"] = prices["a"][start:]
    prices["b"] = prices["b"][prices.index.day_of_week == 4]
    with pytest.warns(jg.DataWarning, match='"a" are added up, about 5 to a period'):
        series, _ = joined(returns_of(prices))
    assert_allclose(table(series), prices.dropna().diff()[1:], atol=1e-12)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_days_beside_months_become_months(order):
    prices = walks(size=2)[:"2020-10-31"]
    months = prices.groupby(prices.index.to_period("M")).last().diff()[1:]
    panel = {"a": prices["a"].diff(), "b": months["b"]}
    with pytest.warns(jg.DataWarning, match="added up"):
        series, _ = joined({name: panel[name] for name in order})
    found = table(series)[["a", "b"]]
    assert len(found) >= len(months) - 1
    assert_allclose(found, months[-len(found) :], atol=1e-12)


def test_closes_at_their_own_hours_meet_on_their_local_day():
    returns = walks(size=2).diff()[1:]
    closes = {"a": ("16h", "America/New_York"), "b": ("15h", "Asia/Tokyo")}
    panel = {
        name: returns[name].shift(freq=hour).tz_localize(zone)
        for name, (hour, zone) in closes.items()
    }
    pd.testing.assert_frame_equal(table(joined(panel)[0]), returns, check_freq=False)


def test_events_and_measures_are_carried_and_other_regressors_do_not_look_ahead():
    prices = walks()
    panel = prices[["a", "b"]].diff()
    panel["b"] = prices["b"].drop(DAYS[50]).diff()
    x = pd.DataFrame({"event": 1.0 * (DAYS[50] == DAYS), "market": prices["c"].diff()})
    x["rate"] = prices["c"]
    model = jg.Model(volatility="realgarch", x=tuple(x))
    series, _ = joined(panel, model, x=x, realized=panel**2)
    a, b = (np.append(d.regressors[49, :3], np.exp(d.regressors[49, 3])) for d in series)
    shared = [1, *x.iloc[50, 1:]]
    assert_allclose(a, [*shared, (panel["a"].iloc[50:52] ** 2).sum()])
    assert_allclose(b, [*shared, panel["b"].iloc[51] ** 2])
    levels = prices.mask(panel.isna().reindex(columns=prices.columns, fill_value=False))
    assert_allclose(table(joined(levels)[0]), levels.dropna())


def test_regressors_on_the_common_dates_alone_will_do():
    panel = walks(size=2).diff()[1:]
    panel.iloc[[50, -1], 1] = np.nan
    x = walks(1)["c"].diff()[panel.dropna().index]
    for given in (x, x.to_numpy()):
        with pytest.warns(jg.DataWarning, match='x, .* stops before the returns of "a"'):
            series, timetable = joined(panel, jg.Model(x=("c",)), x=given)
        assert_allclose(series[0].regressors[:, 0], x)
        assert timetable.dropped == (1, 0)


@pytest.mark.parametrize(
    ("rows", "cut", "cause"),
    [
        (slice(200, 260), False, '"b" has no return for 60 dates from 2019-07-26'),
        (slice(690, 696), False, '"b" has no return for 6 dates.*overstates their volatility'),
        (slice(22, 600, 35), True, r'Most gaps in "b" .* diff\(\)'),
    ],
)
def test_what_carrying_cannot_mend_is_named(rows, cut, cause):
    prices = walks(size=2)
    prices.iloc[rows, 1] = np.nan
    with pytest.warns(jg.DataWarning, match=cause):
        joined(prices.diff() if cut else returns_of(prices))


@pytest.mark.parametrize("end", [260, 699])
def test_during_a_halt_the_others_keep_their_own_returns(end):
    prices = walks()
    prices.iloc[end - 15 : end, 2] = np.nan
    with pytest.warns(jg.DataWarning, match="not estimated on those"):
        series, timetable = joined(returns_of(prices))
    pd.testing.assert_frame_equal(table(series), pd.DataFrame(returns_of(prices)), check_freq=False)
    assert series[0].index[timetable.rows(0)].equals(DAYS[1:].drop(DAYS[end - 15 : end + 1]))


def test_a_regressor_s_level_counts_once_in_a_period():
    prices = walks()
    panel = returns_of(prices[["a", "b"]].assign(b=prices["b"].drop(DAYS[30::30])))
    model = jg.Model(x=("c",))
    for x in (prices["c"].diff(), pd.Series(1.0 * (DAYS.day_of_year == 37), DAYS, name="c")):
        plain, other = (joined(panel, model, x=own)[0][0].regressors for own in (x, 5 - 2 * x))
        assert_allclose(other, 5 - 2 * plain)


@pytest.mark.parametrize("rule", ["W", "ME", "MS"])
def test_weeks_and_months_may_be_dated_by_days_without_trade(rule):
    prices = walks(size=2)[DAYS.day_of_week < 5][:"2020-10-30"]
    expected = prices.resample(rule).last().diff()
    with pytest.warns(jg.DataWarning, match="added up"):
        found = table(joined(pd.DataFrame({"a": prices["a"].diff(), "b": expected["b"]}))[0])
    assert len(found) >= len(expected) - 2
    assert_allclose(found, expected[-len(found) :], atol=1e-12)


def test_days_go_on_as_weeks_after_a_weekly_series_ends():
    prices = walks(size=2)[DAYS.day_of_week < 5][4:]
    weeks = prices[::5].diff()[1:]
    with pytest.warns(jg.DataWarning, match="added up"):
        series, _ = joined({"a": prices["a"].diff(), "b": weeks["b"][:-20]})
    assert_allclose(series[0].values, weeks["a"])


def test_closes_that_coincide_in_summer_alone_meet_all_year():
    returns = walks(size=2).diff()[1:]
    closes = {"a": ("16h", "Europe/London"), "b": ("17h", "Africa/Johannesburg")}
    panel = {n: returns[n].shift(freq=hour).tz_localize(zone) for n, (hour, zone) in closes.items()}
    assert_allclose(table(joined(panel)[0]), returns)


def test_a_table_of_several_zones_midnights_is_joined_by_day():
    returns = walks(size=2)[DAYS.day_of_week < 5].diff()[1:]
    zones = {"a": "America/New_York", "b": "Asia/Tokyo"}
    panel = pd.DataFrame({name: returns[name].tz_localize(zone) for name, zone in zones.items()})
    with pytest.warns(jg.DataWarning, match="nearest midnight"):
        pd.testing.assert_frame_equal(table(joined(panel)[0]), returns, check_freq=False)


@pytest.mark.parametrize("rules", [("ME", "BME"), ("ME", "MS"), ("W", "W-FRI")])
def test_weeks_and_months_meet_whichever_day_dates_them(rules):
    prices = walks(size=2)[DAYS.day_of_week < 5][:"2020-10-30"]
    panel = {n: prices[n].resample(rule).last().diff() for n, rule in zip("ab", rules, strict=True)}
    assert_allclose(table(joined(panel)[0]), prices.resample(rules[0]).last().diff()[1:])


def test_hours_beside_days_become_days():
    prices = walks(size=2).set_axis(pd.date_range("2024-01-01", periods=700, freq="h"))[:696]
    days = prices.resample("D").last().diff()
    with pytest.warns(jg.DataWarning, match="about 24 to a period"):
        found = table(joined({"a": prices["a"].diff(), "b": days["b"]})[0])
    assert_allclose(found, days[1:], atol=1e-12)


def test_two_losses_stamped_at_such_closes_are_paired_on_every_day():
    a, b = (own for _, own in (walks(size=2).diff()[1:] ** 2).items())
    london = a.shift(freq="16h").tz_localize("Europe/London")
    johannesburg = b.shift(freq="17h").tz_localize("Africa/Johannesburg")
    expected = jg.diebold_mariano(a.to_numpy(), b.to_numpy()).statistic
    assert jg.diebold_mariano(london, johannesburg).statistic == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sampled", "word"),
    [
        (lambda prices: prices.resample("BMS").last(), "begin"),
        (lambda prices: prices.resample("W-MON", closed="left", label="left").last(), "begin"),
        (lambda prices: prices.resample("W-MON").last(), "end"),
        (lambda prices: prices.asfreq("MS", method="ffill"), "end"),
    ],
)
def test_the_correlation_tells_whether_a_period_begins_on_its_date(sampled, word):
    prices = walks(size=2)[DAYS.day_of_week < 5]
    prices["b"] = prices["a"] + 0.1 * prices["b"]
    expected = sampled(prices).diff()
    with pytest.warns(jg.DataWarning, match=f'"b" is taken to {word}'):
        found = table(joined({"a": prices["a"].diff(), "b": expected["b"]})[0]).dropna()
    assert len(found) >= len(expected) - 3
    assert_allclose(found["a"], expected.set_index("b")["a"][found["b"]], atol=1e-12)


def test_days_that_stop_in_mid_month_are_not_set_against_the_whole_month():
    prices = walks(size=2)[:"2020-10-31"]
    months = prices.resample("ME").last().diff()
    with pytest.warns(jg.DataWarning, match="added up"):
        series, _ = joined({"a": prices["a"].diff()[:"2020-10-06"], "b": months["b"]})
    assert [data.as_of for data in series] == list(months.index[-2:])


def test_later_values_of_a_dummy_change_no_earlier_period():
    prices = walks(size=2)
    panel = returns_of(prices.assign(b=prices["b"][DAYS.day_of_week < 5]))
    events = pd.Series(1.0 * np.isin(np.arange(700), [40, 201]), DAYS, name="event")
    for x in (events, events.mask(DAYS[400] <= DAYS, 1.0)):
        [a, _], _ = joined(panel, jg.Model(x=("event",)), x=x)
        assert list(a.index[a.regressors[:, 0] > 0][:2]) == [DAYS[42], DAYS[203]]


@pytest.mark.parametrize(
    "halt", [slice("2019-08-10", "2019-09-15"), slice("2019-08-27", "2019-09-03")]
)
def test_a_daily_series_halted_over_a_month_s_end_merges_no_months(halt):
    prices = walks()[DAYS.day_of_week < 5][:"2020-10-30"]
    months = prices.resample("ME").last().diff()
    prices.loc[halt, "c"] = np.nan
    with pytest.warns(jg.DataWarning, match="added up|no return for"):
        [a, b, _], _ = joined(returns_of(prices) | {"b": months["b"]})
    assert_allclose(b.values, months["b"][2:])
    assert len(a.values) == len(b.values)
    assert a.values.sum() == pytest.approx(months["a"][2:].sum())


def alike():
    prices = walks(size=2)[DAYS.day_of_week < 5]
    return prices.assign(b=prices.a + prices.b)


def test_diff_is_named_though_some_gaps_are_of_one_date():
    prices = walks(size=2)
    prices.iloc[22:600:35, 1] = prices.iloc[[23, 93], 0] = np.nan
    with pytest.warns(jg.DataWarning, match=r"diff\(\)"):
        joined(prices.diff())


def test_midnights_that_lost_their_zone_are_joined_by_day():
    returns, zones = alike().diff()[1:], {"a": "America/New_York", "b": "Europe/Berlin"}
    panel = pd.DataFrame({name: returns[name].tz_localize(zone) for name, zone in zones.items()})
    with pytest.warns(jg.DataWarning, match="nearest midnight"):
        assert_allclose(table(joined(panel.tz_localize(None))[0]), returns)


@pytest.mark.parametrize(("back", "cause"), [((4, 5), "begin on it"), ((0, 2), "same day of")])
def test_weeks_may_be_dated_by_their_opening_sunday(back, cause):
    returns = alike().resample("W-FRI").last().diff()[1:]
    panel = {n: returns[n].shift(-days, "D") for n, days in zip("ab", back, strict=True)}
    with pytest.warns(jg.DataWarning, match=cause):
        assert_allclose(table(joined(panel)[0]), returns)


def test_scattered_gaps_that_stretch_every_series_day_are_named():
    prices = walks(size=4)
    for i in range(4):
        prices.iloc[5 + 2 * i : 690 : 10, i] = np.nan
    with pytest.warns(jg.DataWarning, match="periods of 1.5 returns"):  # 9 for each 6 dates
        joined(returns_of(prices))
