"""The digital step of a whole plant's controller."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import null_space

from .._base import Array, same
from .controller import Controller
from .step import Scope, Step


@dataclass(frozen=True, eq=False)
class ControllerStep(Step):
    """One sample of a ``Controller`` that has a period."""

    law: Controller

    state_name: ClassVar[str] = "xc"
    """What the C code calls the sum xc."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.law.period != self.period:
            raise ValueError(f"period is {self.period:g} s: give the law's own, {self.law.period}")

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        law = self.law
        parts = {"xc": (law.order, ", ".join(law.memory_labels))} if law.order else {}
        if law.initial is not None or law.planner is not None:
            parts["started"] = (1, "0 until the first sample")
        return parts | ({} if law.planner is None else law.planner.memory)

    def compute(
        self, scope: Scope, y: Array, r: Array | None = None, **memory: Array
    ) -> tuple[Array, dict[str, Array]]:
        law, planner = self.law, self.law.planner
        references, feedforward, changed = [] if r is None else [r], [], {}
        if "started" in memory:
            memory = self._switched_on(scope, y, references, memory)
            changed["started"] = memory["started"]
        if planner is not None:
            origin, clock = memory["origin"], memory["clock"]
            changed |= {"origin": origin, "clock": np.minimum(clock + 1, planner.first.length)}
            f = planner.first_move(scope, origin, clock)
            if planner.later is not None:
                more, moved = planner.later_moves(scope, references[0], origin, clock, memory)
                f, references, changed = f + more, [moved["target"]], changed | moved
            feedforward = [scope.let("f", f, "the feedforward")]
        if law.model is not None:
            feedforward.append(law.model.compute(scope, memory["xc"]))
        state = [memory["xc"]] if law.order else []
        v = scope.let("v", np.concatenate([y, *references, *state, *feedforward]))

        sigma = _affine(scope, "offset", law.offset, S=(law.S, v))
        sigma = scope.let("sigma", sigma, "the sliding variable")
        width = law.widths
        if width is not None:
            width = scope.constant("width", width, "of the boundary layer")
        s = scope.let("s", law.switching.s(sigma, width), "the switching function")
        wanted = _affine(scope, "bias", law.bias, K=(law.K, s), F=(law.F, v))
        wanted = scope.let("wanted", wanted, "F v + K s + bias")
        u = scope.limit(wanted, law.u_min, law.u_max)
        if law.order:
            if width is not None:
                s = scope.let("clipped", s - sigma / width, "what the switch takes from s")
            linear, on_s = self._rate
            lasting = len(law.sensor_labels) + law.p + law.order
            rate = scope.rate("G", linear[:, :-1], v, linear[:, -1], lasting)
            for letter, matrix, signal in (("H", on_s, s), ("W", law.W, u - wanted)):
                rate = rate + scope.constant(letter, matrix) @ signal if matrix.any() else rate
            rate = scope.let("rate", rate, f"of {self.state_name}")
            changed["xc"] = scope.accumulate(self.state_name, state[0], rate)
        return u, changed

    @cached_property
    def _rate(self) -> tuple[Array, Array]:
        """xc' as a matrix on [v; 1] while nothing saturates, and one on what is clipped from s.

        The terms of G v + H s + W u nearly cancel, which single precision cannot afford. In this
        form, the terms in s and u are exactly zero within the layer and the limits.
        """
        law = self.law
        unswitched = np.c_[law.G + law.W @ law.F, law.drift + law.W @ law.bias]
        return unswitched if law.widths is None else law.layer().rate, law.H + law.W @ law.K

    def take_over(self, scope: Scope, y: Array, u: Array | None) -> dict[str, Array]:
        """As if it had been holding the plant at y with u. With no u, it is switched on afresh."""
        law, planner = self.law, self.law.planner
        if u is None or not self.states or (law.widths is None and law.balance is None):
            return {}
        one, u = scope.constant("one", 1.0), scope.limit(u, law.u_min, law.u_max)
        memory = {"started": one} if "started" in self.memory else {}
        if not law.p + law.order:
            return memory
        balance = scope.constant("balance", self._balance, "[r; xc] from [y; u; 1]")
        held = scope.let("held", balance @ np.concatenate([y, u, one + 0 * y[:1]]), "[r; xc]")
        if law.order:
            memory["xc"] = held[law.p :]
        if law.model is not None:
            memory["xc"] = law.model.balanced(scope, memory["xc"])
        if planner is not None:
            memory["clock"] = scope.constant("over", planner.first.length, "the first move's end")
            if planner.later is not None:
                memory["target"] = held[: law.p]
        return memory

    @cached_property
    def _balance(self) -> Array:
        """The law's own; or else the [r; xc] that gives u, and with that is the nearest to rest."""
        law, sensors = self.law, len(self.law.sensor_labels)
        if law.balance is not None:
            return law.balance
        layer, own = law.layer(), slice(sensors, sensors + law.p + law.order)
        sizes = np.linalg.norm(np.r_[layer.u, layer.rate][:, own], axis=0)
        sizes = np.where(sizes > 0, sizes, 1.0)
        U, R = layer.u[:, own] / sizes, layer.rate[:, own] / sizes
        # What U and R must make of [r; xc], as matrices on [y; u; 1].
        for_u = np.c_[-layer.u[:, :sensors], np.eye(law.m), -layer.u[:, -1]]
        for_rest = -np.c_[layer.rate[:, :sensors], np.zeros((law.order, law.m)), layer.rate[:, -1]]
        giving_u, free = np.linalg.pinv(U) @ for_u, null_space(U)
        resting = free @ np.linalg.pinv(R @ free) @ (for_rest - R @ giving_u)
        return (giving_u + resting) / sizes[:, None]

    def _switched_on(
        self, scope: Scope, y: Array, references: list[Array], memory: dict[str, Array]
    ) -> dict[str, Array]:
        """The memory, with what the first sample sets."""
        law, first = self.law, memory["started"] == 0
        values = {"started": memory["started"] + 1}
        if law.planner is not None and law.planner.later is not None:
            references = [law.planner.admitted(scope, references[0])]
            values["target"] = references[0]
        origin = np.concatenate([y, *references, values["started"]])
        if law.planner is not None:
            values["origin"] = origin
        if law.initial is not None:
            values["xc"] = scope.constant("initial", law.initial, "xc from [y; r; 1]") @ origin
        return memory | {name: np.where(first, new, memory[name]) for name, new in values.items()}

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.law, self.law)

    @property
    def safe_u(self) -> Array:
        """Zero, or the nearest to it that the limits allow."""
        return np.clip(0.0, self.law.u_min, self.law.u_max)

    @property
    def transient(self) -> int:
        planner = self.law.planner
        moves = [] if planner is None else [planner.first, planner.later]
        return super().transient + sum(move.length for move in moves if move is not None)

    @property
    def scales(self) -> Array:
        """How far each signal alone must go to take u across its range."""
        law, count = self.law, len(self.signals.inputs)
        if law.widths is None:
            return np.ones(count)
        gains = np.abs(law.layer().u[:, :count])
        weights = (gains / (law.u_max - law.u_min)[:, None]).max(axis=0)
        return 1 / np.where(weights > 0, weights, 1.0)


def _affine(scope: Scope, name: str, constant: Array, **terms: tuple[Array, Array]) -> Array:
    """A constant plus each matrix times its signal. Past the first, zero terms are left out."""
    (letter, (matrix, signal)), *others = terms.items()
    total = scope.constant(letter, matrix) @ signal
    for letter, (matrix, signal) in others:
        if matrix.any():
            total = total + scope.constant(letter, matrix) @ signal
    return total + scope.constant(name, constant) if constant.any() else total
