"""A private copy of a user's function, in which the arrays that NumPy makes can hold terms.

``np.zeros(2)`` is an array of floats, and NumPy offers no way to take over a write into one. So the
copy sees a stand-in under each name that was NumPy. The user's function and modules do not change.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .terms import traced

LIBRARIES = ("numpy", "scipy", "control", "smc_blocks")
"""Packages whose lines are not the user's."""

_MAKERS = "array asarray zeros ones empty full eye identity diag zeros_like ones_like empty_like"


_LARGEST_ARRAY = 10_000


class _StandIn:
    """Stands for NumPy, or for the object whose method is traced."""

    def __init__(self, original: Any) -> None:
        self.__original = original

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, rebound(getattr(self.__original, name)))


def rebound(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """``value`` with the stand-in for NumPy, there and in the functions that it calls by name."""
    copies = {} if copies is None else copies
    if isinstance(value, ModuleType):
        return _StandIn(value) if value.__name__ in ("numpy", "numpy.linalg") else value
    if isinstance(value, MethodType) and _package(value) not in LIBRARIES:
        return MethodType(rebound(value.__func__, copies), _StandIn(value.__self__))
    if isinstance(value, partial):
        return partial(rebound(value.func, copies), *value.args, **value.keywords)
    if type(value) is np.ndarray and value.dtype == float and value.size <= _LARGEST_ARRAY:
        return traced(value.astype(object))
    if not callable(value) or isinstance(value, type | np.ufunc):
        return value
    package = _package(value)
    if package == "numpy" and hasattr(value, "__name__"):
        return partial(_call, value)
    if isinstance(value, FunctionType) and package not in LIBRARIES:
        return copies.get(id(value)) or _copy(value, copies)
    return value


def rebound_callable(func: Any) -> Any:
    """Likewise, where ``func`` may also be an object that has a method ``__call__``."""
    return rebound(func.__call__ if isinstance(func.__call__, MethodType) else func)


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


def _call(func: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """One of NumPy's functions. Lists of terms go in as arrays, and new arrays can take terms."""
    if func.__name__ not in _MAKERS.split():
        return traced(func(*map(_gathered, args), **options))
    if func in (np.array, np.asarray) and args[1:] in ((float,), (np.float64,)):
        args = args[:1]
    elif options.get("dtype") in (float, np.float64, "float", "float64"):
        del options["dtype"]
    else:
        made = func(*args, **options)
        return traced(made.astype(object) if made.dtype == float else made)
    return traced(func(*args, **options).astype(object))


def _gathered(value: Any) -> Any:
    with suppress(ValueError):  # A ragged list is for concatenate or the like.
        if isinstance(value, list) and np.asarray(value).dtype == object:
            return traced(np.asarray(value))
    return traced(value)


def _copy(func: FunctionType, copies: dict[int, Any]) -> FunctionType:
    names = dict(func.__globals__)
    cells = tuple(CellType() for _ in func.__closure__ or ())
    copy = FunctionType(func.__code__, names, func.__name__, func.__defaults__, cells)
    copy.__kwdefaults__ = func.__kwdefaults__
    copy.__dict__.update(func.__dict__)
    copies[id(func)] = copy
    for name in _names(func.__code__) & set(names):
        names[name] = rebound(names[name], copies)
    for cell, original in zip(cells, func.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is empty.
            cell.cell_contents = rebound(original.cell_contents, copies)
    return copy


def _names(code: CodeType) -> set[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)
