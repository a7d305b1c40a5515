"""What is compiled, and when: stages, whole descents, lengths, and compiling ahead of time."""

import gc
import json
import subprocess
import sys
from collections import Counter

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg
from jaxgarch.common.interpreter import briskly
from jaxgarch.engine import compiler, lengths
from jaxgarch.engine.runner import Runner
from jaxgarch.estimation import batch, stepped
from jaxgarch.inputs.options import request
from jaxgarch.inputs.series import as_data

STAGES = ["densities", "dynamics", "filtered", "limits"]


@pytest.fixture
def compiled(monkeypatch):
    """The programs compiled from now on, as in a new process with an empty cache."""
    monkeypatch.setenv("JAXGARCH_CACHE", "off")
    monkeypatch.setattr(compiler, "_programs", type(compiler._programs)())
    monkeypatch.setattr(batch, "_fitted", set())
    names, compile_ = [], compiler._compile

    def noted(order):
        names.append(order.key.text.partition("(")[0].rpartition(".")[2])
        return compile_(order)

    monkeypatch.setattr(compiler, "_compile", noted)
    return names


def test_a_first_fit_compiles_no_optimizer_and_no_length_compiles_again(compiled, stocks):
    returns = jg.sample_returns()
    first = jg.fit(returns[:300], "gjr-t")
    assert sorted(compiled) == STAGES
    second = jg.fit(returns[:300], "gjr-t")
    assert compiled[4:] == ["descend"]
    assert first.message == second.message
    assert_allclose(first.params, second.params, rtol=1e-9, atol=1e-12)
    assert_allclose(first.std_err, second.std_err, rtol=1e-8)
    second.forecast(5)
    compiled.clear()
    for count in (60, 251, 700, 1300, 2520):
        jg.fit(returns[:count], "gjr-t").forecast(5)
    assert jg.fit_many(stocks.iloc[:900, :3], "gjr-t").converged.all()
    assert not compiled


def test_a_first_fit_finds_the_published_benchmark(compiled, dem):
    """Fiorentini, Calzolari and Panattoni (1996), with their errors from the Hessian."""
    fit = jg.fit(dem, "garch", covariance="hessian")
    assert sorted(compiled) == STAGES and fit.converged
    assert_allclose(fit.params, [-0.619041e-2, 0.107613e-1, 0.153134, 0.805974], rtol=2e-5)
    assert_allclose(fit.std_err, [0.846212e-2, 0.285271e-2, 0.265228e-1, 0.335527e-1], rtol=1e-4)


def test_a_first_fit_with_several_starts_is_not_stepped_and_agrees_with_a_second(compiled, dem):
    first = jg.fit(dem, "cgarch")
    assert sorted(compiled) == ["curvature", "descend"]
    assert_allclose(first.loglikelihood, jg.fit(dem, "cgarch").loglikelihood, atol=1e-6)
    assert first.converged and first.loglikelihood > -1106.607881  # that of the GARCH it nests


@pytest.mark.parametrize("options", [{}, {"zeros": "skip", "fixed": {"nu": 6}}])
def test_a_few_refits_compile_no_optimizer_and_agree_with_a_batch(compiled, dem, options):
    asked, returns = request("egarch-t", **options), np.round(np.asarray(dem), 2)
    windows = [as_data(returns[i : i + 1000], asked.zeros).observations for i in (0, 400, 800)]
    few = dict(asked.solve(windows, batch.solve_few))
    assert sorted(compiled) == sorted([*STAGES, "is_stable"])
    for i, expected in asked.solve_all(windows):
        assert few[i].converged and few[i].message == expected.message
        assert_allclose(few[i].theta, expected.theta, rtol=1e-7, atol=1e-9)
    assert not list(asked.solve([], batch.solve_few))


@pytest.mark.parametrize("model", ["egarch-t", "garch-ged"])
def test_a_long_search_goes_on_in_a_whole_program(compiled, monkeypatch, dem, model):
    asked = request(model)
    windows = [as_data(np.asarray(dem)[i : i + 1000]).observations for i in (0, 400, 800)]
    expected = dict(asked.solve(windows, batch.solve_few))
    assert "descend" not in compiled
    monkeypatch.setattr(stepped, "_PATIENCE", 10)
    for i, found in asked.solve(windows, batch.solve_few):
        assert found.converged
        assert found.loglikelihood == pytest.approx(expected[i].loglikelihood, abs=1e-6)
    assert "descend" in compiled


