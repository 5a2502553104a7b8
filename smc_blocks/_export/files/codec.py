"""Laws, steps and certificates as JSON values, and back.

A file can name only the records of ``table.py``, each only where its class is declared. Nothing is
imported or evaluated for a file.
"""

import json
from collections.abc import Mapping, Set
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np

from ..._base import Array, CertificateError, Mask
from .arrays import MAX_ENTRIES, decode_floats, decode_typed, encode_array, is_number
from .claims import Proved, weakened
from .record import BY_CLASS, BY_NAME, Record

_WORTH_SHARING = 200
"""A record that takes more characters than this is written once, and then referred to."""
_WORDS = {
    NoneType: "null",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
}


def encode(value: Any) -> Any:
    """``value`` in terms of dicts, lists, numbers, text and None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return str(value) if np.isinf(value) else value
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, np.ndarray):
        return encode_array(value)
    if record := BY_CLASS.get(type(value)):
        head: dict[str, Any] = {"type": record.name}
        if record.proved is not None:
            claims = encode(record.proved.claims(value, None))
            head |= {"proof_version": record.proved.version, "claims": claims}
        return head | encode(record.taken_apart(value))
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    raise TypeError(f"a {type(value).__name__} cannot be saved: it is not in the table of records")


def shared(node: Any, path: str = "", seen: dict[str, str] | None = None) -> Any:
    """A document in which the law, and any long record, stands once: later it is {"see": path}."""
    seen = {} if seen is None else seen
    if not isinstance(node, dict):
        return node
    if isinstance(node.get("type"), str) and node["type"] in BY_NAME:
        text = json.dumps(node)
        if text in seen:
            return {"see": seen[text]}
        if len(text) > _WORTH_SHARING or path == "law":
            seen[text] = path
    return {key: shared(item, f"{path}.{key}".lstrip("."), seen) for key, item in node.items()}


class Decoded(NamedTuple):
    """A certificate that was read, with what the file says of it."""

    certificate: Any
    proved: Proved
    claims: dict[str, Array]

    def weakened(self) -> list[str]:
        """The stored claims that its proof no longer gives."""
        today = self.proved.claims(self.certificate, self.claims.get("tol"))
        return weakened(self.claims, today)


class Decoder:
    """Reads the values of one document.

    :param restate: let a certificate claim less than it states, if that is all that is proved
    """

    def __init__(self, document: dict[str, Any], restate: bool = False) -> None:
        self._document, self._restate, self._room = document, restate, MAX_ENTRIES
        self._built: dict[int, Any] = {}
        self.certificates: list[Decoded] = []

    def __call__(self, value: Any, hint: Any, where: str) -> Any:
        """What ``encode`` was given, if that is of the type ``hint``. Errors name ``where``."""
        if hint is Any:
            return value
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        if isinstance(value, dict) and list(value) == ["see"]:
            value = self._seen(value["see"], where)
        # A number suits both ``float`` and ``Array``; it was a float.
        for option in sorted(options, key=_is_array):
            origin, hints = get_origin(option), get_args(option)
            if _is_array(option):
                if isinstance(value, dict) and "dtype" in value:
                    array = decode_typed(value, where, self._room)
                    self._room -= array.size
                    return array
                if isinstance(value, list) or is_number(value):
                    return decode_floats(value, where)
            elif origin is tuple and isinstance(value, list):
                hints = hints[:1] * len(value) if hints[-1] is Ellipsis else hints
                if len(value) == len(hints):
                    return tuple(self(v, hints[k], f"{where}[{k}]") for k, v in enumerate(value))
            elif origin in (dict, Mapping) and isinstance(value, dict):
                return {key: self(v, hints[1], f"{where}.{key:.40}") for key, v in value.items()}
            elif isinstance(value, dict):
                for record in _records(option):
                    if record.name == value.get("type"):
                        return self._record(record, value, where)
            elif option is float and is_number(value):
                return float(decode_floats(value, where))
            elif option is int and type(value) is float and float not in options:
                if value.is_integer():
                    return int(value)
            elif type(value) is option in _WORDS or (origin is Literal and value in hints):
                return value
        raise ValueError(f"{where} must be {' or '.join(map(_in_words, options))}")

    def _seen(self, path: Any, where: str) -> Any:
        node: Any = self._document
        for key in str(path).split("."):
            if not isinstance(node, dict) or key not in node:
                raise ValueError(f"{where} refers to {path!r:.40}, which is not in the file")
            node = node[key]
        return node

    def _record(self, record: Record, value: dict[str, Any], where: str) -> Any:
        if id(value) in self._built:
            return self._built[id(value)]
        head = {"type", "proof_version", "claims"} if record.proved else {"type"}
        expect_keys(value, head | set(record.types), where, record.optional)
        if proved := record.proved:
            version = self(value["proof_version"], int, f"{where}.proof_version")
            if version > proved.version:
                raise NewerError(f"version {version} of the proof of a {record.name}")
        types = {key: hint for key, hint in record.types.items() if key in value}
        built = record.built({key: self(value[key], types[key], f"{where}.{key}") for key in types})
        if proved:
            if self._restate and proved.restated:
                try:
                    built.verify()
                except CertificateError:
                    built = proved.restated(built)
            claims = self(value["claims"], dict[str, Array], f"{where}.claims")
            self.certificates.append(Decoded(built, proved, claims))
        self._built[id(value)] = built
        return built


class NewerError(Exception):
    """A file holds this, which only a later release can read."""


def expect_keys(
    value: Any, keys: Set[str], where: str, optional: Set[str] = frozenset()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{where} must be an object with the keys {sorted(keys)}")
    if missing := sorted(keys - optional - set(value)):
        raise ValueError(f"{where} lacks the key {missing[0]!r}")
    if unknown := sorted(set(value) - keys):
        raise ValueError(f"{where} has the unknown key {unknown[0]!r:.40}")
    return value


def _is_array(hint: Any) -> bool:
    return hint in (Array, Mask, np.ndarray) or get_origin(hint) is np.ndarray


def _records(hint: Any) -> list[Record]:
    """Those that a file may hold where ``hint`` is declared."""
    if not isinstance(hint, type):
        return []
    return [record for record in BY_NAME.values() if issubclass(record.cls, hint)]


def _in_words(hint: Any) -> str:
    if records := _records(hint):
        return f"an object whose type is one of {sorted(record.name for record in records)}"
    return "an array of numbers" if _is_array(hint) else _WORDS.get(hint, f"of the form {hint}")
