"""The shape of the package: circles of imports, private members, types and docstrings."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import jaxgarch as jg

PACKAGE = Path(__file__).parents[1] / "jaxgarch"
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}
NODES = {name: list(ast.walk(ast.parse(text))) for name, text in SOURCES.items()}


def imports(module):
    """The package's modules that it imports, lazily or for types too."""
    for node in NODES[module]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in SOURCES else node.module for name in members)


def test_there_is_no_circle_of_imports():
    names = np.array(list(SOURCES))
    labels = connected_components(
        np.array([np.isin(names, list(imports(name))) for name in names]), connection="strong"
    )[1]
    assert list(names[np.bincount(labels)[labels] > 1]) == []


def test_a_class_name_has_one_meaning():
    """The drop-in for arch must use arch's names."""
    names = Counter(
        node.name
        for module, nodes in NODES.items()
        if not module.startswith("jaxgarch.compat")
        for node in nodes
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_root_has_no_loose_files():
    assert {path.stem for path in PACKAGE.glob("*.py")} == {"__init__", "__main__"}


def test_no_file_uses_another_s_private_member():
    found = []
    for module, nodes in NODES.items():
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        own |= {
            getattr(node, "attr", None) or node.id
            for node in nodes
            if isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store)
        }
        used = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
        used += [a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names]
        foreign = set(used) - own - {"_replace", "_asdict", "_fields", "_exit"}
        found += [f"{module}: {name}" for name in foreign if re.match("_[a-zA-Z]", name)]
    assert found == []


def test_any_is_rare_and_has_no_other_name():
    text = "\n".join(SOURCES.values())
    assert len(re.findall(r"\bAny\b", text)) <= 130
    assert not re.findall(r"^\w+(?:: TypeAlias)? = Any\b|\bAny as\b", text, re.MULTILINE)


@pytest.mark.parametrize("name", jg.__all__)
def test_every_public_member_has_a_docstring(name):
    owner = getattr(jg, name)
    members = {name: owner}
    if inspect.isclass(owner):
        for kind in (owner, *owner.__subclasses__() * (owner is jg.Fit)):
            members |= {
                key: member
                for base in kind.__mro__
                if base.__module__.startswith("jaxgarch")
                for key, member in vars(base).items()
                if not key.startswith("_") and hasattr(member, "__get__")
                if not inspect.ismemberdescriptor(member) and not inspect.isgetsetdescriptor(member)
            }
    assert [key for key, member in members.items() if not inspect.getdoc(member)] == []
