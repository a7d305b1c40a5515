"""Fits that are kept and run on: their dates, their year, and what filtering and loading check."""

import copy
import io
import json
import pickle
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg
from jaxgarch.common.quiet import quiet

pytestmark = pytest.mark.filterwarnings("error::jaxgarch.common.errors.DataWarning")

RETURNS = jg.sample_returns()[-2000:].rename("a")
PANEL = pd.DataFrame({"a": RETURNS, "b": jg.sample_returns().to_numpy()[:2000]})
LAST = RETURNS.index[-1]


@pytest.fixture(scope="module")
def fit():
    return jg.fit(RETURNS[:1950])


@pytest.fixture(scope="module")
def fits():
    return jg.fit_many(PANEL[:1950])


def ending(last, step, **more):
    return RETURNS[-300:].set_axis(pd.date_range(end=last, periods=300, freq=step, **more))


# The year


@pytest.mark.parametrize(("step", "periods"), [("B", 252), ("W-FRI", 52), ("BME", 12), ("QE", 4)])
@pytest.mark.parametrize("halt", [0, 100])
def test_the_year_is_that_of_the_series_own_returns(fit, step, periods, halt):
    own = ending("2024-12-31", step)
    own.iloc[150 : 150 + halt] = np.nan
    fit = jg.fit(own, fixed=dict(fit.params))
    assert fit.filter(own.asfreq("D")).annualize(1.0) == pytest.approx(periods**0.5)
    assert fit.filter(own.dropna()).annualize(1.0) == pytest.approx(periods**0.5)


def test_hours_and_thin_trade_are_counted_as_they_come(fit):
    hours = RETURNS.set_axis(pd.date_range("2020-01-06 09:00", periods=2000, freq="bh"))
    with pytest.warns(jg.DataWarning, match="1 hour apart"):
        hourly = fit.filter(hours)
    assert hourly.annualize(1.0) ** 2 == pytest.approx(8 * 261, rel=0.01)
    thin = RETURNS[np.random.default_rng(0).random(2000) < 0.4]
    years = (thin.index[-1] - thin.index[0]).days / 365.25
    assert fit.filter(thin).annualize(1.0) ** 2 == pytest.approx(len(thin) / years, rel=0.08)


# Dates


def test_every_figure_has_the_date_of_the_last_return(fit):
    late, day = fit.filter(RETURNS.mask(np.arange(2000) > 1996)), RETURNS.index[1996]
    assert late.as_of == late.value_at_risk().as_of == late.expected_shortfall().as_of == day
    for table in (late.forecast(2), late.simulate(2), late.derived()):
        assert pd.concat([table, table]).attrs["as_of"] == f"{day:%Y-%m-%d}"
        assert "as_of" not in table and json.dumps(table.attrs)  # as Parquet stores them
        assert f"As of {day:%Y-%m-%d}." in jg.to_latex(table)
    for table in (late.forecast(2), late.derived()):
        assert set(pd.read_csv(io.StringIO(jg.to_csv(table)))["as_of"]) == {f"{day:%Y-%m-%d}"}
    assert len(jg.read_returns(io.StringIO(jg.to_csv(late.simulate(50))), quiet=True)) == 50


def test_a_dated_figure_is_a_float(fit):
    loss = fit.value_at_risk()
    for twin in (pickle.loads(pickle.dumps(loss)), copy.copy(loss), copy.deepcopy(loss)):
        assert (twin, twin.as_of) == (loss, RETURNS.index[1949])
    assert json.dumps(loss) == repr(loss) == repr(float(loss))
    assert pd.Series([loss]).dtype == np.array(loss).dtype == float
    assert jax.jit(lambda value: 2 * value)(loss) == pytest.approx(2 * loss)


def test_a_series_that_ends_early_is_named_and_dated(fits):
    newer = fits.filter({"a": PANEL["a"], "b": PANEL["b"][:-20]})
    days = {"a": LAST, "b": RETURNS.index[-21]}
    assert newer.as_of.to_dict() == days
    for call in (newer.forecast, newer.risk, newer.value_at_risk, newer.derived):
        with pytest.warns(jg.DataWarning, match=rf'others: "b" \({days["b"]:%Y-%m-%d}\)') as said:
            table = call()
        assert len(said) == 1
        written = pd.read_csv(io.StringIO(jg.to_csv(table)), index_col=0, parse_dates=["as_of"])
        assert written["as_of"].to_dict() == days
        assert f"{days['b']:%Y-%m-%d}" in jg.to_latex(pickle.loads(pickle.dumps(table)))


