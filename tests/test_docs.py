"""The manual's and the docstrings' code runs, and links lead somewhere."""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from bdsim import BDSim

import designers
import smc_blocks
import smc_blocks.testing

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
SERVO = ROOT / "docs/guides/servo.md"
MANUAL = sorted(ROOT.glob("docs/*.md")) + sorted(ROOT.glob("docs/[!_]*/*.md"))
PUBLIC = {
    name: getattr(module, name)
    for module in (designers, smc_blocks, smc_blocks.testing)
    for name in module.__all__
}


def title(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def code(page):
    """The page with all but its Python blanked, so that a traceback gives the page's line."""
    parts = re.split(r"(?<=```python\n)(.*?)(?=```)", page.read_text("utf-8"), flags=re.DOTALL)
    return "".join(part if k % 2 else "\n" * part.count("\n") for k, part in enumerate(parts))


def docstring_examples():
    names = [
        module.name
        for package in (smc_blocks, designers)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    finder = doctest.DocTestFinder()
    found = [test for name in names for test in finder.find(importlib.import_module(name))]
    return [test for test in found if test.examples]


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Where to write a user's script, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["page.py"])
    # bdsim loads its library once a process, and other tests need our blocks in it.
    BDSim(packages="smc_blocks", banner=False, graphics=False, quiet=True)
    return tmp_path / "page.py"


@pytest.mark.slow
def test_the_readme_and_then_its_guide_run_in_a_fresh_interpreter(script):
    # Both open with the same costly design, which is made only once.
    readme, guide = (list(filter(None, code(page).splitlines())) for page in (README, SERVO))
    shared = readme.index("print(servo.certificate)")
    assert readme[:shared] == guide[:shared]
    script.write_text("\n".join(readme + guide[shared:]), "utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "servo_step" in Path("firmware/servo.c").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in MANUAL if code(p).strip() and p != SERVO], ids=title)
def test_a_page_runs(page, script):
    script.write_text(code(page), "utf-8")
    runpy.run_path(str(script), run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_a_docstring_runs(example, script):
    # As a user must, an example imports all that it uses but its own subject.
    example.globs = {name: PUBLIC[name] for name in example.name.split(".") if name in PUBLIC}
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    if runner.run(example, out=report.append).failed:
        pytest.fail("".join(report), pytrace=False)


def test_every_public_name_has_an_example():
    assert [name for name, value in PUBLIC.items() if ">>> " not in (value.__doc__ or "")] == []


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def links(page):
    found = re.findall(r"\]\(([^)#: ]*)#?([^): ]*)\)", page.read_text("utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *MANUAL], ids=title)
def test_links(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_every_picture_is_shown():
    linked = {target for page in (README, *MANUAL) for target, _ in links(page)}
    assert {*ROOT.glob("docs/*.png"), *ROOT.glob("docs/[!_]*/*.png")} <= linked


def test_the_guides_are_short():
    texts = [page.read_text("utf-8") for page in ROOT.glob("docs/guides/*.md")]
    assert 0 < sum(len(text.split()) for text in texts) < 10_000
