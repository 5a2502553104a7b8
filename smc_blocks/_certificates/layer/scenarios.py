"""Write all that a certificate covers as sums of a few responses of the linear loop."""

from dataclasses import dataclass
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from ..._base import Array, transposed
from ..._laws import Controller, Timing
from ..._plants import Specification, box_around
from .loop import open_loop, stacked

_SMALL_STEP = 0.02
"""With no ``tol``, a step below this share of the largest counts as none."""
_JUST_UNDER = 1 - 1e-9
"""The largest step may be the least one too, and rounding must not lose it."""


class Columns(NamedTuple):
    """What sets off each response (first axis). The first is that of the middle of every region."""

    x: Array
    u: Array
    """What the actuators give until the first command reaches them."""
    xc: Array
    w: Array
    """Constant from t = 0."""
    first: Array
    """The amplitudes of the planner's first move."""
    later: Array
    impulse: Array
    """[w; noise], for the first sample alone."""

    def states(self, lags: int, line: Array) -> Array:
        """z at t = 0, if a steady u fills the delay line with ``line @ u``."""
        lam, sent = np.zeros((len(self.x), lags)), self.u @ transposed(line)
        return transposed(stacked(*map(transposed, (self.x, lam, sent, self.xc))))


class Scenario(NamedTuple):
    """Each signal is the sum over g of omega_g (a_g final + b_g transient) of ``column[g]``.

    omega_0 is 1, and every other lies from -1 to 1. To that, each column's transient is added at
    every sample, times any number up to its ``weight``.
    """

    column: Array
    a: Array
    b: Array
    weight: Array
    wobble: Array
    """How far each entry of w may move within a period."""
    slew: Array
    """The same, for the entries that have a rate."""


class Steps(NamedTuple):
    """Output j starts ``sizes[g, j]`` short of r under generator g of the constant scenario."""

    sizes: Array
    unsure: Array
    """That is for the middle plant. On another, the whole step differs by at most this."""
    least: Array
    """The smallest step that a claim on overshoot covers; inf where there is no step."""

    def slices(self) -> list[tuple[int, float, Array]]:
        """(output, step, weights): the generators are these sums where the middle plant's step has
        one size, and ``step`` is the least that is then covered. Between two, both are affine."""
        found = []
        for j, side in product(np.flatnonzero(self.least < np.inf), (1, -1)):
            middle, each = self.sizes[0, j], np.r_[0, self.sizes[1:, j]]
            most, along = side * middle + np.abs(each).sum(), each / (each @ each or 1.0)
            least, unsure = self.least[j], self.unsure[j]
            ends = np.clip([least - unsure, least + unsure, most], 2 * side * middle - most, most)
            for size in np.unique(ends) if most + unsure >= least * _JUST_UNDER else ():
                weights = np.eye(len(each)) - np.outer(each, along)
                weights[0] += (side * size - middle) * along
                found.append((int(j), float(side * max(size - unsure, least)), weights))
        return found


@dataclass(frozen=True)
class Scenarios:
    """By name: "constant", "recovery", and where signals may vary, "reference" and "varying"."""

    columns: Columns
    named: dict[str, Scenario]
    steps: Steps


