"""What a good controller must do, as constraints on its gains and its feedforward."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from smc_blocks._base import Array, Mask
from smc_blocks._certificates import layer
from smc_blocks._laws import Controller, Pulse

from .descent import Rows
from .model import Gains, Model
from .trials import Grid, Responses, Trials, pulsed, shapes_of

KNOTS = 16
_RIPPLE = 0.24
"""Noise may swing an input by this share of its range: just under a quarter."""
_PULSE = 1.4
"""A feedforward lasts about this many settling times."""
_HORIZON = 6
_COUNT = (64, 288)
_POINTS = 34
"""A settling time has from this many steps of the grid to twice as many, or else every sample."""
_FUNNEL = {"first": (1.25, 0.6), "later": (1.4, 0.6)}
"""After so many settling times, a transient may use only this share of the room that it had."""
_MORE_SPARE = {"first": 1.0, "later": 1.7}
"""A later move has time to spare, so it leaves the proof this times the room in the limits."""
_FIRM = 3.0
"""The weight of a later move's limits."""
_RECOVERY = (2.4, 0.75)
"""Like ``_FUNNEL``, for a step on a settled loop, which is to be over in 3 settling times."""
_AT_MARGINS = 10.0
"""Above this, the sensitivity is penalised at the edge of the margins."""
_TO_DELAY = 0.15
"""The loop gain of the delay's range is penalised above this share of the sensitivity's limit."""
_DAMPING = (1.0, 0.06)
"""The slowest mode should decay by this many nepers in a settling time; and that aim's weight."""
_NOISE = 0.35
"""Noise is penalised if it takes more than this share of tol, which leaves the proof too little."""
_SOFT = 0.25
_USUAL_OVERSHOOT = 0.15
_NUDGE = 1e-6
_SMOOTHING = 2e-3
_SPARSER = 12
"""Past the feedforward, the constraints are read about so many times in a settling time."""

Move = Literal["first", "later"]


class Design(NamedTuple):
    """A controller in the making. Times are in seconds."""

    gains: Gains
    scales: Gains
    first: Pulse | None
    later: Pulse | None
    settling: float
    recovery: float
    level: float = 1.0
    """The share of the limits that it needs, or its tracking error, where that is minimised."""

    def move(self, move: Move) -> tuple[Pulse | None, float]:
        """Its feedforward and its time."""
        return (self.first, self.settling) if move == "first" else (self.later, self.recovery)


@dataclass(frozen=True)
class Aims:
    """The request as the search sees it. ``spare`` is what is left for the proof, by kind."""

    model: Model
    tol: Array
    first_error: Array
    spare: dict[str, float]
    least_decay: float = 1.0
    gentle: bool = False
    """Whether the times are fixed, and the least input is sought."""
    sensitivity: float = 3.0
    """Above this, the l1 norm of the complementary sensitivity is penalised."""
    steps: bool = True
    """False once it is found that steps on a settled loop cannot be covered."""

    @property
    def planned(self) -> tuple[bool, bool]:
        """Whether there is a feedforward for the first move, and for later ones."""
        request = self.model.request
        first = self.model.period is not None and "free" not in request.specification.variations[:1]
        first = first and bool(len(self.model.first_amplitudes))
        return first, first and request.specification.variations[0] == "constant" and bool(
            request.task.p
        )

    @property
    def recovers(self) -> bool:
        """Whether a step of r or of the disturbance on a settled loop is to be covered."""
        task, variations = self.model.request.task, self.model.request.specification.variations
        return self.steps and "rate" not in variations and bool(task.r[1].any() or task.w[1].any())

    @cached_property
    def stride(self) -> Array:
        """The largest change of r in one later move: its whole range, or a part of the first."""
        return np.maximum(
            2 * self.model.request.task.r[1], self.first_error[: self.model.request.task.p] / 4
        )

    def law(self, design: Design, most: Array | None = None) -> Controller:
        model = self.model
        planner = (
            None if design.first is None else model.planner(design.first, design.later, self.stride)
        )
        return model.controller(design.gains, planner, most)

    def grid(self, time: float) -> Grid:
        period = self.model.period or time / _POINTS / 1.5
        stride = 2 ** max(int(np.log2(time / period / _POINTS)), 0)
        return Grid(period, stride, int(np.clip(_HORIZON * time / period / stride, *_COUNT)))

    def refitted(
        self, pulse: Pulse | None, amplitudes: int, time: float, knots: int = KNOTS
    ) -> Pulse:
        """Much the same feedforward, on about so many knots that suit this settling time."""
        grid = self.grid(time)
        steps = _PULSE * time / grid.step
        spacing = max(round(steps / knots), 1)
        times = spacing * grid.stride * np.arange(max(round(steps / spacing), 3))
        table = (
            np.zeros((len(times), self.model.m, amplitudes)) if pulse is None else pulse.at(times)
        )
        return Pulse(table, spacing * grid.stride)


