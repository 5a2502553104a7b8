"""Find what keeps the exact method from a true or a quick answer."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._base import Array, Mask
from ..core.kinks import Corner
from ..core.loop import SwitchedLoop
from ..core.mode import Stage, State, Step
from ..core.planes import CLEARANCE, Plane
from ..core.pulses import edge_between
from ..core.surfaces import Surfaces
from ..higher_order.chords import Chords
from ..higher_order.structure import analyse
from ..higher_order.tangent import linearise
from .foreign import find_break, find_plane

_MOST_PLANES = 32
_MOST_CROSSED = 8
"""The levels of a quantiser must leave room for the planes on which a run sticks."""
_FREE_SEARCH, _SEARCH_SHARE = 1000, 1 / 20
_ACROSS = 1000
"""How far past a held surface its other side is read, in roundings of sigma."""


class Cause(NamedTuple):
    words: str
    is_jump: bool = False
    plane: Plane | None = None
    channels: Mask | None = None
    """Controllers whose sigma has no proper zero. Left to their plain law, they are foreign."""
    edge: Corner | None = None


def _most_unlike(surfaces: Surfaces, stages: list[Stage]) -> list[Stage]:
    """The two stages in a row between which y' changes most."""
    rates = np.array([stage[2].f for stage in stages]) / surfaces.state_scale()
    k = int(np.abs(np.diff(rates, axis=0)).max(axis=1).argmax())
    return stages[k : k + 2]


def foreign_switch(surfaces: Surfaces, state: State, stages: list[Stage]) -> Cause | None:
    """A break in y' among the stages of the last step."""
    loop, point = surfaces.loop, state.point
    if len(stages) < 2:
        return None
    plain = point.s.clip(-1, 1)
    frozen = np.where(state.mode.free_balls, loop.direction(point.sigma), plain)
    ends = [np.append(t, y) for t, y, _ in _most_unlike(surfaces, stages)]
    cause = _break_between(surfaces, frozen, *ends)
    if cause or not state.mode.has_free_balls:
        return cause
    # A unit vector near the origin is steep enough to pass for a cusp, but a stage may jump on it.
    cause = _break_between(surfaces, plain, *ends)
    return cause if cause and cause.is_jump else None


def jump_in_step(state: State, stages: list[Stage], again: bool) -> Cause | None:
    """A plane or a pulse for which a step was rejected, perhaps ``again``: blind, it is inexact."""
    loop = state.mode.loop
    if len(loop.planes) >= _MOST_CROSSED or not _may_search(loop):
        return None
    if not (again or driven_by_time(state, stages)):
        return None
    cause = foreign_switch(state.mode.surfaces, state, stages)
    if cause and cause.is_jump and (cause.plane or (cause.edge and cause.edge.after > state.t)):
        return cause
    return None


def _may_search(loop: SwitchedLoop) -> bool:
    """Searches that find no plane, as on a curved surface, get only a share of the work."""
    return loop.searched_in_vain < _FREE_SEARCH + _SEARCH_SHARE * loop.evaluations


def switch_on_surface(state: State) -> Cause | None:
    """A jump in y' across a held surface, as friction has where sigma is a velocity.

    It slows no step, since y keeps to one side, and so would act at full strength unnoticed.
    """
    t, y, point, mode = state
    surfaces, s = mode.surfaces, point.s.clip(-1, 1)
    across = mode.toward((_ACROSS * mode.beyond * surfaces.offset)[mode.holding.rows])
    if not np.abs(across / surfaces.state_scale()).max() < 1e-6:
        return None
    (here, near), (there, far) = (mode.loop(t, other, s) for other in (y + across, y - across))
    moved = mode.loop.size(surfaces.H @ across) > 100 * surfaces.offset
    flat = mode.held & moved & ((mode.loop.size(near) == 0) | (mode.loop.size(far) == 0))
    if flat.any():
        return Cause("a dead band", channels=flat)
    size = np.abs(here) + surfaces.state_scale() / surfaces.time_scale / 100
    if (np.abs(there - here) <= 1e-4 * size).all():
        return None
    cause = _break_between(surfaces, s, np.append(t, y + across), np.append(t, y - across))
    return cause if cause and cause.is_jump else None


def relays_in_series(state: State) -> Cause | None:
    """Relays whose sigma is a multiple of another's s, as in a recursive differentiator."""
    loop, ones = state.mode.loop, np.ones(state.mode.loop.n)
    y = state.y + 1e-3 * state.mode.surfaces.state_scale() * np.cos(np.arange(len(state.y)))
    if np.count_nonzero(~loop.in_ball) < 2:
        return None
    high, low = (loop.sigma(state.t, y, s) for s in (ones, -ones))
    if not (follows := np.abs(high + low) < 1e-6 * np.abs(high)).any():
        return None
    feeds = [(loop.sigma(state.t, y, s) != high)[follows].any() for s in 1 - 2 * np.diag(ones)]
    return Cause("relays in series", channels=follows | np.array(feeds))


