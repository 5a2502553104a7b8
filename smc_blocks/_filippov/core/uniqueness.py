"""Find where the sliding motion is not unique."""

import numpy as np

from ..._base import Array, Mask
from .holding import Holding
from .inclusion import orthonormal
from .mode import State
from .notices import Notices
from .surfaces import Slopes, Surfaces, Survey

TIE_BREAK = 1e-6
"""The width of the layer that picks one s where the surfaces are dependent."""
_SPENT = 0.99
_NONE = 1e-6
"""A share that is no more than the error of a slope."""


def null_space(G: Array, precision: float) -> Array:
    """The changes in w that move no surface, among the switches that move one by themselves."""
    authority, acts = np.abs(G).sum(axis=1), G.any(axis=0)
    if acts.sum() < 2:
        return np.zeros((len(G), 0))
    scaled = G[:, acts] / np.where(authority > 0, authority, 1)[:, None]
    _, values, basis = np.linalg.svd(scaled)
    return np.eye(len(G))[:, acts] @ basis[values <= precision].T


def unfixed(before: State, state: State, trial: Holding, slopes: Slopes, slides: Mask) -> Mask:
    """The channels whose s the surfaces do not fix, though the motion depends on it."""
    surfaces, rows, old = state.mode.surfaces, trial.rows, before.mode
    G = slopes.G[rows]
    slack = surfaces.noise()[rows] + 10 * TIE_BREAK * np.abs(G).sum(axis=1)
    stay = (trial.size(state.rate()[rows]) <= slack) | (slides & ~surfaces.loop.in_ball[rows])
    found = np.zeros(len(rows), dtype=bool)
    if stay.sum() > 1:
        found[stay] = _free_to_differ(surfaces, trial, slopes, slides, stay)
    # Once one switch is spent or leaves, what the rest do can depend on how they are built.
    spent = old.held & ~old.higher & (surfaces.loop.size(before.point.s) > _SPENT)
    normals = surfaces.H[rows] * surfaces.state_scale()
    if (spent[rows].any() or not stay.all()) and len(orthonormal(normals, _NONE)) < len(rows):
        found |= _in_conflict(G, surfaces.loop.in_ball[rows], surfaces.slope_precision())
    return trial.lift @ found != 0


def _free_to_differ(
    surfaces: Surfaces, trial: Holding, slopes: Slopes, slides: Mask, stay: Mask
) -> Mask:
    """Of the switches that ``stay``, those that can change y' and move no surface."""
    scale, rows = surfaces.state_scale(), trial.rows
    F, G = slopes.F[:, stay] / scale[:, None], slopes.G[np.ix_(rows[stay], stay)]
    # A switch with no authority acts through a state. It is free if others hold its surface.
    normals = surfaces.H[rows[stay]] * scale
    free = [
        j for j in np.flatnonzero(~G.any(axis=0) & slides[stay]).tolist() if is_implied(normals, j)
    ]
    null = np.hstack([null_space(G, surfaces.slope_precision()), np.eye(len(G))[:, free]])
    matters = np.abs(F @ null).max(axis=0) > _NONE * np.abs(F).max()
    return (np.abs(null[:, matters]) > _NONE).any(axis=1)


def _in_conflict(G: Array, in_ball: Mask, precision: float) -> Mask:
    """The dependent switches, unless they only help each other, as friction and a brake do.

    That needs the principal minors of G that are not zero to have one sign.
    """
    right, left = null_space(G, precision), null_space(G.T, precision)
    among = (np.abs(right) > _NONE).any(axis=1)
    shares = np.diag(right @ np.linalg.pinv(left.T @ right) @ left.T) if left.size else 0 * among
    return np.asarray(among & ((among & in_ball).any() or (shares < -_NONE).any()))


def warn_if_not_unique(state: State, notices: Notices) -> None:
    """No warning is due if every switch is idle: then the plain law is at rest too."""
    t, _, point, mode = state
    if np.count_nonzero(mode.unfixed) and not (np.abs(point.s) < _NONE).all():
        notices.add(
            f"at t = {t:.6g} the surfaces of {mode.loop.describe(mode.unfixed)} do not fix the "
            "motion: they are dependent, or several inputs balance. This run shows one "
            "possibility. To choose, give the controllers a layer",
            subject="dependent surfaces",
        )


def is_implied(normals: Array, j: int) -> bool:
    """Whether row ``j`` is a sum of the others."""
    return len(orthonormal(np.delete(normals, j, 0), _NONE)) == len(orthonormal(normals, _NONE))


def balance_is_unstable(start: State, state: State, trial: Holding, survey: Survey) -> bool:
    """Whether s = 0 balances at the ``start`` too, but a layer would fall off it to ``state``."""
    balanced = (np.abs(survey.rate) <= state.mode.surfaces.noise())[trial.rows].all()
    effects = np.abs(survey.slopes.F).sum(axis=1)
    apart = (np.abs(state.point.f - start.point.f) > _NONE * effects) & (effects > 0)
    return bool(balanced and not survey.affine and apart.any())
