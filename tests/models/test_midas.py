"""GARCH-MIDAS and x_scale, against plain loops and on untidy series."""

from functools import cache, partial

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgarch as jg
from jaxgarch.estimation import programs
from jaxgarch.estimation.problem import Settings, stack_problems
from jaxgarch.numerics.trees import take
from jaxgarch.results.estimates import record_of

LAGS = 6
TRUE = {"mu": 0.02, "alpha[1]": 0.04, "gamma[1]": 0.08, "beta[1]": 0.85, "m": -0.2}
TRUE |= {"theta[z]": 0.6, "w2[z]": 3.0}
MONTHS = pd.period_range("2009-07", "2021-12", freq="M")
Z = pd.Series(np.random.default_rng(0).normal(size=len(MONTHS)), MONTHS, name="z").ewm(1).mean() * 2
DAYS = pd.bdate_range("2010-01-01", "2019-12-18")


def weights(w2, w1=1.0, lags=LAGS):
    shape = stats.beta(w1, w2).pdf(np.arange(1, lags + 1) / (lags + 1))
    return shape / shape.sum()


def tau(p, days, z=Z, delay=0):
    w, months = weights(p["w2[z]"], p.get("w1[z]", 1.0)), days.to_period("M")
    lags = np.column_stack([z.reindex(months - delay - k) for k in range(1, LAGS + 1)])
    return np.exp(p["m"] + p["theta[z]"] * lags @ w)


def loop(p, long_run, y=None, first=None):
    """The returns and their variances; drawn, if none are given."""
    a, c, b = p["alpha[1]"], p["gamma[1]"], p["beta[1]"]
    omega, z = (
        p.get("omega", 1 - a - b - c / 2),
        np.random.default_rng(1).normal(size=len(long_run)),
    )
    drawn, h = y is None, np.empty(len(z))
    y = np.empty(len(z)) if drawn else np.asarray(y)
    before = 1.0 if drawn else np.mean((y - p["mu"]) ** 2 / long_run)
    g = omega + (a + b + c / 2) * before if first is None else first
    for t in range(len(z)):
        h[t] = g * long_run[t]
        if drawn:
            y[t] = p["mu"] + h[t] ** 0.5 * z[t]
        e = y[t] - p["mu"]
        g = omega + (a + c * (e < 0)) * e**2 / long_run[t] + b * g
    return y, h


Y = pd.Series(loop(TRUE, tau(TRUE, DAYS))[0], DAYS, name="y")


def fit(y=Y, z=Z, **options):
    return jg.fit(y, "gjr+midas", midas=z, **{"midas_lags": LAGS} | options)


usual = cache(fit)


def test_the_fit_is_that_of_a_plain_loop_and_recovers_the_truth():
    found = usual()
    long_run = tau(found.params, DAYS)
    h = loop(found.params, long_run, Y)[1]
    assert list(found.params.index) == list(TRUE)
    assert_allclose(found.long_run_variance, long_run)
    assert_allclose(found.conditional_volatility**2, h)
    assert found.loglikelihood == pytest.approx(
        stats.norm(found.params["mu"], h**0.5).logpdf(Y).sum()
    )
    assert ((found.params - pd.Series(TRUE)).abs() < 3 * found.std_err).all()
    assert_allclose(found.midas_weights["z"], weights(found.params["w2[z]"]))
    means = np.log(pd.DataFrame({"tau": long_run, "h": h}).groupby(DAYS.to_period("M")).mean())
    assert found.variance_ratio == pytest.approx(100 * means["tau"].var() / means["h"].var())


def test_neither_unit_nor_level_changes_the_fit():
    other = fit(Y / 100, 1000 * Z + 50_000)
    assert other.loglikelihood == pytest.approx(
        usual().loglikelihood + len(Y) * np.log(100), abs=1e-5
    )
    assert_allclose(1e4 * other.long_run_variance, usual().long_run_variance, 1e-3)
    assert_allclose(other.pvalues["theta[z]"], usual().pvalues["theta[z]"], 0.05)


