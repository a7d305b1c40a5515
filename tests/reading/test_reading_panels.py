"""Wide and long tables of several series."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxgarch.common.errors import InputError
from jaxgarch.data import read_panel, read_prices

WIDE = pd.DataFrame(
    {"AAA": [10, 11, np.nan, 12, 11.5], "LOW": [np.nan, 50, 51, 49, 50.5]},
    pd.bdate_range("2024-01-15", periods=5, name="Date"),
)
LONG = WIDE.reset_index().melt("Date", var_name="Code", value_name="Close").dropna()
FIELDS = pd.concat({"Close": WIDE, "Open": WIDE + 1}, axis=1, names=["Price", "Ticker"])
TEXTS = {
    "wide": WIDE.to_csv(),
    "long": LONG.sort_values("Date", kind="stable").assign(Volume=7).to_csv(index=False),
    "field over ticker": FIELDS.to_csv(),
    "ticker over field": FIELDS.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "side by side": "AAA,,,LOW,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-15,10,,2024-01-16,50\n"
    "2024-01-16,11,,2024-01-17,51\n2024-01-18,12,,2024-01-18,49\n2024-01-19,11.5,,2024-01-19,50.5",
}


def check(panel):
    assert list(panel) == list(WIDE)
    for name in WIDE:
        expected = 100 * np.log(WIDE[name].dropna()).diff().dropna()
        assert panel[name].dropna().to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("layout", TEXTS)
def test_each_series_uses_its_own_prices(layout):
    check(read_panel(io.StringIO(TEXTS[layout]), quiet=True))


@pytest.mark.parametrize("option", ["column", "symbol"])
@pytest.mark.parametrize("layout", TEXTS)
def test_one_share(layout, option):
    series = read_prices(io.StringIO(TEXTS[layout]), quiet=True, **{option: "low"})
    assert series.to_dict() == WIDE["LOW"].dropna().to_dict()


def test_parquet_with_two_levels_of_headings():
    check(read_panel(io.BytesIO(FIELDS.to_parquet()), quiet=True))


def test_a_long_table_needs_a_share():
    with pytest.raises(InputError, match="--symbol"):
        read_prices(io.StringIO(TEXTS["long"]))


def test_a_bad_series_does_not_stop_the_others():
    text = WIDE.assign(BAD=[1, 2, 0, 1, 2], NONE=np.nan).to_csv()
    panel = read_panel(io.StringIO(text), quiet=True)
    check(panel[list(WIDE)])
    assert panel[["BAD", "NONE"]].isna().all().all()
    assert "Row 4" in panel.attrs["problems"]["BAD"]
    assert "no values" in panel.attrs["problems"]["NONE"]


def test_without_dates_rows_stay_aligned():
    panel = read_panel(io.StringIO(WIDE.to_csv(index=False)), quiet=True)
    assert panel.notna().to_numpy().T.tolist() == [[1, 0, 1, 1], [0, 1, 1, 1]]
