"""Conditions that any controller needs, so that a hopeless request is refused with no search."""

import numpy as np

from smc_blocks._base import Array
from smc_blocks._plants import Region, Task

from .gains import Limits

_ROUNDING = 1e-9


def why_hopeless(task: Task, limits: Limits) -> str | None:
    """The reason why no controller at all can do the task, if one is plain."""
    return _runaway(task, limits) or _set_point(task, limits)


def _runaway(task: Task, limits: Limits) -> str | None:
    """A real mode z = l x, with z' = pole z + l B u + l E w, that grows under every input."""
    A, B, E = np.split(task.dynamics, [task.n, task.n + len(task.controls)], axis=2)
    poles, vectors = np.linalg.eig(A.swapaxes(1, 2))
    lasting = (poles.imag == 0) & (poles.real >= 0)
    for side in (1, -1):
        left = side * vectors.real.swapaxes(1, 2)
        drive = poles.real * task.start.support(left) + _most(task.disturbance, left @ E)
        drive += left @ B @ limits.middle
        grows = lasting & (drive * (1 - _ROUNDING) > np.abs(left @ B) @ limits.half)
        # A left eigenvector is trusted only where what is left of it is negligible.
        residual = np.abs(left @ A - poles.real[..., None] * left) @ task.start.extent(task.n)
        if (grows := grows & (residual <= _ROUNDING * drive)).any():
            cause = "the start" if task.disturbance is None else "the start and the disturbance"
            return (
                f"{cause} can make the plant's mode at {poles.real[grows].max():.4g} run away, "
                "whatever the input does: the input is too weak"
            )
    return None


def _set_point(task: Task, limits: Limits) -> str | None:
    """An input that the equilibrium of a set point needs, and the limits forbid."""
    n, m = task.n, len(task.controls)
    if task.p != m:
        return None
    system = np.concatenate([task.dynamics, task.outputs], axis=1)
    square, E = np.split(system, [n + m], axis=2)
    if np.ptp(signs := np.linalg.slogdet(square)[0]) or not signs.all():
        return None
    inverse = np.linalg.inv(square)[:, n:]
    high, low = (
        side * (_most(task.reference, rows[..., n:]) + _most(task.disturbance, -rows @ E)).max(0)
        for side, rows in ((1, inverse), (-1, -inverse))
    )
    short = np.maximum(high - limits.high, limits.low - low) / limits.half
    if short[k := short.argmax()] <= _ROUNDING:
        return None
    return (
        f"to hold every set point{'' if task.disturbance is None else ' against the disturbance'}, "
        f"{task.plant.input_labels[task.controls[k]]} must range over [{low[k]:.4g}, "
        f"{high[k]:.4g}], but its limits are [{limits.low[k]:g}, {limits.high[k]:g}]: the input is "
        "too weak"
    )


def _most(region: Region | None, rows: Array) -> Array:
    return np.zeros(rows.shape[:-1]) if region is None else region.support(rows)
