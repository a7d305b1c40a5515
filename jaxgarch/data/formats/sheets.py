"""A workbook's cells, read by calamine. This file is a program, and imports nothing of the package.

calamine lays out a sheet's whole rectangle before its size can be asked, and ends the process if
memory fails. So it runs in a process of its own, with a cap on its memory.
"""

import pickle
import sys
from contextlib import suppress
from io import BytesIO

_MEMORY = 4 * 2**30


def main() -> None:
    """Gives the sheets' names, and the rows of those that may be meant; or the limit passed."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # not every system has such a cap
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    data, wanted, limits = pickle.load(sys.stdin.buffer)
    book = CalamineWorkbook.from_filelike(BytesIO(data))
    pages = [page for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
    meant = [page for page in pages if page.visible == SheetVisibleEnum.Visible] or pages
    if wanted is not None:
        meant = [page for i, page in enumerate(pages) if wanted in (str(i), page.name.casefold())]
    found, sizes = {}, dict.fromkeys(limits, 0)
    for page in meant:
        sheet = book.get_sheet_by_name(page.name)
        rows, columns = (last + 1 for last in sheet.end or (0, 0))
        sizes |= {"rows": rows, "columns": columns, "cells": sizes["cells"] + rows * columns}
        if all(sizes[unit] <= limits[unit] for unit in limits):
            table = found[page.name] = sheet.to_python(skip_empty_area=False)
            sizes["bytes"] += sum(len(c) for row in table for c in row if isinstance(c, str))
        if any(sizes[unit] > limits[unit] for unit in limits):
            found = {}
            break
    pickle.dump(([page.name for page in pages], found, sizes), sys.stdout.buffer)


if __name__ == "__main__":
    main()