@pytest.mark.parametrize(
    "stamped",
    [
        lambda z: z.to_timestamp(),
        lambda z: z.to_timestamp(how="end"),
        lambda z: z.to_timestamp(how="end").tz_localize("Africa/Nairobi").iloc[::-1],
        lambda z: z.set_axis(z.index.strftime("%Y-%m")),
        lambda z: z.to_timestamp().resample("B").ffill(),
    ],
    ids=["start", "end", "zoned and reversed", "text", "filled forward"],
)
def test_any_stamps_give_one_answer(stamped):
    assert fit(z=stamped(Z), fixed=TRUE).midas_table.equals(fit(fixed=TRUE).midas_table)


@pytest.mark.parametrize("freq", ["W-SUN", "W-FRI", "Q", "Y"])
def test_each_day_sees_the_periods_before_its_own(freq):
    periods = pd.period_range("2002", "2020", freq=freq)
    z = pd.Series(np.sin(np.arange(len(periods))), periods, name="z")
    expected = np.column_stack([z.reindex(DAYS.to_period(freq) - k) for k in range(2, LAGS + 2)])
    for given in (z, z.to_timestamp(), z.to_timestamp(how="end")):
        assert_allclose(fit(z=given, fixed=TRUE, midas_delay=1).midas_table, expected)


def test_a_monthly_dummy_that_changes_with_the_quarters_stays_monthly():
    dummy = pd.Series(
        1.0 * ((MONTHS.year % 3 == 0) & (MONTHS.month > 3)), MONTHS.to_timestamp(), name="z"
    )
    assert "z, 6 months" in str(fit(z=dummy, fixed=TRUE).summary())


def test_a_period_of_another_calendar_is_seen_only_once_it_has_ended():
    weeks = pd.period_range("2009", "2020", freq="W-WED")
    ends = pd.Series(weeks.end_time.normalize().to_julian_date() - 2455000, weeks, name="z")
    seen = fit(z=ends / 1000, fixed=TRUE, midas_period="week").midas_table["z", 1]
    assert (1000 * seen < DAYS.to_julian_date() - 2455000).all()


@pytest.mark.parametrize(
    ("stamps", "day", "seen"),
    [
        (pd.date_range("2009", "2021", freq="MS", tz="Asia/Dubai").tz_convert("UTC"), "03-01", 85),
        (
            pd.date_range("2009", "2021", freq="W-MON", tz="Asia/Dubai").tz_convert("UTC"),
            "03-01",
            372,
        ),
        (pd.date_range("2009", "2021", freq="QS-FEB"), "04-01", 27),  # from November to January
        (pd.date_range("2009", "2021", freq="QE-JAN"), "02-01", 28),
        (pd.date_range("2009", "2021", freq="QS-MAR"), "04-01", 28),  # March names its quarter
        (pd.date_range("2005", "2021", freq="YS-JUL"), "01-05", 9),
    ],
)
def test_stamps_of_other_zones_and_fiscal_years_show_no_day_its_own_period(stamps, day, seen):
    z = pd.Series(np.arange(len(stamps)) / 1000, stamps, name="z")
    table = fit(Y["2012":], z, fixed=TRUE).midas_table
    assert table.loc[f"2016-{day}"].iloc[0] == seen / 1000


def test_midnights_of_the_returns_zone_name_their_days_there():
    y, z = (each.tz_localize("Africa/Nairobi") for each in (Y, Z.to_timestamp()))
    assert fit(y, z.tz_convert("UTC"), fixed=TRUE).loglikelihood == pytest.approx(
        fit(fixed=TRUE).loglikelihood, rel=1e-12
    )


def test_a_return_to_the_middle_of_a_month_sees_the_month_before_it_began():
    y = Y.groupby((DAYS - pd.Timedelta(days=15)).to_period("M")).sum()[2:-1]
    y.index = (y.index + 1).to_timestamp() + pd.Timedelta(days=14)
    assert_allclose(fit(y, fixed=TRUE).midas_table["z", 1], Z[y.index.to_period("M") - 2])


