"""What cannot be read is refused with its cause, and what looks wrong is warned of."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from jaxgarch.common.errors import DataWarning, InputError
from jaxgarch.common.text import printable
from jaxgarch.data import limits, read_prices, read_returns

HEAD = "Date,Close\n2024-01-15,5\n"
TAIL = "2024-01-18,6\n2024-01-19,7\n"
REPEATED = HEAD + "2024-01-15,5.5\n2024-01-16,6\n"
AMBIGUOUS = "Date,Close\n01/02/2024,5\n02/02/2024,6\n"


def read(text, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return read_prices(io.BytesIO(data), quiet=True, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Date,Close\n", "no rows of numbers"),
        ("Date,Close\n45306,5\n45305,6\n12,7\n", "not a date"),
        ("Date,Close\n2024-0115,5\n2024-01-16,5\n" + TAIL, "Row 2.*not a date"),
        ("Pvm,Close\n17 tammikuuta 2024,5\n16 tammikuuta 2024,6\n", "not a date"),
        (bytes(range(256)) * 9, "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged or locked"),
        ("<!DOCTYPE html><html>", "web page"),
        (AMBIGUOUS, r"dayfirst=True \(--dayfirst\)"),
        ("Date,Close\n13/01/2024,5\n14/01/2024,5\n01/15/2024,6\n", "Row 4.*one order"),
        (HEAD + "2024-02-30,5\n" + TAIL, "Row 3.*not a date"),
        (HEAD + "soon,5\n" + TAIL, "Row 3.*not a date"),
        (HEAD + TAIL + "2024-01-2x,5\n", "Row 5.*not a date"),
        (HEAD + ",5\n" + TAIL, "Row 3.*no date"),
        (HEAD + "2024-01-16,0\n" + TAIL, "Row 3.*above zero"),
        (HEAD + "2024-01-16,inf\n" + TAIL, "Row 3.*finite"),
        (HEAD + "2024-01-16,5x1\n" + TAIL, "Row 3.*finite"),
        (HEAD + "2024-01-16,1,005.5\n" + TAIL, "Row 3 has 3 cells"),
        (HEAD + '2024-01-16,"5\n' + TAIL, "Row 3.*quotation"),
        ("Date,Close\n2024-01-15,5,25\n2024-01-16,5,5\n", "Row 2 has 3 cells"),
        ("Date;Close\n2024-01-15;5.5\n2024-01-16;5,5\n", "Row 3.*--decimal"),
        ("Date;Close\n2024-01-15;1.234\n2024-01-16;1.235\n", "--decimal"),
        (REPEATED, "rows 2 and 3.*--duplicates"),
        ("Date,A,B\n2024-01-15,5,6\n", "--column"),
        ("Date,AAPL,LOW\n2024-01-15,5,6\n", "--column"),
        ("Date,Gold price,Oil close\n2024-01-15,5,6\n", "--column"),
        ("Date,Open,Volume\n2024-01-15,5,6\n", "--column"),
        ("Date,Return\n2024-01-15,0.5\n2024-01-16,-0.5\n", "read_returns"),
        ("Date,Close\n2024-01-02,5\n2024-02-02,5\n13/02/2024,5\n", "swaps days and months"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_paths(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_returns(tmp_path / "none.csv")
    with pytest.raises(InputError, match="directory"):
        read_returns(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Clsoe"}, 'did you mean "Close"'),
        ({"column": 7}, "no column"),
        ({"column": 0}, "holds the dates"),
        ({"symbol": "X"}, "no symbol"),
        ({"kind": "levels"}, "must be"),
        ({"encoding": "nonsense"}, "--encoding"),
        ({"sheet": "A"}, "not a workbook"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read(HEAD + TAIL, **options)


def test_options_settle_what_is_ambiguous():
    assert read(AMBIGUOUS, dayfirst=True).index[0] == pd.Timestamp("2024-02-01")
    assert read(AMBIGUOUS, dayfirst=False).index[0] == pd.Timestamp("2024-01-02")
    assert read("Date;Close\n2024-01-15;1.234\n", decimal=",").tolist() == [1234]
    for rule, expected in {"first": [5, 6], "last": [5.5, 6], "keep": [5, 5.5, 6]}.items():
        assert read(REPEATED, duplicates=rule).tolist() == expected
    assert read(HEAD + "2024-01-15,5\n" + TAIL).tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("rows", "message"), [(slice(20, 21), "bad tick"), (slice(20, 99), "split")]
)
def test_jumps_are_warned_of(rows, message):
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 40).cumsum())
    prices[rows] /= 2
    with pytest.warns(DataWarning, match=f"row 22.*like a {message}"):
        read(pd.Series(prices, name="Close").to_csv(index=False))


def test_only_the_first_of_two_tables_is_read():
    text = ",A\n202401,1.5\n202402,-1\n202403,-2\n\nAnnual\n,A\n2023,9\n2024,-8\n"
    with pytest.warns(DataWarning, match="row 7"):
        assert read_returns(io.StringIO(text), quiet=True).tolist() == [1.5, -1, -2]


@pytest.mark.parametrize("unit", ["bytes", "rows", "columns", "cells"])
def test_limits(monkeypatch, unit):
    monkeypatch.setitem(limits.LIMITS, unit, 1)
    with pytest.raises(InputError, match=f"limit of 1 {unit}"):
        read(HEAD + TAIL)


def test_the_limit_covers_unpacked_size(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "bytes", 5000)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 10_000)
    for data in (file.getvalue(), gzip.compress(b" " * 10_000)):
        with pytest.raises(InputError, match="limit"):
            read(data)


def test_a_heading_cannot_steer_the_terminal():
    series = read("Date,\x1b[2JX\u202e\n2024-01-15,5\n")
    assert series.attrs["description"].isprintable()
    assert printable("é\x1b[0m\n") == "é\\x1b[0m\\n"
