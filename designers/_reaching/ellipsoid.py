"""The semidefinite programs for a unit vector's proof by an ellipsoid."""

from typing import Any

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import Ellipsoid

from .._sdp import Backend, Expression, WorkingSet, repeated
from .frame import Frame
from .problem import Candidate
from .product import Product, Unknown
from .terms import Epsilon

_ACCURACY = 1e-7
_LEAST_A = 1e-9
"""The proof needs a > 0. This share of the slowest rate costs nothing."""


class EllipsoidLmi:
    """2 sym(P A_i) + 2 a P + P E^-1 P + (b + omega) I <= 0, in a frame, on the working set.

    It is exact if P is held, or K and a are. Otherwise it is right to first order about the frame's
    centre, where the proof has ``a0`` and ``multipliers``.
    """

    def __init__(
        self,
        frame: Frame,
        working: WorkingSet,
        P: Unknown,
        K: Unknown,
        a0: float = 0.0,
        multipliers: Array | None = None,
    ) -> None:
        problem, (chosen, _) = frame.problem, working.pairs
        self._frame, self._P, self._K, self._a0 = frame, P, K, a0
        t = problem.balance(frame.P, frame.K) * (1 if multipliers is None else multipliers)
        self._PA = PA = Product(P, frame.plants(chosen), K, t, problem.directions)
        self._constraints = [*PA.constraints]
        self._a, self._b = a, b = cp.Variable(), cp.Variable()
        aP = a * frame.slowest * P.centre + (0 if P.change is None else a0 * P.change)
        PEP, omega = self._disturbance_terms()

        lmi = 2 * PA.stack + repeated(2 * aP + PEP + (b + omega) * frame.G, len(chosen))
        self._constraints.append(cp.PSD(-lmi))
        self._omega = omega

    def fastest(self, sdp: Backend) -> Candidate:
        """Maximise a b."""
        a, b, root = self._a, self._b, cp.Variable()
        return self._maximise(sdp, root, cp.SOC(a + b, cp.hstack([2 * root, a - b])))

    def fastest_at_a0(self, sdp: Backend) -> Candidate:
        """Maximise b, with a held."""
        return self._maximise(sdp, self._b, self._a == self._a0 / self._frame.slowest)

    def firmest(self, sdp: Backend, share: float = 1.0) -> Candidate:
        """Maximise b, with a = 0, as if omega were only this share of itself."""
        return self._maximise(sdp, self._b + (1 - share) * self._omega, self._a == 0)

    def _disturbance_terms(self) -> tuple[Expression, Expression]:
        """A matrix above P E^-1 P, by a Schur complement; and omega."""
        frame, disturbance = self._frame, self._frame.problem.disturbance
        self._E = None
        if disturbance is None:
            return 0.0, 0.0
        lengths = np.linalg.norm(frame.W.T @ frame.P, axis=0)
        self._E = E = Epsilon(disturbance, lengths)
        X = self._P.expression @ (frame.W_inverse / lengths)
        Y = cp.Variable(X.shape, symmetric=True)
        self._constraints += [cp.bmat([[Y, X], [X.T, cp.diag(E.e)]]) >> 0, *E.constraints]
        return E.size * Y, E.omega

    def _maximise(self, sdp: Backend, objective: Expression, constraint: Any) -> Candidate:
        sdp.solve(cp.Maximize(objective), [*self._constraints, constraint], _ACCURACY)
        frame = self._frame
        P, K = frame.true_P(self._P), frame.true_K(self._K)
        a = max(float(self._a.value), _LEAST_A) * frame.slowest
        proof = Ellipsoid(P, a, None if self._E is None else self._E.value)
        return frame.problem.proposed(K, proof, frame.problem.multipliers(self._PA.t, P, K))
