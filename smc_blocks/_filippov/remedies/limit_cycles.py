"""Relays that slide together behind a lag can be unstable, though each alone is not.

There sigma'' = G s - sigma' / lag. By harmonic balance, if the relays can lock into phases at which
each channel's G s leads by an angle theta, they sustain a cycle of frequency 1 / (lag tan theta).
"""

import numpy as np

from ..._base import Array
from ..higher_order.mode import HigherOrder

_STARTS = 8
_ROUNDS = 400
_STEEPEST_LEAD = 1.5
"""In radians: short of a right angle, at which the cycle would have no bound."""
_FAINTEST_LEAD = 3e-3
"""Under this, the cycle is a hundred-thousandth of what the control moves sigma in one lag."""


def limit_cycle(mode: HigherOrder) -> Array:
    """For each channel, the amplitude of the cycle that this mode would hide."""
    amplitude, rows = np.zeros(mode.loop.n), mode.holding.rows
    relays = (mode.structure.orders == 2) & ~mode.loop.in_ball[rows]
    if relays.sum() < 2:
        return amplitude
    J, F = mode.structure.J, mode.structure.F[:, relays]
    G = mode.tangent.H[relays] @ J @ F
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(G), _STARTS))
    for _ in range(_ROUNDS):
        drive = -(G @ np.exp(1j * phases)) * np.exp(-1j * phases)
        phases += np.angle(drive) / 2
    theta = np.abs(np.angle(drive)).clip(0, _STEEPEST_LEAD)
    theta[theta < _FAINTEST_LEAD] = 0
    # The lag is how fast the states that s drives decay by themselves.
    decay = -np.sum(F * (J @ F)) / np.sum(F * F)
    if decay * mode.surfaces.time_scale > 1e-3:
        swing = (np.abs(drive) * np.sin(theta) * np.tan(theta)).max(axis=1)
        amplitude[rows[relays]] = 4 / np.pi * swing / decay**2
    return amplitude


def swing(mode: HigherOrder, amplitude: Array) -> Array:
    """The change in y that sets the second-order channels swinging by ``amplitude``."""
    F = mode.structure.F
    G = mode.tangent.H @ mode.structure.J @ F
    speed = np.sqrt(2 * np.abs(G).sum(axis=1) * (amplitude * mode.higher)[mode.holding.rows])
    return F @ np.linalg.lstsq(G, speed)[0]
