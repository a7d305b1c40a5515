"""A study of one series, as one HTML page that needs nothing else."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from os import PathLike
from typing import Unpack

import pandas as pd

from jaxgarch.common.errors import ConvergenceWarning
from jaxgarch.common.output import write_atomically
from jaxgarch.common.quiet import quiet
from jaxgarch.common.version import VERSION
from jaxgarch.engine.workers import threads
from jaxgarch.forecasting.forecaster import NO_VARIANCE
from jaxgarch.inputs.dates import label
from jaxgarch.inputs.types import FitOptions, SeriesLike
from jaxgarch.models.model import Model
from jaxgarch.report import markup, plots, verdicts
from jaxgarch.report.markup import bullets, element, group, note
from jaxgarch.report.pictures import FULL, HALF, png
from jaxgarch.report.study import (
    LEVELS,
    RISK_PATHS,
    BacktestSection,
    OutlookSection,
    SampleSection,
    Study,
    attempt,
    breaks_of,
    conduct,
    outlook_of,
    sample_of,
    symmetry_pvalue,
    trial_of,
    without_breaks,
)
from jaxgarch.report.verdicts import SIGNIFICANCE, figure
from jaxgarch.results.fit import Fit
from jaxgarch.statistics.describe import Description

# Each test's name and null hypothesis.
_TESTS = {
    "jarque_bera": ("Jarque-Bera", "normal distribution"),
    "ljung_box_robust": ("Ljung-Box, robust", "no autocorrelation"),
    "clustering": ("Ljung-Box, ranks of sizes", "no clustering"),
    "adf": ("Dickey-Fuller", "unit root"),
    "asymmetry": ("Rank sum", "no asymmetry left"),
    "nyblom": ("Nyblom", "constant parameters"),
    "law": ("Normal scores", "the fitted distribution"),
}
_RISK_TESTS = {
    "kupiec": "Right count (Kupiec)",
    "independence": "Independence (Christoffersen)",
    "dynamic_quantile": "Unpredictable (dynamic quantile)",
    "expected_shortfall": "Shortfall (McNeil-Frey)",
}
_STEPS_SHOWN = (1, 2, 5, 10)

Section = tuple[str, list[str], list[str]]  # a heading, the verdicts, and the evidence as HTML


def write_report(
    returns: SeriesLike,
    path: str | PathLike[str],
    models: Sequence[Model | str] | None = None,
    *,
    title: str | None = None,
    progress: bool = False,
    **fit_options: Unpack[FitOptions],
) -> None:
    """Describe the returns, compare models, and forecast and backtest the best, in one HTML file.

    Args:
        models: those to compare by BIC. By default ``select`` chooses them.
        title: the page's heading.
        progress: show progress bars.
        fit_options: ``fit``'s options, for every model.

    If no model converges, the page says why, and a ``ConvergenceWarning`` is raised.
    """
    publish(returns, path, models, title, progress, fit_options)


def publish(
    returns: SeriesLike,
    path: str | PathLike[str],
    models: Sequence[Model | str] | None,
    title: str | None,
    progress: bool,
    options: FitOptions,
) -> Study:
    """Write the page, and return what it is about."""
    sample = sample_of(returns, options)
    # The page says when there is no variance. One section is made while another's programs compile.
    with quiet(re.escape(NO_VARIANCE)), threads(2) as pool:
        data = pool.submit(_data, sample)
        study = conduct(sample, returns, models, progress, options)
        of_best, tested = _of_best(study, returns, progress, options, pool)
        page = _page(study, title, [data.result(), _comparison(study), *of_best], tested)
    write_atomically(path, page)
    if study.best is None:
        message = f"No model converged. {study.comparison.table['message'].iloc[0]}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return study


def _of_best(
    study: Study, returns: SeriesLike, progress: bool, options: FitOptions, pool: Executor
) -> tuple[list[Section], bool]:
    """The sections about the best model, and whether a backtest is among them."""
    sample, fit = study.sample, study.best
    if fit is None:
        return [], False
    forecast = pool.submit(lambda: _forecast(fit, attempt(outlook_of, fit, sample), sample))
    estimates = pool.submit(lambda: _estimates(fit, sample, symmetry_pvalue(fit)))
    diagnostics = pool.submit(lambda: _diagnostics(fit, attempt(fit.diagnostics)))
    breaks = pool.submit(_breaks, fit, sample)
    trial = attempt(trial_of, returns, fit, progress, options)
    last = _backtest(trial, sample, chosen=len(study.comparison.table) > 1)
    sections = [estimates.result(), *breaks.result(), diagnostics.result(), forecast.result(), last]
    return sections, isinstance(trial, BacktestSection)


def _page(study: Study, title: str | None, sections: list[Section], tested: bool) -> str:
    sample = study.sample
    findings = [sentence for _, said, _ in sections for sentence in said[:1]]
    if tested and len(study.comparison.table) > 1:
        findings[-1] += " The model was chosen on the same data."
    thin = "" if sample.skips_zeros else verdicts.thin_trading(sample)
    if title is None:
        name = sample.returns.name
        title = "Volatility report" if name is None else f"Volatility report: {name}"
    parts = [
        group("header", [element("h1", title), element("p", _span(sample))]),
        group("section", [element("h2", "Findings"), bullets(findings)], "findings"),
        element("p", thin, "warning") if thin else "",
        *(group("section", [element("h2", h), bullets(said), *rest]) for h, said, rest in sections),
        group(
            "footer",
            [
                note(
                    f"Made with jaxgarch {VERSION}. Tests are at the {SIGNIFICANCE:.0%} level, "
                    "and those of a section allow for their number by Holm's method."
                )
            ],
        ),
    ]
    return markup.document(title, parts)


def _span(sample: SampleSection) -> str:
    days = sample.returns.index
    often = {"day": "daily ", "week": "weekly ", "month": "monthly "}.get(sample.period, "")
    when = f"{label(days[0])} to {label(days[-1])}" if sample.dated else "without dates"
    unit = "percent" if sample.unit else "the unit of the returns"
    return f"{len(days):,} {often}returns, {when}. Volatility and losses are in {unit}."


def _fixed(value: float, decimals: int) -> str:
    return "n/a" if math.isnan(value) else f"{value:,.{decimals}f}"


def _pvalue(value: float) -> str:
    return "< 0.001" if value < 0.001 else _fixed(value, 3)


def _tests(found: Description, names: Iterable[str]) -> list[str]:
    rows, notes = [], []
    for key, pvalue in verdicts.adjusted(found, names).items():
        name, null = _TESTS[key]
        statistic, remark = found.tests.loc[key, ["statistic", "note"]]
        result = "rejected" if pvalue < SIGNIFICANCE else "not rejected"
        result = "not tested" if math.isnan(pvalue) else result
        rows.append([name, _fixed(statistic, 2), _pvalue(pvalue), f"{null}: {result}"])
        notes += [f"{name}: {remark}."] * bool(remark)
    header = ["Test", "Statistic", "p", "Null hypothesis"]
    return [markup.table(header, rows, words=[3]), note(" ".join(notes))]


def _data(sample: SampleSection) -> Section:
    moments, returns = sample.description.moments, sample.returns
    sizes = {"Mean": "mean", "Standard deviation": "std", "Lowest": "min", "Highest": "max"}
    facts = {name: figure(moments[key], sample.unit) for name, key in sizes.items()} | {
        "Skewness": f"{moments['skewness']:.2f}",
        "Kurtosis": f"{moments['kurtosis']:.2f}",
        "Zero returns": f"{moments['zero_share']:.1%}",
        "Missing values": f"{moments['missing']:,.0f}",
    }
    evidence = [
        note(sample.source),
        markup.facts(facts),
        markup.picture(png(FULL, plots.returns, returns), "The returns."),
        *_tests(sample.description, verdicts.DATA_TESTS),
        _correlograms(returns, "returns"),
    ]
    return "Data", verdicts.data(sample), evidence


def _correlograms(series: pd.Series, name: str) -> str:
    band = "Independent values would keep 95% of the bars in the band."
    pictures = [markup.picture(png(HALF, plots.acf, series), f"Autocorrelation of {name}. {band}")]
    squares = (series - series.mean()) ** 2
    if squares.max() - squares.min() > 1e-12 * squares.max():
        caption = f"Autocorrelation of squared {name}."
        pictures.append(markup.picture(png(HALF, plots.acf, squares), caption))
    return group("div", pictures, "pair")


def _comparison(study: Study) -> Section:
    table = study.comparison.table.sort_values("bic", kind="stable")
    sound, failed = table[table["converged"]], table[~table["converged"]]
    rows = [
        [
            row.Index,
            _fixed(row.bic, 1),
            _fixed(row.aic, 1),
            _fixed(row.loglikelihood, 1),
            row.num_params,
            _fixed(row.persistence, 3),
            _fixed(row.QLIKE, 4),
        ]
        for row in sound.itertuples()
    ]
    evidence = []
    if rows:
        header = ["Model", "BIC", "AIC", "Log-likelihood", "Parameters", "Persistence", "QLIKE"]
        evidence += [
            markup.table(header, rows, marked=sound.index[0]),
            note(
                "Lower BIC, AIC and QLIKE are better. QLIKE is the loss of the one-step variance "
                "forecasts, on which the confidence set is based. All are measured on the returns "
                "that the models were fitted to."
            ),
        ]
    if study.selected:
        stages = "The mean, the volatility model and the law were chosen in turn."
        tried = [text for text in study.comparison.notes if text.startswith("Tried")]
        evidence.append(note(" ".join([stages, *tried])))
    evidence += [
        element("p", f"Left out: {', '.join(names)}. {message}", "warning")
        for message, names in failed.groupby("message", sort=False).groups.items()
    ]
    return "Comparison of models", verdicts.comparison(study), evidence


def _estimates(fit: Fit, sample: SampleSection, symmetry: float) -> Section:
    summary = fit.summary()
    evidence = [
        *(markup.table(["", *cells], cells.reset_index().to_numpy()) for cells in summary.cells),
        note(f"Standard errors: {summary.facts['Standard errors']}. {fit.message}"),
        markup.picture(
            png(FULL, plots.volatility, fit), "The returns and their fitted volatility."
        ),
    ]
    if fit.model.regimes is not None:
        caption = "The probability of each regime, given the whole sample."
        evidence.append(markup.picture(png(FULL, plots.regimes, fit), caption))
    return f"Estimates of {fit.model}", verdicts.estimates(fit, sample, symmetry), evidence


def _breaks(fit: Fit, sample: SampleSection) -> list[Section]:
    """A section only if there are breaks."""
    found = attempt(breaks_of, fit)
    if isinstance(found, str) or not found.breaks:
        return []
    levelled = without_breaks(fit, found)
    rows = [
        [label(first), label(last), f"{count:,}", figure(volatility, sample.unit)]
        for first, last, count, volatility in found.table.itertuples(index=False)
    ]
    refit = "For the second fit, each return was divided by its stretch's volatility. "
    evidence = [
        markup.table(["From", "To", "Returns", "Volatility"], rows),
        note(
            refit * (levelled is not None)
            + f"The other sections do not allow for breaks. {found.note}".rstrip()
        ),
    ]
    said = verdicts.breaks(found, fit, levelled, sample.dated)
    return [("Breaks in the variance", said, evidence)]


def _diagnostics(fit: Fit, found: Description | str) -> Section:
    if isinstance(found, str):
        return "Diagnostics", [f"There are no diagnostics. {found}"], []
    pictures = [
        markup.picture(png(HALF, plots.histogram, fit), "The residuals and the fitted density."),
        markup.picture(png(HALF, plots.qq, fit), "Q-Q plot. A good fit keeps to the line."),
    ]
    evidence = [
        note("These tests use the same returns that the model was fitted to."),
        *_tests(found, verdicts.RESIDUAL_FAULTS),
        group("div", pictures, "pair"),
        _correlograms(fit.std_resid, "standardized residuals"),
    ]
    return "Diagnostics", verdicts.diagnostics(found), evidence


def _forecast(fit: Fit, outlook: OutlookSection | str, sample: SampleSection) -> Section:
    if isinstance(outlook, str):
        return "Forecast", [f"There is no forecast. {outlook}"], []
    period, unit = sample.period, sample.unit
    shown = outlook.forecast.loc[[*_STEPS_SHOWN, sample.horizon]]
    moments = [
        ["Mean", *(figure(mean, unit) for mean in shown["mean"])],
        ["Volatility", *(figure(variance**0.5, unit) for variance in shown["residual_variance"])],
    ]
    risks = [
        [f"{position.capitalize()}, {horizon} {period}{'s' * int(horizon > 1)}"]
        + [figure(loss, unit) for loss in rows.to_numpy().ravel()]
        for (horizon, position), rows in outlook.risk.groupby(level=[0, 1])
    ]
    names = [f"{p:.0%} {measure}" for p in LEVELS for measure in ("VaR", "ES")]
    simulated = f" Losses over several days are from {RISK_PATHS:,} simulated paths."
    dated = f" All are as of {outlook.forecast.attrs['as_of']}."
    evidence = [
        markup.picture(png(FULL, plots.forecast, fit, sample.horizon), "The volatility forecast."),
        markup.table([f"{period.capitalize()}s ahead", *map(str, shown.index)], moments),
        note(outlook.forecast.attrs["note"]),
        markup.table(["Position", *names], risks),
        note(
            "Value at risk (VaR) and expected shortfall (ES) are losses. They take the model and "
            "its estimates as true." + simulated * (len(risks) > 2) + dated * sample.dated
        ),
    ]
    return "Forecast", verdicts.forecast(outlook, sample), evidence


def _backtest(trial: BacktestSection | str, sample: SampleSection, chosen: bool) -> Section:
    heading = "Backtest of value at risk"
    if isinstance(trial, str):
        return heading, [f"There is no backtest, so the value at risk is untested. {trial}"], []
    levels = [verdicts.adjusted_risk_tests(trial).loc[p] for p in LEVELS]
    rows = [
        ["Exceptions", *(_fixed(tests["exceptions"].iloc[0], 0) for tests in levels)],
        ["Expected", *(_fixed(tests["expected"].iloc[0], 1) for tests in levels)],
        ["Basel traffic light", *(tests.loc["traffic_light", "note"] for tests in levels)],
        *(
            [name, *(_pvalue(t.loc[key, "pvalue"]) for t in levels)]
            for key, name in _RISK_TESTS.items()
        ),
    ]
    evidence = [
        markup.picture(
            png(FULL, plots.value_at_risk, trial.backtest),
            f"Value at risk of a long position. Each {sample.period} was forecast from earlier "
            f"returns only, with the model refitted to the last {trial.window:,} of them every "
            f"{trial.refit_every:,} {sample.period}s.",
        ),
        markup.table(["", *(f"{p:.0%} VaR" for p in LEVELS)], rows),
        note(
            "The last four rows are p-values, and a small one counts against the model. The "
            "traffic light warns only of too many exceptions."
        ),
    ]
    return heading, verdicts.backtest(trial, sample, chosen), evidence
