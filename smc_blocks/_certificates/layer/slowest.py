"""Find the run that settles last, to set beside the proved time. This is no part of the proof."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import Case
from .bounds import Analysis
from .cells import DELAY, LAG, Cells

_SHORTLIST = 5
_OTHERS = 12
_SHARES = (1 / 3, 2 / 3)


class Run(NamedTuple):
    case: Case
    time: float
    """About the last time at which it is outside the tolerance."""


def slowest_run(analysis: Analysis, tol: Array) -> Run:
    """Among the corners, and plants between the hardest of them and the others."""
    corners, count = analysis.corners(), len(analysis.hull.corners)
    # Each point is a mixture of the corners.
    mixtures = np.eye(len(corners.whole))
    hardest = _latest(analysis, tol, corners)[:_SHORTLIST]
    others = mixtures[:: -(-len(mixtures) // _OTHERS)]
    between = [share * mixtures[k] + (1 - share) * others for k in hardest[:2] for share in _SHARES]
    mixtures = np.vstack([mixtures[hardest], *between])
    points = Cells.at(mixtures @ corners.low)
    runs = [
        _run(analysis, tol, points.take([k]), mixtures[k].reshape(-1, count).sum(axis=0))
        for k in dict.fromkeys([0, *_latest(analysis, tol, points)[:_SHORTLIST]])
    ]
    return max(runs, key=lambda run: run.time)


def _latest(analysis: Analysis, tol: Array, points: Cells) -> Array:
    """The points in the order of their bounds, that which settles last first."""
    shares = (np.abs(analysis.bound(points).errors[:, 0]).max(axis=1) / tol).max(axis=2)
    later = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    outside = (later > 1).sum(axis=1)
    return np.lexsort([-later[:, max(outside.max() - 1, 0)], -outside])


def _run(analysis: Analysis, tol: Array, point: Cells, alpha: Array) -> Run:
    """With the start, the signals and the noise that are worst for one plant."""
    task, timing = analysis.specification.task, analysis.timing
    tube, times, e = analysis.tube(point), analysis.times, analysis.signals[1]
    scenario, columns = analysis.scenarios.named["constant"], analysis.scenarios.columns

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

    noise = None if timing is None else timing.noise
    kicks = columns.impulse[:, columns.w.shape[1] :]
    kicks = np.divide(1, kicks, out=0 * kicks, where=kicks > 0)
    impulse = np.multiply.outer([1, -1], tube.table.value[:-1, 0, :, e].swapaxes(1, 2) @ kicks)
    if noise is not None:
        reach += np.cumsum(noise.support(impulse) * np.diff(times, prepend=-1)[:, None], axis=1)

    outside = np.flatnonzero((reach > tol).any(axis=(0, 2)))
    k = outside[-1] if len(outside) else int((reach / tol).max(axis=(0, 2)).argmax())
    side, j = np.unravel_index((reach[:, k] / tol).argmax(), (2, len(tol)))
    ends = zip(regions, parts, strict=True)
    r, d = (region and region.farthest(part[side, k, j]) for region, part in [*ends][1:])
    x0 = task.start.farthest(parts[0][side, k, j])
    samples = None
    if noise is not None:
        lags = times[k] - np.arange(times[k] + 2)
        samples = noise.farthest(
            np.transpose([np.interp(lags, times, one) for one in impulse[side, :, j].T])
        ).T
    delay, lag = point.low[0, [DELAY, LAG]].tolist()
    time = np.inf if k == len(times) - 1 else times[k] * analysis.period * bool(len(outside))
    return Run(Case(task.plant, alpha, x0, d, r, samples, delay, lag), float(time))
