"""Files as sites and spreadsheets write them. Each holds the same three prices."""

import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxgarch.data import CREDIT, read_prices, read_returns, sample_prices, sample_returns

DAYS = ["2024-01-12", "2024-01-15", "2024-01-16"]
PRICES = [1200.5, 1210.25, 1190.0]


def table(header, row, footer=""):
    lines = [row.format(d=pd.Timestamp(d), p=p) for d, p in zip(DAYS, PRICES, strict=True)]
    return header + "\n".join(lines) + "\n" + footer


def read(text, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return read_prices(io.BytesIO(data), quiet=True, **options)


def check(series):
    assert series.tolist() == PRICES
    assert list(series.index) == list(pd.to_datetime(DAYS))


PLAIN = table("Date,Close\n", "{d:%Y-%m-%d},{p}")
LAYOUTS = {
    "yahoo": ("Date,Open,Close,Adj Close,Volume\n", "{d:%Y-%m-%d},1,2,{p},300"),
    "yfinance": ("Price,Close,High\nTicker,X,X\nDate,,\n", "{d:%Y-%m-%d},{p},2000"),
    "stooq": ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\n", "X.US,D,{d:%Y%m%d},000000,5,{p}"),
    "alpha vantage": ("date,1. open,4. close,5. adjusted close\n", "{d:%Y-%m-%d},1,2,{p}"),
    "bloomberg": (
        "Security,X\nStart Date,1/1/2024\n\nDate,PX_LAST,PX_VOLUME\n",
        "{d:%m/%d/%Y},{p},7",
    ),
    "ecb": ('"DATE","TIME PERIOD","Dollar (EXR.D)"\n', '"{d:%Y-%m-%d}","{d:%d %b %Y}","{p}"'),
    "binance": ("open_time,open,close,close_time\n", "{d:%Y%m%d},1,{p},1705276799999"),
    "unnamed mmddyyyy": (",Close\n", "{d:%m%d%Y},{p}"),
    "crsp": ("PERMNO,date,PRC,VOL,RET\n", "10107,{d:%Y%m%d},{p},70,0.01"),
    "quantmod": ("X.Open X.Close X.Adjusted\n", "{d:%Y-%m-%d} 1 2 {p}"),
    "R row names": ('"Date" "Close"\n', '"{d.day}" {d:%Y-%m-%d} {p}'),
    "aligned": ("Date          Adj Close   Volume\n", "{d:%b %d, %Y}    {p}    12"),
    "declared": ("sep=|\nDate|Close\n", "{d:%Y-%m-%d}|{p}"),
    "titles": ("Prices\n2024-02-01\n\nDate,X\n", "{d:%Y-%m-%d},{p}", "Average,1200\nSource: us\n"),
    "pandas": (",0\n", "{d:%Y-%m-%d},{p}"),
    "no header": ("", "{d:%Y-%m-%d},{p}"),
    "bars, no header": ("", "{d:%Y.%m.%d},00:00,1200,1300,1100,{p},55"),
    "date in parts": ("Year,Month,Day,Index\n", "{d.year},{d.month},{d.day},{p}"),
    "date last": ("Close;Date\n", "{p};{d:%d.%m.%y}"),
    "trailing separators": ("Date,Close,,\n", "{d:%Y-%m-%d},{p},,", ",,,\n"),
    "rows quoted whole": ('"Date,Close"\n', '"{d:%Y-%m-%d},{p}"'),
    "comments": ("# made on 2024-02-01, 12:00\nDate,Close\n", "{d:%Y-%m-%d},{p}\n# checked"),
    "dividends": ("Date,Open,Close\n", "{d:%Y-%m-%d},3,{p}\n{d:%Y-%m-%d},0.2 Dividend"),
    "numeric ticker": ("Date,7203\n", "{d:%Y-%m-%d},{p}"),
    "two-line heading": ('Date,"Adj\nClose",Close\n', "{d:%Y-%m-%d},{p},4"),
    "units row": ("Date,Close,Volume\n,USD,shares\n", "{d:%Y-%m-%d},{p},4"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name):
    check(read(table(*LAYOUTS[name])))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1251", "Дата;Откр;Цена"),
        ("gbk", "日期;开盘;收盘"),
        ("cp932", "日付;始値;終値"),
        ("cp949", "날짜;시가;종가"),
        ("cp1250", "Data;Otwarcie;Zamknięcie"),
        ("cp1254", "Tarih;Yüksek;Şimdi"),
        ("mac_roman", "Date;Ouverture;Clôture"),
        ("utf-16-be", "Datum;Eröffnung;Schluss"),
        ("utf-32", "Fecha;Apertura;Último"),
    ],
)
def test_encodings(encoding, header):
    series = read(table(header + "\n", "{d:%d.%m.%Y};5;{p}").encode(encoding))
    check(series)
    assert series.name == header.split(";")[2]


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("15 janv. 2024", "2024-01-15"),
        ("15. März 2024", "2024-03-15"),
        ("15 de agosto de 2024", "2024-08-15"),
        ("15 января 2024", "2024-01-15"),
        ("2024年1月15日", "2024-01-15"),
        ("Monday, January 15th, 2024", "2024-01-15"),
        ("15JAN2024", "2024-01-15"),
        ("15-Jan-99", "1999-01-15"),
        ("1/15/2024 4:05 PM", "2024-01-15 16:05"),
        ("2024-01-15T09:30:00.250Z", "2024-01-15 09:30:00.25"),
        ("2024-01-15 00:00:00+09:00", "2024-01-15"),
        ("20240115 093000", "2024-01-15 09:30"),
        ("15/01/2024 17.30.00", "2024-01-15 17:30"),
        ("Mon Jan 15 2024 00:00:00 GMT+0100 (Central European Time)", "2024-01-15"),
        ("202401", "2024-01-01"),
        ("2024M02", "2024-02-01"),
        ("2024-Q2", "2024-04-01"),
        ("Feb 2024", "2024-02-01"),
        ("45306", "2024-01-15"),
        ("45306.5", "2024-01-15 12:00"),
        ("1705276800", "2024-01-15"),
        ("1705276800000", "2024-01-15"),
        ("15.01202", "2020-01-15"),
    ],
)
def test_date_spellings(cell, time):
    assert read(f"Date;Close\n{cell};5.5\n").index[0] == pd.Timestamp(time)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1 234,5", 1234.5),
        ("1\u202f234,5 €", 1234.5),
        ("1'234.5", 1234.5),
        ("₹1,23,456.5", 123456.5),
        ("R$ 1.234,5", 1234.5),
        ("USD 12.5", 12.5),
        ("(1.5)", -1.5),
        ("\u22121,5%", -1.5),
        ("-$1.5", -1.5),
        ("1,5-", -1.5),
        ("1,5E-2", 0.015),
    ],
)
def test_number_spellings(cell, value):
    text = f"Date;X\n2024-01-15;{cell}\n"
    assert read_returns(io.StringIO(text), kind="returns", quiet=True).iloc[0] == value


