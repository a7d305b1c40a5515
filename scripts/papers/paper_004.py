"""Coffie, Tackie, Bedi and Aboagye-Otchere: variance models in East and North Africa."""

from collections.abc import Iterator

import pandas as pd
from common import Folder, Row, beside, report_failures, say, table

import jaxgarch as jg

TITLE = "Paper 004: thin markets"
INDICES = {"Kenya": "kenya_nse20_2001_2024.csv", "Tunisia": "tunisia_tunindex_2008_2024.csv"}
SHARES = {
    "Sasini": "kenya_sasini_2018_2022_thin.csv",
    "SPDIT": "tunisia_spdit_2015_2020_thin.csv",
    "Kakuzi": "kenya_kakuzi_2018_2022_thin.csv",
    "Limuru Tea": "kenya_limuru_tea_2018_2022_thin.csv",
}
MODELS = [f"{kind}-{law}" for kind in ("garch", "egarch", "gjr") for law in ("normal", "t", "ged")]
LOSSES = ["RMSE", "MAE", "MAPE", "Theil"]
# Tables 6 to 8: AIC per observation, in the order of MODELS
AIC = {
    "Kenya": (3.0732, 1.9599, 2.1090, 3.0016, 1.9336, 1.9812, 3.2559, 1.9340, 1.9841),
    "Tunisia": (2.4599, -0.8482, 0.8658, 2.5884, -0.3036, 1.0313, 2.6208, 0.7060, 2.7888),
}
MOMENTS = {"Kenya": (1.343, 765), "Tunisia": (0.848, 167)}  # Table 2: sd and kurtosis


def _index(name: str, returns: pd.Series) -> None:
    moments, (sd, kurtosis) = jg.describe(returns).moments, MOMENTS[name]
    say(
        f"{name}: {len(returns)} returns from {returns.index[0]:%Y} to {returns.index[-1]:%Y}, "
        f"{moments['zero_share']:.1%} of them 0; sd {beside(moments['std'], sd, '.3f')}, "
        f"kurtosis {beside(moments['kurtosis'], kurtosis, '.0f')}."
    )
    whole, halves = jg.compare(returns, MODELS), jg.compare(returns, MODELS, holdout=0.5)
    totals = halves.table[[f"rank_{loss}" for loss in LOSSES]].sum(axis=1, skipna=False)
    rows = [
        [
            model,
            beside(whole.table.at[model, "aic"] / len(returns), aic, ".3f"),
            beside(whole.table.at[model, "persistence"], None, ".3f"),
            *(beside(halves.table.at[model, loss], None, ".4g") for loss in LOSSES),
            beside(totals[model], None, ".0f"),
        ]
        for model, aic in zip(MODELS, AIC[name], strict=True)
    ]
    header = ["model", "AIC", "persistence", *LOSSES, "rank total"]
    table(f"{name}: the whole sample, and forecasts of its second half", header, rows)
    report_failures(whole.fits)
    report_failures({f"{model}, first half": fit for model, fit in halves.fits.items()})


def _outcome(fit: jg.Fit) -> str:
    if not fit.converged:
        return "degenerate" if "degenerate" in fit.message else "not converged"
    bounds = f"; {', '.join(fit.at_bounds)} on a bound" * bool(fit.at_bounds)
    shape = next(iter(fit.distribution.params.items()))
    return "{} {:.3g}, VaR {:.1f}{}".format(*shape, fit.value_at_risk(0.01), bounds)


def _share(name: str, returns: pd.Series, found: dict[str, jg.Fit]) -> Iterator[Row]:
    for zeros in ("keep", "skip"):
        fits = {law: jg.fit(returns, f"garch-{law}", zeros=zeros) for law in ("t", "ged", "vg")}
        found |= {f"{name}, {law}, {zeros}": fit for law, fit in fits.items()}
        loss = f"{-returns.quantile(0.01):.1f}"
        yield [name, f"{(returns == 0).mean():.0%}", loss, zeros, *map(_outcome, fits.values())]


def run(folder: Folder) -> None:
    for name, file in INDICES.items():
        if (returns := folder.returns(file, f"the index of {name}")) is not None:
            _index(name, returns[:"2014"])
    rows: list[Row] = []
    fits: dict[str, jg.Fit] = {}
    for name, file in SHARES.items():
        if (returns := folder.returns(file, name)) is not None:
            rows += _share(name, returns, fits)
    header = ["share", "zero returns", "historical VaR", "zeros", "t", "GED", "VG"]
    table("GARCH on thin shares: the law's shape, and the next day's 1% VaR", header, rows)
    report_failures(fits)
