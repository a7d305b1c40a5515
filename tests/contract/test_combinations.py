"""What must hold wherever features combine. `pytest tests/contract --every-pair` runs all of it."""

import random
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import jax
import numpy as np
import pandas as pd
import pytest
from combinations import CASES, NAMED, PAIRS, SLOT, is_refused
from numpy.testing import assert_allclose

import jaxgarch as jg
from jaxgarch.core.filtering import loglikelihood
from jaxgarch.distributions import LAWS
from jaxgarch.engine.jobs import job
from jaxgarch.engine.lengths import padded_length
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation import programs
from jaxgarch.estimation.batch import solve_many, solve_once
from jaxgarch.estimation.problem import stack_problems, starting_points
from jaxgarch.estimation.stages import is_separable
from jaxgarch.estimation.stepped import Stepped
from jaxgarch.models.volatility import VOLATILITIES
from jaxgarch.numerics.forms import traced_for
from jaxgarch.numerics.trees import take
from jaxgarch.results.estimates import record_of

DAYS, AHEAD, FAR, PATHS, SLICE = 1000, 10, 128, 20_000, 5
# It stands still before any sample ends, so the long run that forecasts hold is the true one.
DRIVER = pd.Series(np.sin(np.arange(48.0) ** 2), pd.period_range("2014-06", periods=48, freq="M"))
DRIVER = DRIVER.reindex(pd.period_range("2014-06", "2021", freq="M"), fill_value=0.0)


def pytest_generate_tests(metafunc):
    if "features" in metafunc.fixturenames:
        whole = metafunc.config.getoption("--every-pair")
        some = random.Random(1).sample(CASES, SLICE)
        slow = [pytest.param(case, marks=pytest.mark.slow) for case in some[:-2]]
        cases = CASES if whole else slow + some[-2:]
        metafunc.parametrize("features", cases, ids=",".join)


@cache
def history(features):
    """Returns that show each of the features, from a plain loop, with their regressors."""
    rng, has = np.random.default_rng(7), set(features).__contains__
    switching = any(SLOT[feature] == "regimes" for feature in features)
    total = DAYS + 2 * AHEAD
    traded = rng.random(2 * total) > 0.25 * has("skip")
    traded = traded[: np.searchsorted(traded.cumsum(), total) + 1]
    x, w = rng.normal(size=len(traded)), rng.random(len(traded)) < 0.2
    y, h, e, deviation, rough = np.zeros(len(traded)), 1.0, 0.0, 0.0, False
    measure = np.exp(np.random.default_rng(8).normal(0, 0.3, len(y)))
    index = pd.bdate_range("2015-01-01", periods=len(y))
    s = np.random.default_rng(9).normal(size=len(y))
    lags = sum(
        w * DRIVER[index.to_period("M") - k].to_numpy() for k, w in ((1, 0.5), (2, 0.3), (3, 0.2))
    )
    roots = np.exp(0.15 * s * has("x_scale") + 0.4 * lags * has("midas"))
    for t in np.flatnonzero(traded):
        rough ^= switching and rng.random() < 0.02
        h = 0.12 + 3 * rough + (0.08 + 0.08 * (e < 0)) * e**2 + 0.75 * h
        h += 0.5 * w[t] * has("x_variance")
        deviation = 0.5 * deviation * (has("ar") or has("arma")) + 0.4 * e * (
            has("ma") or has("arma")
        )
        z = rng.standard_t(9) / (9 / 7) ** 0.5
        e = h**0.5 * (z - 0.04 * (z**2 - 1) * (abs(z) < 4))
        deviation += e
        measure[t] *= 0.7 * h + 0.3 * e**2
        premium = 0.3 * h**0.5 * (has("inmean") or has("varinmean"))
        y[t] = (roots[t] - 1) * e + (
            0.1 * (not has("zero")) * (1 - 4 * rough) + premium + deviation + 0.8 * x[t] * has("x")
        )
    columns = {"y": y, "x": x, "x_variance": w * 1.0, "x_scale": s, "realized": measure}
    return pd.DataFrame(columns, index)