def test_short_refits_are_not_stepped_and_come_in_small_groups(compiled, dem):
    asked, window = request("garch"), as_data(np.asarray(dem)[:300]).observations
    assert all(found.converged for _, found in asked.solve([window] * 2, batch.solve_few))
    assert compiled == ["descend"]
    groups = batch._groups(asked.process, [60] * 4000, Runner.host())
    assert max(len(rows) for _, rows in groups) < 50  # or Ctrl-C would wait long for one


def test_programs_run_on_a_client_of_our_own_and_leave_jax_s_as_it_was():
    """Only speed depends on this, so nothing else would show that a new JAX has ended it."""
    [ours] = Runner.host().sharding.device_set
    assert ours.client is not jax.devices("cpu")[0].client
    assert jax.config.values["jax_cpu_enable_async_dispatch"]


def test_deep_calls_map_no_new_memory_in_a_trace():
    resource = pytest.importorskip("resource")

    def down(depth):
        return depth and down(depth - 1)

    def faults():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(2000):
            down(400)  # more than one block of CPython's stack
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before, gc.isenabled()

    count, collecting = briskly(faults)
    assert count < 1000 and not collecting and gc.isenabled()


def test_a_comparison_compiles_each_recursion_and_each_law_once(compiled, dem):
    models = [f"{one}-{law}" for one in ("garch", "gjr") for law in ("normal", "t", "ged")]
    tables = [jg.compare(dem, models).table for _ in range(2)]
    assert tables[0].equals(tables[1]) and tables[0]["converged"].all()
    each = dict.fromkeys(["dynamics", "filtered", "limits", "trajectory"], 2)
    assert Counter(compiled) == each | {"densities": 3}


def test_a_call_s_own_work_decides_its_length():
    counts = (30, 2500, 2700, 9000, 100_000)
    assert list(map(lengths.padded_length, counts)) == [2688, 2688, 5376, 10752, 106496]
    assert [lengths.padded_length(1000, fits) for fits in (800, 10, 800)] == [1056, 2688, 1056]


def test_after_warm_a_later_process_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGARCH_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-m", "jaxgarch", "warm", "--model", "garch-t", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["models"] == ["garch-t"]
    before = set(tmp_path.rglob("*.program"))
    code = (
        "import jaxgarch as jg; y = jg.sample_returns(); fit = jg.fit(y[:800], 'garch-t');"
        "fit.summary(), fit.conditional_volatility, fit.forecast(5), fit.value_at_risk(0.05);"
        "fit.filter(y[:900]).expected_shortfall(0.01, 10);"
        "panel = {'a': y[:2400], 'b': y[-500:]}; fits = jg.fit_many(panel, 'garch-t');"
        "fits = fits.filter(panel); fits.forecast(10), fits.risk(), fits.risk(0.01, 10)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert before and set(tmp_path.rglob("*.program")) == before


@pytest.mark.parametrize("model", ["garch-t", "arma-garch"])
def test_after_warm_a_first_fit_of_a_short_series_compiles_nothing(compiled, dem, model):
    jg.warm(model)
    compiled.clear()
    assert jg.fit(dem[:500], model).converged and not compiled


def test_warm_takes_the_options_that_change_a_program(compiled, dem):
    options = {"initial_variance": "backcast", "zeros": "skip"}
    jg.warm(jg.Model(x=["rate"]), **options)
    compiled.clear()
    fit = jg.fit(np.where(np.abs(dem) < 0.02, 0, dem), x=np.sin(np.arange(len(dem))), **options)
    fit.value_at_risk(0.01, 3, x=np.ones(3))
    assert not compiled


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"models": "garhc"}, "garch"), ({"days": 0}, "days"), ({"device": "moon"}, "moon")],
)
def test_warm_refuses_by_name(options, cause):
    with pytest.raises(jg.InputError, match=cause):
        jg.warm(**options)