def scenarios(
    specification: Specification,
    law: Controller,
    timing: Timing | None,
    period: float,
    recovers: bool,
) -> Scenarios:
    """Lemma 10 of the proof. ``period`` is that of the tables, which a continuous loop has too."""
    task, sensors = specification.task, len(law.sensor_labels)
    (x0, x_half), (r, r_half), (d, d_half) = box_around(task.start, task.n), task.r, task.w
    exogenous, idle = np.r_[1, r, d], np.clip(0.0, law.u_min, law.u_max)
    noise = np.abs(box_around(None if timing is None else timing.noise, sensors)).sum(axis=0)
    sizes = [task.n, law.m, law.order, len(exogenous), sensors + law.p + 1, law.p]
    sizes.append(len(exogenous) + sensors)
    known: dict[bytes, int] = {}
    rows: list[Array] = []

    def column(origin: Array | None = None, **parts: Array) -> int:
        """The number of the response to these causes, or -1 if there are none."""
        if origin is not None and law.initial is not None:
            parts["xc"] = law.initial @ origin
        if origin is not None and law.planner is not None:
            parts["first"] = origin
        if law.planner is None or law.planner.later is None:
            parts.pop("later", None)
        given = zip(Columns._fields, sizes, strict=True)
        row = np.concatenate([parts.get(name, np.zeros(size)) for name, size in given]) + 0.0
        if row.any() and known.setdefault(row.tobytes(), len(rows)) == len(rows):
            rows.append(row)
        return known.get(row.tobytes(), -1)

    def each(half: Array, before: int = 0, size: int = 0) -> Array:
        """A generator for each entry that is not certain, as part of a longer vector."""
        return (half[:, None] * np.eye(len(half), size or len(half), before))[half > 0]

    # The first measurement is that of the mean plant, and all else in it counts as noise.
    sensing = specification.sensing.mean(axis=0)
    on_x, middle = sensing[:, : task.n], np.r_[x0, idle, d]
    extent = np.abs(middle) + np.r_[x_half, 0 * idle, d_half]
    unsure = (np.abs(specification.sensing - sensing) @ extent).max(axis=0)
    unsure += noise + np.abs(sensing[:, task.n + law.m :]) @ d_half
    count, amplitudes = len(exogenous), sensors + law.p + 1
    start = [column(np.r_[sensing @ middle, r, 1], x=x0, u=idle, w=exogenous)]
    start += [column(np.r_[on_x @ x, 0 * r, 0], x=x) for x in each(x_half)]
    start += [column(origin) for origin in each(unsure, 0, amplitudes)]
    r_origins, r_steps = each(r_half, sensors, amplitudes), each(r_half, 1, count)
    d_steps = each(d_half, 1 + law.p, count)
    firsts = (
        [column(origin, w=w) for origin, w in zip(r_origins, r_steps, strict=True)],
        [column(w=w) for w in d_steps],
    )

    def laters() -> tuple[list[int], list[int]]:
        return [column(w=w, later=w[1 : 1 + law.p]) for w in r_steps], firsts[1]

    noisy = {column(impulse=kick): 1.0 for kick in each(noise, count, count + sensors)}
    drafts = {
        "constant": ([(k, 1, 1) for k in [*start, *firsts[0], *firsts[1]]], noisy, 0 * exogenous)
    }
    if recovers:
        moved = [(k, *ab) for k in chain(*laters()) for ab in ((1, 1), (0, -1))]
        drafts["recovery"] = ([(0, 1, 0), *moved], noisy, 0 * exogenous)
    variations, halves = specification.variations, (r_half, d_half)
    for name, kinds in ("reference", ("constant", variations[1])), ("varying", variations):
        generators, weights = [(k, 1, 1) for k in start], dict(noisy)
        wobble = [np.zeros(1), 0 * r, 0 * d]
        for i, (kind, half, rate) in enumerate(
            zip(kinds, halves, specification.rates, strict=True)
        ):
            if kind == "constant":
                generators += [(k, 1, 1) for k in firsts[i]]
            elif kind == "rate":
                generators += [(k, 0, 1) for k in firsts[i]] + [(k, 1, 0) for k in laters()[i]]
                shares = period * rate[half > 0] / half[half > 0]
                weights |= dict(zip(laters()[i], shares, strict=True))
                wobble[1 + i] = np.minimum(period * rate, 2 * half)
            else:
                generators += [(column(origin), 1, 1) for origin in r_origins if i == 0]
                steps = (r_steps, d_steps)[i]
                weights |= {column(impulse=np.r_[w, 0 * noise]): 1.0 for w in steps}
                wobble[1 + i] = 2 * half
        if np.concatenate(wobble).any() and (name == "reference" or wobble[1].any()):
            drafts[name] = generators, weights, np.concatenate(wobble)

    named, rated = {}, np.r_[0, np.concatenate(specification.rates)] > 0
    for name, (generators, weights, moves) in drafts.items():
        which, a, b = np.array([one for one in generators if one[0] >= 0]).T
        weight = np.array([weights.get(k, 0.0) for k in range(len(rows))])
        named[name] = Scenario(which, a, b, weight, moves, moves * rated)
    columns = Columns(*np.split(np.array(rows), np.cumsum(sizes)[:-1], axis=1))
    return Scenarios(columns, named, _steps(specification, columns, named["constant"]))


def _steps(specification: Specification, columns: Columns, constant: Scenario) -> Steps:
    task = specification.task
    errors = open_loop(specification)[:, -task.plant.noutputs :]
    causes = np.c_[columns.x, columns.u, columns.w][constant.column]
    sizes = -causes @ (errors.max(axis=0) + errors.min(axis=0)).T / 2
    unsure = np.ptp(errors, axis=0) / 2 @ np.abs(causes).sum(axis=0)
    least = []
    for j, (middle, *each) in enumerate(sizes.T):
        ends = np.abs(middle + np.array([*product(*[{s, -s} for s in each])]).sum(axis=1))
        ends -= unsure[j]
        small = _SMALL_STEP * abs(ends).max() if specification.tol is None else specification.tol[j]
        least.append(ends[ends > small].min(initial=np.inf))
    return Steps(sizes, unsure, np.array(least))
