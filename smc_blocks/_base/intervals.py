"""Arrays of intervals, rounded outwards, on which NumPy's operators and functions work."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .arrays import EPS, Array, Mask

_TINY = float(np.finfo(float).tiny)
"""More than an underflow can lose."""
_LIBRARY = 16 * EPS
"""The relative error allowed to an elementary function. NumPy's are within 4 EPS."""


class Interval(NDArrayOperatorsMixin):
    """Every array between ``low`` and ``high``.

    The result of an operation holds the exact result for all values of its operands. It is NaN
    where some of them may lie outside the operation's domain.

    >>> import numpy as np
    >>> from smc_blocks._base import Interval
    >>> np.sin(Interval(0, 2))
    Interval(0.0, 1.0)
    """

    __slots__ = ("high", "low")
    low: Array
    high: Array

    def __init__(self, low: ArrayLike, high: ArrayLike | None = None) -> None:
        self.low = np.asarray(low, dtype=float)
        self.high = self.low if high is None else np.asarray(high, dtype=float)
        if self.low.shape != self.high.shape:
            self.low, self.high = np.broadcast_arrays(self.low, self.high)

    @staticmethod
    def of(value: "Interval | ArrayLike") -> "Interval":
        """``value`` itself, or the intervals that hold just these numbers."""
        return value if isinstance(value, Interval) else Interval(value)

    @staticmethod
    def around(mid: ArrayLike, radius: ArrayLike) -> "Interval":
        return Interval(mid) + Interval(np.negative(radius), radius)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def ndim(self) -> int:
        return self.low.ndim

    @property
    def mid(self) -> Array:
        with np.errstate(all="ignore"):
            return (self.low + self.high) / 2

    @property
    def radius(self) -> Array:
        """No member is further than this from ``mid``."""
        return (self - self.mid).magnitude

    @property
    def magnitude(self) -> Array:
        """The largest absolute value."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def undefined(self) -> Mask:
        return np.isnan(self.low) | np.isnan(self.high)

    def hull(self, other: "Interval | ArrayLike") -> "Interval":
        other = Interval.of(other)
        return Interval(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def intersect(self, other: "Interval") -> "Interval":
        """The better of two enclosures of the same thing. One that is NaN is left out."""
        return Interval(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def contains(self, other: "Interval | ArrayLike") -> Mask:
        other = Interval.of(other)
        return (self.low <= other.low) & (other.high <= self.high)

    def rearranged(self, how: Callable[[Array], Array]) -> "Interval":
        """The same ``how`` applied to both ends. It may move and copy entries, but no more."""
        return Interval(how(self.low), how(self.high))

    def reshape(self, *shape: Any) -> "Interval":
        return self.rearranged(lambda end: end.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Interval":
        with np.errstate(all="ignore"):
            low, high = self.low.sum(axis), self.high.sum(axis)
            error = EPS * self.low.size / max(low.size, 1)
            return _outward(
                low - error * np.abs(self.low).sum(axis), high + error * np.abs(self.high).sum(axis)
            )

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def __repr__(self) -> str:
        return f"Interval({self.low.tolist()}, {self.high.tolist()})"

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("an Interval is not an array of numbers: use its low and high")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        # An Interval never changes, so `a += b` makes a new one.
        in_place = list(options) == ["out"] and isinstance(options["out"][0], Interval)
        if (
            method != "__call__"
            or (options and not in_place)
            or ufunc.__name__ not in INTERVAL_RULES
        ):
            return NotImplemented
        with np.errstate(all="ignore"):
            if ufunc is np.power and isinstance(args[1], int | float) and args[1] % 1 == 0:
                return Interval.of(whole_power(args[0], int(args[1])))
            return INTERVAL_RULES[ufunc.__name__](*map(Interval.of, args))

    def __array_function__(self, func: Any, types: Any, args: Any, options: Any) -> Any:
        if func in (np.concatenate, np.stack):
            parts = [Interval.of(part) for part in args[0]]
            ends = [part.low for part in parts], [part.high for part in parts]
            return Interval(*(func(end, *args[1:], **options) for end in ends))
        if func in (np.broadcast_to, np.swapaxes, np.moveaxis, np.reshape):
            return self.rearranged(lambda end: func(end, *args[1:], **options))
        return self.shape if func is np.shape else NotImplemented


def whole_power(base: Any, exponent: int) -> Any:
    """``base ** exponent`` by squares and products, so that the base may be negative."""
    if exponent < 0:
        return 1 / whole_power(base, -exponent)
    if exponent < 2:
        return base if exponent else 0 * base + 1
    even = np.square(whole_power(base, exponent // 2))
    return even * base if exponent % 2 else even


def _outward(low: Array, high: Array, error: float = EPS) -> Interval:
    """Widened by a relative error. Zero stays zero, so that a square root can follow."""
    return Interval(low - error * np.abs(low), high + error * np.abs(high))


def _within(defined: Mask, result: Interval) -> Interval:
    return (
        result if defined.all() else result.rearranged(lambda end: np.where(defined, end, np.nan))
    )


def _corners(ufunc: np.ufunc, a: Interval, b: Interval, error: float = EPS) -> Interval:
    """The range of an operation whose extremes lie at the corners of the box."""
    values = [ufunc(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return _outward(reduce(np.minimum, values), reduce(np.maximum, values), error)


def _product(ufunc: np.ufunc, a: Interval, b: Interval) -> Interval:
    try:
        with np.errstate(under="raise"):
            return _corners(ufunc, a, b)
    except FloatingPointError:
        result = _corners(ufunc, a, b)
    negative = (a.low < 0) & (b.high > 0) | (a.high > 0) & (b.low < 0)
    positive = (a.low < 0) & (b.low < 0) | (a.high > 0) & (b.high > 0)
    return Interval(
        np.where(negative, result.low - _TINY, np.maximum(result.low - _TINY, 0)),
        np.where(positive, result.high + _TINY, np.minimum(result.high + _TINY, 0)),
    )


def _divide(a: Interval, b: Interval) -> Interval:
    return _within((b.low > 0) | (b.high < 0), _product(np.divide, a, b))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), a.magnitude)


def _square(a: Interval) -> Interval:
    size = _absolute(a)
    return _product(np.multiply, size, size)


def _padded(result: Interval, inexact: Any, least: float, most: float) -> Interval:
    """Allow for underflow in a library function, and keep within the function's range."""
    slack = _TINY * inexact
    return Interval(np.maximum(result.low - slack, least), np.minimum(result.high + slack, most))