class Case:
    def __init__(self, features, unit=1.0, table=None):
        self.features, self.unit = features, unit
        self.slots = slots = {"volatility": "garch"} | {SLOT[name]: name for name in features}
        parts = [slots[slot] for slot in ("mean", "regimes", "volatility", "law") if slot in slots]
        self.name = "+".join(
            ["-".join(parts), *filter(None, map(slots.get, ("in_mean", "target", "midas")))]
        )
        self.table = history(features) if table is None else table
        self.y = unit * self.table["y"]
        self.window = len(self.y) - 2 * AHEAD
        self.columns = [name for name in NAMED if name in slots]
        rule = slots.get("startup", "sample")
        self.options = {
            "initial_variance": 1.5 * unit**2 if rule == "number" else rule,
            "zeros": slots.get("skip", "keep"),
        }

    def regressors(self, rows):
        return {name: self.table[name].iloc[rows] for name in self.columns} | self.measure(rows)

    def measure(self, rows):
        if "midas" in self.features:
            return {"midas": DRIVER}
        wanted = "realgarch" in self.features
        return {"realized": self.unit**2 * self.table["realized"].iloc[rows]} if wanted else {}

    def future(self, days):
        """The days that follow the window, and then values at the regressors' means."""
        known = self.table.iloc[self.window : self.window + AHEAD]
        usual = self.table[: self.window][self.y[: self.window] != 0].mean()
        return {n: np.append(known[n], np.full(FAR, usual[n]))[:days] for n in self.columns}

    def fit_options(self):
        fixed = None
        if "fixed" in self.slots:
            parameters = VOLATILITIES[self.slots["volatility"]]().parameters
            held = next(p for p in parameters if p.name not in ("omega", "level"))
            fixed = {
                held.labels[0] + "_1" * ("regimes" in self.slots): held.start * self.unit**held.unit
            }
        lags = {"midas_lags": 3} if "midas" in self.slots else {}
        return self.options | lags | {"fixed": fixed, "method": self.slots.get("two-step", "joint")}

    def fit(self):
        rows = slice(self.window)
        return jg.fit(self.y[rows], self.name, **self.fit_options(), **self.regressors(rows))

    def backtest(self, **options):
        plan = {"window": self.window, "refit_every": None, "horizon": AHEAD, "p": 0.05}
        options |= self.fit_options() | self.regressors(slice(None))
        return jg.backtest(self.y, self.name, **plan, **options).forecasts


def by_step(paths, column, days=FAR):
    return paths[column].to_numpy().reshape(-1, FAR)[:, :days]


def assert_is_the_mean(figure, draws):
    """To five standard errors, and to the error of a figure that was itself simulated."""
    error = draws.std(0) * np.sqrt(1 / len(draws) + 1 / 10_000)
    assert (np.abs(figure - draws.mean(0)) <= 5 * error + 1e-9).all()


def check_likelihood(case, fit):
    rows = slice(case.window)
    regressors = case.table[case.columns][rows] if case.columns else None
    options = case.options | case.measure(rows)
    if options.pop("midas", None) is not None:
        regressors = np.hstack([case.table[case.columns][rows], fit.midas_table])
    value = fit.model.loglikelihood(fit.params, case.y[rows], regressors=regressors, **options)
    assert float(value) == pytest.approx(fit.loglikelihood, abs=1e-6)
    again = fit.filter(case.y[rows], **case.regressors(rows))
    assert again.loglikelihood == pytest.approx(fit.loglikelihood, abs=1e-6)


def check_paths_follow_the_filter(case, fit, paths):
    if fit.model.volatility.hidden:  # its own paths show the variance, and only given shocks filter
        shocks = np.random.default_rng(0).normal(size=FAR)
        paths = fit.simulate(FAR, shocks=shocks, **case.future(FAR))
    ahead = pd.DataFrame({"y": by_step(paths, "returns")[0], **case.future(FAR)})[:AHEAD]
    if "realized" in paths:
        ahead["realized"] = by_step(paths, "realized", AHEAD)[0]
    longer = pd.concat([case.table[: case.window], ahead], ignore_index=True)
    longer.index = case.table.index[: len(longer)]
    again = fit.filter(longer["y"], **longer.filter(case.regressors(slice(0))))
    traded = ahead["y"].to_numpy() != 0
    volatility = again.conditional_volatility.to_numpy()[-AHEAD:]
    assert_allclose(volatility[traded], by_step(paths, "volatility", AHEAD)[0, traded], rtol=1e-8)


