"""Decide, at one instant, which channels slide."""

from typing import NamedTuple

import numpy as np

from ..._base import EPS, Array, Mask, WiringError
from .equivalent import SATURATED, EquivalentControl, Start
from .holding import Holding, find_ties, hold
from .inclusion import choose_relays, unit_gaps
from .loop import TINY, not_finite
from .mode import FirstOrder, State
from .surfaces import Slopes, Surfaces, Survey
from .uniqueness import TIE_BREAK, balance_is_unstable, null_space, unfixed

_PASSES = 4
_AT_REST = 3e-5
"""A relay that meets its surface at this share of its top speed has all but stopped on it."""


class Choice(NamedTuple):
    state: State
    at_rest: Mask
    """The channels on their surfaces with next to no sigma', whose s acts on no sigma' directly."""


class _Found(NamedTuple):
    w: Array
    slides: Mask
    at_jump: bool = False


def select(surfaces: Surfaces, before: State, on: Mask, frozen: Mask) -> Choice:
    """The first-order mode that continues from ``before``, with y moved onto what it holds.

    The channels in ``on`` count as on their surface, as do those that were held and are still close
    to it, and any within rounding of it. The ``frozen`` ones keep their s.
    """
    loop, (t, y, point, old) = surfaces.loop, before
    surfaces.beside *= ~on & (np.abs(point.sigma) <= surfaces.drift_limit(t, y))
    resting = surfaces.beside != 0
    s, frozen = np.where(resting, surfaces.beside, point.s.clip(-1, 1)), frozen | resting
    barred, brought = frozen.copy(), np.zeros_like(on)
    for _ in range(_PASSES + loop.n):
        sigma = surfaces.read(t, y, s)[1]
        near = np.where(loop.in_ball, surfaces.tolerance(t, y), 16 * surfaces.band(t))
        near = np.where(old.held, 0.999 * surfaces.drift_limit(t, y), near)
        # Off its surface, a square root has authority that would pass for first-order sliding.
        barred |= old.higher & (loop.size(sigma) > surfaces.negligible() / 20)
        touching = (on | (loop.size(sigma) <= near)) & ~barred
        s = np.where(frozen, s, np.where(loop.in_ball, np.nan, np.where(sigma < 0, -1.0, 1.0)))
        s[touching] = 0
        ties = find_ties(surfaces, t, y, s, touching)
        came_from = np.where(old.free_balls, np.sign(sigma), old.side)
        beyond = np.where(came_from != 0, -came_from, old.beyond)
        trial = hold(loop, s, touching, ties)
        choice = _choose(surfaces, before, trial, ties, beyond, _guess(before, trial, brought))
        mode, point = choice.state.mode, choice.state.point
        if not np.isfinite(point.f).all():
            raise not_finite(t)
        # One controller's switch can make another's sigma jump.
        jumped = (np.abs(point.sigma - sigma) > surfaces.drift_limit(t, y)).any()
        moved, point = mode.project(t, y, point, np.full(loop.n, np.inf))
        # What the control cannot bring back to its surface is off it, however close.
        stuck = mode.held & (loop.size(point.sigma) > surfaces.drift_limit(t, y) / 2)
        barred, s = barred | stuck, point.s.clip(-1, 1)
        # The move onto one surface may end on another, which depends on it.
        brought = ~touching & ~barred & (loop.size(point.sigma) <= near)
        if brought.any():
            y, before = moved, before._replace(y=moved)
        if not (stuck.any() or jumped or brought.any()):
            break
    left = old.held | (old.slack > 0) & (old.side == mode.side)
    wrong_side = np.maximum(-mode.side * point.sigma, 0)
    mode.slack = (wrong_side + surfaces.corner_slack() * left) * touching
    mode.slack[resting] = surfaces.drift_limit(t, y)[resting]
    return choice._replace(state=State(t, moved, point, mode))


