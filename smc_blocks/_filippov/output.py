"""What the solver hands to the host: states between steps, and the log of s."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts2, chebval
from scipy.integrate import DenseOutput

from .._base import Array
from .core.memory import Entry
from .core.mode import Mode
from .higher_order.mode import HigherOrder

_DEGREE = 12
"""The highest of any of SciPy's interpolants."""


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

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """As a polynomial through its values: the model behind it need not be picklable."""
        ends = [(t, self._known[t]) for t in (self.t_old, self.t)]
        times = self.t_old + (self.t - self.t_old) * (1 + chebpts2(_DEGREE + 1)) / 2
        times[-1] = self.t
        series = chebfit(chebpts2(_DEGREE + 1), self(times).T, _DEGREE)
        return Output, (partial(_chebyshev, series, self.t_old, self.t), *ends)

    def _call_impl(self, t: Array) -> Array:
        times = np.atleast_1d(t).astype(float).tolist()
        for time in times:
            if time not in self._known:
                self._known[time] = self._inside(time)
        states = np.array([self._known[time] for time in times]).T
        return states if t.ndim else states[:, 0]


def _chebyshev(series: Array, start: float, end: float, t: float) -> Array:
    return np.asarray(chebval(2 * (t - start) / (end - start) - 1, series))