def test_rounding_in_a_month_without_a_move_changes_nothing():
    halted, held = Y.mask(DAYS.to_period("M") == "2014-03", 0.0), {"fixed": {"w2[rv]": 3}}
    tables = [
        jg.fit(y, "gjr+midas", midas_lags=LAGS, **held).midas_table
        for y in (halted, halted + 1e-14 * (DAYS == "2014-03-12"))
    ]
    assert_allclose(*tables)


def test_a_weekly_return_sees_no_day_of_its_own_week():
    daily = pd.Series(np.arange(len(DAYS)) / 1000, DAYS, name="z")
    newest = fit(Y.resample("W-FRI").sum()[:-1], daily, fixed=TRUE).midas_table["z", 1].dropna()
    assert_allclose(newest, daily[newest.index - pd.Timedelta(days=7)])


def test_past_realized_variance_drives_the_long_run_by_default():
    found = jg.fit(Y, "gjr+midas", midas_lags=LAGS)
    p, kept = found.params.rename(lambda s: s.replace("[rv]", "[z]")), Y["2010-07":]
    long_run = tau(p, kept.index, np.log((Y**2).groupby(DAYS.to_period("M")).mean()))
    assert_allclose(found.conditional_volatility.dropna() ** 2, loop(p, long_run, kept)[1])
    assert found.returns.equals(Y)
    assert f"{len(Y) - len(kept)} without their MIDAS lags" in str(found.summary())
    assert found.filter(found.returns).loglikelihood == pytest.approx(found.loglikelihood)


def test_mfgarch_s_start_up_takes_the_variance_of_all_returns():
    found, kept = fit(z=Z["2010-03":], fixed=TRUE, initial_variance="mfgarch"), Y["2010-09":]
    h = loop(TRUE, tau(TRUE, kept.index), kept, Y.var())[1]
    assert_allclose(found.conditional_volatility.dropna() ** 2, h)
    assert "starts in 2010-03" in found.message


def test_humped_weights_and_two_series_nest_the_plain_model():
    noise = pd.Series(np.cos(np.arange(60.0) ** 2), pd.period_range("2007", periods=60, freq="Q"))
    both = pd.concat({"z": Z.to_timestamp(), "q": noise.to_timestamp()}, axis=1, sort=True)
    two, humped = fit(z=both, midas_lags={"z": LAGS, "q": 4}), fit(midas_shape="humped")
    assert_allclose(humped.long_run_variance, tau(humped.params, DAYS))
    assert min(two.loglikelihood, humped.loglikelihood) > usual().loglikelihood - 1e-6
    # The weights of a series without effect are chosen too, so its test is stricter than the t's.
    plain = 2 * stats.norm.sf(abs(two.tvalues["theta[q]"]))
    assert two.wald_test("theta[q] = 0").pvalue == pytest.approx(two.pvalues["theta[q]"])
    assert plain < two.pvalues["theta[q]"] < 1
    ratio = jg.likelihood_ratio_test(usual(), two)
    assert "with 1 degrees" in ratio.note
    assert ratio.pvalue > stats.chi2.sf(ratio.statistic, 1)
    assert jg.likelihood_ratio_test(jg.fit(Y, "gjr"), usual()).pvalue < 1e-4


@pytest.mark.parametrize("last", ["2019-11-28", "2019-11-29"], ids=["within", "at the end"])
def test_a_forecast_holds_the_long_run_of_the_next_day(last):
    found, whole = usual().filter(Y[:last]), usual()
    day = DAYS[last < DAYS][0]
    long_run, h = whole.long_run_variance[day], whole.conditional_volatility[day] ** 2
    expected = long_run + (h - long_run) * whole.persistence ** np.arange(30)
    assert_allclose(found.forecast(30)["variance"], expected)


