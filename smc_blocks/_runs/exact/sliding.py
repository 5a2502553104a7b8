"""A linear plant on the surface of a whole controller, where the loop is linear too."""

import numpy as np
from scipy.linalg import expm

from ..._base import Array
from ..._laws import PlantLaw

_FEWEST_POINTS, _MOST_POINTS = 400, 8000
"""In a whole run."""
_POINTS_A_TIME_CONSTANT = 8


class Sliding:
    """With z = (x, eta) the loop is z' = F z + G s + push, and S z' = 0 gives s."""

    def __init__(self, law: PlantLaw, A: Array, B: Array, T: float) -> None:
        self.law, self._bias = law, B @ law.bias
        F = np.block([[A, np.zeros((law.n, law.p))], [law.C, np.zeros((law.p, law.p))]])
        G = np.r_[B @ law.K, np.zeros((law.p, law.switching.n))]
        authority = law.S @ G
        self.attracts = bool((np.linalg.eigvals(authority).real < 0).all())
        self._equivalent = -np.linalg.solve(authority, law.S) if self.attracts else 0 * law.S
        self._F, self._projection = F, np.eye(len(F)) + G @ self._equivalent
        fastest = np.abs(np.linalg.eigvals(self._projection @ F)).max()
        points = np.clip(_POINTS_A_TIME_CONSTANT * fastest * T, _FEWEST_POINTS, _MOST_POINTS)
        self._spacing = T / points

    def path(
        self, first: float, last: float, z: Array, push: Array, r: Array
    ) -> tuple[Array, Array, Array] | None:
        """t, z and u for as long as the input can hold the surface; None if that is no time.

        :param push: what the disturbance adds to x'
        """
        count, size = int(np.ceil((last - first) / self._spacing)), len(z)
        drift = np.c_[self._F, np.r_[self._bias + push, -r]]
        flow = expm(
            np.r_[self._projection @ drift, np.zeros((1, size + 1))] * (last - first) / count
        )
        states = np.r_[z, 1][:, None]
        while states.shape[1] <= count:
            states, flow = np.c_[states, flow @ states], flow @ flow
        s = self._equivalent @ drift @ states[:, : count + 1]
        held = np.atleast_2d(self.law.switching.size(s)).max(axis=0) <= 1
        kept = count + 1 if held.all() else int(held.argmin())
        if kept < 2:
            return None
        u = self.law.bias[:, None] + self.law.K @ s[:, :kept]
        return np.linspace(first, last, count + 1)[:kept], states[:size, :kept], u
