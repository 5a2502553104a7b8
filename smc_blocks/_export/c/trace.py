"""Record what a step computes, by running it on symbols that NumPy hands back to us."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from ..._base import Array
from ..._laws import Scope, Step
from .rest import factored

_SAME_IN_C = "sqrt hypot exp expm1 log log1p log2 log10 cbrt sin cos tan sinh cosh tanh"
IN_MATH_H = {
    **{name: name for name in _SAME_IN_C.split()},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "power": "pow",
    "absolute": "fabs",
    "copysign": "copysign",
}
"""The function of C for each of NumPy's."""
EXACT = {"negative", "absolute", "sign", "copysign", "minimum", "maximum"}
ROUNDED = {"add", "subtract", "multiply", "divide", *IN_MATH_H} - EXACT
COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
LOGICAL = {"logical_and", "logical_or", "logical_not"}
"""The operations entry by entry, by their names in NumPy. A step may also use ``** 2``, ``where``,
``clip``, ``concatenate``, a slice, ``matrix @ signal`` and the reductions below, with axis=0."""

_REDUCTIONS = {
    np.sum: "add",
    np.max: "maximum",
    np.min: "minimum",
    np.any: "logical_or",
    np.all: "logical_and",
}
_ALIASES = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
    "fabs": "absolute",
}


@dataclass(eq=False, repr=False)
class Symbol(NDArrayOperatorsMixin):
    """A vector in a step: the result of ``operation`` on ``operands``."""

    tracer: "Tracer"
    operation: str
    operands: tuple["Symbol", ...]
    size: int
    detail: Any
    """The value of a constant, the offset of a port or a slice, the operation that reduces, or the
    count of an iteration."""
    logical: bool
    order: int
    loops: frozenset[int] = frozenset()
    """The ``order`` of each iteration's variable on which this depends."""
    name: str = ""
    note: str = ""

    @property
    def checked(self) -> bool:
        """Whether the step fails if this is not finite."""
        return bool(self.name and self.operands) and not (self.loops or self.logical)

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        raise TypeError("a step cannot branch on a signal: use np.where")

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("a step cannot turn a signal into an array")

    def __getitem__(self, place: slice | int) -> "Symbol":
        chosen = range(self.size)[place]
        span = chosen if isinstance(chosen, range) else range(chosen, chosen + 1)
        if span.step != 1 or not span:
            raise TypeError("a slice in a step must be one unbroken run of entries")
        return self.tracer.record("slice", self, size=len(span), detail=span.start)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        name, tracer = _ALIASES.get(ufunc.__name__, ufunc.__name__), self.tracer
        if method == "reduce" and name in ("hypot", *_REDUCTIONS.values()):
            return self._reduced(name, **options)
        if method == "__call__" and not options:
            if name == "square" or (name == "power" and np.isscalar(args[1]) and args[1] == 2):
                return args[0] * args[0]
            if name == "matmul":
                return tracer.product(*args)
            if name in ROUNDED | EXACT | COMPARISONS | LOGICAL:
                return tracer.record(name, *args)
        raise TypeError(f"np.{name} has no form in C")

    def __array_function__(self, func: Any, types: Any, args: Any, options: Any) -> Any:
        if func in _REDUCTIONS:
            return self._reduced(_REDUCTIONS[func], *args[1:], **options)
        if func is np.where:
            return self.tracer.record("where", *args)
        if func is np.clip:
            return np.minimum(np.maximum(args[0], args[1]), args[2])
        if func is np.concatenate:
            return self.tracer.record("concatenate", *args[0], size=sum(map(len, args[0])))
        raise TypeError(f"np.{func.__name__} has no form in C")

    def _reduced(
        self, by: str, axis: Any = None, initial: Any = None, keepdims: bool = False
    ) -> Any:
        if axis != 0:
            raise TypeError("a step must reduce with axis=0")
        result = self.tracer.record("reduce", self, size=1, detail=by)
        if initial is None or (initial == 0 and by in ("add", "hypot")):
            return result
        return self.tracer.record(by, result, initial)


