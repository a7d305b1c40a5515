"""Shapes that vendors give their files: nothing is left out, chosen or reordered in silence."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose

import jaxgarch as jg

DAYS = pd.bdate_range("2023-03-06", periods=40, name="Date")
WALKS = np.exp(np.random.default_rng(0).normal(0, 0.01, (6, 40)).cumsum(1))
A, B, C, *MORE = (WALKS * [[80], [35], [900], [12], [300], [55]]).round(2)
VOLUME = np.random.default_rng(1).integers(100, 90_000, 40)


def csv(columns, index=DAYS):
    return io.StringIO(pd.DataFrame(columns, index).to_csv(index=index is not None))


def assert_is(found, values, days=DAYS):
    assert_allclose(found, values)
    assert list(found.index) == list(days)


@pytest.mark.parametrize(
    "names",
    [
        ["Equity", "Euro High Yield", "Oil"],
        ["Value", "Low Vol", "Growth", "High Dividend"],
        ["Low", "Mid", "High"],
        ["Gold Price", "Open Text", "Volume Leaders", "Silver"],
        ["World", "World Value", "World High Beta"],
        ["AAPL", "LOW", "MSFT", "Climate Change"],
        ["Price", "Gold", "Oil"],
    ],
    ids=str,
)
@pytest.mark.parametrize("as_returns", [False, True])
def test_no_word_in_a_name_drops_a_series(names, as_returns):
    values = [A, B, C, *MORE]
    if as_returns:
        values, names = np.diff(WALKS, prepend=1), [n.replace("Price", "Return") for n in names]
    assert list(jg.read_panel(csv(dict(zip(names, values, strict=False))))) == names


def test_a_rate_stands_among_returns_and_a_dummy_does_not():
    market, size = 100 * np.diff(WALKS[:2], prepend=1)
    panel = jg.read_panel(csv({"Mkt-RF": market, "SMB": size, "RF": 0.01, "monday": VOLUME % 2}))
    assert list(panel) == ["Mkt-RF", "SMB", "RF"] and panel.attrs["left_out"] == ["monday"]
    assert_is(panel["Mkt-RF"], market)


def test_fields_that_a_panel_leaves_out_are_named():
    fields = {"A Close": A, "A Volume": VOLUME, "B Open": B + 1, "B Close": B}
    panel = jg.read_panel(csv(fields))
    assert list(panel) == ["A Close", "B Close"]
    assert (
        panel.attrs["left_out"] == ["A Volume", "B Open"] and "B Open" in panel.attrs["description"]
    )


@pytest.mark.parametrize(
    "names", [["Short", "Mid", "Long"], ["Oil", "US High Yield"], ["Value", "Size"]]
)
def test_an_open_choice_is_asked_for(names):
    columns = dict(zip(names, [A, B, C], strict=False))
    with pytest.raises(jg.InputError, match=".*".join([*names, "column="])):
        jg.read_prices(csv(columns))
    assert_is(jg.read_prices(csv(columns), names[1]), B)


@pytest.mark.parametrize(
    "columns",
    [
        {"Sasol": A, "Shares Traded Daily": VOLUME},
        {"NAV": A, "Repurchase": A * 0.99, "Decimals": 2},
        {"Bid": A - 0.1, "Mid": A, "Ask": A + 0.1},
        {"Opening Price": A + 1, "Closing Price - VWAP": A, "Closing Offer Price": A + 2},
    ],
)
def test_fields_of_one_series_leave_no_choice(columns):
    assert_is(jg.read_prices(csv(columns)), A)


@pytest.mark.parametrize("heading", ["Scrip", "PERMNO"])
@pytest.mark.parametrize("shift", [0, 37])
def test_numeric_codes_are_symbols(heading, shift):
    days = DAYS.append(DAYS.shift(shift))
    columns = {heading: ["000420"] * 40 + ["600100"] * 40, "Close": np.append(A, B)}
    with pytest.raises(jg.InputError, match="symbol="):
        jg.read_prices(csv(columns, days), duplicates="last")
    assert_is(jg.read_prices(csv(columns, days), symbol="420"), A)
    assert list(jg.read_panel(csv(columns, days))) == ["000420", "600100"]


@pytest.mark.parametrize("heading", ["Stock", "Kakuzi"])
def test_whole_prices_are_no_codes(heading):
    prices, days = (C / 5).round().astype(int), DAYS.insert(5, DAYS[5])
    found = jg.read_prices(csv({heading: np.insert(prices, 5, 150)}, days), duplicates="last")
    assert_is(found, prices)
    assert_is(jg.read_prices(csv({heading: prices})), prices)


def test_two_downloads_that_overlap_are_one_series():
    rows = np.r_[:22, 18:40]
    assert_is(
        jg.read_prices(csv({"From": ["old"] * 22 + ["new"] * 22, "Close": A[rows]}, DAYS[rows])), A
    )


def test_shares_without_codes_are_not_spliced_in_silence():
    with pytest.warns(jg.DataWarning, match="another share"):
        jg.read_prices(csv({"Close": np.append(A, B)}, DAYS.append(DAYS)), duplicates="last")


@pytest.mark.parametrize(
    "form",
    ["1402{m:02}{d:02}", "1402/{m}/{d}", "{d}/{m}/2566", "112/{m:02}/{d:02}", "1444-{m}-{d}"],
)
def test_another_calendar_gives_the_order(form):
    dates = [form.format(m=2 + i // 31, d=1 + i % 31) for i in range(40)]
    columns = {"?": dates[::-1], "Close": A[::-1]}
    found = jg.read_prices(csv(columns, None))
    assert_is(found, A, range(40))
    assert "another calendar" in found.attrs["description"]
    assert_allclose(jg.read_panel(csv(columns, None))["Close"], 100 * np.diff(np.log(A)))


def test_dates_that_cannot_be_read_are_not_taken_as_row_order():
    columns = {
        "?": [f"{1 + i % 30} {('Dey', 'Bahman')[i // 30]} 1402" for i in range(40)],
        "Close": A,
    }
    with pytest.raises(jg.InputError, match='date_column="none"'):
        jg.read_prices(csv(columns, None))
    assert_is(jg.read_prices(csv(columns, None), date_column="none"), A, range(40))


def test_unix_times_may_change_their_unit():
    times = DAYS.as_unit("s").asi8 * np.repeat([1, 10**3, 10**6, 10**9], 10)
    assert_is(jg.read_prices(csv({"time": times, "close": A}, None)), A)
    early = pd.date_range("1969-12-01", periods=40, freq="QS")
    assert_is(jg.read_prices(csv({"time": early.as_unit("ms").asi8, "close": A}, None)), A, early)


@pytest.mark.filterwarnings("ignore::jaxgarch.DataWarning")
@pytest.mark.parametrize("code", [-66, -88, -99.99, -9999, "B", ".C"])
def test_missing_value_codes_are_no_returns(code):
    returns = np.diff(WALKS[0], prepend=1)
    found = jg.read_returns(csv({"RET": [*returns[:9], code, *returns[10:]]}))
    assert_is(found, np.delete(returns, 9), DAYS.delete(9))
    assert found.attrs["missing"] == 1


def test_a_crash_in_percent_is_no_code():
    returns = [*(100 * np.diff(WALKS[0])), -66]
    assert_is(jg.read_returns(csv({"Return": returns})), returns)


@pytest.mark.parametrize("code", ["0", "-1", "halted"])
def test_any_other_code_can_be_named(code):
    columns = {"Close": [*A[:9], code, *A[10:]]}
    with pytest.raises(jg.InputError, match="missing="):
        jg.read_prices(csv(columns))
    assert_is(jg.read_prices(csv(columns), missing=code), np.delete(A, 9), DAYS.delete(9))


def test_a_suspended_day_is_left_out_and_a_midpoint_is_a_price():
    traded = np.arange(40) != 9
    with pytest.warns(jg.DataWarning, match="row 11.*without trade"):
        found = jg.read_prices(csv({"Close": A * traded, "Volume": VOLUME * traded}))
    assert_is(found, A[traded], DAYS[traded])
    assert_is(jg.read_prices(csv({"DlyPrc": np.where(traded, A, -A)})), A)


@pytest.mark.parametrize(
    "above",
    [
        "Statistics\nHigh,90,2023-03-08,Max,9000\nLow,70,2023-03-20,Min,100\n",
        "Date,Dividend,Yield\n2023-03-08,0.5,2.1\n2023-04-08,0.5,2.2\n2023-04-20,0.6,2.2\n",
    ],
)
def test_a_summary_above_is_not_the_table(above):
    table = csv({"Close": A, "Open": A + 1, "Volume": VOLUME}).read()
    assert_is(jg.read_prices(io.StringIO(above + table)), A)


def test_columns_are_followed_by_name_under_later_headers():
    table = pd.DataFrame({"EUR": A, "RUB": B, "USD": C}, DAYS)
    text = table[:25].to_csv() + table[25:][["USD", "EUR"]].assign(ISK=B[25:]).to_csv()
    assert_is(jg.read_prices(io.StringIO(text), "USD"), C)
    assert_is(jg.read_prices(io.StringIO(text), "ISK"), B[25:], DAYS[25:])


@pytest.mark.parametrize("row", [0, -1])
@pytest.mark.parametrize("cell", ["", "#REF!"])
def test_a_row_without_its_date_is_reported(row, cell):
    dates = DAYS.astype(str).tolist()
    dates[row] = cell
    with pytest.warns(jg.DataWarning, match="no date"):
        found = jg.read_prices(csv({"Date": dates, "Close": A}, None))
    assert_is(found, np.delete(A, row), DAYS.delete(row))


def test_the_row_of_currencies_does_not_name_the_series():
    text = (
        "Name,Alpha,Beta\nCode,A:1,B:2\nCurrency,E,R\n"
        + csv({0: A, 1: B}).read().partition("\n")[2]
    )
    assert list(jg.read_panel(io.StringIO(text))) == ["Alpha", "Beta"]


def rewritten(path, change):
    data = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return io.BytesIO(data.getvalue())


def test_every_kind_of_workbook_is_read(tmp_path):
    table, old = pd.DataFrame({"Close": A}, DAYS), xlwt.Workbook()
    sheet, as_date = old.add_sheet("Prices"), xlwt.easyxf(num_format_str="D-MMM-YY")
    for i, (day, price) in enumerate([("Date", "Close"), *table["Close"].items()]):
        sheet.write(i, 0, day, as_date)
        sheet.write(i, 1, price)
    old.save(tmp_path / "a.xls")
    table.to_excel(tmp_path / "a.ods")
    table.to_excel(tmp_path / "a.xlsx")
    usual = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    strict = rewritten(
        tmp_path / "a.xlsx", lambda text: re.sub(usual, r"purl.oclc.org/ooxml/\1", text)
    )
    for source in (tmp_path / "a.xls", tmp_path / "a.ods", strict):
        assert_is(jg.read_prices(source), A)


@pytest.mark.parametrize("corner", ["XFD1048576", "ZZ50000"])
def test_a_small_workbook_with_a_vast_sheet_is_refused(corner, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(jg.InputError, match="limit of 30,000,000 cells"):
        jg.read_prices(tmp_path / "vast.xlsx")
