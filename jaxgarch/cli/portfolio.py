"""``portfolio``: the series of a file, fitted together."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import FITTING, HARDWARE, LEVELS, READING, given
from jaxgarch.cli.outputs import Exit, Result
from jaxgarch.cli.views import as_text, fit_record, records
from jaxgarch.common.errors import InputError
from jaxgarch.forecasting.risk import MEASURES, column, tails_of
from jaxgarch.multivariate.weights import as_weights
from jaxgarch.results.dated import stamp


def portfolio(args: Namespace) -> Result:
    panel = jg.read_panel(args.file, **given(args, READING))
    names = {str(name): name for name in panel.columns}
    weights = {names.get(name, name): value for name, value in args.weights or ()} or None
    if weights is not None:
        if len(weights) < len(args.weights):
            raise InputError("--weights names a series twice.")
        as_weights(list(panel.columns), weights)
        panel = panel[list(weights)]  # or one that is not held would cost its missing dates
    choices = given(args, ("correlation", "joint", "likelihood", "mean", *FITTING, *HARDWARE))
    book = jg.fit_multivariate(panel, *(args.models or ()), progress=True, **choices)
    record = {name: getattr(book, name) for name in ("nobs", "likelihood", "converged", "message")}
    record |= {name: getattr(book, name).to_dict() for name in ("params", "std_err", "dropped")}
    record["margins"] = [fit_record(fit) for fit in book.margins.values()]
    if not book.converged:
        return Result(str(book.summary()), record, fitted=book, code=Exit.NOT_CONVERGED)
    parts = {"weight": pd.Series(as_weights(list(panel.columns), weights), panel.columns)}
    totals = []
    for p, position in tails_of(args.p or LEVELS, args.position):
        totals.append({"horizon": args.horizon, "position": position, "p": p})
        for short, measure in MEASURES.items():
            found = book.risk_contributions(weights, p, args.horizon, position, measure=measure)
            parts[column(short, p, position)], totals[-1][measure] = found, found.sum()
    table = pd.DataFrame(parts).rename_axis("series")
    as_of = found.attrs["as_of"]
    record |= {"as_of": as_of, "risk": totals, "contributions": records(table)}
    table["as_of"] = [stamp(fit.as_of) for fit in book.margins.values()]
    risk = as_text(pd.DataFrame(totals).set_index("horizon"))
    sections = [
        str(book.summary()),
        f"Risk of the portfolio as of {as_of}\n{risk}",
        f"Each series' part\n{as_text(table)}",
    ]
    return Result("\n\n".join(sections), record, table, book)
