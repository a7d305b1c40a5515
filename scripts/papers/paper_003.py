"""Chifurira and Chinhamu (2022): South Africa's growth risk with heavy-tailed distributions."""

from collections.abc import Iterator

import pandas as pd
from common import Folder, Row, beside, cells, report_failures, table

import jaxgarch as jg

TITLE = "Paper 003: GH skew-t and Pearson IV value at risk"
EGARCH = "arma(1,1)-egarch"
NO_CONSTANT = {"mu": 0.0}  # Table 3 gives EGARCH none, and Table 4's residuals confirm it
FIRST, LAST, LAST_TESTED = "2007-07-05", "2014-12-31", "2018-04-19"
TAILS = [(position, p) for position in ("long", "short") for p in (0.025, 0.05, 0.1)]

LABELS = ["mu", "ar[1]", "ma[1]", "omega", "alpha[1]", "gamma[1]", "beta[1]"]
# In our labels, then AIC and BIC. The paper's EGARCH alpha_1, of the other sign, is our gamma.
TABLE_3 = {
    "GARCH": (0.0014, -0.9749, 0.9849, 0.0001, 0.0727, None, 0.9209, -5.9725, -5.9548),
    "EGARCH": (None, -0.6608, 0.6960, -0.0939, 0.0850, -0.1077, 0.9891, -6.0047, -5.9870),
}
TABLE_4 = {
    "mean": 0.0211,
    "sd": 0.9996,
    "min": -3.5200,
    "max": 4.6038,
    "skewness": -0.1521,
    "excess kurtosis": 0.3234,
    "Jarque-Bera": 13.5808,
    "Ljung-Box p": 0.3779,
    "ARCH-LM p": 0.1488,
    "Bartels p": 0.7136,
}
# The parameters, then the Anderson-Darling statistic
TABLE_5 = {
    "t": ({"mean": 0.0268, "sd": 0.9919, "nu": 24.7950}, 0.9986),
    "skewt": ({"mean": 0.0207, "xi": 0.8999, "sd": 0.9996, "nu": 23.6687}, 0.1158),
    "ghskewt": ({"m": 0.6121, "delta": 4.5930, "b": -0.6127, "nu": 23.8367}, 0.2083),
    "pearson4": ({"m": 11.5479, "nu": 4.3386, "location": 0.9239, "a": 4.3910}, 0.1894),
}
# Kupiec's p-values, in the order of TAILS
TABLE_7 = {
    "t": (0.1451, 0.2806, 0.8356, 0.4677, 0.0088, 0.1765),
    "skewt": (0.6420, 0.7239, 0.8591, 0.7857, 0.8607, 0.9570),
    "ghskewt": (0.5423, 0.4414, 0.9816, 0.6728, 0.4111, 0.9202),
    "pearson4": (0.6421, 0.5052, 0.9816, 0.6728, 0.5453, 0.9201),
}
TABLE_8 = {
    "t": (0.0521, 0.2223, 0.2222, 0.0191, 0.0260, 0.0877),
    "skewt": (0.8974, 0.9808, 0.9721, 0.9247, 0.6520, 0.9353),
    "ghskewt": (0.8974, 0.8922, 0.9353, 0.8974, 0.9808, 0.7884),
    "pearson4": (0.8974, 0.9808, 0.9722, 0.9247, 0.8922, 0.8797),
}
KUPIEC_HEADER = ["law", *(f"{position} {p:.1%}" for position, p in TAILS)]


def _estimates(fits: dict[str, jg.Fit]) -> Iterator[Row]:
    for name, fit in fits.items():
        ours = (*fit.params.reindex(LABELS), fit.aic / fit.nobs, fit.bic / fit.nobs)
        yield [name, *cells(ours, TABLE_3[name], ".4f .3f .3f .3g .4f .4f .4f .4f .4f")]


def _residuals(fit: jg.Fit) -> Row:
    found = fit.diagnostics(lags=15)
    ours = (
        *found.moments[["mean", "std", "min", "max", "skewness"]],
        found.moments["kurtosis"] - 3,
        found.tests.at["jarque_bera", "statistic"],
        *found.tests.loc[["ljung_box", "arch_lm", "bartels"], "pvalue"],
    )
    return cells(ours, TABLE_4.values(), ".4f .4f .3f .3f .3f .3f .2f .2f .2f .2f")


