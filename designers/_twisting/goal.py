"""What a design is to achieve, and how the gains are sped up or slowed down to do so."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smc_blocks import Polytope
from smc_blocks._base import Array
from smc_blocks._certificates import ROUND_UP, Conditions, TwistingProof
from smc_blocks._laws import TwistingLaw

_MOST_DOUBLINGS = 40
_FIT = 1e-7


@dataclass(frozen=True, eq=False)
class Design:
    """Gains, their proof, and what NumPy gets from the two, rounded up as a certificate states."""

    law: TwistingLaw
    proof: TwistingProof
    time: float
    peak: Array


@dataclass(frozen=True, eq=False)
class Goal:
    """The shortest time within ``limit``; with a ``deadline``, the least multiple of ``limit``
    that meets it; or, for a ``fixed`` gain, the tightest proof.
    """

    B: Polytope
    conditions: Conditions
    limit: Array
    deadline: float | None = None
    fixed: bool = False

    def load(self, design: Design) -> float:
        """The largest share of its limit that an input may reach."""
        return float((design.peak / self.limit).max())

    def cost(self, design: Design | None) -> float:
        """What is minimised, among fitted designs."""
        if design is None:
            return np.inf
        if self.fixed:
            return design.time * self.load(design)
        return design.time if self.deadline is None else self.load(design)

    def measured(self, law: TwistingLaw, proof: TwistingProof) -> Design:
        time, peak = proof.time(self.conditions), proof.peak(law, self.conditions)
        return Design(law, proof, time * ROUND_UP, peak * ROUND_UP)

    def fitted(self, law: TwistingLaw, proof: TwistingProof | None) -> Design | None:
        """The same loop, made just as fast as the goal allows or asks. None if no speed will do.

        A faster loop has a shorter time and a higher peak, unless it is too slow to have any.
        """
        if proof is None:
            return None

        def at(factor: float) -> Design:
            return self.measured(law.faster(factor), proof.faster(factor))

        def slow(factor: float) -> bool:
            design = at(factor)
            if design.time == np.inf or self.load(design) == np.inf:
                return True
            return self.load(design) <= 1 if self.deadline is None else design.time > self.deadline

        if self.fixed:
            found = self.measured(law, proof)
        elif (bracket := _bracket(slow)) is not None:
            found = at(bracket[self.deadline is not None])
        else:
            return None
        return found if found.time * self.load(found) < np.inf else None


def _bracket(slow: Callable[[float], bool]) -> tuple[float, float] | None:
    """Two close factors, of which only the first is slow."""
    first = slow(1.0)
    near, ratio = 1.0, 2.0 if first else 0.5
    for _ in range(_MOST_DOUBLINGS):
        if slow(near * ratio) != first:
            break
        near *= ratio
    else:
        return None
    low, high = sorted([near, near * ratio])
    while high > low * (1 + _FIT):
        middle = (low + high) / 2
        low, high = (middle, high) if slow(middle) else (low, middle)
    return low, high
