"""The same work done by arch, scivol and multiarch, standard errors included."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

ARCH_MODELS: dict[str, dict[str, Any]] = {
    "garch": {},
    "gjr": {"o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
    "figarch": {"vol": "FIGARCH"},
}
SCIVOL_MODELS = {"garch": "GARCH", "gjr": "GJRGARCH", "egarch": "EGARCH"}
MULTIARCH_MODELS = ("garch", "gjr")

_READ = """
import sys
import numpy as np, pandas as pd
prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0]
returns = 100 * np.log(prices).diff().dropna()
"""
_ARCH, _OURS = f"{_READ}from arch import arch_model\n", f"{_READ}import jaxgarch as jg\n"
_GROWING = "for end in np.linspace(250, 2500, 300).astype(int):\n    "

# Whole programs: ours, and arch's.
SCRIPTS = {
    "one `gjr-t` fit": (
        _OURS + 'print(jg.fit(returns, "gjr-t").std_err)',
        _ARCH + 'print(arch_model(returns, o=1, dist="t").fit(disp="off").std_err)',
    ),
    "the same with its summary": (
        _OURS + 'print(jg.fit(returns, "gjr-t").summary())',
        _ARCH + 'print(arch_model(returns, o=1, dist="t").fit(disp="off").summary())',
    ),
    "300 refits and forecasts on a growing window": (
        _OURS + _GROWING + 'jg.fit(returns[:end], "gjr-t").forecast(1)',
        _ARCH + _GROWING + 'arch_model(returns[:end], o=1, dist="t").fit(disp="off").forecast()',
    ),
    "`compare` of nine models": (
        _OURS
        + """
names = [f"{m}-{law}" for m in ("garch", "gjr", "egarch") for law in ("normal", "t", "ged")]
print(jg.compare(returns, names))""",
        _ARCH
        + """
for model in ({}, {"o": 1}, {"vol": "EGARCH", "o": 1}):
    for law in ("normal", "t", "ged"):
        print(arch_model(returns, dist=law, **model).fit(disp="off").bic)""",
    ),
}


def _arch(volatility: str, returns: Any) -> Any:
    from arch import arch_model

    with warnings.catch_warnings(action="ignore"):
        model = arch_model(returns, dist="t", **ARCH_MODELS[volatility])
        return model.fit(disp="off", show_warning=False)


def arch_fit(volatility: str, returns: Any) -> Any:
    return _arch(volatility, returns).std_err


def arch_next_day(returns: Any) -> float:
    """One step of a backtest: a fit without standard errors, and its 1% value at risk."""
    fit = _arch("gjr", returns)
    ahead, quantile = fit.forecast(horizon=1), fit.model.distribution.ppf(0.01, [fit.params["nu"]])
    return -ahead.mean.iloc[-1, 0] - ahead.variance.iloc[-1, 0] ** 0.5 * quantile


def arch_outlook(returns: pd.Series, params: np.ndarray) -> tuple[np.ndarray, float, float]:
    """GJR-t at known parameters: ten days' variances, and the next day's 1% VaR and ES."""
    from arch import arch_model

    model = arch_model(returns, dist="t", o=1, rescale=False)
    variances = model.fix(params.copy()).forecast(horizon=10).variance.to_numpy()[-1]
    mu, nu, deviation = params[0], params[-1:], variances[0] ** 0.5
    quantile = model.distribution.ppf(0.01, nu)
    tail = model.distribution.partial_moment(1, quantile, nu) / 0.01
    return variances, -mu - deviation * quantile, -mu - deviation * tail


def scivol_fit(volatility: str, returns: Any) -> Any:
    """With a zero mean, which is scivol's fastest form."""
    import scivol

    model = getattr(scivol, SCIVOL_MODELS[volatility])(1, 1) + scivol.StudentT()
    with warnings.catch_warnings(action="ignore"):
        return model.fit(np.ascontiguousarray(returns)).std_errors


def scivol_dcc(panel: pd.DataFrame) -> Any:
    """On GARCH margins with a zero mean, in one process, which is its fastest for ten."""
    import scivol

    with warnings.catch_warnings(action="ignore"):
        margins = scivol.GARCH(1, 1) + scivol.Normal()
        return (
            scivol.DCC(1, 1).fit(np.ascontiguousarray(panel), margins, n_jobs=1).std_errors_robust
        )


def multiarch_fit(volatility: str, returns: Any) -> Any:
    from multiarch.univariate import UnivariateSpec, fit_univariate

    with warnings.catch_warnings(action="ignore"):
        return fit_univariate(returns, UnivariateSpec(vol=volatility, dist="t")).std_err


def multiarch_dcc(panel: pd.DataFrame) -> Any:
    """On GARCH-t margins under a joint t, with errors that allow for the margins' estimates."""
    import multiarch

    with warnings.catch_warnings(action="ignore"):
        return multiarch.DCC(panel, dist="t").fit(se="two-step")
