"""Limits on what is read. They lie far above real use, and bound time and memory."""

from jaxgarch.common.errors import InputError

LIMITS = {"bytes": 256 * 2**20, "rows": 5_000_000, "columns": 20_000, "cells": 30_000_000}


def check_limit(count: int, unit: str) -> None:
    """Refuse a file that holds, once unpacked, more than the limit of `unit`."""
    if count > LIMITS[unit]:
        raise InputError(
            f"The file holds more than the limit of {LIMITS[unit]:,} {unit}; "
            "save the part you need as a smaller file."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide or too large."""
    check_limit(rows, "rows")
    check_limit(columns, "columns")
    check_limit(rows * columns, "cells")
