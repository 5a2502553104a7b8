"""The cases that are followed side by side, in the last axis of every array.

The first is the loop itself, with every signal free to vary. Each of the others is the distance of
a constant plant's loop from its own equilibrium, when some of the signals are held. Those leave
out the noise, whose effect is added afterwards. This is Lemma 9.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..._base import Array
from ..._plants import box_around
from .convolution import Bounds, small_gain_inverse
from .loops import ClosedLoop
from .responses import SLACK, Responses, over_intervals

Held: TypeAlias = Literal["nothing", "reference", "all"]
_HELD_INPUTS: dict[Held, tuple[str, ...]] = {"nothing": (), "reference": ("r",), "all": ("r", "w")}

_FILTER_TIME_CONSTANTS = 3

EXACT, SATURATED = 0, 1
"""The couplings. The first follows u; the second knows only its range."""


class Cases:
    """The inputs and the initial sets of each case."""

    def __init__(self, closed: ClosedLoop, responses: Responses, held: Sequence[Held]) -> None:
        self.closed, self.responses, self.held = closed, responses, held
        model, inputs, outputs = closed.model, closed.inputs, closed.outputs
        law, task, count, sampling = model.law, model.task, len(model.A), closed.sampling
        coupling = model.coupling * closed.felt[:, None]
        self.couplings = [np.zeros((count, inputs.size, outputs.size)) for _ in (EXACT, SATURATED)]
        self.couplings[EXACT][:, inputs["p"], outputs["q"]] = coupling
        self.couplings[SATURATED][:, inputs["p"], outputs["q at bias"]] = coupling
        if sampling is not None:
            self.couplings[EXACT][:, inputs["p ripple"], outputs["q ripple"]] = coupling
            self.couplings[SATURATED][:, inputs["p ripple"], outputs["q at bias"]] = 2 * coupling
        self._by_command = _actuator_coupling(closed)
        self.couplings[EXACT] += self._by_command
        total = responses.tails[0] + responses.direct
        through = np.abs(model.R_of) @ total[:, outputs["q"], inputs["p"]] * closed.felt
        self.loop_gains = (model.cells.radius * (through * np.abs(model.L_of)).sum(axis=2)).max(
            axis=0
        )
        small_gain_inverse(self.couplings[EXACT] @ total, self.loop_gains)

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
        from_p = small_gain_inverse(exact @ np.abs(gain)) @ exact @ moved
        self.constant = SLACK * (constant + from_p)
        self.constant[..., 0] = 0
        self.rest_radius = np.abs(gain) @ self.constant + from_noise[..., None]

        # While the law saturates, u is known only by its range, as is the equilibrium's.
        swing = np.linalg.norm(model.Ru @ law.K, law.switching.dual_norm, axis=1)
        idle = closed.idle
        self.by_range, self.by_idling = np.zeros((2, *self.given.shape))
        self.by_range[:, inputs["p"]] = (coupling @ swing)[..., None] * np.r_[1, [2] * len(held)]
        self.by_idling[:, inputs["p"]] = (coupling @ np.abs(model.Ru @ idle))[..., None]
        if sampling is not None:
            self._noisy_commands = self._by_command @ from_noise[..., None] * np.ones(1 + len(held))
            self._noisy_commands[..., 0] = 0
            self.by_range += self.commanded(np.full((count, law.m), np.inf), 1.0)
            noisy_u = np.sum([from_noise[:, outputs[q]] for q in ("q", "q ripple", "q at bias")], 0)
            self.by_range[:, inputs["p"], 1:] += coupling @ noisy_u[..., None]
            for sizes in (self.by_range, self.by_idling):
                sizes[:, inputs["p ripple"]] = 2 * sizes[:, inputs["p"]]
        self.free = self._free()
        """The least and the greatest outputs in each interval, for inputs of no size."""

    def commanded(self, change: Array, idling: float) -> Array:
        """The sizes of the actuators' perturbations, from the range of the command (Lemma 2).

        :param change: (cell, input), the most by which a command has differed from the one before
        :param idling: the share that is left of the step from the first input to the first command
        """
        closed, peak = self.closed, self.closed.model.law.switching.peak
        span = peak + np.maximum(peak, np.abs(closed.idle))
        changes = np.zeros((len(change), closed.outputs.size))
        for name, pole in (("dv", 0), ("g", closed.actuator.a if closed.actuator else 0)):
            columns = changes[:, closed.outputs[name]]
            most = np.minimum(change / (1 - pole) + idling * span, span)
            columns[:] = np.tile(most, columns.shape[1] // len(span))
        return self._by_command @ changes[..., None] + self._noisy_commands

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
        through_p = (
            total @ small_gain_inverse(exact @ total) @ exact @ np.stack([direct, smoothed], -1)
        )
        added, filtered = through_p[..., 0], through_p[..., 1]
        error, slope = outputs["error"], outputs["slope"]
        unfiltered = filtered[:, error] + linear.period / forgetting * filtered[:, slope]
        added[:, error] = np.minimum(added[:, error], unfiltered)
        return direct + added

    def _support(self, rows: Array) -> Array:
        """The most that each row makes of each case's initial state."""
        closed = self.closed
        from_start = closed.model.task.start.support(rows @ closed.embed)[..., None]
        return from_start + rows @ self.offset + np.abs(rows @ closed.linear.rest) @ self.constant

    def _free(self) -> tuple[Array, Array]:
        responses, outputs = self.responses, self.closed.outputs.size
        identity = np.eye(responses.size)[None]
        extent = np.maximum(self._support(identity), self._support(-identity))
        low, high = (over_intervals(self._support(sign * responses.rows)) for sign in (-1, 1))
        self.margin = responses.margin(np.maximum(low, high), extent)
        low, high = -low[:, :, :outputs] - self.margin, high[:, :, :outputs] + self.margin
        low[..., 0] += self.at_rest
        high[..., 0] += self.at_rest
        return low, high

    def free_with_sigma(self, outputs: slice, gains: Array) -> tuple[Array, Array]:
        """The first case's ``free`` for some outputs, with a multiple of sigma's first value added.

        :param gains: (cell, choice, output, channel); the bounds hold for every choice
        """
        closed, model = self.closed, self.closed.model
        on_start, fixed = gains @ model.Sx, gains @ closed.sigma_offset

        rows, margin = self.responses.rows[:, :, None, outputs], self.margin[:, :, outputs, 0]
        on_start = rows @ closed.embed[:, None] + on_start
        fixed = (rows @ self.offset[:, None])[..., 0] + fixed
        low, high = (
            over_intervals((model.task.start.support(sign * on_start) + sign * fixed).max(axis=2))
            for sign in (-1, 1)
        )
        margin = margin + (SLACK - 1) * np.maximum(low, high)
        return self.at_rest[:, outputs] - low - margin, self.at_rest[:, outputs] + high + margin

    def errors(self, bounds: Bounds) -> dict[Held, Array]:
        """The least and greatest errors, as (side, interval, cell, output), by what is held."""
        outputs, task, law = self.closed.outputs, self.closed.model.task, self.closed.model.law

        def ends(which: slice) -> Array:
            middle, radius = (part[:, :, which].copy() for part in bounds[:2])
            middle[..., 1:] += self.at_rest[:, which, None]
            radius[..., 1:] += self.rest_radius[:, which, 1:]
            low, high = middle - radius, middle + radius
            return np.array([np.maximum(low, low[..., :1]), np.minimum(high, high[..., :1])])

        errors = ends(outputs["error"])
        if not law.p:
            # What the middle C leaves out of y: the rest of C, and D.
            C, D = np.split(task.outputs, [law.n], axis=2)
            inputs = np.r_[np.abs(law.span).max(axis=0), np.abs(task.w[0]) + task.w[1]]
            more = np.abs(C - task.C).max(axis=0) @ np.abs(ends(outputs["x"])).max(axis=0)
            more += (np.abs(D) @ inputs).max(axis=0)[:, None]
            errors += np.array([-more, more])
        return dict(zip(("nothing", *self.held), np.moveaxis(errors, -1, 0), strict=True))


def _actuator_coupling(closed: ClosedLoop) -> Array:
    """From the changes of the command to what the delay and the lag may add to it (Lemma 2)."""
    inputs, outputs, actuator = closed.inputs, closed.outputs, closed.actuator
    coupling, each = np.zeros((inputs.size, outputs.size)), np.eye(closed.model.law.m)
    if actuator is not None and len(actuator.c):
        coupling[inputs["u mean"], outputs["dv"]] = np.kron(actuator.r_mean, each)
        coupling[inputs["u ripple"], outputs["dv"]] = np.kron(actuator.r_ripple, each)
        if actuator.has_tail:
            coupling[inputs["u tail"], outputs["dv"]] = np.kron(actuator.r_tail, each)
            np.fill_diagonal(coupling[inputs["u tail"], outputs["g"]], actuator.r_lag)
    return coupling