def test_a_backtest_reads_no_value_of_the_day_s_own_period():
    later = Z.where(Z.index < "2019-10", Z + 3)
    plan = {"window": 2500, "refit_every": None, "horizon": 5, "p": 0.05, "midas_lags": LAGS}
    a, b = (jg.backtest(Y, "gjr+midas", midas=z, **plan).forecasts for z in (Z, later))
    same = a["variance"] == b["variance"]
    assert same.equals(a["made"] < "2019-10-31")


def test_a_comparison_leaves_the_same_days_out_for_all(tmp_path):
    found = jg.compare(Y, ["gjr", "gjr+midas"], midas=Z["2011":], midas_lags=LAGS, holdout=250)
    assert {each.nobs for each in found.fits.values()} == {len(Y["2011-07":]) - 250}
    assert "starts in 2011-01" in str(found)
    for each in found.fits.values():
        each.save(tmp_path / "fit.json")
        assert jg.load(tmp_path / "fit.json").forecast(3).equals(each.forecast(3))


def test_a_selection_gives_every_model_the_long_run():
    found = jg.select(Y, midas=Z, midas_lags=LAGS, volatilities="gjr", laws="normal")
    assert found.best.loglikelihood == pytest.approx(usual().loglikelihood)


@pytest.mark.parametrize("outlier", [0, 12])
def test_the_interval_of_theta_ends_where_its_test_rejects(outlier):
    y = Y[:400] + outlier * (np.arange(400) == 250)  # 18 months: Wald's interval is far too short
    found = fit(y)
    ends = found.conf_int().loc["theta[z]"]
    assert (ends.prod() > 0) == (found.pvalues["theta[z]"] < 0.05)
    for end, step in zip(ends, np.ptp(ends) * np.array([-0.005, 0.005]), strict=True):
        inside, beyond = (found.wald_test(f"theta[z] = {end + s}").pvalue for s in (-step, step))
        assert inside > 0.05 > beyond
        # The search over the weights costs more than one degree of freedom.
        assert 2 * (found.loglikelihood - fit(y, fixed={"theta[z]": end}).loglikelihood) > 3.85


def test_m_gives_way_to_a_law_s_parameter_of_that_name():
    shapes = {"m": 4.5, "skew": 0.0}  # a t law with 8 degrees of freedom
    held = {label.replace("m", "m_tau") if label == "m" else label: v for label, v in TRUE.items()}
    found = jg.fit(Y, "gjr-pearson4+midas", midas=Z, midas_lags=LAGS, fixed=held | shapes)
    h = loop(TRUE, tau(TRUE, DAYS), Y)[1]
    expected = stats.t(8, TRUE["mu"], (h * 6 / 8) ** 0.5).logpdf(Y).sum()
    assert found.loglikelihood == pytest.approx(expected)
    assert_allclose(found.long_run_variance, tau(TRUE, DAYS))


