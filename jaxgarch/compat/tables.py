"""A summary's tables as statsmodels', from whose cells programs take figures."""

from __future__ import annotations

from html import escape

import pandas as pd
from statsmodels.iolib.table import SimpleTable

from jaxgarch.common.text import printable
from jaxgarch.report.export import to_csv
from jaxgarch.results.summary import number


class TextTable(SimpleTable):
    """With a series' name kept as text in HTML and CSV."""

    def as_html(self, **options: object) -> str:
        cells = [[escape(str(cell)) for cell in row] for row in self.data]
        return SimpleTable(cells, title=escape(self.title)).as_html(**options)

    def as_csv(self, **options: object) -> str:
        return to_csv(pd.DataFrame(self.data[1:], columns=self.data[0]).set_index(self.data[0][0]))


def facts_table(title: str, facts: dict[str, object]) -> TextTable:
    cells = [
        [f"{name}:", number(value, 7) if isinstance(value, float) else printable(value)]
        for name, value in facts.items()
    ]
    half = len(cells) // 2
    return TextTable([a + b for a, b in zip(cells[:half], cells[half:], strict=True)], title=title)


def estimates_table(title: str, estimates: pd.DataFrame) -> TextTable:
    rows = [
        [*map(number, row[:4]), f"[{number(row[4])},{number(row[5])}]"] for row in estimates.values
    ]
    headers = ["coef", "std err", "t", "P>|t|", "95.0% Conf. Int."]
    return TextTable(rows, headers, [*map(printable, estimates.index)], title)