@pytest.mark.parametrize(
    ("latest", "other", "stale"),
    [
        (("2024-06-09", "D"), ("2024-06-07", "B"), False),  # a Sunday
        (("2024-06-10", "D"), ("2024-06-07", "B"), True),
        (("2024-06-09", "D"), ("2024-06-08", "D"), True),
        (("2024-06-13", "B"), ("2024-06-07", "W-FRI"), False),
        (("2024-06-14", "B"), ("2024-06-07", "W-FRI"), True),
        (("2024-06-27", "B"), ("2024-05-31", "ME"), False),
        (("2024-06-27", "B"), ("2024-05-01", "MS"), False),
        (("2024-07-15", "B"), ("2024-05-31", "ME"), True),
        (("2023-02-28", "ME"), ("2023-01-31", "ME"), True),
        (("2024-06-12 23:00", "h"), ("2024-06-12 16:00", "bh"), False),
        (("2024-06-12 23:00", "h"), ("2024-06-12 11:00", "bh"), True),
    ],
)
def test_early_is_by_the_series_own_calendar(fits, latest, other, stale):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the fit's own frequency")
        newer = fits.filter({"a": ending(*latest), "b": ending(*other)})
    with warnings.catch_warnings(record=True, action="always") as said:
        newer.risk()
    assert ['"b"' in str(each.message) for each in said] == [True] * stale


def test_closes_in_two_zones_are_of_one_day_and_rows_without_dates_compare(fits):
    tokyo = ending("2024-06-12 15:00", "B", tz="Asia/Tokyo")
    fits.filter({"a": ending("2024-06-12 16:00", "B", tz="America/New_York"), "b": tokyo}).risk()
    fits.filter({"a": RETURNS.to_numpy(), "b": RETURNS.to_numpy()[:-9]}).risk()
    with pytest.warns(jg.DataWarning, match='"b"'):
        fits.filter(PANEL.assign(b=PANEL["b"][:-3]).to_numpy()).risk()


def test_paths_with_and_without_a_zone_share_a_table(fits):
    paths = fits.filter({"a": RETURNS.tz_localize("Asia/Tokyo"), "b": PANEL["b"]}).resid
    assert_allclose(paths, PANEL - fits.params["mu"])
    with pytest.raises(jg.InputError, match='"a" lacks a date of its own'):
        fits.filter({"a": RETURNS.set_axis(RETURNS.index[::2].repeat(2)), "b": PANEL["b"]}).resid  # noqa: B018


def test_a_fit_that_did_not_converge_warns_with_each_figure():
    with pytest.warns(jg.DataWarning, match="exactly 0"), pytest.warns(jg.ConvergenceWarning):
        failed = jg.fit(RETURNS * (np.arange(2000) < 100), fixed={"mu": 0})
    for call in (failed.forecast, failed.value_at_risk, failed.expected_shortfall):
        with pytest.warns(jg.ConvergenceWarning, match="did not converge"):
            call()
    with pytest.warns(jg.ConvergenceWarning, match="did not converge"):
        failed.simulate(2)


# Filtering


def test_a_series_that_was_absent_comes_back(fits, tmp_path):
    absent = fits.filter(PANEL[["a"]]).filter(PANEL.assign(b=np.inf))
    absent.save(tmp_path / "fits.json")
    document = json.loads((tmp_path / "fits.json").read_text())
    document["fits"][1]["message"] = "Not filtered: The panel has no series of this name."
    (tmp_path / "older.json").write_text(json.dumps(document))
    right = fits.filter(PANEL)
    for kept in (absent, jg.load(tmp_path / "fits.json"), jg.load(tmp_path / "older.json")):
        assert not kept.converged["b"]
        pd.testing.assert_frame_equal(kept.filter(PANEL).risk(), right.risk())
        assert kept["b"].filter(PANEL["b"]).value_at_risk() == right["b"].value_at_risk()
    pd.testing.assert_frame_equal(jg.load(tmp_path / "fits.json").filter(PANEL).table, right.table)


def test_absence_does_not_make_a_failure_good():
    panel = PANEL.assign(b=RETURNS * (np.arange(2000) < 100))
    with pytest.warns(jg.DataWarning, match="exactly 0"):
        fits = jg.fit_many(panel, fixed={"mu": 0})
    assert list(fits.filter(panel[["a"]]).filter(PANEL).converged) == [True, False]


def test_prices_are_refused(fit, fits):
    prices = 100 * np.exp(PANEL.cumsum() / 100)
    with pytest.raises(jg.InputError, match="look like prices"):
        fit.filter(prices["a"])
    assert "look like prices" in fits.filter(PANEL.assign(b=prices["b"])).message["b"]
    with pytest.warns(jg.DataWarning, match="look like prices"):
        fit.filter(prices["a"][-6:])


