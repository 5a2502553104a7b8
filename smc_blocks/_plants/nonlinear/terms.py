"""Stand-ins for numbers and arrays, which record what NumPy is asked to do with them."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._base import Array, whole_power
from .matrices import determinant, inverse, norm, solve
from .operations import OPERATIONS
from .recorder import Recorder, Untraceable

_MOST_EXPONENT = 64


class _Recorded:
    """Takes over NumPy's functions, for a ``Term`` and for an array of them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        args, name = _untraced(args), ufunc.__name__
        if name == "matmul" or not _holds_terms(args):
            result = getattr(ufunc, method)(*args, **options)
        else:
            rule = np.frompyfunc(partial(_apply, ufunc), ufunc.nin, 1, identity=ufunc.identity)
            options.pop("dtype", None)
            result = getattr(rule, method)(*args, **options)
        if isinstance(out, np.ndarray):
            out[...] = result
            return out
        return traced(result)

    def __array_function__(self, func: Any, types: Any, args: Any, options: Any) -> Any:
        args, options = _untraced(args), {key: _untraced(one) for key, one in options.items()}
        if _holds_terms((args, list(options.values()))):
            func = _FUNCTIONS.get(func, func)
        return traced(func(*args, **options))

    def astype(self: Any, kind: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(kind) not in (float, object):
            raise Untraceable(f"it converts to {np.dtype(kind)}. Keep to floats")
        return self * 1


class Term(_Recorded, NDArrayOperatorsMixin):
    """A number that depends on the states, the inputs or the uncertain parameters."""

    shape, ndim, size = (), 0, 1

    def __init__(self, recorder: Recorder, place: int) -> None:
        self.recorder, self.place = recorder, place

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "it branches on a state, an input or an uncertain parameter. Write "
            "np.where(condition, a, b) in place of if, np.minimum and np.maximum in place of min "
            "and max, and & and | in place of and and or"
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "it asks for a plain number, as math.sin, float() and an array of floats do. Write "
            "np.sin in place of math.sin and so on, leave out float(), and build arrays with "
            "np.array([...])"
        )

    def __index__(self) -> NoReturn:
        raise Untraceable(
            "it asks for a whole number, as int(), round(), an index and an array of integers do. "
            "Keep to floats, and use np.interp to look up a table"
        )

    def __round__(self, digits: int = 0) -> NoReturn:
        self.__index__()

    def __deepcopy__(self, memo: Any) -> "Term":
        return self

    def __getattr__(self, name: str) -> Any:
        """On a plain array of objects, np.sin calls each entry's method sin."""
        if name in OPERATIONS or name in _COMPOSED:
            return partial(getattr(np, name), self)
        raise AttributeError(f"a traced number has no attribute {name!r}")

    def item(self) -> "Term":
        return self

    copy = squeeze = item


class TracedArray(_Recorded, np.ndarray):  # type: ignore[misc]
    """An array of terms and numbers."""


def traced(value: Any) -> Any:
    """``value``, with each array of objects in it able to record."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedArray) if value.ndim else value.item()
    return type(value)(map(traced, value)) if type(value) in (list, tuple) else value


def place_of(value: Any, recorder: Recorder) -> int:
    """The node of a term, or of a constant."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Term):
        if value.recorder is not recorder:
            raise Untraceable("it keeps a value from an earlier call. Make that value a state")
        return value.place
    if not (isinstance(value, Real | np.bool_) and np.isfinite(float(value))):
        raise Untraceable(f"it computes with {value!r:.40}. Use real, finite numbers")
    return recorder.constant(float(value))


def record(operation: str, *operands: Any, numbers: tuple[float, ...] = ()) -> Term:
    """One operation on terms and numbers, of which at least one is a term."""
    recorder = next(one.recorder for one in operands if isinstance(one, Term))
    places = [place_of(one, recorder) for one in operands]
    return Term(recorder, recorder.record(operation, *places, numbers=numbers))


def _untraced(value: Any) -> Any:
    """As plain arrays, which NumPy will not hand back to us: of floats, if they hold no term."""
    if type(value) in (list, tuple):
        return type(value)(map(_untraced, value))
    if isinstance(value, Term):
        return np.array(value, dtype=object)
    if isinstance(value, TracedArray):
        return np.asarray(value, dtype=object if _holds_terms(value) else float)
    return value


def _holds_terms(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(one, Term) for one in value.flat)
    return isinstance(value, list | tuple) and any(map(_holds_terms, value))


def _apply(ufunc: np.ufunc, *operands: Any) -> Any:
    name = ufunc.__name__
    if not any(isinstance(one, Term) for one in operands):
        return ufunc(*operands)
    if name in _COMPOSED:
        return _COMPOSED[name](*operands)
    if name in OPERATIONS:
        return record(name, *operands)
    if name in ("remainder", "fmod", "floor", "ceil", "rint", "trunc", "floor_divide"):
        raise Untraceable(
            f"{name} rounds or wraps its argument. Leave it out: an angle needs no wrapping "
            "inside np.sin and np.cos, and a sensor's rounding can be given as noise"
        )
    raise Untraceable(
        f"{name} is not supported. Write it with arithmetic and NumPy's elementary functions, or "
        "as a table with np.interp"
    )


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, Term):
        if exponent % 1 == 0 and abs(exponent) <= _MOST_EXPONENT:
            return whole_power(base, int(exponent))
        if exponent == 0.5:
            return np.sqrt(base)
    return record("power", base, exponent)


