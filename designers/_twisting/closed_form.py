"""The proofs that need no solver: by a cubic, and by turns."""

from itertools import product

import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import CubicProof, TurnsProof, least_decay
from smc_blocks._laws import TwistingLaw

from .goal import Design, Goal

# V falls only if 1 / (1 - c) < k < 1 / c. These span the best choices, with or without d.
_RATIOS = (0.12, 0.18, 0.25, 0.32)
_WEIGHTS = (1.6, 2.0, 2.5, 3.2)
_USUAL = 0.25, 2.0
_MOST_GAINED = 2
"""No other choice is this many times better than the usual one."""
_MARGIN = 1 - 1e-9


def by_cubic(goal: Goal, K: Array, multipliers: Array | None, to_beat: float) -> Design | None:
    """The best design with both gains in proportion to ``K``."""
    g = least_decay(goal.B, K, multipliers) * _MARGIN
    if g <= 0:
        return None

    def design(c: float, k: float) -> Design | None:
        return goal.fitted(TwistingLaw(K, c * g * K), CubicProof(g, c, k, multipliers))

    if goal.cost(design(*_USUAL)) > _MOST_GAINED * to_beat:
        return None
    return _checked(goal, [design(c, k) for c, k in product(_RATIOS, _WEIGHTS)])


def cubic_for(goal: Goal, law: TwistingLaw) -> Design | None:
    """The best proof for given gains, if they are in proportion."""
    g = least_decay(goal.B, law.K1) * _MARGIN
    largest = np.unravel_index(np.abs(law.K1).argmax(), law.K1.shape)
    c = law.K2[largest] / law.K1[largest] / g if g > 0 else 0
    if not 0 < c < 1 / 2:
        return None
    weights = np.geomspace(1 / (1 - c), 1 / c, 24)[1:-1]
    return _checked(goal, [goal.fitted(law, CubicProof(g, c, k)) for k in weights])


def turns_for(goal: Goal, law: TwistingLaw) -> Design | None:
    """The proof for given gains on one channel."""
    if goal.B.n > 1 or min(gains := TurnsProof.gains(goal.B, law)) <= 0:
        return None
    k1, least, most = gains
    return goal.fitted(law, TurnsProof(k1 * _MARGIN, least * _MARGIN, most / _MARGIN))


def _checked(goal: Goal, found: list[Design | None]) -> Design | None:
    best = min(found, key=goal.cost)
    return best if best and best.proof.flaw(goal.B, best.law) is None else None