class Block(NamedTuple):
    """Constraints of one kind: ``Rows`` as arrays (variant, term, plant, time, signal)."""

    a: Array
    b: Array
    last: Array | None = None
    """For each time, the last settling time under which it counts, in steps of the grid."""


class Tuning:
    """x = [the gains' changes; the change of one move's table; the logarithm of the level].

    The gains are tuned with the first move. ``nominal`` tells the trials that the claims cover
    from those at the edge of the margins.
    """

    def __init__(
        self, aims: Aims, design: Design, move: Move, trials: Trials, nominal: Mask, latest: float
    ) -> None:
        self.aims, self.design, self.move, self.trials, self.nominal = (
            aims,
            design,
            move,
            trials,
            nominal,
        )
        model, request = aims.model, aims.model.request
        specification = request.specification
        self.pulse, self.time = design.move(move)
        self.grid = grid = aims.grid(self.time)
        recovers = aims.recovers or move == "later"
        self.scenarios = layer.scenarios(
            specification, aims.law(design), request.timing, grid.period, recovers
        )
        columns, named = self.scenarios.columns, self.scenarios.named
        self.slot = max(round(self.time / grid.step), 1)
        early = min(round(_PULSE * self.slot) + 2, grid.points)
        self.picked = np.r_[:early, early : grid.points : 1 + self.slot // _SPARSER]
        varied = "varying" if specification.reference_rate else "reference"
        self.tracked = None if aims.gentle or move == "later" else named.get(varied)
        tuned = 0 if move == "later" else 3
        self.changes = sum(gain.size for gain in design.gains[:tuned])

        table = np.zeros((0, model.m, 0)) if self.pulse is None else self.pulse.table
        self.amplitudes = (
            columns.later if move == "later" else columns.first @ model.first_amplitudes.T
        )
        largest = np.abs(self.amplitudes).sum(axis=0)[: table.shape[2]]
        self.units = model.half[:, None] / np.where(largest > 0, largest, np.inf) + 0 * table
        flat = np.divide(table, self.units, out=0 * table, where=self.units > 0).ravel()
        self.start = np.r_[np.zeros(self.changes), flat, np.log(design.level)]
        self.smoothing = np.zeros((len(self.start),) * 2)
        bends = np.kron(np.eye(len(table)) - np.eye(len(table), k=1), np.eye(table[:1].size))
        self.smoothing[self.changes : -1, self.changes : -1] = _SMOOTHING * bends.T @ bends

        rated = "rate" in specification.variations
        of_time, of_level = (
            (1.0, 0.0) if self.tracked is None else (0.3, 1.0) if rated else (1.0, 0.3)
        )
        self.cost = np.eye(len(self.start))[-1] * (aims.gentle or of_level)
        slots = np.arange(min(int(latest * self.slot) + 2, grid.points))
        allowed = slots == self.slot if aims.gentle else slots >= max(self.slot // 2, 1)
        self.prices = np.where(allowed, of_time * np.log(np.maximum(slots, 1)), np.inf)
        self.last = np.zeros(0, dtype=int)
        self.work = 0
        """The entries of all the responses that its slopes have been taken from."""
        self._responses: tuple[bytes, Responses] | None = None

    def design_at(self, x: Array, slot: int | None = None) -> Design:
        design, time = (
            self.design,
            self.time if slot is None or self.aims.gentle else slot * self.grid.step,
        )
        if self.move == "later":
            return design._replace(later=self._pulse_at(x), recovery=time)
        ends = np.cumsum([gain.size for gain in design.gains])
        changes = np.split(np.r_[x[: self.changes], np.zeros(ends[-1] - self.changes)], ends[:-1])
        each = zip(design.gains, changes, design.scales, strict=True)
        gains = Gains(*(gain + change.reshape(gain.shape) * scale for gain, change, scale in each))
        return design._replace(
            gains=gains, first=self._pulse_at(x), settling=time, level=np.exp(x[-1])
        )

    def _pulse_at(self, x: Array) -> Pulse | None:
        change = (x - self.start)[self.changes : -1].reshape(self.units.shape) * self.units
        return self.pulse and replace(self.pulse, table=self.pulse.table + change)

    def responses(self, points: Array) -> Responses:
        """For the gains of each x (first axis), with the feedforward of the first."""
        key = points[:, : self.changes].tobytes()
        if self._responses is None or self._responses[0] != key:
            laws = [self.aims.law(self.design_at(x)) for x in points]
            self._responses = key, self.trials.run(laws, self.scenarios, self.grid)
        return self.moved(self._responses[1], self._pulse_at(points[0]))

    def moved(self, found: Responses, pulse: Pulse | None) -> Responses:
        """With this feedforward, and the transients of the nominal trials alone."""
        transient = found.transient[:, :, self.nominal]
        if pulse is not None:
            each = pulsed(found.to_f[:, :, self.nominal], shapes_of(pulse, self.grid), self.grid)
            transient = transient + _mixed(self.amplitudes, each)
        return found._replace(transient=transient)

    def at_start(self) -> dict[str, Block]:
        return self.blocks(self.responses(self.start[None]), self.start[-1])

    def rows(self, x: Array) -> Rows:
        blocks = self.blocks(self.responses(x[None]), x[-1]).values()
        always = len(self.prices) - 1
        lasts = (
            np.minimum(always if last is None else last[:, None], always)
            + np.zeros(a.shape[2:], dtype=int)
            for a, _, last in blocks
        )
        self.last = np.concatenate([last.ravel() for last in lasts])
        return Rows(*(part[0] for part in _gathered(blocks, np.arange(len(self.last)))))

    def slopes(self, x: Array, index: Array) -> tuple[Rows, Array]:
        found = self.responses(np.vstack([x, x + _NUDGE * np.eye(self.changes, len(x))]))
        self.work += len(x) * found.transient[0][..., self.picked, :].size
        base = Responses(*(part[:1] for part in found))
        stacks = [_gathered(self.blocks(found, x[-1]).values(), index)]
        if self.pulse is not None:
            knots, m, _ = self.units.shape
            hats = Pulse(np.eye(knots * m).reshape(knots, m, -1), self.pulse.spacing)
            each = pulsed(base.to_f[0][:, self.nominal], shapes_of(hats, self.grid), self.grid)
            sizes = _NUDGE * self.units.reshape(knots * m, -1, 1) * self.amplitudes.T
            moved = (sizes[..., None, None, None] * each[:, None, None]).reshape(
                -1, *base.transient.shape[1:]
            )
            moved += base.transient
            stacks.append(
                _gathered(self.blocks(base._replace(transient=moved), x[-1]).values(), index)
            )
        stacks.append(_gathered(self.blocks(base, x[-1] + _NUDGE).values(), index))
        a, b = (np.concatenate(part) for part in zip(*stacks, strict=True))
        slopes = Rows((a[1:] - a[0]) / _NUDGE, (b[1:] - b[0]) / _NUDGE)

        # A step in the gains is measured by what it does to the loop, and not by their units.
        gains = slice(self.changes)
        metric = np.diag(np.r_[np.full(self.changes, 0.1), np.full(self.units.size, 0.001), 0.5])
        effects = np.c_[slopes.a[gains].reshape(self.changes, slopes.a[0].size), slopes.b[gains]]
        metric[gains, gains] += effects @ effects.T / max(len(index), 1)
        return slopes, metric

    def blocks(self, found: Responses, level: float) -> dict[str, Block]:
        """The constraints by kind. ``level`` is its logarithm."""
        aims, model, named = self.aims, self.aims.model, self.scenarios.named
        request, spare, columns = model.request, aims.spare, self.scenarios.columns
        limited = len(self.trials.rows) - len(aims.tol) - model.m
        e, u = slice(limited, -model.m), slice(-model.m, None)
        final, sums = found.final[:, :, self.nominal], found.kicked[:, :, self.nominal]
        if "rate" in request.specification.variations:
            steps = np.reshape(~columns.impulse.any(axis=1), (-1, 1, 1, 1))
            sums = sums + steps * self.grid.stride * np.abs(found.transient).sum(
                axis=3, keepdims=True
            )
        # Until the gains are settled, a later move is taken to be too slow to leave a transient.
        ignored = np.asarray(columns.later.any(axis=1) & (self.move == "first"))

        def generators(scenario: layer.Scenario, rows: slice, at: Array) -> tuple[Array, Array]:
            """The terms, as in a ``Block``, and what the weighted sums add."""
            which, shape = scenario.column, (-1, 1, 1, 1)
            values = found.transient[..., at, rows][:, which]
            values *= (scenario.b * ~ignored[which]).reshape(shape)
            values += scenario.a.reshape(shape) * final[:, which, ..., rows]
            return values, _mixed(scenario.weight[None], sums[..., rows])[:, 0]

        def within(
            scenario: layer.Scenario, rows: slice, at: Array, middle: Array, half: Array
        ) -> Block:
            values, added = generators(scenario, rows, at)
            values[:, 0] -= middle
            values /= half
            return Block(values, added / half - 1)

        def settled(scenario: layer.Scenario, times: float, half: Array) -> Block:
            at = self.picked[self.picked >= min(times * self.slot / 2, self.picked[-1])]
            last = np.r_[at[:-1] / times, len(self.prices)].astype(int)
            return within(scenario, e, at, 0 * half, half)._replace(last=last)

        tol, main = (
            aims.tol * (1 - spare["tol"]),
            "constant" if self.move == "first" else "recovery",
        )
        blocks = {"tol": settled(named[main], 1, tol)}
        # The error goes on shrinking, which leaves the proof room between the trial plants.
        after, shrunk = _FUNNEL[self.move]
        blocks["tol later"] = settled(named[main]._replace(b=named[main].b / shrunk), after, tol)
        ends = np.array([request.u_min, request.u_max])
        rooms = np.clip(np.abs(ends - model.idle), model.half / 2, model.half)
        low, high = ends + np.array([[1], [-1]]) * rooms * spare["limits"] * _MORE_SPARE[self.move]
        for name in named if self.move == "first" else [main]:
            at = self.picked if name == main or not aims.planned[1] else self.picked[::3]
            blocks[f"limits {name}"] = within(
                named[name],
                u,
                at,
                (high + low) / 2,
                (high - low) / 2,
            )
            if limited and request.task.x_max is not None:
                x_max = request.task.x_max[self.trials.rows[:limited]] * (1 - spare["x_max"])
                blocks[f"x_max {name}"] = within(named[name], slice(limited), at, 0 * x_max, x_max)
        if aims.gentle:
            room = np.maximum(request.u_max - model.idle, model.idle - request.u_min)
            blocks["level"] = within(named[main], u, self.picked, model.idle, np.exp(level) * room)
        if self.move == "later":
            # Its time matters less than its limits.
            firm = {
                name: Block(_FIRM * a, _FIRM * b)
                for name, (a, b, _) in blocks.items()
                if name.startswith(("limits", "x_max"))
            }
            return blocks | firm
        if self.tracked is not None:
            steady = self.tracked._replace(b=0 * self.tracked.b)
            blocks["level"] = within(steady, e, self.picked[:1], 0 * tol, np.exp(level) * aims.tol)
        if "recovery" in named and request.specification.tol is not None:
            # A later move's slow tail is much like that of the first move to the same r.
            recovery = named["recovery"]
            twins = (columns.w[recovery.column, None] == columns.w).all(axis=2).argmax(axis=1)
            recovery = recovery._replace(column=twins, b=recovery.b / _RECOVERY[1])
            blocks["recovery"] = settled(recovery, _RECOVERY[0], tol)

        at = self.picked if request.overshoot is not None else self.picked[: 2 * self.slot : 3]
        values, added = generators(named[main], e, at)
        for k, (j, step, weights) in enumerate(self.scenarios.steps.slices()):
            past = _mixed(weights / abs(step), values[..., j : j + 1])
            b = np.sign(step) * past[:, 0] + added[..., j : j + 1] / abs(step)
            if request.overshoot is None:
                name, most, unit = "soft overshoot", _USUAL_OVERSHOOT, 1 / _SOFT
            else:
                name, unit = "overshoot", max(request.overshoot, aims.tol[j] / abs(step))
                most = request.overshoot - spare["overshoot"] * unit
            blocks[f"{name} {k}"] = Block(past[:, 1:] / unit, (b - most) / unit)

        noise = _mixed(named[main].weight[None], found.kicked)[:, 0]
        ripple = noise[:, self.nominal, :, u] / (model.half * _RIPPLE)
        limit = np.where(self.nominal, aims.sensitivity, _AT_MARGINS)
        unsure = min(np.ptp(request.timing.delay), 1) / 2 if request.timing else 0
        scalars = {
            "ripple": ripple - 1,
            "soft ripple": _SOFT * ripple / np.sqrt(self.nominal.sum()) / 8,
            "noise": np.log(noise[..., e] / tol + _NUDGE),
            "soft noise": _SOFT * np.log(noise[:, self.nominal, :, e] / (_NOISE * tol) + _NUDGE),
            "soft sensitivity": _SOFT * np.log(found.sensitivity / limit + _NUDGE)[..., None, None],
            "soft damping": _DAMPING[1]
            * (
                np.arcsinh(_DAMPING[0] * 10)
                - np.arcsinh(10 * self.time * found.decay[:, self.nominal, None, None])
            ),
            "soft delay": _SOFT
            * np.log(
                unsure
                * found.to_delay[:, self.nominal, None, None]
                / (_TO_DELAY * aims.sensitivity)
                + _NUDGE
            ),
            "margins": 1
            - np.arcsinh(found.decay / aims.least_decay)[..., None, None] / np.arcsinh(1),
        }
        return blocks | {name: Block(b[:, None][:, :0], b) for name, b in scalars.items()}


def _mixed(weights: Array, stack: Array) -> Array:
    """``weights`` times the second axis."""
    flat = weights @ stack.reshape(*stack.shape[:2], -1)
    return flat.reshape(len(stack), len(weights), *stack.shape[2:])


def _gathered(blocks: Collection[Block], index: Array) -> Rows:
    """Some of the constraints of all the blocks, end to end, for each variant."""
    variants, terms = np.max([block.a.shape[:2] for block in blocks], axis=0)
    a, b, begin = np.zeros((variants, terms, len(index))), np.zeros((variants, len(index))), 0
    for block in blocks:
        shape, count = block.a.shape[2:], prod(block.a.shape[2:])
        place = slice(*np.searchsorted(index, [begin, begin + count]))
        own, begin = index[place] - begin, begin + count
        a[:, : block.a.shape[1], place] = block.a.reshape(*block.a.shape[:2], count)[..., own]
        b[:, place] = np.broadcast_to(block.b, (len(block.b), *shape)).reshape(-1, count)[:, own]
    return Rows(a, b)