def check_forecasts(case, fit, paths):
    forecast = fit.forecast(FAR, paths=PATHS, seed=5, **case.future(FAR))
    returns = by_step(paths, "returns")
    assert_is_the_mean(forecast["mean"], returns)
    if "infinite" in forecast.attrs["note"]:
        typical = forecast["residual_variance"] / (case.y[: case.window] != 0).mean()
        assert_is_the_mean(np.log(typical), 2 * np.log(by_step(paths, "volatility")))
        return
    assert_is_the_mean(forecast["variance"], (returns - returns.mean(0)) ** 2)
    sums, row = returns[:, :AHEAD].sum(1), case.backtest(known_ahead=True).iloc[0]
    assert_is_the_mean(row["mean"], sums)
    assert_is_the_mean(row["variance"], (sums - sums.mean()) ** 2)
    assert_is_the_mean(0.05, sums < -row["var_long_0.05"])


def check_risk(case, fit, paths):
    for days in (1, AHEAD):
        losses = -by_step(paths, "returns", days).sum(1)
        options = case.future(days) | {"paths": PATHS}
        risk = fit.value_at_risk(0.05, days, **options)
        assert_is_the_mean(0.05, losses > risk)
        shortfall = fit.expected_shortfall(0.05, days, **options)
        assert_is_the_mean(shortfall, risk + np.maximum(losses - risk, 0) / 0.05)


def target_of(case, fit):
    """The recursion's is the mean square of the shocks over their scale."""
    squares = fit.resid.dropna() ** 2
    scales = np.exp(fit.params.get("x_scale[x_scale]", 0) * case.table["x_scale"][squares.index])
    return (squares / scales).mean() * scales.mean()


def check_long_run(case, fit, paths):
    if "target" in case.slots:
        # Regressors that keep swinging, as in the sample, and time to forget the last day.
        rows = np.flatnonzero(case.y[: case.window] != 0)
        future = {name: case.table[name].to_numpy()[np.tile(rows, 2)] for name in case.columns}
        h = fit.simulate(2 * len(rows), paths=500, **future)["volatility"].unstack("path") ** 2
        found = h[len(rows) :].mean()
        # A log variance under heavy tails has no mean: the target is that of an ordinary sample.
        found = found.median() if fit.model.volatility.expectation == "log" else found.mean()
        assert found == pytest.approx((fit.resid**2).mean(), rel=0.05)
    if "regimes" in case.slots:
        drawn = fit.simulate(2000, paths=500, seed=3).query("step > 1000 and returns != 0")
        spread = drawn.groupby(["regime", "path"])["returns"].var(ddof=0)
        days = drawn.groupby(["regime", "path"]).size()
        expected = np.sqrt((spread * days).groupby("regime").sum() / days.groupby("regime").sum())
        assert_allclose(fit.regimes["unconditional_volatility"], expected, rtol=0.1)


def check_half_life(case, fit):
    volatility = fit.model.volatility
    if "regimes" in case.slots or volatility.long_memory:
        assert np.isnan(fit.half_life)
    elif fit.persistence > 1 - 1e-9 and volatility.geometric:
        assert fit.half_life == np.inf
    elif fit.persistence == 0:
        assert fit.half_life == 0
    elif volatility.hidden:  # no return sets the variance, but a given start does
        logs = [
            np.log(
                jg.simulate(
                    fit.model, fit.params, FAR, burn=0, initial_variance=h, **case.future(FAR)
                )["volatility"]
            )
            for h in (1.0, 2.0)
        ]
        traded = (case.y[: case.window] != 0).mean()
        effect = (logs[1] - logs[0]).to_numpy()
        assert (1 - traded * (1 - effect[1] / effect[0])) ** fit.half_life == pytest.approx(0.5)
    else:
        last = fit.resid.last_valid_index()
        rows, variances = slice(case.y.index.get_loc(last) + 1), []
        for z in (-1.0, -1.5):
            y = case.y[rows].copy()
            y[last] += z * fit.conditional_volatility[last] - fit.resid[last]
            future = {name: np.full(FAR, values[-1]) for name, values in case.future(FAR).items()}
            given = case.regressors(rows)
            if "realized" in given:  # its news is the measure
                given["realized"] = given["realized"] * np.where(y.index == last, -z, 1)
            paths = fit.filter(y, **given).simulate(FAR, paths=4000, **future)
            h = by_step(paths, "volatility") ** 2
            # The effect is on what the recursion is written in.
            delta = 1 if volatility.name in ("tgarch", "avgarch") else fit.params.get("delta", 2)
            level = h ** (delta / 2)
            variances.append(np.log(h) if volatility.expectation == "log" else level)
        gaps = variances[1] - variances[0]
        effect = gaps.mean(0) / gaps.mean(0)[0]
        if "delta" in fit.params:
            # A path's gap is a product of independent daily factors. At a high power it has no
            # variance, and its sample mean is far too low; the mean factor is well measured.
            clear = gaps[:, :-1] > 1e-9 * variances[0][:, :-1]
            effect = (gaps[:, 1:][clear] / gaps[:, :-1][clear]).mean() ** np.arange(FAR)
        days = min(fit.half_life, FAR - 2)
        left = np.exp(np.interp(days, np.arange(FAR), np.log(np.maximum(effect, 1e-300))))
        assert left == pytest.approx(0.5, abs=0.1) if days == fit.half_life else left > 0.4


