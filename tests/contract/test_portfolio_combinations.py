"""Each feature of a margin, and each correlation model with each joint law, in a portfolio."""

from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest
from combinations import CASES, HIDDEN, SLOT
from numpy.testing import assert_allclose
from test_combinations import AHEAD, Case, assert_is_the_mean, history

import jaxgarch as jg
from jaxgarch.multivariate.correlation import CORRELATIONS
from jaxgarch.multivariate.correlation.joint import JOINTS

REFUSED = {"two-step"}


def _cover():
    left, found = set(SLOT) - REFUSED, []
    for correlation, joint in cycle(product(CORRELATIONS, JOINTS)):
        if not left and len(found) >= len(CORRELATIONS) * len(JOINTS):
            return found
        able = [
            case for case in CASES if not REFUSED & {*case} and case not in {f[0] for f in found}
        ]
        if JOINTS[joint].copula:
            able = [c for c in able if not ("regimes" in map(SLOT.get, c) or HIDDEN & {*c})]
        found.append((max(able, key=lambda case: len(left & set(case))), correlation, joint))
        left -= set(found[-1][0])


def pytest_generate_tests(metafunc):
    if "combination" in metafunc.fixturenames:
        cases = _cover() if metafunc.config.getoption("--every-pair") else _cover()[4:5]
        metafunc.parametrize("combination", cases, ids=lambda c: ",".join([*c[0], *c[1:]]))


def panel_of(case):
    """A second series with the same features, whose correlation with the first comes and goes."""
    y = case.table["y"]
    share = 0.5 + 0.4 * np.sin(np.arange(len(y)) / 40)
    other = share * y + np.sqrt(1 - share**2) * np.roll(y, len(y) // 2)
    return pd.DataFrame({"one": y, "two": other.where(np.roll(y, 3) != 0, 0.0)})


@pytest.mark.filterwarnings("ignore:Past one step", "ignore:The future of")
def test_a_portfolio_agrees_with_its_parts(combination, tmp_path):
    features, correlation, joint = combination
    case = Case(features)
    panel, rows = panel_of(case), slice(case.window)
    options = {"correlation": correlation, "joint": joint} | case.fit_options()
    book = jg.fit_multivariate(panel[rows], case.name, **options, **case.regressors(rows))
    assert book.converged and book.std_err.drop(["g", "nu"], errors="ignore").notna().all()
    assert_allclose(book.margins["one"].loglikelihood, case.fit().loglikelihood, atol=1e-4)
    again = book.filter(panel[rows], **case.regressors(rows))
    assert again.loglikelihood == pytest.approx(book.loglikelihood, abs=1e-6)

    weights, paths = np.array([1.0, 0.5]), book.simulate(AHEAD, paths=20_000, **case.future(AHEAD))
    returns = (paths @ weights).to_numpy().reshape(-1, AHEAD)
    for days in (1, AHEAD):
        asked = {"weights": weights, "paths": 20_000, "seed": 1} | case.future(days)
        assert_is_the_mean(
            0.05, -returns[:, :days].sum(1) > book.value_at_risk(0.05, days, **asked)
        )
    first, covariance = paths.xs(1, level="step"), book.forecast(1, **case.future(1)).to_numpy()
    assert_allclose(first.cov(), covariance, atol=0.1 * covariance.max())

    plan = {"window": case.window, "refit_every": None, "p": 0.05, "paths": 20_000, "seed": 1}
    tested = jg.backtest(
        panel, case.name, weights=weights, **plan, **options, **case.regressors(slice(None))
    )
    expected = book.value_at_risk(0.05, weights=weights, paths=20_000, seed=1, **case.future(1))
    assert tested.forecasts["var_long_0.05"].iloc[0] == pytest.approx(expected, rel=1e-6)
    book.save(tmp_path / "book.json")
    assert_allclose(jg.load(tmp_path / "book.json").covariance(), book.covariance(), rtol=1e-10)


@pytest.mark.parametrize(
    ("model", "options", "names"),
    [
        ("mrs-garch", {"joint": "t-copula"}, ["mrs", "t-copula"]),
        ("sv", {"joint": "t-copula"}, ["sv", "t-copula"]),
        ("garch-t", {"method": "two-step"}, ["dcc", "two-step"]),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(model, options, names):
    with pytest.raises(jg.InputError) as refusal:
        jg.fit_multivariate(panel_of(Case((), table=history(()))), model, **options)
    assert all(name in str(refusal.value) for name in names)
