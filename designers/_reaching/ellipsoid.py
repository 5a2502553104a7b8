"""The semidefinite programs for a unit vector's proof by an ellipsoid."""

from typing import Any

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import Ellipsoid

from .._sdp import Backend, Expression, WorkingSet, repeated
from .coordinates import Coordinates
from .problem import Candidate
from .product import Product, Unknown
from .terms import Epsilon

_ACCURACY = 1e-7
_LEAST_A = 1e-9
"""The proof needs a > 0. This share of the slowest rate costs nothing."""


class EllipsoidLmi:
    """2 sym(P A_i) + 2 a P + P E^-1 P + (b + omega) I <= 0, in ``coords``, on the working set.

    It is exact if P is held, or K and a are. Otherwise it is right to first order about their
    centre, where the proof has ``a0`` and ``multipliers``.
    """

    def __init__(
        self,
        coords: Coordinates,
        working: WorkingSet,
        P: Unknown,
        K: Unknown,
        a0: float = 0.0,
        multipliers: Array | None = None,
    ) -> None:
        problem, (chosen, _) = coords.problem, working.pairs
        self._coords, self._P, self._K, self._a0 = coords, P, K, a0
        t = problem.balance(coords.P, coords.K) * (1 if multipliers is None else multipliers)
        self._PA = PA = Product(P, coords.plants(chosen), K, t, problem.directions)
        self._constraints = [*PA.constraints]
        self._a, self._b = a, b = cp.Variable(), cp.Variable()
        aP = a * coords.slowest * P.centre + (0 if P.change is None else a0 * P.change)
        PEP, omega = self._disturbance_terms()

        lmi = 2 * PA.stack + repeated(2 * aP + PEP + (b + omega) * coords.G, len(chosen))
        self._constraints.append(cp.PSD(-lmi))
        self._omega = omega

    def fastest(self, sdp: Backend) -> Candidate:
        """Maximise a b."""
        a, b, root = self._a, self._b, cp.Variable()
        return self._maximise(sdp, root, cp.SOC(a + b, cp.hstack([2 * root, a - b])))

    def fastest_at_a0(self, sdp: Backend) -> Candidate:
        """Maximise b, with a held."""
        return self._maximise(sdp, self._b, self._a == self._a0 / self._coords.slowest)

    def firmest(self, sdp: Backend, share: float = 1.0) -> Candidate:
        """Maximise b, with a = 0, as if omega were only this share of itself."""
        return self._maximise(sdp, self._b + (1 - share) * self._omega, self._a == 0)

    def _disturbance_terms(self) -> tuple[Expression, Expression]:
        """A matrix above P E^-1 P, by a Schur complement; and omega."""
        coords, disturbance = self._coords, self._coords.problem.disturbance
        self._E = None
        if disturbance is None:
            return 0.0, 0.0
        lengths = np.linalg.norm(coords.W.T @ coords.P, axis=0)
        self._E = E = Epsilon(disturbance, lengths)
        X = self._P.expression @ (coords.W_inverse / lengths)
        Y = cp.Variable(X.shape, symmetric=True)
        self._constraints += [cp.bmat([[Y, X], [X.T, cp.diag(E.e)]]) >> 0, *E.constraints]
        return E.size * Y, E.omega

    def _maximise(self, sdp: Backend, objective: Expression, constraint: Any) -> Candidate:
        sdp.solve(cp.Maximize(objective), [*self._constraints, constraint], _ACCURACY)
        coords = self._coords
        P, K = coords.true_P(self._P), coords.true_K(self._K)
        a = max(float(self._a.value), _LEAST_A) * coords.slowest
        proof = Ellipsoid(P, a, None if self._E is None else self._E.value)
        return coords.problem.proposed(K, proof, coords.problem.multipliers(self._PA.t, P, K))
