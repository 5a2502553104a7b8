"""The relay and the unit vector, ideal or with a boundary layer."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array, ChatteringError, Mask
from ..._filippov import Switch
from ..._laws import Law, Relay
from ..continuous import SAMPLES, follow
from ..exact import ENDLESS, Path, Runs, holding, relay_runs, unit_runs
from ..loop import Batch, Loop, Trace
from ..runner import Runner
from ..seen import Probe, Seen

_RELAYS_AT_ONCE = 500
_UNIT_VECTORS_AT_ONCE = 2500
_MOST_ENTRIES_AT_ONCE = 2**19


class SwitchingRunner(Runner):
    """An ideal law on a constant plant is solved in closed form, or by a series."""

    def run(self, loop: Loop, T: float) -> Trace:
        law = self.law
        A, d = (loop.input_matrix(0.0) @ law.K)[None], loop.disturbance(0.0)[None]
        if not (loop.steady and _solvable(law, A, d)[0]):
            return self._integrate(loop, T, speed=np.abs(A).max())
        times, path = self._exact(A, d, loop.x0[None], T)
        if path is None:
            raise ChatteringError(ENDLESS)
        t, sigma, s = _sample(path, T, between=_is_relay(law))
        return Trace(t, sigma, law.K @ s, sigma, sigma, float(times[0]))

    @property
    def batch(self) -> int:
        if self.law.layer is not None:
            return 1
        if _is_relay(self.law):
            return _RELAYS_AT_ONCE
        return min(_UNIT_VECTORS_AT_ONCE, _MOST_ENTRIES_AT_ONCE // self.law.n**2)

    def measure(self, batch: Batch, T: float, probes: Sequence[Probe]) -> Seen:
        if self.law.layer is not None:
            return super().measure(batch, T, probes)
        A, d, times = batch.B @ self.law.K, batch.disturbance.first, np.empty(len(batch.x0))
        exact = _solvable(self.law, A, d)
        if exact.any():
            times[exact] = self._exact(A[exact], d[exact], batch.x0[exact], T).times
        for i in np.flatnonzero(~exact).tolist():
            times[i] = self.run(batch.loop(i), T).reached
        return Seen(times)

    def _exact(self, A: Array, d: Array, x0: Array, T: float) -> Runs:
        return (relay_runs if _is_relay(self.law) else unit_runs)(A, d, x0, T)

    def _integrate(self, loop: Loop, T: float, speed: float) -> Trace:
        law, switch = self.law, Switch(self.law)

        def control(t: float, sigma: Array, memory: Array) -> tuple[Array, Array]:
            return switch(t, sigma), memory

        def outside(t: float, sigma: Array, memory: Array) -> float:
            return float(law.size(sigma).max() - (law.layer or 0))

        scale = np.abs(loop.x0).max() or speed * T / 100 or 1.0
        if law.layer is None:
            return follow(loop, T, control, scale=scale)[0]
        return follow(loop, T, control, scale=min(scale, 100 * law.layer), outside=outside)[0]


def _solvable(law: Law, A: Array, d: Array) -> Mask:
    """Which runs have an exact solution. A unit vector that cannot hold the origin has none."""
    if law.layer is not None or _is_relay(law) or not d.any():
        return np.full(len(A), law.layer is None)
    s = holding(A, d)[1]
    left, size = np.einsum("rij,rj->ri", A, s) + d, np.einsum("rij,rj->ri", np.abs(A), np.abs(s))
    cancelled = np.abs(left).max(axis=1) <= 1e-9 * size.max(axis=1)
    return cancelled & (np.linalg.norm(s, axis=1) < 1 - 1e-6)


def _is_relay(law: Law) -> bool:
    return isinstance(law, Relay) or law.n == 1


def _sample(path: Path, T: float, between: bool) -> tuple[Array, Array, Array]:
    """The path's own points, with a regular grid wherever it is a straight line."""
    times = np.minimum.accumulate(path.t[::-1])[::-1]
    last = np.r_[np.diff(times) > 0, True]
    times, sigma, s = times[last], path.sigma[:, last], path.s[:, last]
    grid = np.linspace(0, T, SAMPLES)
    t = np.union1d(times, grid if between else grid[grid > times[-1]])
    states = np.array([np.interp(t, times, channel) for channel in sigma])
    return t, states, s[:, np.searchsorted(times, t, side="right") - 1]
