"""Shittu, Adeniji and Adepoju: GARCH in the presence of asymmetric innovations."""

from common import Folder, cells, report_failures, say, table

import jaxgarch as jg

TITLE = "Paper 002: the generalized beta skew-t"
# Table II: the log-likelihood and AIC per observation
PUBLISHED = {
    "ar(1)-garch-normal": (-995.69, 10.41341),
    "ar(1)-garch-t": (-1002.17, 10.49134),
    "ar(1)-garch-ged": (-953.46, 10.98394),
    "ar(1)-garch-betaskewt": (-1040.15, 10.00341),
}


def run(folder: Folder) -> None:
    file = "nigeria_asi_monthly_average_2000_2015.csv"
    if (returns := folder.returns(file, "Table II")) is None:
        return
    fits = {model: jg.fit(returns, model) for model in PUBLISHED}
    rows = [
        [model, *cells((fit.loglikelihood, fit.aic / fit.nobs), PUBLISHED[model], ".2f .3f")]
        for model, fit in fits.items()
    ]
    table("Table II", ["model", "loglik", "AIC"], rows)
    fit = fits.pop("ar(1)-garch-betaskewt")
    report_failures(fits)
    shapes = list(fit.distribution.params)
    rows = [
        [name, *(f"{value:.4g}" for value in values[shapes])]
        for name, values in (("estimate", fit.params), ("standard error", fit.std_err))
    ]
    table("The beta skew-t's shapes", ["", *shapes], rows)
    say(fit.message)