@pytest.mark.parametrize(
    "other",
    [
        RETURNS / 100,
        RETURNS * 10,
        RETURNS[-30:] * 100,
        RETURNS.to_numpy()[77:] / 100,
        pd.concat([RETURNS[:-15], RETURNS[-15:] / 100]),
    ],
    ids=["decimals", "tenfold", "new days", "undated", "after the history"],
)
def test_returns_in_another_unit_are_told(fit, fits, other):
    with pytest.warns(jg.DataWarning, match="another unit"):
        fit.filter(other)
    with pytest.warns(jg.DataWarning, match=r'\("a"\).*another unit'):
        fits.filter({"a": other, "b": PANEL["b"]})


def test_a_crisis_or_a_few_days_raise_no_alarm():
    from arch.data import sp500

    returns = 100 * np.log(sp500.load()["Adj Close"]).diff()
    calm, wild = jg.fit(returns["2017"]), jg.fit(returns["2008-09":"2009-03"])
    for fit, other in ((calm, returns["2008-09":"2008-12"]), (wild, returns["2017-09":"2017-11"])):
        for days in (2, 3, 5, 10, 30):
            for first in range(0, len(other) - days, 3):
                with quiet(r'"Adj Close": These \d+ returns follow'):  # which would come last
                    fit.filter(other[first : first + days])
    calm.filter(pd.concat([returns["2017"], pd.Series([-40.0], [pd.Timestamp("2018-01-02")])]))


def test_regressors_in_another_unit_are_told():
    x = pd.DataFrame({"b": PANEL["b"], "event": np.arange(2000) % 400 == 7})
    fit = jg.fit(RETURNS[:1900], x=x)
    fit.filter(RETURNS[1900:], x=x)
    for days in (slice(None), slice(1900, None)):
        with pytest.warns(jg.DataWarning, match='"b" in x is .* another unit'):
            fit.filter(RETURNS[days], x=x.assign(b=x["b"] / 100))


def test_a_measure_in_another_unit_is_converted_if_the_fit_has_some_of_its_days():
    truth = {"mu": 0, "omega": 0.1, "beta[1]": 0.57, "gamma[1]": 0.35, "xi": -0.3, "phi": 1}
    truth |= {"tau[1]": -0.08, "tau[2]": 0.1, "sigma_u": 0.5}
    path = jg.simulate("realgarch", truth, 2000, seed=1)
    returns, measure = path["returns"], path["realized"]
    fit = jg.fit(returns[:1900], "realgarch", realized=measure)
    _, omega, beta, gamma = fit.params[:4]
    level = 2 * np.log(fit.conditional_volatility.iloc[0])
    for value in measure:
        level = omega + beta * level + gamma * np.log(value)
    for unit in (1, 1e-4, 252):
        ahead = fit.filter(returns, realized=unit * measure).forecast()
        assert_allclose(ahead["variance"], np.exp(level))
    fit.filter(returns[1900:], realized=measure)
    for days in (slice(None), slice(1900, None)):
        with pytest.warns(jg.DataWarning, match="realized is .* another unit"):
            fit.filter(returns[days], realized=measure.where(measure.index <= 1900, measure / 1e4))


# Loading


def edited(result, path, change):
    result.save(path)
    document = json.loads(path.read_text())
    change(document["fits"][-1])
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("omega", -0.01, "out of its bounds"),
        ("alpha[1]", -0.02, "out of its bounds"),
        ("beta[1]", 1.5, "bounds|persistence"),
        ("alpha[1]", 0.5, "persistence is at its limit"),
    ],
)
def test_parameters_that_no_fit_could_have_are_refused(fit, fits, tmp_path, name, value, cause):
    book = jg.load(Path(__file__).parents[1] / "saved" / "format-3-portfolio.json")
    for result in (fit, fits, book):
        path = edited(result, tmp_path / "a.json", lambda e: e["params"].update({name: value}))
        with pytest.raises(jg.InputError, match=f"damaged.*({cause})"):
            jg.load(path)


def test_a_likelihood_that_the_file_does_not_give_is_told(fit, tmp_path):
    for change in (
        lambda entry: entry["params"].update(omega=2 * entry["params"]["omega"]),
        lambda entry: entry["data"]["returns"].reverse(),
        lambda entry: entry.update(loglikelihood=-1.0),
    ):
        with pytest.warns(jg.DataWarning, match="edited.*log-likelihood"):
            jg.load(edited(fit, tmp_path / "a.json", change))
    with pytest.raises(jg.InputError, match="damaged"):
        jg.load(edited(fit, tmp_path / "a.json", lambda entry: entry.update(loglikelihood=None)))


def test_the_files_of_every_release_open_without_a_word():
    for path in (Path(__file__).parents[1] / "saved").glob("*.json"):
        if path.stem == "format-3-wide":  # but for one whose hedges were erased
            with pytest.warns(jg.DataWarning, match="shrunk toward their average"):
                jg.load(path)
        else:
            jg.load(path)
