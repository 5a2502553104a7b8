"""Imports run one way: diagrams, designers, smc_blocks."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("package", "barred"),
    [("smc_blocks", {"cvxpy", "designers", "diagrams"}), ("designers", {"diagrams"})],
)
def test_imports(package, barred):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert "numpy" in imported
    assert not imported & barred
    assert (ROOT / package / "py.typed").exists()
