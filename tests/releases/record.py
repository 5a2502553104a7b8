"""Print the public interface of the installed packages, as JSON.

At each release, run ``python -m tests.releases.record > tests/releases/COMMIT.json``.
"""

import importlib
import inspect
import json
from dataclasses import fields, is_dataclass

MODULES = ("smc_blocks", "smc_blocks.testing", "designers")
_MARKS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
_OPERATORS = {"__call__", "__len__", "__iter__", "__getitem__", "__contains__"}


def parameters(function):
    """Such as ``["x", "tol=0.1", ":name=None", "**options"]``. A colon means by keyword only."""
    found = []
    for one in inspect.signature(function).parameters.values():
        plain = isinstance(one.default, int | float | str | None)
        default = "" if one.default is one.empty else f"={one.default!r}" if plain else "=..."
        found.append(_MARKS.get(one.kind.name, "") + one.name + default)
    return found


def members(cls):
    """The public attributes that a class has from these packages, and not from a host."""
    ours = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in MODULES]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in fields(cls)} if is_dataclass(cls) else set()
    return sorted(name for name in names if name[0] != "_" or name in _OPERATORS)


def interface():
    """The parameters of each public function, class and method; None for any other attribute."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            is_error = isinstance(value, type) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not is_error else None
            for member in members(value) if isinstance(value, type) else ():
                own = getattr(value, member, None)
                is_method = inspect.isfunction(own) or inspect.ismethod(own)
                found[f"{path}.{member}"] = parameters(own) if is_method else None
    return found


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(given)}" for name, given in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
