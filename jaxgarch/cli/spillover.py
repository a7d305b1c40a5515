"""``spillover``: how shocks spread between the series of a file."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import BEKK, CONNECTING, FITTING, HARDWARE, READING, given
from jaxgarch.cli.outputs import Exit, Result
from jaxgarch.cli.views import as_text, records
from jaxgarch.multivariate.connectedness import shares
from jaxgarch.multivariate.connectedness.bands import FrequencyBands
from jaxgarch.multivariate.connectedness.data import failure
from jaxgarch.results.dated import stamp

_MARGINS = ("to_others", "from_others", "net")


def spillover(args: Namespace) -> Result:
    reading = given(args, READING)
    if hasattr(args, "levels"):
        reading["kind"] = "returns"  # which the reader keeps as they are
    panel = jg.read_panel(args.file, **reading)
    return (_bekk if hasattr(args, "form") else _connectedness)(panel, args)


def _bekk(panel: pd.DataFrame, args: Namespace) -> Result:
    book = jg.fit_bekk(panel, **given(args, (*BEKK, "covariance", "device")))
    names = "nobs", "converged", "message", "loglikelihood", "aic", "bic", "persistence"
    record = {name: getattr(book, name) for name in names} | {"as_of": stamp(book.as_of)}
    record |= {name: getattr(book, name).to_dict() for name in ("params", "std_err", "dropped")}
    summary = book.summary()
    if not book.converged:
        return Result(str(summary), record, fitted=book, code=Exit.NOT_CONVERGED)
    sections = [str(summary)]
    if args.form == "full" or getattr(args, "mean", "").startswith("var"):
        tests = book.spillover_tests()
        record["spillovers"] = records(tests)
        sections.append(f"Tests of no spillover\n{as_text(tests.drop(columns='note'))}")
    return Result("\n\n".join(sections), record, summary.table.rename_axis("parameter"), book)


def _connectedness(panel: pd.DataFrame, args: Namespace) -> Result:
    options = given(args, CONNECTING)
    if not args.models:
        kind = "returns" if panel.attrs["kind"] == "prices" else None
        links = jg.connectedness(
            panel, kind="levels" if hasattr(args, "levels") else kind, **options
        )
        return _described(links, args)
    fits = jg.fit_many(panel, args.models[0], progress=True, **given(args, (*FITTING, *HARDWARE)))
    # One with no likelihood could not be used at all, which is bad input.
    if fits.loglikelihood.notna().all() and (message := failure(fits)):
        record = {"converged": False, "message": message}
        return Result("", record, code=Exit.NOT_CONVERGED, remark=message)
    return _described(jg.connectedness(fits, **options), args)


def _described(links: jg.Connectedness, args: Namespace) -> Result:
    summary, dated = links.summary(), isinstance(links.total, pd.Series)
    record: dict[str, object] = {"converged": True, "nobs": links.nobs}
    record |= {"as_of": stamp(links.as_of), "message": links.message} | _figures(links.table)
    sections, table = [str(summary)], summary.table.rename_axis("series")
    bands = links.by_frequency(args.bands) if hasattr(args, "bands") else None
    if hasattr(args, "intervals"):
        found = links.conf_int()
        shown = found.rename_axis("figure")
        shown.insert(0, "estimate", [links.total, *pd.Series(links.net)])
        record |= {"intervals": records(shown), "note": found.attrs["note"]}
        text = f"95% intervals of the total and of each net\n{as_text(shown)}\n{record['note']}"
        sections.append(text.strip())
        # The nets go under their series, and the total under its own corner.
        ends = pd.concat([found[1:], found[:1]]).set_axis(table.columns).T
        table = pd.concat([table, ends.rename("{} 95%".format)]).rename_axis("series")
    if bands is not None:
        record["bands"] = [{"band": band} | _figures(own) for band, own in bands.items()]
        sections.append(str(parts := bands.summary()))
        table = pd.concat([pd.concat({"all": table}, names=["band"]), parts.table])
    table.attrs["as_of"] = record["as_of"]
    if dated:
        table = _by_date(links, bands)
        record["dates"] = records(table)
    return Result("\n\n".join(sections), record, table)


def _figures(table: pd.DataFrame) -> dict[str, object]:
    values = table.to_numpy()
    figures = {name: getattr(shares, name)(values) for name in _MARGINS}
    by_series = {name: dict(zip(table.index, own, strict=True)) for name, own in figures.items()}
    return {"total": shares.total(values), "table": table.to_dict("index")} | by_series


def _by_date(links: jg.Connectedness, bands: FrequencyBands | None) -> pd.DataFrame:
    parts = [links.total, *([] if bands is None else [bands.total.add_prefix("total ")])]
    parts += [getattr(links, name).add_prefix(f"{name} ") for name in _MARGINS]
    table = pd.concat(parts, axis=1).rename_axis("date")
    return table.assign(flag=links.flags.to_numpy())
