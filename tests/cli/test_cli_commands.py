"""Each command, run in this process, against arch, SciPy and plain arithmetic."""

import io
import json
import os
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import jaxgarch as jg
from jaxgarch.cli import arguments
from jaxgarch.cli.main import main

# One model and one compiled length serve nearly every test.
PRICES = jg.sample_prices().iloc[-1001:].rename("Close").rename_axis("Date")
RETURNS = 100 * np.log(PRICES).diff().dropna()
LIKE_ARCH = "--initial-variance backcast"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXGARCH_QUIET", "1")
    PRICES.to_csv("prices.csv")
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(line, *more):
        code = main([*line.split(), *more])
        out, err = capsys.readouterr()
        is_json = "--json" in line and out
        data = json.loads(out, parse_constant=pytest.fail) if is_json else None
        return SimpleNamespace(code=code, out=out, err=err, data=data)

    return run


@pytest.fixture(scope="module")
def peer():
    return arch_model(RETURNS).fit(disp="off", tol=1e-12)


@pytest.fixture
def stale():
    """A file on which no fit converges: the price stops moving."""
    returns = RETURNS.copy()
    returns.iloc[100:] = 0
    returns.rename("Return").to_csv("stale.csv")
    return "stale.csv --fixed mu=0"


def test_fit_agrees_with_arch(run, peer):
    done = run(f"fit prices.csv --json {LIKE_ARCH} -o fit.csv")
    assert (done.code, done.data["model"], done.data["nobs"]) == (0, "garch-normal", 1000)
    assert done.data["converged"] is True
    assert done.data["loglikelihood"] == pytest.approx(peer.loglikelihood, abs=1e-4)
    assert done.data["params"] == pytest.approx(dict(peer.params), abs=1e-3)
    assert done.data["std_err"] == pytest.approx(dict(peer.std_err), rel=0.02)
    assert done.err.startswith('Read 1,001 prices from column "Close"')
    written = pd.read_csv("fit.csv", index_col="parameter")
    assert dict(written["coef"]) == pytest.approx(done.data["params"], rel=1e-12)


def test_fit_options_reach_the_estimator(run):
    done = run(f"fit prices.csv --json {LIKE_ARCH} --covariance hessian --fixed mu=0")
    peer = arch_model(RETURNS, mean="zero").fit(disp="off", cov_type="classic", tol=1e-12)
    assert done.data["params"].pop("mu") == 0
    assert done.data["std_err"].pop("mu") is None
    assert done.data["std_err"] == pytest.approx(dict(peer.std_err), rel=0.02)


def test_standard_input_and_reader_flags(run, peer, monkeypatch):
    text = PRICES.iloc[::-1].to_csv(sep=";", decimal=",", date_format="%d/%m/%Y")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    flags = "--dayfirst --decimal , --encoding utf-16 --column 1 --date-column Date --kind prices"
    done = run(f"fit - --json {LIKE_ARCH} {flags}")
    assert done.data["loglikelihood"] == pytest.approx(peer.loglikelihood, abs=1e-4)


def test_output_formats(run, folder):
    assert "Log-likelihood" in run(f"fit prices.csv {LIKE_ARCH} -o a.tex").out
    assert (folder / "a.tex").read_text().startswith(r"\begin{tabular}")
    printed = run(f"fit prices.csv {LIKE_ARCH} -o a.json --json").out
    assert (folder / "a.json").read_text() == printed
    table = pd.read_csv(io.StringIO(run(f"fit prices.csv {LIKE_ARCH} -o -").out))
    assert list(table["parameter"]) == ["mu", "omega", "alpha[1]", "beta[1]"]
    assert sorted(os.listdir()) == ["a.json", "a.tex", "prices.csv"]


def test_describe(run):
    done = run("describe prices.csv --json -o d.csv")
    assert done.data["moments"]["skewness"] == pytest.approx(stats.skew(RETURNS))
    written = pd.read_csv("d.csv", index_col=0)
    expected = stats.jarque_bera(RETURNS).statistic
    assert written.loc["jarque_bera", "value"] == pytest.approx(expected)


