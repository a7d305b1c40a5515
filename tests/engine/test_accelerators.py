"""The path for a GPU, as far as a CPU can show it."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxgarch as jg
from jaxgarch.engine.runner import Runner
from jaxgarch.engine.workers import Placement
from jaxgarch.estimation import batch, programs
from jaxgarch.estimation.problem import Observations, Settings, stack_problems, starting_points
from jaxgarch.inputs.options import request
from jaxgarch.numerics.forms import traced_for
from jaxgarch.numerics.trees import take

LINEAR = ["garch-t", "gjr-t", "aparch", "arma(1,1)-gjr(2,2)", "cgarch"]


def at_the_start(name, returns, days, **options):
    asked = request(name, **options)
    regressors = np.array([*options.values()]).reshape(-1, len(returns)).T
    problem = stack_problems(asked.process, [Observations(returns, regressors)], Settings(), days)
    x = starting_points(asked.process, problem, asked.process.starts.complete[:1])[0, 0]
    return asked.process, x + 0.001, take(problem, 0)


@pytest.mark.parametrize("name", ["gjr-t", "aparch", "arma(1,1)-cgarch(2,1)", "egarch", "garch"])
def test_the_parallel_form_has_the_scan_s_value_and_derivatives(name, dem):
    options = {"x_variance": np.abs(dem[:90])} if name == "garch" else {}
    process, x, problem = at_the_start(name, dem[:90], 101, **options)
    found = []
    for platform in ("cpu", "gpu"):
        with jax.enable_x64(), traced_for(platform, False):
            program = jax.jit(lambda x, problem: programs.curvature(process, x, problem)[:4])
            quick = {"xla_backend_optimization_level": 0}
            found.append(program.lower(x, problem).compile(quick)(x, problem))
    for scanned, parallel in zip(*found, strict=True):
        assert np.isfinite(scanned).all()
        assert_allclose(parallel, scanned, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", [*LINEAR, "egarch"])
def test_a_linear_model_s_gradient_has_no_loop_on_cuda_and_keeps_it_on_a_cpu(name, dem):
    model = jg.Model.parse(name)
    with jax.enable_x64():
        gradient = jax.grad(lambda theta: model.loglikelihood(theta, dem))
        traced = jax.jit(gradient).trace(np.full(len(model.labels), 0.1))
        cuda, cpu = (traced.lower(lowering_platforms=(p,)).as_text() for p in ("cuda", "cpu"))
    assert ("stablehlo.while" in cuda) == (name not in LINEAR) and "stablehlo.while" in cpu


SHARDED = """
import jax, numpy as np, pandas as pd, jaxgarch as jg
from jaxgarch.engine import compiler

jax.config.update("jax_num_cpu_devices", 2)
seen, program = {}, compiler.program

def noted(order):
    found, name = program(order), order.key.text.partition("(")[0].rpartition(".")[2]
    seen.setdefault(name, set()).add(len(order.devices))
    if len(order.devices) > 1:
        assert not any(op in found.run.as_text() for op in ("all-reduce", "all-gather", "permute"))
    return found

y = jg.sample_returns().to_numpy()[:1800].reshape(3, -1).T

def figures(**where):
    fits = jg.fit_many(y[:-1], "garch", **where).filter(y)
    test = jg.backtest(y[:, 0], window=560, refit_every=20, **where).forecasts
    paths = fits[0].simulate(5, paths=600)
    return fits.forecast(3), fits.risk(0.01), fits.risk(0.01, 3, paths=5000), test, paths

usual = figures()
compiler.program = noted
for ours, theirs in zip(figures(device=jax.devices()), usual):
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5, atol=1e-6)
for name in ("descend", "curvature", "loglikelihood", "outlook", "tail", "totals", "scenarios"):
    assert seen[name] == {2}, (name, seen[name])
"""


@pytest.mark.slow
def test_devices_hold_for_all_that_follows_and_shards_share_nothing(monkeypatch):
    monkeypatch.setenv("JAXGARCH_CACHE", "off")  # a program from disk has no text to read
    done = subprocess.run([sys.executable, "-c", SHARDED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_one_series_never_asks_for_the_default_device(dem, monkeypatch):
    choose = Runner.choose

    def only_by_name(device=None, strategy=None):
        assert device is not None
        return choose(device, strategy)

    monkeypatch.setattr(Runner, "choose", only_by_name)
    fit = jg.fit(dem, "garch-t", method="two-step")
    assert fit.converged and fit.value_at_risk(method="two-step") > 0


def test_a_worker_divides_the_work_by_its_own_device(monkeypatch):
    """This process would loop over groups of 37 at most; the worker's device takes 64 in step."""
    sizes, here = [], threading.current_thread()

    def runner(self):
        return Runner.choose("cpu", "loop" if threading.current_thread() is here else "vmap")

    def solve(margins, settings, series):
        sizes.append(len(series))
        return [batch.failure(margins.process, "")] * len(series)

    monkeypatch.setattr(Placement, "runner", runner)
    monkeypatch.setattr(batch, "_solve", solve)
    with ThreadPoolExecutor(1) as pool:
        jg.fit_many(np.random.default_rng(0).standard_normal((2500, 128)), executor=pool)
    assert sizes == [64, 64]
