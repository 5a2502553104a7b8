"""A relay's proof by rows."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array
from ..._laws import Relay
from ..._plants import Box, Region
from .closed_loops import ClosedLoops
from .proof import Proof
from .scales import TINY


def dominance(loop: ClosedLoops, Y: Array, disturbance: Region | None) -> Array:
    """The least rate at which y_k'sigma falls while s_k = 1, for each row y_k of Y."""
    A = Y @ loop.A
    own = A.diagonal(axis1=1, axis2=2)
    d = 0.0 if disturbance is None else disturbance.reach(Y) * (1 + loop.unit)
    doubt = loop.spread(Y) + 2 * np.abs(Y) @ loop.error + TINY
    return np.abs(own) - own - (np.abs(A) + doubt).sum(axis=2) - d


@dataclass(frozen=True, eq=False)
class Rows(Proof):
    """A_kk + sum |A_kj| + d_k <= -g_k: channel k arrives by |sigma_k| / g_k, and stays."""

    name = "rows"
    law = Relay
    summary = "each channel's own gain dominates its row of B K"

    def rates(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        return dominance(loop, np.eye(loop.n), disturbance)

    def rate(self, loop: ClosedLoops, disturbance: Region | None) -> Array:
        return self.rates(loop, disturbance).min(axis=0)

    def level(self, region: Region, n: int) -> Array:
        return region.extent(n)

    def trap(self, layer: float, n: int) -> Region:
        return Box(np.full(n, layer))