def _choose(
    surfaces: Surfaces, before: State, trial: Holding, ties: Array, beyond: Array, guess: Array
) -> Choice:
    loop, t, y, rows = surfaces.loop, before.t, before.y, trial.rows
    nothing = np.zeros(loop.n, dtype=bool)
    slow = _resting_rate(surfaces, t, y)
    if len(rows) and guess.all():
        crossing = FirstOrder(surfaces, hold(loop, trial.s(guess), nothing, ties), beyond)
        point = crossing.at(t, y)
        rate = surfaces.rate(t, y, point.s, point.f, point.sigma)
        still = np.abs(point.sigma - before.point.sigma) <= surfaces.tolerance(t, y)
        if (guess * rate[rows] > slow[rows]).all() and still.all():
            return Choice(State(t, y, point, crossing), nothing)
    survey = surfaces.survey(t, y, trial.fixed, trial.lift)
    mixed = loop.two_level is not None and loop.two_level[trial.mask].any()
    if (mixed or not survey.affine) and loop.mix_two_level(t, y, trial.fixed, trial.alone):
        survey = surfaces.survey(t, y, trial.fixed, trial.lift)
    F, G = survey.slopes
    faint = slow[rows] + _AT_REST * np.abs(G[rows]).sum(axis=1)
    weak = (np.abs(G[rows]) <= faint[:, None]).all(axis=0)
    # What is left of a square root at sigma = 0 is rounding, and nothing to slide on.
    G[:, weak & surfaces.gain_vanishes[rows] | before.mode.higher[rows]] = 0
    if before.mode.blank:
        # A start on a repelling surface follows the drift.
        drift = np.sign(survey.rate) * (np.abs(survey.rate) > surfaces.noise()) * ~loop.in_ball
        guess = drift[rows]
    found = None if len(rows) else _Found(guess, guess > 0)
    if found is None and survey.affine:
        found = _by_pivoting(surfaces, t, y, trial, survey, guess)
    w, slides, at_jump = found or _by_balance(surfaces, before, trial, ties, survey, guess)
    held = trial.lift @ slides != 0
    _refuse_feedthrough(surfaces, before, trial, survey.direct, slides)
    holding = hold(loop, trial.s(w), held, ties)
    start = Start(w[slides], Slopes(F[:, slides], G[:, slides]), at_jump)
    mode = FirstOrder(surfaces, holding, beyond, start)
    if mode.sliding and (before.mode.blank or before.mode.repelling is not None):
        mode.note_repulsion()
    at_rest = loop.whole(trial.lift @ (weak & F.any(axis=0)) != 0) & (
        loop.size(survey.rate + G @ w) <= slow
    )
    state = State(t, y, mode.at(t, y), mode)
    if len(rows) > 1:
        mode.unfixed = unfixed(before, state, trial, survey.slopes, slides)
    if before.mode.blank and not at_jump and balance_is_unstable(before, state, trial, survey):
        mode.unfixed |= trial.mask
    return Choice(state, at_rest)


def _resting_rate(surfaces: Surfaces, t: float, y: Array) -> Array:
    """A unit vector arrives when within the tolerance, and so is not followed as far as a relay."""
    scale = surfaces.scale + surfaces.negligible() + TINY
    share = np.where(
        surfaces.loop.in_ball, 10 * np.sqrt(surfaces.tolerance(t, y) / scale), _AT_REST
    )
    return share * surfaces.peak_rate + surfaces.negligible() / (50 * surfaces.time_scale)


def _guess(before: State, trial: Holding, brought: Mask) -> Array:
    """The side that each relay on a surface is first tried on, or 0 to try sliding.

    Where Filippov's solution is not unique, this decides: a lone arrival crosses if it can, and a
    relay that another's arrival has ``brought`` to its surface keeps its side.
    """
    old, rows = before.mode, trial.rows
    arriving = old.free_relays[rows]
    if arriving.sum() > 1:
        return np.zeros(len(rows))
    s = before.point.s[rows]
    saturated = (old.held & ~old.loop.in_ball)[rows] & (np.abs(s) > 1)
    return np.where(saturated, np.sign(s), np.where(brought, old.side, -old.side)[rows])


