"""Find a gain with a quadratic proof, and improve the two together."""

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array, sym, transposed
from smc_blocks._certificates import QuadraticProof
from smc_blocks._laws import TwistingLaw

from .._sdp import Backend, SolverError, WorkingSet, products, repeated
from .goal import Design, Goal
from .program import Program, Setting, whitening

MOST_STATES = 8
"""Larger plants get the cubic proof."""

_FIRST_RATIO = 0.45
"""K2 / K1 in units of the rate g of ``first_gain``. A proof exists for any ratio below 1."""
_FIRST_TIME = 4
"""About how long such a loop takes, in units of sqrt(|sigma|) / g."""
_FIRST_DRIFTS = (0.3, 0.1, 0.02)
"""The |d'| that such a loop may withstand, in units of g^2: from likely to sure."""
_SHARES_OF_DECAY = (1, 0.3, 0.05, 0.003)
_FIRST_RADIUS, _LEAST_RADIUS = 0.4, 0.02
_SPREAD = 0.008
"""For each vertex in a partial working set, the share by which the set is widened."""
_WORTHWHILE = 0.01
_MOST_MOVES = 12
_WORK_TO_IMPROVE, _MOST_WORK = 5000, 14_000
"""A solve on N vertices counts as N n^3, so the result never depends on a clock."""


def first_gain(goal: Goal, backend: Backend) -> tuple[Array, float] | None:
    """K within the limits and the largest g in sym((I - e e'/2) B_i K) <= -g I for all |e| = 1.

    As I - e e'/2 = 3/4 I + R/4 with |R| = 1, it is enough that, for some rho,
    3/2 sym(A_i) + (rho I + A_i'A_i / rho) / 4 <= -2 g I.
    """
    n, m, I = goal.B.n, goal.B.m, np.eye(goal.B.n)
    reach = goal.B.vertices * goal.limit
    weakest = np.linalg.svd(reach, compute_uv=False)[:, -1].min()
    B, working = reach / weakest, WorkingSet(len(reach))
    T = whitening(B)

    def solve() -> tuple[tuple[Array, float], Array, float]:
        chosen = B[working.pairs[0]] @ T
        X, g, rho = cp.Variable((m, n)), cp.Variable(), cp.Variable()
        # [[6 sym(A) + (rho + 8 g) I, A'], [A, -rho I]] <= 0, with A in its first block column.
        M = products(np.concatenate([6 * chosen, 2 * chosen], axis=1), X @ np.eye(n, 2 * n))
        rest = cp.bmat([[(rho + 8 * g) * I, 0 * I], [0 * I, -rho * I]])
        lmis = cp.PSD(-M - repeated(rest, len(chosen)))
        backend.solve(cp.Maximize(g), [lmis, cp.norm(T @ X, 2, axis=1) <= 1], 1e-8)
        A, spread = B @ T @ X.value, max(float(rho.value), 1e-12)
        rates = np.linalg.eigvalsh(-6 * sym(A) - spread * I - transposed(A) @ A / spread)[:, 0] / 8
        level = g.value * 0.98 if g.value > 1e-6 else -np.inf
        return (T @ X.value, float(rates.min())), rates, level

    K, g = working.settle(solve)
    return (goal.limit[:, None] * K, g * weakest) if g > 1e-6 else None


class QuadraticSearch:
    """A trust-region search. Each step of the linearised problem is proved by the exact one."""

    def __init__(self, goal: Goal, backend: Backend) -> None:
        self.goal, self.backend = goal, backend
        self.working = WorkingSet(len(goal.B), few=16, batch=8)
        self.work = 0

    def first_design(self, K: Array, g: float) -> Design | None:
        """Super-twisting in the directions of ``K``, at about the speed that the goal needs."""
        goal, (R, D, L) = self.goal, self.goal.conditions.radii
        speed = g / np.sqrt(R)
        if goal.deadline is not None:
            pace = _FIRST_TIME / goal.deadline
            speed = pace * np.sqrt(R) + np.sqrt(pace * D)
        for trial in dict.fromkeys(max(speed, np.sqrt(L / drift)) for drift in _FIRST_DRIFTS):
            law = TwistingLaw(K / g, _FIRST_RATIO * K / g).faster(trial)
            if proof := self.first_proof(law, _SHARES_OF_DECAY[:3]):
                return goal.fitted(law, proof)
        return None

    def first_proof(
        self, law: TwistingLaw, shares: tuple[float, ...] = _SHARES_OF_DECAY
    ) -> QuadraticProof | None:
        """Try rates of decay below that of the loop along sigma, where I - e e'/2 is 1/2."""
        n, A = law.n, self.goal.B.vertices @ np.c_[law.K1, law.K2]
        along = np.concatenate([A / 2, np.tile(np.eye(n, 2 * n), (len(A), 1, 1))], axis=1)
        poles = np.linalg.eigvals(along)
        decay, sizes = -poles.real.max(), np.abs(poles)
        speed = 2 * np.sqrt(sizes.min() * sizes.max(axis=1).min())
        for share in shares if decay > 0 else ():
            a = share * decay / speed
            a_peak = 0.0 if self.goal.conditions.disturbance is None else a / 2
            proof = self._proof(Setting(law, speed, a, a_peak))
            if proof and proof.time(self.goal.conditions) < np.inf:
                return proof
        return None

    def improved(self, best: Design, enough: float = 0) -> Design:
        """A design that costs less, though no less than ``enough`` is sought."""
        goal, radius = self.goal, _FIRST_RADIUS
        for _ in range(_MOST_MOVES):
            if goal.cost(best) <= enough or radius < _LEAST_RADIUS or self.work > _WORK_TO_IMPROVE:
                break
            trial = self._moved(best, radius)
            gain = 1 - goal.cost(trial) / goal.cost(best)
            best = min(best, trial or best, key=goal.cost)
            if abs(gain) < _WORTHWHILE:
                break
            if gain < 0:
                radius /= 2.5
        return best

    def _moved(self, centre: Design, radius: float) -> Design | None:
        proof = centre.proof
        assert isinstance(proof, QuadraticProof)
        setting = Setting(centre.law, proof.speed, proof.V.a, proof.U.a)
        try:
            program = self._program(setting, proof, radius)
            setting = program.step(self.backend, centre)
        except SolverError:
            return None
        return self.goal.fitted(setting.law, self._proof(setting))

    def _proof(self, setting: Setting) -> QuadraticProof | None:
        """A proof that NumPy has checked at every vertex."""

        def solve() -> tuple[QuadraticProof | None, Array, float]:
            proof = self._program(setting).proof(self.backend)
            margins = proof.margins(self.goal.B.vertices, setting.law)
            return proof if margins.min() > 0 else None, margins, 0

        try:
            return self.working.settle(solve)
        except SolverError:
            return None

    def _program(
        self, setting: Setting, centre: QuadraticProof | None = None, radius: float = 0
    ) -> Program:
        """On the working set. If that is only a part, it is widened so as to stand for the rest."""
        B, chosen = self.goal.B, self.working.pairs[0]
        self.work += len(chosen) * B.n**3
        if self.work > _MOST_WORK:
            raise self.backend.failure("too many vertices bear on the quadratic proof")
        spread = 1 if len(chosen) == len(B) else 1 + _SPREAD * len(chosen)
        vertices = B.centre + spread * (B.vertices[chosen] - B.centre)
        return Program(self.goal, vertices, setting, centre, radius)