class Tracer(Scope):
    """One function of the C as ``symbols``, each after those that it is computed from.

    :param compensated: whether each running sum keeps a ``carry`` of what rounding took from it
    """

    def __init__(self, step: Step, compensated: bool) -> None:
        self.step, self._compensated = step, compensated
        self.symbols: list[Symbol] = []
        self.u: Symbol | None = None
        self.following: dict[str, Symbol] = {}
        """The value that it leaves in each memory that it sets."""
        self.carries: dict[str, Symbol] = {}
        """Likewise for the memories that exist in C alone."""
        self.sums: list[str] = []
        self._limits: dict[int, tuple[Symbol, Symbol]] = {}
        self._known: dict[Any, Symbol] = {}
        self.inputs = 0

    @classmethod
    def of_step(cls, step: Step, compensated: bool) -> "Tracer":
        traced = cls(step, compensated)
        given = {port: traced._port(port, len(own)) for port, own in step.signals.ports.items()}
        for part, (size, note) in step.memory.items():
            given[part] = traced._leaf("memory", size, part, part, note)
        u, changed = step.compute(traced, **given)
        traced.u = traced._result(f"next_{step.gives}", u)
        traced._keep({part: changed[part] for part in step.memory})
        return traced

    @classmethod
    def of_reset(cls, step: Step) -> "Tracer":
        """Its inputs are y, then, if the step knows a u, that and whether it was given."""
        traced = cls(step, False)
        y = traced._port("measured", step.signals.widths[0])
        memory = step.take_over(traced, y, None)
        if step.applied:
            u, given = traced._port("applied", len(step.applied)), traced._port("given", 1) > 0
            with_u = step.take_over(traced, y, u)
            memory = {
                part: np.where(given, with_u.get(part, 0.0), memory.get(part, 0.0))
                for part in with_u | memory
            }
        traced._keep(memory)
        return traced

    def _port(self, name: str, size: int) -> Any:
        self.inputs += size
        return self._leaf("port", size, self.inputs - size, name)

    def _keep(self, memory: dict[str, Any]) -> None:
        self.following = {part: self._result(f"next_{part}", memory[part]) for part in memory}

    def accumulate(self, name: str, total: Any, increment: Any) -> Any:
        """Kahan's compensated sum."""
        self.sums.append(name)
        if not self._compensated:
            return total + increment
        part = f"{name}_carry"
        added = increment + self._leaf("carry", len(total), part, part)
        added = self.let(f"{name}_added", added, "with what the last sum rounded away")
        result = self.let(f"{name}_sum", total + added)
        self.carries[part] = self._result(f"next_{part}", added - (result - total))
        return result

    def rate(self, name: str, matrix: Array, signal: Any, constant: Array, lasting: int) -> Any:
        factors = factored(matrix[:, :lasting], constant) if self._compensated else None
        if factors is None:
            return super().rate(name, matrix, signal, constant, lasting)
        pivots, R = factors
        unrest = super().rate("rest", R[:, :-1], signal[:lasting], R[:, -1], lasting)
        total = self.constant(name, pivots) @ self.let("unrest", unrest, "zero at rest")
        if not matrix[:, lasting:].any():
            return total
        return total + self.constant(f"{name}_others", matrix[:, lasting:]) @ signal[lasting:]

    def stack(self, rows: Sequence[Any]) -> Any:
        return self.record("concatenate", *rows, size=len(rows))

    def constant(self, name: str, value: ArrayLike, note: str = "") -> Any:
        array = np.array(value, dtype=float, ndmin=1)
        key = (name, array.shape, array.tobytes())
        if key not in self._known:
            self._known[key] = self._leaf("constant", len(array), array, name, note)
        return self._known[key]

    def let(self, name: str, value: Any, note: str = "") -> Any:
        symbol = self._symbol(value)
        if symbol.operands and not symbol.name:
            symbol.name, symbol.note = name, note
        return symbol

    def limit(self, u: Any, low: ArrayLike, high: ArrayLike) -> Any:
        limited: Any = super().limit(u, low, high)
        self._limits[limited.order] = self.constant("u_min", low), self.constant("u_max", high)
        return limited

    @property
    def limits(self) -> tuple[Symbol, Symbol] | None:
        """The least and the greatest u, if the last thing that the step does is to apply them."""
        return None if self.u is None else self._limits.get(self.u.order)

    def iterate(
        self, name: str, first: Any, count: int, better: Callable[[Any], Any], note: str = ""
    ) -> Any:
        first = self._symbol(first)
        variable = self._leaf("variable", first.size, None, name)
        variable.loops = frozenset([variable.order])
        update = self._symbol(better(variable))
        if update.size != first.size:
            raise TypeError(f"the iteration for {name} must keep its size")
        result = self.record("iterate", first, variable, update, detail=count)
        result.loops -= variable.loops
        return self.let(name, result, note)

    def product(self, matrix: Any, signal: Any) -> Symbol:
        if not (isinstance(matrix, Symbol) and np.shape(matrix.detail)[1:] == (len(signal),)):
            raise TypeError(
                "in a step, @ needs a matrix from scope.constant and a signal to fit it"
            )
        return self._add("product", (matrix, signal), matrix.size, None)

    def record(self, operation: str, *values: Any, size: int = 0, detail: Any = None) -> Symbol:
        """One operation. Unless ``size`` is given, its operands broadcast."""
        operands = tuple(map(self._symbol, values))
        if any(np.ndim(operand.detail) == 2 for operand in operands):
            raise TypeError("in a step, a matrix can only multiply a signal, with @")
        size = size or np.broadcast_shapes(*(operand.size for operand in operands))[0]
        return self._add(operation, operands, size, detail)

    def _result(self, name: str, value: Any) -> Symbol:
        """A variable of its own, so that storing one result cannot change another."""
        symbol = self._symbol(value)
        return self.let(name, symbol if symbol.operands else symbol[:])

    def _symbol(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        if np.ndim(value):
            raise TypeError("an array in a step must come from scope.constant")
        return self._add("number", (), 1, float(value))

    def _leaf(self, operation: str, size: int, detail: Any, name: str, note: str = "") -> Symbol:
        symbol = Symbol(self, operation, (), size, detail, False, len(self.symbols))
        symbol.name, symbol.note = name, note
        self.symbols.append(symbol)
        return symbol

    def _add(self, operation: str, operands: tuple[Symbol, ...], size: int, detail: Any) -> Symbol:
        """The same operation on the same operands is recorded once."""
        key = (operation, tuple(operand.order for operand in operands), size, detail)
        if key not in self._known:
            symbol = self._known[key] = self._leaf(operation, size, detail, "")
            symbol.operands = operands
            symbol.loops = frozenset().union(*(operand.loops for operand in operands))
            if operation in ("slice", "concatenate", "where"):
                symbol.logical = all(operand.logical for operand in operands)
            else:
                symbol.logical = operation in COMPARISONS | LOGICAL or detail in LOGICAL
        return self._known[key]
