"""List each folder's pages in the index as the setting ``page_order`` says, and any others last."""

import re
from typing import Any

from sphinx.application import Sphinx


def expand(app: Sphinx, name: str, source: list[str]) -> None:
    def pages(pattern: re.Match[str]) -> str:
        folder = pattern[1] or ""
        found = {path.stem for path in (app.srcdir / folder).glob("*.md")} - {name}
        first = [page for page in app.config.page_order[folder].split() if page in found]
        return "\n".join(f"{folder}/{page}" for page in first + sorted(found - set(first)))

    if name == app.config.root_doc:
        source[0] = re.sub(r"^(?:(\w+)/)?\*$", pages, source[0], flags=re.MULTILINE)
        app.env.note_reread()


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("page_order", {}, "env")
    app.connect("source-read", expand)
    return {"parallel_read_safe": True}
