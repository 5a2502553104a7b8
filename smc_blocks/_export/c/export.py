"""Write a digital controller as three C files. ``docs/firmware.md`` describes them."""

from os import PathLike
from pathlib import Path
from typing import Any

from ..._laws import Step
from .body import Body
from .header import header
from .source import self_test, source
from .trace import Tracer
from .vectors import make_vectors
from .words import REALS, check_name


def c_files(
    step: Step, certificate: Any, title: str, folder: str | PathLike[str], name: str, real: str
) -> dict[Path, bytes]:
    """The path and the contents of the header, the source and the test."""
    check_name(name)
    if not (isinstance(real, str) and real in REALS):
        raise ValueError(f"real is {real!r:.40}: give 'double' or 'float'")
    for other in (f"{name}_test", name.removesuffix("_test")):
        if other != name and Path(folder, f"{other}.h").is_file():
            raise FileExistsError(
                f"name {name!r} would share a file with {other!r}, which is in {folder}: give "
                "another name or folder"
            )
    if certificate is not None:
        certificate.verify()
    traced, kind = Tracer(step), REALS[real]
    body = Body(traced, name, kind)
    vectors = make_vectors(traced, kind)
    texts = {
        f"{name}.h": header(name, title, certificate, traced, kind, vectors),
        f"{name}.c": source(name, traced, kind, body),
        f"{name}_test.c": self_test(name, traced, kind, body, vectors),
    }
    return {Path(folder, file): text.encode() for file, text in texts.items()}
