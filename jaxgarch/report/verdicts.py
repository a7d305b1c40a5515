"""What a study's numbers say, in sentences. In each list, the first one is the headline."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from jaxgarch.inputs.dates import label
from jaxgarch.report.study import LEVELS, BacktestSection, OutlookSection, SampleSection, Study
from jaxgarch.results.breaks import VarianceBreaks
from jaxgarch.results.estimates import record_of
from jaxgarch.results.fit import Fit
from jaxgarch.results.regime_fit import RegimeFit
from jaxgarch.statistics.describe import Description
from jaxgarch.statistics.hypothesis import holm
from jaxgarch.statistics.robust_tests import clustering as rank_test

SIGNIFICANCE = 0.05

_THIN = 0.1  # the share of zero returns that holidays cannot explain
_FEW_EXCEPTIONS = 5  # expected; below this a backtest says little
_FEW_RESIDUALS = 500  # below this, passing the diagnostics says little
_FADING = 0.005  # 1 - persistence, below which shocks last over half a year of days even so
_LAGS = 20  # of the test of clustering, as in describe
_MOST_DATES = 4  # that a sentence lists
# Each section's tests. Their p-values are adjusted together, so a section errs 5% of the time.
DATA_TESTS = ("jarque_bera", "ljung_box_robust", "clustering", "adf")
RISK_TESTS = ("kupiec", "independence", "dynamic_quantile", "expected_shortfall")
RESIDUAL_FAULTS = {
    "ljung_box_robust": "autocorrelation",
    "clustering": "volatility clustering",
    "asymmetry": "asymmetry",
    "law": "a departure from the fitted error distribution",
    "nyblom": "a change in the parameters",
}
# Classical tests of the same faults. They reject too often to prove one, but this far out they
# are reason enough not to deny it.
_SECOND_OPINIONS = {
    "ljung_box_robust": ["ljung_box"],
    "clustering": ["ljung_box_squares", "arch_lm"],
    "asymmetry": ["joint_bias"],
    "law": ["anderson_darling"],
    "nyblom": [],
}
_DOUBT = 0.001  # the p-value at which a test of the wrong size still casts doubt


def adjusted(found: Description, names: Iterable[str]) -> pd.Series:
    """The tests' p-values, allowing for their number. NaN where one could not be computed."""
    names = list(names)
    return holm(found.tests["pvalue"][names]).reindex(names)


def adjusted_risk_tests(trial: BacktestSection) -> pd.DataFrame:
    """By level and test, with the p-values of ``RISK_TESTS`` allowing for their number."""
    tests = trial.backtest.tests.droplevel("position")
    family = tests.index.get_level_values("test").isin(RISK_TESTS)
    return tests.assign(pvalue=holm(tests["pvalue"][family]))


def _in_doubt(found: Description, name: str) -> bool:
    return bool((found.tests["pvalue"][_SECOND_OPINIONS[name]] < _DOUBT).any())


def figure(value: float, unit: str = "") -> str:
    """Three digits, whatever the unit of the returns."""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0.0:#.3g}") + unit