def test_describe_a_models_residuals(run, peer):
    done = run(f"describe prices.csv --model garch {LIKE_ARCH} --json")
    assert done.data["moments"]["skewness"] == pytest.approx(stats.skew(peer.std_resid), abs=1e-3)


def test_forecast_and_risk(run, peer):
    done = run(f"forecast prices.csv {LIKE_ARCH} --horizon 3 --position both --json -o f.csv")
    variances = peer.forecast(horizon=3).variance.iloc[0].to_numpy()
    assert [row["variance"] for row in done.data["forecast"]] == pytest.approx(variances, rel=1e-3)
    assert done.data["as_of"] == "2024-12-31"
    risk = pd.DataFrame(done.data["risk"]).set_index(["horizon", "position", "p"])
    mu, sd, z = peer.params["mu"], variances[0] ** 0.5, stats.norm.isf(0.01)
    long = [sd * z - mu, sd * stats.norm.pdf(z) / 0.01 - mu]
    assert list(risk.loc[1, "long", 0.01]) == pytest.approx(long, rel=1e-3)
    assert risk.loc[1, "short", 0.01].iloc[0] == pytest.approx(sd * z + mu, rel=1e-3)
    nearly_normal = variances.sum() ** 0.5 * stats.norm.isf(0.05) - 3 * mu
    assert risk.loc[3, "long", 0.05].iloc[0] == pytest.approx(nearly_normal, rel=0.03)
    assert pd.read_csv("f.csv")["var_long_0.01"][0] == pytest.approx(long[0], rel=1e-3)


@pytest.mark.parametrize("first", [0, -11], ids=["whole history", "new prices only"])
def test_a_saved_fit_is_updated_without_refitting(run, first):
    PRICES.iloc[:-10].to_csv("old.csv")
    PRICES.iloc[first:].to_csv("new.csv")
    params = run(f"fit old.csv {LIKE_ARCH} --save model.json --json").data["params"]
    done = run("forecast --from model.json new.csv --horizon 1 --json")
    peer = arch_model(RETURNS).fix(list(params.values())).forecast()
    assert done.data["forecast"][0]["variance"] == pytest.approx(peer.variance.iloc[0, 0])
    alone = run("forecast --from model.json --horizon 1 --json")
    assert alone.data["as_of"] == str(PRICES.index[-11].date())


def test_a_saved_fit_notices_other_data(run):
    run(f"fit prices.csv {LIKE_ARCH} --save model.json")
    (RETURNS / 100).rename("Return").to_csv("decimals.csv")
    done = run("forecast --from model.json decimals.csv --horizon 1")
    assert (done.code, done.out) == (2, "")
    assert "another unit" in done.err
    (-RETURNS).rename("Return").to_csv("other.csv")
    done = run("forecast --from model.json other.csv --horizon 1")
    assert re.search("^jaxgarch: warning: .* is not the series that was fitted", done.err, re.M)


def test_compare_on_a_holdout(run):
    models = "--model garch(1,1),zero-garch"
    done = run(f"compare prices.csv {models} {LIKE_ARCH} --holdout 20 --json -o c.csv")
    peers = {
        name: arch_model(RETURNS[:-20], mean=mean).fit(disp="off")
        for name, mean in (("garch(1,1)", "constant"), ("zero-garch", "zero"))
    }
    bics = [peer.bic for peer in peers.values()]
    assert [row["bic"] for row in done.data["models"]] == pytest.approx(bics, abs=1e-3)
    assert done.data["best"] == min(peers, key=lambda name: peers[name].bic)
    assert list(pd.read_csv("c.csv")["model"]) == list(peers)


def test_models_split_at_commas_outside_parentheses():
    line = ["compare", "f", "--model", "arma(1,1)-garch(2,1), gjr", "--model", "mrs(2,shape)-gjr-t"]
    assert arguments.parse(line).models == ["arma(1,1)-garch(2,1)", "gjr", "mrs(2,shape)-gjr-t"]


