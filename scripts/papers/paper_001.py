"""Regime-switching GARCH against one-regime models on the JSE All Share index."""

from collections.abc import Iterator
from io import StringIO

import pandas as pd
from common import Folder, Row, beside, report_failures, say, table

import jaxgarch as jg

TITLE = "Paper 001: regime switching"
IN_SAMPLE = 3490
FIGURES = ["loglikelihood", "aic", "bic", "MSE1", "MSE2", "QLIKE", "R2LOG", "MAD1", "MAD2", "HMSE"]
# The appendix's Table 2. It has no row for GJR-GED, whose log-likelihood is from Table 3b.
TABLE_2 = """
garch-normal      4 -5402.272 3.096 3.103 0.847 23.322 1.255 6.832 0.677 1.857 4.046
garch-t           5 -5335.174 3.059 3.067 0.839 23.216 1.255 6.790 0.673 1.842 4.173
garch-ged         5 -5353.151 3.069 3.078 0.840 23.179 1.255 6.808 0.675 1.846 4.108
egarch-normal     5 -5343.687 3.063 3.072 0.796 21.907 1.223 6.739 0.665 1.795 3.593
egarch-t          6 -5289.598 3.033 3.044 0.793 22.034 1.224 6.723 0.662 1.787 3.731
egarch-ged        6 -5308.072 3.044 3.054 0.794 21.959 1.223 6.726 0.663 1.791 3.661
gjr-normal        5 -5378.682 3.083 3.092 0.841 22.983 1.243 6.802 0.676 1.861 3.745
gjr-t             6 -5323.687 3.053 3.063 0.833 22.915 1.243 6.767 0.672 1.845 3.864
gjr-ged           6 -5345.59
mrs-garch-normal 10 -5338.336 3.063 3.081 0.801 22.435 1.252 6.729 0.665 1.791 4.119
mrs-garch-t      11 -5314.493 3.050 3.070 0.831 24.006 1.236 6.746 0.670 1.838 3.764
mrs-garch-t2     12 -5294.286 3.039 3.060 0.808 22.548 1.240 6.726 0.664 1.804 4.501
mrs-garch-ged    11 -5300.494 3.042 3.061 0.813 22.756 1.244 6.698 0.665 1.811 5.117
"""
PUBLISHED = pd.read_csv(
    StringIO(TABLE_2), sep=r"\s+", names=["model", "num_params", *FIGURES], index_col="model"
)
# Table 4, whose rows sigma_1 and sigma_2 hold omega: each regime's mu, omega, alpha, beta and
# chance of staying, then the shapes
TABLE_4 = {
    "mrs-garch-normal": (
        (0.11033, 0.01881, 0.0902, 0.8269, 0.9596),
        (-0.75617, 0.71192, 0.0965, 0.88531, 0.5656),
        {},
    ),
    "mrs-garch-t": (
        (0.0571, 0.0887, 0.1669, 0.6504, 0.9994),
        (0.0971, 0.036, 0.1030, 0.8820, 0.9997),
        {"nu": 7.98},
    ),
    "mrs-garch-t2": (
        (0.0619, 0.1039, 0.1855, 0.6597, 0.9994),
        (0.0985, 0.03345, 0.1021, 0.8817, 0.9997),
        {"nu_1": 4.3459, "nu_2": 10.86},
    ),
    "mrs-garch-ged": (
        (0.1118, 0.0099, 0.080, 0.9068, 0.9896),
        (-0.213, 0.5389, 0.322, 0.4665, 0.9337),
        {"nu": 1.578},
    ),
}


def _regimes(fits: dict[str, jg.Fit]) -> Iterator[Row]:
    for model, (*regimes, shapes) in TABLE_4.items():
        if model not in fits or not (fit := fits[model]).converged:
            continue
        published = dict(shapes)
        for i, (*garch, stay) in enumerate(regimes, 1):
            labels = [f"{name}_{i}" for name in ("mu", "omega", "alpha[1]", "beta[1]")]
            published |= dict(zip(labels, garch, strict=True)) | {f"p[{i},{3 - i}]": 1 - stay}
        theirs = jg.fit(fit.returns, model, fixed=published).loglikelihood
        pairs = (" / ".join(map("{:.3g}".format, pair)) for _, pair in fit.regimes.items())
        yield [model, f"{fit.loglikelihood:.1f}", f"{theirs:.1f}", *pairs]


def run(folder: Folder) -> None:
    if (returns := folder.returns("jse_alsi_1995_2011.csv", "the thirteen models")) is None:
        return
    comparison = jg.compare(returns.iloc[:IN_SAMPLE], list(PUBLISHED.index))
    ours, paper = comparison.table.copy(), PUBLISHED
    ours["aic"], ours["bic"] = ours["aic_per_obs"], ours["bic_per_obs"]
    rows = [
        [
            model,
            beside(row["num_params"], paper.at[model, "num_params"], ".0f"),
            beside(row["loglikelihood"], paper.at[model, "loglikelihood"], ".1f"),
            beside(row["rank_loglikelihood"], (-paper["loglikelihood"]).rank()[model], ".0f"),
            *(beside(row[name], paper[name].dropna().get(model), ".3f") for name in FIGURES[1:]),
        ]
        for model, row in ours.iterrows()
    ]
    header = ["model", "k", "loglik", "rank", "AIC", "BIC", *FIGURES[3:]]
    table("Appendix Table 2: in-sample fit", header, rows)
    report_failures(comparison.fits)
    say(" ".join(comparison.notes))
    agreement = ours[FIGURES].corrwith(paper[FIGURES], method="spearman")
    table("Rank correlation with the paper", FIGURES, [agreement.map("{:.2f}".format).tolist()])
    header = ["model", "loglik", "at the paper's estimates", "long-run share", "mean length, days"]
    header += ["persistence", "long-run volatility"]
    table("Table 4: the calm regime / the turbulent one", header, _regimes(comparison.fits))
