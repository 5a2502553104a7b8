"""Run a user's function once on terms to get its graph, and check the graph against it."""

import inspect
import linecache
import traceback
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import PurePath
from types import FrameType
from typing import Any

import numpy as np

from ..._base import ArgumentError, Array, Interval
from .graph import Graph
from .operations import Node
from .rebinding import LIBRARIES, rebound, rebound_callable
from .recorder import Recorder, Untraceable, pruned
from .terms import Term, place_of, traced

MAX_OPERATIONS = 5000
_CHECKS = 200
_AGREEMENT = 1e-7
"""The share of its size by which the function may differ from the graph, beyond rounding."""


@dataclass(frozen=True)
class Model:
    """A function of (t, x, u, params), as one of z = [x, u, p], where p is in ``bounds``."""

    name: str
    func: Callable[..., Any]
    nstates: int
    ninputs: int
    params: Mapping[str, Any]
    bounds: Mapping[str, tuple[float, float]]

    @property
    def size(self) -> int:
        return self.nstates + self.ninputs + len(self.bounds)

    def arguments(self, t: Any, z: Array) -> tuple[Any, Array, Array, dict[str, Any]]:
        n, m = self.nstates, self.ninputs
        # The function may write into its parameters, which must not leave terms in the user's.
        params = {
            key: deepcopy(value) if isinstance(value, np.ndarray | list | dict) else value
            for key, value in self.params.items()
        }
        params.update(zip(self.bounds, z[n + m :], strict=True))
        return t, z[:n].copy(), z[n : n + m].copy(), params


def trace(model: Model) -> Graph:
    """The model's graph, or an error that names the user's line and the remedy."""
    try:
        graph = _record(model)
    except Exception:
        try:
            params = {name: rebound(value) for name, value in model.params.items()}
            graph = _record(replace(model, func=rebound_callable(model.func), params=params))
        except Exception as error:
            line = _users_line(reversed(list(traceback.walk_tb(error.__traceback__))))
            raise ArgumentError(
                f"{model.name} cannot be traced{line and ' at '}{line}\n{_advice(error)}"
            ) from error
    _refuse_time(model, graph)
    _check(model, graph)
    return graph


def _record(model: Model) -> Graph:
    """Time is one more variable, after z."""
    recorder = Recorder(
        MAX_OPERATIONS, lambda: _users_line(traceback.walk_stack(inspect.currentframe()))
    )
    *z, t = (
        Term(recorder, recorder.record("variable", numbers=(float(k),)))
        for k in range(model.size + 1)
    )
    value = model.func(*model.arguments(t, traced(np.array(z))))
    rows = np.array(value, dtype=object).reshape(-1)
    return Graph(model.size, *pruned(recorder.nodes, [place_of(row, recorder) for row in rows]))


def _users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The first of these lines that is in no library, unless the tracer itself comes first."""
    for frame, number in frames:
        module = str(frame.f_globals.get("__name__"))
        if frame.f_code is _record.__code__ or frame.f_code is trace.__code__:
            break
        if module.partition(".")[0] not in LIBRARIES:
            path = frame.f_code.co_filename
            source = linecache.getline(path, number, frame.f_globals).strip()
            return f"{PurePath(path).name}, line {number}{source and ': '}{source:.200}"
    return ""


def _advice(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, Untraceable):
            return f"There {cause}"
        cause = cause.__cause__
    if isinstance(error, KeyError):
        return f"It looks up {error}, which is missing. Give it in the system's params or in bounds"
    return (
        f"It raised {type(error).__name__}: {error!s:.300}. Check that it runs on numbers, and "
        "write it with arithmetic, indexing and NumPy's functions, not SciPy's: np.where in "
        "place of a mask, np.linalg.solve for equations, and np.interp for a table"
    )


def _refuse_time(model: Model, graph: Graph) -> None:
    time = Node("variable", (), (float(model.size),))
    if time in graph.nodes:
        place = graph.nodes.index(time)
        line = next((f" at {node.line}" for node in graph.nodes if place in node.operands), "")
        raise ArgumentError(
            f"{model.name} depends on the time t{line}\nMake the signal that varies an input, and "
            "give its range to the designer as a disturbance"
        )


def _check(model: Model, graph: Graph) -> None:
    """Compare at random points. The states' scale is not known, so many scales are tried."""
    rng = np.random.default_rng(0)
    shape = (_CHECKS, model.nstates + model.ninputs)
    scales = 10 ** (rng.uniform(-3, 3, (_CHECKS, 1)) + rng.uniform(-1, 1, shape))
    signs = np.where(rng.random(shape) < rng.uniform(-0.5, 0.7, (_CHECKS, 1)), -1, 1)
    low, high = np.reshape(list(model.bounds.values()), (-1, 2)).T
    points = np.c_[scales * signs, rng.uniform(low, high, (_CHECKS, len(low)))]
    enclosures = graph(Interval.around(points, _AGREEMENT * np.abs(points)))
    for k, z in enumerate(points):
        try:
            with np.errstate(all="ignore"):
                real = np.array(model.func(*model.arguments(float(k), z)), dtype=float).reshape(-1)
        except Exception:  # The point may be outside its domain.
            continue
        expected = enclosures[k]
        slack = _AGREEMENT * np.abs(real)
        with np.errstate(all="ignore"):
            if real.shape == expected.shape and not np.any(
                (real + slack < expected.low) | (real - slack > expected.high)
            ):
                continue
        _, x, u, _ = model.arguments(0, z)
        raise ArgumentError(
            f"{model.name} gives {real} at x = {x} and u = {u}, but its trace gives {graph(z)}. It "
            "must depend on its arguments' values alone: take out random numbers, values kept "
            "between calls, tests of type and try blocks"
        )