def test_backtest(run):
    plan = "--window 970 --refit-every never -p 0.05 --position short"
    done = run(f"backtest prices.csv {LIKE_ARCH} {plan} --json -o b.csv")
    written = pd.read_csv("b.csv", index_col="date", parse_dates=True)
    assert list(written.index) == list(RETURNS.index[970:])
    peer = arch_model(RETURNS).fit(disp="off", last_obs=970, tol=1e-12)
    limits = peer.params["mu"] + stats.norm.isf(0.05) * peer.forecast().variance["h.1"][:-1] ** 0.5
    assert list(written["var_short_0.05"]) == pytest.approx(list(limits), rel=1e-3)
    assert done.data["tests"][0]["exceptions"] == (RETURNS[970:] > limits.to_numpy()).sum()
    assert (done.data["refits"], done.data["forecasts"][-1]["date"]) == (1, "2024-12-31")


def test_a_panel_keeps_its_order_and_its_failures(run, peer):
    names = ["=SUM(1)", "flat\x1b[2J", "inverse"]
    pd.concat([PRICES, PRICES * 0 + 5, 1 / PRICES], axis=1, keys=names).to_csv("panel.csv")
    done = run(f"fit panel.csv --all {LIKE_ARCH} --device cpu -o rows.csv --save all.json")
    assert (done.code, done.out) == (3, "")
    assert "2 of 3 series converged" in done.err
    rows = pd.read_csv("rows.csv")
    assert list(rows["series"]) == ["'=SUM(1)", r"flat\x1b[2J", "inverse"]
    assert list(rows["converged"]) == [True, False, True]
    assert list(rows["loglikelihood"][::2]) == pytest.approx([peer.loglikelihood] * 2, abs=1e-4)
    shown = run(f"fit panel.csv --all {LIKE_ARCH}")
    assert "constant" in shown.out
    assert "\x1b" not in shown.out + shown.err
    first, flat, _ = run("forecast --from all.json panel.csv --horizon 1 --json").data["forecasts"]
    expected = peer.forecast().variance.iloc[0, 0]
    assert first["forecast"][0]["variance"] == pytest.approx(expected, rel=1e-3)
    assert "forecast" not in flat
    afresh = run(f"forecast panel.csv --all {LIKE_ARCH} --horizon 1 --json -o ahead.csv")
    assert afresh.code == 3 and "1 of 3 series have no forecast" in afresh.err
    assert list(pd.read_csv("ahead.csv")["variance"]) == pytest.approx([expected] * 2, rel=1e-3)


def test_no_convergence_has_its_own_code(run, stale):
    done = run(f"fit {stale} {LIKE_ARCH} --json")
    assert (done.code, done.data["converged"]) == (3, False)
    assert "\njaxgarch: warning: garch-normal: Not converged" in done.err
    done = run(f"forecast {stale} {LIKE_ARCH} -o f.csv")
    assert (done.code, done.out, os.path.exists("f.csv")) == (3, "", False)
    assert run(f"compare {stale} {LIKE_ARCH} --model garch").code == 3
    assert run(f"report {stale} {LIKE_ARCH} --model garch -o r.html").code == 3


def test_report(run, folder, peer):
    done = run(f"report prices.csv --model garch {LIKE_ARCH} -o r.html --json")
    assert (done.code, done.data["output"]) == (0, "r.html")
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert "Close in prices.csv" in page
    assert f"{peer.loglikelihood:.1f}"[1:] in page.replace(",", "")


def test_select(run, peer):
    done = run(f"select prices.csv --volatility garch,arch --law normal {LIKE_ARCH} --json")
    assert [row["model"] for row in done.data["models"]] == ["garch-normal", "arch-normal"]
    assert done.data["best"] == done.data["fit"]["model"]
    assert done.data["models"][0]["bic"] == pytest.approx(peer.bic, abs=0.01)


def test_portfolio(run):
    moves = 0.6 * RETURNS.to_numpy() + 0.8 * RETURNS.to_numpy()[::-1]
    other = np.exp(np.append(0, moves).cumsum() / 100)
    pd.DataFrame({"A": PRICES, "=B": other, "late": PRICES[900:]}).to_csv("panel.csv")
    done = run("portfolio panel.csv -p 0.01 --json --save book.json")
    assert done.code == 2 and '"late" repeats "A"' in done.err
    pd.DataFrame({"A": PRICES, "B": other, "late": PRICES[900:]}).to_csv("panel.csv")
    done = run("portfolio panel.csv --weights A=2,B=-1 -p 0.01 --json --save book.json")
    book, weights = jg.load("book.json"), np.array([2, -1])
    deviation = np.sqrt(weights @ book.forecast(1).to_numpy() @ weights)
    expected = -stats.norm.ppf(0.01, weights @ book.margins.params["mu"], deviation)
    assert done.data["nobs"] == 1000
    assert done.data["risk"][0]["value_at_risk"] == pytest.approx(expected)
    assert '"C"' in run("portfolio panel.csv --weights C=1").err
    assert "multivariate" in run("forecast --from book.json").err


