"""The commands and their flags. Nothing here may import JAX or pandas."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any, NoReturn

from jaxgarch.cli import values
from jaxgarch.common.errors import InputError
from jaxgarch.common.version import VERSION

# These flags are absent unless given, so the library's defaults are the only ones.
READING = (
    *("column", "symbol", "kind", "date_column", "dayfirst"),
    *("decimal", "duplicates", "sheet", "encoding", "missing"),
)
MEASURE_READING = tuple(name for name in READING if name != "kind")  # each as --realized-NAME
TICKS = ("realized_zone", "realized_day_ends")
FITTING = ("zeros", "covariance", "initial_variance", "method", "fixed", "allow_prices")
HARDWARE = ("device", "strategy")
CONNECTING = ("lags", "horizon", "shocks", "window", "dynamic", "prior", "forgetting")
BEKK = ("form", "mean", "joint", "asymmetric")
LEVELS = (0.01, 0.05)

_MODELS = """\
A model is named [mean-][regimes-]volatility[-distribution], as in gjr-t:
  mean          constant, zero, ar(p), ma(q), arma(p,q)
  regimes       mrs, gray, haas
  volatility    arch, garch, garch(p,q), gjr, egarch, aparch, igarch, ewma,
                ngarch, cgarch, figarch, fiegarch, fiaparch, realgarch, sv, asv;
                neural is trained in Python, by fit_pooled
  distribution  normal, t, ged, skewt, nig, vg, ghskewt, gh, pearson4, betaskewt"""
_CODES = """\
Exit codes: 0 done, 1 internal error, 2 bad input, 3 a fit did not converge,
130 interrupted, 141 output closed."""
_EXAMPLES = {
    "demo": ["--model egarch-nig"],
    "describe": ["prices.csv", "prices.csv --model gjr-t"],
    "fit": ["prices.csv --model gjr-t --save model.json", "panel.csv --all --output results.csv"],
    "compare": ["prices.csv --model 'garch(2,1)-t,gjr-t,egarch-nig' --holdout 250"],
    "select": ["prices.csv", "prices.csv --criterion aic --law t,skewt -o tried.csv"],
    "forecast": [
        "prices.csv --model gjr-t --horizon 5",
        "--from model.json prices.csv",
        "panel.csv --all",
    ],
    "backtest": ["prices.csv --model gjr-t --window 1000 --refit-every 20 -p 0.01"],
    "portfolio": ["panel.csv --model gjr-t --joint t --weights SPY=0.6,GLD=0.4 --horizon 10"],
    "spillover": [
        "panel.csv --lags 2 --intervals",
        "panel.csv --model gjr-t --window 250 -o by_date.csv",
        "variances.csv --levels --horizon 100 --bands 5,22",
        "panel.csv --bekk full --joint t --mean 'var(1)'",
    ],
    "report": ["prices.csv -o report.html"],
    "warm": ["--model gjr-t,egarch-t --days 5000"],
}


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


def _epilog(examples: dict[str, list[str]]) -> str:
    lines = [f"  jaxgarch {name} {rest}" for name in examples for rest in examples[name]]
    return "\n\n".join(["\n".join(["examples:", *lines]), _MODELS, _CODES])


def _add_reading(group: Any, prefix: str = "") -> None:
    """With a prefix, the same flags for a second file. They are not listed again."""

    def add(name: str, help: str, to: Any = group, **options: Any) -> None:
        options.setdefault("dest", f"{prefix}{name}".replace("-", "_"))
        to.add_argument(
            f"--{prefix}{name}", default=SUPPRESS, help=SUPPRESS if prefix else help, **options
        )

    add("column", "the column to use, by name or by position from 0", metavar="NAME")
    add("symbol", "the share to take from a long table", metavar="NAME")
    if not prefix:
        add("kind", "what the values are", choices=("prices", "returns"))
    add("date-column", "the column of dates", metavar="NAME")
    order, dest = group.add_mutually_exclusive_group(), f"{prefix}dayfirst".replace("-", "_")
    add("dayfirst", "01/02 is 1 February", order, action="store_true")
    add("monthfirst", "01/02 is January 2", order, action="store_false", dest=dest)
    add("decimal", 'the decimal mark, "." or ","', choices=(".", ","), metavar="MARK")
    add("duplicates", "the rows kept of a repeated date", choices=("first", "last", "keep"))
    add("missing", "a mark for no value; may be repeated", action="append", metavar="CODE")
    add("sheet", "the sheet of a workbook", metavar="NAME")
    add("encoding", "the text encoding, such as cp1251", metavar="NAME")


def _add_measure(parser: ArgumentParser) -> None:
    about = (
        "A file takes FILE's reading flags where it needs them, and has its own:\n"
        "--realized-column, --realized-dayfirst and so on."
    )
    group = parser.add_argument_group("a realized measure", about, argument_default=SUPPRESS)
    add = group.add_argument
    add(
        "--realized",
        metavar="SOURCE",
        help="a daily variance: parkinson, garman-klass or rogers-satchell from FILE's own ranges, "
        "or a file of daily variances or of intraday prices",
    )
    add(
        "--realized-zone",
        metavar="ZONE",
        help="the market's zone, such as Australia/Sydney; times without one are taken as UTC",
    )
    add("--realized-day-ends", metavar="HH:MM", help="later prices belong to the next day")
    _add_reading(group, "realized-")


def _add_fitting(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("fitting", argument_default=SUPPRESS).add_argument
    add("--zeros", choices=("keep", "skip"), help="skip: a zero return is a day without trade")
    add(
        "--covariance",
        choices=("robust", "hessian", "opg", "hac"),
        help="the kind of standard errors",
    )
    add(
        "--initial-variance",
        type=values.number_or_name,
        metavar="RULE",
        help="sample (default), backcast, rugarch, msgarch or a number",
    )
    add("--method", choices=("joint", "two-step"), help="two-step: fit the law to the residuals")
    add(
        "--fixed",
        type=values.assignments,
        action="extend",
        metavar="LABEL=VALUE",
        help="hold a parameter at a value; may be repeated",
    )
    add("--allow-prices", action="store_true", help="fit returns even if they look like prices")


def _add_hardware(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("many fits", argument_default=SUPPRESS).add_argument
    add("--device", metavar="NAME", help="cpu or gpu (default: a GPU if JAX finds one)")
    add("--strategy", choices=("loop", "vmap"), help="default: loop on a CPU, vmap elsewhere")


def _add_risk(parser: ArgumentParser, horizon: int) -> None:
    add = parser.add_argument
    add("--horizon", type=values.count, default=horizon, metavar="DAYS", help=f"default: {horizon}")
    add(
        "-p",
        type=values.probabilities,
        action="extend",
        help="tail probabilities of the risk figures (default: 0.01,0.05)",
    )
    add("--position", choices=("long", "short", "both"), default="long", help="default: long")


def _add_connectedness(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("connectedness", argument_default=SUPPRESS)
    add, by_date = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--lags", type=values.count, help="of the VAR (default: 4)")
    add("--horizon", type=values.count, metavar="DAYS", help="default: 10")
    add("--shocks", choices=("generalized", "cholesky"), help="default: generalized")
    add(
        "--levels", action="store_true", help="FILE holds variances or the like, to use as they are"
    )
    by_date("--window", type=values.count, metavar="DAYS", help="a table for each such window")
    drifting = "a table for each day, from a time-varying VAR"
    by_date("--tvp", action="store_const", const="tvp", dest="dynamic", help=drifting)
    add("--prior", type=values.count, metavar="DAYS", help="that start --tvp (default: 200)")
    factors = "of --tvp, for the slopes and the covariance (default: 0.99,0.99)"
    add("--forgetting", type=values.figures, metavar="FACTORS", help=factors)
    bands = "split by length of cycle at these days, such as 5,22"
    add("--bands", type=values.figures, action="extend", metavar="PERIODS", help=bands)
    add("--intervals", action="store_true", help="95%% bootstrap intervals of the total and nets")


def _add_bekk(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("BEKK", argument_default=SUPPRESS).add_argument
    instead = "fit this form and test its spillovers, in place of connectedness"
    add("--bekk", choices=("full", "diagonal", "scalar"), dest="form", help=instead)
    add("--mean", metavar="NAME", help="zero, constant (default) or var(p)")
    add("--joint", choices=("normal", "t"), help="default: normal")
    add("--asymmetric", action="store_true", help="falls may have an effect of their own")
    add("--save", type=values.path, metavar="PATH", help="save the fit, for jaxgarch.load")


def _command(commands: Any, name: str, purpose: str, model: str, output: str) -> ArgumentParser:
    epilog = _epilog({name: _EXAMPLES[name]})
    usage = f"%(prog)s {'[FILE]' if name in ('demo', 'forecast') else 'FILE'} [options]"
    parser = commands.add_parser(
        name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", epilog=epilog
    )
    parser.usage, add = usage, parser.add_argument
    add(
        "file",
        type=values.path,
        nargs="?" if "[FILE]" in usage else None,
        metavar="FILE",
        help="prices or returns as CSV, xlsx or Parquet; - is standard input",
    )
    if model:
        add(
            "--model", type=values.items, action="extend", dest="models", metavar="NAME", help=model
        )
    parser.set_defaults(models=None)
    add("--json", action="store_true", help="print one JSON object in place of the text")
    if name != "report":
        output = f"write {output} as .csv, .tex or .json; - prints CSV"
    add("-o", "--output", type=values.path, metavar="PATH", required=name == "report", help=output)
    _add_reading(parser.add_argument_group("reading the file"))
    _add_fitting(parser)
    _add_measure(parser)
    return parser


def build() -> ArgumentParser:
    parser = _Parser(
        prog="jaxgarch",
        description="Fit GARCH models to a file of prices, forecast, and backtest risk.",
        epilog=_epilog({name: _EXAMPLES[name][:1] for name in ("demo", "fit", "report")}),
    )
    parser.add_argument("--version", action="version", version=f"jaxgarch {VERSION}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    one, several = "default: garch", "comma-separated or repeated (default: six usual ones)"

    purpose = "fit and forecast the bundled EUR/ZAR rates"
    _command(commands, "demo", purpose, "default: gjr-t", "the estimates")

    purpose = "show moments, autocorrelations and tests"
    residuals = "describe this model's standardized residuals, not the returns"
    _command(commands, "describe", purpose, residuals, "the figures")

    fit = _command(commands, "fit", "estimate a model", one, "the estimates")
    fit.add_argument("--all", action="store_true", help="fit every series in the file")
    fit.add_argument("--save", type=values.path, metavar="PATH", help="save for forecast --from")
    _add_hardware(fit)

    compare = _command(commands, "compare", "rank several models", several, "the whole table")
    compare.add_argument(
        "--holdout",
        type=values.holdout,
        metavar="DAYS",
        help="judge forecasts of the last days: a number, a share or a first date",
    )
    add = compare.add_argument_group("rolling forecasts", argument_default=SUPPRESS).add_argument
    add("--window", type=values.count, metavar="DAYS", help="refit on so many days, out of sample")
    add("--refit-every", type=values.interval, metavar="DAYS", help="or never (default: 20)")
    add("--horizon", type=values.count, metavar="DAYS", help="default: 1")
    add("-p", type=float, help="the tail probability of the tail losses (default: 0.025)")
    add("--loss", metavar="NAME", help="what the tests use: QLIKE (default), MSE2, fz_loss, ...")

    purpose = "choose the mean, the volatility model and the law in stages"
    add = _command(commands, "select", purpose, "", "the models tried").add_argument
    add("--criterion", choices=("bic", "aic"), default="bic", help="default: bic")
    for flag, dest in (("mean", "means"), ("volatility", "volatilities"), ("law", "laws")):
        what = f"the {dest} to try, comma-separated or repeated"
        add(f"--{flag}", type=values.items, action="extend", dest=dest, metavar="NAME", help=what)

    purpose = "forecast variance, value at risk and expected shortfall"
    forecast = _command(commands, "forecast", purpose, one, "the forecasts")
    forecast.add_argument("--all", action="store_true", help="forecast every series in the file")
    forecast.add_argument(
        "--from",
        type=values.path,
        dest="saved",
        metavar="PATH",
        help="use a saved fit, brought up to date on FILE if that is given",
    )
    _add_risk(forecast, horizon=10)
    _add_hardware(forecast)

    purpose = "test risk forecasts as they would have been made"
    backtest = _command(commands, "backtest", purpose, one, "each day's forecasts")
    add = backtest.add_argument
    add("--window", type=values.count, default=1000, metavar="DAYS", help="default: 1000")
    add(
        "--refit-every",
        type=values.interval,
        default=1,
        metavar="DAYS",
        help="or never (default: 1)",
    )
    methods = "model", "two-step", "filtered", "historical", "evt", "spliced"
    add("--risk-method", choices=methods, default=SUPPRESS, help="default: model")
    add("--expanding", action="store_true", help="keep all earlier days in the window")
    _add_risk(backtest, horizon=1)
    _add_hardware(backtest)

    purpose = "fit every series in a file together, and measure a portfolio's risk"
    portfolio = _command(commands, "portfolio", purpose, one, "each series' part in the risk")
    add = portfolio.add_argument
    add(
        "--correlation",
        choices=("ccc", "dcc", "cdcc", "adcc"),
        default=SUPPRESS,
        help="default: dcc",
    )
    joints = "normal", "t", "normal-copula", "t-copula"
    add("--joint", choices=joints, default=SUPPRESS, help="default: normal")
    add("--likelihood", choices=("full", "composite"), default=SUPPRESS, help="default: by size")
    add("--mean", default=SUPPRESS, metavar="NAME", help="var(p) adds lags of every series")
    held = "the series held, with their weights (default: all, equally)"
    add("--weights", type=values.assignments, action="extend", metavar="NAME=WEIGHT", help=held)
    add("--save", type=values.path, metavar="PATH", help="save the fit, for jaxgarch.load")
    _add_risk(portfolio, horizon=1)
    _add_hardware(portfolio)

    purpose = "measure how shocks spread between the series in a file"
    volatilities = "fit it to each series, and connect their log volatilities, not their returns"
    spillover = _command(commands, "spillover", purpose, volatilities, "the table, or each date")
    _add_connectedness(spillover)
    _add_bekk(spillover)
    _add_hardware(spillover)

    chosen = "comma-separated or repeated (default: as select chooses)"
    _command(commands, "report", "write a whole study as one HTML page", chosen, "the page")

    warm = commands.add_parser(
        "warm",
        help="compile models ahead of time",
        description="Compile models ahead of time, for an image or a server.",
        epilog=_epilog({"warm": _EXAMPLES["warm"]}),
    )
    add = warm.add_argument
    add("--model", type=values.items, action="extend", dest="models", metavar="NAME", help=several)
    add("--days", type=values.count, default=2500, help="the longest series (default: 2500)")
    add("--json", action="store_true", help="print one JSON object in place of the text")
    _add_hardware(warm)
    warm.set_defaults(file=None, output=None)
    return parser


def given(args: Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the named flags that were given, as the library's keyword arguments."""
    found = {name: getattr(args, name) for name in names if hasattr(args, name)}
    return found | {"fixed": dict(found["fixed"])} if "fixed" in found else found


