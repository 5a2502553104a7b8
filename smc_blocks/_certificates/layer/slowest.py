"""Find the run that settles last, to set beside the proved time. This is no part of the proof."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import Case
from ..._plants import Region
from .bounds import Analysis
from .cells import DELAY, LAG


class Run(NamedTuple):
    case: Case
    time: float
    """About the last time at which it is outside the tolerance."""


def slowest_run(analysis: Analysis, tol: Array) -> Run:
    """At the hardest corner, with the start, the signals and the noise that are worst for it."""
    task, timing, corners = analysis.specification.task, analysis.timing, analysis.corners()
    shares = (np.abs(analysis.bound(corners).errors[:, 0]).max(axis=1) / tol).max(axis=2)
    later = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    last = max(int((later > 1).sum(axis=1).max()) - 1, 0)
    hardest = int(later[:, last].argmax())
    tube, times = analysis.tube(corners.take([hardest])), analysis.times
    scenario, columns, e = (
        analysis.scenarios.named["constant"],
        analysis.scenarios.columns,
        analysis.signals[1],
    )

    # The error is linear in [x0; r; d]. Each generator moves one entry of that.
    causes = np.c_[columns.x, columns.w[:, 1:]][scenario.column]
    lengths = (causes[1:] ** 2).sum(axis=1, keepdims=True)
    value = np.multiply.outer([1, -1], tube.generators(scenario)[0][:-1, 0, :, e].swapaxes(1, 2))
    slopes = value[..., 1:] @ (causes[1:] / np.where(lengths > 0, lengths, np.inf))
    parts = np.split(slopes, [task.n, task.n + task.p], axis=-1)
    regions = task.start, task.reference, task.disturbance
    reach = value[..., 0] - slopes @ causes[0]
    reach += sum(
        region.support(part) for region, part in zip(regions, parts, strict=True) if region
    )

    noise: Region | None = timing and timing.noise  # type: ignore[assignment]
    kicks = columns.impulse[:, columns.w.shape[1] :]
    kicks = np.divide(1, kicks, out=0 * kicks, where=kicks > 0)
    impulse = np.multiply.outer([1, -1], tube.table.value[:-1, 0, :, e].swapaxes(1, 2) @ kicks)
    if noise is not None:
        reach += np.cumsum(noise.support(impulse) * np.diff(times, prepend=-1)[:, None], axis=1)

    outside = np.flatnonzero((reach > tol).any(axis=(0, 2)))
    k = outside[-1] if len(outside) else int((reach / tol).max(axis=(0, 2)).argmax())
    side, j = np.unravel_index((reach[:, k] / tol).argmax(), (2, len(tol)))
    x0, r, d = (
        region and region.farthest(part[side, k, j])
        for region, part in zip(regions, parts, strict=True)
    )
    samples = None
    if noise is not None:
        lags = times[k] - np.arange(times[k] + 2)
        samples = noise.farthest(
            np.transpose([np.interp(lags, times, one) for one in impulse[side, :, j].T])
        ).T
    alpha, point = np.eye(1, len(task.plant), hardest % len(task.plant))[0], corners.low[hardest]
    case = Case(task.plant, alpha, x0, d, r, samples, float(point[DELAY]), float(point[LAG]))  # type: ignore[arg-type]
    return Run(
        case,
        np.inf if k == len(times) - 1 else float(times[k] * analysis.period * bool(len(outside))),
    )
