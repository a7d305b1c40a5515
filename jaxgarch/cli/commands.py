"""One function per command. Each imports what it alone needs, since imports are most of a run."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

import jaxgarch as jg
from jaxgarch.cli.arguments import BREAKS, FITTING, HARDWARE, LEVELS, READING, given
from jaxgarch.cli.outputs import Exit, Result
from jaxgarch.cli.views import fit_record, plain, records
from jaxgarch.data import CREDIT
from jaxgarch.inputs.types import FitOptions


def _returns(args: Namespace) -> pd.Series:
    return jg.read_returns(args.file, **given(args, READING))


def _model(args: Namespace, default: str = "garch") -> str:
    return args.models[0] if args.models else default


def _options(args: Namespace) -> dict:
    """Those of the library's ``fit``."""
    if not hasattr(args, "realized"):
        return given(args, FITTING)
    from jaxgarch.cli.realized import measure

    return given(args, FITTING) | {"realized": measure(args)}


def _fit(returns: pd.Series, args: Namespace, default: str = "garch") -> jg.Fit:
    return jg.fit(returns, _model(args, default), **_options(args))


def _code(converged: bool) -> Exit:
    return Exit.OK if converged else Exit.NOT_CONVERGED


def _estimates(found: jg.Fit) -> Result:
    summary = found.summary()
    table = summary.table.rename_axis("parameter")
    return Result(str(summary), fit_record(found), table, code=_code(found.converged))


def demo(args: Namespace) -> Result:
    from jaxgarch.cli.outlook import outlook

    bundled = args.file is None
    found = _fit(jg.sample_returns() if bundled else _returns(args), args, "gjr-t")
    result = _estimates(found)
    ahead = outlook(found, 5, LEVELS, "long", risk_horizons=[1])
    text = "\n\n".join(filter(None, [CREDIT * bundled, result.text, ahead.text]))
    source = {"source": CREDIT} if bundled else {}
    return replace(result, text=text, record=source | result.record | ahead.record)


def describe(args: Namespace) -> Result:
    returns = _returns(args)
    record, title = {"series": returns.name}, ""
    if args.models:
        model = _fit(returns, args)
        record |= {"model": str(model.model), "converged": model.converged}
        if not model.converged:
            return Result("", record | {"message": model.message}, code=Exit.NOT_CONVERGED)
        found, title = model.diagnostics(), f"Standardized residuals of {model.model}\n\n"
    else:
        found = jg.describe(returns)
        found.moments["missing"] += returns.attrs["missing"]  # the reader has dropped them
    record |= {
        "moments": found.moments.to_dict(),
        "correlations": records(found.correlations),
        "tests": records(found.tests),
    }
    correlations = found.correlations.unstack()
    correlations.index = [f"{name}[{lag}]" for name, lag in correlations.index]
    parts = found.moments, found.tests.rename(columns={"statistic": "value"}), correlations
    table = pd.concat([p.to_frame("value") if p.ndim == 1 else p for p in parts])
    return Result(f"{title}{found}", record, table.rename_axis("statistic"))


def breaks(args: Namespace) -> Result:
    returns = _returns(args)
    found = jg.variance_breaks(returns, **given(args, BREAKS))
    record: dict[str, object] = {"series": returns.name}
    record |= {key: getattr(found, key) for key in ("test", "alpha", "statistic", "pvalue", "note")}
    record |= {"breaks": [*map(plain, found.breaks)], "stretches": records(found.table)}
    return Result(str(found), record, found.dummies().rename_axis("date"))


def fit(args: Namespace) -> Result:
    found = _fit(_returns(args), args)
    return replace(_estimates(found), fitted=found)


def compare(args: Namespace) -> Result:
    returns = _returns(args)
    terms = given(args, ("window", "refit_every", "horizon", "p", "loss"))
    terms |= {"models": args.models} if args.models else {}
    found = jg.compare(returns, holdout=args.holdout, progress=True, **terms, **_options(args))
    return _ranking(found, returns)


def select(args: Namespace) -> Result:
    returns, choices = _returns(args), given(args, ("criterion", "means", "volatilities", "laws"))
    found = jg.select(returns, progress=True, **choices, **_options(args))
    result = _ranking(found, returns)
    if result.code != Exit.OK:
        return result
    record = result.record | {"fit": fit_record(found.best)}
    return replace(result, text=f"{result.text}\n\n{found.best.summary()}", record=record)


def _ranking(found: jg.Comparison, returns: pd.Series) -> Result:
    best = found.table[found.criterion].idxmin() if found.table["converged"].any() else None
    record = {"series": returns.name, "best": best, "models": records(found.table)}
    record["notes"] = found.notes
    verdict = f"Lowest {found.criterion.upper()}: {best}" if best else "No model converged."
    return Result(f"{found}\n{verdict}", record, found.table, code=_code(best is not None))


def forecast(args: Namespace) -> Result:
    from jaxgarch.cli.outlook import outlook, outlooks
    from jaxgarch.cli.saved import load_and_update

    found: jg.Fit | dict[Hashable, jg.Fit | str]
    if args.all:
        panel = jg.read_panel(args.file, **given(args, READING))
        options = given(args, (*FITTING, *HARDWARE))
        found = dict(jg.fit_many(panel, _model(args), progress=True, **options))
    else:
        found = _fit(_returns(args), args) if args.saved is None else load_and_update(args)
    request = args.horizon, args.p or LEVELS, args.position, sorted({1, args.horizon})
    if isinstance(found, dict):
        return outlooks(found, *request)
    result = outlook(found, *request)
    if found.converged:
        return result
    cause = "" if args.saved is None else f" {found.message}"  # a new fit has warned of it
    return replace(result, remark=f"No forecast is made from a fit that did not converge.{cause}")


def backtest(args: Namespace) -> Result:
    returns = _returns(args)
    design = given(args, ("window", "refit_every", "expanding", "horizon"))
    found = jg.backtest(
        returns,
        _model(args),
        p=args.p or LEVELS,
        position=args.position,
        progress=True,
        **design,
        **_options(args),
        **given(args, ("risk_method", *HARDWARE)),
    )
    note = found.forecasts.attrs["note"]
    table = found.forecasts.rename_axis("date")
    record = {"model": str(found.model), "series": returns.name, **design, "note": note}
    record |= {"refits": len(found.refits), "failed_refits": found.failed_refits}
    record |= {"tests": records(found.tests), "forecasts": records(table)}
    return Result(str(found), record, table, remark=note)


def portfolio(args: Namespace) -> Result:
    from jaxgarch.cli.portfolio import portfolio

    return portfolio(args)


def spillover(args: Namespace) -> Result:
    from jaxgarch.cli.spillover import spillover

    return spillover(args)


def report(args: Namespace) -> Result:
    from jaxgarch.report.page import publish

    returns = _returns(args)
    name = f"{returns.name} in {Path(args.file).name}"  # "Close" alone says little
    title = None if args.file == "-" else f"Volatility report: {name}"
    options = cast(FitOptions, _options(args))
    converged = publish(returns, args.output, args.models, title, True, options).best is not None
    record = {"series": returns.name, "output": args.output, "converged": converged}
    return Result("", record, code=_code(converged), remark=f"wrote {args.output}")


def warm(args: Namespace) -> Result:
    from jaxgarch.studies.compare import DEFAULT_MODELS

    models = args.models or list(DEFAULT_MODELS)
    jg.warm(models, days=args.days, progress=True, **given(args, HARDWARE))
    done = f"compiled {', '.join(models)} for up to {args.days:,} returns"
    return Result("", {"models": models, "days": args.days}, remark=done)
