"""A design as a JSON file. ``docs/files.md`` describes the format."""

import json
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from .._base import CertificateError, whole
from .._laws import AnyLaw, Step
from .codec import decode, decode_fields, encode, encode_fields, expect_keys
from .kind import KINDS, Kind
from .replace import replace_files
from .version_1 import parse_version_1

FORMAT = "smc-blocks"
VERSION = 2
MAX_BYTES = 64 * 2**20

_KEYS = {"format", "version", "name", "law", "parameters", "step", "certificate"}


class Design(NamedTuple):
    """What a file holds. With a ``step`` the controller, and its certificate, are digital."""

    law: AnyLaw
    step: Step | None
    certificate: Any
    name: str | None


def write(path: str | PathLike[str], design: Design) -> None:
    """Replace ``path`` in one step, and only by a file that loads."""
    law = design.law
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": design.name,
        "law": law.name,
        "parameters": encode_fields(law, None),
        "step": encode(design.step, law),
        "certificate": encode(design.certificate, law),
    }
    data = (_dump(document, "") + "\n").encode()
    if len(data) > MAX_BYTES:
        raise ValueError(f"the design takes over {MAX_BYTES >> 20} MiB: use fewer vertices")
    if not Path(path).resolve().parent.is_dir():
        raise FileNotFoundError(f"path {str(path)!r} is in a folder that does not exist: create it")
    _parse(document)
    _verified(design)
    replace_files({Path(path): data})


def _dump(value: Any, indent: str) -> str:
    """JSON with a matrix row to a line. Python writes floats so that they read back to the bit."""
    inner = indent + " "
    if isinstance(value, dict) and len(value) > 1:
        lines = (f"{inner}{json.dumps(key)}: {_dump(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + _dump(row, inner) for row in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def read(path: str | PathLike[str]) -> Design:
    """A saved design, with its certificate verified."""
    document = _read_json(path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved design: give a file written by controller.save")
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {VERSION} that this release "
            "reads: upgrade smc-blocks"
        )
    try:
        with np.errstate(all="ignore"):
            return _verified(_parse(document))
    except CertificateError as error:
        raise CertificateError(f"{path} has been changed: {error}") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}. Restore it or save it again") from None


def _read_json(path: str | PathLike[str]) -> Any:
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"{path} is not a regular file: give the path of a saved design")
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"{path} is too large: no design is over {MAX_BYTES >> 20} MiB. Check the path"
        )
    try:
        # From bytes, json detects UTF-8, -16 and -32, with or without a byte-order mark.
        return json.loads(data, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        if _in_a_code_page(error):
            # Nothing in the file says which one, and a guess would change the name in silence.
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path} is not in the UTF-8 encoding (see line {line}). It seems to be in a "
                "legacy code page, such as Windows-1252 or Latin-1: save it again as UTF-8"
            ) from None
        raise ValueError(
            f"{path} is cut short, or is not valid JSON ({error}): restore it or save it again"
        ) from None


def _in_a_code_page(error: Exception) -> TypeGuard[UnicodeDecodeError]:
    """Whether a design failed to decode, and not because it ends within a character."""
    return (
        isinstance(error, UnicodeDecodeError)
        and error.encoding == "utf-8"
        and error.end < len(error.object)
        and FORMAT.encode() in error.object
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise ValueError("a key appears twice")
    return result


def _parse(document: dict[str, Any]) -> Design:
    version = whole(document.get("version"), "version", 1, VERSION)
    kind, step = _kind_named(document.get("law")), None
    law: AnyLaw
    if version == 1:
        law, certificate = parse_version_1(document, kind.law)
    else:
        expect_keys(document, _KEYS, "the file")
        law = decode_fields(document["parameters"], kind.law, "parameters", None)
        step = decode(document["step"], kind.step | None, "step", law)
        proved_as = kind.certificate if step is None else kind.digital_certificate or NoneType
        certificate = decode(document["certificate"], proved_as | None, "certificate", law)
    if step is None:
        kind.check(law, certificate)
    else:
        _check_step(step, law)
        kind.check_digital(step, certificate)
    return Design(law, step, certificate, decode(document["name"], str | None, "name", None))


def _verified(design: Design) -> Design:
    if design.certificate is not None and not design.certificate.verify():
        raise CertificateError("the certificate does not hold: design the controller again")
    return design


def _kind_named(name: Any) -> Kind:
    for known, kind in KINDS.items():
        if isinstance(name, str) and name.strip().casefold() == known.casefold():
            return kind
    raise ValueError(f"law is {name!r:.40}, and must be one of {list(KINDS)}")


def _check_step(step: Step, law: AnyLaw) -> None:
    """Take one step, which fails here, and not in the user's loop, if its arrays do not fit."""
    if step.law is not law:
        raise CertificateError("its step is for another law: save it again")
    u, _ = step.advance(np.zeros(step.states), np.zeros(len(step.signals.inputs)))
    if len(u) != len(step.signals.outputs):
        raise ValueError("the arrays of its step do not fit its law")
