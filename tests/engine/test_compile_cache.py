"""Programs on disk: trouble there costs a compilation and nothing else."""

import os
import stat
import subprocess
import sys
from importlib.metadata import version

import jax
import numpy as np
import pytest

from jaxgarch.engine import cache, compiler
from jaxgarch.engine.runner import Job, Runner


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """A function that runs a tiny program as a new process would, and counts its traces."""
    monkeypatch.setenv("JAXGARCH_CACHE_DIR", str(tmp_path / "cache"))

    def run(name="double"):
        seen, runner = [], Runner.host()
        job = Job(name, name, lambda x: seen.append(1) or 2 * x, 1)
        compiler._programs.pop(runner.order(job, None).key, None)
        assert runner.once(job, np.float64(21)) == 42
        return bool(seen)

    return run


def entries(tmp_path):
    return list(tmp_path.rglob("*.program"))


def test_a_stored_program_is_not_traced_again(traces, tmp_path):
    assert (traces(), traces()) == (True, False)
    [entry] = entries(tmp_path)
    assert stat.S_IMODE(entry.stat().st_mode) == 0o600
    assert stat.S_IMODE(entry.parent.stat().st_mode) == 0o700


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?" + b[99:]]
)
def test_a_damaged_entry_is_replaced(traces, tmp_path, damage):
    traces()
    [entry] = entries(tmp_path)
    entry.write_bytes(damage(entry.read_bytes()))
    assert (traces(), traces()) == (True, False)


def test_another_version_s_entry_is_not_used(traces, monkeypatch):
    traces()
    monkeypatch.setattr(jax, "__version__", "0.0.1")
    monkeypatch.setattr(cache, "_environment", cache._environment.__wrapped__)
    assert traces()


def test_a_folder_that_others_can_write_is_not_trusted(traces, tmp_path):
    traces()
    entries(tmp_path)[0].parent.chmod(0o777)
    assert traces()


def test_a_cache_that_cannot_be_written(traces, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert (traces(), traces()) == (True, True)


def test_options_that_xla_refuses_cost_speed_only(traces, monkeypatch):
    monkeypatch.setitem(compiler._CPU_OPTIONS, "xla_no_such_option", True)
    assert traces()


def test_it_can_be_turned_off(traces, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGARCH_CACHE", "off")
    assert traces() and not list(tmp_path.iterdir())


def test_its_size_is_bounded(traces, tmp_path, monkeypatch):
    traces("first")
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * entries(tmp_path)[0].stat().st_size)
    for name in ("second", "third", "fourth"):
        traces(name)
    assert len(entries(tmp_path)) == 2 and not traces("fourth")


def test_a_wait_is_shown_once_and_a_later_process_imports_little(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGARCH_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("JAXGARCH_QUIET")
    code = (
        "import sys, jaxgarch as jg, jaxgarch.engine.compiler as c; c._PATIENCE = 0;"
        "jg.fit(jg.sample_returns()[:{}], 'garch').summary();"
        "print(*sorted({{'optax', 'matplotlib', 'statsmodels', 'scipy.stats'}} & set(sys.modules)))"
    )
    first, later = (
        subprocess.run([sys.executable, "-c", code.format(n)], capture_output=True, text=True)
        for n in (1000, 1030)
    )
    assert first.stderr.count("compiling garch-normal") == 1
    assert (later.returncode, later.stderr, later.stdout.strip()) == (0, "", "")


def test_a_stored_call_of_lapack_runs_in_a_later_process(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGARCH_CACHE_DIR", str(tmp_path / "cache"))
    code = (
        "import jax, numpy; from jaxgarch.engine.runner import Job, Runner; "
        "job = Job('root', 'root', jax.numpy.linalg.cholesky, 1); "
        "print(Runner.host().once(job, 4 * numpy.eye(3))[0, 0])"
    )
    assert [float(subprocess.check_output([sys.executable, "-c", code])) for _ in "ab"] == [2, 2]


def test_a_setting_that_changes_programs_is_in_the_key(traces):
    traces()
    with jax.threefry_partitionable(False):
        assert traces()
    with jax.log_compiles(), jax.numpy_rank_promotion("raise"):
        assert not traces()


def test_flags_and_the_versions_of_what_is_traced_are_in_the_key(traces, monkeypatch):
    monkeypatch.setattr(cache, "_environment", cache._environment.__wrapped__)
    traces()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    assert (traces(), traces()) == (True, False)
    monkeypatch.setattr(cache, "version", lambda name: "9" if name == "optax" else version(name))
    assert traces()


def test_a_killed_writer_s_file_is_cleared_and_a_live_one_s_is_not(traces, tmp_path):
    code = (
        "import os, numpy; from jaxgarch.engine.runner import Job, Runner;"
        "os.replace = lambda *_: os._exit(9);"
        "Runner.host().once(Job('a', 'a', lambda x: x + 1, 1), numpy.ones(()))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    [dead] = tmp_path.rglob("*.partial")
    live = dead.with_name(f"{os.getpid()}-a.partial")
    live.touch()
    traces()
    assert list(tmp_path.rglob("*.partial")) == [live]
