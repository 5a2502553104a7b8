"""A function of a vector z as plain data, with its values, derivatives and bounds over boxes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Array, Immutable, Interval, Mask
from .derivatives import differentiate
from .operations import JUMPS, KINKS, LEAVES, OPERATIONS, Node, bound
from .recorder import pruned

_MOST_VALUES = 2**19
"""A batch is taken in parts, so that the values of all nodes stay within a few megabytes."""


@dataclass(frozen=True, eq=False, repr=False)
class Graph(Immutable):
    """A function from ``size`` variables to the values of the nodes ``results``, its rows.

    Each method takes z on the last axis, after any axes of a batch. It gives floats for floats,
    and for an ``Interval`` it gives bounds that hold throughout that box. They are NaN in a row
    whose domain the box may leave.
    """

    size: int
    nodes: tuple[Node, ...]
    results: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return f"Graph({self.size} variables, {len(self)} rows, {len(self.nodes)} nodes)"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out what is cached, which holds functions."""
        return Graph, (self.size, self.nodes, self.results)

    def __call__(self, z: Any) -> Any:
        if isinstance(z, Interval):
            return self._in_parts(lambda box: self._results(self._enclose(box)), z)
        z = np.asarray(z, dtype=float)
        if z.shape == (self.size,):
            return np.array(self.entries(list(z)), dtype=float)
        return self._in_parts(self._floats, z)

    def entries(self, z: Sequence[Any]) -> list[Any]:
        """The rows, from a list of the variables: arrays, or anything that takes NumPy's ufuncs."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for function, operands in self._program:
                values.append(function(*[values[k] for k in operands]) if operands else function(z))
        return [values[k] for k in self.results]

    def rows(self, indices: Iterable[int]) -> "Graph":
        return Graph(self.size, *pruned(self.nodes, [self.results[k] for k in indices]))

    def derivative(self, columns: Iterable[int] | None = None) -> "Graph":
        """The Jacobian by these variables, row after row."""
        chosen = list(range(self.size) if columns is None else columns)
        wanted = [(result, column) for result in self.results for column in chosen]
        return Graph(self.size, *differentiate(self.nodes, wanted))

    def jacobian(self, z: Any) -> Any:
        """Shape (..., rows, size). It holds every slope at a kink, and is infinite at a jump."""
        return self._derivatives(self._jacobian, z, np.arange(self.size))

    def hessian(self, z: Any) -> Any:
        """Shape (..., rows, size, size). It is infinite at a kink or a jump."""
        places = np.zeros((self.size, self.size), dtype=int)
        upper = np.triu_indices(self.size)
        places[upper] = places.T[upper] = np.arange(len(upper[0]))
        return self._derivatives(self._hessian, z, places)

    def mean_value(self, box: Interval, centre: Array) -> tuple[Interval, Interval]:
        """``value`` and ``J`` such that g(z) lies in value + J (z - centre) throughout the box.

        A jump that the box may meet adds its whole height to ``value``, and nothing to ``J``.
        """
        box = box.hull(centre)
        slopes = self._derivatives(self._frozen_jacobian, box, np.arange(self.size))
        return self._middle(box, centre), slopes

    def linearize(self, box: Interval, centre: Array) -> tuple[Array, Array, Interval]:
        """Floats ``value`` and ``J``, and bounds on g(z) - value - J (z - centre) over the box.

        The bounds are the best of Taylor's theorem at orders 0, 1 and 2.
        """
        box = box.hull(centre)
        centre = np.broadcast_to(centre, box.shape)
        d = box - centre
        value, J = self(centre), self.jacobian(centre)
        J = np.where(np.isfinite(J), J, 0)

        def beyond_J(jacobian: Graph, z: Interval) -> Interval:
            slopes = jacobian(z).reshape(*z.shape[:-1], len(self), self.size)
            return ((slopes - J) * d[..., None, :]).sum(-1)

        whole, middle = self(box), self._middle(box, centre) - value
        zeroth = whole - value - (J * d[..., None, :]).sum(-1)
        first = middle + beyond_J(self._frozen_jacobian, box)
        second = middle + beyond_J(self._jacobian, Interval(centre)) + self._curvature(box, d)
        remainder = zeroth.intersect(first).intersect(second)
        return value, J, remainder.rearranged(lambda end: np.where(whole.undefined, np.nan, end))

    def check_domain(self, box: Interval) -> None:
        """Raise a ``ValueError`` that names the user's line, if a box may leave the domain."""
        outside = self(box).undefined.reshape(-1, len(self))
        if not outside.any():
            return
        which, row = np.argwhere(outside)[0]
        values = self._enclose(box.reshape(-1, self.size)[which, None])[:, 0]
        node = self.nodes[self.results[row]]
        while causes := [k for k in _used(node, values) if values[k].undefined]:
            node = self.nodes[causes[0]]
        if not node.operands:
            raise ValueError("the box holds NaN: give numbers")
        ranges = (f"{values.low[k]:.4g} to {values.high[k]:.4g}" for k in node.operands)
        raise ValueError(
            f"the model may leave the domain of {node.operation} at {node.line or 'some line'}"
            f"\nThere {OPERATIONS[node.operation].domain or 'the result must not overflow'}, but "
            f"it may be given {' and '.join(ranges)}. Keep the states and parameters away from "
            "there, or guard the argument with np.maximum or np.clip"
        )

    @cached_property
    def depends(self) -> Mask:
        """Whether each row is computed from each variable."""
        found = np.zeros((len(self.nodes), self.size), dtype=bool)
        for k, node in enumerate(self.nodes):
            found[k] = found[list(node.operands)].any(axis=0)
            if node.operation == "variable":
                found[k, int(node.numbers[0])] = True
        return found[list(self.results)]

    @cached_property
    def continuous(self) -> bool:
        """Whether it has no sign, where or comparison, and so cannot jump."""
        return not any(node.operation in JUMPS for node in self.nodes)

    @cached_property
    def smooth(self) -> bool:
        """Whether it has neither jumps nor kinks."""
        return self.continuous and not any(node.operation in KINKS for node in self.nodes)

    @cached_property
    def _jacobian(self) -> "Graph":
        return self.derivative()

    @cached_property
    def _frozen_jacobian(self) -> "Graph":
        if self.continuous:
            return self._jacobian
        wanted = [(result, column) for result in self.results for column in range(self.size)]
        return Graph(self.size, *differentiate(self.nodes, wanted, frozen=True))

    @cached_property
    def _hessian(self) -> "Graph":
        """The upper triangle of each row's."""
        first = np.reshape(self._jacobian.results, (len(self), self.size)).tolist()
        pairs = np.transpose(np.triu_indices(self.size)).tolist()
        wanted = [(row[i], j) for row in first for i, j in pairs]
        return Graph(self.size, *differentiate(self._jacobian.nodes, wanted))

    def _middle(self, box: Interval, centre: Array) -> Interval:
        """The value at the centre, with each jump on any side that it takes in the box."""

        def either_side(box: Interval, point: Interval) -> Interval:
            guards = None if self.continuous else self._enclose(box)
            return self._results(self._enclose(point, guards))

        return self._in_parts(either_side, box, Interval(np.broadcast_to(centre, box.shape)))

    def _curvature(self, box: Interval, d: Interval) -> Any:
        """Each row's d'H d / 2, summed over only those entries of H that are not always zero."""
        graph, rows, i, j = self._bends
        products = d[..., i] * d[..., j]
        squares = Interval(np.maximum(products.low, np.where(i == j, 0, -np.inf)), products.high)
        terms = graph(box) * squares * np.where(i == j, 0.5, 1)
        sums: Any = [terms[..., rows == k].sum(-1) for k in range(len(self))]
        return np.stack(sums, -1)

    @cached_property
    def _bends(self) -> tuple["Graph", Array, Array, Array]:
        """The entries of the Hessians that are not always zero, and their rows and places."""
        zero, full = Node("constant", (), (0.0,)), self._hessian
        kept = np.flatnonzero([full.nodes[k] != zero for k in full.results])
        i, j = np.triu_indices(self.size)
        rows, pairs = np.divmod(kept, len(i))
        return full.rows(kept), rows, i[pairs], j[pairs]

    def _derivatives(self, graph: "Graph", z: Any, places: Array) -> Any:
        """Where the function is defined but its derivative has no bound, that is infinite."""
        flat = graph(z)
        values = flat.reshape(*flat.shape[:-1], len(self), len(graph) // len(self))
        if isinstance(values, Interval):
            outside, unbounded = self(z).undefined[..., None], values.undefined
            values = Interval(
                np.where(outside, np.nan, np.where(unbounded, -np.inf, values.low)),
                np.where(outside, np.nan, np.where(unbounded, np.inf, values.high)),
            )
        return values[..., places]

    def _in_parts(self, evaluate: Callable[..., Any], *batches: Any) -> Any:
        shape = batches[0].shape
        if shape[-1:] != (self.size,):
            raise ValueError(f"z has shape {shape}: give {self.size} entries on its last axis")
        flat = [batch.reshape(-1, self.size) for batch in batches]
        step = max(_MOST_VALUES // (len(self.nodes) + 1), 1)
        starts = range(0, max(len(flat[0]), 1), step)
        parts = [evaluate(*(batch[k : k + step] for batch in flat)) for k in starts]
        return np.concatenate(parts).reshape(*shape[:-1], len(self))

    def _floats(self, points: Array) -> Array:
        values = np.empty((len(self), len(points)))
        for k, row in enumerate(self.entries(list(np.ascontiguousarray(points.T)))):
            values[k] = row
        return values.T

    @cached_property
    def _program(self) -> list[tuple[Callable[..., Any], tuple[int, ...]]]:
        """Each node's function and operands. A leaf is a function of z."""

        def function(node: Node) -> Callable[..., Any]:
            if node.operation not in LEAVES:
                return bound(OPERATIONS[node.operation].plain, node)
            value, place = np.float64(node.numbers[0]), int(node.numbers[0])
            return (lambda z: value) if node.operation == "constant" else (lambda z: z[place])

        return [(function(node), node.operands) for node in self.nodes]

    @cached_property
    def _schedule(self) -> list[tuple[Node, Array, Array]]:
        """Nodes of one depth and operation are taken together: one of them, all their places, and
        their operands (or, for leaves, their numbers)."""
        depths: list[int] = []
        groups = defaultdict(list)
        for k, node in enumerate(self.nodes):
            depths.append(1 + max((depths[j] for j in node.operands), default=0))
            groups[depths[k], node.operation, node.numbers if node.operands else ()].append(k)
        return [
            (
                self.nodes[places[0]],
                np.array(places),
                np.transpose([self.nodes[k].operands or self.nodes[k].numbers for k in places]),
            )
            for _, places in sorted(groups.items())
        ]

    def _enclose(self, boxes: Interval, guards: Interval | None = None) -> Interval:
        """Every node (rows) over each box. Jumps take their side from ``guards``, if given."""
        values = Interval(*np.empty((2, len(self.nodes), len(boxes))))
        with np.errstate(all="ignore"):
            for node, places, operands in self._schedule:
                if node.operation == "constant":
                    result = Interval(operands.T)
                elif node.operation == "variable":
                    result = boxes[:, operands[0].astype(int)].rearranged(np.transpose)
                else:
                    arguments = [values[k] for k in operands]
                    if guards is not None and node.operation in JUMPS:
                        arguments[0] = guards[operands[0]]
                    result = bound(OPERATIONS[node.operation].interval, node)(*arguments)
                values.low[places], values.high[places] = result.low, result.high
        return values

    def _results(self, values: Interval) -> Interval:
        return values[list(self.results)].rearranged(np.transpose)


def _used(node: Node, values: Interval) -> tuple[int, ...]:
    """A node's operands, less the branch that a select surely does not take."""
    if node.operation == "select":
        guard, above, below = node.operands
        if values.low[guard] > 0 or values.high[guard] < 0:
            return (above if values.low[guard] > 0 else below,)
    return node.operands
