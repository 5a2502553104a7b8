"""Frozen dataclasses as JSON values, and back. ``docs/files.md`` describes the format.

Decoding follows the annotations of the fields, so a file can name only the class that a field
declares, or one of its subclasses in this package. Nothing is imported or evaluated for a file.

A class whose constructor does not take its fields defines ``_saved()``, which gives a dict, and a
classmethod ``_restored``, whose annotated parameters are that dict's keys.
"""

from dataclasses import fields, is_dataclass
from inspect import isabstract
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from .._base import Array, Mask, same

_PACKAGE = __name__.partition(".")[0]
_THE_LAW = {"see": "law"}
"""Stands for the file's own law, so that each gain is written once."""
_INFINITIES = {"inf": np.inf, "-inf": -np.inf}
_DTYPES = {"f": "float", "i": "int", "u": "int", "b": "bool", "c": "complex"}
_WORDS = {
    NoneType: "null",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
}


def encode(value: Any, law: Any) -> Any:
    """``value`` in terms of dicts, lists, numbers, text and None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return str(value) if np.isinf(value) else value
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, np.ndarray):
        return _encode_array(value)
    if type(value) is type(law) and same(value, law):
        return _THE_LAW
    if _is_record(type(value)):
        return {"class": type(value).__name__} | encode_fields(value, law)
    if isinstance(value, tuple | list):
        return [encode(item, law) for item in value]
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def encode_fields(record: Any, law: Any) -> dict[str, Any]:
    if hasattr(record, "_saved"):
        held = record._saved()
    else:
        held = {key: getattr(record, key) for key in _hints(type(record))}
    return {key: encode(value, law) for key, value in held.items()}


def _encode_array(array: Array) -> Any:
    if array.dtype.kind == "f" and array.size:
        if np.isinf(array).any():
            array = np.where(np.isinf(array), array.astype(str).astype(object), array)
        return array.tolist()
    flat = array.reshape(-1)
    flat = flat.astype(complex).view(float) if array.dtype.kind == "c" else flat
    return {"dtype": _DTYPES[array.dtype.kind], "shape": list(array.shape), "values": flat.tolist()}


def decode(value: Any, hint: Any, where: str, law: Any) -> Any:
    """What ``encode`` was given, if that is of the type ``hint``. ``where`` names it in errors."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if value == _THE_LAW and any(type(law) in _family(o) for o in options if _is_record(o)):
        return law
    # A number suits both ``float`` and ``Array``; it was a float.
    for option in sorted(options, key=_is_array):
        if _is_array(option):
            if isinstance(value, dict) and "dtype" in value:
                return _decode_typed_array(value, where)
            if isinstance(value, list) or _is_number(value):
                return _decode_floats(value, where)
        elif _is_record(option):
            for cls in _family(option) if isinstance(value, dict) else ():
                if cls.__name__ == value.get("class"):
                    held = {key: item for key, item in value.items() if key != "class"}
                    return decode_fields(held, cls, where, law)
        elif get_origin(option) is tuple:
            hints = get_args(option)
            if isinstance(value, list) and hints[-1] is Ellipsis:
                hints = hints[:1] * len(value)
            if isinstance(value, list) and len(value) == len(hints):
                return tuple(decode(v, hints[k], f"{where}[{k}]", law) for k, v in enumerate(value))
        elif option is float and _is_number(value):
            return float(_decode_floats(value, where))
        elif option is int and type(value) is float and value.is_integer() and float not in options:
            return int(value)
        elif type(value) is option and option in _WORDS:
            return value
    raise ValueError(f"{where} must be {' or '.join(map(_in_words, options))}")


def decode_fields(value: Any, cls: type, where: str, law: Any) -> Any:
    hints = _hints(cls)
    expect_keys(value, set(hints), where)
    held = {key: decode(value[key], hint, f"{where}.{key}", law) for key, hint in hints.items()}
    return getattr(cls, "_restored", cls)(**held)


def expect_keys(value: Any, keys: set[str], where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{where} must be an object with the keys {sorted(keys)}")
    if missing := sorted(keys - set(value)):
        raise ValueError(f"{where} lacks the key {missing[0]!r}")
    if unknown := sorted(set(value) - keys):
        raise ValueError(f"{where} has the unknown key {unknown[0]!r:.40}")
    return value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and value in _INFINITIES)


def _decode_floats(value: Any, where: str) -> Array:
    entries = np.array(value, dtype=object)
    if not all(map(_is_number, entries.reshape(-1))):
        raise ValueError(f"{where} must hold only numbers, in rows of one length")
    array = entries.astype(float)
    if np.isnan(array).any():
        raise ValueError(f"{where} holds NaN")
    array.flags.writeable = False
    return array


def _decode_typed_array(value: dict[str, Any], where: str) -> Array:
    expect_keys(value, {"dtype", "shape", "values"}, where)
    shape = decode(value["shape"], tuple[int, ...], f"{where}.shape", None)
    dtype, values, where = value["dtype"], value["values"], f"{where}.values"
    if dtype == "int":
        flat = np.array(decode(values, tuple[int, ...], where, None), dtype=int)
    elif dtype == "bool":
        flat = np.array(decode(values, tuple[bool, ...], where, None), dtype=bool)
    elif dtype in ("float", "complex"):
        flat = _decode_floats(values, where).view(dtype)
    else:
        raise ValueError(f"{where} must have a dtype in {sorted(set(_DTYPES.values()))}")
    array = flat.reshape(shape)
    array.flags.writeable = False
    return array


def _is_array(hint: Any) -> bool:
    return hint in (Array, Mask, np.ndarray) or get_origin(hint) is np.ndarray


def _is_record(hint: Any) -> bool:
    """Whether this is a class that is saved field by field, or a base of such classes."""
    if not isinstance(hint, type) or hint.__module__ == "builtins":
        return False
    return bool(_family(hint))


def _family(base: type) -> list[type]:
    """The classes that a file may hold where ``base`` is declared."""
    found = [base] if _has_fields(base) and not isabstract(base) else []
    subclasses: list[type] = type.__subclasses__(base)
    for cls in subclasses:
        if cls.__module__.partition(".")[0] == _PACKAGE:
            found += _family(cls)
    return found


def _has_fields(cls: type) -> bool:
    return is_dataclass(cls) or hasattr(cls, "_restored")


def _hints(cls: Any) -> dict[str, Any]:
    """The keys under which a class is saved, with their types."""
    if hasattr(cls, "_restored"):
        return {k: hint for k, hint in get_type_hints(cls._restored).items() if k != "return"}
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in fields(cls) if field.init}


def _in_words(hint: Any) -> str:
    if _is_record(hint):
        return f"an object whose class is one of {sorted({cls.__name__ for cls in _family(hint)})}"
    return (
        "an array of numbers" if _is_array(hint) else _WORDS.get(hint, f"a list that fits {hint}")
    )
