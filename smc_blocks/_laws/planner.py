"""The part of a digital controller that shapes each move: a governor and a feedforward."""

from dataclasses import dataclass

import numpy as np

from .._base import Array, Immutable, real_array, shaped, whole
from .step import Scope

MAX_MOVE = 2**23
"""The most samples in a move: single precision still counts them exactly."""


@dataclass(frozen=True, eq=False)
class Pulse(Immutable):
    """A feedforward that is linear between knots, and proportional to a few amplitudes."""

    table: Array
    """(knot, signal, amplitude). The knot after the last is zero, and so is all that follows."""
    spacing: int
    """The samples from one knot to the next."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", real_array(self.table, "table"))
        if self.table.ndim != 3:
            raise ValueError(f"table has shape {self.table.shape}: give (knots, signals, sizes)")
        spacing = whole(self.spacing, "spacing", 1, MAX_MOVE // len(self.table))
        object.__setattr__(self, "spacing", spacing)

    @property
    def length(self) -> int:
        """The samples that it lasts."""
        return len(self.table) * self.spacing

    @property
    def knots(self) -> Array:
        """Their samples, with the one at which it ends."""
        return self.spacing * np.arange(len(self.table) + 1)

    def at(self, samples: Array) -> Array:
        """(sample, signal, amplitude), for samples from its start on."""
        weights = 1 - np.abs(samples[:, None] / self.spacing - np.arange(len(self.table)))
        return np.tensordot(np.maximum(weights, 0), self.table, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Planner(Immutable):
    """Passes the reference on to the feedback, with a feedforward f for each change of it.

    The ``first`` move is planned from the first sample: its amplitudes are [y; r; 1]. Each later
    change of r starts a ``later`` pulse, whose amplitude is that change. The pulses add. The
    governor holds back a change while those under way would come to more than ``stride``.
    """

    first: Pulse
    later: Pulse | None
    """With None, later changes of r pass straight on."""
    stride: Array
    """For each reference, the largest change that one later move may make."""
    r_min: Array
    r_max: Array
    """The first move goes to the nearest r between these. Later moves make up the rest."""
    step: Array
    """This times [y; r; 1] is the size of the first move, which counts against ``stride``."""

    @property
    def size(self) -> int:
        """The size of f."""
        return self.first.table.shape[1]

    def check_fits(self, sensors: int, p: int) -> None:
        """Refuse arrays that are not for so many sensors and references."""
        shapes = {"stride": (p,), "r_min": (p,), "r_max": (p,), "step": (p, sensors + p + 1)}
        for name, shape in shapes.items():
            object.__setattr__(self, name, shaped(getattr(self, name), name, shape))
        later = self.later is None or self.later.table.shape[1:] == (self.size, p)
        if not later or self.first.table.shape[2] != sensors + p + 1:
            raise ValueError(f"the planner is not for {sensors} sensors and {p} references")

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        parts = {
            "origin": (self.first.table.shape[2], "[y; r; 1] at the first sample"),
            "clock": (1, "the samples since then, until the first move is over"),
        }
        if self.later is None:
            return parts
        p = len(self.stride)
        return parts | {
            "target": (p, "the reference, as far as the governor has let it through"),
            "moves": (len(self.later.table) * p, "the changes under way, the newest first"),
            "phase": (1, "the samples since their last knot"),
        }

    def admitted(self, scope: Scope, r: Array) -> Array:
        """The reference that the first move is planned for."""
        if self.later is None:
            return r
        return np.clip(r, scope.constant("r_min", self.r_min), scope.constant("r_max", self.r_max))

    def first_move(self, scope: Scope, origin: Array, clock: Array) -> Array:
        """Its part of f."""
        knots, _, count = self.first.table.shape
        spacing = float(self.first.spacing)
        times = scope.constant("knots", spacing * np.arange(knots), "of the first move, in samples")
        weights = scope.let("weights", np.maximum(1 - np.abs(clock - times) / spacing, 0))
        table = self.first.table.transpose(1, 2, 0).reshape(self.size, -1)
        scaled = np.concatenate([origin[k : k + 1] * weights for k in range(count)])
        return scope.constant("first_move", table, "the first move's feedforward") @ scaled

    def later_moves(
        self, scope: Scope, r: Array, origin: Array, clock: Array, memory: dict[str, Array]
    ) -> tuple[Array, dict[str, Array]]:
        """Their part of f, and the next ``target``, ``moves`` and ``phase``."""
        assert self.later is not None
        target, moves, phase = memory["target"], memory["moves"], memory["phase"]
        table, p = self.later.table, len(self.stride)
        older = moves[: (len(table) - 1) * p]
        begun = np.abs(scope.constant("first_step", self.step) @ origin)
        under_way = scope.constant("total", np.tile(np.eye(p), len(table) - 1)) @ np.abs(older)
        under_way = under_way + np.where(clock < self.first.length, begun, 0.0)
        room = scope.let("room", np.maximum(scope.constant("stride", self.stride) - under_way, 0))
        goal = scope.let("goal", np.clip(r, target - room, target + room), "r, governed")
        at_knot = phase == 0
        moves = np.where(at_knot, np.concatenate([goal - target, older]), moves)
        values, slopes = (np.hstack(list(one)) for one in (table, np.diff(table, axis=0, append=0)))
        f = scope.constant("later_move", values, "a later move's feedforward") @ moves
        f = f + phase * (scope.constant("later_slope", slopes / self.later.spacing) @ moves)
        running = (np.max(np.abs(moves), axis=0) > 0) & (phase < self.later.spacing - 1)
        return f, {
            "target": np.where(at_knot, goal, target),
            "moves": moves,
            "phase": np.where(running, phase + 1, 0.0),
        }
