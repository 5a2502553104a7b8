"""A user's function of bounded parameters, as a map from the unit cube to matrices."""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, ArgumentError, Array, counted, matrix, suggestion, vector
from .regions import box_corners
from .stacks import unrolled

Bounds: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_PROBES = 12
_PROBE_STEP = 1e-5
"""So short that a smooth function's fourth difference is rounding alone."""
_MOST_NOISE = 1e-7
_MOST_OWN_NOISE = 1e-4
"""Roughness is rounding only up to these shares: of the largest entry, or of the entry itself.
They allow for single precision, and for the difference quotients of ``control.linearize``."""
_PLAIN_ROUNDING = 1e-12


class Family:
    """``func`` at *places* t in [0, 1]^count: 0 is a parameter's low bound, and 1 its high one.

    Parameters whose bounds are equal have no coordinate.

    :param read: turns a value of ``func`` into a matrix
    """

    def __init__(self, func: Callable[..., Any], bounds: Bounds, read: Callable[[Any], Array]):
        if not callable(func):
            raise TypeError(f"func is {func!r:.40}: give a function of the parameters")
        self._func, self._read, self._by_name = func, read, isinstance(bounds, Mapping)
        self.names, pairs = _read_bounds(func, bounds)
        self.low, self.high = pairs.T
        self.bounds = {
            name: (a, b) for name, (a, b) in zip(self.names, pairs.tolist(), strict=True)
        }
        self.free = np.flatnonzero(self.low < self.high)
        self.count = len(self.free)
        self.rng = np.random.default_rng(0)
        self.shape = self._call(self.low.tolist()).shape

    def __call__(self, places: Array) -> Array:
        """The matrix at each place (rows)."""
        values = np.empty((len(places), *self.shape))
        for k, parameters in enumerate(self._parameters(places)):
            value = self._call(parameters.tolist())
            if value.shape != self.shape:
                raise ValueError(
                    f"func changes size, from {self.shape} to {value.shape} at "
                    f"{self.describe(places[k])}: return one size for all parameters"
                )
            values[k] = value
        return values

    def describe(self, place: Array) -> str:
        """The parameters at ``place``, by name."""
        return self._named(self._parameters(place[None])[0].tolist())

    def _named(self, values: list[float]) -> str:
        pairs = zip(self.names, values, strict=True)
        return f"{', '.join(f'{name} = {value:.6g}' for name, value in pairs):.300}"

    def corners(self) -> Array:
        return box_corners(np.zeros(self.count), np.ones(self.count))

    def scattered(self, number: int) -> Array:
        """Random places: on corners, edges and faces, and inside."""
        size = (number, self.count)
        ends = self.rng.random(size) < self.rng.random((number, 1))
        inside = self.rng.random(size) < self.rng.uniform(0, 1.2, (number, 1))
        return np.where(inside, self.rng.random(size), ends)

    def tolerance(self, share: float) -> Array:
        """For each entry, ``share`` of its own size, plus its rounding. So units do not matter."""
        size, noise = self._size_and_noise
        return (share + 16 * EPS) * size + noise

    @property
    def largest(self) -> float:
        """The size of the largest entry."""
        return float(self._size_and_noise[0].max())

    @property
    def noisy(self) -> bool:
        """Whether the function is far rougher than a formula in double precision would be."""
        return bool(self._size_and_noise[1].max() > _PLAIN_ROUNDING * self.largest)

    @cached_property
    def _size_and_noise(self) -> tuple[Array, Array]:
        """A zero can come out as 1e-17. Only its roughness tells that from a small entry."""
        starts = self.rng.uniform(0.01, 0.99, (_PROBES, self.count))
        steps = _PROBE_STEP * np.arange(8)[:, None] * self.rng.uniform(0.5, 1, self.count)
        runs = np.array([self(start + steps) for start in starts])
        size = np.abs(np.r_[runs[:, 0], self(self.scattered(2 * _PROBES))]).max(axis=0)
        roughness = np.abs(np.diff(runs, 4, axis=1)).max(axis=(0, 1))
        most = np.maximum(_MOST_NOISE * size.max(), _MOST_OWN_NOISE * size)
        return size, np.minimum(4 * roughness, most)

    def _parameters(self, places: Array) -> Array:
        t = np.zeros((len(places), len(self.low)))
        t[:, self.free] = places
        return np.clip((1 - t) * self.low + t * self.high, self.low, self.high)

    def _call(self, values: list[float]) -> Array:
        try:
            if self._by_name:
                return self._read(self._func(**dict(zip(self.names, values, strict=True))))
            return self._read(self._func(*values))
        except Exception as error:
            error.add_note(f"func was called with {self._named(values)}")
            raise


def read_range(pair: Any, name: str) -> tuple[float, float]:
    """A parameter's (low, high). One number is a parameter that is known."""
    ends = vector(pair, name)
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ValueError(f"{name} is {pair!r:.40}: give (low, high), in that order")
    return float(ends[0]), float(ends[-1])


def _read_bounds(func: Callable[..., Any], bounds: Bounds) -> tuple[list[str], Array]:
    """The parameters' names, and their (low, high) rows."""
    try:
        signature = inspect.signature(func, follow_wrapped=False)
    except (TypeError, ValueError):  # Some built-in functions have none.
        signature = inspect.signature(lambda *args, **keywords: None)
    takes = signature.parameters.values()
    if isinstance(bounds, Mapping):
        names = list(bounds)
        ranges = [read_range(bounds[name], f"bounds[{name!r}]") for name in names]
        pairs = matrix(ranges, "bounds")
        unknown = [name for name in names if name not in signature.parameters]
        if unknown and not any(one.kind == one.VAR_KEYWORD for one in takes):
            raise ArgumentError(
                f"bounds names {unknown[0]!r}, which func does not take."
                f"{suggestion(unknown[0], signature.parameters)} It takes {signature}"
            )
        args, keywords = [], dict.fromkeys(names)
    else:
        pairs = matrix(unrolled(bounds), "bounds")
        if pairs.shape[1] != 2:
            raise ValueError(f"bounds has shape {pairs.shape}: give (low, high) for each parameter")
        for k, pair in enumerate(pairs.tolist()):
            read_range(pair, f"bounds[{k}]")
        names = [one.name for one in takes if one.kind <= one.POSITIONAL_OR_KEYWORD][: len(pairs)]
        names += [f"parameter {k}" for k in range(len(names), len(pairs))]
        args, keywords = names, {}
    try:
        signature.bind(*args, **keywords)
    except TypeError as error:
        raise ArgumentError(
            f"bounds gives {counted(len(pairs), 'parameter')}, but func takes {signature} "
            f"({error}): give a (low, high) for each of its arguments"
        ) from None
    return names, pairs
