"""The directive ``gallery``: run each example in ``diagrams/``, and show what it draws and prints.

Results are kept in ``docs/_build/gallery`` until the source changes. An example that takes longer
than the setting ``gallery_seconds`` is shown without its results, and 0 runs none.
"""

import ast
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "docs/_build/gallery"
PACKAGES = ("smc_blocks", "designers", "diagrams")


class Gallery(SphinxDirective):
    def run(self) -> list[Any]:
        sources = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
        version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
        for stale in set(RESULTS.glob("*")) - {RESULTS / version}:
            shutil.rmtree(stale)
        self.env.note_reread()
        pages = []
        for path in sorted(ROOT.glob("diagrams/[a-z]*.py")):
            module = ast.parse(path.read_text("utf-8"))
            if any(getattr(node, "name", "") == "main" for node in module.body):
                folder = RESULTS / version / path.stem
                printed = results(path.stem, folder, self.config.gallery_seconds)
                pages.append(section(path, ast.get_docstring(module) or "", folder, printed))
        return self.parse_text_to_nodes("\n".join(pages), allow_section_headings=True)


def results(name: str, folder: Path, seconds: int) -> str | None:
    """What the example prints. Its plots go to ``folder``."""
    printed = folder / "printed.txt"
    if seconds and not printed.exists():
        folder.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", f"diagrams.{name}"]
        settings = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": str(ROOT)}
        try:
            done = subprocess.run(
                command, cwd=folder, env=settings, capture_output=True, text=True, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            return None
        if done.returncode:
            logging.getLogger(__name__).warning(f"the example {name} failed:\n{done.stderr}")
            return None
        printed.write_text(done.stdout, "utf-8")
    return printed.read_text("utf-8") if printed.exists() else None


def section(path: Path, summary: str, folder: Path, printed: str | None) -> str:
    parts = [f"## {path.stem}", summary, f"```sh\npython3 run.py example {path.stem}\n```"]
    if printed is None:
        parts += ["This build of the manual did not wait for its plots."]
    else:
        for picture in sorted(folder.glob("figures/*.png")):
            parts += [f"![{picture.stem}](/{picture.relative_to(ROOT / 'docs').as_posix()})"]
        lines = [line for line in printed.splitlines() if not line.startswith("saved ")]
        parts += [folded("What it prints", "text", "\n".join(lines))]
    parts += [folded(f"diagrams/{path.name}", "python", path.read_text("utf-8"))]
    return "\n\n".join(parts) + "\n"


def folded(label: str, language: str, text: str) -> str:
    return f"<details><summary>{label}</summary>\n\n````{language}\n{text}\n````\n\n</details>"


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("gallery_seconds", 300, "env")
    app.add_directive("gallery", Gallery)
    return {"parallel_read_safe": True}
