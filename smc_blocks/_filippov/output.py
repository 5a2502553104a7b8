"""What the solver hands to the host: states between steps, and the log of s."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import DenseOutput

from .._base import Array
from .higher import HigherOrder
from .memory import Entry
from .mode import Mode


def entry(mode: Mode, t: float, y: Array, s: Array, drift_limit: Array) -> Entry:
    """What a controller needs to give, at ``t``, the s that the solver used."""
    band = np.where(mode.held, drift_limit, -1.0)
    if mode.has_free_relays:
        np.copyto(band, 16 * mode.surfaces.band(t) + 2 * mode.slack, where=mode.free_relays)
    if isinstance(mode, HigherOrder):
        # A terminal sigma is a root of the distance from its surface.
        root = np.sqrt(drift_limit * (mode.surfaces.scale + drift_limit))
        np.copyto(band, root, where=mode.higher)
    if mode.loop.released is not None:
        band[np.flatnonzero(mode.loop.released)] = -1
    return Entry(mode.shown(t, y, np.minimum(np.maximum(s, -1.0), 1.0)), band, mode.higher)


class Output(DenseOutput):
    """The state inside one step. Its ends are, to the bit, the states that the host was given."""

    def __init__(
        self, inside: Callable[[float], Array], start: tuple[float, Array], end: tuple[float, Array]
    ) -> None:
        super().__init__(start[0], end[0])
        self._inside, self._known = inside, dict([start, end])

    def _call_impl(self, t: Array) -> Array:
        times = np.atleast_1d(t).astype(float).tolist()
        for time in times:
            if time not in self._known:
                self._known[time] = self._inside(time)
        states = np.array([self._known[time] for time in times]).T
        return states if t.ndim else states[:, 0]
