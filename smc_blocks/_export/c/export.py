"""Write a digital controller as three C files. ``docs/reference/c.md`` describes them."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..._laws import Step
from .header import header
from .program import Program
from .self_test import self_test
from .source import source
from .words import REALS, check_name


def c_files(step: Step, certificate: Any, title: str, name: str, real: str) -> dict[str, str]:
    """The name and the text of the header, the source and the test."""
    check_name(name)
    if not (isinstance(real, str) and real in REALS):
        raise ValueError(f"real is {real!r:.40}: give 'double' or 'float'")
    if certificate is not None:
        certificate.verify()
    program = Program(step, name, REALS[real])
    return {
        f"{name}.h": header(program, title, certificate),
        f"{name}.c": source(program),
        f"{name}_test.c": self_test(program),
    }


def check_neighbours(folder: str | PathLike[str], name: str) -> None:
    """Refuse a name whose files or macros would be those of another header in the folder."""
    related = {name.lower(), f"{name.lower()}_test", name.lower().removesuffix("_test")}
    for other in (path.stem for path in Path(folder).glob("*.h")):
        if other != name and other.lower() in related:
            raise FileExistsError(
                f"name {name!r} would share a file or its macros with {other!r}, which is in "
                f"{folder}: give another name or folder"
            )
