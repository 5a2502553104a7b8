"""The set that a whole plant, x' = A x + B u and y = C x + D u, is known to lie in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Immutable, counted, number, real_array, shaped, suggestion
from .corners import CORNERS_CAVEAT, NotEnclosed, Segments, check_enclosed, is_numerical
from .enclosure import CAVEAT, Samples, enclose, sample
from .family import Bounds, read_range
from .nonlinear import NonlinearSystem
from .reader import Reader, read_family
from .signals import SIGNALS, Labels, Signals, read_labels
from .stacks import check_size, describe, mix, read_caveat, unrolled

if TYPE_CHECKING:
    from control import LTI, NonlinearIOSystem, StateSpace

Parameters: TypeAlias = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class _Origin:
    """What was learnt of the function that a set came from, over the whole of ``parameters``."""

    parameters: Parameters
    values: Segments | Samples

    def within(self, parameters: Parameters) -> Array:
        places = [
            (np.array(parameters[name]) - low) / (high - low)
            for name, (low, high) in self.parameters.items()
            if low < high
        ]
        return self.values.within(*np.reshape(places, (-1, 2)).clip(0, 1).T)


@dataclass(frozen=True, eq=False, init=False)
class UncertainSystem(Signals, Immutable):
    """The convex hull of continuous linear plants with the same states and signals.

    ``A``, ``B``, ``C`` and ``D`` are stacks, with a matrix for each vertex.

    :param systems: a list of plants, or one plant: each a ``StateSpace``, or each a transfer
        function. Transfer functions of one order are all realised in one canonical form.

    >>> import control as ct
    >>> from smc_blocks import UncertainSystem
    >>> UncertainSystem([ct.ss(-1, 2, 1, 0), ct.ss(-3, 4, 1, 0)])
    UncertainSystem(2 vertices, 1 state, 1 input, 1 output)
    """

    _blocks: Array
    """[[A, B], [C, D]] for each vertex."""
    _labels: tuple[Labels, ...]
    _parameters: Parameters | None
    _origin: _Origin | None
    caveat: str | None
    """What a certificate must say about how the set was found."""
    physical_states: bool
    """False if the states were made up to realise transfer functions, so none can be measured."""

    def __init__(self, systems: "UncertainLike") -> None:
        vars(self).update(vars(as_uncertain(systems, "systems")))

    @classmethod
    def _of(
        cls,
        blocks: Array,
        labels: tuple[Labels, ...],
        parameters: Parameters | None = None,
        origin: _Origin | None = None,
        caveat: str | None = None,
        physical: bool = True,
    ) -> Self:
        new, stack = cls.__new__(cls), real_array(blocks, "the plant")
        vars(new).update(_blocks=stack, _labels=labels, _parameters=parameters, _origin=origin)
        vars(new).update(caveat=caveat, physical_states=physical)
        return new

    @property
    def A(self) -> Array:
        return self._blocks[:, : self.nstates, : self.nstates]

    @property
    def B(self) -> Array:
        return self._blocks[:, : self.nstates, self.nstates :]

    @property
    def C(self) -> Array:
        return self._blocks[:, self.nstates :, : self.nstates]

    @property
    def D(self) -> Array:
        return self._blocks[:, self.nstates :, self.nstates :]

    @property
    def parameters(self) -> Parameters | None:
        """Each parameter's (low, high), if the set came from a function."""
        return None if self._parameters is None else dict(self._parameters)

    @property
    def summary(self) -> str:
        """Its size, in words."""
        outputs = counted(self.noutputs, "output")
        return f"{describe(len(self), self.nstates, self.ninputs)}, {outputs}"

    @property
    def systems(self) -> list["StateSpace"]:
        """The vertices, as new python-control systems."""
        return [self._system(block) for block in self._blocks]

    def __len__(self) -> int:
        return len(self._blocks)

    def __repr__(self) -> str:
        return f"UncertainSystem({self.summary})"

    def at(self, alpha: ArrayLike) -> "StateSpace":
        """The plant with weights ``alpha``: one for each vertex, none negative, summing to 1.

        >>> import control as ct
        >>> from smc_blocks import UncertainSystem
        >>> UncertainSystem([ct.ss(-1, 2, 1, 0), ct.ss(-3, 4, 1, 0)]).at([0.5, 0.5]).A
        array([[-2.]])
        """
        return self._system(mix(alpha, self._blocks))

    def _system(self, block: Array) -> "StateSpace":
        from control import StateSpace

        n = self.nstates
        parts = (block[:n, :n], block[:n, n:], block[n:, :n], block[n:, n:])
        return StateSpace(
            *map(np.array, parts), dt=0, remove_useless_states=False, **self._keywords
        )

    def narrowed(self, share: float, parameter: str | None = None) -> Self:
        """A smaller set, for finding out which uncertainty stands in the way of a design.

        It keeps ``share`` of one parameter's range about its middle, or of the whole set about its
        mean. A parameter's new ends are worked out from stored samples, so for a set to certify,
        give ``from_parameters`` the new bounds.

        >>> import control as ct
        >>> from smc_blocks import UncertainSystem
        >>> plant = UncertainSystem.from_parameters(lambda J: ct.ss(0, 1 / J, 1, 0), {"J": (1, 5)})
        >>> half = plant.narrowed(0.5, "J")
        >>> half.parameters, half.B.ravel()
        ({'J': (2.0, 4.0)}, array([0.5 , 0.25]))
        """
        share = number(share, "share")
        if not 0 <= share <= 1:
            raise ValueError(f"share is {share:g}: give a number from 0 to 1")
        if parameter is None:
            # Taken from the first vertex, so that constant entries stay exact.
            mean = self._blocks[0] + (self._blocks - self._blocks[0]).mean(axis=0)
            blocks = mean + share * (self._blocks - mean) if share else mean[None]
            return self._of(blocks, self._labels, None, None, self.caveat, self.physical_states)
        if self._parameters is None or self._origin is None:
            raise ValueError(
                "this set does not know how it depends on its parameters: leave out parameter, or "
                "build it with from_parameters or enclosing"
            )
        if parameter not in self._parameters:
            raise ValueError(
                f"parameter is {parameter!r}.{suggestion(parameter, self._parameters)} Give one of "
                f"{list(self._parameters)}"
            )
        low, high = self._parameters[parameter]
        middle, half = (low + high) / 2, share * (high - low) / 2
        parameters = self._parameters | {parameter: (middle - half, middle + half)}
        blocks = self._origin.within(parameters)
        return self._of(
            blocks, self._labels, parameters, self._origin, self.caveat, self.physical_states
        )

    @classmethod
    def from_parameters(cls, func: Callable[..., "LTI"], bounds: Bounds) -> Self:
        """The plants ``func(...)`` over a box of parameters: the hull of its corners.

        The corners must enclose ``func``, as they do for products, 1/J, R/L or a square root. That
        is tested by dense scans, not proved, and the set's ``caveat`` makes its certificates say
        so. For any other function, use :meth:`enclosing`. That is done for you if ``func`` returns
        transfer functions, or shows the numerical error of ``control.linearize``.

        :param bounds: a dict of (low, high) by keyword, or a list of them

        >>> import control as ct
        >>> from smc_blocks import UncertainSystem
        >>> def coil(R, L):
        ...     return ct.ss(-R / L, 1 / L, 1, 0)
        >>> UncertainSystem.from_parameters(coil, {"R": (1.6, 2.4), "L": (2e-3, 3e-3)})
        UncertainSystem(4 vertices, 1 state, 1 input, 1 output)
        """
        family, reader = read_family(func, bounds)
        check_size(2**family.count, family.shape, "bounds", "Fix the parameters that matter least")
        blocks = family(family.corners())
        try:
            values = check_enclosed(family, blocks, "UncertainSystem") or sample(family)
        except NotEnclosed:
            # A curve that comes from our choice of states, or from noise, is not the user's.
            if reader.physical and not is_numerical(family):
                raise
            return cls.enclosing(func, bounds)
        caveat = CORNERS_CAVEAT if family.count else None
        origin = _Origin(family.bounds, values)
        return cls._of(blocks, reader.labels, family.bounds, origin, caveat, reader.physical)

    @classmethod
    def enclosing(cls, func: Callable[..., "LTI"], bounds: Bounds) -> Self:
        """A set that holds any smooth ``func`` over a box of parameters, with a margin.

        It is found numerically, and its ``caveat`` makes its certificates say so. Entries that do
        not vary stay exact.

        >>> import control as ct
        >>> from smc_blocks import UncertainSystem
        >>> def spring(w):
        ...     return ct.ss([[0, 1], [-(w**2), -0.2 * w]], [[0], [1]], [[1, 0]], 0)
        >>> UncertainSystem.enclosing(spring, {"w": (2, 3)}).A[0, 0]
        array([0., 1.])
        """
        family, reader = read_family(func, bounds)
        blocks, samples = enclose(family)
        origin = _Origin(family.bounds, samples)
        return cls._of(blocks, reader.labels, family.bounds, origin, CAVEAT, reader.physical)

    @staticmethod
    def from_nlsys(
        sys: "NonlinearIOSystem", bounds: Mapping[str, ArrayLike] | None = None
    ) -> NonlinearSystem:
        """A continuous ``control.nlsys`` whose ``params`` lie within ``bounds``.

        Its functions are run once on stand-ins for numbers, which record them, so they must be
        written with NumPy and must not branch on a state. The record is bounded rigorously, by
        interval arithmetic. It may have 32 states, inputs and uncertain parameters in all, and
        5,000 operations in each function.

        :param bounds: a dict of (low, high) by name. The other ``params`` keep their values.

        >>> import control as ct
        >>> import numpy as np
        >>> from smc_blocks import UncertainSystem
        >>> def swing(t, x, u, p):
        ...     return [x[1], u[0] - 9.81 / p["length"] * np.sin(x[0])]
        >>> pendulum = ct.nlsys(swing, states=["angle", "speed"], inputs=["torque"])
        >>> UncertainSystem.from_nlsys(pendulum, {"length": (0.4, 0.6)})
        NonlinearSystem(2 states, 1 input, 2 outputs, 1 parameter)
        """
        return NonlinearSystem.traced(sys, bounds)

    @classmethod
    def from_arrays(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike,
        state_labels: Sequence[str] | None = None,
        input_labels: Sequence[str] | None = None,
        output_labels: Sequence[str] | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        caveat: str | None = None,
        physical_states: bool = True,
    ) -> Self:
        """The set with these stacks of vertices: (N, n, n), (N, n, m), (N, p, n) and (N, p, m).

        >>> from smc_blocks import UncertainSystem
        >>> UncertainSystem.from_arrays([[[-1]]], [[[2]]], [[[1]]], [[[0]]], ["speed"]).state_labels
        ['speed']
        """
        inputs = real_array(B, "B")
        if inputs.ndim != 3:
            raise ValueError(
                f"B has shape {inputs.shape}: give a stack, (vertices, states, inputs)"
            )
        N, n, m = inputs.shape
        p = np.atleast_3d(np.array(C, dtype=object)).shape[1]
        check_size(N, (n + p, n + m), "A, B, C and D")
        blocks = np.block(
            [
                [shaped(A, "A", (N, n, n)), inputs],
                [shaped(C, "C", (N, p, n)), shaped(D, "D", (N, p, m))],
            ]
        )
        given = (state_labels, input_labels, output_labels)
        labels = read_labels(given, (n, m, p))
        if not isinstance(parameters, Mapping | None):
            raise ValueError("parameters must be a dict of (low, high), or None")
        ranges = {
            str(name): read_range(pair, f"parameters[{name!r}]")
            for name, pair in (parameters or {}).items()
        }
        return cls._of(
            blocks, labels, ranges or None, None, read_caveat(caveat), bool(physical_states)
        )

    def to_arrays(self) -> dict[str, Any]:
        """The keywords from which :meth:`from_arrays` rebuilds the set."""
        names = [*"ABCD", *(f"{kind}_labels" for kind in SIGNALS), "parameters", "caveat"]
        return {name: getattr(self, name) for name in [*names, "physical_states"]}

    def _saved(self) -> dict[str, Any]:
        labels = {f"{kind}_labels": own for kind, own in zip(SIGNALS, self._labels, strict=True)}
        ranges = tuple((name, *pair) for name, pair in (self._parameters or {}).items())
        return self.to_arrays() | labels | {"parameters": ranges}

    @classmethod
    def _restored(
        cls,
        A: Array,
        B: Array,
        C: Array,
        D: Array,
        state_labels: tuple[str, ...],
        input_labels: tuple[str, ...],
        output_labels: tuple[str, ...],
        parameters: tuple[tuple[str, float, float], ...],
        caveat: str | None,
        physical_states: bool = True,
    ) -> Self:
        labels = (state_labels, input_labels, output_labels)
        ranges = {name: (low, high) for name, low, high in parameters}
        return cls.from_arrays(A, B, C, D, *labels, ranges, caveat, physical_states)


UncertainLike: TypeAlias = "UncertainSystem | LTI | Sequence[LTI]"


def as_uncertain(plant: UncertainLike, name: str) -> UncertainSystem:
    """``plant`` as a set of plants. ``name`` is the argument's, for messages."""
    if isinstance(plant, UncertainSystem):
        return plant
    given = unrolled(plant)
    systems = given if isinstance(given, list | tuple) else [given]
    if not systems:
        raise ValueError(f"{name} is empty: give at least one StateSpace")
    reader = Reader(name, systems)
    check_size(len(systems), reader.block(systems[0]).shape, name)
    blocks = np.array([reader.block(system) for system in systems])
    return UncertainSystem._of(blocks, reader.labels, physical=reader.physical)
