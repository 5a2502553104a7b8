"""The directive ``public``: the docstrings of the public names that some packages define."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

import designers
import smc_blocks.testing

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (designers, smc_blocks, smc_blocks.testing)
    for name in module.__all__
} | {"smc_blocks.blocks.SlidingSurface": smc_blocks.blocks.SlidingSurface}
OURS = ("smc_blocks", "designers")


class Public(SphinxDirective):
    required_arguments, final_argument_whitespace = 1, True

    def run(self) -> list[Any]:
        packages, lines = tuple(self.arguments[0].split()), []
        for name, value in sorted(PUBLIC.items(), key=lambda item: rank(item[1])):
            if not value.__module__.startswith(packages):
                continue
            if not inspect.isclass(value):
                lines += [f".. autofunction:: {name}", ""]
                continue
            lines += [f".. autoclass:: {name}"]
            if own := members(value):
                lines += [f"   :members: {', '.join(own)}", "   :undoc-members:"]
            lines += [""]
        return self.parse_text_to_nodes("\n".join(lines))


def rank(value: Any) -> int:
    """The designers come first in their section, and errors last."""
    if value.__name__.startswith("design_"):
        return 0
    return 2 if inspect.isclass(value) and issubclass(value, Exception) else 1


def members(cls: type) -> list[str]:
    """What the class and our own base classes offer, less what only a host calls."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith(OURS)]
    hosts = {name for base in cls.__mro__ if base not in ours for name in vars(base)}
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names - hosts if not name.startswith("_"))


def keep_bars(app: Sphinx, kind: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """In our docstrings |x| is a magnitude, which reStructuredText would read as a substitution."""
    in_example = False
    for k, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[k] = re.sub(r"(``.*?``)|\\?\|", lambda found: found[1] or r"\|", line)


def check_complete(app: Sphinx, env: Any) -> None:
    for name in PUBLIC.keys() - env.domains["py"].objects.keys():
        logging.getLogger(__name__).warning(f"{name} is in no section of reference/api.md")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("public", Public)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("env-check-consistency", check_complete)
    return {"parallel_read_safe": True}
