"""The part of a controller that evaluates a nonlinear plant's model: gravity, drag and the like."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Array, Immutable, Interval, shaped
from .._plants import Graph, NonlinearSystem
from .step import Scope


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFeedforward(Immutable):
    """What a linear model leaves out of the plant's [f; h], at the controller's estimate::

    z = clip(select xc, low, high)
    g = [f(z); h(z)][rows] - slope z
    """

    plant: NonlinearSystem
    rows: tuple[int, ...]
    """Those of [f; h] that are not linear."""
    select: Array
    low: Array
    high: Array
    """They keep z = [x, u, p] within the model's domain, and fix the nominal p and disturbance."""
    slope: Array
    balance: Array
    """This times g is added to xc, when the controller takes over from a given input."""

    def __post_init__(self) -> None:
        plant, size, order = self.plant, self.plant.f.size, len(self.balance)
        if not self.rows or not set(self.rows) <= set(range(plant.nstates + plant.noutputs)):
            raise ValueError(f"rows is {self.rows}: give some of the plant's states and outputs")
        shapes = {
            "select": (size, order),
            "low": (size,),
            "high": (size,),
            "slope": (self.size, size),
            "balance": (order, self.size),
        }
        for name, shape in shapes.items():
            object.__setattr__(self, name, shaped(getattr(self, name), name, shape))
        if (self.low > self.high).any():
            raise ValueError("low must not be above high")
        self.graph.check_domain(Interval(self.low, self.high))

    @property
    def size(self) -> int:
        """The size of g."""
        return len(self.rows)

    @cached_property
    def graph(self) -> Graph:
        return model_rows(self.plant, self.rows)

    def compute(self, scope: Scope, xc: Array) -> Array:
        """g."""
        z = scope.constant("select", self.select, "the model's arguments among xc") @ xc
        z = np.clip(z, scope.constant("z_min", self.low), scope.constant("z_max", self.high))
        z = scope.let("z", z, "the estimate, the last input and the nominal parameters")
        values = self.graph.entries([z[k : k + 1] for k in range(len(self.low))])
        g = scope.stack(values) - scope.constant("slope", self.slope) @ z
        return scope.let("g", g, "the model, less its linear part")

    def balanced(self, scope: Scope, xc: Array) -> Array:
        """xc, with the load that cancels g."""
        return xc + scope.constant("model_balance", self.balance) @ self.compute(scope, xc)


def model_rows(plant: NonlinearSystem, rows: tuple[int, ...]) -> Graph:
    """These rows of [f; h], as one graph."""
    f, h, shift = plant.f, plant.h, len(plant.f.nodes)
    moved = (node._replace(operands=tuple(k + shift for k in node.operands)) for node in h.nodes)
    both = Graph(f.size, (*f.nodes, *moved), (*f.results, *(k + shift for k in h.results)))
    return both.rows(rows)