@pytest.mark.slow
def test_each_margin_of_a_portfolio_has_its_own_long_run(tmp_path):
    other = pd.Series(0.6 * Y.to_numpy() + np.roll(Y, 900), DAYS).drop(DAYS[700:2000:30])
    panel, models = pd.DataFrame({"y": Y, "other": other}), {"y": "gjr+midas", "other": "gjr"}
    panel, options = panel[:"2019-11"], {"midas": Z["2010-02":], "midas_lags": LAGS}
    book = jg.fit_multivariate(panel, models, **options)
    margin = book.margins["y"]
    days, p = margin.resid.index, margin.params
    assert days[0] == book.margins["other"].resid.index[0] == pd.Timestamp("2010-08-02")

    # A period over a holiday has the lags of its first date, which may be in the month before.
    firsts = DAYS[np.append(DAYS.get_loc(days[0]), DAYS.get_indexer(days) + 1)]
    assert (firsts[:-1].month != days.month).any()
    long_run, y = tau(p, firsts), margin.resid + p["mu"]
    first = loop(p, long_run[:-1], y)[1][0] / long_run[0]
    h = loop(p, long_run, np.append(y, 0), first)[1]
    assert_allclose([*margin.conditional_volatility**2, book.forecast(1).iloc[0, 0]], h)
    book.save(tmp_path / "book.json")
    for again in (jg.load(tmp_path / "book.json"), book.filter(panel)):
        assert_allclose(again.covariance(), book.covariance())
        assert_allclose(again.forecast(3), book.forecast(3))
    late = jg.fit_multivariate(panel.assign(other=other["2014":]), models)
    assert late.margins["y"].resid.index[0].year == 2014  # its realized variance is older

    asked = {"weights": [1, 1], "paths": 4000}
    plan = {"window": len(days), "refit_every": None, "horizon": 3, "p": 0.05}
    tested = jg.backtest(
        pd.concat([Y, other], axis=1, keys=models), models, **asked | plan | options
    )
    expected = book.value_at_risk(0.05, 3, **asked)
    assert tested.forecasts["var_long_0.05"].iloc[0] == pytest.approx(expected, rel=1e-6)


def test_a_batch_is_each_series_alone(tmp_path):
    panel = pd.DataFrame({"a": Y, "b": 2 * Y[300:-40], "c": Y[:20]})
    jg.fit_many(panel, "gjr+midas", midas=Z, midas_lags=LAGS).save(tmp_path / "fits.json")
    fits = jg.load(tmp_path / "fits.json")
    assert fits.converged.tolist() == [True, True, False]
    alone = fit(panel["b"])
    assert_allclose(fits.params.loc["b"], alone.params, 1e-3)
    with pytest.warns(jg.DataWarning, match="end before"):
        assert fits.filter(panel).value_at_risk()["b"] == pytest.approx(alone.value_at_risk(), 1e-4)


def test_simulated_days_follow_the_filter():
    drawn = jg.simulate("gjr+midas", TRUE, 600, midas=Z, midas_lags=LAGS)
    assert drawn.index[0] == DAYS[0]
    h = loop(TRUE, tau(TRUE, drawn.index), drawn["returns"])[1]
    assert_allclose(drawn["volatility"][300:] ** 2, h[300:])


def test_the_pure_functions_take_a_dated_series_or_its_lags():
    found, core = usual(), jg.pure("gjr+midas")
    with jax.enable_x64():
        params, lags = core.params_of(found), found.midas_table.to_numpy()
        dated = core.loglikelihood(params, Y, midas=Z, midas_lags=LAGS)
        traced = jax.jit(lambda y, lags: core.loglikelihood(params, y, midas=lags))
        assert_allclose([dated, traced(Y.to_numpy(), lags)], found.loglikelihood)


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (Z.drop(pd.Period("2014-03")), "no value for 2014-03"),
        (Z.mask(Z.index == "2009-09"), "no value for 2009-09"),
        (Z["2019-08":], "from 2019-08 to 2021-12, which gives none .* needs 2009-07"),
        (Z.shift(-240, "M"), "from 1989-07 to 2001-12, which gives none"),
        (Z.mask(Z.index == "2012-05", np.inf), "infinite at 2012-05"),
        (pd.concat([Z, Z["2012-05":"2012-05"] + 1]), "several values for 2012-05"),
        (Z.to_numpy(), "has no dates"),
        (0 * Z, "is constant"),
        (Z[::2], "61 days apart"),
        (Y.drop(Y["2015-03":"2015-04"].index), "no value for 2015-03"),
    ],
)
def test_a_faulty_series_is_refused_with_its_period(z, message):
    with pytest.raises(jg.InputError, match=message):
        fit(z=z)


