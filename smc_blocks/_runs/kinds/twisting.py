"""The super-twisting law."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from ..._base import Array
from ..._filippov import Switch
from ..._laws import TwistingEquations, TwistingLaw
from ..continuous import follow
from ..loop import Batch, Loop, Trace
from ..runner import Runner
from ..seen import Probe, Seen

_MOST_ENTRIES_AT_ONCE = 2**14
_TOLERANCE = 1e-8
_ARRIVED = 1e-6
_RUNAWAY = 1e6
"""These three are shares of a run's first size."""
_MOST_STEPS = 20_000
_LONGEST_STEP = 100


class TwistingRunner(Runner):
    def run(self, loop: Loop, T: float) -> Trace:
        return follow(loop, T, TwistingEquations(self.law, Switch), states=self.law.n)[0]

    @property
    def batch(self) -> int:
        return min(2000, _MOST_ENTRIES_AT_ONCE // self.law.n)

    def measure(self, batch: Batch, T: float, probes: Sequence[Probe]) -> Seen:
        reached, low, high, _ = twisting_runs(self.law, batch, T)
        # After the arrival u cancels d, so it is largest at one end of d's range.
        A2, arrived = batch.B @ self.law.K2, np.isfinite(reached)[:, None]
        for d in (batch.disturbance.first, batch.disturbance.second):
            u = -np.linalg.solve(A2, d[:, :, None])[:, :, 0] @ self.law.K2.T * arrived
            low, high = np.minimum(low, u), np.maximum(high, u)
        return Seen(reached, inputs=(low, high))


class TwistingRuns(NamedTuple):
    """The first axis counts the runs."""

    reached: Array
    """Infinite if not by the end; NaN if the run took too many steps to follow."""
    low: Array
    high: Array
    """The range of each input until then."""
    ran_away: Array


def twisting_runs(
    law: TwistingLaw, batch: Batch, T: float, steps: int = _MOST_STEPS
) -> TwistingRuns:
    """Follow many runs to their arrival, each with its own steps.

    In the time tau, with dt = sqrt(|sigma|) dtau, the state (sigma / sqrt(|sigma|), eta, t) is
    smooth and converges exponentially, so nothing switches.
    """
    n, K, waves = law.n, np.c_[law.K1, law.K2], batch.disturbance
    A = batch.B @ K
    speed = np.linalg.norm(A[:, :, :n], axis=(1, 2)) + np.sqrt(
        np.linalg.norm(A[:, :, n:], axis=(1, 2))
    )
    speed = np.where(speed > 0, speed, 1)
    root = np.sqrt(_length(batch.x0))
    size = root + (_length(waves.first) + _length(waves.second)) / speed
    size = np.where(size > 0, size, 1)
    units = np.c_[np.tile(size[:, None], n), np.tile((size / speed)[:, None], n + 1)]

    def rate(y: Array) -> tuple[Array, Array]:
        xi = y[:, :n]
        w, r = np.einsum("rij,rj->ri", A, y[:, :-1]) + waves.at(y[:, -1]), _length(xi)
        # At sigma = 0, the direction in which sigma is about to leave.
        e = np.where(r[:, None] > 0, xi, w)
        e = e / np.maximum(_length(e), np.finfo(float).tiny)[:, None]
        return np.c_[w - e * np.sum(e * w, axis=1, keepdims=True) / 2, xi, r], w

    y = np.c_[batch.x0 / np.where(root > 0, root, 1)[:, None], np.zeros((len(A), n + 1))]
    low = high = y[:, :-1] @ K.T
    reached, ran_away = np.full(len(A), np.nan), np.zeros(len(A), dtype=bool)
    slopes, h = np.empty((RK45.n_stages + 1, *y.shape)), 0.01 / speed
    slopes[0] = rate(y)[0]
    for _ in range(steps):
        for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
            trial = y + h[:, None] * np.tensordot(weights[:stage], slopes[:stage], 1)
            slopes[stage], w = rate(trial)
        error = h * np.abs(np.tensordot(RK45.E, slopes, 1) / units).max(axis=1)
        left = _length(trial[:, :n]) / size
        error /= _TOLERANCE * np.maximum(left, 1)
        taken = (error <= 1) & np.isnan(reached)
        y[taken], slopes[0, taken] = trial[taken], slopes[-1, taken]
        u = y[:, :-1] @ K.T
        low, high = np.minimum(low, u), np.maximum(high, u)
        still = left + _length(w) / speed / size < _ARRIVED
        ran_away |= taken & (left > _RUNAWAY)
        reached = np.where(taken & still, y[:, -1], reached)
        reached[ran_away | (y[:, -1] > T)] = np.inf
        if not np.isnan(reached).any():
            break
        h *= np.clip(0.9 * np.maximum(error, 1e-10) ** -0.2, 0.2, 3) * np.isnan(reached)
        h = np.minimum(h, _LONGEST_STEP / speed)
    return TwistingRuns(reached, low, high, ran_away)


def _length(rows: Array) -> Array:
    return np.sqrt(np.sum(rows * rows, axis=1))
