"""Imports run one way, from folder to folder, and only through a folder's ``__init__``."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LEVELS = {
    "_base": 0,
    "_plants": 1,
    "_laws": 2,
    "_filippov": 3,
    "_certificates": 3,
    "_tuning": 4,
    "_hosts": 4,
    "_export": 5,
    "blocks": 6,
    "_results": 7,
    "_plots": 8,
    "_runs": 9,
    "testing": 10,
}


@cache
def imports(package):
    """Each module of a package, with what it imports anywhere in it, as tuples of names."""
    found = {}
    for path in (ROOT / package).rglob("*.py"):
        module = path.relative_to(ROOT).with_suffix("").parts
        found[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {tuple(alias.name.split(".")) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = module[: -node.level] if node.level else ()
                found[module].add((*base, *(node.module.split(".") if node.module else ())))
    return found


@pytest.mark.parametrize(
    ("package", "barred"),
    [("smc_blocks", {"cvxpy", "designers", "diagrams"}), ("designers", {"diagrams"})],
)
def test_packages(package, barred):
    imported = {name[0] for names in imports(package).values() for name in names}
    assert "numpy" in imported
    assert not imported & barred
    assert (ROOT / package / "py.typed").exists()


def test_each_folder_imports_only_those_below_it():
    upward = [
        (module, name)
        for module, names in imports("smc_blocks").items()
        for name in names
        if name[0] == "smc_blocks" and module[1] != "__init__" and name[1:2] != module[1:2]
        if len(name) == 1 or LEVELS[name[1]] >= LEVELS[module[1]]
    ]
    assert upward == []


def test_the_model_and_the_proofs_know_no_simulator():
    hosts = [
        module
        for module, names in imports("smc_blocks").items()
        if LEVELS.get(module[1], 9) < LEVELS["_hosts"] and "bdsim" in {name[0] for name in names}
    ]
    assert hosts == []


@pytest.mark.parametrize("package", ["smc_blocks", "designers", "diagrams"])
def test_folders_are_entered_through_their_init(package):
    deep = [
        (module, name)
        for module, names in imports(package).items()
        for name in names
        if name[0] in ("smc_blocks", "designers") and len(name) > 2 and name[:2] != module[:2]
        if not ROOT.joinpath(*name).is_dir()
    ]
    assert deep == []


@pytest.mark.parametrize("package", ["smc_blocks", "designers"])
def test_no_circle(package):
    graph = {
        module[:-1] if module[-1] == "__init__" else module: names
        for module, names in imports(package).items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_the_diagrams_import_public_names_only():
    ours = [name for names in imports("diagrams").values() for name in names]
    ours = {name for name in ours if name[0] in ("smc_blocks", "designers")}
    assert ours == {("smc_blocks",), ("smc_blocks", "testing"), ("designers",)}
