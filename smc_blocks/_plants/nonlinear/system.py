"""A nonlinear plant, x' = f(x, u, p) and y = h(x, u, p), whose parameters p lie in a box."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._base import ArgumentError, Immutable, Interval, counted, suggestion, vector, warn
from ..family import read_range
from ..signals import Labels, Signals, read_labels
from .graph import Graph
from .storage import graph_from_data, graph_to_data
from .tracing import Model, trace

if TYPE_CHECKING:
    from control import NonlinearIOSystem

MAX_VARIABLES = 32
"""States, inputs and uncertain parameters together."""


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearSystem(Signals, Immutable):
    """What :meth:`UncertainSystem.from_nlsys` gives: the user's model, held as data.

    ``f`` and ``h`` are functions of the one vector z = [x, u, p].

    >>> import control as ct
    >>> from smc_blocks import UncertainSystem
    >>> car = ct.nlsys(lambda t, x, u, p: u - p["drag"] * x**2, states=1, inputs=1)
    >>> plant = UncertainSystem.from_nlsys(car, {"drag": (1, 2)})
    >>> plant.at({"drag": 2}).dynamics(0, [3], [1])
    array([-17.])
    """

    f: Graph
    h: Graph
    _labels: tuple[Labels, ...]
    _bounds: tuple[tuple[str, float, float], ...]

    def __post_init__(self) -> None:
        for name, graph, count, kind in [
            ("the update function", self.f, self.nstates, "state"),
            ("the output function", self.h, self.noutputs, "output"),
        ]:
            if len(graph) != count:
                raise ValueError(
                    f"{name} returns {counted(len(graph), 'value')}, but the system has "
                    f"{counted(count, kind)}: return one value for each"
                )

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Each uncertain parameter's (low, high), in the order of p."""
        return {name: (low, high) for name, low, high in self._bounds}

    @property
    def summary(self) -> str:
        """Its size, in words."""
        sizes = (*map(len, self._labels), len(self._bounds))
        return ", ".join(map(counted, sizes, ("state", "input", "output", "parameter")))

    def __repr__(self) -> str:
        return f"NonlinearSystem({self.summary})"

    @staticmethod
    def join(x: Any, u: Any, p: Any) -> Any:
        """z from its parts, whose leading axes broadcast. It is an ``Interval`` if any part is."""
        parts = [one if isinstance(one, Interval) else np.asarray(one, float) for one in (x, u, p)]
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate([np.broadcast_to(one, (*batch, one.shape[-1])) for one in parts], -1)

    def at(self, p: Mapping[str, float] | ArrayLike | None = None) -> "NonlinearIOSystem":
        """One plant, as a python-control system. A parameter left out is at its middle."""
        from control import nlsys

        params = {name: (low + high) / 2 for name, low, high in self._bounds}
        if isinstance(p, Mapping):
            if unknown := [name for name in p if name not in params]:
                raise ValueError(
                    f"p names {unknown[0]!r}.{suggestion(unknown[0], params)} Give some of "
                    f"{list(params)}"
                )
            p = list((params | dict(p)).values())
        if p is not None and (params or np.size(p)):
            params = dict(zip(params, vector(p, "p", len(params)).tolist(), strict=True))

        def function(graph: Graph) -> Any:
            return lambda t, x, u, given: graph(
                np.concatenate([np.ravel(x), np.ravel(u), [given[name] for name in params]])
            )

        return nlsys(function(self.f), function(self.h), params=params, dt=0, **self._keywords)

    @classmethod
    def traced(cls, sys: "NonlinearIOSystem", bounds: Mapping[str, ArrayLike] | None) -> Self:
        """See :meth:`UncertainSystem.from_nlsys`."""
        _check_kind(sys)
        ranges = _read_bounds(bounds, sys.nstates + sys.ninputs)

        def graph(name: str, func: Any) -> Graph:
            return trace(Model(name, func, sys.nstates, sys.ninputs, sys.params, ranges))

        f = graph("the update function", sys.updfcn)
        h = graph("the output function", sys.outfcn or (lambda t, x, u, p: x[: sys.noutputs]))
        if not len(h):
            raise ValueError("sys has no outputs: give it the outputs that are to be controlled")
        used = np.r_[f.depends, h.depends].any(axis=0)[sys.nstates + sys.ninputs :]
        for name in (name for name, seen in zip(ranges, used, strict=True) if not seen):
            if name not in sys.params:
                raise ArgumentError(
                    f"bounds names {name!r}, which sys does not use.{suggestion(name, sys.params)} "
                    f"Its params are {list(sys.params)}"
                )
            warn(f"bounds names {name!r}, but the functions of sys do not read it from params")
        given = (sys.state_labels, sys.input_labels, sys.output_labels or None)
        labels = read_labels(given, (sys.nstates, sys.ninputs, sys.noutputs or len(h)))
        return cls(f, h, labels, tuple((name, *pair) for name, pair in ranges.items()))

    def to_data(self) -> dict[str, Any]:
        """Lists, text and numbers, from which :meth:`from_data` rebuilds the plant."""
        return self._keywords | {
            "parameters": [list(row) for row in self._bounds],
            "f": graph_to_data(self.f),
            "h": graph_to_data(self.h),
        }

    @classmethod
    def from_data(cls, data: Any) -> Self:
        """The plant that :meth:`to_data` described. The data is checked, and none of it is run."""
        try:
            given = [data[key] for key in ("states", "inputs", "outputs")]
            labels = read_labels(given, [len(names) for names in given])
            signals = len(labels[0]) + len(labels[1])
            ranges = _read_bounds({name: ends for name, *ends in data["parameters"]}, signals)
            if not all(labels) or len(ranges) != len(data["parameters"]):
                raise ValueError("it lacks signals, or repeats a parameter")
            f, h = (graph_from_data(data[key], signals + len(ranges)) for key in "fh")
            return cls(f, h, labels, tuple((name, *pair) for name, pair in ranges.items()))
        except (TypeError, LookupError, ValueError, OverflowError) as error:
            raise ValueError(
                f"the nonlinear model is damaged ({error!s:.200}): save it again"
            ) from None


