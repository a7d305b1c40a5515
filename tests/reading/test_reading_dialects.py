"""A table written in a random dialect reads back the same."""

import contextlib
import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from jaxgarch.common.errors import InputError
from jaxgarch.data import read_prices, read_returns

FORMATS = [
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d", "%Y%m%d"),
    *("%d-%b-%y", "%b %d, %Y", "%A %d %B %Y", "%Y-%m-%dT%H:%M:%SZ", "serial", "unix"),
]
HEADERS = [("Date", "Open", "Close"), ("Datum", "Eröffnung", "Schluss"), ("Día", "Volumen", "ABC")]


def write_date(day, form):
    if form == "serial":
        return str((day - pd.Timestamp("1899-12-30")).days)
    return str(int(day.timestamp())) if form == "unix" else day.strftime(form)


def random_file(seed):
    pick = random.Random(seed).choice
    rng = np.random.default_rng(seed)
    days = pd.bdate_range(pick(["1998-11-02", "2009-12-01", "2021-03-01"]), periods=60)
    prices = (pick([5, 990, 250_000]) * np.exp(rng.normal(0, 0.01, 60).cumsum())).round(2)
    point, group = pick([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")])
    money, form = pick(["{}", "{}", "${}", "{} €"]), pick(FORMATS)
    gap, missing = rng.integers(60), pick(["", "NA", "null", ".", "-", "#N/A"])

    def number(value):
        return money.format(f"{value:,.2f}".translate({ord(","): group, ord("."): point}))

    rows = [
        [write_date(day, form), number(price + 1), missing if i == gap else number(price)]
        for i, (day, price) in enumerate(zip(days, prices, strict=True))
    ]
    rows = pick([rows, rows[::-1]])
    order = pick([(0, 1, 2), (0, 2), (2, 1, 0)])
    rows = [[row[i] for i in order] for row in [pick(HEADERS), *rows]]
    above = pick([[], [["Daily prices, 2024"], []], [["Source", "Exchange"]]])
    below = pick([[], [[], ["Prices are delayed by 15 minutes."]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",;\t|"),
        quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=pick(["\n", "\r\n", "\r"]),
    ).writerows(above + rows + below)
    data = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return data, pd.Series(prices, days).drop(days[gap])


@pytest.mark.parametrize("seed", range(200))
def test_round_trip(seed):
    data, expected = random_file(seed)
    series = read_prices(io.BytesIO(data), quiet=True)
    assert series.to_dict() == expected.to_dict()
    assert series.index.is_monotonic_increasing


@pytest.mark.filterwarnings("ignore::jaxgarch.common.errors.DataWarning")
@pytest.mark.parametrize("seed", range(100))
def test_damage_raises_only_input_errors(seed):
    rng = random.Random(seed)
    data = bytearray(random_file(seed)[0][: rng.choice([30, 100, 300, 9999])])
    for _ in range(rng.randrange(8)):
        data[rng.randrange(len(data))] = rng.choice(b'\0\n",;.-:/ 09e\xff')
    with contextlib.suppress(InputError):
        assert np.isfinite(read_returns(io.BytesIO(data), quiet=True)).all()