def dead_band(state: State, step: Step, end: float) -> Cause | None:
    """A relay whose sigma is zero all around, just before ``end``: a quantiser gives that too."""
    mode, loop, s = state.mode, state.mode.loop, step.point.s.clip(-1, 1)
    flat = mode.held & (state.point.sigma == 0)
    if flat.any():  # A band that the run began in shows when y is about to leave it.
        t, y = state.t, state.y
        flat &= np.any([loop.sigma(t, stage[1], s) != 0 for stage in step.stages], axis=0)
    elif mode.has_free_relays and (end < step.t or (step.point.sigma == 0).any()):
        t = end - (end - state.t) / 10_000
        y, flat = step.path()(t), mode.free_relays
    if not flat.any():
        return None
    beside = y + 1e-9 * mode.surfaces.state_scale() * np.cos(np.arange(len(y)))
    flat = flat & (loop.sigma(t, y, s) == 0) & (loop.sigma(t, beside, s) == 0)
    return Cause("a dead band", channels=flat) if flat.any() else None


def _break_between(surfaces: Surfaces, s: Array, low: Array, high: Array) -> Cause | None:
    loop, scale = surfaces.loop, np.append(surfaces.time_scale, surfaces.state_scale())

    # Look on the upper side of the planes that are held, and away from them.
    on = np.abs(s[loop.n - len(loop.planes) :]) < 1
    s = np.append(s[: loop.n - len(on)], np.where(on, 1, s[loop.n - len(on) :]))
    held = list(compress(loop.planes, on))
    upward = sum((np.append(0, plane.normal) * scale for plane in held), 0 * scale)
    lift = sum(np.append(0, 4 * loop.clearance[on].max() * plane.across) for plane in held)
    rates, count = loop.frozen(s), loop.evaluations
    found = find_break(rates, low + lift, high + lift, scale)
    if found is None:
        return None
    t, y, k = found[:3]
    if found.in_time:
        ends = sorted([low[0], high[0]])
        edge = edge_between(lambda t: rates(t, y)[k] * scale[0] / scale[1 + k], *ends)
        return Cause("an input jumps", True, edge=edge) if edge else None
    there = np.abs(loop.sigma(t, y, s)) < 100 * CLEARANCE * surfaces.scale
    known = (there & ~np.append(np.abs(s[: loop.n - len(on)]) < 1, on & False)).any()
    plane, words = None, "a cusp, as of a square root, that the exact method sticks at"
    if found.is_jump:
        words = "a jump that is not on the surface of a VSC or UVC (those are solved exactly)"
    may_move = not np.isnan(s).any()  # Each look at a unit vector's stage may find another jump.
    if (
        len(loop.planes) < (_MOST_PLANES if may_move else _MOST_CROSSED)
        and (found.is_jump or not known)
        and _may_search(loop)
    ):
        plane = find_plane(loop, rates, found, np.where(upward < 0, -scale, scale), may_move)
    loop.searched_in_vain += (loop.evaluations - count) * (plane is None)
    return Cause(f"the rate of state {k} has {words}", found.is_jump, plane)


def driven_by_time(state: State, stages: list[Stage]) -> bool:
    """Whether y' changes through the last step, by enough to limit it, because an input does."""
    surfaces, s = state.mode.surfaces, state.point.s.clip(-1, 1)
    (t0, _, first), (t1, _, second) = _most_unlike(surfaces, stages)
    in_time = np.abs(surfaces.loop(t1, state.y, s)[0] - surfaces.loop(t0, state.y, s)[0])
    in_all, h = np.abs(second.f - first.f), np.ptp([t for t, *_ in stages])
    k = int(np.argmax(in_all / surfaces.state_tolerance()))
    tolerance = surfaces.atol + surfaces.rtol * np.abs(state.y)
    return bool(in_time[k] > max(in_all[k] / 10, tolerance[k] / h))


def singular_surface(surfaces: Surfaces, state: State) -> Cause | None:
    """A held surface on which the control has lost its direct authority."""
    t, y, point, mode = state
    if not mode.sliding:
        return None
    w = mode.holding.limit(point.s[mode.holding.rows])
    tangent = linearise(surfaces, mode.holding, Chords(surfaces, mode.holding, t, y, w), t, y, w)
    if (analyse(*tangent[:3], surfaces.state_scale(), surfaces.time_scale / 256).orders == 1).all():
        return None
    return Cause(f"sliding meets a singular point of {surfaces.loop.describe(mode.held)}")