def test_demo_credits_its_source(run, monkeypatch):
    monkeypatch.setattr(jg, "sample_returns", lambda: RETURNS)  # spares compiling another length
    done = run(f"demo --model garch {LIKE_ARCH}")
    assert done.code == 0
    for words in ("European Central Bank", "Log-likelihood", "Forecast of", "value_at_risk"):
        assert words in done.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit missing.csv", "does not exist"),
        ("fit .", "is a directory"),
        ("fit prices.csv --model grach", "did you mean 'garch'"),
        ("fit prices.csv --model garch(999,1)", "order"),
        ("fit prices.csv --model garch,gjr", "use compare"),
        ("fit prices.csv --column Clsoe", 'did you mean "Close"'),
        ("fit prices.csv --fixed omega", "label=value"),
        ("fit prices.csv --fixed omega=-1", "out of its bounds"),
        ("fit prices.csv --fixed mu=0,mu=1", "twice"),
        ("fit prices.csv --initial-variance nan", "positive number"),
        ("fit prices.csv --strategy vmap", "--all"),
        ("fit prices.csv --all --symbol A", "--all"),
        ("fit prices.csv --mod gjr", "unrecognized"),
        ("fit prices.csv -o ./prices.csv", "is the input"),
        ("fit prices.csv --save prices.csv", "is the input"),
        ("fit prices.csv -o a.json --save a.json", "same file"),
        ("fit missing.csv -o nowhere/a.csv", "folder does not exist"),
        ("fit missing.csv -o .", "is a directory"),
        ("fit missing.csv -o prices.csv/a.csv", "Cannot write"),
        ("fit prices.csv -o a.xlsx", "not .xlsx"),
        ("fit prices.csv -o - --json", "CSV table"),
        ("describe prices.csv --zeros skip", "needs a --model"),
        ("compare prices.csv --holdout 01/02/2024", "2020-01-31"),
        ("forecast", "--from"),
        ("forecast prices.csv -p 0.99", "0.01 for 99%"),
        ("forecast prices.csv --horizon 0", "whole number"),
        ("forecast --from prices.csv", "not a saved fit"),
        ("forecast --from a.json --model gjr", "no effect"),
        ("forecast --from a.json --all", "leave out --all"),
        ("backtest prices.csv", "shorter"),
        ("report prices.csv", "--output"),
        ("frobnicate \x1b[2J", "invalid choice"),
    ],
)
def test_bad_input_gets_one_sentence(run, folder, line, words):
    before = (folder / "prices.csv").read_bytes()
    done = run(line)
    (sentence,) = [text for text in done.err.splitlines() if not text.startswith("Read ")]
    assert (done.code, done.out) == (2, "")
    assert sentence.startswith("jaxgarch: error: ")
    assert words in sentence
    assert os.listdir() == ["prices.csv"]
    assert (folder / "prices.csv").read_bytes() == before


def test_a_link_to_the_input_is_the_input(run):
    os.symlink("prices.csv", "link.csv")
    assert "is the input" in run("describe prices.csv -o link.csv").err


def test_a_terminal_without_unicode(monkeypatch):
    PRICES.rename("終値").to_csv("prices.csv")
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", terminal)
    assert main(f"fit prices.csv {LIKE_ARCH}".split()) == 0
    assert rb"\u7d42\u5024" in terminal.buffer.getvalue()


def test_help_names_every_model():
    from jaxgarch.distributions import LAWS
    from jaxgarch.models.regimes.kinds import REGIMES
    from jaxgarch.models.volatility import VOLATILITIES

    words = set(re.findall(r"\w+", arguments.build().format_help()))
    assert {*LAWS, *REGIMES, *VOLATILITIES} - words <= {"iid"}
