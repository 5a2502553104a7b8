"""The quadratic proof as a program, in the letters of ``docs/proofs/super-twisting.md``.

It is bilinear: in the gain and the Lyapunov data, and in a and P. With a radius of zero the gain
and a are held, and the problem is exact. Otherwise each product is linearised about a centre.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import cvxpy as cp
import numpy as np
from scipy.fft import dct

from smc_blocks import Ball
from smc_blocks._base import Array, sym, transposed
from smc_blocks._certificates import Lyapunov, Preimage, QuadraticProof, decay_terms
from smc_blocks._laws import TwistingLaw
from smc_blocks._plants import Hull, Region

from .._reaching import quadratic_level_within
from .._sdp import Backend, Expression, products, repeated
from .goal import Design, Goal

Part = TypeVar("Part")
Solved: TypeAlias = Callable[[], Part]
"""Makes a part of the proof from the variables, once they are solved for."""

_ACCURACY = 1e-7
_STRICTNESS = 30 * _ACCURACY
_REGULARISATION = 1e-6
"""With its own, Clarabel stops short of the optimum in about one solve in three."""
_MOST_MULTIPLIER = 1e3
"""A larger epsilon is only wanted where d is next to nothing, and would cost accuracy."""
_AIM = 0.99
"""The share of the limits that a step aims for, to leave room for its own error."""
_PRICE = 20
"""What a step pays for missing its limit or its deadline, against what it gains."""


class Setting(NamedTuple):
    """The factors that an exact problem holds."""

    law: TwistingLaw
    speed: float
    a: float
    a_peak: float


def whitening(B: Array) -> Array:
    """T such that, in K = T X, a change of 1 in X changes neither K nor B_i K by much more."""
    count, _, m = B.shape
    return np.linalg.inv(np.linalg.qr(np.r_[B.reshape(-1, m) / np.sqrt(count), np.eye(m)], "r"))


class Program:
    """One problem on some vertices, scaled so that the gain and the start are of order 1."""

    def __init__(
        self,
        goal: Goal,
        vertices: Array,
        setting: Setting,
        centre: QuadraticProof | None = None,
        radius: float = 0,
    ) -> None:
        self.goal, self.setting, self.radius = goal, setting, radius
        self.constraints: list[Any] = []
        self.n, speed = goal.B.n, setting.speed
        R, D, _ = goal.conditions.radii
        self.length = R + (D / speed) ** 2
        self._scale_gain(vertices)
        self.d_unit = speed * np.sqrt(self.length)
        self.V_start = centre.V_start(goal.conditions) / self.length if centre else 1
        self.U_max = centre.U_max(goal.conditions) / self.length if centre else 1
        self._solved_time, self._solved_peaks = self._time(centre), self._peaks(centre)

    def _time(self, centre: QuadraticProof | None) -> Solved[tuple[Any, ...]]:
        """The inequalities on V, with V(0) <= ``V_start``. Sets ``a`` and ``rate``, b - omega'."""
        n, start, disturbance, rates = self.goal.conditions
        V0, drift0, offset0 = (centre.V, centre.drift, centre.offset) if centre else (None,) * 3
        b, Sigma, O = cp.Variable(), cp.Variable((n, n), symmetric=True), np.zeros((n, n))
        H_drift, omega_drift, drift = self._preimage(rates, self.setting.speed**2, drift0)
        H, omega, offset = self._preimage(disturbance, self.d_unit, offset0)
        P, self.a, V = self._lyapunov(self.setting.a, V0, b, H_drift, disturbed=False)
        self._negative(P[:n, :n] - Sigma if H is None else P - cp.bmat([[Sigma, O], [O, H]]))
        self.constraints.append(self._start_level(Sigma, start) + omega <= self.V_start)
        self.rate = b - omega_drift
        return lambda: (V(), _value(b), drift(), offset(), sym(Sigma.value))

    def _peaks(self, centre: QuadraticProof | None) -> Solved[tuple[Any, ...]]:
        """The inequalities on U, with U <= ``U_max``. Sets ``a_peak`` and ``squared_peak``."""
        (n, start, disturbance, _), m = self.goal.conditions, self.goal.B.m
        epsilon, omega = self._multipliers(disturbance, self.d_unit)
        H, U0 = None if epsilon is None else cp.diag(epsilon), centre.U if centre else None
        Q, self.a_peak, U = self._lyapunov(self.setting.a_peak, U0, 0, H, disturbed=True)
        self.constraints.append(self._start_level(Q[:n, :n], start) <= self.U_max)
        if epsilon is not None:
            self.constraints.append(omega <= self.a_peak * self.U_max)
        Y = cp.Variable((m, m), symmetric=True)
        self.constraints.append(cp.bmat([[Y, self.K], [self.K.T, Q]]) >> 0)
        self.squared_peak = cp.max(cp.diag(Y)) * self.U_max
        return lambda: (U(), None if epsilon is None else epsilon.value)

    def proof(self, backend: Backend) -> QuadraticProof:
        """The best proof for the setting. The time and the peak share no variable."""
        gain = self.rate / self.setting.a - self.squared_peak
        backend.solve(cp.Maximize(gain), self.constraints, _ACCURACY, _REGULARISATION)
        return QuadraticProof(self.setting.speed, *self._solved_time(), *self._solved_peaks())

    def step(self, backend: Backend, centre: Design) -> Setting:
        """A better setting than that of ``centre``, about whose proof this is linearised."""
        goal, (law, speed, _, _), root = self.goal, self.setting, cp.Variable()
        self.constraints.append(
            cp.SOC(self.a + self.rate, cp.hstack([2 * root, self.a - self.rate]))
        )
        # Each is 1 at the centre: its time over the new one, and the new peak over its own.
        pace = root * (centre.time * speed / np.sqrt(self.V_start * self.length))
        load = (1 + self.squared_peak * (self.share / goal.load(centre)) ** 2) / 2
        if goal.fixed:
            gain = pace - load
        elif goal.deadline is None:
            gain = pace - _PRICE * cp.pos(load - _AIM)
        else:
            gain = -load - _PRICE * cp.pos(1 - pace)
        backend.solve(cp.Maximize(gain), self.constraints, _ACCURACY, _REGULARISATION)
        if not goal.fixed:
            K1, K2 = np.hsplit(self.K.value * self.inputs[:, None] / np.sqrt(self.length), 2)
            law = TwistingLaw(K1, K2 * speed)
        return Setting(law, speed, _value(self.a), _value(self.a_peak))

    def _scale_gain(self, vertices: Array) -> None:
        """B and K in units of ``inputs``, the multiple ``share`` of the limits that K1 takes up."""
        goal, n, (law, speed, _, _) = self.goal, self.n, self.setting
        K = np.c_[law.K1, law.K2 / speed] * np.sqrt(self.length)
        self.share = (np.linalg.norm(K[:, :n], axis=1) / goal.limit).max()
        self.inputs = goal.limit * self.share
        self.B = vertices * self.inputs / (speed * np.sqrt(self.length))
        self.K0 = K / self.inputs[:, None]
        self.K: Expression = self.K0
        if self.radius and not goal.fixed:
            T = whitening(self.B)
            change, centre = cp.Variable(K.shape), np.linalg.solve(T, self.K0)
            for half in (slice(n), slice(n, None)):
                most = self.radius * np.linalg.norm(centre[:, half]) / np.sqrt(n)
                self.constraints.append(cp.norm(change[:, half], "fro") <= most)
            self.K = self.K0 + T @ change

    def _lyapunov(
        self, a0: float, centre: Lyapunov | None, b: Any, H: Any, disturbed: bool
    ) -> tuple[Expression, Expression, Solved[Lyapunov]]:
        """[[2 sym(C'A_i X) + N + b E'E, L'], [L, -H]] < 0, with xi = X v and xi_1 = E v."""
        n, radius = self.n, self.radius
        P, S = cp.Variable((2 * n, 2 * n), symmetric=True), cp.Constant(np.zeros((n, n)))
        if n > 1:
            S = cp.vec_to_upper_tri(cp.Variable(n * (n - 1) // 2), strict=True)
        mu, nu, a, aP, C0 = cp.Variable(), cp.Variable(), a0, a0 * P, None
        X, E = np.eye(2 * n, 3 * n), np.eye(n, 3 * n)
        if centre is not None:
            C0 = centre.terms[0]
            self.constraints += [P >> (1 - radius) * centre.P, P << (1 + radius) * centre.P]
            if a0:
                a = cp.Variable()
                aP = aP + (a - a0) * centre.P
                self.constraints.append(cp.abs(a - a0) <= radius * a0)
        C, terms = decay_terms(P, aP, mu, nu, S)
        # One bound on all that the vertices share keeps their own LMIs small.
        shared = cp.Variable((3 * n, 3 * n), symmetric=True)
        rest = sum(terms) + b * (E.T @ E) - shared
        L = C if disturbed else P[n:] @ X
        self._negative(rest if H is None else cp.bmat([[rest, L.T], [L, -H]]))
        self._negative(-P)
        self._at_vertices(C, C0, X, shared)
        return P, a, lambda: Lyapunov(sym(P.value), a0, _value(mu), _value(nu), S.value)

    def _preimage(
        self, region: Region | None, unit: float, centre: Preimage | None
    ) -> tuple[Expression | None, Expression, Callable[[], Any]]:
        """H and omega, by [[H + 2 sym(G'A2_i), G'], [G, -diag(epsilon)]] < 0."""
        epsilon, omega = self._multipliers(region, unit)
        if epsilon is None:
            return None, 0, lambda: None
        n = self.n
        H, shared = (cp.Variable((n, n), symmetric=True) for _ in range(2))
        G = cp.Variable((n, n))
        self._negative(cp.bmat([[H - shared, G.T], [G, -cp.diag(epsilon)]]))
        self._at_vertices(G, centre and centre.G, np.eye(2 * n)[:, n:], shared)
        return H, omega, lambda: Preimage(sym(H.value), G.value, epsilon.value)

    def _at_vertices(self, C: Expression, C0: Any, X: Array, shared: Expression) -> None:
        """2 sym(C'B_i K X) + shared <= 0.

        It is posed in turned coordinates. With every variable in every entry, the solver factors
        vertex by vertex, in a time that grows as their number and not as its cube.
        """
        turn = dct(np.eye(X.shape[1]), type=4, norm="ortho")
        C, X, shared = C @ turn, X @ turn, turn.T @ shared @ turn
        M = products(transposed(self.B @ self.K0 @ X), C)
        if self.K is not self.K0:
            M = M + products((C0 @ turn).T @ self.B, (self.K - self.K0) @ X)
        self.constraints.append(cp.PSD(-2 * M - repeated(shared, len(self.B))))

    def _negative(self, M: Expression) -> None:
        self.constraints.append(M << -_STRICTNESS * np.eye(M.shape[0]))

    def _multipliers(self, region: Region | None, unit: float) -> tuple[Any, Expression]:
        """epsilon, and omega: the largest sum of epsilon_k d_k^2, for ``unit`` d in the region."""
        if region is None:
            return None, 0
        epsilon, omega = cp.Variable(self.n), cp.Variable()
        terms = cp.multiply((region.extent(self.n) / unit) ** 2, epsilon)
        one_at_a_time = isinstance(region, Ball) and region.norm != np.inf
        self.constraints.append(omega >= (terms if one_at_a_time else cp.sum(terms)))
        self.constraints.append(epsilon <= _MOST_MULTIPLIER)
        return epsilon, omega

    def _start_level(self, Sigma: Expression, start: Region) -> Expression:
        """A bound on sigma'Sigma sigma / |sigma|."""
        n, radius = self.n, self.goal.conditions.radii[0]
        level = cp.Variable()
        if isinstance(start, Hull) and len(start.points) == 1:
            direction = start.points[0] / radius
            self.constraints.append(direction @ Sigma @ direction <= level)
        else:
            square = cp.Variable((n, n), symmetric=True)  # Above Sigma^2 / level.
            self.constraints.append(cp.bmat([[square, Sigma], [Sigma, level * np.eye(n)]]) >> 0)
            self.constraints += quadratic_level_within(start, square, level)
        return level * (radius / self.length)


def _value(x: Any) -> float:
    return float(getattr(x, "value", x))
