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
_LEAD = 0.1
"""The steps first aim this share sooner than the best settling time."""
_SLOW = 0.06
"""A step that takes less than this share off the penalty has stopped gaining."""
_FLOOR = 0.1
_SMALL_GAIN = 2e-3
_TRIES = 8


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
    merits: Array
    """The cost under each slot."""

    @property
    def slot(self) -> int:
        return int(self.merits.argmin())

    @property
    def merit(self) -> float:
        return float(self.merits.min())


def evaluate(problem: Problem, x: Array) -> Point:
    rows = problem.rows(x)
    each = np.bincount(problem.last, rows.penalties, len(problem.prices))
    cost = problem.cost @ x + x @ problem.smoothing @ x / 2
    merits = cost + problem.prices + np.cumsum(each[::-1])[::-1]
    return Point(x, rows, np.nan_to_num(merits, nan=np.inf, posinf=np.inf))


def descend(
    problem: Problem, x: Array, steps: int, reach: float, hasten: bool
) -> tuple[Point, bool]:
    """At most so many steps, or until the slot has come forward by the factor ``reach``.

    If they are to ``hasten``, the steps aim at a slot somewhat sooner than the best so far, and at
    a nearer one whenever they stop gaining. Also says whether they stopped at the best slot itself.
    """
    best = now = evaluate(problem, x)
    soonest = int(np.isfinite(problem.prices).argmax())
    damping, lead = 1.0, _LEAD * hasten

    def aim() -> int:
        return max(
            min(best.slot - int(np.ceil(lead * best.slot)), problem.slot if lead else best.slot),
            soonest,
        )

    slot = aim() if hasten else min(best.slot, problem.slot)
    for _ in range(steps if np.isfinite(now.merit) else 0):
        before = now.merits[slot]
        now, damping = _step(problem, now, slot, damping)
        best = now if now.merit < best.merit else best
        penalty, gained = now.rows.penalties[problem.last >= slot].sum(), before - now.merits[slot]
        if best.slot * reach < problem.slot:
            break
        if best.slot <= slot and lead and slot > soonest:
            slot = aim()
        elif gained < max(_SMALL_GAIN, _SLOW * penalty * (best.slot > slot)):
            if slot == best.slot:
                return best, True
            lead = lead / 3 if best.slot - slot > 2 else 0.0
            slot, damping = aim(), min(damping, 1.0)
    return best, False


def _step(problem: Problem, now: Point, slot: int, damping: float) -> tuple[Point, float]:
    """A point that is better under this slot, if one is found; and the damping to go on with."""
    near = np.flatnonzero((now.rows.excess > -_NEAR) & (problem.last >= slot))
    rows, (slopes, metric) = now.rows.take(near), problem.slopes(now.x, near)
    gradient, penalty = problem.cost + problem.smoothing @ now.x, rows.penalties.sum()
    for _ in range(_TRIES):
        # Far from feasible, the penalty would swamp a damping that did not grow with it.
        curvature = problem.smoothing + damping * (_FLOOR + penalty) * metric
        try:
            step, value = _newton(rows, slopes, gradient, curvature)
            tried = evaluate(problem, now.x + step)
        except np.linalg.LinAlgError:  # The loop is so unstable that its slopes mean nothing.
            break
        ratio = (now.merits[slot] - tried.merits[slot]) / (penalty - value or 1.0)
        damping *= 0.25 if ratio > 0.6 else 1.0 if ratio > 0.2 else 3.0 if ratio > -1 else 10.0
        if ratio > 0:
            return tried, damping
        if not step.any():
            break
    return now, damping


def _newton(rows: Rows, slopes: Rows, gradient: Array, curvature: Array) -> tuple[Array, float]:
    """The step that minimises the convex model, and the model's value there."""
    size, step = len(gradient), 0 * gradient
    on_a = slopes.a.reshape(size, -1)

    def moved(by: Array) -> Rows:
        return Rows((by @ on_a).reshape(rows.a.shape), by @ slopes.b)

    def value_of(step: Array, rows: Rows) -> float:
        return float(gradient @ step + step @ curvature @ step / 2 + rows.penalties.sum())

    value = value_of(step, rows)
    for _ in range(_INNER_STEPS):
        excess = rows.excess
        broken = np.flatnonzero(excess > 0)
        a, each, weight = rows.a[:, broken], slopes.take(broken), _PENALTY * excess[broken]
        J = np.einsum("vtr,tr->vr", each.a, np.clip(a / _ROUNDED, -1, 1)) + each.b
        bent = (each.a * np.sqrt(weight / _ROUNDED * (np.abs(a) < _ROUNDED))).reshape(size, -1)
        slope = gradient + curvature @ step + J @ weight
        direction = -np.linalg.solve(curvature + _PENALTY * J @ J.T + bent @ bent.T, slope)
        if -slope @ direction < _SMALL_GAIN / 4:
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