def check_unit(case, fit):
    other = Case(case.features, 0.01)
    decimal = other.fit()
    counted = fit.nobs - ("msgarch" in case.features)
    assert decimal.converged
    assert decimal.loglikelihood == pytest.approx(
        fit.loglikelihood + counted * np.log(100), abs=2e-3
    )
    assert_allclose(100 * decimal.conditional_volatility, fit.conditional_volatility, rtol=5e-3)
    risks = (f.value_at_risk(**c.future(1)) for f, c in ((decimal, other), (fit, case)))
    assert 100 * next(risks) == pytest.approx(next(risks), rel=5e-3)


def check_saved(case, fit, path):
    fit.save(path)
    again = jg.load(path)
    assert str(again.summary()) == str(fit.summary())
    assert again.conditional_volatility.equals(fit.conditional_volatility)
    assert again.forecast(AHEAD, **case.future(AHEAD)).equals(
        fit.forecast(AHEAD, **case.future(AHEAD))
    )


def check_nested(case, fit):
    """Against each model that holds a term at 0 or a part's restriction; else a law it contains."""
    if "two-step" in case.slots:  # no maximum of the likelihood
        return
    model, labels, options = fit.model, fit.params.index, case.fit_options()
    terms = ("ar[", "ma[", "kappa", "x[", "x_variance[", "x_scale[", "theta[")
    restrictions = [dict.fromkeys(labels[labels.str.startswith(term)], 0.0) for term in terms]
    for held, _ in model.volatility.restrictions():
        restrictions.append(
            {
                label: float(held[name])
                for label in labels
                for name in held
                if label.partition("[")[0] == name
            }
        )
    fixed, rows = options.pop("fixed") or {}, slice(case.window)
    smaller = [
        jg.fit(case.y[rows], case.name, fixed=fixed | held, **options, **case.regressors(rows))
        for held in restrictions
        if held and not held.keys() & fixed.keys()
    ]
    for law in () if smaller else LAWS[case.slots["law"]].nests:
        features = tuple(law if name in LAWS else name for name in case.features)
        smaller.append(Case(features).fit())
    for other in smaller:
        assert not other.converged or fit.loglikelihood > other.loglikelihood - 1e-3, other.params


def check_no_look_ahead(case):
    """A regressor's row acts on its own day, so the first day's is known at `made`."""
    changed, made = case.table.copy(), case.window + 3
    changed.iloc[made:, 0] = 2 * changed["y"].iloc[made:] - 1
    changed.iloc[made + 1 :, 1:4] += 1
    changed.iloc[made:, 4] *= 2
    before, after = (
        each.backtest(paths=500).drop(columns="realized")
        for each in (case, Case(case.features, table=changed))
    )
    pd.testing.assert_frame_equal(before[:4], after[:4], rtol=1e-12)
    assert not before.equals(after) or (not case.columns and case.slots["volatility"] == "iid")


def check_hessian(fit):
    """Mixed derivatives agree (Schwarz), which a derivative rule lost in a loop would break."""
    record = record_of(fit)
    process, runner = record.process, Runner.host()
    days = padded_length(record.nobs)
    problem = stack_problems(process, [record.data.observations], record.request.settings, days)
    # Free, and at a start, where every parameter matters.
    problem = problem._replace(fixed=np.nan * problem.fixed)
    x = starting_points(process, problem, process.starts.complete)[0]
    work = job(process, programs.curvature, days)
    rows = np.zeros(len(x[:3]), int)
    whole = runner.map(work, x[:3], shared=problem, rows=rows)
    assert np.isfinite(whole.hessian[0]).all()
    if is_separable(process):  # the stages' chain rule against plain autodiff
        with np.errstate(all="ignore"):
            staged = Stepped(process, runner, problem).curvature(rows[:1], x[:1])
        # A long search passes from the one to the other, and sets their results side by side.
        layouts = (jax.tree.map(lambda a: a.shape[1:], each) for each in (staged, whole))
        assert next(layouts) == next(layouts)
        for name in ("value", "gradient", "hessian", "theta_jacobian", "slack_jacobian"):
            assert_allclose(
                getattr(staged, name), getattr(whole, name)[:1], 1e-6, 1e-5, err_msg=name
            )
        assert_allclose(staged.outer, whole.outer[:1], 1e-2 if process.law.kinked else 1e-6, 1e-5)
    for hessian in whole.hessian:
        sizes = np.sqrt(1 + np.abs(hessian.diagonal()))
        assert not (np.abs(hessian - hessian.T) > 1e-5 * np.outer(sizes, sizes)).any()


