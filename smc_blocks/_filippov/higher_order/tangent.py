"""The loop linearised about a point of higher-order sliding, where it is seldom smooth.

Laws that arrive there in finite time are built from fractional powers of what is going to zero.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..._base import Array
from ..core.holding import Holding
from ..core.inclusion import orthonormal
from ..core.surfaces import Surfaces
from .chords import Chords

_SURFACE_STEP = 1e-5
_STATE_STEP = 1e-4
"""Both are shares of each state's size."""
_DISTANT = 1000
"""A slope that is far steeper this many steps away is one that vanishes close by."""
_SWITCH_STEP = 2.0**-7
_SAME_POWER = 0.05


class Tangent(NamedTuple):
    """dy' = J dy + F dw, and d level = H dy.

    The level is sigma to the power that makes it linear: a terminal surface such as
    v + sqrt(|x|) sgn(x) is smooth at the origin, though that function of it is not.
    """

    J: Array
    F: Array
    H: Array
    power: Array
    gain: Array
    noise: Array
    """The change in y' that rounding in sigma makes, as through a square root."""
    singular: bool
    """Whether H leaves out terms of sigma that are flat, or less steep, only just here."""

    def level(self, sigma: Array) -> Array:
        return np.copysign(self.gain * np.abs(sigma) ** self.power, sigma)


def linearise(
    surfaces: Surfaces, holding: Holding, chords: Chords, t: float, y: Array, w: Array
) -> Tangent:
    loop, scale, s = surfaces.loop, surfaces.state_scale(), holding.s(w)

    def rates(y: Array, w: Array = w) -> Array:
        return chords.read(t, y, w)[0]

    H, power, gain, singular = _normals(surfaces, holding, t, y, s)
    tangent = Tangent(H, H, H, power, gain, H, singular)
    normal = scale[:, None] * np.linalg.pinv(H * scale)
    y = y - normal @ tangent.level(loop.sigma(t, y, s)[holding.rows])
    if not singular:
        chords.look_for_roots(t, y, normal)
    # Differences along the surfaces never meet the square root of sigma.
    along = null_space(orthonormal(H * scale)) if H.any() else np.eye(len(y))
    across = null_space(along.T) if along.size else np.eye(len(y))
    ways = _STATE_STEP * scale[:, None] * np.hstack([along, across])
    J = np.array([rates(y + way) - rates(y - way) for way in ways.T]).T @ np.linalg.inv(2 * ways)
    f, steps = rates(y), np.where(w > 0, -_SWITCH_STEP, _SWITCH_STEP)
    F = np.array([rates(y, w + way) - f for way in np.diag(steps)]).T / steps
    strong = holding.limit(np.ones(len(w)))
    nudge = normal @ surfaces.offset[holding.rows]
    noise = np.abs(rates(y + 2 * nudge, strong) - rates(y, strong))
    # A difference may have left the model's domain. Newton's method does without it.
    return tangent._replace(J=np.nan_to_num(J, posinf=0, neginf=0), F=np.nan_to_num(F), noise=noise)


def _normals(
    surfaces: Surfaces, holding: Holding, t: float, y: Array, s: Array
) -> tuple[Array, Array, Array, bool]:
    """H, and the power and gain of the level. Each row keeps only its steepest terms."""
    rows, scale = holding.rows, surfaces.state_scale()
    ones, steps = np.ones(len(rows)), _SURFACE_STEP * scale
    if surfaces.linear:
        return surfaces.H[rows], ones, ones, False
    loop = surfaces.loop
    distant, wide, narrow = (
        np.array([loop.sigma(t, y + way, s) - loop.sigma(t, y - way, s) for way in ways]).T[rows]
        / 2
        for ways in (np.diag(steps * _DISTANT), np.diag(steps), np.diag(steps / 8))
    )
    flattening = np.abs(distant) > 4 * _DISTANT * np.abs(wide)
    clear = np.minimum(np.abs(wide), np.abs(narrow)) > 8 * surfaces.band(t)[rows, None]
    clear &= ~(flattening & (clear & ~flattening).any(axis=1, keepdims=True))
    exponents = np.where(clear, np.log(np.abs(_or_one(wide, clear) / _or_one(narrow, clear))), 99)
    exponents /= np.log(8)
    least = exponents.min(axis=1)
    steep = clear & (exponents < least[:, None] + _SAME_POWER)
    power = np.where((least > 0) & (least < 1 - _SAME_POWER), 1 / _or_one(least, least > 0), 1)
    H = np.copysign(np.abs(wide) ** power[:, None], wide) * steep / steps
    sizes = np.abs(H) @ scale
    gain = np.where(power == 1, 1, np.abs(surfaces.H[rows]) @ scale / _or_one(sizes, sizes > 0))
    return (
        gain[:, None] * H,
        power,
        gain,
        bool((~steep & (distant != 0)).any() or (power != 1).any()),
    )


def _or_one(values: Array, usable: Array) -> Array:
    return np.where(usable, values, 1.0)
