"""Arrays as JSON values, and back, to the bit."""

import math
import zlib
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from ..._base import Array

MAX_ENTRIES = 2**24
"""The most numbers that the packed arrays of one file may hold."""
_READABLE = 1024
"""An array with more entries than this is packed."""
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}
_KINDS = {"f": "float", "i": "int", "u": "int", "b": "bool", "c": "complex"}
_DTYPES = {"float": "<f8", "int": "<i8", "bool": "?", "complex": "<c16"}


def encode_array(array: Array) -> Any:
    """Nested lists for a small array of real numbers; otherwise its type, shape and entries."""
    kind = _KINDS[array.dtype.kind]
    if kind == "float" and 0 < array.size <= _READABLE:
        if np.isinf(array).any():
            array = np.where(np.isinf(array), array.astype(str).astype(object), array)
        return array.tolist()
    head, flat = {"dtype": kind, "shape": list(array.shape)}, array.astype(_DTYPES[kind]).ravel()
    if array.size > _READABLE:
        return head | {"packed": b64encode(zlib.compress(flat.tobytes())).decode()}
    return head | {"values": (flat.view("<f8") if kind == "complex" else flat).tolist()}


def is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and value in _INFINITIES)


def decode_floats(value: Any, where: str) -> Array:
    """A number, or nested lists of numbers."""
    entries = np.array(value, dtype=object)
    if not all(map(is_number, entries.reshape(-1))):
        raise ValueError(f"{where} must hold only numbers, in rows of one length")
    return _finished(entries.astype(float), where)


def decode_typed(value: dict[str, Any], where: str, room: int) -> Array:
    """An array given by its type, shape and entries. A packed one may have ``room`` entries."""
    kind, shape = value["dtype"], value.get("shape")
    if set(value) not in ({"dtype", "shape", "values"}, {"dtype", "shape", "packed"}):
        raise ValueError(f"{where} must have the keys dtype, shape, and values or packed")
    if kind not in list(_DTYPES):
        raise ValueError(f"{where} must have a dtype in {list(_DTYPES)}")
    if not isinstance(shape, list) or not all(is_number(n) and n == abs(int(n)) for n in shape):
        raise ValueError(f"{where}.shape must be a list of whole numbers")
    dtype, shape = np.dtype(_DTYPES[kind]), list(map(int, shape))
    if "packed" in value:
        if not 0 < math.prod(shape) <= room:
            raise ValueError(f"its packed arrays must hold from 1 to {MAX_ENTRIES:,} numbers")
        try:
            packed = b64decode(value["packed"], validate=True)
            data = zlib.decompressobj().decompress(packed, math.prod(shape) * dtype.itemsize + 1)
        except zlib.error as error:
            raise ValueError(f"{where} cannot be unpacked ({error})") from None
        flat = np.frombuffer(data, dtype).astype(kind)
    elif kind in ("float", "complex"):
        flat = decode_floats(value["values"], where).view(kind)
    else:
        flat = np.array(value["values"], dtype=kind)
        if flat.tolist() != value["values"]:
            raise ValueError(f"{where}.values must be a list of the type {kind}")
    return _finished(flat.reshape(shape), where)


def _finished(array: Array, where: str) -> Array:
    if np.isnan(array).any():
        raise ValueError(f"{where} holds NaN")
    array.flags.writeable = False
    return array
