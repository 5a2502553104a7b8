"""The cases that are followed side by side, in the last axis of every array.

The first is the loop itself, with every signal free to vary. Each of the others is the distance of
a constant plant's loop from its own equilibrium, when some of the signals are held. Those leave
out the noise, whose effect is added afterwards.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..._base import Array
from ..._plants import box_around
from .loops import ClosedLoop, PlantSampling
from .march import closed_round
from .responses import SLACK, Responses, over_intervals

Held: TypeAlias = Literal["nothing", "reference", "all"]
_HELD_INPUTS: dict[Held, tuple[str, ...]] = {"nothing": (), "reference": ("r",), "all": ("r", "w")}

_FILTER_TIME_CONSTANTS = 3

EXACT, SATURATED = 0, 1
"""The couplings. The first follows u; the second knows only its range."""


class Cases:
    """The inputs and the initial sets of each case."""

    def __init__(
        self,
        closed: ClosedLoop,
        responses: Responses,
        sampling: PlantSampling | None,
        held: Sequence[Held],
    ) -> None:
        self.closed, self.responses, self.held = closed, responses, held
        frame, inputs, outputs = closed.frame, closed.inputs, closed.outputs
        law, task, count = frame.law, frame.task, len(frame.A)
        coupling = frame.coupling * closed.felt[:, None]
        self.couplings = [np.zeros((count, inputs.size, outputs.size)) for _ in (EXACT, SATURATED)]
        self.couplings[EXACT][:, inputs["p"], outputs["q"]] = coupling
        self.couplings[SATURATED][:, inputs["p"], outputs["q at bias"]] = coupling
        if sampling is not None:
            self.couplings[EXACT][:, inputs["p ripple"], outputs["q ripple"]] = coupling
            self.couplings[SATURATED][:, inputs["p ripple"], outputs["q at bias"]] = 2 * coupling
        total = responses.tails[0] + responses.direct
        through = np.abs(frame.R_of) @ total[:, outputs["q"], inputs["p"]] * closed.felt
        self.loop_gains = (frame.cells.radius * (through * np.abs(frame.L_of)).sum(axis=2)).max(
            axis=0
        )
        closed_round(self.couplings[EXACT] @ total, self.loop_gains)

        self.middle, half = np.zeros((2, inputs.size))
        self.middle[inputs["one"]] = 1
        boxes = {"w": task.w, "r": task.r}
        if sampling is not None:
            boxes["noise"] = box_around(sampling.noise, law.n)
        for name, box in boxes.items():
            self.middle[inputs[name]], half[inputs[name]] = box
        constant = np.zeros((inputs.size, 1 + len(held)))
        for case, which in enumerate(held, 1):
            for name in _HELD_INPUTS[which]:
                constant[inputs[name], case] = half[inputs[name]]
        self.given = np.tile(half[:, None] - constant, (count, 1, 1))
        """The sizes of the inputs that come from outside."""
        self.given[:, inputs["noise"], 1:] = 0
        from_noise = self._from_noise(total, half[inputs["noise"]])

        # A constant plant's equilibrium is the centre's, moved by a constant p.
        gain = closed.linear.static_gain.copy()
        if law.p:
            for name in ("one", "w", "r", "p"):
                gain[:, outputs["error"], inputs[name]] = 0  # The integrators see to that.
        self.at_rest = gain @ self.middle
        self.offset = (closed.offset - closed.linear.rest @ self.middle)[..., None]
        exact = self.couplings[EXACT]
        moved = np.abs(self.at_rest)[..., None] + np.abs(gain) @ constant
        self.constant = SLACK * (constant + closed_round(exact @ np.abs(gain)) @ exact @ moved)
        self.constant[..., 0] = 0
        self.offsets = np.abs(self.at_rest)[..., None] + np.abs(gain) @ self.constant
        self.offsets += from_noise[..., None]
        self.offsets[..., 0] = 0

        # While the law saturates, u is known only by its range, as is the equilibrium's.
        swing = np.linalg.norm(frame.Ru @ law.K, law.switching.dual_norm, axis=1)
        self.by_range, self.by_idling = np.zeros((2, *self.given.shape))
        self.by_range[:, inputs["p"]] = (coupling @ swing)[..., None] * np.r_[1, [2] * len(held)]
        self.by_idling[:, inputs["p"]] = (coupling @ np.abs(frame.Ru @ law.bias))[..., None]
        if sampling is not None:
            noisy_u = np.sum([from_noise[:, outputs[q]] for q in ("q", "q ripple", "q at bias")], 0)
            self.by_range[:, inputs["p"], 1:] += coupling @ noisy_u[..., None]
            for sizes in (self.by_range, self.by_idling):
                sizes[:, inputs["p ripple"]] = 2 * sizes[:, inputs["p"]]
        self.free = self._free()
        """The least and the greatest outputs in each interval, for inputs of no size."""

    def _from_noise(self, total: Array, noise: Array) -> Array:
        """The most that noise adds to each output, at any time, on a constant plant.

        A constant delta commutes with a filter F. So what p = delta q adds to the error is F^-1 of
        what the filtered noise would add, and little of a noisy q gets through a slow filter.
        """
        inputs, outputs, linear = self.closed.inputs, self.closed.outputs, self.closed.linear
        if not noise.any():
            return np.zeros(total.shape[:2])
        forgetting = 1 / (_FILTER_TIME_CONSTANTS * (linear.slowest + 1))
        direct = total[..., inputs["noise"]] @ noise
        smoothed = self.responses.smoothed(inputs["noise"], forgetting) @ noise
        exact = self.couplings[EXACT]
        through_p = total @ closed_round(exact @ total) @ exact @ np.stack([direct, smoothed], -1)
        added, filtered = through_p[..., 0], through_p[..., 1]
        error, slope = outputs["error"], outputs["slope"]
        unfiltered = filtered[:, error] + linear.period / forgetting * filtered[:, slope]
        added[:, error] = np.minimum(added[:, error], unfiltered)
        return direct + added

    def _support(self, rows: Array) -> Array:
        """The most that each row makes of each case's initial state."""
        closed = self.closed
        from_start = closed.frame.task.start.support(rows @ closed.embed)[..., None]
        return from_start + rows @ self.offset + np.abs(rows @ closed.linear.rest) @ self.constant

    def _free(self) -> tuple[Array, Array]:
        responses, outputs = self.responses, self.closed.outputs.size
        identity = np.eye(responses.size)[None]
        extent = np.maximum(self._support(identity), self._support(-identity))
        low, high = (over_intervals(self._support(sign * responses.rows)) for sign in (-1, 1))
        self._margin = responses.margin(np.maximum(low, high), extent)
        low, high = -low[:, :, :outputs] - self._margin, high[:, :, :outputs] + self._margin
        low[..., 0] += self.at_rest
        high[..., 0] += self.at_rest
        return low, high

    def free_with_sigma(self, outputs: slice, gains: Array) -> tuple[Array, Array]:
        """The first case's ``free`` for some outputs, with a multiple of sigma's first value added.

        :param gains: (cell, choice, output, channel); the bounds hold for every choice
        """
        closed, frame = self.closed, self.closed.frame
        on_start, fixed = gains @ frame.Sx, gains @ closed.sigma_offset

        rows, margin = self.responses.rows[:, :, None, outputs], self._margin[:, :, outputs, 0]
        on_start = rows @ closed.embed[:, None] + on_start
        fixed = (rows @ self.offset[:, None])[..., 0] + fixed
        low, high = (
            over_intervals((frame.task.start.support(sign * on_start) + sign * fixed).max(axis=2))
            for sign in (-1, 1)
        )
        margin = margin + (SLACK - 1) * np.maximum(low, high)
        return self.at_rest[:, outputs] - low - margin, self.at_rest[:, outputs] + high + margin

    def errors(self, magnitudes: Array) -> dict[Held, Array]:
        """Bounds (interval, cell, output) by what is held. The first case holds nothing."""
        outputs, task, law = self.closed.outputs, self.closed.frame.task, self.closed.frame.law
        sizes = magnitudes + self.offsets
        sizes = np.minimum(sizes, sizes[..., :1])
        errors = sizes[:, :, outputs["error"]]
        if not law.p:
            # What the middle C leaves out of y: the rest of C, and D.
            C, D = np.split(task.outputs, [law.n], axis=2)
            inputs = np.r_[np.abs(law.span).max(axis=0), np.abs(task.w[0]) + task.w[1]]
            errors = errors + np.abs(C - task.C).max(axis=0) @ sizes[:, :, outputs["x"]]
            errors = errors + (np.abs(D) @ inputs).max(axis=0)[:, None]
        return dict(zip(("nothing", *self.held), np.moveaxis(errors, -1, 0), strict=True))
