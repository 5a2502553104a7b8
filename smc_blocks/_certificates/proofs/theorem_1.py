"""The paper's proof for a relay."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array
from ..._laws import Relay
from ..._plants import Region
from .closed_loops import ClosedLoops
from .proof import not_diagonal, weighted_trap
from .theorem import Theorem


@dataclass(frozen=True, eq=False)
class Theorem1(Theorem):
    """P A_i + A_i'P + Q < 0 with P diagonal: T <= 2 V / lambda_min(Q)."""

    name = "theorem 1"
    law = Relay
    summary = "V = sum p_k |sigma_k| (Coutinho et al., Theorem 1)"
    switching = False

    def flaw(self, n: int, disturbed: bool) -> str | None:
        return super().flaw(n, disturbed) or not_diagonal(self.P, n)

    def slack(self, loop: ClosedLoops) -> Array:
        M, error = loop.decay(self.P)
        return loop.least_eigenvalue(2 * M - self.Q, 2 * error + loop.unit * np.abs(self.Q))

    def level(self, region: Region, n: int) -> float:
        return 2 * region.max_weighted(self.P.diagonal())

    def trap(self, layer: float, n: int) -> Region:
        return weighted_trap(self.P, layer)
