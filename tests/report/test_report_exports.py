import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

import jaxgarch as jg

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", "\uff1d1", "\t=1", "a\r=1", "a;=1", "-inf+1"]


def everywhere(text):
    """A table with this text in each place where text can be."""
    labels = pd.MultiIndex.from_tuples([(text, text)], names=[text, text])
    return pd.DataFrame([[text]], labels, labels)


def test_csv_keeps_every_digit_and_sign(tmp_path):
    days = pd.to_datetime(["2020-01-02", "2020-01-03", "2020-01-06"]).rename("day")
    table = pd.DataFrame(
        {"x": [-0.1 - 0.2, np.nan, -1e-300], "y": [-np.inf, 1 / 3, 2.0], "n": [-1, 2, 2**60]}, days
    )
    text = jg.to_csv(table, tmp_path / "t.csv")
    assert text == table.to_csv(lineterminator="\n") == (tmp_path / "t.csv").read_text()


def test_csv_with_several_levels_is_laid_out_as_by_pandas():
    rows = pd.MultiIndex.from_product([["long"], [0.01, 0.05]], names=["position", "p"])
    columns = pd.MultiIndex.from_product([["a", "b"], ["x"]], names=["series", None])
    table = pd.DataFrame([[1.5, -2], [3.0, 4]], rows, columns)
    assert jg.to_csv(table) == table.to_csv(lineterminator="\n")


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_no_csv_cell_is_a_formula(formula, separator):
    rows = list(csv.reader(io.StringIO(jg.to_csv(everywhere(formula))), delimiter=separator))
    assert len(rows) == 4
    assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for row in rows for cell in row)


def test_series_with_negative_numbers_among_text():
    series = pd.Series([-1.5, "-2e3", "-x", None], name="v")
    assert jg.to_csv(series) == ",v\n0,-1.5\n1,-2e3\n2,'-x\n3,\n"


def test_latex_of_a_small_table():
    table = pd.DataFrame(
        {"2.5%": [-0.123456, 1.5e-7, -12345.678], "ok": [True, False, None]}, ["a_1", "[b]", "*"]
    )
    assert jg.to_latex(table).splitlines() == [
        r"\begin{tabular}{lrl}",
        r"\toprule",
        r" & 2.5\% & ok \\",
        r"\midrule",
        r"a\_1 & $-0.12346$ & True \\",
        r"{}[b] & $1.5 \times 10^{-7}$ & False \\",
        r"{}* & $-12345.68$ &  \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_text_is_never_latex_markup():
    lines = jg.to_latex(everywhere("\\input{x} $x^$ & #1 _a ~ % ^^5c\n\n")).splitlines()
    rows = [line.removesuffix(r" \\") for line in lines if line.endswith(r"\\")]
    assert len(rows) == 4 and len(lines) == 9
    for row in rows:
        bare = re.sub(r"\\[&%$#_{}]|\\text(backslash|asciitilde|asciicircum)\{\}", "", row)
        assert bare.count("&") == 2 and not set(bare) & set("\\{}$#_~%^")


def test_refusals(tmp_path):
    with pytest.raises(jg.InputError, match="not a table"):
        jg.to_csv([1, 2])
    with pytest.raises(jg.InputError, match="Cannot write"):
        jg.to_latex(pd.Series([1]), tmp_path / "absent" / "t.tex")
