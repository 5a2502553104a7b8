"""A relay that only turns a stage on and off, made affine in s.

Such an s is read at -1 and 1 alone, and a value between says how the two are mixed: it is the mean
of a relay that chatters. A thin layer gives the same y', at far more cost.
"""

from collections.abc import Callable

import numpy as np

from ..._base import Array, Mask

Read = Callable[[Array], tuple[Array, Array]]
"""s gives y' and sigma."""

_HALVINGS, _TO_CONFIRM = 22, 2
_OFF_CENTRE = 0.47
"""So that no probe is at zero, where such a stage may have a third value."""
_SAME = 1e-12


def mix_levels(read: Read, s: Array, mixed: Mask) -> tuple[Array, Array]:
    """The mean over one period of pulses that all begin together."""
    order = np.flatnonzero(mixed)[np.argsort(s[mixed])]
    shares, corner = np.diff(s[order], prepend=-1, append=1) / 2, np.where(mixed, 1.0, s)
    first, sigma = read(corner)
    f = first
    for channel, share in zip(order, shares[1:], strict=True):
        corner = corner.copy()
        corner[channel] = -1
        f = f + share * (read(corner)[0] - first)
    return f, sigma


def find_two_level(read: Read, s: Array, among: Mask, known: Mask) -> Mask:
    """The channels whose s gives y' just two values; none, if these act on each other."""

    def rates(where: int | Mask, value: float) -> Array:
        trial = np.where(among, -1.0, s)
        trial[where] = value
        return read(trial)[0]

    found, off = np.zeros_like(among), rates(among, -1)
    total = np.zeros_like(off)
    for channel in np.flatnonzero(among).tolist():
        on, low, high = rates(channel, 1), -1.0, 1.0
        slack = _SAME * (np.abs(on) + np.abs(off))
        if (np.abs(on - off) <= slack).all():
            continue
        for _ in range(_TO_CONFIRM if known[channel] else _HALVINGS):
            middle = low + _OFF_CENTRE * (high - low)
            is_off, is_on = (np.abs(rates(channel, middle) - [off, on]) <= slack).all(axis=1)
            if not (is_off or is_on):
                break
            low, high = (middle, high) if is_off else (low, middle)
        else:
            found[channel], total = True, total + on - off
    both = rates(found, 1) if found.sum() > 1 else off + total
    apart = np.abs(both - off - total) <= 1000 * _SAME * (
        np.abs(both) + np.abs(off) + np.abs(total)
    )
    return found & apart.all()
