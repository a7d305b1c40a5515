"""The pieces of a page. Each takes plain text and escapes it, and returns HTML."""

from __future__ import annotations

import html
import re
from base64 import b64encode
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib import resources

from jaxgarch.common.text import printable

# Even if markup got through, the browser would run nothing and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LEADING_MINUS = re.compile(r"^-(?=\d)")
_P_VALUE = re.compile(r"\bp (=|&lt;) (?=\d)")


def text(value: object) -> str:
    return html.escape(printable(value))


def element(tag: str, content: object, style: str = "") -> str:
    return f"<{tag}{_class(style)}>{text(content)}</{tag}>"


def group(tag: str, parts: Iterable[str], style: str = "") -> str:
    """An element around pieces that are HTML already."""
    return "\n".join([f"<{tag}{_class(style)}>", *filter(None, parts), f"</{tag}>"])


def _class(style: str) -> str:
    return f' class="{style}"' if style else ""


def _signed(number: object) -> str:
    return _LEADING_MINUS.sub("\N{MINUS SIGN}", str(number))


def note(content: str) -> str:
    return element("p", content, "note") if content else ""


def bullets(sentences: Sequence[str]) -> str:
    items = (_P_VALUE.sub(r"p&nbsp;\1&nbsp;", element("li", sentence)) for sentence in sentences)
    return group("ul", items) if sentences else ""


def facts(values: Mapping[str, str]) -> str:
    pairs = (group("div", [element("dt", k), element("dd", _signed(v))]) for k, v in values.items())
    return group("dl", pairs)


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    words: Collection[int] = (),
    marked: object = None,
) -> str:
    """Rows of cells, headed by their first. Columns hold numbers, except those in ``words``."""

    def cell(tag: str, i: int, value: object) -> str:
        if i == 0 or i in words:
            return element(tag, value, "words" if i else "")
        return element(tag, _signed(value))

    def line(row: Sequence[object], tag: str) -> str:
        cells = "".join(cell(tag if i else "th", i, value) for i, value in enumerate(row))
        return f"<tr{_class('marked' * (row[0] == marked))}>{cells}</tr>"

    parts = group("thead", [line(header, "th")]), group("tbody", (line(r, "td") for r in rows))
    return group("div", [group("table", parts)], "scroll")


def picture(png: bytes, caption: str) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    image = f'<img alt="{text(caption.partition(". ")[0])}" src="{source}">'
    return group("figure", [image, element("figcaption", caption)])


def document(title: str, parts: Iterable[str]) -> str:
    style = resources.files("jaxgarch.report").joinpath("page.css").read_text("utf-8")
    head = [
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", title),
        group("style", [style]),
    ]
    body = group("body", [group("main", parts)])
    return f'<!DOCTYPE html>\n<html lang="en">\n{group("head", head)}\n{body}\n</html>\n'
