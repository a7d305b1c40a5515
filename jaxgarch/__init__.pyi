# The one list of public names.

from jaxgarch import data as data
from jaxgarch.compat.translate import arch_model as arch_model
from jaxgarch.data import read_panel as read_panel
from jaxgarch.data import read_prices as read_prices
from jaxgarch.data import read_returns as read_returns
from jaxgarch.data import sample_prices as sample_prices
from jaxgarch.data import sample_returns as sample_returns
from jaxgarch.distributions import Distribution as Distribution
from jaxgarch.errors import ConvergenceWarning as ConvergenceWarning
from jaxgarch.errors import DataWarning as DataWarning
from jaxgarch.errors import InputError as InputError
from jaxgarch.forecasting.law import Law as Law
from jaxgarch.models.model import Model as Model
from jaxgarch.models.volatility import Volatility as Volatility
from jaxgarch.parts import Parameter as Parameter
from jaxgarch.parts import Params as Params
from jaxgarch.report import plots as plots
from jaxgarch.report.export import to_csv as to_csv
from jaxgarch.report.export import to_latex as to_latex
from jaxgarch.report.page import write_report as write_report
from jaxgarch.report.side_by_side import side_by_side as side_by_side
from jaxgarch.results.fit import Fit as Fit
from jaxgarch.results.fits import Fits as Fits
from jaxgarch.results.multivariate import MultivariateFit as MultivariateFit
from jaxgarch.results.posterior import Posterior as Posterior
from jaxgarch.statistics.describe import describe as describe
from jaxgarch.statistics.forecast_tests import diebold_mariano as diebold_mariano
from jaxgarch.statistics.forecast_tests import model_confidence_set as model_confidence_set
from jaxgarch.statistics.risk_tests import risk_tests as risk_tests
from jaxgarch.studies.backtest import backtest as backtest
from jaxgarch.studies.between_fits import likelihood_ratio_test as likelihood_ratio_test
from jaxgarch.studies.between_fits import vuong_test as vuong_test
from jaxgarch.studies.compare import Comparison as Comparison
from jaxgarch.studies.compare import compare as compare
from jaxgarch.studies.fit import fit as fit
from jaxgarch.studies.fit import fit_distribution as fit_distribution
from jaxgarch.studies.fit_many import fit_many as fit_many
from jaxgarch.studies.load import load as load
from jaxgarch.studies.multivariate import fit_multivariate as fit_multivariate
from jaxgarch.studies.posterior import sample_posterior as sample_posterior
from jaxgarch.studies.rolling import Backtest as Backtest
from jaxgarch.studies.select import select as select
from jaxgarch.studies.simulate import simulate as simulate
from jaxgarch.studies.warm import warm as warm

__version__: str