def _check_kind(sys: Any) -> None:
    import control

    if isinstance(sys, control.LTI):
        raise ArgumentError(
            "sys is linear: give it to the designer as it is, or give a function of its parameters "
            "to UncertainSystem.from_parameters"
        )
    if isinstance(sys, control.InterconnectedSystem):
        raise ArgumentError("sys is an interconnection: write its equations in one control.nlsys")
    if not isinstance(sys, control.NonlinearIOSystem):
        raise ArgumentError(
            f"sys is of type {type(sys).__name__}: give control.nlsys(update, output, states=..., "
            "inputs=..., params=...)"
        )
    if sys.isdtime(strict=True):
        raise ArgumentError(
            f"sys is discrete (dt = {sys.dt}): give the continuous plant, and give the period to "
            "the designer as dt"
        )
    if not (sys.nstates and sys.ninputs):
        raise ValueError("sys does not name its states or inputs: give nlsys states= and inputs=")


def _read_bounds(bounds: Any, signals: int) -> dict[str, tuple[float, float]]:
    bounds = {} if bounds is None else bounds
    if not (isinstance(bounds, Mapping) and all(isinstance(name, str) for name in bounds)):
        raise ArgumentError(f"bounds is {bounds!r:.60}: give a dict of (low, high) by name")
    if signals + len(bounds) > MAX_VARIABLES:
        raise ValueError(
            f"sys and bounds have {signals + len(bounds)} states, inputs and parameters: give at "
            f"most {MAX_VARIABLES} in all"
        )
    return {name: read_range(pair, f"bounds[{name!r}]") for name, pair in bounds.items()}
