"""Each return meets its own row of another table, and each day ahead its own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxgarch import DataWarning, InputError, Model
from jaxgarch.inputs.regressors import Exogenous
from jaxgarch.inputs.series import aligned, as_data, attach, future_regressors

pytestmark = pytest.mark.filterwarnings("error::jaxgarch.common.errors.DataWarning")

DAYS = pd.bdate_range("2021-02-01", periods=60)
COUNT = np.arange(60.0)
MODEL = Model(x=("a",))
CLOSE = pd.Timedelta(hours=16)
KINDS = {
    "plain": DAYS,
    "seconds": DAYS.as_unit("s"),
    "objects": pd.Index(DAYS.date),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month first": DAYS.strftime("%m/%d/%y"),
    "periods": DAYS.to_period("D"),
    "yyyymmdd": DAYS.strftime("%Y%m%d").astype(int),
    "Tokyo": DAYS.tz_localize("Asia/Tokyo"),
    "New York": DAYS.tz_localize("America/New_York"),
    "offsets": DAYS.tz_localize("America/New_York").astype(str),
    "closes": (DAYS + CLOSE).tz_localize("America/New_York"),
    "level": pd.MultiIndex.from_product([["A"], DAYS]),
    "categories": pd.CategoricalIndex(DAYS),
}


def joined(returns, x):
    return attach(as_data(returns), MODEL, Exogenous(x)).regressors[:, 0]


def on(index):
    return pd.Series(np.arange(float(len(index))), index, name="a")


@pytest.mark.parametrize("own", KINDS)
def test_dates_match_across_kinds(own):
    returns = on(KINDS[own]).iloc[5:40]
    for name, index in KINDS.items():
        x = on(index).iloc[::-1]
        assert_array_equal(joined(returns, x), COUNT[5:40], name)
        ahead = future_regressors(MODEL, 3, Exogenous(x), returns.index)
        assert_array_equal(ahead[:, 0], [40, 41, 42], name)


def test_months_match_their_last_days_and_are_not_spread_over_days():
    ends = pd.date_range("2000-01-31", periods=60, freq="ME")
    for months in (ends.to_period("M"), ends.strftime("%Y%m").astype(int), ends.strftime("%Y-%m")):
        assert_array_equal(joined(on(ends)[2:], on(months)), COUNT[2:])
        assert_array_equal(joined(on(months).iloc[2:], on(ends)), COUNT[2:])
    with pytest.raises(InputError, match="no value"):
        joined(on(DAYS), on(pd.period_range("2021-01", periods=9, freq="M")))


def test_hours_match_as_instants_and_a_missing_zone_is_not_guessed():
    hours = pd.date_range("2021-01-01", periods=60, freq="h", tz="UTC")
    returns = on(hours.tz_convert("Asia/Tokyo"))[20:30]
    assert_array_equal(joined(returns, on(hours)), COUNT[20:30])
    with pytest.raises(InputError, match="more than one way"):
        joined(returns, on(hours.tz_localize(None)))


@pytest.mark.parametrize(
    ("returns", "index"),
    [
        (COUNT, pd.RangeIndex(1, 61)),
        (COUNT, pd.RangeIndex(60)[::-1]),
        (COUNT, DAYS),
        (on(DAYS), pd.RangeIndex(60)),
        (on(KINDS["yyyymmdd"]), pd.RangeIndex(60)),
        (on(pd.Index(np.arange(1, 61))), DAYS),
    ],
)
def test_without_common_labels_rows_match_by_position(returns, index):
    assert_array_equal(joined(returns, on(index)), COUNT)
    with pytest.raises(InputError, match="60 rows for 59 returns"):
        joined(returns[1:], on(index))


def test_row_numbers_on_both_sides_are_labels():
    x = on(pd.RangeIndex(60))
    assert_array_equal(joined(x[1:], x[::-1]), COUNT[1:])


@pytest.mark.parametrize(
    ("returns", "x", "cause"),
    [
        (COUNT, on(DAYS)[::-1], "dates of x run backwards"),
        (on(DAYS), on(DAYS.append(DAYS[:1])), "repeated dates, such as 2021-02-01"),
        (on(DAYS), on(DAYS[1:]), "no value of .a. at 2021-02-01"),
        (on(DAYS), on(DAYS - pd.Timedelta(days=700)), "no value for any return"),
    ],
)
def test_refusals(returns, x, cause):
    with pytest.raises(InputError, match=cause):
        joined(returns, x)


def test_another_series_may_cover_only_some_days():
    found = aligned(on(KINDS["objects"]).iloc[10:], as_data(on(DAYS)), "realized")
    assert_array_equal(found, np.where(COUNT < 10, np.nan, COUNT))
    with pytest.raises(InputError, match="realized has 60 rows for 59"):
        aligned(on(pd.RangeIndex(60)), as_data(COUNT[1:]), "realized")


@pytest.mark.parametrize("sample", [None, pd.RangeIndex(40), DAYS[:40]])
def test_future_rows_are_put_oldest_first(sample):
    found = future_regressors(MODEL, 3, Exogenous(on(DAYS).iloc[[42, 40, 41]]), sample)
    assert_array_equal(found[:, 0], [40, 41, 42])


@pytest.mark.parametrize(
    ("rows", "words"),
    [([37, 38, 39], "not after"), ([39, 39, 39], "not after"), ([50, 51, 52], "skips from")],
)
def test_future_rows_on_other_days_are_used_with_a_warning(rows, words):
    with pytest.warns(DataWarning, match=words):
        found = future_regressors(MODEL, 3, Exogenous(on(DAYS).iloc[rows]), DAYS[:40])
    assert_array_equal(found[:, 0], rows)


def test_a_long_table_must_reach_the_horizon():
    with pytest.raises(InputError, match="2 rows dated after"):
        future_regressors(MODEL, 3, Exogenous(on(DAYS)), DAYS[:58])
