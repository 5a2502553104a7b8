"""Choose a proof's tables: their times, and the coordinates that get second-order terms."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._base import Array
from ..._certificates.layer import DELAY, MAX_SAMPLES, Analysis, Bounds, Cells, tabulated_plants
from ..._laws import Controller, Timing
from ..._plants import Specification
from .directions import hull_for, suited
from .goals import KINDS, Unproved, error_after, known
from .refinement import MINOR, likely_widths, loop_gains

_CONTINUOUS_STEP = 0.02
"""A continuous loop is tabulated at this share of its fastest time constant."""
_DECAYS = 18
"""The tables last for so many of the slowest time constants."""
_LEAST_HORIZON = 32
_LEAST_LEAP = 4
"""A shorter stride would cost more than the samples that it saves."""
_EARLY, _LATE = (24, 48, 96), (6, 12, 24, 48, 96)
"""The resolutions that are tried, for the move and for what follows it."""
_MOST_PAIRED = 6
_LIKELY_LATER = 1.25
_LOSS = 0.07
"""Fewer times may add this share to an error, and a quarter of it to an input."""
_NEAR = 0.8
"""An error below this share of its tolerance is no concern."""

_log = logging.getLogger(__name__)


def analysis_for(
    specification: Specification, law: Controller, timing: Timing | None, recovers: bool
) -> Analysis:
    """With tables that suit the loop at the corners. Raises ``Unproved`` if one is unstable."""
    vertices = tabulated_plants(specification, law)
    in_loop = specification.task.n + (law.order if timing is None else law.m)
    if timing is None:
        period = _CONTINUOUS_STEP / (
            np.abs(np.linalg.eigvals(vertices[:, :in_loop, :in_loop])).max() or 1
        )
    else:
        period = timing.period
    analysis = Analysis(
        specification, law, timing, hull_for(vertices, in_loop), period, np.arange(2), (), recovers
    )
    corners = analysis.corners()
    radius = analysis.radius(corners)
    if radius.max() >= 1:
        raise Unproved(KINDS["stable"], "stable", analysis, corners.low[[radius.argmax()]])
    horizon = max(_DECAYS / -np.log(max(radius.max(), 1 / 2)), _LEAST_HORIZON)
    if horizon > MAX_SAMPLES:
        slow = f"slowest time constant is over {MAX_SAMPLES // _DECAYS:,} periods"
        text = slow if timing else "fastest and slowest modes are too far apart"
        raise Unproved(f"the loop's {text}", "stable", analysis)
    return replace(analysis, times=grid(horizon, _EARLY[1], _knots(analysis)))


def grid(
    horizon: float, early: int, knots: Iterable[int] = (), late: int = 0, turn: float = np.inf
) -> Array:
    """Samples from 0 to ``horizon``, and every knot. Each stride is a power of two. From sample t
    it is at most t / ``early``, or t / ``late`` once t is past ``turn``."""
    times, ahead = [0], sorted(map(int, knots))
    while (ahead := [knot for knot in ahead if knot > times[-1]]) or times[-1] < horizon:
        now = times[-1]
        most = min([now // (late if now > turn else early), *(knot - now for knot in ahead[:1])])
        times.append(now + (2 ** (most.bit_length() - 1) if most >= _LEAST_LEAP else 1))
    return np.array(times)


def _knots(analysis: Analysis) -> list[int]:
    return [knot for pulse in analysis.pulses for knot in pulse.knots]


def prepared(analysis: Analysis, tol: Array, seen: Bounds) -> Analysis:
    """With the directions, terms and times that save the most work. ``seen`` is at its corners."""
    targets, hardest = known(analysis, tol, seen), analysis.excess(seen.ranges)[:, 0].argmax()
    slowest = (error_after(analysis, seen, 0, targets[0][1]) / tol).max(axis=1).argmax()
    horizon, knots = analysis.times[-1], _knots(analysis)
    turn = max([min(2 * targets[0][1] / analysis.period, horizon), *knots])

    def gridded(early: int, late: int) -> Analysis:
        return replace(analysis, times=grid(horizon, early, knots, late, turn))

    analysis = suited(
        gridded(_EARLY[0], _LATE[2]), tabulated_plants(analysis.specification, analysis.law)
    )
    gains = loop_gains(analysis)
    ranked = np.argsort(-gains)[:_MOST_PAIRED]
    analysis = replace(analysis, paired=tuple(sorted(ranked[gains[ranked] > MINOR / 2].tolist())))

    # Two cells of a likely size, at hard corners, show what fewer times would lose.
    root, hard = analysis.roots().take([-1]), analysis.corners().take([slowest, hardest])
    half = (root.high - root.low) / 2 * likely_widths(gains := loop_gains(analysis)) * _NEAR
    half[:, DELAY:] = 0
    cells = Cells(hard.low - half, hard.high + half, hard.whole)

    def figures(early: int, late: int) -> Array:
        other = gridded(early, late)
        found = other.bound(cells)
        errors = [
            error_after(other, found, k, _LIKELY_LATER * time) / near
            for k, (near, time) in enumerate(targets)
        ]
        return np.r_[
            4 * other.excess(found.ranges)[:, ::2].ravel(),
            np.log(np.maximum(errors, _NEAR)).ravel(),
        ]

    least = figures(_EARLY[-1], _LATE[-1])

    def enough(early: int, late: int) -> bool:
        return bool((np.nan_to_num(figures(early, late) - least) <= _LOSS).all())

    late = next((one for one in _LATE[:-1] if enough(_EARLY[-1], one)), _LATE[-2])
    early = next((one for one in _EARLY[:-1] if enough(one, late)), _EARLY[1])
    _log.debug("resolutions %d and %d; loop gains %s", early, late, gains.round(2))
    return gridded(early, late)
