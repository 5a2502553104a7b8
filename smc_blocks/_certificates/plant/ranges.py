"""The range of the states.

While the law saturates, x is bounded a second way: as what s cannot move, plus ``along`` times
sigma. A relay's channel stays between its first value and zero, which ties the two parts together.
"""

import numpy as np

from ..._base import Array
from ..._plants import box_corners
from .convolution import Bounds
from .phases import Phases

_MOST_CHANNELS_APART = 4


def state_ranges(phases: Phases, bounds: Bounds, edges: Array) -> tuple[Array, Array]:
    """The least and greatest of each state, by cell. ``bounds`` holds every interval."""
    cases, tube = phases.cases, phases.tube
    closed, responses = cases.closed, cases.responses
    x, z = closed.outputs["x"], closed.outputs["x off sigma"]
    middle, radius = bounds.middle[..., 0], bounds.radius[..., 0]
    low, high = (middle - radius)[..., x], (middle + radius)[..., x]
    count = min(len(phases.sigmas), len(middle) - 1)
    if count and z.stop > z.start:
        along = np.abs(closed.model.along)

        def moved(sizes: list[Array]) -> Array:
            return (along * np.array(sizes[:count]).max(axis=2)[:, :, None]).sum(axis=3)

        below, above = (middle - radius)[:count, :, z], (middle + radius)[:count, :, z]
        lows, highs = (
            [low[:count], below - moved(phases.sigmas)],
            [high[:count], above + moved(phases.sigmas)],
        )
        if tube.relay and tube.channels <= _MOST_CHANNELS_APART:
            starts = np.rint(edges[: count + 1] / closed.linear.period)
            free_low, free_high = (
                side[:count, :, z, 0] for side in responses.pooled(*cases.free, starts)
            )
            shares = box_corners(np.zeros(tube.channels), np.ones(tube.channels))
            joint = cases.free_with_sigma(z, closed.model.along[:, None] * shares[:, None])
            with_low, with_high = (side[:count] for side in responses.pooled(*joint, starts))
            deviations = moved(phases.deviations)
            lows.append(below - free_low + with_low - deviations)
            highs.append(above - free_high + with_high + deviations)
        low[:count], high[:count] = np.max(lows, axis=0), np.min(highs, axis=0)
    return low.min(axis=0), high.max(axis=0)
