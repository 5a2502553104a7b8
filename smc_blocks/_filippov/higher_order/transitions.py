"""Go from one mode to the next, raising the order of sliding where the motion has come to rest."""

import numpy as np

from ..._base import Array, Mask
from ..core.equivalent import Point
from ..core.holding import find_ties, hold
from ..core.mode import FirstOrder, State
from ..core.selection import select
from ..core.surfaces import Surfaces
from ..core.uniqueness import is_implied
from .mode import HigherOrder, raise_order

ARRIVAL_JUMP = 3e-3
"""The share of its size by which a state may be moved, to end an arrival that has all but ended."""
RESUMING_JUMP = 1e-4
"""The same, to go on holding after an event. More than this is a transient, and is followed."""
_CREEPING = 1e-8
"""As a share of a sigma's top speed."""


def blank(surfaces: Surfaces, t: float, y: Array) -> State:
    """A point with no past."""
    loop = surfaces.loop
    s = np.where(loop.in_ball, np.nan, 0.0)
    f, sigma = loop(t, y, s)
    holding = hold(loop, np.zeros(loop.n), np.zeros(loop.n, dtype=bool), np.eye(loop.n))
    return State(
        t, y, Point(f, sigma, s), FirstOrder(surfaces, holding, np.where(sigma < 0, -1.0, 1.0))
    )


def switch(surfaces: Surfaces, before: State, on: Mask, may_rise: bool) -> State:
    """The state after an event on the channels ``on``."""
    on = on & ~rest_creeping(before, on)
    kept = before.mode.higher & ~on
    if kept.any():
        choice = select(surfaces, before, on, kept)
        if state := rise(surfaces, choice.state, kept, RESUMING_JUMP, before):
            state.mode.unfixed |= choice.state.mode.unfixed
            return state
    choice = select(surfaces, before, on, np.zeros_like(on))
    t, y, point, mode = choice.state
    if isinstance(mode, FirstOrder) and (off := mode.pushed_off(t, y, point)) is not None:
        choice = select(surfaces, blank(surfaces, t, off), np.zeros_like(on), np.zeros_like(on))
    stopped = may_rise and choice.at_rest.any()
    if stopped and (state := rise(surfaces, choice.state, choice.at_rest, ARRIVAL_JUMP, before)):
        return state
    return choice.state


def rest_creeping(state: State, on: Mask) -> Mask:
    """The relays, of those ``on`` or near their surfaces, that come to ``rest_beside`` them."""
    t, y, point, mode = state
    rested = np.zeros_like(on)
    if mode.sliding and mode.has_free_relays:
        near = mode.free_relays & (on | (np.abs(point.sigma) <= mode.surfaces.drift_limit(t, y)))
        if near.any():
            for k, rate in zip(np.flatnonzero(near).tolist(), state.rate()[near], strict=True):
                rested[k] = rest_beside(state, k, mode.side[k], rate)
    return rested


def rest_beside(state: State, k: int, side: float, rate: float) -> bool:
    """Let relay ``k`` keep its ``side``, if the others' sliding is taking its sigma to zero.

    That takes for ever, as friction's velocity does on a servo's surface. It is there by error.
    """
    t, y, _, mode = state
    surfaces, held = mode.surfaces, np.flatnonzero(mode.held)
    limit = surfaces.drift_limit(t, y)[k]
    creeps = abs(rate) <= _CREEPING * surfaces.peak_rate[k] + limit / surfaces.time_scale
    if not (mode.sliding and creeps) or surfaces.beside[k] or surfaces.gain_vanishes[k]:
        return False
    if is_implied(surfaces.H[[*held, k]] * surfaces.state_scale(), -1) or _acts_on_own_surface(
        state, k
    ):
        return False
    surfaces.beside[k] = side
    return True


