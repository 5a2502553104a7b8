"""A linear model of a graph in each of many cells, with a bound on what it leaves out (Lemma 1)."""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, Interval
from ..._plants import Graph, Node
from .taylor import ROUNDING, Basis, Model


class Enclosure(NamedTuple):
    """Signals that lie within ``radius`` (cell, signal) of a polynomial (cell, signal, term)."""

    polynomial: Array
    radius: Array

    @property
    def ends(self) -> tuple[Array, Array]:
        middle, sizes = self.polynomial[..., 0], np.abs(self.polynomial[..., 1:]).sum(axis=2)
        return middle - sizes - self.radius, middle + sizes + self.radius


class Relaxation(NamedTuple):
    """g(z) is within ``error`` of a polynomial plus slope z. Each has a first axis of cells."""

    polynomial: Array
    slope: Array
    error: Array
    tilt: Array
    """(cell, row, axis, variable): how the slope changes with each xi."""
    tilted: Array
    """The part of ``error`` that is due to that."""

    def of(self, cells: Any) -> "Relaxation":
        return Relaxation(*(part[cells] for part in self))


def relax(graph: Graph, basis: Basis, z: Enclosure, moving: Array, limits: Any) -> Relaxation:
    """It is NaN in a cell in which z may leave the graph's domain.

    :param moving: the variables that get a slope: those that are not constants
    :param limits: a (low, high) that z is known to keep within, whatever its enclosure says
    """
    polynomials = np.ascontiguousarray(z.polynomial.transpose(1, 2, 0))
    radius = z.radius + ROUNDING * np.abs(z.polynomial).sum(axis=2) + 1e-100
    eta = {int(k): basis.size + place for place, k in enumerate(moving)}
    values: list[Model] = []
    for node in graph.nodes:
        if node.operands:
            rule, operands = _RULES.get(node.operation), [values[k] for k in node.operands]
            fixed = [graph.nodes[k].operation == "constant" for k in node.operands]
            if node.operation == "multiply" and any(fixed):
                factor, other = operands if fixed[0] else operands[::-1]
                rule, operands = Model.scaled, [other, factor]
            values.append(rule(*operands) if rule else _first_order(node, operands))
            continue
        terms = np.zeros((basis.size + len(eta) * (1 + basis.axes), len(radius)))
        error = np.zeros(len(radius))
        if node.operation == "constant":
            terms[0] = node.numbers[0]
        elif (k := int(node.numbers[0])) in eta:
            terms[: basis.size], terms[eta[k]] = polynomials[k], radius[:, k]
        else:
            terms[: basis.size], error = polynomials[k], radius[:, k]
        values.append(Model(basis, terms, error))
    terms = np.array([values[k].terms for k in graph.results]).transpose(2, 0, 1)
    error = np.array([values[k].error for k in graph.results]).T
    on_eta = terms[..., basis.size :].reshape(*error.shape, 1 + basis.axes, len(eta))
    slopes = np.zeros((*on_eta.shape[:3], graph.size))
    slopes[..., moving] = on_eta / radius[:, None, None, moving]
    slope, tilted = slopes[:, :, 0], np.abs(on_eta[:, :, 1:]).sum(axis=(2, 3))
    polynomial = terms[..., : basis.size] - slope @ z.polynomial
    error += ROUNDING * (np.abs(slope) @ np.abs(z.polynomial)).sum(axis=2)

    # A linear bound on max(x, 0) goes below zero, but its interval does not: a root may follow.
    again = np.flatnonzero(~np.isfinite(error).all(axis=1) & np.isfinite(radius).all(axis=1))
    if len(again):
        box = Interval(*(end[again].clip(*limits) for end in z.ends))
        value, slope[again], rest = graph.linearize(box, box.mid)
        tilted[again], slopes[again, :, 1:] = 0, 0
        moved = slope[again] * box.mid[:, None]
        polynomial[again], polynomial[again, :, 0] = 0, value + rest.mid - moved.sum(axis=2)
        error[again] = rest.radius + ROUNDING * (np.abs(value) + np.abs(moved).sum(axis=2))
    return Relaxation(polynomial, slope, error + tilted, slopes[:, :, 1:], tilted)