def _by_pivoting(
    surfaces: Surfaces, t: float, y: Array, trial: Holding, survey: Survey, guess: Array
) -> _Found | None:
    """w, and which of its entries slide, where sigma' = a + G w; None if pivoting cannot tell."""
    rows = trial.rows
    a, G, noise = survey.rate[rows], survey.slopes.G[rows], surfaces.noise()[rows]
    authority, relays = np.abs(G).sum(axis=1), ~surfaces.loop.in_ball[rows]
    if dependent := null_space(G, surfaces.slope_precision()).size > 0:
        G = G - TIE_BREAK * np.diag(authority)
    w, held, gaps = guess, guess == 0, np.zeros(len(rows))
    for _ in range(_PASSES):
        pattern = np.where(held, 0, w)
        stack = (a, G - np.diag(gaps), w, relays, held, noise)
        (w,), (held,) = choose_relays(*(array[None] for array in stack))
        if not held[~relays].all():
            return None
        before_gaps, gaps = gaps, np.zeros(len(rows))
        if trial.balls:
            balls = [(np.cumsum(held) - 1)[ball] for ball in trial.balls]
            rest = a + G @ np.where(held, 0, w)
            gaps[held] = unit_gaps(rest[held], G[np.ix_(held, held)], balls)
        w = trial.limit(w)
        # The loop's own answer, not the model's, has the last word.
        s = trial.s(w)
        rate = surfaces.rate(t, y, s, *surfaces.read(t, y, s))[rows]
        miss = rate - a - G @ w
        a = a + miss
        agrees = (np.abs(miss) <= noise + 1e-11 * authority).all()
        # On dependent surfaces each pass centres the tie-break on the last, until it has no say.
        same = np.array_equal(pattern, np.where(held, 0, w)) and not dependent
        if (agrees or same) and (not trial.balls or np.allclose(gaps, before_gaps)):
            break
    return _Found(w, held)


def _by_balance(
    surfaces: Surfaces, before: State, trial: Holding, ties: Array, survey: Survey, guess: Array
) -> _Found:
    """The same for a loop that is not affine: the guess if it holds, else what a layer would do."""
    loop, t, y, rows = surfaces.loop, before.t, before.y, trial.rows
    start = trial.limit(np.nan_to_num(before.point.s[rows]))
    for sides in (guess, 0 * guess):
        w, solved, at_jump = sides.copy(), sides == 0, False
        if solved.any():
            holding = hold(loop, trial.s(sides), trial.lift @ solved != 0, ties)
            slopes = Slopes(*(matrix[:, solved] for matrix in survey.slopes))
            control = EquivalentControl(surfaces, holding, Start(start[solved], slopes))
            point = control.first_met(t, y)
            if point.leaving is not None:  # Of several ways out, a layer takes that of the drift.
                drift = loop.direction(survey.rate)
                way = np.where(point.leaving, drift, point.s)[holding.rows]
                control = EquivalentControl(surfaces, holding, Start(way, slopes))
                point = control.first_met(t, y)
            w[solved], at_jump = point.s[holding.rows], control.at_jump
        s = trial.s(trial.limit(w))
        rate = surfaces.rate(t, y, s, *surfaces.read(t, y, s))
        slack = surfaces.noise() + surfaces.slope_precision() * np.abs(survey.slopes.G).sum(axis=1)
        if (sides * rate[rows] >= -slack[rows]).all():
            break
    slides = solved & (loop.in_ball[rows] | (np.abs(w) <= 1 + SATURATED / 2))
    return _Found(trial.limit(w), slides, at_jump)


def _refuse_feedthrough(
    surfaces: Surfaces, before: State, trial: Holding, direct: Array, slides: Mask
) -> None:
    """A terminal surface holds s times a root of that same switch's sigma, which is no fault."""
    rounding = EPS * (1 + np.abs(before.point.sigma) / (surfaces.offset + TINY))
    beyond_root = direct > 10 * np.cbrt(np.minimum(rounding, 1e-9)[trial.rows])
    guilty = slides & beyond_root.any(axis=0) | (direct[trial.rows].diagonal() > 0)
    if guilty.any():
        raise WiringError(
            f"the output of {surfaces.loop.describe(trial.lift @ guilty != 0)} reaches an ideal "
            "controller's input with no dynamics between, so sliding is not defined: put a state "
            "(a filter) in that path, or give the controller a layer"
        )
