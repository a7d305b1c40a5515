"""Redo the published benchmarks and the papers' tables, and print both sets of figures.

    python scripts/papers FOLDER [--only benchmarks 000 001 002 003 004]

docs/papers.md lists the files that FOLDER may hold, and explains the differences.
"""

import argparse
import warnings
from pathlib import Path

import paper_000
import paper_001
import paper_002
import paper_003
import paper_004
from common import Folder

import benchmarks
import jaxgarch as jg

STUDIES = {
    "benchmarks": benchmarks,
    "000": paper_000,
    "001": paper_001,
    "002": paper_002,
    "003": paper_003,
    "004": paper_004,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python scripts/papers", description="Print our figures beside the papers'."
    )
    parser.add_argument("folder", type=Path, help="price files, named as in docs/papers.md")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")

    warnings.simplefilter("ignore", jg.ConvergenceWarning)  # the tables report every failure
    print("In each cell our figure comes first, and the published one follows in brackets.\n")
    failures = 0
    for name in arguments.only:
        study = STUDIES[name]
        print(f"## {study.TITLE}\n")
        try:
            study.run(Folder(arguments.folder))
        except jg.InputError as error:
            print(f"Stopped: {error}\n")
            failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