def _extreme(operation: str, neutral: float, a: Any, b: Any) -> Any:
    """A limit at infinity is no limit."""
    kept = [one for one in (a, b) if isinstance(one, Term) or one != neutral]
    return record(operation, *kept) if len(kept) == 2 else kept[0]


def _where(condition: Any, a: Any, b: Any) -> Any:
    """A comparison is a select of 1 and 0, so it hands its guard on to the choice."""
    if not isinstance(condition, Term):
        return a if condition else b
    recorder = condition.recorder
    node = recorder.nodes[condition.place]
    if node.operation == "constant":
        return a if node.numbers[0] else b
    if node.operation != "select":
        return record("select", abs(condition), a, b)
    guard, above, below = (Term(recorder, k) for k in node.operands)
    return record("select", guard, _where(above, a, b), _where(below, a, b))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.get("min", a_min), limits.get("max", a_max)
    a = traced(a) if low is None else np.maximum(traced(a), _array(low))
    return a if high is None else np.minimum(a, _array(high))


def _array(value: Any) -> Any:
    return traced(np.asarray(value, dtype=object))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if _holds_terms(xp):
        raise Untraceable("the knots of np.interp vary. Keep them constant, and scale x instead")
    knots, values = np.asarray(xp, dtype=float), np.asarray(fp, dtype=object)
    if knots.shape != values.shape or len(knots) < 2 or not (np.diff(knots) > 0).all():
        raise Untraceable("np.interp needs two or more increasing knots, and a value for each")

    def table(heights: Array) -> Any:
        def entry(one: Any) -> Any:
            if isinstance(one, Term):
                return record("interp", one, numbers=(*knots.tolist(), *heights.tolist()))
            return np.interp(one, knots, heights)

        return traced(np.frompyfunc(entry, 1, 1)(x))

    if _holds_terms(values):
        result = sum(one * table(hat) for one, hat in zip(values, np.eye(len(knots)), strict=True))
    else:
        result = table(values.astype(float))
    if left is not None:
        result = np.where(_array(x) < knots[0], left, result)
    return result if right is None else np.where(_array(x) > knots[-1], right, result)


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None: ufunc.reduce(_array(a), axis=axis)


def _choices(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(traced(condition), traced(choice), default)
    return default


_COMPOSED: dict[str, Callable[..., Any]] = {
    "power": _power,
    "float_power": _power,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "fabs": abs,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: np.log(a) / np.log(2),
    "log10": lambda a: np.log(a) / np.log(10),
    "arccosh": lambda a: np.log(a + np.sqrt(a * a - 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "expit": lambda a: (1 + np.tanh(a / 2)) / 2,
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)),
    "isfinite": lambda a: True,
    "isnan": lambda a: False,
    "clip": _clip,
    "copysign": lambda a, b: _where(b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, middle: _where(a > 0, 1, _where(a < 0, 0, middle)),
    "greater": lambda a, b: record("select", a - b, 1, 0),
    "less": lambda a, b: record("select", b - a, 1, 0),
    "greater_equal": lambda a, b: record("select", b - a, 0, 1),
    "less_equal": lambda a, b: record("select", a - b, 0, 1),
    "equal": lambda a, b: record("select", abs(a - b), 0, 1),
    "not_equal": lambda a, b: record("select", abs(a - b), 1, 0),
    **dict.fromkeys(["minimum", "fmin"], partial(_extreme, "minimum", np.inf)),
    **dict.fromkeys(["maximum", "fmax"], partial(_extreme, "maximum", -np.inf)),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * (np.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * (180 / np.pi)),
    **dict.fromkeys(["logical_and", "bitwise_and"], lambda a, b: _where(a, _where(b, 1, 0), 0)),
    **dict.fromkeys(["logical_or", "bitwise_or"], lambda a, b: _where(a, 1, _where(b, 1, 0))),
    **dict.fromkeys(["logical_not", "invert"], lambda a: _where(a, 0, 1)),
}
"""The ufuncs that are recorded as other operations."""

_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: np.frompyfunc(_where, 3, 1),
    np.select: _choices,
    np.clip: _clip,
    np.interp: _interp,
    np.max: _reduction(np.maximum),
    np.amax: _reduction(np.maximum),
    np.min: _reduction(np.minimum),
    np.amin: _reduction(np.minimum),
    np.any: _reduction(np.logical_or),
    np.all: _reduction(np.logical_and),
    np.linalg.solve: solve,
    np.linalg.inv: inverse,
    np.linalg.det: determinant,
    np.linalg.norm: norm,
}
"""NumPy's other functions only move entries about, add and multiply, which works as it is."""
