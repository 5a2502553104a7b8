"""What a graph is made of: each operation on floats and on intervals, and its derivatives."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base import INTERVAL_RULES, Array, Interval


class Node(NamedTuple):
    """One operation on the values of earlier nodes."""

    operation: str
    operands: tuple[int, ...]
    numbers: tuple[float, ...] = ()
    """A constant's value, a variable's place in z, or a table's knots and then its values."""
    line: str = ""
    """Where the user wrote it."""


class Operation(NamedTuple):
    arity: int
    plain: Callable[..., Any]
    """On floats, arrays, or anything else that takes NumPy's ufuncs."""
    interval: Callable[..., Interval]
    partials: Callable[..., tuple[Any, ...]] | None
    """From the result and the operands, the derivative by each operand. It is None for an
    operation with corners or jumps, which ``derivatives.py`` deals with."""
    domain: str = ""


def _select(guard: Interval, above: Interval, below: Interval) -> Interval:
    """Where the guard may be zero, anything between the branches, as in Filippov's solutions."""
    both = above.hull(below)
    cases = [guard.undefined, guard.low > 0, guard.high < 0]
    return Interval(
        np.select(cases, [np.nan, above.low, below.low], both.low),
        np.select(cases, [np.nan, above.high, below.high], both.high),
    )


def _impulse(guard: Interval) -> Interval:
    """The derivative of a step: zero away from the step, and without bound across it."""
    size = np.where((guard.low > 0) | (guard.high < 0), 0, np.inf)
    return Interval(-size, size)


def _interp(x: Any, table: Array) -> Any:
    knots, values = table
    if isinstance(x, np.ndarray | float):
        return np.interp(x, knots, values)
    total = values[0]
    for left, right, slope in zip(knots, knots[1:], np.diff(values) / np.diff(knots), strict=False):
        total = total + slope * (np.minimum(np.maximum(x, left), right) - left)
    return total


def _interp_range(x: Interval, table: Array) -> Interval:
    """The hull of the values at both ends of x, and at the knots between them."""
    knots, values = table

    def at(point: Array) -> Interval:
        point = np.clip(point, knots[0], knots[-1])
        k = np.clip(np.searchsorted(knots, point) - 1, 0, len(knots) - 2)
        share = (Interval(point) - knots[k]) / (Interval(knots[k + 1]) - knots[k])
        return values[k] + share * (Interval(values[k + 1]) - values[k])

    inside = x[..., None].contains(knots)
    ends = at(x.low).hull(at(x.high))
    return Interval(
        np.maximum(np.minimum(ends.low, np.where(inside, values, np.inf).min(-1)), values.min()),
        np.minimum(np.maximum(ends.high, np.where(inside, values, -np.inf).max(-1)), values.max()),
    )


def _ufunc(name: str, partials: Any, domain: str = "", plain: Any = None) -> tuple[str, Operation]:
    ufunc = getattr(np, name)
    return name, Operation(ufunc.nin, plain or ufunc, INTERVAL_RULES[name], partials, domain)


_UNIT_RANGE = "its argument must lie within -1 and 1"

OPERATIONS: dict[str, Operation] = dict(
    [
        _ufunc("add", lambda r, a, b: (1, 1), plain=operator.add),
        _ufunc("subtract", lambda r, a, b: (1, -1), plain=operator.sub),
        _ufunc("multiply", lambda r, a, b: (b, a), plain=operator.mul),
        _ufunc(
            "divide",
            lambda r, a, b: (1 / b, -a / b**2),
            "the divisor must not be zero, nor a matrix singular",
            operator.truediv,
        ),
        _ufunc("negative", lambda r, a: (-1,), plain=operator.neg),
        _ufunc("square", lambda r, a: (2 * a,), plain=lambda a: a * a),
        _ufunc("sqrt", lambda r, a: (0.5 / r,), "its argument must not be negative"),
        _ufunc(
            "power",
            lambda r, a, b: (b * a ** (b - 1), r * np.log(a)),
            "the base must be positive, or zero under a positive exponent",
        ),
        _ufunc("exp", lambda r, a: (r,)),
        _ufunc("expm1", lambda r, a: (np.exp(a),)),
        _ufunc("log", lambda r, a: (1 / a,), "its argument must be positive"),
        _ufunc("log1p", lambda r, a: (1 / (1 + a),), "its argument must be above -1"),
        _ufunc("sin", lambda r, a: (np.cos(a),)),
        _ufunc("cos", lambda r, a: (-np.sin(a),)),
        _ufunc("tan", lambda r, a: (1 + r**2,), "its argument must not reach a right angle"),
        _ufunc("arcsin", lambda r, a: (1 / np.sqrt(1 - a**2),), _UNIT_RANGE),
        _ufunc("arccos", lambda r, a: (-1 / np.sqrt(1 - a**2),), _UNIT_RANGE),
        _ufunc("arctan", lambda r, a: (1 / (1 + a**2),)),
        _ufunc(
            "arctan2",
            lambda r, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)),
            "the point must keep off the origin and the negative x axis, where the angle jumps",
        ),
        _ufunc("sinh", lambda r, a: (np.cosh(a),)),
        _ufunc("cosh", lambda r, a: (np.sinh(a),)),
        _ufunc("tanh", lambda r, a: (1 - r**2,)),
        _ufunc("arcsinh", lambda r, a: (1 / np.sqrt(1 + a**2),)),
        _ufunc("absolute", lambda r, a: (np.sign(a),)),
        _ufunc("minimum", None),
        _ufunc("maximum", None),
        _ufunc("sign", None),
        ("select", Operation(3, lambda guard, a, b: np.where(guard > 0, a, b), _select, None)),
        ("impulse", Operation(1, lambda guard: np.float64(0), _impulse, None)),
        ("interp", Operation(1, _interp, _interp_range, None)),
    ]
)

LEAVES = ("constant", "variable")
JUMPS = ("sign", "select")
"""Their value jumps where their first operand, the guard, is zero."""
KINKS = ("absolute", "minimum", "maximum", "interp")


def bound(function: Callable[..., Any], node: Node) -> Callable[..., Any]:
    """``function`` of the operands alone, with the node's table if it has one."""
    if node.numbers:
        return partial(function, table=np.reshape(node.numbers, (2, -1)))
    return function
