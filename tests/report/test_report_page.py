from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import jaxgarch as jg
from jaxgarch.report import verdicts

NAME = '<script>alert("$x^$")</script>\x1b[2J'
MODELS = ["garch-normal", "garch-t"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.links, self.text = source, set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ").replace("\N{MINUS SIGN}", "-")


def report(folder, returns, models=MODELS, **options):
    jg.write_report(returns, folder / "report.html", models, **options)
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def returns():
    series = jg.sample_returns().iloc[2100:2600].rename(NAME)
    series.attrs["description"] = f"Read prices from column {NAME}."
    return series


@pytest.fixture(scope="module")
def thin(returns):
    return returns.iloc[:400].where(np.random.default_rng(0).random(400) < 0.3, 0.0)


@pytest.fixture(scope="module")
def page(tmp_path_factory, returns):
    return report(tmp_path_factory.mktemp("page"), returns)


def test_the_page_is_self_contained_and_names_stay_text(page):
    assert page.links and all(link.startswith("data:image/png;") for link in page.links)
    assert not page.tags & {"script", "link", "iframe"} and "url(" not in page.source
    assert r'Read prices from column <script>alert("$x^$")</script>\x1b[2J.' in page.text


def test_the_sentences_hold_the_best_models_figures(page, returns):
    normal, fit = (jg.fit(returns, model) for model in MODELS)
    assert f"garch-t has the lowest BIC, {normal.bic - fit.bic:.1f} below" in page.text
    mu, omega, alpha, beta, nu = fit.params
    last = alpha * (returns.iloc[-1] - mu) ** 2 + beta * fit.conditional_volatility.iloc[-1] ** 2
    loss = -mu - np.sqrt((omega + last) * (nu - 2) / nu) * stats.t.ppf(0.01, nu)
    assert f"1% chance of losing more than {loss:.2f}%" in page.text
    days = jg.backtest(returns, "garch-t", window=250, refit_every=20).forecasts
    count = (days["realized"] < -days["var_long_0.05"]).sum()
    assert f"5% value at risk on {count} of 250 days, against 12.5 expected" in page.text
    assert "chosen on the same data" in page.text


def test_matplotlibs_state_neither_matters_nor_changes(page, returns, tmp_path):
    figures = pyplot.get_fignums()
    with mpl.rc_context({"font.size": 30, "axes.facecolor": "black"}):
        assert report(tmp_path, returns).source == page.source
        assert mpl.rcParams["font.size"] == 30
    assert pyplot.get_fignums() == figures


def test_short_monthly_series(returns, tmp_path):
    months = pd.period_range("1980-01", periods=400, freq="M")
    text = report(tmp_path, pd.Series(returns.to_numpy()[:400], months), ["garch-t"]).text
    assert "400 monthly returns, 1980-01 to 2013-04" in text and "after 12 months" in text
    assert "needs at least 500 returns" in text and "chosen" not in text


def test_a_failed_model_has_a_reason_and_no_figures(thin, tmp_path):
    page = report(tmp_path, thin.to_numpy())
    assert "Only garch-normal converged" in page.text and "without dates" in page.text
    assert "Left out: garch-t. Not converged" in page.text and 'zeros="skip"' in page.text
    assert "<th>garch-normal</th>" in page.source and "<th>garch-t</th>" not in page.source


def test_when_every_model_fails(thin, tmp_path):
    with pytest.warns(jg.ConvergenceWarning, match="No model converged"):
        text = report(tmp_path, thin, ["garch-t"]).text
    assert "could not be fitted" in text and "Estimates" not in text and "VaR" not in text


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ([], "overstated"),
        ([13, 150, 222, 371, 480, 555, 690, 777, 860, 940], "within chance"),
        (range(0, 1000, 25), "understated"),
        (range(500, 510), "not independent"),
    ],
)
def test_the_backtests_verdict_follows_the_exceptions(days, words):
    losses = np.zeros(1000)
    losses[list(days)] = 2
    assert words in verdicts._coverage(jg.risk_tests(-losses, 1.0, 0.01), 0.01, "day")


def test_summary(returns):
    fit = jg.fit(returns, "garch-t", fixed={"nu": 8})
    summary = fit.summary()
    rows = {line.split()[0]: line.split()[1:] for line in str(summary).splitlines()}
    assert rows["nu"] == ["8", "fixed"]
    shown = [float(cell) for cell in rows["omega"][:2]]
    assert shown == pytest.approx([fit.params["omega"], fit.std_err["omega"]], rel=1e-4)
    assert "\x1b" not in str(summary) and "script" not in Page(summary._repr_html_()).tags
    assert jg.to_csv(summary) == summary.table.to_csv(lineterminator="\n")


def test_the_summary_of_a_failed_fit_offers_no_inference(thin):
    with pytest.warns(jg.ConvergenceWarning):
        text = str(jg.fit(thin, "garch-t").summary())
    assert "NOT CONVERGED" in text and "std err" not in text and "BIC" not in text


def test_one_outlier_does_not_hide_clustering(tmp_path):
    split = np.random.default_rng(0).normal(size=480) * np.exp(0.8 * np.sin(np.arange(480) / 20))
    split[30] = -69.3
    assert jg.describe(split).tests.loc["arch_lm", "pvalue"] > 0.5
    assert "Volatility clusters" in report(tmp_path, split, ["garch-t"]).text


def test_a_wrong_law_is_named_and_a_right_model_is_not_faulted():
    rng = np.random.default_rng(0)
    heavy, normal = (
        verdicts.diagnostics(jg.fit(y).diagnostics())[0]
        for y in (rng.standard_t(4, 500), rng.normal(size=500))
    )
    assert "still show a departure from the fitted" in heavy and "misses" not in normal


def test_breaks_that_explain_the_persistence_are_named(tmp_path, page):
    days = pd.bdate_range("2020-01-01", periods=480)
    noise = np.random.default_rng(3).standard_normal(480)
    returns = pd.Series(noise * np.repeat([1, 4], 240), days)
    text = report(tmp_path, returns, MODELS[:1]).text
    [day] = jg.variance_breaks(returns).breaks
    assert abs(days.get_loc(day) - 240) < 5
    sizes = ((returns - returns.mean()) ** 2).groupby(days >= day).transform("mean") ** 0.5
    before, after = (jg.fit(y).persistence for y in (returns, returns / sizes))
    assert f"The level of volatility changes on {day:%Y-%m-%d}" in text
    said = f"with them allowed for, persistence is {after:.3f}, against {before:.3f} without"
    assert f"Breaks explain the persistence: {said}, and no clear volatility clustering" in text
    assert "Breaks in the variance" not in page.text


def test_the_verdict_on_breaks_follows_the_two_persistences():
    returns = jg.sample_returns()[-2500:]
    shifted = returns * np.repeat([1, 4], 1250)
    high, low, found = jg.fit(shifted), jg.fit(returns), jg.variance_breaks(shifted)
    assert high.persistence > 0.995 and low.persistence < 0.99
    assert "Breaks explain much" in verdicts.breaks(found, high, low, True)[0]
    assert "Breaks do not explain much" in verdicts.breaks(found, low, high, True)[0]
    assert "persistence" not in verdicts.breaks(found, high, None, True)[0]
