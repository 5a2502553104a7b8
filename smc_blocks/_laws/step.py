"""One step of a digital controller, written once: NumPy runs it, and a trace of it gives the C."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Immutable, Rows, positive


class AnyLaw(Protocol):
    """A law of any kind: a frozen dataclass. ``signals_of`` says what else it may define."""

    name: ClassVar[str]


class Signals(NamedTuple):
    """The labels of a controller's inputs, port by port, and of its outputs."""

    ports: Mapping[str, Sequence[str]]
    outputs: Sequence[str]

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.ports.values())

    @property
    def inputs(self) -> list[str]:
        return [label for labels in self.ports.values() for label in labels]


def signals_of(law: Any) -> Signals:
    """A law's own ``ports`` and ``outputs``; by default, ``law.n`` of sigma and ``law.m`` of u."""
    if hasattr(law, "ports"):
        return Signals(law.ports, law.outputs)
    return Signals(
        {"sigma": [f"sigma[{i}]" for i in range(law.n)]}, [f"u[{j}]" for j in range(law.m)]
    )


class Scope:
    """Names a step's constants and variables. This one computes, on (size, runs) arrays."""

    def __init__(self, runs: int = 1) -> None:
        self._runs, self._iterating = runs, 0

    def constant(self, name: str, value: ArrayLike, note: str = "") -> Array:
        """A number, a vector, or a matrix for ``matrix @ signal``."""
        array = np.asarray(value, dtype=float)
        return array if array.ndim == 2 else array.reshape(-1, 1)

    def let(self, name: str, value: Array, note: str = "") -> Array:
        """A variable. The step fails if it is not finite, unless it is within an iteration."""
        if not (self._iterating or np.isfinite(value).all()):
            raise ValueError(
                f"the controller's {name} overflows: its input is far too large. Check its units"
            )
        return value if value.ndim == 2 else value.reshape(1, -1)

    def limit(self, u: Array, low: ArrayLike, high: ArrayLike) -> Array:
        """u within its limits, which C rounds inwards if its type cannot hold them."""
        return np.minimum(np.maximum(u, self.constant("u_min", low)), self.constant("u_max", high))

    def accumulate(self, name: str, total: Array, increment: Array) -> Array:
        """The next value of a memory that is a running sum, such as an integrator.

        In single precision the C carries what each addition rounds away over to the next, so that
        no increment is too small to count.
        """
        return total + increment

    def rate(self, name: str, matrix: Array, signal: Array, constant: Array, lasting: int) -> Array:
        """``matrix @ signal + constant``, for a sum whose terms cancel when the loop is at rest.

        In single precision the C is written so that rounding does not move that point of rest.

        :param lasting: how many of the first entries of ``signal`` determine that point
        """
        total = self.constant(name, matrix) @ signal
        return total + self.constant(f"{name}_constant", constant) if constant.any() else total

    def stack(self, rows: Sequence[Array | float]) -> Array:
        """One signal from several of one entry, any of which may be a plain number."""
        return np.vstack(np.broadcast_arrays(np.empty((1, self._runs)), *rows)[1:])

    def iterate(
        self, name: str, first: Array, count: int, better: Callable[[Array], Array], note: str = ""
    ) -> Array:
        """``better`` applied ``count`` times, so that every step takes the same time."""
        value = np.atleast_2d(first)
        self._iterating += 1
        for _ in range(count):
            value = np.atleast_2d(better(value))
        self._iterating -= 1
        return self.let(name, value)


@dataclass(frozen=True, eq=False)
class Step(Immutable, ABC):
    """What a digital controller does at each sample. Its state is passed in and out."""

    law: Any
    period: float

    gives: ClassVar[str] = "u"
    """What the result of a step is called."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "period", positive(self.period, "period"))

    @abstractmethod
    def compute(self, scope: Scope, *args: Any, **signals: Any) -> tuple[Array, dict[str, Array]]:
        """u and the next value of each memory, from each port and each memory, given by keyword.

        It may use only the NumPy operations that ``_export/c/trace.py`` lists.
        """

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        """The memory with which to carry on from a plant that is running, by the same rules as
        ``compute``. A part that is left out is zero.

        :param y: the present value of the first port
        :param u: the input that is being applied, if that is known
        """
        return {}

    @abstractmethod
    def proved_by(self, certificate: Any) -> bool:
        """Whether a digital certificate is about this very law and these very constants."""

    @property
    def memory(self) -> Mapping[str, tuple[int, str]]:
        """The size and the meaning of each part of the state, which starts at zero."""
        return {}

    @property
    def applied(self) -> Sequence[str]:
        """The labels of the plant's inputs: a port called u, or else what the step gives."""
        return self.signals.ports.get("u", self.signals.outputs)

    @property
    def transient(self) -> int:
        """For how many samples the test vectors must run, to meet each phase of the step."""
        return 20

    @property
    def safe_u(self) -> Array:
        """What the C code gives when it cannot take a step."""
        return np.zeros(len(self.signals.outputs))

    @property
    def labels(self) -> Sequence[str]:
        """What the C header calls each input, and then each output."""
        return [*self.signals.inputs, *self.signals.outputs]

    @property
    def scales(self) -> Array:
        """A typical size of each input, about which the test vectors are spread."""
        return np.ones(len(self.signals.inputs))

    def rows(self) -> Rows:
        """What a printed controller and its C header say of the step, beside any certificate."""
        return []

    def rounding(self, unit: float) -> str:
        """What more the header can say when each operation errs by ``unit`` of its result."""
        return ""

    @cached_property
    def signals(self) -> Signals:
        return signals_of(self.law)

    @cached_property
    def states(self) -> int:
        """The size of the state: every memory, end to end."""
        return sum(size for size, _ in self.memory.values())

    def split(self, state: Array) -> dict[str, Array]:
        """The rows of the state that belong to each memory, as views."""
        return _cut(state, {part: size for part, (size, _) in self.memory.items()})

    def advance(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """u and the next state. Give flat vectors, or a column for each of many runs."""
        runs = inputs.shape[1:]
        inputs = inputs.reshape(len(inputs), -1)
        state = state.reshape(self.states, inputs.shape[1])
        ports = {port: len(labels) for port, labels in self.signals.ports.items()}
        given = _cut(inputs, ports) | self.split(state)
        scope, following = Scope(inputs.shape[1]), np.empty(state.shape)
        with np.errstate(all="ignore"):
            u, changed = self.compute(scope, **given)
        for part, rows in self.split(following).items():
            rows[:] = scope.let(part, changed[part])
        return scope.let(self.gives, u).reshape(-1, *runs), following.reshape(self.states, *runs)

    def taken_over(self, y: Array, u: Array | None) -> Array:
        """The state that ``take_over`` gives. Give flat vectors, or a column for each run."""
        runs, y = y.shape[1:], y.reshape(len(y), -1)
        scope, state = Scope(y.shape[1]), np.zeros((self.states, y.shape[1]))
        with np.errstate(all="ignore"):
            given = self.take_over(scope, y, None if u is None else u.reshape(len(u), -1))
        for part, value in given.items():
            self.split(state)[part][:] = scope.let(part, value)
        return state.reshape(self.states, *runs)


def _cut(rows: Array, sizes: dict[str, int]) -> dict[str, Array]:
    parts, start = {}, 0
    for name, size in sizes.items():
        parts[name], start = rows[start : start + size], start + size
    return parts
