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


class _Numpy:
    """Stands for NumPy, or one of its modules."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return rebound(getattr(self._module, name))


def rebound(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """``value`` with the stand-in for NumPy, there and in the functions that it calls by name."""
    copies = {} if copies is None else copies
    if isinstance(value, ModuleType):
        return _Numpy(value) if value.__name__ in ("numpy", "numpy.linalg") else value
    if isinstance(value, MethodType):
        return MethodType(rebound(value.__func__, copies), value.__self__)
    if isinstance(value, partial):
        return partial(rebound(value.func, copies), *value.args, **value.keywords)
    if not callable(value) or isinstance(value, type | np.ufunc):
        return value
    package = str(getattr(value, "__module__", "")).partition(".")[0]
    if package == "numpy" and hasattr(value, "__name__"):
        return partial(_call, value)
    if isinstance(value, FunctionType) and package not in LIBRARIES:
        return copies.get(id(value)) or _copy(value, copies)
    return value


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