def chord(low: Array, high: Array, least: Any, most: Any) -> tuple[Array, Array, Array]:
    """clip(z, least, most) is within an error of value + slope (z - the middle of low and high)."""
    first, last = np.clip(low, least, most), np.clip(high, least, most)
    slope = np.where(high > low, (last - first) / (high - low), (least < low) & (high < most))
    kinks = np.clip(least, low, high), np.clip(most, low, high)
    under, over = (np.clip(kink, least, most) - first - slope * (kink - low) for kink in kinks)
    under, over = np.minimum(under, 0), np.maximum(over, 0)
    return (first + last + under + over) / 2, slope, (over - under) / 2


def _reciprocal(a: Model) -> Model:
    inverse, least = 1 / a.terms[0], np.abs(a.terms[0]) - a.radius
    error = np.abs(inverse * a.radius) ** 3 / np.where(least > 0, least, np.nan)
    return a.series(inverse, -(inverse**2), error, inverse**3)


def _sqrt(a: Model) -> Model:
    root, error = np.sqrt(a.terms[0]), a.radius**3 / 16 / a.ends[0] ** 2.5
    return a.series(root, 0.5 / root, error, -0.125 / root**3)


def _wave(a: Model, value: Array, slope: Array) -> Model:
    wave = a.series(value, slope, a.radius**3 / 6 + ROUNDING, -value / 2)
    return wave.or_constant(Interval(-1, 1)) if (wave.error > 1).any() else wave


def _ramp(a: Model) -> Model:
    """max(a, 0)."""
    value, slope, error = chord(*a.ends, 0, np.inf)
    return a.series(value, slope, error + ROUNDING * a.radius)


def _select(guard: Model, above: Model, below: Model) -> Model:
    """Where the guard may be zero, anything between the branches."""
    gap, (low, high) = above - below, guard.ends
    either = (above.error + below.error + np.abs(gap.terms[0]) + gap.radius) / 2
    sides = [np.isnan(low), low > 0, high < 0]
    terms = np.select(sides, [np.nan, above.terms, below.terms], (above.terms + below.terms) / 2)
    return Model(gap.basis, terms, np.select(sides, [np.nan, above.error, below.error], either))


def _first_order(node: Node, operands: list[Model]) -> Model:
    """Any other operation, by the interval bounds on its derivatives."""
    graph = _alone(node.operation, len(operands), node.numbers)
    box = Interval(*np.transpose([one.ends for one in operands], (1, 2, 0)))
    value, slopes, rest = graph.linearize(box, np.transpose([one.terms[0] for one in operands]))
    error = rest.radius[:, 0] + ROUNDING * np.abs(value[:, 0])
    model = operands[0].series(value[:, 0] + rest.mid[:, 0], slopes[:, 0, 0], error)
    for slope, one in zip(slopes[:, 0].T[1:], operands[1:], strict=True):
        model = model + one.series(0, slope, 0)
    return model.or_constant(graph(box)[:, 0])


@lru_cache(maxsize=256)
def _alone(operation: str, arity: int, numbers: tuple[float, ...]) -> Graph:
    variables = (Node("variable", (), (float(k),)) for k in range(arity))
    return Graph(arity, (*variables, Node(operation, tuple(range(arity)), numbers)), (arity,))


_RULES: dict[str, Callable[..., Model]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "negative": operator.neg,
    "multiply": operator.mul,
    "divide": lambda a, b: a * _reciprocal(b),
    "square": lambda a: a.series(a.terms[0] ** 2, 2 * a.terms[0], 0, 1),
    "sqrt": _sqrt,
    "sin": lambda a: _wave(a, np.sin(a.terms[0]), np.cos(a.terms[0])),
    "cos": lambda a: _wave(a, np.cos(a.terms[0]), -np.sin(a.terms[0])),
    "absolute": lambda a: _ramp(a + a) - a,
    "maximum": lambda a, b: b + _ramp(a - b),
    "minimum": lambda a, b: b - _ramp(b - a),
    "select": _select,
}
