"""BEKK's estimates and tests, against a plain loop, SciPy's optimizer and simulated truths."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from bekk_loop import loop, matrix, simulate
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxgarch as jg

A, G = np.array([[0.3, 0.2], [0, 0.25]]), np.array([[0.93, -0.05], [0, 0.93]])
RICH = {"mean": "var(1)", "joint": "t", "asymmetric": True}


@pytest.fixture(scope="module")
def pair(stocks):
    return stocks[["JPM", "XOM"]]


@pytest.fixture(scope="module")
def history():
    from skfolio.datasets import load_sp500_dataset

    return (100 * np.log(load_sp500_dataset()).diff())[1:]


@pytest.fixture(scope="module")
def made():
    """Oil reaches Lagos, and nothing comes back."""
    return pd.DataFrame(simulate(0, 2500, A, G, [[0, 0], [0.2, 0]]), columns=["oil", "lagos"])


@pytest.mark.parametrize(
    "options", [{}, {"form": "diagonal"}, {"form": "scalar", "mean": "zero"}, RICH]
)
def test_the_fit_is_a_maximum_of_the_plain_loop(pair, options):
    book = jg.fit_bekk(pair, **options)
    right = loop(book.params, pair)
    assert book.converged and book.loglikelihood == pytest.approx(right.terms.sum(), abs=1e-7)
    assert_allclose(book.covariance().to_numpy().reshape(-1, 2, 2), right.covariances[:-1], 1e-9)
    assert_allclose(book.forecast(), right.covariances[-1], 1e-9)
    assert_allclose(book.resid, right.shocks, atol=1e-12)
    assert_allclose(book.std_resid**2, right.shocks**2 / right.covariances[:-1].diagonal(0, 1, 2))
    assert book.aic == pytest.approx(2 * len(book.params) - 2 * right.terms.sum())
    for name, values in book.matrices.items():
        assert_allclose(values, matrix(dict(book.params), name, list(pair)))
        assert np.trace(values) > 0
    blocked = book.params.index.str.match("[ABG]") & ("at its limit" in book.message)
    for move in np.diag(0.02 * book.std_err.fillna(0))[~blocked][::2]:
        assert (
            max(loop(book.params + s * move, pair).terms.sum() for s in (1, -1))
            <= right.terms.sum() + 1e-9
        )


def test_each_kind_of_error_is_that_of_the_loops_derivatives(made):
    y = made[:700] * [0.01, 30]
    books = {kind: jg.fit_bekk(y, covariance=kind) for kind in ("robust", "hessian", "opg", "hac")}
    theta = books["opg"].params
    steps = np.diag(2e-3 * books["opg"].std_err)

    def scores(at):
        return np.array([loop(at + s, y).terms - loop(at - s, y).terms for s in steps]) / 2

    def value(move):
        return loop(theta + move, y).terms.sum()

    daily, middle = scores(theta), value(0)
    own = [value(s) + value(-s) - 2 * middle for s in steps]
    hessian = np.diag(own)
    for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
        both = value(steps[i] + steps[j]) + value(-steps[i] - steps[j]) - 2 * middle
        hessian[i, j] = hessian[j, i] = (both - own[i] - own[j]) / 2
    bread, outer = np.linalg.inv(-hessian), daily @ daily.T
    weights = np.maximum(1 - abs(np.subtract.outer(*[range(700)] * 2)) / 11, 0)
    expected = {"hessian": bread, "opg": np.linalg.inv(outer), "robust": bread @ outer @ bread}
    expected["hac"] = bread @ daily @ weights @ daily.T @ bread
    for kind, book in books.items():
        assert_allclose(book.std_err, np.diag(steps @ expected[kind] @ steps) ** 0.5, 3e-3)
    assert_allclose(book.pvalues, 2 * stats.norm.sf(abs(book.params / book.std_err)))
    assert_allclose(book.conf_int(0.1)["upper"], book.params + 1.644854 * book.std_err, 1e-5)


def test_the_scalar_maximum_is_scipys(made):
    y = made[:400]
    book = jg.fit_bekk(y, "scalar", mean="zero")

    def loss(point):
        return -loop(dict(zip(book.params.index, point, strict=True)), y).terms.sum()

    best = optimize.minimize(loss, [0.2, 0.1, 0.2, 0.1, 0.85], bounds=[(0.01, 0.99)] * 5)
    assert book.loglikelihood == pytest.approx(-best.fun, abs=1e-4)


def test_the_truth_is_recovered_and_its_direction_found():
    made = pd.DataFrame(simulate(1, 10_000, A, G, [[0, 0], [0.2, 0]]), columns=["oil", "lagos"])
    book = jg.fit_bekk(made, mean="var(1)")
    for name, truth in (("A", A), ("G", G), ("ar1", [[0, 0], [0.2, 0]])):
        found, errors = (matrix(dict(v), name, list(made)) for v in (book.params, book.std_err))
        assert (abs(found - truth) < 3 * errors).all() and errors.max() < 0.05
    tests = book.spillover_tests()["pvalue"]
    assert tests["oil"].max() < 0.02 < tests["lagos"].min()
    rows = ["A[oil,lagos]", "G[oil,lagos]"]
    wald = book.params[rows] @ np.linalg.solve(book.param_cov.loc[rows, rows], book.params[rows])
    plain = book.spillover_test("oil", "lagos", classical=True)
    assert (plain.statistic, plain.pvalue) == pytest.approx((wald, stats.chi2.sf(wald, 2)))
    rate = abs(np.linalg.eigvals(sum(np.kron(m, m) for m in map(book.matrices.get, "AG")))).max()
    assert book.persistence == pytest.approx(rate)
    assert "oil to lagos" in str(book.summary())


@pytest.mark.slow
def test_a_short_sample_does_not_invent_spillovers():
    plain, checked = [], []
    for seed in range(12):
        book = jg.fit_bekk(simulate(seed, 300, np.diag([0.28, 0.25]), np.diag([0.94, 0.955])))
        assert "too sure in so short a sample" in book.message
        for pair in ((0, 1), (1, 0)):
            plain.append(book.spillover_test(*pair, classical=True).pvalue < 0.05)
            checked.append(book.spillover_test(*pair).pvalue < 0.05)
    assert sum(checked) <= 3 and sum(plain) >= 8


def test_white_noise_has_no_spillovers():
    plain = checked = 0
    for seed in range(8):
        book = jg.fit_bekk(np.random.default_rng(seed).standard_normal((500, 2)))
        assert "barely identified" in book.message
        if book.converged:
            plain += (book.spillover_tests(classical=True)["pvalue"] < 0.05).sum()
            checked += (book.spillover_tests()["pvalue"] < 0.05).sum()
    assert checked <= 4 and plain >= 16  # of 48


def test_a_refit_without_a_spillover_is_searched_as_the_fit_is(history):
    """From the two nearest starts, that refit ends so low that the p-value would be 0.01."""
    y = history[["PG", "PEP"]][2873:3873]
    book, other = jg.fit_bekk(y), jg.fit_bekk(y[["PEP", "PG"]])
    found = book.spillover_test("PEP", "PG").pvalue
    assert found > 0.4 and book.spillover_test("PEP", "PG", classical=True).pvalue < 1e-6
    assert other.spillover_test("PEP", "PG").pvalue == pytest.approx(found, 1e-3)


@pytest.mark.parametrize(
    ("names", "first", "higher"),
    [(["BBY", "PEP"], 542, -24887.26), (["KO", "MRK"], 245, -21167.61)],
)
def test_a_long_sample_still_finds_a_maximum_with_a_negative_root(history, names, first, higher):
    """The usual starts agree on one that is 43 or 18 lower."""
    book = jg.fit_bekk(y := history[names][first : first + 6000])
    assert loop(book.params, y).terms.sum() > higher - 0.02 and "negative root" in book.message


def test_rival_maxima_are_chosen_alike_in_any_order(stocks):
    y = stocks[["KO", "RRC", "AMD"]][:400]
    book, other = (jg.fit_bekk(each, "diagonal") for each in (y, y[["RRC", "AMD", "KO"]] * 7))
    assert_allclose(other.covariance(series=list(y)), 49 * book.covariance(), 1e-9)
    weights = book.params.filter(regex="^[AG]").index
    assert_allclose(other.std_err[weights], book.std_err[weights], 1e-9)


@pytest.mark.parametrize("options", [{}, RICH])
@pytest.mark.parametrize("days", [500, 2000])
def test_units_and_order_change_nothing(pair, options, days):
    y, units = pair[:days], np.array([1e-4, 250])
    book, other = jg.fit_bekk(y, **options), jg.fit_bekk((y * units).iloc[:, ::-1], **options)
    assert other.loglikelihood + days * np.log(units).sum() == pytest.approx(book.loglikelihood)
    assert_allclose(
        other.forecast(5).loc[5].loc[list(y), list(y)] / np.outer(units, units),
        book.forecast(5).loc[5],
        1e-4,
    )
    shared = book.params.index[~book.params.index.str.startswith("C")]
    assert_allclose(other.tvalues[shared], book.tvalues[shared], atol=0.01, rtol=2e-3)
    tests = other.spillover_tests().loc[book.spillover_tests().index]
    assert_allclose(tests["pvalue"], book.spillover_tests()["pvalue"], atol=2e-3)


@pytest.mark.parametrize("form", ["full", "diagonal", "scalar"])
def test_a_growing_variance_stops_at_stationarity(made, form):
    book = jg.fit_bekk(
        made[:2000] * np.exp(np.linspace(0, 6, 2000))[:, None],
        form,
        mean="zero" if form == "scalar" else "constant",
    )
    assert book.converged and 0.9999 < book.persistence < 1 and "at its limit" in book.message


def test_nested_forms_are_ranked_and_tested(made):
    fits = [jg.fit_bekk(made, form) for form in ("diagonal", "full")]
    fits += [jg.fit_bekk(made[["lagos", "oil"]], mean="var(1)"), jg.fit_multivariate(made)]
    table = (ranked := jg.compare(fits)).table
    assert_allclose(
        table[["loglikelihood", "aic", "bic"]], [[f.loglikelihood, f.aic, f.bic] for f in fits]
    )
    assert ranked.best is fits[2] and "dcc-normal" in repr(ranked)
    ratio = 2 * (fits[1].loglikelihood - fits[0].loglikelihood)
    plain = jg.likelihood_ratio_test(fits[1], fits[0], classical=True)
    assert (plain.statistic, plain.pvalue) == pytest.approx((ratio, stats.chi2.sf(ratio, 4)))
    assert plain.pvalue <= jg.likelihood_ratio_test(*fits[:2]).pvalue < 1e-4
    assert jg.likelihood_ratio_test(*fits[1:3]).pvalue < 1e-6
    assert "favours full bekk" in jg.vuong_test(fits[3], fits[2]).note
    for other, cause in (
        (fits[3], "not nested"),
        (fits[1], "not nested"),
        (jg.fit(made["oil"]), "only against another"),
        (jg.fit_bekk(made[1:]), "not of the same returns"),
    ):
        with pytest.raises(jg.InputError, match=cause):
            jg.likelihood_ratio_test(fits[1], other)
    with pytest.raises(jg.InputError, match="no models or options"):
        jg.compare(fits, holdout=100)


def test_forecasts_and_responses_follow_the_vec_form(made):
    book = jg.fit_bekk(made)
    c, a, g = (book.matrices[name].to_numpy() for name in "CAG")
    step, right = np.kron(a.T, a.T) + np.kron(g.T, g.T), loop(book.params, made)
    level = np.linalg.solve(np.eye(4) - step, (c @ c.T).ravel())
    ahead = level + np.linalg.matrix_power(step, 19) @ (right.covariances[-1].ravel() - level)
    assert_allclose(book.forecast(20).loc[20].to_numpy().ravel(), ahead)
    e, h = right.shocks[100], right.covariances[100]
    first = (a.T @ (np.outer(e, e) - h) @ a).ravel()
    found = book.impulse_response(date=100, horizon=8).to_numpy().reshape(8, 4)
    assert_allclose(found, [np.linalg.matrix_power(step, i) @ first for i in range(8)])
    # Independent shocks of the usual size surprise no one, on average.
    usual = sum(book.impulse_response({name: 2**0.5}, 3) for name in made)
    assert_allclose(usual, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda y: y.assign(oil=1.0), {}, '"oil" cannot be fitted.*constant'),
        (lambda y: y.assign(both=y.sum(axis=1)), {}, "collinear.*Leave one out"),
        (lambda y: 100 + y.cumsum(), {}, "look like prices"),
        (
            lambda y: y.add(1.01 ** np.arange(len(y)) * (-1) ** np.arange(len(y)) / 1e7, axis=0),
            {"mean": "var(1)"},
            "explosive.*fewer lags",
        ),
        (lambda y: y[:60], {}, "60 days are too few for the 13 parameters.*diagonal"),
        (lambda y: y[:100], {"mean": "var(20)"}, "too few for 20 lags"),
        (lambda y: y.to_numpy().reshape(500, 10), {}, "10 series are too many.*diagonal"),
        (lambda y: y["oil"].to_frame(), {}, "at least two series"),
        (lambda y: y, {"joint": "t-copula"}, "BEKK, joint.*t-copula"),
        (lambda y: y, {"mean": "ar(1)"}, r"or 'var\(p\)'"),
    ],
)
def test_what_cannot_be_fitted_is_named(made, change, options, cause):
    with pytest.raises(jg.InputError, match=cause):
        jg.fit_bekk(change(made), **options)


def test_a_variance_that_collapses_is_no_fit(made):
    y = made[:1000].assign(lagos=made["lagos"].where(made.index < 700, 0.0))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        book = jg.fit_bekk(y)
    assert not book.converged and '"lagos" collapses' in book.message
    assert jg.ConvergenceWarning in [w.category for w in said] and book.std_err.isna().all()
    assert "NOT CONVERGED" in str(book.summary())
    for call in (book.value_at_risk, lambda: book.spillover_test("oil", "lagos")):
        with pytest.raises(jg.InputError, match=r"no forecast|did not converge"):
            call()


def test_an_edited_file_is_refused_or_doubted(made, tmp_path):
    jg.fit_bekk(made).save(path := tmp_path / "book.json")
    document = json.loads(path.read_text())
    document["solution"]["params"]["G[1,1]"] = 0.5
    path.write_text(json.dumps(document))
    with pytest.warns(jg.DataWarning, match="may have been edited"):
        jg.load(path)
    document["solution"]["params"]["G[1,1]"] = 1.5
    path.write_text(json.dumps(document))
    with pytest.raises(jg.InputError, match="not stationary"):
        jg.load(path)
