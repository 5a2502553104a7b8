"""Radau IIA collocation for y' = f(t, y, w) with sigma = 0 at every stage.

sigma is never differentiated, so one method serves every order of sliding, and the answer does not
depend on what the loop does off its surfaces.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._base import Array
from .structure import HIGHEST_ORDER
from .tangent import Tangent

_NEWTON_STEPS = 10
_DIVERGED = 1e12
_STEEP = 1.2
_MOST_DAMPING = 128
_CONVERGED = 0.1
"""A Newton step of this share of the tolerance is the last."""

Equations = Callable[[float, Array, Array], tuple[Array, Array]]
"""(t, y, w) gives y' and the levels of the held surfaces."""


class Scheme:
    """The nodes of a method with so many stages, and its maps to polynomials in the step."""

    def __init__(self, stages: int) -> None:
        self.stages, self.powers = stages, np.arange(stages + 1)
        roots = legendre.legroots([0] * (stages - 1) + [-1, 1])
        self.nodes = nodes = np.append((roots[:-1] + 1) / 2, 1)
        self.to_state = np.linalg.inv(np.append(0, nodes)[:, None] ** self.powers)[:, 1:]
        self.to_stages = np.linalg.inv(nodes[:, None] ** self.powers[:-1])
        self.butcher = nodes[:, None] ** self.powers[1:] / self.powers[1:] @ self.to_stages
        self.test_point = nodes[stages // 2 - 1 : stages // 2 + 1].mean()


FULL, BRIEF, FINE = Scheme(5), Scheme(2), Scheme(7)
"""The second is for steps that the samples of an input keep short. The third is for sliding above
the second order, in which a state is a high derivative of the polynomial."""


class Polynomial(NamedTuple):
    """One step from (t, y): the changes in y, and the values of w, at the stages."""

    scheme: Scheme
    t: float
    h: float
    y: Array
    changes: Array
    w: Array

    def _powers(self, t: float | Array) -> Array:
        return np.power.outer((t - self.t) / self.h, self.scheme.powers)

    def y_at(self, t: float | Array) -> Array:
        return self.y + self._powers(t) @ self.scheme.to_state @ self.changes

    def w_at(self, t: float | Array) -> Array:
        return self._powers(t)[..., :-1] @ self.scheme.to_stages @ self.w

    def slope_at(self, t: float) -> Array:
        slopes = self.scheme.powers[1:] * self._powers(t)[:-1]
        return slopes @ self.scheme.to_state[1:] @ self.changes / self.h

    def continued(self, t: float, y: Array, h: float) -> "Polynomial":
        """A first guess at the step that follows."""
        times = t + h * self.scheme.nodes
        return Polynomial(self.scheme, t, h, y, self.y_at(times) - self.y_at(t), self.w_at(times))


def straight(scheme: Scheme, t: float, y: Array, h: float, f: Array, w: Array) -> Polynomial:
    return Polynomial(scheme, t, h, y, np.outer(h * scheme.nodes, f), w + 0 * scheme.nodes[:, None])


class _Corrector:
    """Solves dy = A (J dy + F dw) + defect with H dy = -level, for stages stacked end to end."""

    def __init__(self, tangent: Tangent, A: Array) -> None:
        spread = np.linalg.inv(np.eye(len(A) * len(tangent.J)) - np.kron(A, tangent.J))
        driven, H = spread @ np.kron(A, tangent.F), np.kron(np.eye(len(A)), tangent.H)
        authority = H @ driven
        rows = np.abs(authority).sum(axis=1)
        rows[rows == 0] = 1
        self.w_by_level = -np.linalg.pinv(authority / rows[:, None], 1e-10) / rows
        self.w_by_defect = self.w_by_level @ H @ spread
        self.y_by_level = driven @ self.w_by_level
        self.y_by_defect = spread + driven @ self.w_by_defect

    def y(self, defect: Array, level: Array) -> Array:
        """The correction to y, one row for each stage."""
        return (self.y_by_defect @ defect.ravel() + self.y_by_level @ level).reshape(defect.shape)

    def w(self, defect: Array, level: Array) -> Array:
        turn = self.w_by_defect @ defect.ravel() + self.w_by_level @ level
        return turn.reshape(len(defect), -1)


class Collocation:
    """Steps of one length, on one linearisation. ``rounding`` is that of the levels."""

    def __init__(
        self, equations: Equations, tangent: Tangent, scheme: Scheme, h: float, rounding: Array
    ) -> None:
        self.equations, self.tangent, self.scheme, self.h = equations, tangent, scheme, h
        self._stages = stages = _Corrector(tangent, h * scheme.butcher)
        self._test = _Corrector(tangent, np.array([[h / scheme.stages]]))
        self._rounding = np.tile(rounding, scheme.stages)
        by_rates = np.kron(h * scheme.butcher, np.diag(tangent.noise))

        def worst(by_defect: Array, by_level: Array) -> Array:
            total = np.abs(by_defect @ by_rates).sum(axis=1) + np.abs(by_level) @ self._rounding
            return total.reshape(scheme.stages, -1).max(axis=0)

        self.y_noise = worst(stages.y_by_defect, stages.y_by_level)
        self.w_noise = worst(stages.w_by_defect, stages.w_by_level)

    def solve(
        self, guess: Polynomial, tolerance: Array, impulse: Array | None = None, once: bool = False
    ) -> tuple[Polynomial, bool, int]:
        """Newton's method from ``guess``; just ``once`` if the loop is thought to be linear.

        With the projection ``impulse``, the start moves too, to where the stages alone put it.
        Gives the step, whether it converged, and in how many iterations.
        """
        scheme, t, h, y, changes, w = guess
        stages, allowed = self._stages, _CONVERGED * tolerance + self.y_noise
        times, last = (t + h * scheme.nodes).tolist(), 0 * self._rounding
        cautious = impulse is not None and (self.tangent.power != 1).any()
        damping = 1 / _MOST_DAMPING if cautious else 1.0
        for iteration in range(1, _NEWTON_STEPS * (1 + cautious) + 1):
            values = [self.equations(*stage) for stage in zip(times, y + changes, w, strict=True)]
            f, level = (np.array(part) for part in zip(*values, strict=True))
            defect, level = h * scheme.butcher @ f - changes, level.ravel()
            if not np.isfinite(defect.sum() + level.sum()):
                break
            # Near a singular point the level is steeper than H says: Aitken's relaxation.
            if last @ last > 1e4 * (self._rounding @ self._rounding):
                steepness = (1 - level @ last / (last @ last)) / damping
                best = 1 / min(steepness, _MOST_DAMPING) if steepness > _STEEP else 1.0
                damping = min(best, 2 * damping)
            last, level, shift = level, damping * level, np.zeros(len(y))
            for _ in range(0 if impulse is None else HIGHEST_ORDER + 1):
                further = impulse @ (scheme.to_stages[0] @ (changes + stages.y(defect, level)))
                defect = defect + np.outer(h * scheme.nodes, self.tangent.J @ further)
                level, shift = level + np.tile(self.tangent.H @ further, len(w)), shift + further
            move = stages.y(defect, level)
            y, changes, w = y + shift, changes + move, w + stages.w(defect, level)
            if not (np.abs(move + shift) < _DIVERGED * allowed).all():
                break
            if once or (np.abs(move + shift) <= damping * allowed).all():
                return Polynomial(scheme, t, h, y, changes, w), True, iteration
        return Polynomial(scheme, t, h, y, changes, w), False, _NEWTON_STEPS

    def error(self, step: Polynomial, t: float, f: Array, level: Array, tolerance: Array) -> float:
        """The error of the interpolant, in tolerances, from the equations at a time inside it."""
        defect = step.h / self.scheme.stages * (f - step.slope_at(t))
        return float((np.abs(self._test.y(defect, level)) / (tolerance + 2 * self.y_noise)).max())
