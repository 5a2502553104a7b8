"""Anti-windup for a plant that was held still and is let go."""

from dataclasses import dataclass

import numpy as np

from .._base import Array, Immutable, matrix, shaped, whole
from .step import Scope

_FREED = 0.85
"""The plant is free once its error is under this share of the one that is remembered."""


@dataclass(frozen=True, eq=False)
class Release(Immutable):
    """In a stall the integrators wind up until the input saturates, which a heavy load needs too.

    The two differ afterwards: only a plant that was let go closes its error far faster than the
    integrators act. So the error at saturation is remembered, and fades. If the error falls well
    under that memory, the integrators drop what they hold beyond the set point.
    """

    after: int
    """Saturation before this sample is ignored: it belongs to the reaching phase."""
    holds: Array
    """This times [eta; 1] is the output at which the mean plant would rest, with eta frozen."""
    fading: Array
    """The share of each output's memory that is left after a sample."""
    least: Array
    """An error under this is not remembered."""

    def __post_init__(self) -> None:
        p = len(matrix(self.holds, "holds"))
        whole(self.after, "after", 0, 2**62)
        for name, shape in ("holds", (p, p + 1)), ("fading", (p,)), ("least", (p,)):
            object.__setattr__(self, name, shaped(getattr(self, name), name, shape))

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        stalled = {"stalled": (len(self.holds), "the error when u last saturated, fading")}
        return stalled | (
            {"age": (1, "samples, until the reaching phase ends")} if self.after else {}
        )

    def apply(
        self,
        scope: Scope,
        saturated: Array,
        y: Array,
        r: Array,
        eta: Array,
        memory: dict[str, Array],
    ) -> tuple[Array, dict[str, Array]]:
        """eta, and the next values of ``memory``. Both are unchanged if it has never saturated."""
        changed, on_eta = {}, self.holds[:, :-1]
        if self.after:
            after = scope.constant("after", self.after, "samples in the reaching phase")
            saturated = saturated & (memory["age"] >= after)
            changed["age"] = np.minimum(memory["age"] + 1, after)
        error = scope.let("error", y - r, "y - r")
        size, stalled = np.abs(error), memory["stalled"]
        held = scope.constant("holds", on_eta, "the output that eta would hold") @ eta
        beyond = scope.let("beyond", held + scope.constant("holds_0", self.holds[:, -1]) - r)
        wound = (size < _FREED * stalled) & (beyond * np.sign(error) < 0)
        dropped = scope.constant("unwinds", np.linalg.inv(on_eta)) @ np.where(wound, beyond, 0.0)
        counted = saturated & (size > scope.constant("least_stall", self.least))
        faded = scope.constant("fading", self.fading) * stalled
        changed["stalled"] = np.maximum(faded, np.where(counted, size, 0.0))
        return scope.let("released", eta - dropped, "eta, less what a stall wound up"), changed