def _p(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def _listed(items: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else items[0]


def data(sample: SampleSection) -> list[str]:
    moments, pvalues = sample.description.moments, adjusted(sample.description, DATA_TESTS)
    clustering, normality = pvalues["clustering"], pvalues["jarque_bera"]
    ranks = f"rank test, {_p(clustering)}"
    if clustering < SIGNIFICANCE:
        said = [f"Volatility clusters: large moves tend to follow large moves ({ranks})."]
    elif math.isnan(clustering):
        said = ["Volatility clustering could not be tested on these returns."]
    elif _in_doubt(sample.description, "clustering"):
        said = [
            "The evidence of volatility clustering is mixed: the largest moves lie close "
            f"together, but the others do not clearly follow each other ({ranks})."
        ]
    else:
        said = [f"The returns show no clear volatility clustering ({ranks})."]
    normal = "are not normal" if normality < SIGNIFICANCE else "could be normal"
    said.append(
        f"The returns {normal} (Jarque-Bera test, {_p(normality)}): their skewness is "
        f"{moments['skewness']:.2f} and their kurtosis {moments['kurtosis']:.1f}, against 0 and 3 "
        "for a normal distribution."
    )
    first, serial = sample.description.correlations["acf"].iloc[0], pvalues["ljung_box_robust"]
    test = f"robust Ljung-Box test, {_p(serial)}"
    if serial < SIGNIFICANCE:
        said.append(f"The returns are autocorrelated ({test}); at lag 1 it is {first:.3f}.")
    elif not math.isnan(serial):
        said.append(f"There is no clear autocorrelation ({test}).")
    if zeros := thin_trading(sample):
        said.append(zeros)
    return said


def thin_trading(sample: SampleSection) -> str:
    share = sample.description.moments["zero_share"]
    zeros = f"{share:.0%} of the returns are exactly 0"
    if sample.skips_zeros and share:
        return f"{zeros}; the models read those as {sample.period}s without trade."
    if share < _THIN:
        return ""
    return (
        f"{zeros}, which none of these models expects, so read their results with caution. If "
        f'those are {sample.period}s without trade, use zeros="skip" (--zeros skip).'
    )


def comparison(study: Study) -> list[str]:
    table = study.comparison.table
    sound = table[table["converged"]].sort_values("bic", kind="stable")
    failed = len(table) - len(sound)
    if sound.empty:
        what = "The model could not" if len(table) == 1 else f"None of the {failed} models could"
        return [f"{what} be fitted, so there are no estimates, forecasts or backtests."]
    best = sound.index[0]
    if len(table) == 1:
        return [f"One model was fitted, {best}, and it was compared with no other."]
    if len(sound) == 1:
        return [
            f"Only {best} converged, of the {len(table)} models tried, so it is used for want of "
            "another and not because it fits well."
        ]
    margin = sound["bic"].iloc[1] - sound["bic"].iloc[0]
    # Kass and Raftery's (1995) grades for a difference in BIC.
    lead = "a clear lead" if margin >= 6 else "a modest lead" if margin >= 2 else "nearly a tie"
    tried = f"{len(sound)} models" + f" that converged ({failed} did not)" * bool(failed)
    said = [
        f"Of the {tried}, {best} has the lowest BIC, {margin:,.1f} below that of "
        f"{sound.index[1]}, which is {lead}."
    ]
    if (by_aic := sound["aic"].idxmin()) != best:
        said.append(f"AIC, which charges less for a parameter, prefers {by_aic}.")
    kept = list(sound.index[sound["in_mcs"]])
    if len(kept) == len(sound):
        said.append("The 90% model confidence set cannot tell their variance forecasts apart.")
    elif kept:
        said.append(f"For variance forecasts, the 90% model confidence set keeps {_listed(kept)}.")
    return said


def estimates(fit: Fit, sample: SampleSection, symmetry: float) -> list[str]:
    period = sample.period + "s"
    if isinstance(fit, RegimeFit):
        said = [_regimes(fit, period + " with trade" * bool(record_of(fit).data.idle))]
    else:
        said = [_memory(fit, period)]
    if not math.isnan(symmetry):
        said.append(_asymmetry(fit, symmetry))
    if fit.at_bounds:
        said.append(f"On a bound, and so without a standard error: {_listed(fit.at_bounds)}.")
    return [sentence for sentence in said if sentence]


def _regimes(fit: RegimeFit, periods: str) -> str:
    last = fit.regimes.iloc[-1]
    return (
        f"The most turbulent of the {len(fit.regimes)} regimes holds "
        f"{last['ergodic_probability']:.1%} of the time, in spells of "
        f"{last['expected_duration']:,.1f} {periods} on average."
    )


def _memory(fit: Fit, periods: str) -> str:
    persistence, half_life = fit.persistence, fit.half_life
    if fit.model.volatility.long_memory:
        return (
            f"The memory parameter d is {fit.params['d']:.3f}; the further it is above 0, the "
            "longer a shock lingers in the variance."
        )
    if not persistence > 0:
        return ""
    if math.isnan(half_life):
        return "In the fitted model, shocks have no effect on the variance."
    if persistence >= 1 - 1e-9:
        return (
            f"Persistence is {persistence:.3f}, so there is no long-run variance for forecasts "
            "to return to."
        )
    if half_life > fit.nobs / 4:
        return (
            f"Persistence is {persistence:.4f}, too near 1 for this sample to say how fast a "
            "shock fades."
        )
    time = f"about {half_life:,.0f}" if half_life >= 2 else "under 2"
    return (
        f"Persistence is {persistence:.3f}: half of a shock's effect on volatility is gone in "
        f"{time} {periods}."
    )


def _asymmetry(fit: Fit, pvalue: float) -> str:
    test = f"robust likelihood ratio test, {_p(pvalue)}"
    if pvalue >= SIGNIFICANCE:
        return f"Falls and rises do not clearly differ in their effect ({test})."
    # The sign of gamma means different things in different models; the curve does not.
    curve = np.asarray(fit.news_impact())
    larger, smaller = ("fall", "rise") if curve[0] > curve[-1] else ("rise", "fall")
    return f"A {larger} is followed by more volatility than a {smaller} of the same size ({test})."


def breaks(found: VarianceBreaks, fit: Fit, levelled: Fit | None, dated: bool) -> list[str]:
    days = [label(day) for day in found.breaks]
    when = f"{'on' if dated else 'at'} {_listed(days)}"
    when = when if len(days) <= _MOST_DATES else f"{len(days)} times"
    said = f"The level of volatility changes {when} (robust test for breaks, {_p(found.pvalue)})."
    return [said if levelled is None else f"{said} {_explained(fit, levelled)}".rstrip()]


def _explained(fit: Fit, levelled: Fit) -> str:
    """Breaks explain much if they halve the memory, since any fitted levels shorten it a little."""
    if fit.model.volatility.long_memory:
        name, before, after = "the memory parameter d", fit.params["d"], levelled.params["d"]
        much = after < before / 2
    else:
        name, before, after = "persistence", fit.persistence, levelled.persistence
        much = 1 - after > max(2 * (1 - before), _FADING)
    held = abs(before - after) < 1e-9 and not fit.model.volatility.reverts
    if held or math.isnan(before - after):
        return ""
    figures = f"with them allowed for, {name} is {after:.3f}, against {before:.3f} without"
    # Without clustering the persistence is not identified, and may come out anywhere.
    if rank_test(record_of(levelled).data.observations.returns, _LAGS).pvalue >= SIGNIFICANCE:
        return (
            f"Breaks explain the persistence: {figures}, and no clear volatility clustering is "
            "left to measure."
        )
    return f"Breaks {'explain' if much else 'do not explain'} much of the persistence: {figures}."


def diagnostics(found: Description) -> list[str]:
    failed, passed = [], []
    for name, pvalue in adjusted(found, RESIDUAL_FAULTS).dropna().items():
        if pvalue < SIGNIFICANCE:
            failed.append(f"{RESIDUAL_FAULTS[name]} ({_p(pvalue)})")
        elif found.tests.loc[name, "pvalue"] >= SIGNIFICANCE and not _in_doubt(found, name):
            passed.append(RESIDUAL_FAULTS[name])
    said = []
    if failed:
        said.append(f"The model misses something: its residuals still show {_listed(failed)}.")
    if passed:
        said.append(f"The tests of the residuals find no sign of {_listed(passed, 'or')}.")
    said = said or ["The tests of the residuals neither show a fault nor rule one out."]
    if (count := found.moments["nobs"]) < _FEW_RESIDUALS:
        said[0] += f" With {count:.0f} residuals, the tests can detect only large faults."
    return said


def forecast(outlook: OutlookSection, sample: SampleSection) -> list[str]:
    period, unit = sample.period, sample.unit
    volatility = np.sqrt(outlook.forecast["residual_variance"].to_numpy())
    var, es = outlook.risk.loc[(1, "long", LEVELS[0])]
    risk = (
        f"A long position has a {LEVELS[0]:.0%} chance of losing more than {figure(var, unit)} "
        f"(the value at risk), and if it does it loses {figure(es, unit)} on average (the "
        "expected shortfall)."
    )
    if var <= 0:
        risk = f"The model gives a long position at most a {LEVELS[0]:.0%} chance of any loss."
    change, last = volatility[-1] / volatility[0] - 1, figure(volatility[-1], unit)
    course = "stay near" if abs(change) < 0.02 else "rise to" if change > 0 else "fall to"
    opening = f"As of {outlook.forecast.attrs['as_of']}, the" if sample.dated else "The"
    return [
        f"{opening} next {period}'s volatility is forecast at {figure(volatility[0], unit)}, "
        f"against {figure(sample.description.moments['std'], unit)} over the whole sample. {risk}",
        f"Volatility is forecast to {course} {last} after {len(volatility)} {period}s.",
    ]


def backtest(trial: BacktestSection, sample: SampleSection, chosen: bool) -> list[str]:
    found = trial.backtest
    tests = adjusted_risk_tests(trial)
    said = [_coverage(tests.loc[p], p, sample.period) for p in LEVELS]
    if found.failed_refits:
        said.append(
            f"{found.failed_refits} of the {len(found.refits)} refits failed. The last good "
            "estimates ran on in their place."
            + " Testing began at the first good fit."
            * (not found.refits["converged"].iloc[0])
        )
    if chosen:
        said.append(
            f"The model was chosen on the whole sample, the tested {sample.period}s included, "
            "which may flatter it here."
        )
    return said


def _coverage(tests: pd.DataFrame, p: float, period: str) -> str:
    count, expected, days = tests.loc["kupiec", ["exceptions", "expected", "nobs"]]
    pvalues = tests["pvalue"]
    rejects = pvalues < SIGNIFICANCE
    if not rejects["kupiec"]:
        judged = "which is within chance"
    else:
        judged = f"so it {'understated' if count > expected else 'overstated'} the risk"
    text = (
        f"In the backtest, losses exceeded the {p:.0%} value at risk on {count:,.0f} of "
        f"{days:,.0f} {period}s, against {expected:,.1f} expected, {judged} (Kupiec test, "
        f"{_p(pvalues['kupiec'])} allowing for the other tests)."
    )
    if rejects["independence"]:
        text += f" The exceptions were not independent ({_p(pvalues['independence'])})."
    elif rejects["dynamic_quantile"] and not rejects["kupiec"]:  # a wrong count alone would do it
        text += f" The dynamic quantile test rejects it ({_p(pvalues['dynamic_quantile'])})."
    if rejects["expected_shortfall"]:
        text += (
            f" Those losses were larger than the expected shortfall "
            f"({_p(pvalues['expected_shortfall'])})."
        )
    if expected < _FEW_EXCEPTIONS and not rejects["kupiec"]:
        text += " With so few exceptions expected, that is weak evidence."
    return text