def test_a_series_that_ends_early_is_warned_of():
    with pytest.warns(jg.DataWarning, match="no value for 2019-07, so the .* from 2019-08-01"):
        found = fit(z=Z[:"2019-06"], fixed=TRUE)
    assert found.as_of == pd.Timestamp("2019-07-31")
    with pytest.warns(jg.DataWarning, match="no value yet for 2019-07"):
        found.forecast()
    with pytest.warns(jg.DataWarning, match="no value for 2019-07-02"):  # a daily one, and a delay
        assert fit(z=Y[:"2019-06"].rename("z"), fixed=TRUE, midas_delay=1).as_of.day == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jg.fit(Y, "gjr", midas=Z), r"add \+midas"),
        (lambda: jg.fit(Y.to_numpy(), "gjr+midas"), "needs the date of each return"),
        (lambda: fit(midas_lags=0), "midas_lags is a number"),
        (lambda: fit(midas_lags={"w": 3}), "midas_lags names"),
        (lambda: fit(midas_shape="flat"), "midas_shape is"),
        (lambda: fit(midas_period="fortnight"), "midas_period is"),
        (lambda: jg.simulate("garch+midas", {}, 10), "params lacks"),
        (lambda: jg.plots.components(jg.fit(Y, "gjr")), r"\+midas"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(jg.InputError, match=message):
        call()


def test_the_plots_show_the_fit_s_figures():
    whole, long_run = (line.get_ydata() for line in jg.plots.components(usual()).lines)
    assert_allclose(
        [whole, long_run**2], [usual().conditional_volatility, tau(usual().params, DAYS)]
    )
    [line] = jg.plots.midas_weights(usual()).lines
    assert_allclose(line.get_ydata(), weights(usual().params["w2[z]"]))


# x_scale

STEPS = pd.DataFrame({"later": DAYS >= "2015"}, DAYS)
SCALED = {"mu": 0.02, "omega": 0.07, "alpha[1]": 0.04, "gamma[1]": 0.08, "beta[1]": 0.85}
BROKEN = pd.Series(loop(SCALED, np.exp(-1.5 * STEPS["later"].to_numpy()))[0], DAYS)


def test_x_scale_multiplies_the_variance_however_it_is_coded():
    found = jg.fit(BROKEN, "gjr", x_scale=STEPS)
    slope = found.params["x_scale[later]"]
    assert abs(slope + 1.5) < 3 * found.std_err["x_scale[later]"]
    h = loop(found.params, np.exp(slope * STEPS["later"].to_numpy()), BROKEN)[1]
    assert_allclose(found.conditional_volatility**2, h)
    recoded = jg.fit(BROKEN, "gjr", x_scale=2020 - 100 * STEPS)
    assert_allclose(recoded.conditional_volatility**2, h, 1e-3)
    assert_allclose(recoded.news_impact(), found.news_impact(), 1e-3)
    assert recoded.long_run_volatility == pytest.approx(found.long_run_volatility, 1e-3)
    assert jg.likelihood_ratio_test(jg.fit(BROKEN, "gjr"), found).pvalue < 1e-6


def test_a_scale_adds_no_scatter_which_would_slow_a_search_twentyfold():
    found = fit(x_scale=STEPS, fixed=TRUE | {f"x_scale[{name}]": 0 for name in STEPS})
    record = record_of(found)
    problem = stack_problems(record.process, [record.data.observations], Settings(), len(Y))
    with jax.enable_x64():
        work = jax.make_jaxpr(partial(programs.curvature, record.process))
        assert "scatter" not in str(work(record.process.starts.complete[0], take(problem, 0)))


def test_only_dummies_of_breaks_go_on_without_being_given():
    found = jg.fit(BROKEN, "gjr", x_scale=STEPS)
    assert found.forecast(5).equals(found.forecast(5, x_scale=np.ones(5)))
    mondays = jg.fit(BROKEN, "gjr", x_scale=DAYS.day_of_week == 0)
    with pytest.raises(jg.InputError, match="as x_scale="):
        mondays.forecast(5)
    assert "x_scale" in mondays.derived().attrs["note"]
    assert jg.fit(BROKEN, "gjr", x_scale=STEPS[[]]).model == jg.Model.parse("gjr")