def _acts_on_own_surface(state: State, k: int) -> bool:
    """Whether relay ``k`` moves its own sigma by a way that the held channels do not cancel."""
    t, y, point, mode = state
    H, s = mode.surfaces.H, np.append(point.s.clip(-1, 1), np.zeros(mode.loop.n - len(point.s)))
    own = np.arange(len(s)) == k
    effect = mode.loop(t, y, np.where(own, 1, s))[0] - mode.loop(t, y, np.where(own, -1, s))[0]
    upset = H[mode.holding.rows] @ effect
    if isinstance(mode, HigherOrder):
        return bool(H[k] @ effect and not upset.any())
    return bool(abs(H[k] @ (effect - mode.toward(upset))) > abs(H[k] @ effect) / 20)


def end_approach(state: State, stalled: bool) -> State | None:
    """Hold the channels whose sigma has become negligible; None if there is no way to."""
    surfaces, held = state.mode.surfaces, state.mode.held
    small = surfaces.loop.size(state.point.sigma) <= surfaces.negligible() / (1 if stalled else 20)
    if small.any() and not stalled:  # One that comes at speed arrives by itself.
        small &= surfaces.loop.size(state.rate()) <= surfaces.peak_rate / 10
    near = held | (small & (surfaces.beside == 0))
    # An approach that still crosses its surfaces is cheap to follow a little further.
    largest = ARRIVAL_JUMP * (10 if stalled else 1 if (near == held).all() else 1 / 10)
    risen = rise(surfaces, state, near, largest, state) if near.any() else None
    # A relay that has just saturated is near too, and cannot be held.
    fewer = near & (held | surfaces.gain_vanishes)
    if risen is None and fewer.any() and (fewer != near).any():
        return rise(surfaces, state, fewer, largest, state)
    return risen


def _all_but_there(state: State) -> Mask:
    """The free channels that come to rest along with those that are raised.

    So does the twisting law's switch on sigma', and each of several coupled super-twisting laws.
    """
    t, y, point, mode = state
    surfaces = mode.surfaces
    near = np.maximum(surfaces.negligible(), surfaces.tolerance(t, y))
    there = ~mode.held & (surfaces.beside == 0) & (mode.loop.size(point.sigma) <= near)
    if not there.any():
        return there
    way = mode.loop.size(state.rate()) * surfaces.time_scale
    return there & (way <= 1000 * surfaces.drift_limit(t, y) + surfaces.scale / 100)


def rise(
    surfaces: Surfaces, first_order: State, channels: Mask, largest: float | Array, before: State
) -> State | None:
    """Hold ``channels`` as well, at whatever order; None if that cannot be done."""
    loop, (t, y, _, mode) = surfaces.loop, first_order
    held, early, state = channels | mode.held, np.zeros_like(channels), None
    for _ in range(loop.n):
        ties = find_ties(surfaces, t, y, np.where(held, 0, mode.holding.fixed), held)
        holding = hold(loop, mode.holding.fixed, held, ties)
        risen = raise_order(surfaces, holding, before._replace(y=y), mode.beyond, largest)
        if risen and (early & ~risen.mode.higher).any():
            break  # A relay that has authority arrives by itself, and exactly.
        state, latest = risen or state, risen or first_order
        there = ~held & _all_but_there(latest)
        if not there.any():
            break
        early |= there & (loop.size(latest.point.sigma) > surfaces.tolerance(t, y))
        held, largest = held | there, np.maximum(largest, ARRIVAL_JUMP)
    if state is None:
        return None
    assert isinstance(state.mode, HigherOrder)
    if mode.at_jump and not state.mode.chords.mixed.any():
        return None
    # A start there is not enough if the motion is unstable, as a relay's is at third order.
    came = surfaces.peak_rate * surfaces.time_scale > 100 * surfaces.negligible()
    came = came[state.mode.holding.rows]
    structure = state.mode.structure
    orders, J, F = structure.orders, structure.J, structure.F
    unproved = ~came & (orders == 2)
    authority = (state.mode.tangent.H @ J @ F)[np.ix_(unproved, unproved)]
    if (orders[~came] > 2).any() or (np.linalg.eigvals(authority).real > 0).any():
        return None
    side = state.mode.side
    state.mode.slack = np.maximum(-side * state.point.sigma, mode.slack * (side == mode.side))
    return state