def _laws(z: pd.Series) -> Iterator[Row]:
    for name, (published, statistic) in TABLE_5.items():
        law = jg.fit_distribution(z, name)
        ours = {"mean": law.location, "sd": law.scale, **law.distribution.paper_params}
        # paper_params describes the standardized law: move and stretch it as the fit does.
        if name == "ghskewt":
            m, delta, b = ours["m"], ours["delta"], ours["b"]
            ours |= {"m": law.location + law.scale * m, "delta": law.scale * delta}
            ours["b"] = b / law.scale
        elif name == "pearson4":
            ours["location"] = law.location + law.scale * ours["location"]
            ours["a"] *= law.scale
        shapes = [f"{key} {beside(ours[key], value, '.3f')}" for key, value in published.items()]
        yield [name, ", ".join(shapes), beside(law.anderson_darling.statistic, statistic, ".3f")]


def _kupiec(name: str, tests: list[pd.Series], published: tuple[float, ...] | None) -> Row:
    return [
        name,
        *(
            f"{test['exceptions']}: {beside(test['pvalue'], theirs, '.3f')}"
            for test, theirs in zip(tests, published or [None] * len(tests), strict=True)
        ),
    ]


def _in_sample(z: pd.Series, published: dict[str, tuple[float, ...]]) -> Iterator[Row]:
    """A return passes its VaR just when its residual passes the law's quantile."""
    for name, pvalues in published.items():
        law, tests = jg.fit_distribution(z, name), []
        for position, p in TAILS:
            limit = -law.ppf(p) if position == "long" else law.ppf(1 - p)
            tests.append(jg.risk_tests(z, float(limit), p, position=position).loc["kupiec"])
        yield _kupiec(name, tests, pvalues)


def _held_out(returns: pd.Series) -> Iterator[Row]:
    for name in TABLE_8:
        test = jg.backtest(
            returns,
            f"{EGARCH}-{name}",
            window=len(returns[:LAST]),
            refit_every=None,
            p=(0.025, 0.05, 0.1),
            position="both",
            method="two-step",
            risk_method="two-step",
            fixed=NO_CONSTANT,
        )
        yield _kupiec(name, [test.tests.loc[(*tail, "kupiec")] for tail in TAILS], None)


def run(folder: Folder) -> None:
    if (percent := folder.returns("jse_growth_2007_2014.csv", "Tables 3 to 7")) is not None:
        returns = percent[FIRST:LAST] / 100
        fit = jg.fit(returns, EGARCH, fixed=NO_CONSTANT)
        fits = {"GARCH": jg.fit(returns, "arma(1,1)-garch"), "EGARCH": fit}
        table("Table 3: normal quasi-likelihood", ["", *LABELS, "AIC", "BIC"], _estimates(fits))
        report_failures(fits)
        table("Table 4: EGARCH's standardized residuals", list(TABLE_4), [_residuals(fit)])
        header = ["law", "parameters", "Anderson-Darling"]
        table("Table 5: laws of the residuals", header, _laws(fit.std_resid))
        title = f"Table 7: exceptions in {fit.nobs} days, and Kupiec's p"
        table(title, KUPIEC_HEADER, _in_sample(fit.std_resid, TABLE_7))

    if (percent := folder.returns("jse_growth_2005_2020.csv", "Table 8")) is not None:
        returns = percent[FIRST:LAST_TESTED] / 100
        later = returns[returns.index > LAST]
        refit = jg.fit(later.iloc[1:], EGARCH, fixed=NO_CONSTANT)  # from the first close of 2015
        title = f"Table 8: everything estimated again on the {refit.nobs} days tested"
        table(title, KUPIEC_HEADER, _in_sample(refit.std_resid, TABLE_8))
        report_failures({"EGARCH from 2015": refit})
        title = f"Table 8 as a hold-out: {len(later)} days, with the estimates of 2014"
        table(title, KUPIEC_HEADER, _held_out(returns))
