"""Every Python example in the README and the manual runs, and every link leads somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxgarch as jg

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(PAGES[p])], ids=lambda p: p.name
)
@pytest.mark.slow
def test_the_examples_run_without_a_failed_fit(page, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    jg.sample_prices()[-2001:].to_csv("prices.csv")
    names = {"__name__": __name__}
    for example in EXAMPLE.findall(PAGES[page]):
        exec(compile(example, page.name, "exec"), names)
    plt.close("all")
    assert not [w for w in recwarn if w.category is jg.ConvergenceWarning]


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page, text in PAGES.items()
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+|[^)#\s]+/)[)#]", text)
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_the_index_has_every_public_name():
    listed = set(re.findall(r"`(\w+)`", PAGES[ROOT / "docs/index.md"]))
    assert {name for name in (*dir(jg), *dir(jg.Fit)) if name[0] != "_"} <= listed


def test_every_public_name_loads():
    assert all(getattr(jg, name) is not None for name in jg.__all__)
    code = "import jaxgarch as jg; print(len(jg.data.sample_prices()))"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == len(jg.sample_prices())
