"""Prove the loop stable with weaker or stronger actuators, and with more delay."""

import logging
from typing import TypeVar

import numpy as np

from ..._base import Array
from ..._certificates.layer import DELAY, GAIN, Analysis, Cells
from .refinement import Refinement

GAIN_MARGIN = (0.8, 1.25)
_GAINS = ((0.5, 2.0), (0.67, 1.5), GAIN_MARGIN, (0.9, 1.1))
_DELAYS = (4.0, 2.0, 1.0, 0.5)
"""The margins that are tried, the widest first."""
_BEYOND = 1.15
"""A gain margin is tried only if the corners are stable at this power of it."""

Margin = TypeVar("Margin")
Cuts = tuple[Array, ...]

_log = logging.getLogger(__name__)


def margins(
    analysis: Analysis, wanted: bool, wide: bool
) -> tuple[tuple[float, float], Cuts, float, Cuts]:
    """The gain margin and the further delay, each with its cuts; ``wide`` tries for more."""
    first = len(_GAINS) if not wanted else 0 if wide else _GAINS.index(GAIN_MARGIN)
    gains = {gain: analysis.roots(gain) for gain in _GAINS[first:]}
    delays = {further: analysis.roots(further=further) for further in _DELAYS[first:]}
    return *_widest(analysis, gains, (1.0, 1.0)), *_widest(analysis, delays, 0.0)


def _widest(analysis: Analysis, tried: dict[Margin, Cells], none: Margin) -> tuple[Margin, Cuts]:
    """The first of these margins under which the loop is proved stable."""
    for margin, roots in tried.items():
        ends = np.tile(analysis.corners().low[-len(analysis.hull.corners) :], (2, 1, 1))
        ends[..., DELAY] = roots.high[-1, DELAY]
        ends[..., GAIN] = np.c_[[roots.low[0, GAIN], roots.high[0, GAIN]]] ** _BEYOND
        if analysis.radius(Cells.at(np.unique(np.vstack(list(ends)), axis=0))).max() >= 1:
            continue
        search = Refinement(analysis, roots, stability_alone=True)
        while (bad := ~search.bounds.stable).any() and search.affords(bad, 1):
            if analysis.radius(search.centres(np.flatnonzero(bad))).max(initial=0) >= 1:
                break
            search.cut(bad)
        _log.debug("margin %s: %d cells, %d unproved", margin, len(bad), bad.sum())
        if not bad.any():
            return margin, tuple(search.rounds)
    return none, ()