def check_other_programs(fit):
    """A model's stages, its own programs, and the form of its recursions for a GPU, agree."""
    record = record_of(fit)
    process = record.process
    if is_separable(process):
        for solve in (solve_once, solve_many):
            [(_, other)] = record.request.solve([record.data.observations], solve)
            assert other.converged
            assert other.loglikelihood == pytest.approx(fit.loglikelihood, abs=1e-4)
    with jax.enable_x64(), traced_for("gpu", True):
        value = jax.jit(partial(loglikelihood, process))(take(record.source.cases, 0))
    assert float(value) == pytest.approx(fit.loglikelihood, rel=1e-9)


def check_inference(case, fit):
    """Derived errors against differences of the fit's own figures; tests, refits and profiles."""
    record, future = record_of(fit), case.future(1)
    found = fit.derived(0.05, **future)

    def figures(theta):
        moved = jg.Fit(
            replace(record, solution=record.solution._replace(theta=theta, persistence=None))
        )
        volatility = moved.forecast(1, **future)["residual_variance"].iloc[0] ** 0.5
        risks = moved.value_at_risk(0.05, **future), moved.expected_shortfall(0.05, **future)
        return np.array([moved.persistence, volatility, *risks])

    theta, covariance = record.solution.theta, np.nan_to_num(record.solution.released)
    shown = found.iloc[[0, 3, 4, 5]]
    assert_allclose(shown["estimate"], figures(theta), rtol=1e-8)
    assert shown["std_err"].notna().all() or "flat" in found.attrs["note"]
    if not fit.at_bounds and shown["std_err"].notna().all():
        steps = 1e-4 * np.sqrt(covariance.diagonal())
        moves = np.array([figures(theta + s) - figures(theta - s) for s in np.diag(steps)])
        slopes = moves / (2 * steps[:, None] + 1e-300)
        expected = np.sqrt(np.abs(slopes.T @ covariance @ slopes).diagonal())
        assert_allclose(shown["std_err"], expected, rtol=1e-3, atol=1e-7)
    if "target" in case.slots and not np.isnan(level := found.iloc[2, 0]):
        traded = (case.y[: case.window] != 0).mean()
        assert level**2 == pytest.approx(traded * target_of(case, fit), rel=0.01)
    assert fit.diagnostics().tests["pvalue"][["anderson_darling", "nyblom"]].between(0, 1).all()
    refits = fit.bootstrap(4)
    assert refits.converged.sum() >= 2
    gaps = (refits.params.median() - fit.params).abs() / refits.std_err.fillna(np.inf).max()
    assert gaps.median() < 2


@pytest.mark.filterwarnings("ignore:.*bootstrap refits failed")
@pytest.mark.filterwarnings("ignore:Past one step", "ignore:The future of")
def test_features_agree(features, tmp_path):
    case = Case(features)
    fit = case.fit()
    assert fit.converged
    check_hessian(fit)
    check_other_programs(fit)
    check_likelihood(case, fit)
    paths = fit.simulate(FAR, paths=PATHS, seed=5, **case.future(FAR))
    for check in (check_paths_follow_the_filter, check_forecasts, check_risk, check_long_run):
        check(case, fit, paths)
    for check in (check_half_life, check_unit, check_nested, check_inference):
        check(case, fit)
    check_saved(case, fit, tmp_path / "fit.json")
    check_no_look_ahead(case)


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if is_refused(*pair)], ids=",".join)
def test_a_pair_without_meaning_is_refused_by_name(pair):
    with pytest.raises(jg.InputError) as refusal:
        Case(pair, table=history(())).fit()
    assert all(name in str(refusal.value) for name in pair)


def test_the_cases_cover_every_other_pair():
    covered = {frozenset(pair) for case in CASES for pair in combinations(case, 2)}
    assert covered == {frozenset(pair) for pair in PAIRS if not is_refused(*pair)}
