"""The digital step of a whole plant's controller."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Array, same
from .controller import Controller
from .step import Scope, Step


@dataclass(frozen=True, eq=False)
class ControllerStep(Step):
    """One sample of a ``Controller`` that has a period."""

    law: Controller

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
        state = [memory["xc"]] if law.order else []
        v = scope.let("v", np.concatenate([y, *references, *state, *feedforward]))

        sigma = _affine(scope, "offset", law.offset, S=(law.S, v))
        sigma = scope.let("sigma", sigma, "the sliding variable")
        width = law.widths
        if width is not None:
            width = scope.constant("width", width, "of the boundary layer")
        s = scope.let("s", law.switching.s(sigma, width), "the switching function")
        wanted = _affine(scope, "bias", law.bias, K=(law.K, s), F=(law.F, v))
        u = scope.limit(scope.let("wanted", wanted, "F v + K s + bias"), law.u_min, law.u_max)
        if law.order:
            rate = _affine(scope, "drift", law.drift, G=(law.G, v), H=(law.H, s), W=(law.W, u))
            changed["xc"] = state[0] + scope.let("rate", rate, "G v + H s + W u + drift")
        return u, changed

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
    def scales(self) -> Array:
        """How far each signal alone must go to take u across its range."""
        law = self.law
        gains = np.abs(law.layer().u[:, : len(self.signals.inputs)])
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
