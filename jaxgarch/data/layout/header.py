"""Naming the columns from the rows above the data."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from jaxgarch.data.formats.grid import is_datum
from jaxgarch.data.layout.headings import Role, meaning
from jaxgarch.data.values.dates import are_packed_dates


@dataclass(frozen=True)
class Heading:
    """A column's name, its role, and whose it is where the header says so."""

    name: str = ""
    role: Role = Role.UNKNOWN
    rest: str = ""  # the words that the role does not explain
    owner: str = ""  # the share, from a second header row


def name_columns(
    above: list[list[str]], contents: list[str], first_column: list[str]
) -> tuple[list[Heading], int | None]:
    """A heading for each column, and the header's width if there is a header."""
    size = len(contents)
    if "date" not in contents and "number" in contents[1:] and _are_dates(first_column):
        contents = ["date", *contents[1:]]
    numbers = [i for i, content in enumerate(contents) if content == "number"]
    key = contents.index("date") if "date" in contents else 0
    used = max((i + 1 for i, content in enumerate(contents) if content != "empty"), default=0)
    above = [[" ".join(cell.split()) for cell in row] for row in above]
    if above and len(above[-1]) == used - 1 > 0 and _row_names(above[-1], contents, first_column):
        above[-1] = ["", *above[-1]]
    padded = [(row + [""] * size)[:size] for row in above]

    def is_named(row: list[str]) -> bool:
        return meaning(row[key]) == (Role.SYMBOL, "")

    def merit(n: int) -> tuple[float, ...]:
        row = padded[n]
        cells = [row[i] for i in numbers[:200] if row[i]]
        roles = [meaning(cell) for cell in cells]
        known = sum(role <= Role.ASIDE and role != Role.UNKNOWN and not x for role, x in roles)
        dated = meaning(row[key]) in ((Role.DATE, ""), (Role.TIME, ""))
        labels = sum(not is_datum(cell) for cell in cells)
        # Under a blank corner the top row is the name, and those below describe it.
        # Words over the last columns alone are the upper halves of their headings.
        fields = (
            known
            if 2 * known >= len(cells) and (dated or _is_over(row, padded[-1], numbers))
            else 0
        )
        # A sentence with commas begins with many words, or spills over the table's edge.
        prose = any(above[n][size:]) or (len(row[0].split()) > 4 and key == 0)
        fits = dated or n == len(padded) - 1 or not prose
        # Of rows labelled "Name", "Code" and "Currency", the last one does not name the series.
        naming = not is_named(padded[-1]) and is_named(row)
        later = n if row[key] and not naming else -n
        return bool(cells), fits, fields, dated, labels, not row[key], naming, later

    best = max(range(len(padded)), key=merit, default=None)
    if best is None or not merit(best)[0]:
        is_short = above and len(above[-1]) > 1 and meaning(above[-1][0]) == (Role.DATE, "")
        return [Heading()] * size, len(above[-1]) if is_short and len(above[-1]) < used else None
    fields = padded[best]
    # yfinance leaves the heading of the dates to a row of its own.
    for row in padded[best + 1 :]:
        fields = [
            cell if meaning(cell)[0] == Role.DATE and not any(row[:i] + row[i + 1 :]) else field
            for i, (cell, field) in enumerate(zip(row[:1], fields, strict=False))
        ] + fields[1:]
    nearby = [padded[n] for n in (best + 1, best - 1, best - 2, best + 2) if 0 <= n < len(padded)]
    fields, owners = _owners(fields, nearby, numbers)
    headings = [
        Heading(f"{owner} {field}".strip(), *meaning(field), owner)
        for field, owner in zip(fields, owners, strict=True)
    ]
    return headings, len(above[best])


def _are_dates(cells: list[str]) -> bool:
    """Whether numbers such as 20240108 or 2024.01 are dates, and could hardly be prices."""
    packed = all(re.fullmatch(r"(1[6-9]|20)\d\d[.,]?\d+|\d{7,8}", cell) for cell in cells[:200])
    return packed and are_packed_dates(cells)


def _is_over(row: list[str], last: list[str], numbers: list[int]) -> bool:
    """Whether it begins with the numbers, or its merged cells tell repeated headings apart."""
    if any(row[i] for i in numbers[: 1 + (numbers[:1] == [0])]):
        return True
    spread = _spread(row, numbers)
    pairs = {(spread[i], last[i]) for i in numbers}
    return len({last[i] for i in numbers}) < len(pairs) == len(numbers)


def placed(header: list[str], contents: list[str], first_column: list[str]) -> list[str]:
    """A header with too few cells, each over its column; blank where more than one would fit."""
    kinds = ["date" if _are_dates(first_column) else contents[0], *contents[1:]]

    def fits(heading: str, i: int) -> bool:
        role, rest = meaning(heading)
        if role == Role.DATE and not rest:
            return kinds[i] == "date" or (i == 0 and "date" not in kinds)
        return bool(rest) or role > Role.ASIDE or kinds[i] in ("number", "empty")

    def first_fits(headings: list[str], places: Iterator[int]) -> list[int | None]:
        return [next((i for i in places if fits(heading, i)), None) for heading in headings]

    left = first_fits(header, iter(range(len(kinds))))
    right = first_fits(header[::-1], reversed(range(len(kinds))))[::-1]
    sure = {a: heading for heading, a, b in zip(header, left, right, strict=True) if a == b}
    return [sure.get(i, "") for i in range(len(kinds))]


def _row_names(header: list[str], contents: list[str], first_column: list[str]) -> bool:
    """Whether the header is one cell short because, as in R, it skips the row names."""
    if meaning(header[0])[0] in (Role.DATE, Role.TIME):
        return contents[0] != "date" and (contents[1] == "date" or first_column[:2] == ["1", "2"])
    return contents[0] == "date" or first_column[:2] in (["1", "2"], ["0", "1"])


def _spread(row: list[str], numbers: list[int]) -> list[str]:
    """A merged cell's text under each column of numbers that it spans."""
    spread, last, wanted = [], "", set(numbers)
    for i, cell in enumerate(row):
        last = cell or last
        spread.append(last if i in wanted else "")
    return spread


def _owners(
    fields: list[str], nearby: list[list[str]], numbers: list[int]
) -> tuple[list[str], list[str]]:
    """Where headings repeat, the other header row that tells their columns apart."""
    merged = [a or b for a, b in zip(fields, _spread(fields, numbers), strict=True)]
    if max(Counter(merged[i] for i in numbers).values()) > 1:
        for row in nearby:
            owners = _spread(row, numbers)
            if len({(merged[i], owners[i]) for i in numbers}) == len(numbers):
                return merged, owners
    return fields, [""] * len(fields)