def test_other_columns_reveal_a_dot_for_thousands():
    text = 'Data,Último,Var%\n15.01.2024,998,"0,5%"\n16.01.2024,1.002,"0,4%"\n'
    assert read(text).tolist() == [998, 1002]


@pytest.mark.parametrize(
    "text",
    [
        "10.5\n11\n12.25\n",
        "X\n10,5\n11\n12,25\n",
        "1,10.5\n2,11\n3,12.25\n",
        "10,5\n11,0\n12,25\n10,5",
    ],
)
def test_no_dates(text):
    series = read(text)
    assert series.tolist()[:3] == [10.5, 11, 12.25]
    assert isinstance(series.index, pd.RangeIndex)


def test_intraday_times_stay_in_order_when_clocks_go_back():
    series = read("time,close\n2024-10-27 02:30+02:00,5\n2024-10-27 02:00+01:00,6\n")
    assert series.tolist() == [5, 6]


def test_separate_date_and_time():
    series = read("Date,Time,Close\n2024-01-15,10:00,6\n2024-01-15,9:30,5\n")
    assert series.index[0] == pd.Timestamp("2024-01-15 09:30")


def test_unix_time_without_a_header():
    rows = [
        f"{pd.Timestamp(d).value // 10**6},1200,1300,1100,{p},9"
        for d, p in zip(DAYS, PRICES, strict=True)
    ]
    check(read("\n".join(rows)))


def test_a_repeated_header_joins_two_downloads():
    lines = PLAIN.splitlines()
    check(read("\n".join([*lines[:2], lines[0], *lines[2:]])))


def test_dates_across_the_page():
    days = pd.bdate_range("2024-01-01", periods=6).strftime("%Y-%m-%d")
    assert read(f"Name,{','.join(days)}\nX,5,6,7,6,5,6\n").tolist() == [5, 6, 7, 6, 5, 6]


def test_workbook_with_a_cover_sheet():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About these data"])
    page = book.create_sheet("Data")
    for row in [["Title"], [], [None, "Close"], *zip(pd.to_datetime(DAYS), PRICES, strict=True)]:
        page.append(row)
    book.save(file)
    check(read(file.getvalue()))
    check(read(file.getvalue(), sheet="data"))


def test_parquet_and_archives():
    check(read(pd.DataFrame({"Close": PRICES, "Tag": "a"}, pd.to_datetime(DAYS)).to_parquet()))
    check(read(gzip.compress(PLAIN.encode())))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("prices.csv", PLAIN)
    check(read(file.getvalue()))


def test_standard_input_and_the_line_of_description(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO(PLAIN + "2024-01-17,null\n"))
    returns = read_returns("-")
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(PRICES)))
    assert (returns.attrs["kind"], returns.attrs["missing"]) == ("prices", 1)
    assert capsys.readouterr() == ("", returns.attrs["description"] + "\n")


def test_returns_keep_their_unit():
    text = "Date,Fund\n2024-01-12,0.01\n2024-01-15,-0.02\n2024-01-16,-0.005\n"
    assert read_returns(io.StringIO(text), quiet=True).tolist() == [0.01, -0.02, -0.005]


@pytest.mark.parametrize("column", ["b", "B", 2, "2"])
def test_column_by_name_or_position(column):
    check(read(table("Date,A,B\n", "{d:%Y-%m-%d},7,{p}"), column=column))


def test_sample():
    prices = sample_prices()
    assert (prices.index[0].year, prices.index[-1].year, prices.iloc[0]) == (1999, 2024, 6.9358)
    assert len(sample_returns()) == len(prices) - 1
    assert "European Central Bank" in CREDIT
