"""The manual's code runs, its links lead somewhere, and it names everything public."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import designers
import smc_blocks
import smc_blocks.testing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=lambda page: page.stem)
def test_code_runs(page, tmp_path):
    (tmp_path / "page.py").write_text(code(page), "utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    command = [sys.executable, "page.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"#+ (.*)", (page.parent / path).read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_is_complete():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    names = [*smc_blocks.__all__, *designers.__all__, *smc_blocks.testing.__all__]
    assert [name for name in names if f"`{name}" not in reference] == []
