"""GARCH-family volatility models on JAX.

The names here are the public interface. They load on first use, so that importing the package,
or asking the command line for help, does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "compat.translate": ["arch_model"],
    "data": ["read_panel", "read_prices", "read_returns", "sample_prices", "sample_returns"],
    "distributions": ["Distribution"],
    "errors": ["ConvergenceWarning", "DataWarning", "InputError"],
    "evaluation.comparison": ["Comparison", "compare"],
    "evaluation.describe": ["describe"],
    "evaluation.forecast_tests": ["diebold_mariano", "model_confidence_set"],
    "evaluation.risk_tests": ["risk_tests"],
    "evaluation.rolling": ["Backtest", "backtest"],
    "evaluation.selection": ["likelihood_ratio_test", "vuong_test"],
    "forecasting.law": ["Law"],
    "models.model": ["Model"],
    "models.volatility": ["Volatility"],
    "parts": ["Parameter", "Params"],
    "report": ["plots"],
    "report.export": ["to_csv", "to_latex"],
    "report.page": ["write_report"],
    "results.fit": ["Fit"],
    "results.fits": ["Fits"],
    "results.fitting": ["fit", "fit_distribution", "fit_many"],
    "results.simulation": ["simulate"],
    "results.storage": ["load"],
}
_HOME = {name: home for home, names in _HOMES.items() for name in names}
__all__ = [
    "Backtest",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Distribution",
    "Fit",
    "Fits",
    "InputError",
    "Law",
    "Model",
    "Parameter",
    "Params",
    "Volatility",
    "arch_model",
    "backtest",
    "compare",
    "describe",
    "diebold_mariano",
    "fit",
    "fit_distribution",
    "fit_many",
    "likelihood_ratio_test",
    "load",
    "model_confidence_set",
    "plots",
    "read_panel",
    "read_prices",
    "read_returns",
    "risk_tests",
    "sample_prices",
    "sample_returns",
    "simulate",
    "to_csv",
    "to_latex",
    "vuong_test",
    "write_report",
]

if TYPE_CHECKING:
    from jaxgarch.compat.translate import arch_model
    from jaxgarch.data import read_panel, read_prices, read_returns, sample_prices, sample_returns
    from jaxgarch.distributions import Distribution
    from jaxgarch.errors import ConvergenceWarning, DataWarning, InputError
    from jaxgarch.evaluation.comparison import Comparison, compare
    from jaxgarch.evaluation.describe import describe
    from jaxgarch.evaluation.forecast_tests import diebold_mariano, model_confidence_set
    from jaxgarch.evaluation.risk_tests import risk_tests
    from jaxgarch.evaluation.rolling import Backtest, backtest
    from jaxgarch.evaluation.selection import likelihood_ratio_test, vuong_test
    from jaxgarch.forecasting.law import Law
    from jaxgarch.models.model import Model
    from jaxgarch.models.volatility import Volatility
    from jaxgarch.parts import Parameter, Params
    from jaxgarch.report import plots
    from jaxgarch.report.export import to_csv, to_latex
    from jaxgarch.report.page import write_report
    from jaxgarch.results.fit import Fit
    from jaxgarch.results.fits import Fits
    from jaxgarch.results.fitting import fit, fit_distribution, fit_many
    from jaxgarch.results.simulation import simulate
    from jaxgarch.results.storage import load


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'jaxgarch' has no attribute {name!r}")
    home = f"jaxgarch.{_HOME[name]}"
    found = (
        import_module(f"{home}.plots") if name == "plots" else getattr(import_module(home), name)
    )
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
