"""A design as a JSON file: its outermost keys, and the checks on saving and loading."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ..._base import CertificateError, same, warn, whole
from ..._laws import AnyLaw, Step
from ..kind import KINDS
from ..replace import check_folder_exists, replace_files
from .codec import Decoder, NewerError, encode, expect_keys, shared
from .migrations import MIGRATIONS

FORMAT = "smc-blocks"
VERSION = 3
MAX_BYTES = 64 * 2**20

_CONTENTS = ("law", "step", "certificate")
_KEYS = {"format", "version", "name", "checksum", *_CONTENTS}


class Design(NamedTuple):
    """What a file holds. With a ``step`` the controller, and its certificate, are digital."""

    law: AnyLaw
    step: Step | None
    certificate: Any
    name: str | None


def write(path: str | PathLike[str], design: Design) -> None:
    """Replace ``path`` in one step, and only by a file that loads."""
    check_folder_exists(path)
    _verify(design)
    contents = shared({key: encode(getattr(design, key)) for key in _CONTENTS})
    head = {"format": FORMAT, "version": VERSION, "name": design.name}
    document = head | {"checksum": checksum(contents)} | contents
    data = (_dump(document, "") + "\n").encode()
    if len(data) > MAX_BYTES:
        raise ValueError(f"the design takes over {MAX_BYTES >> 20} MiB: use fewer vertices")
    _parse(document, Decoder(document))
    replace_files({Path(path): data})


def checksum(document: dict[str, Any]) -> str:
    """SHA-256 of the design, whatever its layout, its order of keys and its way with numbers."""
    text = json.dumps([document[key] for key in _CONTENTS])
    plain = json.loads(text, parse_int=_plain_number, parse_float=_plain_number)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _plain_number(text: str) -> float:
    return float(text) + 0.0  # The sum turns -0 into 0.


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
    try:
        with np.errstate(all="ignore"):
            design, weakened = _opened(document)
    except NewerError as error:
        raise ValueError(
            f"{path} has {error}, newer than this release reads: upgrade smc-blocks"
        ) from None
    except CertificateError as error:
        raise CertificateError(f"{path} has been changed: {error}") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}. Restore it or save it again") from None
    if weakened:
        warn(
            f"this release proves less of {path} than the file states, and the certificate claims "
            f"only what is proved: {'; '.join(weakened)}. Save it again to accept that"
        )
    return design


def _opened(document: dict[str, Any]) -> tuple[Design, list[str]]:
    """The design, and the stored claims that its proof no longer gives."""
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise NewerError(f"format version {version}")
    version = whole(version, "version", 1, VERSION)
    for older in range(version, VERSION):
        document = MIGRATIONS[older](document)
    expect_keys(document, _KEYS, "the file")
    # No proof can check a name, a caveat or the range of a parameter. The checksum vouches that
    # they are what the designer recorded.
    vouched = version >= 3 and document["certificate"] is not None
    if vouched and document["checksum"] != checksum(document):
        raise CertificateError(
            "it does not match its checksum, so its certificate may not be about what it names. "
            "Restore it, or design the controller again"
        )
    decoder = Decoder(document, restate=vouched)
    design = _parse(document, decoder)
    _verify(design)
    return design, [claim for one in decoder.certificates if one.claims for claim in one.weakened()]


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


def _parse(document: dict[str, Any], decode: Decoder) -> Design:
    """The design, whose parts belong together. Its certificate is still to be verified."""
    law = decode(document["law"], object, "law")
    step = decode(document["step"], Step | None, "step")
    certificate = decode(document["certificate"], object | None, "certificate")
    if (kind := KINDS.get(type(law))) is None:
        raise ValueError("what it holds as its law is no law")
    if step is None:
        kind.check(law, certificate)
    else:
        _check_step(step, law)
        kind.check_digital(step, certificate)
    return Design(law, step, certificate, decode(document["name"], str | None, "name"))


def _verify(design: Design) -> None:
    if design.certificate is not None and not design.certificate.verify():
        raise CertificateError("the certificate does not hold: design the controller again")


def _check_step(step: Step, law: AnyLaw) -> None:
    """Take one step, which fails here, and not in the user's loop, if its arrays do not fit."""
    if not same(step.law, law):
        raise CertificateError("its step is for another law: save it again")
    u, _ = step.advance(np.zeros(step.states), np.zeros(len(step.signals.inputs)))
    if len(u) != len(step.signals.outputs):
        raise ValueError("the arrays of its step do not fit its law")
