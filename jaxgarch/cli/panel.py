"""``fit --all``: every series in a file."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Hashable
from typing import cast

from jaxgarch.cli.arguments import FITTING, HARDWARE, READING, given
from jaxgarch.cli.outputs import Exit, Result
from jaxgarch.cli.views import as_text, fit_record
from jaxgarch.common.text import printable
from jaxgarch.data import read_panel
from jaxgarch.engine.workers import Placement
from jaxgarch.inputs.measures import check_wanted
from jaxgarch.inputs.options import request
from jaxgarch.inputs.types import FitOptions
from jaxgarch.results.fit import Fit
from jaxgarch.results.fits import Fits
from jaxgarch.studies.fit_many import fit_each

_FAILURES_SHOWN = 10


def fit_all(args: Namespace, finished: dict[Hashable, tuple[int, Fit]]) -> Result:
    """Each fit enters ``finished`` with its place in the file, so that Ctrl-C can keep it."""
    options = cast(FitOptions, given(args, FITTING))
    asked = request(*(args.models or ["garch"]), **options)
    check_wanted(options, asked.model)
    panel = read_panel(args.file, **given(args, READING))
    places = {name: place for place, name in enumerate(panel.columns)}
    placement = Placement(**given(args, HARDWARE))
    for name, fit in fit_each(panel, asked, options, True, placement):
        _ = fit.persistence  # may compile, which must not be left for after a Ctrl-C
        finished[name] = places[name], fit
    return rows(args, finished)


def rows(
    args: Namespace, finished: dict[Hashable, tuple[int, Fit]], interrupted: bool = False
) -> Result:
    fits = Fits(
        {name: finished[name][1] for name in sorted(finished, key=lambda n: finished[n][0])}
    )
    table = fits.table.rename_axis("series")
    failed = table.loc[~table["converged"], "message"]
    record: dict[str, object] = {"model": str(fits.model), "interrupted": interrupted}
    if args.json or str(args.output).lower().endswith(".json"):
        record["fits"] = [fit_record(fit) for fit in fits.values()]
    lines = []
    if args.output is None:  # thousands of rows that went to a file would bury the last line
        lines = [as_text(table[["converged", "nobs", "loglikelihood", *fits.params]])]
        lines += [printable(f"{name}: {why}") for name, why in failed[:_FAILURES_SHOWN].items()]
    remark = f"{len(fits) - len(failed):,} of {len(fits):,} series converged"
    code = Exit.NOT_CONVERGED if len(failed) else Exit.OK
    if interrupted:
        print(file=sys.stderr)  # off the progress bar's line
        code, remark = Exit.INTERRUPTED, f"interrupted; kept the {len(fits):,} rows that were done"
    return Result("\n".join(lines), record, table, fits, code, remark)
