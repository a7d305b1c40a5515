"""Measure by simulation how often each test rejects, and print Markdown tables.

    python scripts/calibration [section ...] [--draws N]

To add sections, write a module with a dictionary SECTIONS and list it in MODULES.
docs/calibration.md holds the tables, and explains them.
"""

import argparse
import sys

import bekk
import breaks
import connectedness
import fits
import forecasts
import inference
import long_run
import portfolios
import regressors
import risk
import series
from common import report

MODULES = (
    fits,
    regressors,
    long_run,
    inference,
    portfolios,
    bekk,
    connectedness,
    forecasts,
    risk,
    series,
    breaks,
)
SECTIONS = {name: section for module in MODULES for name, section in module.SECTIONS.items()}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python scripts/calibration", description="Print the size and power of each test."
    )
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--draws", type=int, help="samples a cell; each section has a default")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    if arguments.draws is not None and arguments.draws < 1:
        parser.error("--draws must be at least 1")

    failures = []
    for name in arguments.sections or SECTIONS:
        failures += report(SECTIONS[name], arguments.draws)
    for failure in failures:
        print(f"Rejects too often. {failure}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