def _monotone(
    ufunc: np.ufunc, a: Interval, least: float = -np.inf, most: float = np.inf
) -> Interval:
    """A function that is NaN outside its domain, and exact at 0 if it is 0 there."""
    first, last = ufunc(a.low), ufunc(a.high)
    result = _outward(np.minimum(first, last), np.maximum(first, last), _LIBRARY)
    inexact = (a.low != 0) & (np.abs(first) < _TINY) | (a.high != 0) & (np.abs(last) < _TINY)
    return _padded(result, inexact, least, most)


def _may_hold(a: Interval, phase: float, period: float) -> Mask:
    """Whether ``a`` may hold ``phase`` plus a whole number of periods."""
    first, last = (a.low - phase) / period, (a.high - phase) / period
    slack = 8 * EPS * (1 + np.maximum(np.abs(first), np.abs(last)))
    return np.floor(last + slack) >= first - slack


def _wave(ufunc: np.ufunc, crest: float, a: Interval) -> Interval:
    ends = _monotone(ufunc, a, -1, 1)
    return Interval(
        np.where(_may_hold(a, crest + np.pi, 2 * np.pi), -1, ends.low),
        np.where(_may_hold(a, crest, 2 * np.pi), 1, ends.high),
    )


def _power(a: Interval, b: Interval) -> Interval:
    defined = (a.low > 0) | (a.low == 0) & (b.low > 0)
    return _within(defined, _padded(_corners(np.power, a, b, _LIBRARY), True, 0, np.inf))


def _arctan2(y: Interval, x: Interval) -> Interval:
    """The cut along the negative x axis, where the angle jumps, counts as outside the domain."""
    angle = _padded(_corners(np.arctan2, y, x, _LIBRARY), True, -np.inf, np.inf)
    return _within((x.low > 0) | (y.low > 0) | (y.high < 0), angle)


def _sign(a: Interval) -> Interval:
    """At zero it is the whole of [-1, 1], as in Filippov's solutions."""
    sides = Interval(np.where(a.low > 0, 1, -1), np.where(a.high < 0, -1, 1))
    return _within(~a.undefined, sides)


def _matmul(a: Interval, b: Interval) -> Interval:
    """By midpoints and radii, with the rounding of a sum of products in any order."""
    error = (a.shape[-1] + 4) * EPS
    a_mid, b_mid, b_radius = a.mid, b.mid, b.radius
    radius = np.abs(a_mid) @ (b_radius + error * np.abs(b_mid) + _TINY)
    radius = radius + a.radius @ (np.abs(b_mid) + b_radius)
    return Interval.around(a_mid @ b_mid, radius * (1 + error) + _TINY)


INTERVAL_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: _outward(a.low + b.low, a.high + b.high),
    "subtract": lambda a, b: _outward(a.low - b.high, a.high - b.low),
    "multiply": partial(_product, np.multiply),
    "divide": _divide,
    "matmul": _matmul,
    "negative": lambda a: Interval(-a.high, -a.low),
    "absolute": _absolute,
    "sign": _sign,
    "minimum": lambda a, b: Interval(np.minimum(a.low, b.low), np.minimum(a.high, b.high)),
    "maximum": lambda a, b: Interval(np.maximum(a.low, b.low), np.maximum(a.high, b.high)),
    "square": _square,
    "sqrt": lambda a: _within(a.low >= 0, _outward(np.sqrt(a.low), np.sqrt(a.high))),
    "power": _power,
    "exp": partial(_monotone, np.exp, least=0),
    "expm1": partial(_monotone, np.expm1, least=-1),
    "log": lambda a: _within(a.low > 0, _monotone(np.log, a)),
    "log1p": lambda a: _within(a.low > -1, _monotone(np.log1p, a)),
    "sin": partial(_wave, np.sin, np.pi / 2),
    "cos": partial(_wave, np.cos, 0.0),
    "tan": lambda a: _within(~_may_hold(a, np.pi / 2, np.pi), _monotone(np.tan, a)),
    "arcsin": partial(_monotone, np.arcsin),
    "arccos": partial(_monotone, np.arccos, least=0),
    "arctan": partial(_monotone, np.arctan),
    "arctan2": _arctan2,
    "sinh": partial(_monotone, np.sinh),
    "cosh": lambda a: _monotone(np.cosh, _absolute(a), least=1),
    "tanh": partial(_monotone, np.tanh, least=-1, most=1),
    "arcsinh": partial(_monotone, np.arcsinh),
}
"""Each operation on intervals, by its name in NumPy. Floating-point warnings must be off."""
