"""Lower a cost under many constraints, by damped Gauss-Newton steps on a quadratic penalty.

Some constraints hold only from the settling time on. That time is one of a few ``slots``, each
with a price, and is chosen beside the step.
"""

from typing import NamedTuple, Protocol

import numpy as np

from smc_blocks._base import Array

_PENALTY = 60.0
_ROUNDED = 0.006
"""|a| is rounded off within about this of zero."""
_INNER_STEPS = 8
_NEAR = 0.4
"""A step is planned on the constraints that are within this of being broken."""
_SOONER = (1.0, 0.97, 0.92, 0.84, 0.72)
"""The shares of the present settling time that a step may aim for."""
_SMALL_GAIN = 5e-4
_TRIES = 8
_PATIENCE = 3


class Rows(NamedTuple):
    """Constraints sum(|a|) + b <= 0. Any axes before those of the constraints are stacks."""

    a: Array
    """(..., term, constraint)."""
    b: Array

    @property
    def excess(self) -> Array:
        size = np.abs(self.a)
        size += np.maximum(_ROUNDED - size, 0) ** 2 / (2 * _ROUNDED)
        return size.sum(axis=-2) + self.b

    @property
    def penalties(self) -> Array:
        return _PENALTY / 2 * np.maximum(self.excess, 0) ** 2

    def take(self, index: Array) -> "Rows":
        return Rows(self.a[..., index], self.b[..., index])


class Problem(Protocol):
    cost: Array
    """The cost is ``cost @ x + x @ smoothing @ x / 2``, plus the slot's price and the penalty."""
    smoothing: Array
    prices: Array
    slot: int
    """The one that the constraints were laid out for."""
    last: Array
    """For each constraint, the last slot under which it holds."""

    def rows(self, x: Array) -> Rows: ...

    def slopes(self, x: Array, index: Array) -> tuple[Rows, Array]:
        """The derivatives (first axis) of some rows, and a metric for the length of a step."""


class Point(NamedTuple):
    x: Array
    rows: Rows
    slot: int
    merit: float


def evaluate(problem: Problem, x: Array) -> Point:
    rows = problem.rows(x)
    each = np.bincount(problem.last, rows.penalties, len(problem.prices))
    totals = np.nan_to_num(problem.prices + np.cumsum(each[::-1])[::-1], nan=np.inf, posinf=np.inf)
    cost = problem.cost @ x + x @ problem.smoothing @ x / 2
    return Point(x, rows, int(totals.argmin()), float(cost + totals.min()))


def descend(
    problem: Problem, x: Array, steps: int, enough: float, reach: float
) -> tuple[Point, bool]:
    """At most so many steps, or until the slot has moved by the factor ``reach``.

    Also says whether it stopped for gaining less than ``enough``.
    """
    now = evaluate(problem, x)
    damping = 1.0
    history = [now.merit]
    for _ in range(steps if np.isfinite(now.merit) else 0):
        near = np.flatnonzero(
            (now.rows.excess > -_NEAR) & (problem.last >= _SOONER[-1] * now.slot - 1)
        )
        slopes, metric = problem.slopes(now.x, near)
        for _ in range(_TRIES):
            # Far from feasible, the penalty would swamp a damping that did not grow with it.
            weight = damping * (1 + now.rows.penalties[problem.last >= now.slot].sum())
            step, promised = _plan(problem, now, near, slopes, problem.smoothing + weight * metric)
            tried = evaluate(problem, now.x + step)
            gained = now.merit - tried.merit
            damping *= (
                0.3
                if gained > 0.7 * promised
                else 1.0
                if gained > 0.25 * promised
                else 3.0
                if gained > -promised
                else 10.0
            )
            if gained > 0:
                break
        else:
            return now, True
        now = tried
        history.append(now.merit)
        if not 1 / reach <= now.slot / problem.slot <= reach:
            break
        if len(history) > _PATIENCE and history[-1 - _PATIENCE] - now.merit < enough:
            return now, True
    return now, False


def _plan(
    problem: Problem, now: Point, near: Array, slopes: Rows, curvature: Array
) -> tuple[Array, float]:
    """The best step on the linear model, over sooner and sooner slots; and the gain it promises."""
    rows, last = now.rows.take(near), problem.last[near]
    gradient = problem.cost + problem.smoothing @ now.x
    first = problem.prices[now.slot] + rows.penalties[last >= now.slot].sum()
    best, least = 0 * gradient, first
    for slot in dict.fromkeys(
        min(round(share * now.slot), now.slot - k) for k, share in enumerate(_SOONER)
    ):
        if slot < 0 or problem.prices[slot] == np.inf:
            break
        held = Rows(rows.a, np.where(last >= slot, rows.b, -np.inf))
        step, value = _newton(held, slopes, gradient, curvature, best)
        if not value + problem.prices[slot] < least and slot < now.slot:
            break
        best, least = step, value + problem.prices[slot]
    return best, first - least


def _newton(
    rows: Rows, slopes: Rows, gradient: Array, curvature: Array, step: Array
) -> tuple[Array, float]:
    """Minimise the convex model from ``step`` on."""
    size = len(gradient)
    on_a = slopes.a.reshape(size, -1)

    def moved(by: Array) -> Rows:
        return Rows((by @ on_a).reshape(rows.a.shape), by @ slopes.b)

    def value_of(step: Array, rows: Rows) -> float:
        return float(gradient @ step + step @ curvature @ step / 2 + rows.penalties.sum())

    along = moved(step)
    rows = Rows(rows.a + along.a, rows.b + along.b)
    value = value_of(step, rows)
    for _ in range(_INNER_STEPS):
        excess = rows.excess
        broken = np.flatnonzero(excess > 0)
        a, each, weight = rows.a[:, broken], slopes.take(broken), _PENALTY * excess[broken]
        J = np.einsum("vtr,tr->vr", each.a, np.clip(a / _ROUNDED, -1, 1)) + each.b
        bent = (each.a * np.sqrt(weight / _ROUNDED * (np.abs(a) < _ROUNDED))).reshape(size, -1)
        slope = gradient + curvature @ step + J @ weight
        direction = -np.linalg.solve(curvature + _PENALTY * J @ J.T + bent @ bent.T, slope)
        if -slope @ direction < _SMALL_GAIN:
            break
        along = moved(direction)
        for share in 0.3 ** np.arange(8):
            tried = (
                step + share * direction,
                Rows(rows.a + share * along.a, rows.b + share * along.b),
            )
            if (found := value_of(*tried)) < value:
                break
        else:
            break
        (step, rows), value = tried, found
    return step, value
