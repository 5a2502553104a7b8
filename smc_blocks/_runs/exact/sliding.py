"""A linear plant on the surface of a whole controller, where the loop is linear too."""

import numpy as np
from scipy.linalg import block_diag, expm

from ..._base import Array
from ..._laws import Controller, LinearPlant, SensedPlant, can_saturate

_FEWEST_POINTS, _MOST_POINTS = 400, 8000
"""In a whole run."""
_POINTS_A_TIME_CONSTANT = 8


class Sliding:
    """With z = [x; xc] and w = [d; r; 1] constant, z' = F [z; w] + G s, and sigma' = 0 gives s."""

    @staticmethod
    def suits(law: Controller, plant: SensedPlant) -> bool:
        """Whether the law is ideal, and u is affine in s alone and reaches no sensor directly."""
        if not isinstance(plant, LinearPlant) or plant.sensing is None:
            return False
        direct = plant.sensing[:, len(plant.A) :][:, : law.m].any()
        return law.widths is None and not (direct or can_saturate(law))

    def __init__(self, law: Controller, plant: LinearPlant, T: float) -> None:
        assert plant.sensing is not None
        self.law, (n, q) = law, plant.E.shape
        sizes = np.cumsum([n, law.order, q, law.p, 1])
        x, xc, d, r, one = np.split(np.eye(sizes[-1]), sizes[:-1])
        bias = law.bias[:, None] * one
        v = np.r_[plant.sensing @ np.r_[x, bias, d], r, xc]
        self.sigma = law.S @ v + law.offset[:, None] * one
        F = np.r_[
            plant.A @ x + plant.B @ bias + plant.E @ d,
            law.G @ v + law.W @ bias + law.drift[:, None] * one,
        ]
        # Anti-windup is a large multiple of sigma: nothing on the surface, but for its rounding.
        F -= F @ xc.T @ np.linalg.pinv(self.sigma @ xc.T) @ self.sigma
        G, S = np.r_[plant.B @ law.K, law.H + law.W @ law.K], self.sigma[:, : len(F)]
        self.attracts = bool((np.linalg.eigvals(S @ G).real < 0).all())
        self._equivalent = -np.linalg.solve(S @ G, S @ F) if self.attracts else 0 * self.sigma
        self._rate = F + G @ self._equivalent
        fastest = np.abs(np.linalg.eigvals(self._rate[:, : len(F)])).max()
        points = np.clip(_POINTS_A_TIME_CONSTANT * fastest * T, _FEWEST_POINTS, _MOST_POINTS)
        self._spacing = T / points

    def path(
        self, first: float, last: float, z: Array, w: Array
    ) -> tuple[Array, Array, Array] | None:
        """t, z and u for as long as the input can hold the surface; None if that is no time."""
        count, size = int(np.ceil((last - first) / self._spacing)), len(z)
        lift = block_diag(np.eye(size), w[:, None])
        flow = expm(np.r_[self._rate @ lift, np.zeros((1, size + 1))] * (last - first) / count)
        states = np.r_[z, 1][:, None]
        while states.shape[1] <= count:
            states, flow = np.c_[states, flow @ states], flow @ flow
        s = self._equivalent @ lift @ states[:, : count + 1]
        held = np.atleast_2d(self.law.switching.size(s)).max(axis=0) <= 1
        kept = count + 1 if held.all() else int(held.argmin())
        if kept < 2:
            return None
        u = self.law.bias[:, None] + self.law.K @ s[:, :kept]
        return np.linspace(first, last, count + 1)[:kept], states[:size, :kept], u