def _refuse(args: Namespace, names: Sequence[str], reason: str) -> None:
    for name, value in given(args, names).items():
        flag = name.replace("dayfirst", "monthfirst") if value is False else name
        raise InputError(f"--{flag.replace('_', '-')} {reason}.")


def _check_spillover(args: Namespace) -> None:
    _refuse(args, ["symbol"], "picks one series, and spillover needs several")
    if hasattr(args, "form"):
        if args.models or hasattr(args, "dynamic"):
            raise InputError("--model and --tvp are for connectedness; leave them out with --bekk.")
        others = (name for name in (*FITTING, *HARDWARE) if name not in ("covariance", "device"))
        unused = *CONNECTING, "levels", "bands", "intervals", *others
        _refuse(args, unused, "has no use with --bekk")
        return
    _refuse(args, (*BEKK, "save"), "needs --bekk")
    if not args.models:
        _refuse(args, (*FITTING, *HARDWARE), "needs a --model to fit")
    else:
        _refuse(args, ["covariance"], "changes only standard errors, which spillover does not use")
    if args.models or getattr(args, "kind", None) == "prices":
        _refuse(args, ["levels"], "uses the values as they are; leave out --model and --kind")
    if not hasattr(args, "dynamic"):
        _refuse(args, ["prior", "forgetting"], "is for --tvp")
    if given(args, ["window", "dynamic"]):
        _refuse(args, ["intervals"], "is for the whole sample; leave out --window and --tvp")


