"""The tables of HTML, and of Excel 2003's XML, which many sites hand out under the name xls."""

import re
from html.parser import HTMLParser

from jaxgarch.data.limits import check_limit

_TAG = re.compile(r"<(?:\w+:)?table[\s>]", re.IGNORECASE)


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, list[list[object]]] = {}
        self._rows: list[list[object]] = []
        self._text: list[str] | None = None
        self._name, self._is_number, self._spanned, self._cells = "", False, 0, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {k.rpartition(":")[2]: v or "" for k, v in attrs}

        def count(name: str, default: int) -> int:
            return int(given[name][:9]) if given.get(name, "").isdecimal() else default

        if tag in ("table", "tr", "row", "td", "th", "cell", "comment"):
            self._close_cell()
        if tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            self._rows = self.tables[self._name or f"Table {len(self.tables) + 1}"] = []
        elif tag in ("tr", "row"):
            self._rows.append([])
        elif tag in ("td", "th", "cell") and self._rows:
            self._pad(count("index", 0) - 1 - len(self._rows[-1]))
            self._text, self._spanned = [], count("mergeacross", count("colspan", 1) - 1)
        elif tag == "data":
            self._is_number = given.get("type") == "Number"
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("table", "tr", "row", "td", "th", "cell"):
            self._close_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        self.handle_data(data.removeprefix("CDATA["))

    def _pad(self, cells: int) -> None:
        self._cells += max(cells, 0) + 1
        check_limit(self._cells, "cells")
        self._rows[-1] += [""] * cells

    def _close_cell(self) -> None:
        if self._text is not None:
            text = " ".join("".join(self._text).split())
            stored = self._is_number and re.fullmatch(r"-?\d*\.?\d+([eE][-+]?\d+)?", text)
            self._rows[-1].append(float(text) if stored else text)
            self._pad(self._spanned)
        self._text, self._is_number = None, False


def tables_in(text: str) -> dict[str, list[list[object]]]:
    """Each table's rows, by its sheet's name or by its number."""
    if not _TAG.search(text):
        return {}
    parser = _Tables()
    parser.feed(text)
    parser.close()
    return parser.tables
