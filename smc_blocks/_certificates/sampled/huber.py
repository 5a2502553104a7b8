"""The convergence of a relay that has a diagonal Lyapunov matrix."""

import numpy as np

from ..._base import Array
from ..proofs import TINY
from .comparison import Comparison, Phase
from .dissipation import Dissipation, Inequalities
from .loop import SampledLoop
from .rows import RowsReaching


class HuberConvergence(Phase):
    """U' <= -min(g, alpha U - omega), with V = sum p_k huber(x_k).

    It begins at the start, or where the reaching phase ends.
    """

    def __init__(
        self,
        loop: SampledLoop,
        widths: Array,
        proof: Dissipation,
        proved: Inequalities,
        reaching: RowsReaching | None = None,
    ) -> None:
        ages, alpha, p = loop.ages, proof.alpha, proof.P.diagonal()
        omega = proved.omega_d + proved.omega_n
        d = np.sqrt(loop.d.over(widths).most(proof.P))
        startup = (2 * np.sqrt(p.sum()) + proved.speed_weight * d) * d * ages.moment(1, alpha)
        memory = proof.age_weight * p @ (loop.speeds / widths) ** 2 * ages.moment(3, alpha) / 2
        if reaching is None:
            start, factor = loop.start
            slopes = 2 * p / widths
            weighted = factor * slopes.max() * start.max_weighted(slopes / slopes.max())
            self._begins, top = 0.0, min(weighted, p @ _huber(loop.extent / widths))
        else:
            self._begins, top = reaching.time, p @ _huber(reaching.error) + memory
        top, ultimate = top + startup + TINY, omega / alpha
        # Above the knee the rate is g: either that is the lesser, or x is beyond the widths.
        knee = min(ultimate + proved.g / alpha, p.sum() + memory + startup)
        self._fall, self._p, self._idle = (
            Comparison(top, proved.g, knee, alpha, ultimate),
            p,
            ages.idle,
        )
        level = min(ultimate, knee) / p
        self.error = np.where(level <= 1, np.sqrt(level), (level + 1) / 2)
        self.entry = self._begins + ages.idle + max(top - p.min(), 0) / proved.g

    def settling(self, tol: Array) -> Array:
        times = self._fall.time_to(self._p * _huber(tol))
        return self._begins + times + self._idle * (times > 0)


def _huber(x: Array) -> Array:
    """x^2 up to 1, and its tangent beyond."""
    inside = np.minimum(x, 1)
    return inside * (2 * x - inside)