def parse(argv: Sequence[str]) -> Namespace:
    """The arguments. A flag that would have no effect is an error."""
    parser = build()
    args = parser.parse_args(argv or ["--help"])
    if args.command is None:
        parser.error("name a command")
    if args.command not in ("compare", "report", "warm") and len(args.models or ()) > 1:
        raise InputError(f"{args.command} takes one model; use compare for several.")
    if len(given(args, ["fixed"]).get("fixed", ())) < len(getattr(args, "fixed", ())):
        raise InputError("--fixed names a parameter twice.")
    if args.file is None:
        if args.command == "forecast" and args.saved is None:
            raise InputError("forecast needs a FILE of prices, a saved fit (--from), or both.")
        _refuse(args, READING, "needs a FILE to read")
    if getattr(args, "realized", "parkinson") in ("parkinson", "garman-klass", "rogers-satchell"):
        own = [f"realized_{name}" for name in MEASURE_READING]
        _refuse(args, [*own, *TICKS], "needs a file as --realized")
    if args.command == "describe" and not args.models:
        _refuse(args, (*FITTING, "realized"), "needs a --model to fit")
    if args.command in ("portfolio", "spillover") or getattr(args, "all", False):
        _refuse(args, ["realized"], "is for one series; use Python for several")
    if args.command == "portfolio":
        _refuse(args, ["symbol"], "picks one series; name those held in --weights")
    elif args.command == "spillover":
        _check_spillover(args)
    elif getattr(args, "all", False):
        _refuse(args, ["symbol"], "picks one series, so leave out --all")
    elif args.command in ("fit", "forecast"):
        _refuse(args, HARDWARE, "is for many series, with --all")
    if args.command == "forecast" and args.saved is not None:
        if args.all:
            raise InputError("--from forecasts every saved series as it is; leave out --all.")
        if args.models:
            raise InputError("--model has no effect on a saved fit; leave it or --from out.")
        _refuse(args, FITTING, "has no effect on a saved fit; leave it or --from out")
    return args
